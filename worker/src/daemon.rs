//! A worker's life: listen, register, serve, stop.

use std::{net::SocketAddr, sync::Arc};

use tokio::sync::Mutex;
use tokio_util::sync::CancellationToken;
use tonic::{Code, Streaming};
use warpwise_kernel::Catalog;
use warpwise_proto::{
    Client, ConnectError, ListenError, Role, Security, VERSION,
    transport::{self, MAX_MESSAGE_BYTES, PING_INTERVAL, PING_TIMEOUT, Serving},
    v1::{JoinRequest, Joined, WorkerInfo, host_server::HostServer, link_server::LinkServer},
};

use crate::{hardware, link::Links, service::Service};

/// How to start a [`Worker`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The coordinator's `HOST:PORT`.
    pub coordinator: String,
    /// Where to listen. By default a free port on loopback.
    pub listen: String,
    /// Where the coordinator and other workers reach this one. By default where it listens.
    pub advertise: Option<String>,
    /// The most threads that a recommendation gives this worker. By default its cores.
    pub threads: Option<u32>,
    /// Its name in status and messages. By default the coordinator picks `worker-N`.
    pub name: Option<String>,
    /// Workers with the same value count as one machine. By default it is detected.
    pub machine: Option<String>,
    /// How its connections are protected. By default it listens only on loopback.
    pub security: Security,
}

impl Options {
    /// The defaults for a worker of the coordinator at `HOST:PORT`.
    pub fn new(coordinator: impl Into<String>) -> Self {
        Self {
            coordinator: coordinator.into(),
            listen: "127.0.0.1:0".to_owned(),
            advertise: None,
            threads: None,
            name: None,
            machine: None,
            security: Security::default(),
        }
    }
}

/// Why a worker could not start or go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It cannot listen.
    #[error(transparent)]
    Listen(#[from] ListenError),
    /// It cannot reach the coordinator.
    #[error(transparent)]
    Connect(#[from] ConnectError),
    /// An option has a value that cannot work.
    #[error("{0}")]
    Options(String),
    /// The coordinator would not have it.
    #[error("the coordinator refused this worker: {0}")]
    Refused(String),
    /// The coordinator stopped, or the connection to it broke.
    #[error("lost the coordinator: {0}")]
    Lost(String),
}

impl Error {
    /// Whether the fault lies in the [`Options`] as written.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Listen(error) => error.is_bad_input(),
            _ => matches!(
                self,
                Self::Options(_) | Self::Connect(ConnectError::Address(_))
            ),
        }
    }
}

/// A registered worker, serving on the runtime that started it. Dropping it stops it.
#[derive(Debug)]
pub struct Worker {
    name: String,
    address: SocketAddr,
    /// The worker is registered for as long as this call is open.
    registration: Mutex<Streaming<Joined>>,
    serving: Serving,
}

impl Worker {
    /// Starts a worker for the models of `catalog`. On return the coordinator can use it.
    pub async fn start(catalog: Catalog, options: Options) -> Result<Self, Error> {
        let security = options.security;
        let (incoming, address) = security.listen(Role::Worker, &options.listen).await?;
        let hardware = hardware::measure(options.machine);
        let info = WorkerInfo {
            name: options.name.unwrap_or_default(),
            address: advertised(options.advertise, address)?,
            threads: options.threads.unwrap_or(hardware.cores),
            hardware: Some(hardware),
        };
        let client = Client::connect_with(&options.coordinator, &security).await?;

        let (health, health_service) = tonic_health::server::health_reporter();
        health.set_serving::<HostServer<Service>>().await;
        health.set_serving::<LinkServer<Service>>().await;
        let stopping = CancellationToken::new();
        let service = Arc::new(Service {
            catalog: Arc::new(catalog),
            links: Links::new(security.clone(), stopping.clone()),
            stopping: stopping.clone(),
        });
        let host = HostServer::from_arc(Arc::clone(&service));
        let host = host.max_decoding_message_size(MAX_MESSAGE_BYTES);
        let server = security
            .server()
            .http2_keepalive_interval(Some(PING_INTERVAL))
            .http2_keepalive_timeout(Some(PING_TIMEOUT))
            .add_service(health_service)
            .add_service(security.only(&[Role::Coordinator], host))
            .add_service(security.only(&[Role::Worker], LinkServer::from_arc(service)));
        let serving = Serving::spawn(server, incoming, stopping);

        let (name, registration) = register(&client, info).await?;
        tracing::info!(name, %address, "registered with the coordinator");
        Ok(Self {
            name,
            address,
            registration: Mutex::new(registration),
            serving,
        })
    }

    /// The name under which it is registered.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Waits until the coordinator is gone. The worker is of no use after that.
    pub async fn lost(&self) -> Error {
        let mut registration = self.registration.lock().await;
        loop {
            match registration.message().await {
                Ok(Some(_)) => {}
                Ok(None) => return Error::Lost("it stopped".to_owned()),
                Err(status) => return Error::Lost(transport::cause(&status)),
            }
        }
    }

    /// Leaves the cluster, fails the runs that it takes part in, and stops listening.
    pub async fn shutdown(self) {
        drop(self.registration);
        self.serving.stop().await;
    }
}

fn advertised(given: Option<String>, bound: SocketAddr) -> Result<String, Error> {
    match given {
        Some(address) => transport::parse_address(&address)
            .map(|_| address)
            .map_err(|error| Error::Options(format!("--advertise: {error}"))),
        None if bound.ip().is_unspecified() => Err(Error::Options(format!(
            "others cannot connect to {bound}; say where they reach this worker with \
             --advertise HOST:PORT"
        ))),
        None => Ok(bound.to_string()),
    }
}

async fn register(client: &Client, info: WorkerInfo) -> Result<(String, Streaming<Joined>), Error> {
    let failed = |status: tonic::Status| match status.code() {
        Code::InvalidArgument | Code::AlreadyExists => Error::Options(status.message().to_owned()),
        Code::FailedPrecondition | Code::PermissionDenied => {
            Error::Refused(status.message().to_owned())
        }
        _ => Error::Lost(transport::cause(&status)),
    };
    let request = JoinRequest {
        worker: Some(info),
        version: VERSION.to_owned(),
    };
    let response = client.membership().join(request).await;
    let mut registration = response.map_err(failed)?.into_inner();
    let joined = registration.message().await.map_err(failed)?;
    let joined = joined.ok_or_else(|| Error::Lost("it stopped".to_owned()))?;
    Ok((joined.name, registration))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wildcard_address_is_never_advertised() {
        let refused = advertised(None, "0.0.0.0:7071".parse().unwrap()).unwrap_err();
        assert!(refused.is_bad_input() && refused.to_string().contains("--advertise"));
    }
}
