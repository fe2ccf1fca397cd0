//! Calls in a wrapped grid of hexagonal cells, each with a fixed set of channels.
//!
//! ```text
//!   Dial     +------+  HandOff, when the caller   +------+
//! ---------> | Cell | --------------------------> | Cell | --> dropped, if no channel is free
//!  blocked,  +------+  crosses to one of the six  +------+
//!  if only guard channels are free
//! ```
//!
//! A cell gives each call the free channel into which its other calls leak least. That search and
//! the table of channels make this a model with coarse events and large states.

use serde::{Deserialize, Serialize};
use warpwise_kernel::{
    Context, Histogram, InputError, Kind, Model, Params, Rng, Summary, TimeWeighted, kinds,
};

/// The limit on cells times channels, which bounds the model's memory.
const MOST_CHANNELS: u64 = 10_000_000;
/// Steps to the six neighbours, in columns and rows of a skewed grid.
const NEIGHBOURS: [(i32, i32); 6] = [(1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)];
/// The share of a call's power that leaks into the next channel. It falls with distance squared.
const LEAKAGE: f64 = 1e-3;
/// Relative to the median power received from the edge of a cell.
const NOISE: f64 = 1e-2;
const SHADOWING_DB: f64 = 6.0;

/// The grid, and the habits of its callers.
pub struct Cellular {
    columns: u32,
    rows: u32,
    channels: u16,
    guard: u16,
    call_rate: f64,
    call_s: f64,
    move_rate: f64,
    handoff_s: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Event {
    Dial,
    HangUp { channel: u16 },
    Cross { channel: u16, remaining_s: f64 },
    HandOff { remaining_s: f64 },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Cell {
    /// The power received on each channel that is in use.
    powers: Vec<Option<f64>>,
    busy: TimeWeighted,
    sinr_db: Histogram,
    calls: u64,
    blocked: u64,
    handoffs: u64,
    dropped: u64,
    completed: u64,
}

impl Cellular {
    fn await_call(&self, cx: &mut Context<Self>) {
        let gap = cx.rng().exponential(1.0 / self.call_rate);
        cx.schedule(gap, Event::Dial);
    }

    fn neighbour(&self, cell: u32, rng: &mut Rng) -> u32 {
        let (across, down) = NEIGHBOURS[rng.below(6) as usize];
        let wrap = |at: u32, step: i32, size: u32| (at + size).wrapping_add_signed(step) % size;
        wrap(cell / self.columns, down, self.rows) * self.columns
            + wrap(cell % self.columns, across, self.columns)
    }
}

/// The power from a caller anywhere in the cell but right under the mast: fourth-power path loss
/// and log-normal shadowing.
fn received_power(rng: &mut Rng) -> f64 {
    let distance_squared = rng.between(0.01, 1.0);
    libm::exp10(rng.normal(0.0, SHADOWING_DB) / 10.0) / (distance_squared * distance_squared)
}

impl Cell {
    fn interference(&self, channel: usize) -> f64 {
        let leak = |(other, power): (usize, &Option<f64>)| {
            let apart = other.abs_diff(channel) as f64;
            power.map(|power| power * LEAKAGE / (apart * apart))
        };
        self.powers.iter().enumerate().filter_map(leak).sum()
    }

    /// Carries a call until it ends or moves on, if more than `reserved` channels are free.
    fn connect(
        &mut self,
        call_s: f64,
        reserved: u16,
        model: &Cellular,
        cx: &mut Context<Cellular>,
    ) -> bool {
        let free =
            || (0..model.channels).filter(|channel| self.powers[usize::from(*channel)].is_none());
        if free().count() <= reserved.into() {
            return false;
        }
        let (channel, interference) = free()
            .map(|channel| (channel, self.interference(channel.into())))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .expect("a channel is free");
        let power = received_power(cx.rng());
        self.powers[usize::from(channel)] = Some(power);
        self.busy.set(cx.now(), self.busy.level() + 1.0);
        self.sinr_db
            .add(10.0 * libm::log10(power / (NOISE + interference)));

        let dwell_s = cx.rng().exponential(1.0) / model.move_rate;
        if model.move_rate > 0.0 && dwell_s < call_s {
            let remaining_s = call_s - dwell_s;
            cx.schedule(
                dwell_s,
                Event::Cross {
                    channel,
                    remaining_s,
                },
            );
        } else {
            cx.schedule(call_s, Event::HangUp { channel });
        }
        true
    }

    fn release(&mut self, channel: u16, now: f64) {
        self.powers[usize::from(channel)] = None;
        self.busy.set(now, self.busy.level() - 1.0);
    }
}

impl Kind<Cellular> for Cell {
    fn count(model: &Cellular) -> u32 {
        model.columns * model.rows
    }

    fn init(model: &Cellular, _: u32, cx: &mut Context<Cellular>) -> Self {
        model.await_call(cx);
        Self {
            powers: vec![None; model.channels.into()],
            busy: TimeWeighted::default(),
            sinr_db: Histogram::new(0.0, 60.0, 12),
            calls: 0,
            blocked: 0,
            handoffs: 0,
            dropped: 0,
            completed: 0,
        }
    }

    fn handle(&mut self, model: &Cellular, event: &Event, cx: &mut Context<Cellular>) {
        match *event {
            Event::Dial => {
                let call_s = cx.rng().exponential(model.call_s);
                self.calls += 1;
                if !self.connect(call_s, model.guard, model, cx) {
                    self.blocked += 1;
                }
                model.await_call(cx);
            }
            Event::HangUp { channel } => {
                self.release(channel, cx.now());
                self.completed += 1;
            }
            Event::Cross {
                channel,
                remaining_s,
            } => {
                self.release(channel, cx.now());
                let next = model.neighbour(cx.id().0, cx.rng());
                cx.send(next, model.handoff_s, Event::HandOff { remaining_s });
            }
            Event::HandOff { remaining_s } => {
                self.handoffs += 1;
                if !self.connect(remaining_s, 0, model, cx) {
                    self.dropped += 1;
                }
            }
        }
    }

    fn report(&self, _: &Cellular, summary: &mut Summary) {
        summary.count("calls", self.calls);
        summary.count("blocked", self.blocked);
        summary.count("handoffs", self.handoffs);
        summary.count("dropped", self.dropped);
        summary.count("completed", self.completed);
        summary.count("connected", self.busy.level() as u64);
        // Over all cells, this leaves the calls that are neither over nor on a channel.
        let over = (self.blocked + self.dropped + self.completed) as f64;
        summary.sum("handing_off", self.calls as f64 - over - self.busy.level());
        summary.mean("blocking", self.blocked as f64, self.calls as f64);
        summary.mean("dropping", self.dropped as f64, self.handoffs as f64);
        summary.time_weighted("busy_channels", &self.busy);
        summary.histogram("sinr_db", &self.sinr_db);
    }
}

impl Model for Cellular {
    const NAME: &str = "cellular";
    const ABOUT: &str = "Mobile calls compete for channels and are handed off between cells";
    const SOURCE: &[&str] = &[include_str!("cellular.rs")];

    type Event = Event;
    type Record = ();
    kinds![Cell];

    fn build(p: &mut Params) -> Result<Self, InputError> {
        let columns = p.number("columns", 12, 1..=1000, "Cells from west to east")?;
        let rows = p.number("rows", 12, 1..=1000, "Cells from north to south")?;
        let channels = p.number("channels", 32, 1..=1024, "Channels in each cell")?;
        if u64::from(columns * rows) * u64::from(channels) > MOST_CHANNELS {
            return Err(InputError::new(format!(
                "{columns} `columns` times {rows} `rows` times {channels} `channels` is more than \
                 the limit of {MOST_CHANNELS} channels"
            )));
        }
        let model = Self {
            columns,
            rows,
            channels,
            guard: p.number(
                "guard",
                0,
                0..=channels - 1,
                "Channels kept for hand-offs, fewer than `channels`",
            )?,
            call_rate: p.number(
                "call_rate",
                0.2,
                1e-6..=1e6,
                "New calls per second in each cell",
            )?,
            call_s: p.number("call_s", 120.0, 1e-6..=1e6, "Mean length of a call")?,
            move_rate: p.number(
                "move_rate",
                0.01,
                0.0..=1e3,
                "Cells that a caller crosses per second; 0 if nobody moves",
            )?,
            handoff_s: p.number(
                "handoff_s",
                0.2,
                0.0..=60.0,
                "Time that a hand-off takes, which is the lookahead",
            )?,
        };
        p.check_delay("handoff_s", model.handoff_s);
        Ok(model)
    }

    fn lookahead(&self) -> f64 {
        self.handoff_s
    }

    fn default_end(&self) -> f64 {
        1800.0
    }
}
