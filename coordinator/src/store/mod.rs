//! The store: an actor on its own thread that owns the registry's one SQLite connection, so
//! clients queue in its mailbox and never meet a locked database.

mod folder;
mod networks;
mod sweeps;
#[cfg(test)]
mod tests;

use std::{io, path::PathBuf, thread};

use prost::Message;
use rusqlite::{Connection, Row, types::Type};
use tokio::sync::{mpsc, oneshot};
use tonic::Status;

pub use folder::Data;

use crate::actor::{self, MAILBOX};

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
    /// The registry was written by a later Warpwise.
    #[error(
        "the registry {} has schema version {found}, which this Warpwise does not know; upgrade, \
         or choose another folder with --data", .path.display()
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
    #[error("the registry failed: {0}")]
    Sqlite(#[from] rusqlite::Error),
}

impl From<QueryError> for Status {
    fn from(error: QueryError) -> Self {
        match error {
            QueryError::NoSweep(_) | QueryError::NoNetwork(_) => Self::not_found(error.to_string()),
            QueryError::Sqlite(_) => Self::internal(error.to_string()),
        }
    }
}

type Answer<T> = Result<T, QueryError>;

/// The open registry. Its queries are in [`sweeps`] and [`networks`].
pub(crate) struct Database {
    connection: Connection,
    _lock: Option<std::fs::File>,
}

enum Mail {
    Query(Box<dyn FnOnce(&mut Database) + Send>),
    Close(oneshot::Sender<()>),
}

/// The store's address.
#[derive(Clone)]
pub(crate) struct Store {
    mailbox: mpsc::Sender<Mail>,
}

impl Store {
    pub(crate) async fn open(data: Data) -> Result<Self, StoreError> {
        let (mailbox, mail) = mpsc::channel(MAILBOX);
        let (opened, opening) = oneshot::channel();
        thread::Builder::new()
            .name("store".to_owned())
            .spawn(move || match data.open() {
                Ok(database) => {
                    let _ = opened.send(Ok(()));
                    serve(database, mail);
                }
                Err(error) => drop(opened.send(Err(error))),
            })
            .map_err(StoreError::Thread)?;
        let opened = opening.await;
        opened.map_err(|error| StoreError::Thread(io::Error::other(error)))??;
        Ok(Self { mailbox })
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
