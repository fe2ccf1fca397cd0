//! `Cluster` for clients and `Membership` for workers.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::join_all;
use tokio::sync::mpsc;
use tokio::time::Instant;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Request, Response, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;
use warpwise_kernel::Layout;
use warpwise_proto::status::{self, invalid};
use warpwise_proto::v1::cluster_server::Cluster;
use warpwise_proto::v1::membership_server::Membership;
use warpwise_proto::v1::{
    ClusterHealth, ClusterStatus, GetHealthRequest, GetStatusRequest, JoinRequest, Joined,
    LinkLatency, WorkerHealth, WorkerInfo, host_server,
};
use warpwise_proto::{Role, VERSION, WORKER_PROTOCOL, convert};

use super::{Reply, Service};
use crate::cluster::{Member, links};

const LONGEST_NAME: usize = 100;
const HEALTH_TIMEOUT: Duration = Duration::from_millis(500);

#[tonic::async_trait]
impl Cluster for Service {
    async fn get_status(&self, _: Request<GetStatusRequest>) -> Reply<ClusterStatus> {
        let members = self.context.membership.list();
        Ok(Response::new(ClusterStatus {
            version: VERSION.to_owned(),
            workers: members.iter().map(|member| member.info.clone()).collect(),
            network_version: self.context.store.ask(|db| db.active_version()).await?,
            models: self.context.catalog.names().map(str::to_owned).collect(),
        }))
    }

    async fn get_health(&self, _: Request<GetHealthRequest>) -> Reply<ClusterHealth> {
        let members = self.context.membership.list();
        let call = |member: Arc<Member>| async move {
            let start = Instant::now();
            let answers = member.answers_within(HEALTH_TIMEOUT).await;
            WorkerHealth {
                worker: Some(member.info.clone()),
                round_trip_s: answers.then(|| start.elapsed().as_secs_f64()),
            }
        };
        let workers = join_all(members.iter().cloned().map(call)).await;
        let link = |(later, earlier): (&Member, &Member)| LinkLatency {
            from: earlier.info.name.clone(),
            to: later.info.name.clone(),
            latency_s: later.known_latency_to(earlier),
        };
        let links: Vec<_> = links(&members).into_iter().map(link).collect();
        let all_answer = workers.iter().all(|worker| worker.round_trip_s.is_some());
        if all_answer && links.iter().any(|link| link.latency_s.is_none()) {
            self.context.probe_later(members);
        }
        Ok(Response::new(ClusterHealth { workers, links }))
    }
}

#[tonic::async_trait]
impl Membership for Service {
    type JoinStream = ReceiverStream<Result<Joined, Status>>;

    async fn join(&self, request: Request<JoinRequest>) -> Reply<Self::JoinStream> {
        let request = request.into_inner();
        let info = admissible(&request)
            .inspect_err(|refusal| tracing::warn!(cause = refusal.message(), "refused a worker"))?;
        let (who, service) = ("the advertised worker", host_server::SERVICE_NAME);
        let dial = self
            .security
            .dial(Role::Worker, who, &info.address, service);
        let channel = dial
            .await
            .map_err(|e| status::new(Code::FailedPrecondition, e))?;
        // This call breaks when the worker's connection closes or goes silent.
        let mut health = HealthClient::new(channel.clone());
        let watch = health.watch(HealthCheckRequest::default()).await;
        let mut watch = watch?.into_inner();

        let mut models = request.models;
        models.retain(|name, theirs| self.context.fingerprints.get(name) == Some(theirs));
        let models = models.into_keys().collect();
        let joining = Member::new(
            info,
            request.site.unwrap_or_default(),
            request.instance,
            channel,
            models,
        );
        let (registration, stream) = mpsc::channel(1);
        let (membership, stopping) = (self.context.membership.clone(), self.stopping.clone());
        let keep_registered = async move {
            let member = match membership.join(joining, request.former_name).await {
                Ok(member) => member,
                Err(refusal) => return drop(registration.send(Err(refusal.into())).await),
            };
            let name = &member.info.name;
            tracing::info!(name, address = member.info.address, "worker joined");
            let _ = registration.send(Ok(Joined { name: name.clone() })).await;
            let silence = async { while let Ok(Some(_)) = watch.message().await {} };
            let silent = tokio::select! {
                () = stopping.cancelled() => false,
                () = registration.closed() => false,
                () = silence => true,
                () = member.dropped.cancelled() => true,
            };
            membership.leave(member.id);
            tracing::info!(name, "worker left");
            if silent {
                let dropped = Status::aborted("it had no answer from this worker and dropped it");
                let _ = registration.send(Err(dropped)).await;
            }
        };
        tokio::spawn(keep_registered.boxed());
        Ok(Response::new(stream.into()))
    }
}

fn admissible(request: &JoinRequest) -> Result<WorkerInfo, Status> {
    if request.version != VERSION {
        return Err(status::new(
            Code::FailedPrecondition,
            format!(
                "the worker is Warpwise {} and the coordinator {VERSION}; run one version on both",
                request.version
            ),
        ));
    }
    let info = request.worker.clone().unwrap_or_default();
    let unfit = |name: &str| name.chars().count() > LONGEST_NAME || name.contains(char::is_control);
    if unfit(&info.name) || unfit(&request.former_name) {
        return Err(invalid(format!(
            "--name must be at most {LONGEST_NAME} characters, with no control characters"
        )));
    }
    if !(1..=Layout::MAX_NODES).contains(&info.threads) {
        let most = Layout::MAX_NODES;
        return Err(invalid(format!("--threads must be from 1 to {most}")));
    }
    info.speed
        .map(convert::speed)
        .transpose()
        .map_err(invalid)?;
    if request.protocol != WORKER_PROTOCOL {
        let name = [&info.name, &request.former_name]
            .into_iter()
            .find(|name| !name.is_empty());
        let name = name.map_or(String::new(), |name| format!(" `{name}`"));
        let age = if request.protocol < WORKER_PROTOCOL {
            "an earlier"
        } else {
            "a later"
        };
        let message = format!(
            "the worker{name} at {} is of {age} build, which cannot take part in this \
             coordinator's runs; restart it from the coordinator's executable",
            warpwise_input::excerpt(&info.address)
        );
        return Err(status::new(Code::FailedPrecondition, message));
    }
    Ok(info)
}
