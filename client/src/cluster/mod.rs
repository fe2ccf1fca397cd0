//! Work that needs a coordinator: the user's own, or a local one that lasts for one call.

mod connection;
mod error;
mod follow;
mod local;
mod messages;

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tokio::task::coop::unconstrained;
use warpwise_coordinator::{self as coordinator, Data};
use warpwise_proto::{Credentials, Security};

pub use self::connection::{Connection, Reply};
pub use self::error::is_outage;
use self::local::LocalCluster;
pub use self::messages::{check_size, layout};
use crate::{Client, Error};

/// How often a waiting call looks whether it has been interrupted.
const POLL: Duration = Duration::from_millis(20);

/// Work that is compiled once, whatever it gives.
type Work<'a> = Pin<Box<dyn Future<Output = Result<(), Error>> + 'a>>;

/// What a call needs of a local cluster, if the user names no coordinator.
#[derive(Clone, Copy)]
pub enum Needs {
    /// The user's registry, and no workers.
    Registry,
    /// This many workers. The user's registry is not touched.
    Workers(u32),
    /// The user's registry and this many workers.
    RegistryAndWorkers(u32),
}

impl Needs {
    /// For a question to the network. Left to choose, it gets both threads and processes to
    /// choose from.
    pub fn advice(workers: Option<u32>) -> Self {
        Self::RegistryAndWorkers(workers.unwrap_or(2))
    }
}

#[doc(hidden)]
impl Client {
    /// The options of a coordinator in this process.
    pub fn coordinator_options(&self, data: Data) -> coordinator::Options {
        let mut options = coordinator::Options::new(data);
        options.corpus = !self.no_corpus;
        options
    }

    /// How to protect connections, given whether the user said `--insecure`.
    pub fn security(&self, insecure: bool) -> Result<Security, Error> {
        match (&self.credentials, insecure) {
            (None, false) => Ok(Security::Loopback),
            (None, true) => Ok(Security::Insecure),
            (Some(folder), false) => Ok(Security::Tls(Credentials::load(folder)?)),
            (Some(_), true) => Err(Error::Input(
                "--insecure contradicts --credentials or WARPWISE_CREDENTIALS; drop one".into(),
            )),
        }
    }

    /// Does `work` against the user's coordinator, or else against a local cluster that has ended
    /// by the time this returns. An interrupt drops the work, which cancels its calls.
    pub fn with_cluster<T>(
        &self,
        needs: Needs,
        work: impl AsyncFnOnce(&Connection) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut result = None;
        let keep = async |connection| work(&connection).await.map(|done| result = Some(done));
        let work = Box::new(|connection| Box::pin(keep(connection)) as Work<'_>);
        // The work may block on its output, so connections are kept alive on another thread.
        let runtime = Background::start(Builder::new_multi_thread().worker_threads(1))?;
        runtime.poll_here(self.connect(needs, work))?;
        Ok(result.expect("work that has succeeded has a result"))
    }

    fn connect<'a>(
        &'a self,
        needs: Needs,
        work: Box<dyn FnOnce(Connection) -> Work<'a> + 'a>,
    ) -> Work<'a> {
        Box::pin(async move {
            if let Some(address) = &self.coordinator {
                if self.data.is_some() && !matches!(needs, Needs::Workers(_)) {
                    (self.note)(&format!(
                        "warning: {address} has its own registry, not the one in --data"
                    ));
                }
                let security = self.security(false)?;
                let work = async { work(Connection::open(address, &security).await?).await };
                return self.until_interrupted(Box::pin(work)).await;
            }
            if self.credentials.is_some() {
                (self.note)(
                    "warning: --credentials is unused; a local cluster is plain text on loopback",
                );
            }
            let (data, workers) = match needs {
                Needs::Registry => (Data::Shared(self.data_folder()?), 0),
                Needs::Workers(workers) => (Data::Memory, workers),
                Needs::RegistryAndWorkers(workers) => (Data::Shared(self.data_folder()?), workers),
            };
            let mut cluster = LocalCluster::start(self, data).await?;
            let work = async {
                cluster.add_workers(self, workers).await?;
                work(Connection::open(&cluster.address(), &Security::Loopback).await?).await
            };
            let result = self.until_interrupted(Box::pin(work)).await;
            cluster.stop().await;
            result
        })
    }

    async fn until_interrupted(&self, mut work: Work<'_>) -> Result<(), Error> {
        while !self.is_interrupted() {
            if let Ok(result) = tokio::time::timeout(POLL, &mut work).await {
                return result;
            }
        }
        Err(Error::Interrupted)
    }
}

/// A runtime that, when it is dropped, does not wait for what its work has abandoned.
pub struct Background(Option<Runtime>);

impl Background {
    /// Builds it with I/O and timers.
    pub fn start(builder: &mut Builder) -> Result<Self, Error> {
        let failed = |error| Error::Failed(format!("cannot start I/O: {error}"));
        Ok(Self(Some(builder.enable_all().build().map_err(failed)?)))
    }

    /// The runtime itself.
    pub fn runtime(&self) -> &Runtime {
        self.0.as_ref().expect("only `drop` takes it")
    }

    /// As `block_on` of a runtime with worker threads, which would panic inside the caller's own.
    fn poll_here(&self, work: Work<'_>) -> Result<(), Error> {
        let _context = self.runtime().enter();
        let waker = Waker::from(Arc::new(Unpark(thread::current())));
        // The caller's task cannot yield here, so its budget must not hold up the work.
        let mut work = unconstrained(work);
        loop {
            match Pin::new(&mut work).poll(&mut Context::from_waker(&waker)) {
                Poll::Ready(result) => return result,
                Poll::Pending => thread::park(),
            }
        }
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}
