//! A worker's life: listen, register, serve, drain, stop.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;
use warpwise_advisor::{Hardware, core_benchmark};
use warpwise_kernel::Catalog;
use warpwise_kernel::host::{self, machine};
use warpwise_proto::inputs::InputCache;
use warpwise_proto::transport::{self, DAEMON_SILENCE, MAX_MESSAGE_BYTES, Serving};
use warpwise_proto::v1::host_server::HostServer;
use warpwise_proto::v1::inputs_server::InputsServer;
use warpwise_proto::v1::link_server::LinkServer;
use warpwise_proto::v1::{JoinRequest, Site, WorkerInfo};
use warpwise_proto::{
    ConnectError, ListenError, Role, Security, VERSION, WORKER_PROTOCOL, convert, fingerprint,
};

use crate::active::ActiveShares;
use crate::link::Links;
use crate::registration::{self, Registration};
use crate::share::Service;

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
    /// The threads that it offers. By default its cores.
    pub threads: Option<u32>,
    /// The memory budget that it offers, in bytes. By default most of what its machine or cgroup allows.
    pub memory: Option<u64>,
    /// Its cores' speed as a multiple of an ordinary core's. By default the coordinator compares its
    /// processor with those of a run's other workers.
    pub speed: Option<f64>,
    /// Its name in status and messages. By default the coordinator picks `worker-N`.
    pub name: Option<String>,
    /// The name of the worker that this one replaces, if it does. It gets that name if it asks for
    /// no other, and it waits even for a coordinator that refuses it.
    pub replaces: Option<String>,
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
            memory: None,
            speed: None,
            name: None,
            replaces: None,
            machine: None,
            security: Security::default(),
        }
    }
}

/// How many threads a worker's runtime should have, to carry the frames of all this machine's cores.
/// Each link is read and written, and its TLS done, on whichever of them is free.
pub fn io_threads() -> usize {
    (machine::cores() as usize / 8).clamp(1, 16)
}

/// Why a worker could not start.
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
    /// The coordinator refused to register it.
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
            Self::Options(_) | Self::Connect(ConnectError::Address(_)) => true,
            _ => false,
        }
    }
}

/// A worker, serving on the runtime that started it. Whenever it loses its coordinator it
/// registers again. Dropping it stops it.
pub struct Worker {
    name: String,
    address: SocketAddr,
    service: Arc<Service>,
    registration: AbortOnDropHandle<()>,
    serving: Serving,
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Worker({} on {})", self.name, self.address)
    }
}

impl Worker {
    /// Starts a worker for the models of `catalog`. It waits for the coordinator as long as it
    /// takes, and on return the coordinator can use it.
    pub async fn start(catalog: Catalog, options: Options) -> Result<Self, Error> {
        let security = options.security;
        let (incoming, address) = security.listen(Role::Worker, &options.listen).await?;
        let hardware = Hardware::measure();
        let speed = options.speed.map(convert::speed).transpose();
        let site = Site {
            system: hardware.machine.clone(),
            cpus: hardware.cpus,
            memory_pool: match options.memory {
                Some(_) => registration::random(),
                None => machine::memory().map_or(0, |memory| memory.pool),
            },
            benchmark: core_benchmark(),
        };
        let info = WorkerInfo {
            memory_bytes: options.memory.unwrap_or_else(machine::default_budget),
            speed: speed.map_err(|error| Error::Options(format!("--speed: {error}")))?,
            name: options.name.unwrap_or_default(),
            address: advertised(options.advertise, address)?,
            threads: options.threads.unwrap_or(hardware.cores),
            hardware: Some(warpwise_proto::v1::Hardware {
                machine: options.machine.unwrap_or(hardware.machine),
                cpu: hardware.cpu,
                cores: hardware.cores,
                ghz: hardware.ghz,
                ram_bytes: hardware.ram_bytes,
            }),
        };

        let (health, health_service) = tonic_health::server::health_reporter();
        health.set_serving::<HostServer<Service>>().await;
        health.set_serving::<LinkServer<Service>>().await;
        let stopping = CancellationToken::new();
        let service = Arc::new(Service {
            fingerprints: Arc::new(fingerprint::models(&catalog)),
            catalog: Arc::new(catalog),
            inputs: InputCache::default(),
            links: Links::new(security.clone(), stopping.clone()),
            instance: registration::random(),
            shares: ActiveShares::default(),
            draining: CancellationToken::new(),
            stopping: stopping.clone(),
        });
        let host = HostServer::from_arc(Arc::clone(&service));
        let host = host.max_decoding_message_size(MAX_MESSAGE_BYTES);
        let server = security
            .server()
            .add_service(health_service)
            .add_service(security.only(&[Role::Coordinator], host))
            .add_service(security.only(
                &[Role::Coordinator],
                InputsServer::new(service.inputs.clone()),
            ))
            .add_service(security.only(&[Role::Worker], LinkServer::from_arc(service.clone())));
        let serving = Serving::grpc(server, incoming, DAEMON_SILENCE, stopping);

        let mut registration = Registration {
            coordinator: options.coordinator,
            security,
            request: JoinRequest {
                worker: Some(info),
                version: VERSION.to_owned(),
                instance: service.instance,
                former_name: options.replaces.unwrap_or_default(),
                models: (*service.fingerprints).clone(),
                protocol: WORKER_PROTOCOL,
                site: Some(site),
            },
        };
        let call = registration.register().await?;
        let name = registration.name().to_owned();
        let maintaining = tokio::spawn(registration.maintain(call, Arc::clone(&service.links)));
        Ok(Self {
            name,
            address,
            service,
            registration: AbortOnDropHandle::new(maintaining),
            serving,
        })
    }

    /// The name under which it first registered.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Leaves the cluster, and waits until its runs have ended or moved to other workers.
    pub async fn drain(&self) {
        self.registration.abort();
        self.service.draining.cancel();
        self.service.shares.idle_and(|| true).await;
    }

    /// Waits until it is idle in a process where a model has hung or crashed. It can serve on, but
    /// only a new process gets back that model's core and memory.
    pub async fn needs_restart(&self) {
        let shares = &self.service.shares;
        shares.idle_and(host::has_abandoned_threads).await;
    }

    /// Leaves the cluster, abandons the runs that it takes part in, and stops listening.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wildcard_address_is_never_advertised() {
        let refused = advertised(None, "0.0.0.0:7071".parse().unwrap()).unwrap_err();
        assert!(refused.is_bad_input() && refused.to_string().contains("--advertise"));
    }
}
