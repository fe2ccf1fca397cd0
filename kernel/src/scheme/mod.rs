//! The five synchronization schemes, as policies that one kind of node consults.
//!
//! A policy mainly decides whether the node may run events that are not known to be safe,
//! whether their messages may leave, and whether it is time for GVT. The node asks once per slice of
//! events, so a policy costs nothing per event. A node that cannot go on always asks for GVT.
//!
//! `docs/architecture.md` lists the steps to add a scheme.

mod btb;
mod btw;
mod buckets;
mod mode;
mod optimistic;
mod seq;
mod tw;

use std::time::Duration;

use crate::{
    configuration::{Configuration, Scheme},
    gvt::GvtUpdate,
    key::Key,
    outcome::Statistics,
};

/// Real time between rounds at which progress and records still look continuous.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(20);
/// Rounds that only show progress are at least this many times their cost apart.
const WORK_PER_PROGRESS: u32 = 100;

/// What a policy knows of its node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct View {
    /// The least pending key.
    pub next: Key,
    /// Events below this can never be undone.
    pub safe: Key,
    /// No key executed here is higher.
    pub high_water: Key,
    /// The event horizon: the least key among the held messages.
    pub horizon: Key,
    /// This round's GVT can be no higher, whatever this node does.
    pub ceiling: Key,
    /// Whether another node is waiting for this one's report.
    pub polled: bool,
    /// Events executed and not yet committed.
    pub ahead: usize,
    /// Events executed since the last report.
    pub executed: usize,
    /// Messages received since the last report.
    pub received: usize,
    /// Real time since the last report.
    pub elapsed: Duration,
    /// The mean real time of an event.
    pub event_ns: f64,
    /// The mean real time of a snapshot, or 0 if states are cheap to copy.
    pub copy_ns: f64,
}

impl View {
    /// Whether the work since the last report has taken long enough that the user should see it.
    fn progress_is_due(&self, round_cost: Duration) -> bool {
        self.executed > 0
            && self.elapsed >= PROGRESS_INTERVAL
            && self.elapsed >= WORK_PER_PROGRESS * round_cost
    }
}

/// Which speculative events a node may run before it asks again.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Permit {
    /// Only those with keys below this.
    pub before: Key,
    /// At most this many.
    pub events: usize,
    /// Whether messages to other nodes are held, and execution ends at the event horizon.
    pub hold: bool,
}

impl Permit {
    /// Allows this many events, whose messages leave at once.
    fn sending(events: usize) -> Self {
        Self {
            before: Key::MAX,
            events,
            hold: false,
        }
    }
}

/// What a node did in one round of GVT.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RoundCounts {
    pub executed: usize,
    /// Those of them that were logged so that they can be undone.
    pub logged: usize,
    /// Messages from other nodes.
    pub received: usize,
    /// Whether the node had events to run and was not allowed to.
    pub throttled: bool,
    /// The time for which it was throttled or had no events.
    pub idle: Duration,
    /// If it takes turns on its core with several others, the share of its turn that went on the switch.
    pub switching: Option<f32>,
}

pub(crate) trait Policy: Send {
    /// Whether most events are expected to be safe, so that those need never be logged.
    fn is_conservative(&self, _view: &View) -> bool {
        true
    }

    /// The bound past which not even safe events run, given the latest GVT.
    fn window_end(&self, _gvt: Key) -> Key {
        Key::MAX
    }

    fn permit(&self, _view: &View) -> Option<Permit> {
        None
    }

    fn wants_gvt(&self, view: &View) -> bool;

    /// Called at each GVT update, with the work of the round that it ends and the node's totals.
    fn adapt(&mut self, _round: &RoundCounts, _update: &GvtUpdate, _totals: &Statistics) {}
}

pub(crate) fn policy(configuration: &Configuration, lookahead: u64) -> Box<dyn Policy> {
    let layout = &configuration.layout;
    match configuration.scheme {
        Scheme::Seq => Box::new(seq::Sequential),
        Scheme::Buckets => Box::new(buckets::Buckets {
            lookahead,
            round_cost: mode::round_cost(layout),
        }),
        Scheme::Tw => optimistic::policy(tw::TimeWarp::new(), layout),
        Scheme::Btb => optimistic::policy(btb::BreathingTimeBuckets, layout),
        Scheme::Btw => optimistic::policy(btw::BreathingTimeWarp(configuration.flow), layout),
    }
}
