//! The gRPC services: thin translations from calls to the actors' messages, a file each.

mod cluster;
mod quota;
mod registry;
mod runs;
mod sweeps;

use std::sync::Arc;

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};
use tonic::{Response, Status, service::Routes};
use tonic_health::ServingStatus;
use warpwise_proto::{
    DESCRIPTORS, Role, Security,
    transport::MAX_REQUEST_BYTES,
    v1::{
        advisor_server::{self, AdvisorServer},
        cluster_server::{self, ClusterServer},
        membership_server::MembershipServer,
        registry_server::{self, RegistryServer},
        runs_server::{self, RunsServer},
        sweeps_server::{self, SweepsServer},
    },
};

use self::quota::Quota;
use crate::{
    actor::{self, Outlet},
    lab::Lab,
    sweep::SweepQueue,
};

/// Messages that may wait for a client before their producer has to.
const AHEAD_OF_CLIENT: usize = 4;

/// The most at once, under way or waiting: of runs, of open listings, and of calls to one service.
const MOST_AT_ONCE: usize = 256;

const PUBLIC_SERVICES: [&str; 5] = [
    advisor_server::SERVICE_NAME,
    cluster_server::SERVICE_NAME,
    registry_server::SERVICE_NAME,
    runs_server::SERVICE_NAME,
    sweeps_server::SERVICE_NAME,
];

const CLIENTS: &[Role] = &[Role::Client];
const ADVISED: &[Role] = &[Role::Client, Role::Recommend];

type Reply<T> = Result<Response<T>, Status>;
type Stream<T> = ReceiverStream<Result<T, Status>>;

/// Implements every service of the coordinator.
#[derive(Clone)]
pub(crate) struct Service {
    pub(crate) lab: Lab,
    pub(crate) sweeps: SweepQueue,
    pub(crate) security: Security,
    pub(crate) stopping: CancellationToken,
    pub(crate) streams: Streams,
}

/// The limits on answers that go on after their call has been taken.
#[derive(Clone)]
pub(crate) struct Streams {
    runs: Quota,
    listings: Quota,
}

impl Default for Streams {
    fn default() -> Self {
        Self {
            runs: Quota::new(MOST_AT_ONCE, "runs and sets of replications"),
            listings: Quota::new(MOST_AT_ONCE, "watches and listings of sweeps"),
        }
    }
}

impl Service {
    /// The services, with health and both versions of reflection, which any role may call.
    pub(crate) async fn routes(self) -> Routes {
        let (health, health_service) = tonic_health::server::health_reporter();
        for name in PUBLIC_SERVICES {
            health
                .set_service_status(name, ServingStatus::Serving)
                .await;
        }
        let reflection = || {
            let builder = tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
                .with_service_name("grpc.health.v1.Health");
            (PUBLIC_SERVICES.into_iter()).fold(builder, |all, name| all.with_service_name(name))
        };
        let generated = "the descriptors are generated at build time";
        let security = self.security.clone();
        let this = Arc::new(self);
        let advisor =
            AdvisorServer::from_arc(this.clone()).max_decoding_message_size(MAX_REQUEST_BYTES);
        let runs = RunsServer::from_arc(this.clone()).max_decoding_message_size(MAX_REQUEST_BYTES);
        let sweeps =
            SweepsServer::from_arc(this.clone()).max_decoding_message_size(MAX_REQUEST_BYTES);
        let cluster = ClusterServer::from_arc(this.clone());
        let registry =
            RegistryServer::from_arc(this.clone()).max_decoding_message_size(MAX_REQUEST_BYTES);
        let calls = || Quota::new(MOST_AT_ONCE, "calls to this service");
        Routes::new(health_service)
            .add_service(reflection().build_v1().expect(generated))
            .add_service(reflection().build_v1alpha().expect(generated))
            .add_service(security.only(ADVISED, calls().before(advisor)))
            .add_service(security.only(CLIENTS, calls().before(runs)))
            .add_service(security.only(CLIENTS, calls().before(sweeps)))
            .add_service(security.only(CLIENTS, calls().before(cluster)))
            .add_service(security.only(CLIENTS, calls().before(registry)))
            .add_service(security.only(&[Role::Worker], MembershipServer::from_arc(this)))
    }

    /// [`Self::stream_within`] the limit on runs.
    fn stream<T, F>(&self, produce: impl FnOnce(Outlet<T>) -> F) -> Reply<Stream<T>>
    where
        T: Send + 'static,
        F: Future<Output = Result<(), Status>> + Send + 'static,
    {
        self.stream_within(&self.streams.runs, produce)
    }

    /// Answers with the messages that `produce` sends, and then its error if it has one. The
    /// producer is dropped when the client goes away or the coordinator stops.
    fn stream_within<T, F>(
        &self,
        quota: &Quota,
        produce: impl FnOnce(Outlet<T>) -> F,
    ) -> Reply<Stream<T>>
    where
        T: Send + 'static,
        F: Future<Output = Result<(), Status>> + Send + 'static,
    {
        let place = quota.admit()?;
        let (sender, stream) = mpsc::channel(AHEAD_OF_CLIENT);
        let producer = produce(Outlet(sender.clone()));
        let stopping = self.stopping.clone();
        tokio::spawn(async move {
            let _place = place;
            let produced = tokio::select! {
                biased;
                () = stopping.cancelled() => Err(actor::stopping()),
                () = sender.closed() => return,
                // On a task of its own, so that a panic ends the stream with an error.
                produced = AbortOnDropHandle::new(tokio::spawn(producer)) => {
                    produced.unwrap_or_else(|error| Err(Status::internal(error.to_string())))
                }
            };
            if let Err(status) = produced {
                let _ = sender.send(Err(status)).await;
            }
        });
        Ok(Response::new(stream.into()))
    }
}
