//! How a failure becomes a gRPC status, and how the caller of a worker reads that status.

use std::fmt::Display;

use tonic::metadata::MetadataValue;
use tonic::{Code, Status};
use warpwise_input::print::abridged;
use warpwise_kernel::RunError;

use crate::transport;

/// The metadata key that tells a loss from a model's failure. Both are `ABORTED`.
const LOSS_KEY: &str = "warpwise-loss";

/// A message travels in a header, where a byte may take three. Many gRPC libraries take at most
/// 8 KiB of headers, and end the call or the whole connection if there is more.
const LONGEST_MESSAGE: usize = 2400;

/// A status whose message may hold a user's text, of any length.
pub fn new(code: Code, message: impl Display) -> Status {
    Status::new(code, abridged(&message.to_string(), LONGEST_MESSAGE))
}

/// The status for bad input.
pub fn invalid(error: impl Display) -> Status {
    new(Code::InvalidArgument, error)
}

/// The status for a run that gave no outcome.
pub fn failed(error: RunError) -> Status {
    match error {
        RunError::Input(error) => invalid(error),
        error => new(Code::Aborted, error),
    }
}

/// The status for a lost worker or link, after which another attempt may succeed.
pub fn lost(message: impl Display) -> Status {
    let mut status = new(Code::Aborted, message);
    let mark = MetadataValue::from_static("1");
    status.metadata_mut().insert(LOSS_KEY, mark);
    status
}

/// Why a call to a worker failed. Each variant holds the cause in words.
#[derive(Debug, thiserror::Error)]
pub enum WorkerError {
    /// The worker lost its link to another.
    #[error("{0}")]
    LinkLost(String),
    /// It lacks the model, or has another build of it.
    #[error("{0}")]
    WrongBuild(String),
    /// It refused its assignment as bad input.
    #[error("{0}")]
    Invalid(String),
    /// The model failed there.
    #[error("{0}")]
    Failed(String),
    /// The worker has stopped, or cannot be reached.
    #[error("{0}")]
    Gone(String),
}

impl From<Status> for WorkerError {
    fn from(status: Status) -> Self {
        let cause = transport::cause(&status);
        match status.code() {
            _ if status.metadata().contains_key(LOSS_KEY) => Self::LinkLost(cause),
            Code::FailedPrecondition => Self::WrongBuild(cause),
            Code::InvalidArgument => Self::Invalid(cause),
            Code::Aborted => Self::Failed(cause),
            _ => Self::Gone(cause),
        }
    }
}
