//! `Runs` and `Advisor`: everything that is asked about one scenario.

use std::io::Write;

use futures_util::FutureExt;
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Streaming};
use warpwise_advisor::Limit;
use warpwise_input::Spool;
use warpwise_kernel::host::Checkpoint;
use warpwise_proto::convert;
use warpwise_proto::transport::MAX_CHECKPOINT_BYTES;
use warpwise_proto::v1::advisor_server::Advisor;
use warpwise_proto::v1::recommend_request::Question;
use warpwise_proto::v1::resume_request::Part;
use warpwise_proto::v1::runs_server::Runs;
use warpwise_proto::v1::{
    self, ProfileRequest, ProfileResponse, RecommendRequest, Recommendation, ReplicateRequest,
    Replication, ResumeRequest, RunEvent, RunRequest,
};

use super::{Reply, Service, reply};
use crate::actor;
use crate::advice::{self, PilotRun};
use crate::cluster::Purpose;
use crate::context::Context;
use crate::failure::{Failure, invalid};
use crate::metrics::{self, Ending};
use crate::run::{replicate, run};

#[tonic::async_trait]
impl Runs for Service {
    type RunStream = BoxStream<RunEvent>;

    async fn run(&self, request: Request<RunRequest>) -> Reply<Self::RunStream> {
        let context = self.context.clone();
        self.stream(&self.runs, |client| {
            run(context, request.into_inner(), None, client).boxed()
        })
    }

    type ResumeStream = BoxStream<RunEvent>;

    async fn resume(&self, parts: Request<Streaming<ResumeRequest>>) -> Reply<Self::ResumeStream> {
        let context = self.context.clone();
        self.stream(&self.runs, |client| {
            Box::pin(async move {
                let (request, checkpoint) = read_resume(parts.into_inner()).await?;
                run(context, request, Some(checkpoint), client).await
            })
        })
    }

    type ReplicateStream = BoxStream<Replication>;

    async fn replicate(&self, request: Request<ReplicateRequest>) -> Reply<Self::ReplicateStream> {
        self.stream(&self.runs, |client| {
            replicate(self.context.clone(), request.into_inner(), client).boxed()
        })
    }

    async fn list_runs(&self, _: Request<v1::ListRunsRequest>) -> Reply<v1::ListRunsResponse> {
        let runs = self.context.history.list();
        Ok(Response::new(v1::ListRunsResponse { runs }))
    }

    async fn get_run(&self, request: Request<v1::RunId>) -> Reply<v1::RunHistory> {
        reply(self.context.history.get(request.into_inner().id))
    }

    async fn profile(&self, request: Request<ProfileRequest>) -> Reply<ProfileResponse> {
        reply(profile(&self.context, request.into_inner()).await)
    }
}

#[tonic::async_trait]
impl Advisor for Service {
    async fn recommend(&self, request: Request<RecommendRequest>) -> Reply<Recommendation> {
        let recommendation = answer(&self.context, request.into_inner()).await;
        metrics::RECOMMENDATIONS.count(Ending::done_if(recommendation.is_ok()));
        reply(recommendation)
    }
}

/// Reads the request of a `Resume` call, and then its checkpoint.
async fn read_resume(
    mut parts: Streaming<ResumeRequest>,
) -> Result<(RunRequest, Checkpoint), Failure> {
    let unreadable = |status| Failure::Unreadable(Box::new(status));
    let out_of_order = || invalid("send `run` first, and then only pieces of the checkpoint");
    let first = parts.message().await.map_err(unreadable)?;
    let Some(Part::Run(request)) = first.and_then(|first| first.part) else {
        return Err(out_of_order());
    };
    let (mut stored, mut length) = (Spool::default(), 0);
    let full = |error: std::io::Error| Failure::Overloaded(error.to_string());
    while let Some(ResumeRequest { part }) = parts.message().await.map_err(unreadable)? {
        let Some(Part::Checkpoint(piece)) = part else {
            return Err(out_of_order());
        };
        length += piece.len() as u64;
        if length > MAX_CHECKPOINT_BYTES {
            return Err(Failure::Overloaded(format!(
                "the checkpoint is above the limit of {} GiB; resume it in one process",
                MAX_CHECKPOINT_BYTES >> 30
            )));
        }
        stored =
            actor::compute(move || stored.write_all(&piece).map(|()| stored).map_err(full)).await?;
    }
    let checkpoint = actor::compute(move || Ok(Checkpoint::open(stored.finish().map_err(full)?)?));
    Ok((request, checkpoint.await?))
}

async fn profile(context: &Context, request: ProfileRequest) -> Result<ProfileResponse, Failure> {
    let link_delay = convert::link_delay(request.link_delay_s)?;
    let simulation = context.load_requested(request.scenario).await?;
    let layout = request.layout.unwrap_or_default();
    let layout = layout.resolve(&request.placement_table, simulation.default_placement())?;
    let team = context.membership.team(layout.workers as usize).await?;

    let cluster = context.cluster(&team, link_delay).await?;
    let simulation = simulation.with_memory_of(team.len(), request.memory_bytes);
    let run = PilotRun::make(context, simulation, Purpose::Auxiliary).await?;
    let analysis = run.measure(move |pilot| pilot.analyse(&layout, &cluster));
    let analysis = analysis.await?;
    let limit = |limit: Limit| v1::Limit {
        cause: limit.cause.name().to_owned(),
        explanation: limit.explanation,
    };
    Ok(ProfileResponse {
        limits: analysis.limits.into_iter().map(limit).collect(),
        limits_layout: Some((&analysis.limits_layout).into()),
        paper: analysis.features.paper().into(),
        features: advice::named(&analysis.features),
        critical_path: run.pilot.profile.critical_path,
        theoretical_speedup: run.pilot.profile.theoretical_speedup(),
    })
}

async fn answer(context: &Context, request: RecommendRequest) -> Result<Recommendation, Failure> {
    match request.question {
        Some(Question::Scenario(scenario)) => {
            let link_delay = convert::link_delay(request.link_delay_s)?;
            let simulation = context.load_requested(Some(scenario)).await?;
            let mut wanted = v1::Configuration::default();
            (wanted.layout, wanted.flow) = (request.layout, request.flow);
            wanted.memory_bytes = request.memory_bytes;
            let table = &request.placement_table;
            advice::recommend(context, &simulation, wanted, table, link_delay).await
        }
        Some(Question::Paper(paper)) => context.store.active().await?.classify(&paper.values),
        Some(Question::Features(features)) => {
            let network = context.store.active().await?;
            network.rank_features(&features.values, request.flow)
        }
        None => Err(invalid(
            "the request asks nothing; set `scenario`, `paper` or `features`",
        )),
    }
}
