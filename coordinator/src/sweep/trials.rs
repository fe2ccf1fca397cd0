//! Carries out one sweep: its trials one at a time, then training, then the recommendations.
//!
//! Repeats are the outer loop, so that a machine's slow drift falls on every scheme alike.

use std::{sync::Arc, time::Duration};

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tonic::Status;
use warpwise_advisor::{Candidate, Features, Fixed};
use warpwise_kernel::{Scenario, Scheme, Simulation};
use warpwise_proto::{
    VERSION, convert,
    v1::{self, Outcome, SweepState, Trial},
};

use super::plan::{Case, Schedule, Subject};
use crate::{
    actor,
    advice::{self, Study},
    lab::Lab,
    membership::Member,
    run::{Order, Run},
};

/// How often a trial is begun before the loss of a worker or link fails it.
const MOST_ATTEMPTS: u32 = 3;

pub(super) struct Job {
    pub(super) id: u64,
    pub(super) schedule: Schedule,
    pub(super) lab: Lab,
    pub(super) changes: watch::Sender<()>,
}

/// What the pilot run and the workers showed of one subject.
struct Survey {
    /// The registered workers at the time. With others, the survey is taken again.
    members: Vec<u64>,
    theoretical_speedup: f64,
    baseline: Features,
    /// In the order of the subject's cases.
    cases: Vec<Features>,
    /// What the recommendation chooses from.
    candidates: Vec<Candidate>,
}

/// One repeat of one subject.
struct Round<'a> {
    job: &'a Job,
    scenario: Scenario,
    /// What the round's trials have in common.
    template: Trial,
    /// An error here fails every trial of the round.
    loaded: Result<(Simulation, &'a Survey), Status>,
}

impl Job {
    /// Returns the state in which the sweep ended. Once training has begun it is too late to cancel.
    pub(super) async fn run(self, cancel: CancellationToken) -> Result<SweepState, Status> {
        self.enter(SweepState::Running).await?;
        let Some(surveys) = cancel.run_until_cancelled(self.time_all()).await else {
            return Ok(SweepState::Cancelled);
        };
        let surveys = surveys?;
        self.check_something_was_timed().await?;

        self.enter(SweepState::Training).await?;
        let (id, seed) = (self.id, self.schedule.subjects[0].scenario.seed);
        let (_, network) = self.lab.trainer.train(seed, Some(id)).await?;
        let ranked = actor::compute(move || {
            let surveyed = (0..)
                .zip(surveys)
                .filter_map(|(index, survey)| Some((index, survey?)));
            let rank =
                |(index, survey): (u32, Survey)| Ok((index, network.rank(&survey.candidates)?));
            surveyed.map(rank).collect::<Result<Vec<_>, _>>()
        });
        for (index, advice) in ranked.await? {
            self.lab
                .store
                .ask(move |db| db.add_recommendation(id, index, &advice))
                .await?;
        }
        Ok(SweepState::Done)
    }

    /// A sweep with no label has nothing to train on, and its first failure says why.
    async fn check_something_was_timed(&self) -> Result<(), Status> {
        let id = self.id;
        let trials = self.lab.store.ask(move |db| db.trials(Some(id))).await?;
        let is_label = |trial: &Trial| trial.case_index.is_some() && trial.error.is_empty();
        match trials.iter().find(|trial| !trial.error.is_empty()) {
            Some(first) if !trials.iter().any(is_label) => Err(Status::aborted(format!(
                "every parallel trial failed; the first failure: {}",
                first.error
            ))),
            _ => Ok(()),
        }
    }

    async fn enter(&self, state: SweepState) -> Result<(), Status> {
        let id = self.id;
        self.lab
            .store
            .ask(move |db| db.set_sweep_state(id, state, ""))
            .await?;
        self.changes.send_replace(());
        Ok(())
    }

    async fn time_all(&self) -> Result<Vec<Option<Survey>>, Status> {
        let Schedule { repeats, subjects } = &self.schedule;
        let mut surveys: Vec<Option<Survey>> = subjects.iter().map(|_| None).collect();
        for repeat in 0..*repeats {
            let mut first_case = 0;
            for (index, (subject, survey)) in subjects.iter().zip(&mut surveys).enumerate() {
                self.lab.membership.team(subject.workers()).await?;
                let seed = subject.scenario.seed.wrapping_add(repeat.into());
                let scenario = subject.scenario.clone().seed(seed);
                let round = Round {
                    job: self,
                    template: Trial {
                        sweep_id: self.id,
                        scenario_index: index as u32,
                        repeat,
                        scenario: Some(without_content(&scenario)),
                        version: VERSION.to_owned(),
                        ..Trial::default()
                    },
                    loaded: self.load(subject, &scenario, survey).await,
                    scenario,
                };
                round.time(subject, first_case).await?;
                first_case += subject.cases.len() as u32;
            }
        }
        Ok(surveys)
    }

