//! One node's part in the rounds of GVT: what it has done since its last report, and what the last
//! GVT update said.

use std::{mem, time::Duration};

use super::{GvtUpdate, Report, Stage, Utilization, bounds::Bounds};
use crate::{host::CROWDED, key::Key, scheme::RoundCounts};

/// Idleness is averaged over about this long, since nodes whose loads alternate wait in turn.
const IDLE_AVERAGING: Duration = Duration::from_millis(10);
/// About what it takes to wake a node that has slept, and to fill the cache for it again.
const SWITCH_NS: f64 = 15_000.0;

/// What a node knows of itself when it reports.
pub(crate) struct NodeStatus {
    /// The least pending key, or [`Key::MIN`] while objects are being made.
    pub next: Key,
    /// The least key among the held messages.
    pub horizon: Key,
    pub committed: Key,
    pub termination: Key,
    pub bytes: usize,
    pub spared_ns: f64,
    pub event_ns: f64,
    pub nodes_per_core: f32,
    /// Since the run began.
    pub rolled_back: u64,
}

pub(crate) struct Round {
    lookahead: u64,
    pub bounds: Bounds,
    /// The work since the last report.
    pub current: RoundCounts,
    /// The work of the round whose GVT update is awaited.
    reported: RoundCounts,
    reported_at: Duration,
    /// When the node last ran out of events that it might run, if it has run none since.
    idle_since: Option<Duration>,
    /// The share of recent time that it has spent so.
    idle: f32,
    /// Since the run began, as last reported.
    rolled_back: u64,
    stage: Stage,
    termination: Key,
}

impl Round {
    pub fn new(lookahead: u64) -> Self {
        Self {
            lookahead,
            bounds: Bounds::new(lookahead),
            current: RoundCounts::default(),
            reported: RoundCounts::default(),
            reported_at: Duration::ZERO,
            idle_since: None,
            idle: 0.0,
            rolled_back: 0,
            stage: Stage::Run,
            termination: Key::MAX,
        }
    }

    #[inline]
    pub fn stage(&self) -> Stage {
        self.stage
    }

    /// No event may run at or after this: a pause, or a stop or failure that may be speculative.
    #[inline]
    pub fn bound(&self) -> Key {
        self.termination.min(self.stage.bound())
    }

    #[inline]
    pub fn reported_at(&self) -> Duration {
        self.reported_at
    }

    /// Notes whether the node is without an event that it may run from `now` on.
    #[inline]
    pub fn note_idleness(&mut self, is_idle: bool, now: Duration) {
        if let Some(since) = mem::replace(&mut self.idle_since, is_idle.then_some(now)) {
            self.current.idle += now - since;
        }
    }

    /// Ends this node's round.
    pub fn report(&mut self, status: &NodeStatus, now: Duration) -> Report {
        self.note_idleness(self.idle_since.is_some(), now);
        self.reported = mem::take(&mut self.current);
        let work_ns = self.reported.executed as f64 * status.event_ns;
        self.reported.switching =
            (status.nodes_per_core > CROWDED).then_some((SWITCH_NS / (SWITCH_NS + work_ns)) as f32);
        let elapsed = now - mem::replace(&mut self.reported_at, now);
        let weighed = self.idle * IDLE_AVERAGING.as_secs_f32() + self.reported.idle.as_secs_f32();
        self.idle = weighed / (IDLE_AVERAGING + elapsed).as_secs_f32();
        let undone = status.rolled_back - mem::replace(&mut self.rolled_back, status.rolled_back);
        let least_sent = self.bounds.end_round();
        let least = status.next.min(status.horizon).min(least_sent);
        Report {
            least,
            earliest_output: least.earliest_effect(self.lookahead).min(status.horizon),
            committed: status.committed,
            termination: status.termination,
            bytes: status.bytes as u64,
            utilization: Utilization {
                executed: self.reported.executed as u32,
                rolled_back: undone as u32,
                elapsed_ns: elapsed.as_nanos().try_into().unwrap_or(u32::MAX),
                spared_ns: status.spared_ns as u32,
                idle: (1.0 - (1.0 - self.idle) * status.nodes_per_core).max(0.0),
            },
            has_sent: least_sent < Key::MAX,
        }
    }

    /// Takes in a GVT update, and returns the work of the round that it ends.
    pub fn accept(&mut self, update: &GvtUpdate) -> RoundCounts {
        if update.stage == Stage::Freeze {
            self.bounds.revoke_safe();
        }
        self.bounds.accept(update);
        (self.stage, self.termination) = (update.stage, update.termination);
        self.reported
    }
}
