//! `Runs` and `Advisor`: everything that is asked about one scenario.

use tonic::{Request, Response, Status, Streaming};
use warpwise_advisor::{Limit, limits};
use warpwise_proto::{
    convert::{self, invalid, required},
    v1::{
        self, ProfileRequest, ProfileResponse, RecommendRequest, Recommendation, ReplicateRequest,
        Replication, ResumeRequest, RunEvent, RunRequest, advisor_server::Advisor,
        recommend_request::Question, runs_server::Runs,
    },
};

use super::{Reply, Service, Stream};
use crate::{
    advice::{self, Study, Versioned},
    replicate::replicate,
    request::{resume, run},
};

#[tonic::async_trait]
impl Runs for Service {
    type RunStream = Stream<RunEvent>;

    async fn run(&self, request: Request<RunRequest>) -> Reply<Self::RunStream> {
        self.stream(|client| run(self.lab.clone(), request.into_inner(), None, client))
    }

    type ResumeStream = Stream<RunEvent>;

    async fn resume(&self, parts: Request<Streaming<ResumeRequest>>) -> Reply<Self::ResumeStream> {
        self.stream(|client| resume(self.lab.clone(), parts.into_inner(), client))
    }

    type ReplicateStream = Stream<Replication>;

    async fn replicate(&self, request: Request<ReplicateRequest>) -> Reply<Self::ReplicateStream> {
        let mut request = request.into_inner();
        let scenario = required(request.scenario.take())?;
        self.stream(|client| replicate(self.lab.clone(), scenario, request, client))
    }

    async fn list_runs(&self, _: Request<v1::ListRunsRequest>) -> Reply<v1::ListRunsResponse> {
        Ok(Response::new(v1::ListRunsResponse {
            runs: self.lab.journal.list(),
        }))
    }

    async fn get_run(&self, request: Request<v1::RunId>) -> Reply<v1::RunHistory> {
        self.lab
            .journal
            .get(request.into_inner().id)
            .map(Response::new)
    }

    async fn profile(&self, request: Request<ProfileRequest>) -> Reply<ProfileResponse> {
        let request = request.into_inner();
        let link_delay = convert::link_delay(request.link_delay_s)?;
        let simulation = self.lab.load(required(request.scenario)?).await?;
        let layout = request.layout.unwrap_or_default();
        let layout = layout.resolve(&request.placement_table, simulation.default_placement())?;
        let team = self.lab.membership.team(layout.workers as usize).await?;

        let cluster = self.lab.cluster(&team, link_delay).await?;
        let study = Study::of(simulation, self.lab.floor.share().await).await?;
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
        let recommendation = self.answer(request.into_inner()).await;
        crate::metrics::recommendation(recommendation.is_ok());
        recommendation.map(Response::new)
    }
}

impl Service {
    async fn answer(&self, request: RecommendRequest) -> Result<Recommendation, Status> {
        match request.question {
            Some(Question::Scenario(scenario)) => {
                let link_delay = convert::link_delay(request.link_delay_s)?;
                let simulation = self.lab.load(scenario.into()).await?;
                let layout = request.layout.unwrap_or_default();
                let table = &request.placement_table;
                advice::recommend(
                    &self.lab,
                    simulation,
                    layout,
                    table,
                    request.flow,
                    link_delay,
                )
                .await
            }
            Some(Question::Paper(paper)) => {
                let network = Versioned::active(&self.lab.store).await?;
                network.classify(&paper.values)
            }
            Some(Question::Features(features)) => {
                let network = Versioned::active(&self.lab.store).await?;
                network.rank_features(&features.values, request.flow)
            }
            None => Err(invalid(
                "the request asks nothing; set `scenario`, `paper` or `features`",
            )),
        }
    }
}
