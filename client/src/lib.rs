//! What a program calls to run or resume a simulation, on its own threads or on a cluster.
//!
//! The command line and the dashboard are built on it. The `warpwise` crate documents the part that
//! later releases keep.

#[cfg(feature = "cluster")]
pub mod cluster;
mod error;
mod event;
mod profile;
mod run;
mod threads;

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use warpwise_kernel::{Catalog, Simulation};
pub use warpwise_run::storage::Leftovers;
pub use warpwise_run::{Job, Options, Patience, SchemeChoice, Shares};

pub use self::error::Error;
pub use self::event::{Event, Finished};
pub use self::profile::Profiled;
pub use self::run::{Records, Request, Stored};

/// Runs and resumes the models of a catalog. Cheap to clone.
///
/// Its calls block their thread until the run ends, so in an async program give them a thread of
/// their own. Where a message names a flag of the command line, it means the field of the same name.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Client {
    /// The models. A coordinator and its workers must have the same builds of them.
    pub catalog: Catalog,
    /// The coordinator to use, as `HOST:PORT`. Without one, all work is done on this machine.
    pub coordinator: Option<String>,
    /// The client's folder from `warpwise credentials`, which turns on mutual TLS.
    pub credentials: Option<PathBuf>,
    /// The folder of the registry and of checkpoints. By default it is `warpwise` in the user's
    /// data folder.
    pub data: Option<PathBuf>,
    /// Whether a local registry does without the bundled corpus and starter network.
    pub no_corpus: bool,
    /// Set it from any thread to cancel the present run, and every later one until it is cleared.
    pub interrupt: Arc<AtomicBool>,
    /// Gets each warning, as a line for the user. By default it writes to stderr.
    pub note: fn(&str),
    /// Whether local workers are processes of this executable, which must then be the command line.
    #[doc(hidden)]
    pub worker_processes: bool,
}

impl Client {
    /// A client that works on this machine, until it is given a [coordinator](Self::coordinator).
    pub fn new(catalog: Catalog) -> Self {
        Self {
            catalog,
            coordinator: None,
            credentials: None,
            data: None,
            no_corpus: false,
            interrupt: Arc::default(),
            // There is nowhere to report that stderr is closed.
            note: |line| drop(io::stderr().write_all(format!("{line}\n").as_bytes())),
            worker_processes: false,
        }
    }

    /// The folder that [`data`](Self::data) names, or else the default one.
    pub fn data_folder(&self) -> Result<PathBuf, Error> {
        let default = || Some(dirs::data_dir()?.join("warpwise"));
        self.data.clone().or_else(default).ok_or_else(|| {
            Error::Input("this user has no data folder; name one with --data DIR".into())
        })
    }

    /// The same client, which does not build the model of `simulation` again.
    #[doc(hidden)]
    #[must_use]
    pub fn with_built(&self, simulation: &Simulation) -> Self {
        let mut client = self.clone();
        client.catalog = client.catalog.with_built(simulation);
        client
    }

    fn is_interrupted(&self) -> bool {
        self.interrupt.load(Ordering::Relaxed)
    }
}
