//! The gRPC status for each kind of failure.

use tonic::{Code, Status};
use warpwise_proto::status::{self, lost};

use crate::failure::Failure;

impl From<Failure> for Status {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Lost(cause) => lost(cause),
            Failure::Unreadable(status) => Self::from_error(status),
            failure => status::new(code(&failure), failure),
        }
    }
}

fn code(failure: &Failure) -> Code {
    match failure {
        Failure::Invalid(_) => Code::InvalidArgument,
        Failure::NotFound(_) => Code::NotFound,
        Failure::NameTaken(_) => Code::AlreadyExists,
        Failure::Precondition(_) | Failure::WrongBuild(_) => Code::FailedPrecondition,
        Failure::Lost(_) | Failure::Aborted(_) => Code::Aborted,
        Failure::Replication(_, cause, _) => code(cause),
        Failure::Overloaded(_) | Failure::DiskFull(_) => Code::ResourceExhausted,
        Failure::Corrupt(_) => Code::DataLoss,
        Failure::Cancelled(_) => Code::Cancelled,
        Failure::Stopping => Code::Unavailable,
        Failure::Unreadable(_) | Failure::Internal(_) => Code::Internal,
    }
}
