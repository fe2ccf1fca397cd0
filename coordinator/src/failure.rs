//! Why the coordinator could not do what was asked. `service` turns this into a gRPC status.

use std::error::Error;
use std::fmt::Display;

use rusqlite::ErrorCode;
use warpwise_advisor as advisor;
use warpwise_kernel::{InputError, RunError};

/// Why a call, a run or a sweep failed. Its text is the message that the user reads.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    /// The request is wrong as written.
    #[error(transparent)]
    Invalid(#[from] InputError),
    /// The client's request, or a file that it names, could not be read.
    #[error("{0}")]
    Unreadable(Box<dyn Error + Send + Sync>),
    #[error("{0}")]
    NotFound(String),
    /// Another worker is registered under the same name.
    #[error("{0}")]
    NameTaken(String),
    /// The cluster or the registry is not in a state to serve the request.
    #[error("{0}")]
    Precondition(String),
    /// A worker lacks the model, or has another build of it. Other workers may succeed.
    #[error("{0}")]
    WrongBuild(String),
    /// A worker or a link was lost. Another attempt may succeed.
    #[error("{0}")]
    Lost(String),
    /// The model failed, or the coordinator gave up after losses.
    #[error("{0}")]
    Aborted(String),
    /// One replication failed. The last field is empty, or says why it is not tried again.
    #[error("seed {0}: {1}{2}")]
    Replication(u64, Box<Failure>, String),
    /// The request is over one of the coordinator's limits.
    #[error("{0}")]
    Overloaded(String),
    #[error("cannot write the registry: {0}; make room on the disk of the data folder")]
    DiskFull(rusqlite::Error),
    /// Something in the registry cannot be read back.
    #[error("{0}")]
    Corrupt(InputError),
    #[error("{0}")]
    Cancelled(&'static str),
    #[error("the coordinator is stopping")]
    Stopping,
    #[error("{0}")]
    Internal(String),
}

impl Failure {
    pub(crate) fn internal(cause: impl Display) -> Self {
        Self::Internal(cause.to_string())
    }
}

/// The failure for a request that is wrong as written.
pub(crate) fn invalid(cause: impl Display) -> Failure {
    InputError::new(cause.to_string()).into()
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        match error {
            RunError::Input(error) => error.into(),
            error => Self::Aborted(error.to_string()),
        }
    }
}

impl From<advisor::Error> for Failure {
    fn from(error: advisor::Error) -> Self {
        use advisor::Error::*;
        match error {
            PaperLength(_) | Feature { .. } | Layout(_) => invalid(error),
            Pilot(cause) => Self::Aborted(cause),
            TooFewWorkers { .. } | NoCases | Format(_) | Version { .. } => {
                Self::Precondition(error.to_string())
            }
            _ => Self::internal(error),
        }
    }
}

impl From<rusqlite::Error> for Failure {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            // SQLite reports a full quota as an I/O error.
            Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure) => Self::DiskFull(error),
            _ => Self::Internal(format!("the registry failed: {error}")),
        }
    }
}
