//! What each kind of object does. A net changes at most once in a tick.

use serde::{Deserialize, Serialize};
use warpwise_kernel::{Context, Kind, Summary, Ticks};

use super::{Circuit, Level, Recording, Stimulus};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Event {
    /// The net on one of the object's pins has changed to this value.
    Pin(bool),
    /// All of this tick's changes have reached the gate.
    Evaluate,
    /// The clock rises, and a cycle begins.
    Rise,
    /// The clock falls.
    Fall,
    /// The cycle is at its last tick.
    Sample,
}

/// A clock edge comes before the changes of its tick, and a sample after them.
const BEFORE_PINS: i8 = -1;
const AFTER_PINS: i8 = 1;

impl Circuit {
    fn cycle(&self, cx: &Context<Self>) -> u64 {
        cx.now_ticks().0 / self.period
    }

    /// Schedules `event` one period from now, unless this is the last cycle.
    fn repeat(&self, event: Event, priority: i8, cx: &mut Context<Self>) {
        if self.cycle(cx) + 1 < self.cycles {
            cx.send_with_priority(cx.id(), Ticks(self.period), priority, event);
        }
    }

    fn record(&self, net: &str, value: bool, cx: &mut Context<Self>) {
        cx.emit(Level {
            cycle: self.cycle(cx),
            net: net.to_owned(),
            value: value.into(),
        });
    }
}

/// The output of a cell.
#[derive(Clone, Serialize, Deserialize)]
struct Output {
    /// The value that was sent last.
    value: bool,
    /// The changes that take effect within the run.
    transitions: u64,
}

impl Output {
    fn new(circuit: &Circuit, cx: &Context<Circuit>) -> Self {
        Self {
            value: circuit.initial[cx.id().index()],
            transitions: 0,
        }
    }

    /// Sends a change to every pin of the fan-out, after the cell's delay.
    fn drive(&mut self, value: bool, circuit: &Circuit, cx: &mut Context<Circuit>) {
        if value != self.value {
            self.value = value;
            let delay = Ticks(circuit.timing.delays[cx.id().index()].into());
            self.transitions += u64::from(cx.is_before_end(delay));
            for &reader in circuit.fan_out.of(cx.id().0) {
                cx.send(reader, delay, Event::Pin(value));
            }
        }
    }

    fn report(&self, circuit: &Circuit, summary: &mut Summary) {
        summary.count("transitions", self.transitions);
        let cycles = circuit.cycles_until(summary.end());
        summary.mean("activity", self.transitions as f64, cycles as f64);
    }
}

/// A primary input, which takes its next value as each cycle begins.
#[derive(Clone, Serialize, Deserialize)]
pub struct Input(Output);

impl Kind<Circuit> for Input {
    fn count(circuit: &Circuit) -> u32 {
        circuit.inputs
    }

    fn init(circuit: &Circuit, _: u32, cx: &mut Context<Circuit>) -> Self {
        cx.schedule(Ticks(0), Event::Rise);
        Self(Output::new(circuit, cx))
    }

    fn handle(&mut self, circuit: &Circuit, _: &Event, cx: &mut Context<Circuit>) {
        let value = match &circuit.stimulus {
            Stimulus::Random { toggle } => self.0.value ^ cx.rng().chance(*toggle),
            Stimulus::Given(vectors) => vectors.value(circuit.cycle(cx), cx.id().index()),
        };
        self.0.drive(value, circuit, cx);
        circuit.repeat(Event::Rise, BEFORE_PINS, cx);
    }

    fn report(&self, circuit: &Circuit, summary: &mut Summary) {
        summary.count("inputs", 1);
        self.0.report(circuit, summary);
    }
}

/// A D flip-flop on the rising edge of an ideal clock.
#[derive(Clone, Serialize, Deserialize)]
pub struct FlipFlop {
    d: bool,
    q: Output,
}

impl Kind<Circuit> for FlipFlop {
    fn count(circuit: &Circuit) -> u32 {
        circuit.flip_flops
    }

    fn init(circuit: &Circuit, _: u32, cx: &mut Context<Circuit>) -> Self {
        circuit.repeat(Event::Rise, BEFORE_PINS, cx);
        Self {
            d: circuit.initially_high(cx.id()) == 1,
            q: Output::new(circuit, cx),
        }
    }

    fn handle(&mut self, circuit: &Circuit, event: &Event, cx: &mut Context<Circuit>) {
        if let Event::Pin(value) = *event {
            self.d = value;
        } else {
            self.q.drive(self.d, circuit, cx);
            circuit.repeat(Event::Rise, BEFORE_PINS, cx);
        }
    }

    fn report(&self, circuit: &Circuit, summary: &mut Summary) {
        summary.count("flip_flops", 1);
        self.q.report(circuit, summary);
    }
}