    async fn load<'a>(
        &self,
        subject: &Subject,
        scenario: &Scenario,
        survey: &'a mut Option<Survey>,
    ) -> Result<(Simulation, &'a Survey), Status> {
        let simulation = self.lab.load(scenario.clone()).await?;
        let members = self.lab.membership.list().await?;
        let current = |old: &Survey| members.iter().map(|m| m.id).eq(old.members.iter().copied());
        let taken = match survey.take().filter(current) {
            Some(taken) => taken,
            None => self.survey(subject, simulation.clone(), &members).await?,
        };
        Ok((simulation, survey.insert(taken)))
    }

    async fn survey(
        &self,
        subject: &Subject,
        simulation: Simulation,
        members: &[Arc<Member>],
    ) -> Result<Survey, Status> {
        let _alone = self.lab.floor.take().await;
        let study = Study::of(simulation).await?;
        let measure = async |case: &Case| {
            let team = &members[..members.len().min(case.layout.workers as usize)];
            let cluster = advice::cluster(team, case.link_delay).await?;
            study.features(&cluster, &case.layout).await
        };
        let mut cases = Vec::new();
        for case in &subject.cases {
            cases.push(measure(case).await?);
        }
        let linked = subject.cases.iter().filter(|case| case.layout.workers > 1);
        let link_delay = linked.map(|case| case.link_delay).min();
        let cluster = advice::cluster(members, link_delay.unwrap_or(Duration::ZERO)).await?;
        Ok(Survey {
            members: members.iter().map(|member| member.id).collect(),
            theoretical_speedup: study.profile.theoretical_speedup(),
            baseline: measure(&Case::default()).await?,
            cases,
            candidates: study.clone().candidates(cluster, Fixed::default()).await?,
        })
    }
}

impl Round<'_> {
    async fn time(&self, subject: &Subject, first_case: u32) -> Result<(), Status> {
        let survey = self.loaded.as_ref().ok().map(|loaded| loaded.1);
        let features = survey.map(|survey| &survey.baseline);
        let baseline = self
            .trial(&Case::default(), Scheme::Seq, features, None)
            .await?;
        self.store(baseline.clone()).await?;

        // No scheme is always the one that follows another's leftovers in the caches.
        let mut schemes = subject.schemes.clone();
        schemes.rotate_left(self.template.repeat as usize % subject.schemes.len());
        for (index, case) in subject.cases.iter().enumerate() {
            let features = survey.map(|survey| &survey.cases[index]);
            for &scheme in &schemes {
                let mut trial = self.trial(case, scheme, features, Some(&baseline)).await?;
                trial.case_index = Some(first_case + index as u32);
                self.store(trial).await?;
            }
        }
        Ok(())
    }

    /// Times one run, and again from its start if it loses a worker or a link.
    async fn trial(
        &self,
        case: &Case,
        scheme: Scheme,
        features: Option<&Features>,
        baseline: Option<&Trial>,
    ) -> Result<Trial, Status> {
        let mut attempts = 1;
        loop {
            let (trial, disturbed) = self.attempt(case, scheme, features, baseline).await?;
            if !disturbed || attempts == MOST_ATTEMPTS {
                return Ok(trial);
            }
            attempts += 1;
            // Gives the roster time to drop the worker.
            self.job.lab.membership.roll_call().await?;
        }
    }

    /// What goes wrong with the run fails the trial. Also says whether that was a loss.
    async fn attempt(
        &self,
        case: &Case,
        scheme: Scheme,
        features: Option<&Features>,
        baseline: Option<&Trial>,
    ) -> Result<(Trial, bool), Status> {
        let lab = &self.job.lab;
        let _alone = lab.floor.take().await;
        let team = lab.membership.team(case.layout.workers as usize).await?;
        let configuration = case.under(scheme);
        let mut trial = Trial {
            configuration: Some((&configuration).into()),
            link_delay_s: case.link_delay.as_secs_f64(),
            features: features.map(advice::named).unwrap_or_default(),
            hardware: team.iter().map(|member| member.hardware()).collect(),
            ..self.template.clone()
        };
        let timed = async {
            let (simulation, survey) = self.loaded.as_ref().map_err(Status::clone)?;
            trial.theoretical_speedup = survey.theoretical_speedup;
            let oracle = baseline.map(oracle).transpose()?;
            let order = Order {
                catalog: &lab.catalog,
                scenario: &self.scenario,
                simulation,
                configuration: &configuration,
                link_delay: case.link_delay,
                records: false,
                team: &team,
            };
            let outcome = Run::prepare(order).await?.finish().await?;
            let digest = &trial.outcome.insert(outcome).digest;
            match oracle {
                Some(Outcome {
                    digest: expected, ..
                }) if digest != expected => Err(Status::aborted(format!(
                    "the digest is {digest} and that of `seq` is {expected}; check that the model \
                     uses no clock, hash-map order or state outside its objects"
                ))),
                _ => Ok(()),
            }
        };
        let timed = timed.await;
        if let Err(status) = &timed {
            tracing::warn!(sweep = self.job.id, %scheme, "a trial failed: {}", status.message());
            trial.error = status.message().to_owned();
        }
        Ok((trial, timed.is_err_and(|status| convert::is_loss(&status))))
    }

    async fn store(&self, trial: Trial) -> Result<(), Status> {
        self.job
            .lab
            .store
            .ask(move |db| db.add_trial(&trial))
            .await?;
        self.job.changes.send_replace(());
        Ok(())
    }
}

fn oracle(baseline: &Trial) -> Result<&Outcome, Status> {
    let missing = || Status::aborted(format!("not run, because `seq` failed: {}", baseline.error));
    baseline.outcome.as_ref().ok_or_else(missing)
}

/// The content of the files is stored once, with the sweep's plan.
fn without_content(scenario: &Scenario) -> v1::Scenario {
    let mut message = v1::Scenario::from(scenario.clone());
    message
        .files
        .values_mut()
        .for_each(|file| file.content = Vec::new());
    message
}
