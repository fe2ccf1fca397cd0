//! What a run tells its caller, as it goes and at its end.

use std::io;
use std::path::PathBuf;

use warpwise_kernel::{Configuration, Outcome};

/// Something that has happened in a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// The nodes are ready, and the first events run. It comes once, even if the run recovers.
    #[non_exhaustive]
    Started {
        /// The simulated time at which the run ends at the latest.
        end: f64,
    },
    /// Comes several times a second, even when nothing has moved.
    #[non_exhaustive]
    Progress {
        /// Global virtual time. Everything before it is final.
        gvt: f64,
        /// The events run and not undone so far.
        committed: u64,
        /// While a checkpoint is being restored, the share of it that has been read, from 0 to 1.
        restored: Option<f64>,
    },
    /// A checkpoint is on disk. A run that goes on from one that it has found says so first.
    #[non_exhaustive]
    Saved {
        /// Give this to [`Client::open`](crate::Client::open) to resume the run.
        folder: PathBuf,
    },
    /// A checkpoint could not be taken or stored, and the run goes on without it.
    #[non_exhaustive]
    NotSaved {
        /// Why not.
        cause: String,
    },
    /// A worker, a link or the coordinator was lost or is back. GVT may go back to a checkpoint.
    #[non_exhaustive]
    Recovering {
        /// A line for the user.
        message: String,
    },
    /// The network has chosen the configuration.
    #[cfg(feature = "cluster")]
    #[doc(hidden)]
    Recommended(Box<warpwise_proto::v1::Recommendation>),
}

impl Event {
    pub(crate) fn of_save(saved: io::Result<PathBuf>) -> Self {
        let not_saved = |error: io::Error| Self::NotSaved {
            cause: format!("{error} (--checkpoint-dir names another place)"),
        };
        saved.map_or_else(not_saved, |folder| Self::Saved { folder })
    }
}

/// A run that has ended well.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finished {
    /// The digest, the model's summary and the statistics. The wall time covers every attempt.
    pub outcome: Outcome,
    /// The configuration that ran, or that of the last attempt if the run recovered.
    pub configuration: Configuration,
    /// How often the run went back to a checkpoint after a loss.
    pub recoveries: u32,
    /// What chose the configuration, under [`SchemeChoice::Auto`](crate::SchemeChoice::Auto).
    #[cfg(feature = "cluster")]
    #[doc(hidden)]
    pub recommendation: Option<warpwise_proto::v1::Recommendation>,
}

impl Finished {
    pub(crate) fn new(outcome: Outcome, configuration: Configuration) -> Self {
        Self {
            outcome,
            configuration,
            recoveries: 0,
            #[cfg(feature = "cluster")]
            recommendation: None,
        }
    }
}
