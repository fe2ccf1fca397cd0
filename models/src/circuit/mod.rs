//! Event-driven simulation of a synchronous gate-level circuit, in two-valued logic.
//!
//! ```text
//!  Input ---Pin---> Gate ---Pin---> Gate ---Pin---> Probe ---> records
//!                    ^               |
//!                    '-- FlipFlop <--'
//! ```
//!
//! A cell whose output changes sends one event to each pin that it drives, so the least delay of
//! any cell is the lookahead. Objects are numbered as the cells of the [`Graph`], then the probes.

mod bench;
mod fault;
mod format;
mod graph;
mod lists;
mod logic;
mod netlist;
mod objects;
mod timing;
mod vectors;
mod verilog;
mod watch;

use serde::{Deserialize, Serialize};
use warpwise_kernel::{InputError, InputFile, Model, ObjectId, Params, kinds};

use graph::Graph;
use lists::Lists;
use logic::Function;
use netlist::Role;
use objects::{Clock, Event, FlipFlop, Gate, Input, Probe};
use timing::{Delays, Timing};
use vectors::Vectors;
use watch::{Watch, Watched};

const TICKS_PER_SECOND: f64 = 1e12;
/// Up to here, a time in seconds still tells every tick from the next.
const LONGEST_RUN: u64 = 1_000_000_000_000_000;

/// For a scenario that names no netlist.
const ACCUMULATOR: &str = "
# Adds the number a to the 4-bit sum s in every cycle.
INPUT(a0)
INPUT(a1)
INPUT(a2)
INPUT(a3)
OUTPUT(s0)
OUTPUT(s1)
OUTPUT(s2)
OUTPUT(s3)
OUTPUT(carry)
s0 = DFF(d0)
s1 = DFF(d1)
s2 = DFF(d2)
s3 = DFF(d3)
d0 = XOR(a0, s0)
c1 = AND(a0, s0)
p1 = XOR(a1, s1)
d1 = XOR(p1, c1)
g1 = NAND(a1, s1)
t1 = NAND(p1, c1)
c2 = NAND(g1, t1)
p2 = XOR(a2, s2)
d2 = XOR(p2, c2)
g2 = NAND(a2, s2)
t2 = NAND(p2, c2)
c3 = NAND(g2, t2)
p3 = XOR(a3, s3)
d3 = XOR(p3, c3)
g3 = NAND(a3, s3)
t3 = NAND(p3, c3)
carry = NAND(g3, t3)
";

/// The cells, their wiring and what is applied to them.
pub struct Circuit {
    inputs: u32,
    flip_flops: u32,
    /// The function and the fan-in of each gate.
    gates: Vec<(Function, u32)>,
    fan_in: Lists,
    /// The objects that each cell drives, once for each pin.
    fan_out: Lists,
    initial: Vec<bool>,
    /// Each cell's place in the order of fan-in cones.
    ranks: Vec<u32>,
    timing: Timing,
    period: u64,
    cycles: u64,
    stimulus: Stimulus,
    watched: Watched,
    recording: Recording,
}

enum Stimulus {
    /// Each input changes with the chance `toggle` in each cycle.
    Random {
        toggle: f64,
    },
    Given(Vectors),
}

/// When a watched net is recorded.
#[derive(Clone, Copy, PartialEq)]
enum Recording {
    Changes,
    Cycles,
}

/// The record of a net's value.
#[derive(Clone, Serialize, Deserialize)]
pub struct Level {
    cycle: u64,
    net: String,
    value: u8,
}

impl Circuit {
    fn gate(&self, gate: ObjectId) -> (Function, u32) {
        self.gates[(gate.0 - self.inputs - self.flip_flops) as usize]
    }

    /// How many of a cell's pins are 1 at the start.
    fn initially_high(&self, cell: ObjectId) -> usize {
        let pins = self.fan_in.of(cell.0).iter();
        pins.filter(|&&pin| self.initial[pin as usize]).count()
    }

