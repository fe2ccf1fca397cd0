//! Why a command ends early, and the exit status that says so.

use std::fmt::Display;

use tonic::{Code, Status};
use warpwise_kernel::{InputError, RunError};
use warpwise_proto::{ConnectError, CredentialsError, ListenError, transport};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The user has to change a flag or a file.
    #[error("{0}")]
    Input(String),
    /// The work itself failed.
    #[error("{0}")]
    Failed(String),
    /// Ctrl-C or SIGTERM.
    #[error("interrupted")]
    Interrupted,
    /// Whoever read our output has had enough, as `head` does.
    #[error("the output was closed")]
    ReaderGone,
}

impl Error {
    pub fn new(bad_input: bool, message: impl Display) -> Self {
        let message = message.to_string();
        if bad_input {
            Self::Input(message)
        } else {
            Self::Failed(message)
        }
    }

    /// A daemon's failure to listen on the address of `flag`.
    pub fn listening(flag: &str, error: &ListenError) -> Self {
        match error {
            ListenError::Role { .. } => Self::Input(error.to_string()),
            _ => Self::new(error.is_bad_input(), format_args!("{flag}: {error}")),
        }
    }

    /// Says where bad input came from.
    pub fn at(self, place: impl Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{place}: {message}")),
            other => other,
        }
    }

    /// The exit status.
    pub fn status(&self) -> u8 {
        match self {
            Self::ReaderGone => 0,
            Self::Failed(_) | Self::Interrupted => 1,
            Self::Input(_) => 2,
        }
    }
}

impl From<InputError> for Error {
    fn from(error: InputError) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<RunError> for Error {
    fn from(error: RunError) -> Self {
        Self::new(matches!(error, RunError::Input(_)), error)
    }
}

impl From<ConnectError> for Error {
    fn from(error: ConnectError) -> Self {
        Self::new(matches!(error, ConnectError::Address(_)), error).at("--coordinator")
    }
}

impl From<CredentialsError> for Error {
    fn from(error: CredentialsError) -> Self {
        Self::new(!matches!(error, CredentialsError::Generate(_)), error)
    }
}

/// Whether the coordinator is stopping or the connection failed. The next call reconnects.
pub fn is_outage(status: &Status) -> bool {
    status.code() == Code::Unavailable || std::error::Error::source(status).is_some()
}

impl From<Status> for Error {
    fn from(status: Status) -> Self {
        let cause = transport::cause(&status);
        if std::error::Error::source(&status).is_some() {
            return Self::Failed(format!("lost the coordinator: {cause}"));
        }
        let bad_input = matches!(
            status.code(),
            Code::InvalidArgument | Code::NotFound | Code::OutOfRange
        );
        Self::new(bad_input, cause)
    }
}

impl From<warpwise_coordinator::Error> for Error {
    fn from(error: warpwise_coordinator::Error) -> Self {
        match error {
            warpwise_coordinator::Error::Listen(error) => Self::listening("--listen", &error),
            _ => Self::new(error.is_bad_input(), error),
        }
    }
}

impl From<warpwise_dbn::Error> for Error {
    fn from(error: warpwise_dbn::Error) -> Self {
        Self::new(
            !matches!(error, warpwise_dbn::Error::Diverged { .. }),
            error,
        )
    }
}

impl From<warpwise_worker::Error> for Error {
    fn from(error: warpwise_worker::Error) -> Self {
        match error {
            warpwise_worker::Error::Listen(error) => Self::listening("--listen", &error),
            _ => Self::new(error.is_bad_input(), error),
        }
    }
}
