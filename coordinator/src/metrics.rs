//! Counts what happens in this process's coordinators, for Prometheus.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use warpwise_proto::metrics::{Metric, family};

use crate::failure::Failure;

static ACTIVE_RUNS: Metric = Metric::new("active_runs", "Clients' runs in progress.");
pub(crate) static RECOVERIES: Metric = Metric::new(
    "recoveries_total",
    "Times that a run resumed after losing a worker or a link.",
);
pub(crate) static CHECKPOINTS: Metric =
    Metric::new("checkpoints_total", "Whole checkpoints taken.");
pub(crate) static CHECKPOINT_BYTES: Metric = Metric::new(
    "checkpoint_bytes_total",
    "Bytes of checkpoints received from workers.",
);
pub(crate) static COMMITTED: Metric = Metric::new(
    "events_committed_total",
    "Events committed by finished runs, replications and trials.",
);
pub(crate) static ROLLED_BACK: Metric = Metric::new(
    "events_rolled_back_total",
    "Events undone by finished runs, replications and trials.",
);
static RUNS: ByEnding<3> = ByEnding::new();
pub(crate) static SWEEPS: ByEnding<3> = ByEnding::new();
pub(crate) static TRIALS: ByEnding<2> = ByEnding::new();
pub(crate) static TRAININGS: ByEnding<3> = ByEnding::new();
pub(crate) static RECOMMENDATIONS: ByEnding<2> = ByEnding::new();

/// All the counts, in the text format of Prometheus.
pub(crate) fn text() -> String {
    [
        ACTIVE_RUNS.text(),
        CHECKPOINT_BYTES.text(),
        CHECKPOINTS.text(),
        COMMITTED.text(),
        ROLLED_BACK.text(),
        warpwise_proto::inputs::RECEIVED_BYTES.text(),
        RECOMMENDATIONS.text(
            "recommendations_total",
            "Questions put to the Advisor service.",
        ),
        RECOVERIES.text(),
        RUNS.text("runs_total", "Clients' runs that ended."),
        SWEEPS.text("sweeps_total", "Sweeps that ended."),
        TRAININGS.text("trainings_total", "Trainings that ended."),
        TRIALS.text("trials_total", "Trials stored."),
    ]
    .concat()
}

/// How a piece of work ended: the value of the label `outcome`.
#[derive(Clone, Copy)]
pub(crate) enum Ending {
    Done,
    Failed,
    Cancelled,
}

const ENDINGS: [&str; 3] = ["done", "failed", "cancelled"];

impl Ending {
    pub(crate) fn of<T>(result: &Result<T, Failure>) -> Self {
        match result {
            Err(Failure::Cancelled(_)) => Self::Cancelled,
            _ => Self::done_if(result.is_ok()),
        }
    }

    pub(crate) fn done_if(is_done: bool) -> Self {
        if is_done { Self::Done } else { Self::Failed }
    }
}

/// A counter for each of the first `N` kinds of [`Ending`]. Each is reported even while it is 0,
/// because Prometheus's `increase` misses the first count of a series that appears with it.
pub(crate) struct ByEnding<const N: usize>([AtomicU64; N]);

impl<const N: usize> ByEnding<N> {
    const fn new() -> Self {
        Self([const { AtomicU64::new(0) }; N])
    }

    pub(crate) fn count(&self, ending: Ending) {
        self.0[ending as usize].fetch_add(1, Relaxed);
    }

    fn text(&self, name: &str, help: &str) -> String {
        let sample = |at: usize| (Some(("outcome", ENDINGS[at])), self.0[at].load(Relaxed));
        let mut samples = Vec::from_iter((0..N).map(sample));
        samples.sort_unstable();
        family(name, help, &samples)
    }
}

/// Counts a client's run as active while it lives, and by its ending when it is dropped.
pub(crate) struct ActiveRun(pub(crate) Ending);

impl ActiveRun {
    /// The run counts as cancelled unless another ending is set.
    pub(crate) fn begin() -> Self {
        ACTIVE_RUNS.add(1);
        Self(Ending::Cancelled)
    }
}

impl Drop for ActiveRun {
    fn drop(&mut self) {
        RUNS.count(self.0);
        ACTIVE_RUNS.decrement();
        tracing::info!(outcome = ENDINGS[self.0 as usize], "run ended");
    }
}
