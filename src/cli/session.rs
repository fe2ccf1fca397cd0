//! What every command is given: the models, the output format and the way to a coordinator.

use std::io;
use std::path::PathBuf;

use tokio::runtime::Builder;
use tokio::signal::unix::{SignalKind, signal};
use warpwise_coordinator::{Data, Options};
use warpwise_kernel::Catalog;
use warpwise_proto::{Client, Credentials, Security};

use super::cluster::LocalCluster;
use super::error::Error;
use super::logging::Logging;
use super::output::{Format, note};

#[derive(Clone)]
pub struct Session {
    pub catalog: Catalog,
    pub format: Format,
    pub logging: Logging,
    pub coordinator: Option<String>,
    pub credentials: Option<PathBuf>,
    pub data: Option<PathBuf>,
    pub no_corpus: bool,
    /// The user's `--handler-timeout`, which the catalog already has.
    pub handler_timeout_s: Option<f64>,
}

/// What a command needs of a local cluster, if the user names no coordinator.
#[derive(Clone, Copy)]
pub enum Needs {
    Registry,
    /// This many workers. The user's registry is not touched.
    Workers(u32),
    RegistryAndWorkers(u32),
}

impl Needs {
    /// For a question to the network. Left to choose, it gets both threads and processes to
    /// choose from.
    pub fn advice(workers: Option<u32>) -> Self {
        Self::RegistryAndWorkers(workers.unwrap_or(2))
    }
}

impl Session {
    pub fn data_folder(&self) -> Result<PathBuf, Error> {
        let default = || Some(dirs::data_dir()?.join("warpwise"));
        self.data.clone().or_else(default).ok_or_else(|| {
            Error::Input("this user has no data folder; name one with --data DIR".into())
        })
    }

    /// For a coordinator in this process.
    pub fn options(&self, data: Data) -> Options {
        let mut options = Options::new(data);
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
    /// by the time this returns. A signal drops the work, which cancels its calls.
    pub fn with_cluster<T>(
        &self,
        needs: Needs,
        work: impl AsyncFnOnce(&Client) -> Result<T, Error>,
    ) -> Result<T, Error> {
        // The work may block on its output, so connections are kept alive on another thread.
        block_on(Builder::new_multi_thread().worker_threads(1), async {
            let stop = stop_signal()?;
            if let Some(address) = &self.coordinator {
                if self.data.is_some() && !matches!(needs, Needs::Workers(_)) {
                    note(format_args!(
                        "warning: {address} has its own registry, not the one in --data"
                    ));
                }
                let security = self.security(false)?;
                let connecting = Client::connect_with(address, &security);
                return until(stop, async { work(&connecting.await?).await }).await;
            }
            if self.credentials.is_some() {
                note(format_args!(
                    "warning: --credentials is unused; a local cluster is plain text on loopback"
                ));
            }
            let (data, workers) = match needs {
                Needs::Registry => (Data::Shared(self.data_folder()?), 0),
                Needs::Workers(workers) => (Data::Memory, workers),
                Needs::RegistryAndWorkers(workers) => (Data::Shared(self.data_folder()?), workers),
            };
            let mut cluster = LocalCluster::start(self.catalog.clone(), self.options(data)).await?;
            let result = until(stop, async {
                cluster.add_workers(workers).await?;
                work(&Client::connect(&cluster.address()).await?).await
            })
            .await;
            cluster.stop().await;
            result
        })
    }
}

/// Runs `work` on a runtime of its own, and does not wait for what the work has abandoned.
pub fn block_on<T>(
    builder: &mut Builder,
    work: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    let runtime = builder.enable_all().build();
    let runtime = runtime.map_err(|error| Error::Failed(format!("cannot start I/O: {error}")))?;
    let result = runtime.block_on(work);
    runtime.shutdown_background();
    result
}

/// Takes over Ctrl-C and SIGTERM at once. The future is ready when either has come.
pub fn stop_signal() -> Result<impl Future<Output = ()>, Error> {
    let failed = |error: io::Error| Error::Failed(format!("cannot watch for signals: {error}"));
    let mut interrupt = signal(SignalKind::interrupt()).map_err(failed)?;
    let mut terminate = signal(SignalKind::terminate()).map_err(failed)?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

async fn until<T>(
    stop: impl Future<Output = ()>,
    work: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    tokio::select! {
        biased;
        () = stop => Err(Error::Interrupted),
        result = work => result,
    }
}
