//! The state machine of a run. It does no I/O and reads no clock: its driver reports what has
//! happened and when, and carries out what it answers.
//!
//! A run is a series of *attempts*. Each begins at the latest checkpoint, or at the start if there
//! is none, and ends with the outcome or with a loss. Every attempt emits the same bytes of records
//! from the same checkpoint, so a count of bytes is enough to deliver each record once.
//!
//! | Driver | Its attempt | What it can lose |
//! |---|---|---|
//! | A client's own threads | The whole run | Nothing |
//! | The coordinator | A run on one set of workers | A worker or a link |
//! | A client of a coordinator | One gRPC call | The coordinator |

mod patience;
mod recovery;
mod schedule;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use warpwise_kernel::host::Checkpoint;

pub use self::patience::Patience;
pub use self::recovery::{GiveUp, Recovery, Survivors};
use self::schedule::Schedule;

/// How often a run saves, and how long it waits for what it has lost.
///
/// The default does neither, as suits a timed trial.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RecoverySettings {
    /// The time between checkpoints, or `None` for a run that takes none unasked.
    pub checkpoint_every: Option<Duration>,
    /// How long to wait for a lost coordinator, or for a worker when none is left, counting
    /// every wait since the run last made progress.
    pub patience: Duration,
}

impl RecoverySettings {
    /// Reads a user's settings, in which `None` stands for the default and zero for "never".
    pub fn new(checkpoint_every: Option<Duration>, patience: Option<Duration>) -> Self {
        let every = checkpoint_every.unwrap_or(Duration::from_secs(30));
        Self {
            checkpoint_every: (!every.is_zero()).then_some(every),
            patience: patience.unwrap_or(Duration::from_secs(20)),
        }
    }
}

/// A checkpoint, in whatever form `C` the driver keeps it, with its place in the records.
#[derive(Clone, Debug)]
pub struct ResumePoint<C> {
    /// The state of the model.
    pub checkpoint: C,
    /// The events that it holds.
    pub committed: u64,
    /// The bytes of records that lie before it.
    pub records: u64,
}

/// All that outlives an attempt at a run.
pub struct Lifecycle<C = Checkpoint> {
    settings: RecoverySettings,
    latest: Option<ResumePoint<C>>,
    schedule: Schedule,
    /// How far the present attempt has come in the records, in bytes.
    emitted: u64,
    /// How far any attempt has come in them.
    delivered: u64,
    first_start: Option<Instant>,
    /// The highest GVT of any attempt, in seconds.
    farthest: f64,
    /// For a worker or for the coordinator.
    patience: Patience,
    recoveries: u32,
    /// The recoveries since a checkpoint last showed progress.
    retries: u32,
}

impl<C> Lifecycle<C> {
    /// A run that begins at `from`, whose earlier records have been delivered, or else at the start.
    pub fn new(settings: RecoverySettings, from: Option<ResumePoint<C>>) -> Self {
        let records = from.as_ref().map_or(0, |point| point.records);
        Self {
            settings,
            latest: from,
            schedule: Schedule::Idle,
            emitted: records,
            delivered: records,
            first_start: None,
            farthest: 0.0,
            patience: Patience::new(settings.patience),
            recoveries: 0,
            retries: 0,
        }
    }

    /// Where the next attempt begins. One that begins at the start emits the records' header first.
    pub fn resume_point(&self) -> Option<&ResumePoint<C>> {
        self.latest.as_ref()
    }

    /// An attempt has started at the [resume point](Self::resume_point). Returns when the first
    /// attempt started.
    pub fn start(&mut self, now: Instant) -> Instant {
        if self.patience.end_wait(now) && self.first_start.is_some() {
            self.recoveries += 1;
        }
        self.emitted = self.latest.as_ref().map_or(0, |point| point.records);
        self.schedule = Schedule::after(now, self.settings.checkpoint_every, Duration::ZERO);
        *self.first_start.get_or_insert(now)
    }

    /// The attempt has come to `gvt`. That is progress only if no attempt has come so far.
    pub fn reached(&mut self, gvt: f64) {
        if gvt > self.farthest {
            self.farthest = gvt;
            self.patience.renew();
        }
    }

    /// Takes the attempt's next records, and returns the part that no earlier attempt delivered.
    pub fn deliver<'a>(&mut self, records: &'a [u8]) -> &'a [u8] {
        let repeated = self.delivered.saturating_sub(self.emitted);
        self.emitted += records.len() as u64;
        if self.emitted > self.delivered {
            self.delivered = self.emitted;
            self.patience.renew();
        }
        &records[repeated.min(records.len() as u64) as usize..]
    }

    /// How far the present attempt has come in the records, in bytes.
    pub fn emitted(&self) -> u64 {
        self.emitted
    }

    /// Makes `point` the place where later attempts begin.
    ///
    /// Returns whether it follows exactly the records delivered so far, as a checkpoint on disk
    /// must. An attempt that is repeating lost work may save at an earlier place.
    pub fn keep(&mut self, point: ResumePoint<C>) -> bool {
        if self.latest.as_ref().map(|latest| latest.committed) != Some(point.committed) {
            self.retries = 0;
        }
        self.latest.insert(point).records == self.delivered
    }

    /// How often the run has gone back to a checkpoint.
    pub fn recoveries(&self) -> u32 {
        self.recoveries
    }

    /// The time since the first attempt started, which is the wall time of a run that has recovered.
    pub fn elapsed(&self, now: Instant) -> Duration {
        now - self.first_start.unwrap_or(now)
    }
}
