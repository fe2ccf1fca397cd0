//! Starts and stops a coordinator: its registry, its sweep queue and its gRPC server.

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;
use warpwise_kernel::Catalog;
use warpwise_proto::transport::{CLIENT_SILENCE, Serving};
use warpwise_proto::{ListenError, Role, Security};

use crate::context::Context;
use crate::service::{Metrics, Quota, Service};
use crate::store::{Data, Store, StoreError};
use crate::sweep::SweepQueue;

/// How to start a [`Coordinator`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Where to listen, as `HOST:PORT`. By default a free port on loopback.
    pub listen: String,
    /// Where the registry lives.
    pub data: Data,
    /// How its connections are protected. By default it listens only on loopback.
    pub security: Security,
    /// Whether to learn from the bundled corpus too, and begin with the starter network. Default:
    /// yes.
    pub corpus: bool,
}

impl Options {
    /// The defaults for a coordinator with its registry in `data`.
    pub fn new(data: Data) -> Self {
        Self {
            listen: "127.0.0.1:0".to_owned(),
            data,
            security: Security::default(),
            corpus: true,
        }
    }
}

/// Why a coordinator could not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It cannot listen.
    #[error(transparent)]
    Listen(#[from] ListenError),
    /// It cannot open its registry.
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Error {
    /// Whether the fault lies in the [`Options`] as written.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Listen(error) => error.is_bad_input(),
            Self::Store(error) => matches!(error, StoreError::Folder { .. }),
        }
    }
}

/// A coordinator, serving on the runtime that started it. Dropping it stops it.
pub struct Coordinator {
    address: SocketAddr,
    serving: Serving,
    sweeping: JoinHandle<()>,
    services: Routes,
    pub(crate) context: Context,
}

impl Coordinator {
    /// Starts a coordinator for the models of `catalog`. On return it takes clients and workers.
    pub async fn start(catalog: Catalog, options: Options) -> Result<Self, Error> {
        let security = options.security;
        let (incoming, address) = security.listen(Role::Coordinator, &options.listen).await?;
        let is_daemon = options.data.is_daemon();
        let store = Store::open(options.data, options.corpus).await?;
        let stopping = CancellationToken::new();
        let context = Context::new(Arc::new(catalog), store, is_daemon);
        let (sweeps, sweeping) = SweepQueue::spawn(&context, &stopping);
        let service = Service {
            context: context.clone(),
            sweeps,
            security: security.clone(),
            stopping: stopping.clone(),
            runs: Quota::new("runs and sets of replications"),
            listings: Quota::new("watches and listings of sweeps"),
        };
        let in_process = Service {
            security: Security::Loopback,
            ..service.clone()
        };
        let services = in_process.routes().await;
        let server = security.server().add_routes(service.routes().await);
        Ok(Self {
            address,
            serving: Serving::grpc(server, incoming, CLIENT_SILENCE, stopping),
            sweeping,
            services,
            context,
        })
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Its services for callers in this process. They check no credentials.
    pub fn services(&self) -> Routes {
        self.services.clone()
    }

    /// Its metrics for Prometheus.
    pub fn metrics(&self) -> Metrics {
        Metrics(self.context.clone())
    }

    /// Cancels the runs, disconnects the workers, and releases the address and the data folder.
    /// Under [`Data::Exclusive`] unfinished sweeps go on at the next start; else they are
    /// cancelled.
    pub async fn shutdown(self) {
        self.serving.stop().await;
        let _ = self.sweeping.await;
        self.context.store.close().await;
    }
}