    /// How many cycles have begun before the time `seconds`.
    fn cycles_until(&self, seconds: f64) -> u64 {
        let ticks = (seconds * TICKS_PER_SECOND).round() as u64;
        ticks.div_ceil(self.period).min(self.cycles)
    }

    /// Whether a cycle has begun before the time `seconds` and is not over by then.
    fn is_within_a_cycle(&self, seconds: f64) -> bool {
        self.cycles_until(seconds) * self.period > (seconds * TICKS_PER_SECOND).round() as u64
    }
}

impl Model for Circuit {
    const NAME: &str = "circuit";
    const ABOUT: &str = "A gate-level circuit from a netlist in .bench or structural Verilog";
    const SOURCE: &[&str] = &[
        include_str!("mod.rs"),
        include_str!("bench.rs"),
        include_str!("fault.rs"),
        include_str!("format.rs"),
        include_str!("graph.rs"),
        include_str!("lists.rs"),
        include_str!("logic.rs"),
        include_str!("netlist.rs"),
        include_str!("objects.rs"),
        include_str!("timing.rs"),
        include_str!("vectors.rs"),
        include_str!("verilog/mod.rs"),
        include_str!("verilog/expression.rs"),
        include_str!("verilog/flatten.rs"),
        include_str!("verilog/hierarchy.rs"),
        include_str!("verilog/lexer.rs"),
        include_str!("verilog/module.rs"),
        include_str!("verilog/number.rs"),
        include_str!("verilog/parser.rs"),
        include_str!("verilog/switches.rs"),
        include_str!("watch.rs"),
        include_str!("../bounded.rs"),
    ];
    const CORRECTIONS: &[&str] =
        &["`transitions` and `activity` counted changes that would come after the run"];

    type Event = Event;
    type Record = Level;
    kinds![Input, FlipFlop, Gate, Probe, Clock];

    fn build(p: &mut Params) -> Result<Self, InputError> {
        let file = p.file(
            "netlist",
            "The circuit, in .bench or structural Verilog; without one, a 4-bit accumulator",
        );
        let vectors = p.file(
            "vectors",
            "In place of random inputs, a line of 0s and 1s per cycle, or a CSV headed by the inputs' names",
        );
        let top = p.text("top", "", "The top module, if a Verilog file has several");
        // The caller fetches a file that is only named and builds again, so parsing now is wasted.
        if vectors.is_none() && p.is_set("vectors") {
            return Err(InputError::new("parameter `vectors` must be a file"));
        }
        let built_in = InputFile::new("the default netlist", ACCUMULATOR);
        let file = file.unwrap_or(&built_in);
        let netlist = format::read(file, &top)?;
        let graph = Graph::new(&netlist).map_err(|fault| fault.in_file(file))?;

        let (stimulus, cycles) = stimulus(p, vectors, &graph)?;
        let (timing, period) = timing(p, file, &graph)?;
        if cycles.saturating_mul(period) > LONGEST_RUN {
            return Err(InputError::new(format!(
                "{cycles} cycles of {period} ps last longer than the limit of 1000 s; \
                 lower `cycles` or `period_ps`"
            )));
        }
        let watches = [
            ("outputs", Watch::Outputs),
            ("ports", Watch::Ports),
            ("flip_flops", Watch::FlipFlops),
            ("all", Watch::All),
        ];
        let watch = p.choice(
            "watch",
            &watches,
            "The nets to record; each choice includes those before it",
        )?;
        let recording = p.choice(
            "record",
            &[
                ("changes", Recording::Changes),
                ("cycles", Recording::Cycles),
            ],
            "Whether a net is recorded at every change or at the end of every cycle",
        )?;

        let watched = Watched::new(&graph, watch);
        let gate = |(number, cell): (u32, &&netlist::Cell)| match cell.role {
            Role::Gate(function) => Some((function, graph.fan_in.of(number).len() as u32)),
            _ => None,
        };
        let mut ranks = vec![0; graph.cells.len()];
        for (rank, &cell) in (0..).zip(&graph.order) {
            ranks[cell as usize] = rank;
        }
        Ok(Self {
            inputs: graph.inputs,
            flip_flops: graph.flip_flops,
            gates: (0..).zip(&graph.cells).filter_map(gate).collect(),
            fan_out: fan_out(&graph, &watched),
            initial: graph.initial_values(),
            fan_in: graph.fan_in,
            ranks,
            timing,
            period,
            cycles,
            stimulus,
            watched,
            recording,
        })
    }

