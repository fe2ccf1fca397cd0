//! What the coordinator tells Prometheus.
//!
//! Counts belong to the process and are kept as things happen. The state of the cluster is read
//! from its actors at each scrape, so it cannot drift.

use std::sync::LazyLock;

use prometheus::{
    IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry, TextEncoder, core::Collector,
};
use tonic::{Code, Status};
use warpwise_kernel::Statistics;
use warpwise_proto::v1::{Outcome, SweepState};

use crate::lab::Lab;

fn register<C: Collector + Clone + 'static>(registry: &Registry, made: prometheus::Result<C>) -> C {
    let metric = made.expect("a valid name");
    (registry.register(Box::new(metric.clone()))).expect("a name of its own");
    metric
}

struct Counts {
    registry: Registry,
    active_runs: IntGauge,
    runs: IntCounterVec,
    recoveries: IntCounter,
    checkpoints: IntCounter,
    checkpoint_bytes: IntCounter,
    committed: IntCounter,
    rolled_back: IntCounter,
    sweeps: IntCounterVec,
    trials: IntCounterVec,
    trainings: IntCounterVec,
    recommendations: IntCounterVec,
}

const DONE: &str = "done";
const FAILED: &str = "failed";
const CANCELLED: &str = "cancelled";

static COUNTS: LazyLock<Counts> = LazyLock::new(|| {
    let registry = Registry::new();
    let counter = |name, help| register(&registry, IntCounter::new(name, help));
    let by = |outcomes: &[&str], name, help| {
        let counters = IntCounterVec::new(Opts::new(name, help), &["outcome"]);
        let counters = register(&registry, counters);
        // A series that appears only with its first count hides that count from `increase`.
        for outcome in outcomes {
            counters.with_label_values(&[outcome]);
        }
        counters
    };
    let (two, three) = (&[DONE, FAILED], &[DONE, FAILED, CANCELLED]);
    let active_runs = IntGauge::new("warpwise_active_runs", "Clients' runs in progress.");
    Counts {
        active_runs: register(&registry, active_runs),
        runs: by(three, "warpwise_runs_total", "Clients' runs that ended."),
        recoveries: counter(
            "warpwise_recoveries_total",
            "Times that a run resumed after losing a worker or a link.",
        ),
        checkpoints: counter("warpwise_checkpoints_total", "Whole checkpoints taken."),
        checkpoint_bytes: counter(
            "warpwise_checkpoint_bytes_total",
            "Bytes of checkpoints received from workers.",
        ),
        committed: counter(
            "warpwise_events_committed_total",
            "Events committed by finished runs, replications and trials.",
        ),
        rolled_back: counter(
            "warpwise_events_rolled_back_total",
            "Events undone by finished runs, replications and trials.",
        ),
        sweeps: by(three, "warpwise_sweeps_total", "Sweeps that ended."),
        trials: by(two, "warpwise_trials_total", "Trials stored."),
        trainings: by(three, "warpwise_trainings_total", "Trainings that ended."),
        recommendations: by(
            two,
            "warpwise_recommendations_total",
            "Questions put to the Advisor service.",
        ),
        registry,
    }
});

fn outcome<T>(result: &Result<T, Status>) -> &'static str {
    match result {
        Ok(_) => DONE,
        Err(status) if status.code() == Code::Cancelled => CANCELLED,
        Err(_) => FAILED,
    }
}

fn done_if(done: bool) -> &'static str {
    if done { DONE } else { FAILED }
}

/// Counts a client's run while it goes on, and by its outcome when it ends or is dropped.
pub(crate) async fn run(
    run: impl Future<Output = Result<Outcome, Status>>,
) -> Result<Outcome, Status> {
    struct Active(&'static str);
    impl Drop for Active {
        fn drop(&mut self) {
            COUNTS.runs.with_label_values(&[self.0]).inc();
            COUNTS.active_runs.dec();
            tracing::info!(outcome = self.0, "run ended");
        }
    }
    COUNTS.active_runs.inc();
    let mut active = Active(CANCELLED);
    let result = run.await;
    active.0 = outcome(&result);
    result
}

pub(crate) fn recovery() {
    COUNTS.recoveries.inc();
}

pub(crate) fn checkpoint() {
    COUNTS.checkpoints.inc();
}

pub(crate) fn checkpoint_bytes(bytes: usize) {
    COUNTS.checkpoint_bytes.inc_by(bytes as u64);
}

pub(crate) fn events(statistics: &Statistics) {
    COUNTS.committed.inc_by(statistics.committed());
    COUNTS.rolled_back.inc_by(statistics.rolled_back);
}

pub(crate) fn sweep(end: SweepState) {
    let outcome = match end {
        SweepState::Cancelled => CANCELLED,
        end => done_if(end != SweepState::Failed),
    };
    COUNTS.sweeps.with_label_values(&[outcome]).inc();
}

pub(crate) fn trial(sound: bool) {
    COUNTS.trials.with_label_values(&[done_if(sound)]).inc();
}

pub(crate) fn training<T>(result: &Result<T, Status>) {
    COUNTS.trainings.with_label_values(&[outcome(result)]).inc();
}

pub(crate) fn recommendation(answered: bool) {
    let outcome = done_if(answered);
    COUNTS.recommendations.with_label_values(&[outcome]).inc();
}

/// Reads a coordinator's metrics. Cheap to clone.
#[derive(Clone)]
pub struct Metrics(pub(crate) Lab);

impl Metrics {
    /// The metrics in the text format of Prometheus. Counts cover the whole process.
    pub async fn scrape(self) -> Result<String, Status> {
        let members = self.0.membership.list().await?;
        let version = self.0.store.ask(|db| db.active_version()).await?;

        let state = Registry::new();
        let gauge = |name, help| register(&state, IntGauge::new(name, help));
        gauge("warpwise_workers", "Registered workers.").set(members.len() as i64);
        let help = "The version of the active network; 0 for the starter, or for none.";
        gauge("warpwise_network_version", help).set(version.unwrap_or(0) as i64);
        let help = "The threads that each registered worker offers.";
        let threads = IntGaugeVec::new(Opts::new("warpwise_offered_threads", help), &["worker"]);
        let threads = register(&state, threads);
        for member in &members {
            let offered = threads.with_label_values(&[&member.info.name]);
            offered.set(member.info.threads.into());
        }
        let families = [state.gather(), COUNTS.registry.gather()].concat();
        let text = TextEncoder.encode_to_string(&families);
        text.map_err(|error| Status::internal(error.to_string()))
    }
}
