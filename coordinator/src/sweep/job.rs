//! Carries out one sweep: its trials, then training, then the recommendations.
//!
//! Every step begins by reading what the store has, so a job that was cut off anywhere is taken up
//! by running it again.

use std::{sync::Arc, time::Duration};

use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};
use warpwise_advisor::{Cluster, Fixed};
use warpwise_kernel::Scenario;
use warpwise_proto::v1::{SweepState, Trial};

use super::{
    board::Board,
    patience::{self, Patience},
    plan::{Schedule, Subject},
    round,
};
use crate::{
    actor,
    advice::{self, Versioned},
    lab::Lab,
    store::{Database, QueryError},
};

/// A sweep that is started this often with no new trial is taken to be what ends the coordinator.
pub(super) const MOST_STARTS: u32 = 200;

/// How long a write that found the disk full waits before it tries again.
const FULL_DISK_PAUSE: Duration = Duration::from_secs(1);

/// Cheap to clone.
#[derive(Clone)]
pub(super) struct Job {
    pub(super) id: u64,
    pub(super) lab: Lab,
    pub(super) board: Board,
}

/// A scenario to recommend for, and the least link delay of its cases.
type Question = (Scenario, Duration);

impl Job {
    /// Returns the state in which the sweep ended. Once it has its network it is done, and
    /// cancelling only cuts its recommendations short.
    pub(super) async fn run(self, cancel: CancellationToken) -> Result<SweepState, Status> {
        let id = self.id;
        if let Some(ended) = cancel.run_until_cancelled(self.stages()).await {
            return ended.map(|()| SweepState::Done);
        }
        let sweep = self.lab.store.ask(move |db| db.sweep(id)).await?;
        Ok(match sweep.network_version {
            Some(_) => SweepState::Done,
            None => SweepState::Cancelled,
        })
    }

    async fn stages(&self) -> Result<(), Status> {
        let (id, store) = (self.id, &self.lab.store);
        let schedule = self.start().await?;
        let seed = schedule.subjects[0].scenario.seed;
        let questions: Vec<_> = schedule.subjects.iter().map(question).collect();

        let stored = store.ask(move |db| db.trials(Some(id))).await?;
        round::time_all(self, schedule, stored).await?;
        check_something_was_timed(&store.ask(move |db| db.trials(Some(id))).await?)?;

        self.write(move |db| db.set_sweep_state(id, SweepState::Training, ""))
            .await?;
        let network = match store.ask(move |db| db.sweep(id)).await?.network_version {
            Some(version) => Versioned::numbered(store, version).await?,
            None => {
                self.with_room(|| self.lab.trainer.train(seed, Some(id)))
                    .await?
                    .1
            }
        };
        self.recommend(network, questions).await
    }

    async fn start(&self) -> Result<Schedule, Status> {
        let id = self.id;
        let (plan, starts) = self.write(move |db| db.start_sweep(id)).await?;
        if starts > MOST_STARTS {
            return Err(Status::aborted(format!(
                "the coordinator stopped {MOST_STARTS} times without a new trial; check that the \
                 sweep's models do not crash it, with `warpwise profile`"
            )));
        }
        let catalog = Arc::clone(&self.lab.catalog);
        let schedule = actor::compute(move || Schedule::new(&plan, &catalog)).await?;
        let planned = self
            .lab
            .store
            .ask(move |db| db.sweep(id))
            .await?
            .trials_total;
        if schedule.trials() != planned {
            return Err(Status::failed_precondition(format!(
                "the plan had {planned} trials and now has {}, so its models have changed; start \
                 a new sweep",
                schedule.trials()
            )));
        }
        Ok(schedule)
    }

    /// Stores what `network` picks for each scenario on the workers that are registered now.
    async fn recommend(&self, network: Versioned, questions: Vec<Question>) -> Result<(), Status> {
        let (id, lab) = (self.id, &self.lab);
        let known = lab.store.ask(move |db| db.recommendations(id)).await?;
        for (index, (scenario, link_delay)) in (0..).zip(questions) {
            if known.contains_key(&index) {
                continue;
            }
            let cluster = self.whole_cluster(link_delay).await?;
            let candidates = async {
                let simulation = lab.load(scenario).await?;
                advice::candidates(lab, simulation, cluster, Fixed::default()).await
            };
            // A model that fails here has failed its trials, which say why.
            if let Ok(candidates) = candidates.await {
                let advice = network.rank(&candidates, None)?;
                self.write(move |db| db.add_recommendation(id, index, &advice))
                    .await?;
            }
        }
        Ok(())
    }

    async fn whole_cluster(&self, link_delay: Duration) -> Result<Cluster, Status> {
        let mut patience = Patience::new(self);
        loop {
            let anyone = |roster: &[_]| patience::enough(roster, 1).map(|()| roster.to_vec());
            let roster = patience.until(anyone).await?;
            match self.lab.cluster(&roster, link_delay).await {
                Ok(cluster) => return Ok(cluster),
                Err(status) => patience.bear(status).await?,
            }
        }
    }

    /// Changes the sweep in the store and tells its watchers.
    pub(super) async fn write<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut Database) -> Result<T, QueryError> + Clone + Send + Sync + 'static,
    ) -> Result<T, Status> {
        self.with_room(|| self.lab.store.ask(change.clone())).await
    }

    /// On a daemon, repeats `write` for as long as it finds the disk full.
    async fn with_room<T, F>(&self, write: impl Fn() -> F) -> Result<T, Status>
    where
        F: Future<Output = Result<T, Status>>,
    {
        let notice = self.board.notice(self.id);
        loop {
            match write().await {
                Err(full) if full.code() == Code::ResourceExhausted && self.lab.is_daemon => {
                    notice.show(&format!("room ({})", full.message()));
                }
                written => {
                    self.board.changed();
                    return written;
                }
            }
            sleep(FULL_DISK_PAUSE).await;
        }
    }
}

fn question(subject: &Subject) -> Question {
    let linked = subject.cases.iter().filter(|case| case.layout.workers > 1);
    let link_delay = linked.map(|case| case.link_delay).min();
    (subject.scenario.clone(), link_delay.unwrap_or_default())
}

/// A sweep with no label has nothing to train on, and its first failure says why.
fn check_something_was_timed(trials: &[Trial]) -> Result<(), Status> {
    let is_label = |trial: &Trial| trial.case_index.is_some() && trial.error.is_empty();
    match trials.iter().find(|trial| !trial.error.is_empty()) {
        Some(first) if !trials.iter().any(is_label) => Err(Status::aborted(format!(
            "every parallel trial failed; the first failure: {}",
            first.error
        ))),
        _ => Ok(()),
    }
}
