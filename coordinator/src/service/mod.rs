//! The gRPC services: thin translations between calls and the rest of the crate, a file each.

mod cluster;
mod metrics;
mod quota;
mod registry;
mod runs;
mod status;
mod sweeps;

use std::marker::PhantomData;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;
use tonic::codegen::BoxStream;
use tonic::service::Routes;
use tonic::{Response, Status};
use tonic_health::ServingStatus;
use warpwise_proto::transport::MAX_REQUEST_BYTES;
use warpwise_proto::v1::advisor_server::{self, AdvisorServer};
use warpwise_proto::v1::cluster_server::{self, ClusterServer};
use warpwise_proto::v1::inputs_server::{self, InputsServer};
use warpwise_proto::v1::membership_server::MembershipServer;
use warpwise_proto::v1::registry_server::{self, RegistryServer};
use warpwise_proto::v1::runs_server::{self, RunsServer};
use warpwise_proto::v1::sweeps_server::{self, SweepsServer};
use warpwise_proto::{DESCRIPTORS, Role, Security};

pub use self::metrics::Metrics;
pub(crate) use self::quota::Quota;
use self::quota::limited;
use crate::actor::{self, ClientStream, Erased};
use crate::context::Context;
use crate::failure::Failure;
use crate::sweep::SweepQueue;

/// How many messages may be queued for a client before their producer has to wait.
const CLIENT_BUFFER: usize = 4;

const PUBLIC_SERVICES: [&str; 6] = [
    advisor_server::SERVICE_NAME,
    cluster_server::SERVICE_NAME,
    inputs_server::SERVICE_NAME,
    registry_server::SERVICE_NAME,
    runs_server::SERVICE_NAME,
    sweeps_server::SERVICE_NAME,
];

const CLIENTS: &[Role] = &[Role::Client];
const ADVISED: &[Role] = &[Role::Client, Role::Recommend];

type Reply<T> = Result<Response<T>, Status>;
type Producer = BoxFuture<'static, Result<(), Failure>>;

fn reply<T>(result: Result<T, Failure>) -> Reply<T> {
    Ok(Response::new(result?))
}

/// Implements every service of the coordinator.
#[derive(Clone)]
pub(crate) struct Service {
    pub(crate) context: Context,
    pub(crate) sweeps: SweepQueue,
    pub(crate) security: Security,
    pub(crate) stopping: CancellationToken,
    /// The limits on streamed answers, which go on after their call has been accepted.
    pub(crate) runs: Quota,
    pub(crate) listings: Quota,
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
        let inputs = InputsServer::new(self.context.inputs.clone());
        let this = Arc::new(self);
        let advisor =
            AdvisorServer::from_arc(this.clone()).max_decoding_message_size(MAX_REQUEST_BYTES);
        let runs = RunsServer::from_arc(this.clone()).max_decoding_message_size(MAX_REQUEST_BYTES);
        let sweeps =
            SweepsServer::from_arc(this.clone()).max_decoding_message_size(MAX_REQUEST_BYTES);
        let cluster = ClusterServer::from_arc(this.clone());
        let registry =
            RegistryServer::from_arc(this.clone()).max_decoding_message_size(MAX_REQUEST_BYTES);
        Routes::new(health_service)
            .add_service(reflection().build_v1().expect(generated))
            .add_service(reflection().build_v1alpha().expect(generated))
            .add_service(security.only(ADVISED, limited(advisor)))
            .add_service(security.only(CLIENTS, limited(runs)))
            .add_service(security.only(CLIENTS, limited(inputs)))
            .add_service(security.only(CLIENTS, limited(sweeps)))
            .add_service(security.only(CLIENTS, limited(cluster)))
            .add_service(security.only(CLIENTS, limited(registry)))
            .add_service(security.only(&[Role::Worker], MembershipServer::from_arc(this)))
    }

    /// Answers with the messages that `produce` sends, and then its error if it has one. The
    /// producer is dropped when the client goes away or the coordinator stops.
    fn stream<T: 'static>(
        &self,
        quota: &Quota,
        produce: impl FnOnce(ClientStream<T>) -> Producer,
    ) -> Reply<BoxStream<T>> {
        let (sender, stream) = mpsc::channel(CLIENT_BUFFER);
        let producer = produce(ClientStream(sender.clone(), PhantomData));
        tokio::spawn(self.supervise(quota.admit()?, producer, sender));
        let messages = ReceiverStream::new(stream).map(|next| Ok(actor::restore(next)?));
        Ok(Response::new(Box::pin(messages)))
    }

    fn supervise(
        &self,
        place: OwnedSemaphorePermit,
        producer: Producer,
        sender: mpsc::Sender<Erased>,
    ) -> BoxFuture<'static, ()> {
        let stopping = self.stopping.clone();
        Box::pin(async move {
            let _place = place;
            let produced = tokio::select! {
                biased;
                () = stopping.cancelled() => Err(Failure::Stopping),
                () = sender.closed() => return,
                // On a task of its own, so that a panic ends the stream with an error.
                produced = AbortOnDropHandle::new(tokio::spawn(producer)) => {
                    produced.map_err(Failure::internal).flatten()
                }
            };
            if let Err(failure) = produced {
                let _ = sender.send(Err(failure)).await;
            }
        })
    }
}