    fn tick(&self) -> f64 {
        1.0 / TICKS_PER_SECOND
    }

    fn lookahead(&self) -> f64 {
        f64::from(self.timing.least) / TICKS_PER_SECOND
    }

    fn default_end(&self) -> f64 {
        (self.cycles * self.period) as f64 / TICKS_PER_SECOND
    }

    /// Equal stretches of the order of fan-in cones. A probe lives with the cell that it watches.
    fn home(&self, object: ObjectId, nodes: u32) -> Option<u32> {
        let cells = self.ranks.len();
        let cell = match object.index().checked_sub(cells) {
            Some(probe) => self.watched.nets.get(probe).map_or(0, |net| net.source),
            None => object.0,
        };
        let rank = u64::from(self.ranks[cell as usize]);
        Some((rank * u64::from(nodes) / cells as u64) as u32)
    }
}

/// What the inputs do, and for how many cycles.
fn stimulus(
    p: &mut Params,
    file: Option<&InputFile>,
    graph: &Graph,
) -> Result<(Stimulus, u64), InputError> {
    let inputs = graph.cells[..graph.inputs as usize].iter();
    let names: Vec<&str> = inputs.map(|cell| graph.netlist.name(cell.output)).collect();
    let vectors = file.map(|file| Vectors::read(file, &names)).transpose()?;
    let given = vectors.as_ref().map(Vectors::count);
    let cycles = p.number(
        "cycles",
        given.unwrap_or(1000),
        1..=1_000_000_000_000,
        "Clock cycles to run; with `vectors`, by default one for each",
    )?;
    let toggle = p.number(
        "toggle",
        0.5,
        0.0..=1.0,
        "Chance that a random input changes in a cycle",
    )?;
    match (vectors, given) {
        (Some(_), _) if p.is_set("toggle") => Err(InputError::new(
            "parameter `toggle` has no effect with `vectors`; leave one out",
        )),
        (_, Some(given)) if cycles > given => Err(InputError::new(format!(
            "parameter `cycles` is {cycles}, but `vectors` ends after {given}; \
             lower it or leave it out"
        ))),
        (Some(vectors), _) => Ok((Stimulus::Given(vectors), cycles)),
        (None, _) => Ok((Stimulus::Random { toggle }, cycles)),
    }
}

/// The delays of the cells, and the clock period.
fn timing(p: &mut Params, file: &InputFile, graph: &Graph) -> Result<(Timing, u64), InputError> {
    let sources = [
        ("netlist", Delays::Netlist),
        ("kind", Delays::Kind),
        ("unit", Delays::Unit),
    ];
    let source = p.choice(
        "delays",
        &sources,
        "The netlist's where it has them and else by kind, all by kind and fan-in, or all equal",
    )?;
    let unit = p.number(
        "inverter_ps",
        10,
        1..=1_000_000,
        "Delay of an inverter, of which the delays by kind are multiples",
    )?;
    let timing = Timing::new(graph, source, unit).map_err(|fault| fault.in_file(file))?;
    let period = p.number(
        "period_ps",
        (timing.longest_path + u64::from(timing.least)).min(LONGEST_RUN),
        2..=LONGEST_RUN,
        "Clock period; by default just longer than the circuit's longest path",
    )?;
    Ok((timing, period))
}

fn fan_out(graph: &Graph, watched: &Watched) -> Lists {
    let cells = graph.cells.len() as u32;
    let pins_of = |cell| graph.fan_in.of(cell).iter().map(move |&pin| (pin, cell));
    let probes = watched.nets.iter().map(|net| net.source).zip(cells..);
    Lists::grouped(cells as usize, (0..cells).flat_map(pins_of).chain(probes))
}
