//! What a run does when it loses a worker, a link or its coordinator.

use std::fmt;
use std::time::{Duration, Instant};

use super::{Lifecycle, Schedule};

/// How often a run resumes from one and the same checkpoint before it gives up.
const MOST_RETRIES: u32 = 5;

/// What the coordinator found when it called the workers after a loss.
#[derive(Clone, Copy, Debug)]
pub struct Survivors {
    /// The workers that answered, have the model and can reach each other, in the lost attempt's
    /// team or not.
    pub available: usize,
    /// The workers that the run's layout asks for.
    pub wanted: usize,
}

/// What to do about a lost worker or link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recovery {
    /// Make a new attempt on this many workers.
    Retry(usize),
    /// Wait for a worker for at most this long, and then report again.
    Wait(Duration),
    /// End the run.
    GiveUp(GiveUp),
}

/// Why a run does not recover.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GiveUp {
    /// Its attempts keep failing before they reach another checkpoint.
    NoProgress,
    /// No worker came within its patience.
    NoWorker,
}

impl fmt::Display for GiveUp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoProgress => write!(
                f,
                "gave up after {MOST_RETRIES} recoveries with no new checkpoint"
            ),
            Self::NoWorker => f.write_str("no worker is left to resume on"),
        }
    }
}

impl<C> Lifecycle<C> {
    /// The attempt has lost a worker or a link, or the run has waited for a worker as it was told.
    pub fn worker_lost(&mut self, survivors: Survivors, now: Instant) -> Recovery {
        self.schedule = Schedule::Idle;
        if self.retries == MOST_RETRIES {
            return Recovery::GiveUp(GiveUp::NoProgress);
        }
        if survivors.available == 0 {
            // The first answer is always to wait, so that even a run without patience looks again.
            let at_least = (!self.is_waiting()).then_some(Duration::ZERO);
            let left = self.patience.wait(now).or(at_least);
            return left.map_or(Recovery::GiveUp(GiveUp::NoWorker), Recovery::Wait);
        }
        self.patience.end_wait(now);
        self.recoveries += 1;
        self.retries += 1;
        Recovery::Retry(survivors.wanted.min(survivors.available))
    }

    /// The client has lost its coordinator, or has called it again in vain. Returns how much longer
    /// to keep calling, or `None` to give up.
    pub fn coordinator_lost(&mut self, now: Instant) -> Option<Duration> {
        self.patience.wait(now)
    }

    /// The coordinator has told the client that it recovered from a loss within the present call.
    pub fn coordinator_recovered(&mut self) {
        self.recoveries += 1;
    }

    /// Whether the run is waiting for a worker or for its coordinator.
    pub fn is_waiting(&self) -> bool {
        self.patience.is_waiting()
    }
}
