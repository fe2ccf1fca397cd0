//! The open registry. Its queries are in the neighbouring files, one for each kind of row.

use std::collections::HashMap;
use std::sync::Arc;

use prost::Message;
use rusqlite::types::Type;
use rusqlite::{Connection, Params, Row};
use tokio::sync::watch;
use warpwise_advisor::Advisor;
use warpwise_input::lock::LockFile;
use warpwise_proto::v1::{SweepState, Trial};

use crate::failure::Failure;

pub(super) type Answer<T> = Result<T, Failure>;

/// A network from the registry. It never changes, so an answer comes from one version alone.
#[derive(Clone)]
pub(crate) struct VersionedAdvisor {
    pub(crate) version: u64,
    pub(crate) advisor: Arc<Advisor>,
}

/// The active network, where questions can read it without queueing. It is set only in a daemon,
/// whose registry no other process can change.
pub(super) type Active = watch::Sender<Option<VersionedAdvisor>>;

/// The connection, and what is cached from it.
pub(crate) struct Database {
    pub(super) connection: Connection,
    /// Whether the sweeps that it adds end with this process.
    pub(super) local: bool,
    /// The ends of sweeps that could not be written yet, with their errors.
    pub(super) unwritten: HashMap<u64, (SweepState, String)>,
    /// The network last asked for.
    pub(super) decoded: Option<VersionedAdvisor>,
    /// The sweep last reported on, and what its report needs of its trials.
    pub(super) times: (u64, Vec<Trial>),
    /// Whether the corpus and the starter network count as part of the registry.
    pub(crate) corpus: bool,
    pub(super) active: Active,
    pub(super) _locks: Option<(LockFile, std::fs::File)>,
}

impl Database {
    /// What `read` makes of each row that `sql` selects.
    pub(super) fn rows<T, All: FromIterator<T>>(
        &self,
        sql: &str,
        parameters: impl Params,
        read: impl FnMut(&Row<'_>) -> rusqlite::Result<T>,
    ) -> rusqlite::Result<All> {
        let mut query = self.connection.prepare_cached(sql)?;
        query.query_map(parameters, read)?.collect()
    }

    /// Makes the database refuse to grow, as on a full disk, or lets it grow again.
    #[cfg(test)]
    pub(crate) fn set_full(&self, full: bool) -> Answer<()> {
        // SQLite raises a limit that is too low to the present size.
        let pages = if full { 1 } else { i32::MAX };
        Ok(self
            .connection
            .pragma_update(None, "max_page_count", pages)?)
    }
}

/// Decodes the message in a BLOB column.
pub(super) fn message<M: Message + Default>(row: &Row<'_>, column: usize) -> rusqlite::Result<M> {
    M::decode(row.get_ref(column)?.as_blob()?).map_err(|error| {
        rusqlite::Error::FromSqlConversionFailure(column, Type::Blob, error.into())
    })
}
