//! The store: an actor on its own thread that owns the registry's one SQLite connection, so
//! clients queue in its mailbox and never meet a locked database.

mod folder;
mod networks;
mod sweeps;
#[cfg(test)]
mod tests;
mod timed;

use std::{
    collections::BTreeMap,
    io,
    path::PathBuf,
    sync::{Arc, PoisonError, RwLock},
    thread,
};

use prost::Message;
use rusqlite::{Connection, ErrorCode, Row, types::Type};
use tokio::sync::{mpsc, oneshot};
use tonic::Status;
use warpwise_advisor::Advisor;
use warpwise_proto::v1::SweepState;

pub use folder::Data;

use crate::{
    actor::{self, MAILBOX},
    advice,
};

/// Why the registry could not be opened.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The folder cannot be created or written.
    #[error("cannot use the data folder {}: {cause}; choose another with --data", .path.display())]
    Folder {
        /// The data folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// Another process holds the folder.
    #[error(
        "the data folder {} is in use; connect to its coordinator with --coordinator, or choose \
         another folder with --data", .0.display()
    )]
    InUse(PathBuf),
    /// The registry was written by another version of Warpwise.
    #[error(
        "the registry {} has schema version {found}, which this Warpwise does not know; use the \
         version that wrote it, or choose another folder with --data", .path.display()
    )]
    Version {
        /// The database file.
        path: PathBuf,
        /// Its schema version.
        found: i64,
    },
    /// The file is no registry, or is damaged.
    #[error("cannot open the registry {}: {cause}", .path.display())]
    Database {
        /// The database file.
        path: PathBuf,
        /// What SQLite said.
        cause: String,
    },
    /// The store's thread did not start.
    #[error("cannot start the registry's thread: {0}")]
    Thread(io::Error),
}

/// Why a query failed.
#[derive(Debug, thiserror::Error)]
pub(crate) enum QueryError {
    #[error("there is no sweep {0}; `warpwise sweep list` shows the sweeps")]
    NoSweep(u64),
    #[error("there is no network {0}; `warpwise registry list` shows the versions")]
    NoNetwork(u64),
    #[error(transparent)]
    Network(warpwise_advisor::Error),
    #[error("cannot write the registry: {0}; make room on the disk of the data folder")]
    Full(rusqlite::Error),
    #[error("the registry failed: {0}")]
    Sqlite(rusqlite::Error),
}

impl From<rusqlite::Error> for QueryError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            // SQLite reports a quota, or no room for its index of the log, as an I/O error.
            Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure) => Self::Full(error),
            _ => Self::Sqlite(error),
        }
    }
}

impl From<QueryError> for Status {
    fn from(error: QueryError) -> Self {
        match error {
            QueryError::NoSweep(_) | QueryError::NoNetwork(_) => Self::not_found(error.to_string()),
            QueryError::Network(error) => advice::status(error),
            QueryError::Full(_) => Self::resource_exhausted(error.to_string()),
            QueryError::Sqlite(_) => Self::internal(error.to_string()),
        }
    }
}

type Answer<T> = Result<T, QueryError>;

/// The active version and its network, where questions can read them without queueing. Only the
/// store's thread writes it, and only in a daemon, whose registry no other process can change.
type Active = Arc<RwLock<Option<(u64, Arc<Advisor>)>>>;

/// The open registry. Its queries are in [`sweeps`] and [`networks`].
pub(crate) struct Database {
    connection: Connection,
    /// Whether the sweeps that it adds end with this process.
    local: bool,
    /// The ends of sweeps that could not be written yet, with their errors.
    unwritten: BTreeMap<u64, (SweepState, String)>,
    /// The network last asked for, and its version.
    decoded: Option<(u64, Arc<Advisor>)>,
    /// The sweep last reported on, and what its report needs of its trials.
    timed: (u64, Vec<warpwise_proto::v1::Trial>),
    /// Whether the corpus and the starter network count as part of the registry.
    corpus: bool,
    active: Active,
    _lock: Option<std::fs::File>,
}

#[cfg(test)]
impl Database {
    /// Makes the database refuse to grow, as on a full disk, or lets it grow again.
    pub(crate) fn set_full(&self, full: bool) -> Answer<()> {
        // SQLite raises a limit that is too low to the present size.
        let pages = if full { 1 } else { i32::MAX };
        Ok(self
            .connection
            .pragma_update(None, "max_page_count", pages)?)
    }
}

enum Mail {
    Query(Box<dyn FnOnce(&mut Database) + Send>),
    Close(oneshot::Sender<()>),
}

/// The store's address.
#[derive(Clone)]
pub(crate) struct Store {
    mailbox: mpsc::Sender<Mail>,
    active: Active,
}

impl Store {
    pub(crate) async fn open(data: Data, corpus: bool) -> Result<Self, StoreError> {
        let (mailbox, mail) = mpsc::channel(MAILBOX);
        let (opened, opening) = oneshot::channel();
        thread::Builder::new()
            .name("store".to_owned())
            .spawn(move || match data.open() {
                Ok(database) => {
                    let _ = opened.send(Ok(Arc::clone(&database.active)));
                    serve(Database { corpus, ..database }, mail);
                }
                Err(error) => drop(opened.send(Err(error))),
            })
            .map_err(StoreError::Thread)?;
        let opened = opening.await;
        let active = opened.map_err(|error| StoreError::Thread(io::Error::other(error)))??;
        Ok(Self { mailbox, active })
    }

    /// The active version and its network, if there is one.
    pub(crate) async fn active(&self) -> Result<Option<(u64, Arc<Advisor>)>, Status> {
        let known = self
            .active
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .clone();
        match known {
            Some(known) => Ok(Some(known)),
            None => self.ask(Database::active_advisor).await,
        }
    }

    /// Runs `query` on the store's thread, after everything that was asked before it.
    pub(crate) async fn ask<T: Send + 'static>(
        &self,
        query: impl FnOnce(&mut Database) -> Answer<T> + Send + 'static,
    ) -> Result<T, Status> {
        let answer = actor::ask(&self.mailbox, |reply| {
            Mail::Query(Box::new(|database| drop(reply.send(query(database)))))
        });
        Ok(answer.await??)
    }

    /// Answers what is in the mailbox, closes the database and releases the data folder.
    pub(crate) async fn close(&self) {
        let _ = actor::ask(&self.mailbox, Mail::Close).await;
    }
}

fn serve(mut database: Database, mut mail: mpsc::Receiver<Mail>) {
    while let Some(next) = mail.blocking_recv() {
        database.write_ends();
        match next {
            Mail::Query(query) => query(&mut database),
            Mail::Close(done) => {
                drop(database);
                let _ = done.send(());
                return;
            }
        }
    }
}

/// Decodes the message in a BLOB column.
fn message<M: Message + Default>(row: &Row<'_>, column: usize) -> rusqlite::Result<M> {
    M::decode(row.get_ref(column)?.as_blob()?).map_err(|error| {
        rusqlite::Error::FromSqlConversionFailure(column, Type::Blob, error.into())
    })
}
