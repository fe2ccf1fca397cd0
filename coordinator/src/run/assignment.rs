//! What an attempt is to run, and the share of it that each worker is told to host.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::try_join_all;
use tonic::Code;
use warpwise_kernel::{Configuration, Layout, Placement, Scheme, Share, Simulation};
use warpwise_proto::inputs::Staged;
use warpwise_proto::status::WorkerError;
use warpwise_proto::v1::{self, Assignment, RunHistory, RunRequest};
use warpwise_proto::{convert, fingerprint};

use crate::actor;
use crate::cluster::{self, Member, Offer, offers};
use crate::context::Context;
use crate::failure::Failure;
use crate::history::Entry;

/// What to run, and where. The configuration has been checked against the simulation.
#[derive(Clone, Copy)]
pub(crate) struct RunSpec<'a> {
    pub(crate) context: &'a Context,
    /// If it is resumed, the attempt goes on from its checkpoint.
    pub(crate) simulation: &'a Simulation,
    pub(crate) configuration: &'a Configuration,
    pub(crate) link_delay: Duration,
    pub(crate) records: bool,
    pub(crate) team: &'a [Arc<Member>],
    /// Whether the history shows the attempt. Replications are too many and too short for that.
    pub(crate) listed: bool,
}

impl RunSpec<'_> {
    pub(super) fn open_history(&self, trial: bool) -> Entry {
        self.context.history.open(RunHistory {
            trial,
            scenario: Some(convert::without_content(self.simulation.scenario())),
            configuration: Some(self.configuration.into()),
            workers: cluster::names(self.team),
            end: self.simulation.end(),
            ..RunHistory::default()
        })
    }

    /// The configuration, with each worker's own speed in its share unless the run has named another.
    pub(super) fn at_own_speeds(&self) -> Configuration {
        let (mut configuration, asked) = (self.configuration.clone(), &self.configuration.layout);
        let share = |(share, offer): (Share, Offer)| match share.speed {
            Share::FULL_SPEED => share.at_speed(offer.speed),
            _ => share,
        };
        if configuration.scheme != Scheme::Seq {
            let shares = asked.shares().zip(offers(self.team)).map(share);
            configuration.layout = Layout::of_shares(shares).placed(asked.placement.clone());
        }
        configuration
    }

    /// Two pilot runs may disagree, so a `profile` placement is made once, here, and becomes a table.
    pub(super) async fn placed(
        &self,
        mut configuration: Configuration,
    ) -> Result<Configuration, Failure> {
        if configuration.layout.placement != Placement::Profile {
            return Ok(configuration);
        }
        let simulation =
            (self.simulation.clone()).with_memory_of(self.team.len(), configuration.memory);
        actor::compute(move || {
            configuration.layout = simulation.place(&configuration.layout)?;
            Ok(configuration)
        })
        .await
    }

    /// Sends each worker the large input files that it lacks, and returns the scenario that names them.
    pub(super) async fn send_inputs(&self) -> Result<v1::Scenario, Failure> {
        let scenario = Arc::clone(self.simulation.scenario());
        let staged = match scenario.files.is_empty() {
            true => Staged::new(scenario),
            false => actor::compute(move || Ok(Staged::new(scenario))).await?,
        };
        let send = |member| send_inputs(&staged, member).boxed();
        let sending = Vec::from_iter(self.team.iter().map(Arc::as_ref).map(send));
        try_join_all(sending).await?;
        Ok(staged.message())
    }

    /// Each worker's assignment.
    pub(super) fn assignments(
        &self,
        scenario: v1::Scenario,
        configuration: &Configuration,
    ) -> Vec<Assignment> {
        let (layout, limit) = (
            &configuration.layout,
            self.context.catalog.handler_timeout(),
        );
        let request = RunRequest {
            scenario: Some(scenario),
            link_delay_s: self.link_delay.as_secs_f64(),
            records: self.records,
            placement_table: convert::placement_table(&layout.placement),
            handler_timeout_s: Some(limit.unwrap_or_default().as_secs_f64()),
            shares: convert::shares(layout),
            ..RunRequest::default()
        };
        let (run, threads) = (
            cluster::serial_number(),
            Vec::from_iter(layout.shares().map(|share| share.threads)),
        );
        let assignment = |(index, offer): (usize, Offer)| {
            let mut own = v1::Configuration::from(configuration);
            own.memory_bytes = Some(offer.budget(configuration.memory));
            let nodes_before = |end| {
                (offer.neighbours.iter().filter(|&&other| other < end))
                    .map(|&other| threads[other])
                    .sum()
            };
            Assignment {
                run,
                request: Some(RunRequest {
                    configuration: Some(own),
                    ..request.clone()
                }),
                peers: self.team.iter().map(|member| member.peer()).collect(),
                index: index as u32,
                fingerprint: self.context.fingerprints[self.simulation.name()],
                libraries: fingerprint::libraries(),
                resumes: self.simulation.checkpoint().map(|from| from.committed()),
                neighbours: nodes_before(threads.len()),
                earlier_neighbours: nodes_before(index),
            }
        };
        offers(self.team)
            .into_iter()
            .enumerate()
            .map(assignment)
            .collect()
    }
}

async fn send_inputs(staged: &Staged, member: &Member) -> Result<(), Failure> {
    staged.send(member.inputs()).await.map_err(|status| {
        member.failure(match status.code() {
            // Another attempt would find the same disk.
            Code::ResourceExhausted => WorkerError::Failed(status.message().to_owned()),
            _ => status.into(),
        })
    })
}
