//! Carries out one sweep: its trials, then training, then the recommendations.
//!
//! Every stage begins by reading what the store has, so a sweep that was interrupted anywhere is
//! resumed by running it again.

use std::time::Duration;

use tokio_util::sync::CancellationToken;
use warpwise_advisor::{Cluster, Fixed};
use warpwise_kernel::Scenario;
use warpwise_proto::v1::{SweepState, Trial};

use super::job::Job;
use super::plan::{ExpandedPlan, PlannedScenario};
use super::retry::{self, Retry};
use super::trials;
use crate::advice;
use crate::failure::Failure;
use crate::store::VersionedAdvisor;

/// A sweep that is started this often with no new trial is assumed to be crashing the coordinator.
pub(super) const MOST_STARTS: u32 = 200;

/// A scenario to recommend for, and the least link delay of its cases.
type Question = (Scenario, Duration, Option<u64>);

/// Returns the state in which the sweep ended. Once it has its network it is done, and
/// cancelling only cuts its recommendations short.
pub(super) async fn run(job: Job, cancel: CancellationToken) -> Result<SweepState, Failure> {
    if let Some(ended) = cancel.run_until_cancelled(stages(&job)).await {
        return ended.map(|()| SweepState::Done);
    }
    Ok(
        match job.context.store.sweep(job.id).await?.network_version {
            Some(_) => SweepState::Done,
            None => SweepState::Cancelled,
        },
    )
}

async fn stages(job: &Job) -> Result<(), Failure> {
    let (id, store) = (job.id, &job.context.store);
    let expanded = start(job).await?;
    let seed = expanded.scenarios[0].scenario.seed;
    let questions: Vec<_> = expanded.scenarios.iter().map(question).collect();

    let stored = store.ask(move |db| db.trials(Some(id))).await?;
    trials::time_all(job, expanded, stored).await?;
    check_something_was_timed(&store.ask(move |db| db.trials(Some(id))).await?)?;

    job.write(move |db| db.set_sweep_state(id, SweepState::Training, ""))
        .await?;
    let train = || advice::train(&job.context, seed, Some(id));
    let network = match store.sweep(id).await?.network_version {
        Some(version) => store.ask(move |db| db.advisor(version)).await?,
        None => job.with_room(train).await?.1,
    };
    recommend(job, network, questions).await
}

async fn start(job: &Job) -> Result<ExpandedPlan, Failure> {
    let id = job.id;
    let (plan, starts) = job.write(move |db| db.start_sweep(id)).await?;
    if starts > MOST_STARTS {
        return Err(Failure::Aborted(format!(
            "the coordinator stopped {MOST_STARTS} times without a new trial; check that the \
                 sweep's models do not crash it, with `warpwise profile`"
        )));
    }
    let trials = job.context.store.sweep(id).await?.trials_total;
    ExpandedPlan::of_stored(&job.context, plan, trials).await
}

/// Stores what `network` picks for each scenario on the workers that are registered now.
async fn recommend(
    job: &Job,
    network: VersionedAdvisor,
    questions: Vec<Question>,
) -> Result<(), Failure> {
    let (id, context) = (job.id, &job.context);
    let known = context.store.ask(move |db| db.recommendations(id)).await?;
    for (index, (scenario, link_delay, memory)) in (0..).zip(questions) {
        if known.contains_key(&index) {
            continue;
        }
        let cluster = whole_cluster(job, link_delay).await?;
        let candidates = async {
            let simulation = context.load(scenario).await?.with_memory(memory);
            advice::candidates(context, simulation, cluster, Fixed::default()).await
        };
        // A model that fails here has failed its trials, which say why.
        if let Ok(candidates) = candidates.await {
            let advice = network.rank(&candidates, None)?;
            job.write(move |db| db.add_recommendation(id, index, &advice))
                .await?;
        }
    }
    Ok(())
}

async fn whole_cluster(job: &Job, link_delay: Duration) -> Result<Cluster, Failure> {
    let mut retry = Retry::new(job);
    loop {
        let anyone = |members: &[_]| retry::enough(members, 1).map(|()| members.to_vec());
        let members = retry.until(anyone).await?;
        match job.context.cluster(&members, link_delay).await {
            Ok(cluster) => return Ok(cluster),
            Err(failure) => retry.back_off(failure).await?,
        }
    }
}

fn question(planned: &PlannedScenario) -> Question {
    let linked = planned.cases.iter().filter(|case| case.layout.workers > 1);
    let link_delay = linked.map(|case| case.link_delay).min();
    (
        planned.scenario.clone(),
        link_delay.unwrap_or_default(),
        planned.memory,
    )
}

/// A sweep with no label has nothing to train on, and its first failure says why.
fn check_something_was_timed(trials: &[Trial]) -> Result<(), Failure> {
    let is_label = |trial: &Trial| trial.case_index.is_some() && trial.error.is_empty();
    match trials.iter().find(|trial| !trial.error.is_empty()) {
        Some(first) if !trials.iter().any(is_label) => Err(Failure::Aborted(format!(
            "every parallel trial failed; the first failure: {}",
            first.error
        ))),
        _ => Ok(()),
    }
}