/// A combinational gate with a transport delay.
#[derive(Clone, Serialize, Deserialize)]
pub struct Gate {
    /// How many of its inputs are 1.
    high: i32,
    /// Whether an evaluation is scheduled.
    is_due: bool,
    output: Output,
}

impl Kind<Circuit> for Gate {
    fn count(circuit: &Circuit) -> u32 {
        circuit.gates.len() as u32
    }

    fn init(circuit: &Circuit, _: u32, cx: &mut Context<Circuit>) -> Self {
        Self {
            high: circuit.initially_high(cx.id()) as i32,
            is_due: false,
            output: Output::new(circuit, cx),
        }
    }

    fn handle(&mut self, circuit: &Circuit, event: &Event, cx: &mut Context<Circuit>) {
        let (function, fan_in) = circuit.gate(cx.id());
        if let Event::Pin(value) = *event {
            self.high += if value { 1 } else { -1 };
        }
        let value = function.output(self.high as u32, fan_in);
        // Another pin may change in this tick. To answer each alone would send pulses of no
        // width, whose number can double at every level of a multiplier.
        if fan_in == 1 || matches!(event, Event::Evaluate) {
            self.is_due = false;
            self.output.drive(value, circuit, cx);
        } else if value != self.output.value && !self.is_due {
            self.is_due = true;
            cx.schedule(Ticks(0), Event::Evaluate);
        }
    }

    fn report(&self, circuit: &Circuit, summary: &mut Summary) {
        summary.count("gates", 1);
        self.output.report(circuit, summary);
    }
}

/// Records one net.
#[derive(Clone, Serialize, Deserialize)]
pub struct Probe {
    index: u32,
    value: bool,
    samples: u64,
    high_samples: u64,
}

impl Kind<Circuit> for Probe {
    fn count(circuit: &Circuit) -> u32 {
        circuit.watched.nets.len() as u32
    }

    fn init(circuit: &Circuit, index: u32, cx: &mut Context<Circuit>) -> Self {
        let net = &circuit.watched.nets[index as usize];
        let value = circuit.initial[net.source as usize];
        if circuit.recording == Recording::Changes {
            circuit.record(&net.name, value, cx);
        }
        if circuit.recording == Recording::Cycles || index < circuit.watched.outputs {
            let last_tick = Ticks(circuit.period - 1);
            cx.send_with_priority(cx.id(), last_tick, AFTER_PINS, Event::Sample);
        }
        Self {
            index,
            value,
            samples: 0,
            high_samples: 0,
        }
    }

    fn handle(&mut self, circuit: &Circuit, event: &Event, cx: &mut Context<Circuit>) {
        let occasion = if let Event::Pin(value) = *event {
            self.value = value;
            Recording::Changes
        } else {
            self.samples += 1;
            self.high_samples += u64::from(self.value);
            circuit.repeat(Event::Sample, AFTER_PINS, cx);
            Recording::Cycles
        };
        if occasion == circuit.recording {
            let net = &circuit.watched.nets[self.index as usize];
            circuit.record(&net.name, self.value, cx);
        }
    }

    fn report(&self, circuit: &Circuit, summary: &mut Summary) {
        if self.index < circuit.watched.outputs {
            summary.count("outputs", 1);
            summary.count("output_ones", self.high_samples);
        }
        if self.index == 0 {
            summary.count("cycles", self.samples);
            let is_cut_short = circuit.is_within_a_cycle(summary.end());
            summary.count("unfinished_cycles", is_cut_short.into());
            summary.count("period_ps", circuit.period);
            summary.count("longest_path_ps", circuit.timing.longest_path);
        }
    }
}

/// Records the clock, for a waveform. It drives nothing, since the flip-flops keep their own time.
#[derive(Clone, Serialize, Deserialize)]
pub struct Clock;

impl Kind<Circuit> for Clock {
    fn count(circuit: &Circuit) -> u32 {
        (circuit.watched.clock.is_some() && circuit.recording == Recording::Changes).into()
    }

    fn init(circuit: &Circuit, _: u32, cx: &mut Context<Circuit>) -> Self {
        cx.schedule(Ticks(0), Event::Fall);
        circuit.repeat(Event::Rise, BEFORE_PINS, cx);
        Self
    }

    fn handle(&mut self, circuit: &Circuit, event: &Event, cx: &mut Context<Circuit>) {
        let rises = matches!(event, Event::Rise);
        if let Some(name) = &circuit.watched.clock {
            circuit.record(name, rises, cx);
        }
        if rises {
            cx.schedule(Ticks(circuit.period / 2), Event::Fall);
            circuit.repeat(Event::Rise, BEFORE_PINS, cx);
        }
    }
}
