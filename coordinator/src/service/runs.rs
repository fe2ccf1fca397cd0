//! `Runs` and `Advisor`: everything that is asked about one scenario.

use tonic::{Request, Response, Status};
use warpwise_advisor::{Limit, limits};
use warpwise_kernel::Scenario;
use warpwise_proto::{
    convert::{self, invalid},
    v1::{
        self, ProfileRequest, ProfileResponse, RecommendRequest, Recommendation, ReplicateRequest,
        Replication, RunEvent, RunRequest, RunStarted, advisor_server::Advisor,
        recommend_request::Question, run_event::Event, runs_server::Runs,
    },
};

use super::{Reply, Service, Stream};
use crate::{
    actor::Outlet,
    advice::{self, Study, Versioned},
    lab::Lab,
    recovery,
    replicate::replicate,
    run::Order,
};

#[tonic::async_trait]
impl Runs for Service {
    type RunStream = Stream<RunEvent>;

    async fn run(&self, request: Request<RunRequest>) -> Reply<Self::RunStream> {
        self.stream(|client| run(self.lab.clone(), request.into_inner(), client))
    }

    type ReplicateStream = Stream<Replication>;

    async fn replicate(&self, request: Request<ReplicateRequest>) -> Reply<Self::ReplicateStream> {
        let mut request = request.into_inner();
        let scenario = required(request.scenario.take())?;
        self.stream(|client| replicate(self.lab.clone(), scenario, request, client))
    }

    async fn profile(&self, request: Request<ProfileRequest>) -> Reply<ProfileResponse> {
        let request = request.into_inner();
        let link_delay = convert::link_delay(request.link_delay_s)?;
        let simulation = self.lab.load(required(request.scenario)?).await?;
        let layout = request.layout.unwrap_or_default();
        let layout = layout.resolve(&request.placement_table, simulation.default_placement())?;
        let team = self.lab.membership.team(layout.workers as usize).await?;

        let _untimed = self.lab.floor.share().await;
        let cluster = advice::cluster(&team, link_delay).await?;
        let study = Study::of(simulation).await?;
        let features = study.features(&cluster, &layout).await?;
        // One node has no speedup to explain, so the question becomes what more threads would meet.
        let mut parallel = layout.clone();
        let limits = if layout.nodes() > 1 {
            limits(&study.profile, &features)
        } else {
            parallel.threads = team[0].info.threads.max(2);
            limits(&study.profile, &study.features(&cluster, &parallel).await?)
        };
        let limit = |limit: Limit| v1::Limit {
            cause: limit.cause.name().to_owned(),
            explanation: limit.explanation,
        };
        Ok(Response::new(ProfileResponse {
            limits: limits.into_iter().map(limit).collect(),
            limits_layout: Some((&parallel).into()),
            paper: features.paper().into(),
            features: advice::named(&features),
            critical_path: study.profile.critical_path,
            theoretical_speedup: study.profile.theoretical_speedup(),
        }))
    }
}

#[tonic::async_trait]
impl Advisor for Service {
    async fn recommend(&self, request: Request<RecommendRequest>) -> Reply<Recommendation> {
        let request = request.into_inner();
        let recommendation = match request.question {
            Some(Question::Scenario(scenario)) => {
                let link_delay = convert::link_delay(request.link_delay_s)?;
                let simulation = self.lab.load(scenario.into()).await?;
                let layout = request.layout.unwrap_or_default();
                let table = &request.placement_table;
                advice::recommend(&self.lab, simulation, layout, table, link_delay).await
            }
            Some(Question::Paper(paper)) => {
                let network = Versioned::active(&self.lab.store).await?;
                network.classify(&paper.values)
            }
            None => Err(invalid(
                "the request asks nothing; set `scenario` or `paper`",
            )),
        };
        recommendation.map(Response::new)
    }
}

async fn run(lab: Lab, request: RunRequest, client: Outlet<RunEvent>) -> Result<(), Status> {
    let scenario = required(request.scenario)?;
    let link_delay = convert::link_delay(request.link_delay_s)?;
    let every = convert::checkpoint_every(request.checkpoint_every_s)?;
    let simulation = lab.load(scenario.clone()).await?;

    let mut wanted = request.configuration.unwrap_or_default();
    let mut table = request.placement_table;
    let mut recommendation = None;
    if convert::scheme(wanted.scheme)?.is_none() {
        let fixed = wanted.layout.unwrap_or_default();
        let advice = advice::recommend(&lab, simulation.clone(), fixed, &table, link_delay).await?;
        let best = advice.best.unwrap_or_default();
        if best.placement() != v1::Placement::File {
            table.clear();
        }
        wanted.scheme = best.scheme;
        wanted.layout = Some(v1::Layout {
            workers: Some(best.workers),
            threads: Some(best.threads),
            placement: best.placement,
        });
        recommendation = Some(advice);
    }
    let configuration = wanted.resolve(&table, simulation.default_placement())?;
    simulation.check(&configuration).map_err(invalid)?;

    let _untimed = lab.floor.share().await;
    let team = lab
        .membership
        .team(configuration.layout.workers as usize)
        .await?;
    let order = Order {
        catalog: &lab.catalog,
        scenario: &scenario,
        simulation: &simulation,
        configuration: &configuration,
        link_delay,
        records: request.records,
        team: &team,
    };
    let started = RunStarted {
        recommendation,
        end: Some(simulation.end()),
        ..RunStarted::default()
    };
    let outcome = recovery::run(&lab.membership, order, every, started, &client).await?;
    let event = Some(Event::Outcome(outcome));
    client.send(RunEvent { event }).await
}

fn required(scenario: Option<v1::Scenario>) -> Result<Scenario, Status> {
    let scenario = scenario.ok_or_else(|| invalid("the request has no `scenario`"))?;
    Ok(scenario.into())
}
