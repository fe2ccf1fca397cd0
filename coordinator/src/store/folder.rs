//! Opens the registry in a data folder: takes the lock, and creates or checks the schema.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, TransactionBehavior};
use warpwise_input::durable;
use warpwise_input::lock::{Access, LockFile};

use super::database::Database;

const SCHEMA_VERSION: i64 = 3;

/// How long a write waits for that of another process, under [`Data::Shared`].
const BUSY_TIMEOUT: Duration = Duration::from_secs(60);

/// How long to wait for the folder. Another command holds it exclusively for a moment while it opens
/// the registry, and so does a daemon that has just been killed.
const LOCK_WAIT: Duration = Duration::from_secs(3);

/// Hosts may share the folder over NFS, so there is no write-ahead log, whose index lies in shared
/// memory (<https://sqlite.org/wal.html>). The rollback journal is never deleted, because a host that
/// has cached its absence would miss the journal of one that crashed.
const PRAGMAS: &str = "PRAGMA journal_mode = PERSIST; PRAGMA journal_size_limit = 1048576; \
    PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;";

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
        "the data folder {} is in use; connect to its coordinator with --coordinator if it has one, \
         or choose another folder with --data", .0.display()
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
    /// The thread that opens the registry failed.
    #[error("cannot start the registry's thread: {0}")]
    Thread(io::Error),
}

/// Where a coordinator keeps its sweeps, trials and networks.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Data {
    /// In this folder, which nobody else may open meanwhile. For a daemon: it takes up the sweeps
    /// that the last daemon left unfinished, and they wait for workers that are missing.
    Exclusive(PathBuf),
    /// In this folder, beside other coordinators that open it as `Shared`. For one that lives
    /// only as long as a command, so that commands can run side by side.
    Shared(PathBuf),
    /// Nowhere: the registry starts empty and ends with the coordinator.
    Memory,
}

impl Data {
    pub(crate) fn is_daemon(&self) -> bool {
        matches!(self, Self::Exclusive(_))
    }

    pub(super) fn open(&self) -> Result<Database, StoreError> {
        let (Self::Exclusive(folder) | Self::Shared(folder)) = self else {
            return self.connect(Path::new(":memory:"), true);
        };
        let unusable = |cause| StoreError::Folder {
            path: folder.clone(),
            cause,
        };
        durable::create_folder(folder).map_err(unusable)?;
        let lock_path = folder.join("registry.lock");
        let mut lock = LockFile::open(&lock_path).map_err(unusable)?;
        let mut acquire = |access, wait| {
            let no_locks =
                |error| io::Error::other(format!("its file system gives no locks ({error})"));
            (lock.acquire(access, wait)).map_err(|error| unusable(no_locks(error)))
        };
        let path = folder.join("registry.sqlite");

        let (access, first_wait) = match self.is_daemon() {
            true => (Access::Exclusive, LOCK_WAIT),
            false => (Access::Shared, Duration::ZERO),
        };
        let is_alone = acquire(Access::Exclusive, first_wait)?;
        if !is_alone && (self.is_daemon() || !acquire(access, LOCK_WAIT)?) {
            return Err(StoreError::InUse(folder.clone()));
        }
        let mut database = self.connect(&path, is_alone)?;
        if !acquire(access, LOCK_WAIT)? {
            return Err(StoreError::InUse(folder.clone()));
        }
        // The first release looks only for `flock`. NFS makes one kind of lock of the two, so there
        // this may fail and is not needed.
        let earlier = File::options()
            .read(true)
            .write(true)
            .open(lock_path)
            .map_err(unusable)?;
        let _ = if self.is_daemon() {
            earlier.try_lock()
        } else {
            earlier.try_lock_shared()
        };
        database._locks = Some((lock, earlier));
        Ok(database)
    }

    /// If no other process has the registry open (`alone`), the commands that started its
    /// unfinished sweeps are gone, so those sweeps are cancelled.
    fn connect(&self, path: &Path, alone: bool) -> Result<Database, StoreError> {
        let damaged = |cause: rusqlite::Error| match cause.sqlite_error_code() {
            // The first release has the registry open, and so it cannot leave the write-ahead log.
            Some(ErrorCode::DatabaseBusy) => StoreError::InUse(path.with_file_name("")),
            _ => StoreError::Database {
                path: path.to_owned(),
                cause: cause.to_string(),
            },
        };
        let mut connection = Connection::open(path).map_err(damaged)?;
        connection.busy_timeout(BUSY_TIMEOUT).map_err(damaged)?;
        connection.set_transaction_behavior(TransactionBehavior::Immediate);
        let found = schema_version(&connection).map_err(damaged)?;
        if ![0, SCHEMA_VERSION].contains(&found) {
            let path = path.to_owned();
            return Err(StoreError::Version { path, found });
        }
        connection.execute_batch(PRAGMAS).map_err(damaged)?;
        if found == 0 {
            create_schema(&mut connection).map_err(damaged)?;
        }
        let mut database = Database {
            connection,
            local: !self.is_daemon(),
            unwritten: HashMap::new(),
            decoded: None,
            times: Default::default(),
            corpus: false,
            active: Default::default(),
            _locks: None,
        };
        if alone {
            database.cancel_orphaned_sweeps().map_err(damaged)?;
        }
        Ok(database)
    }
}

fn schema_version(connection: &Connection) -> rusqlite::Result<i64> {
    connection.pragma_query_value(None, "user_version", |row| row.get(0))
}

/// Gives an empty database the schema, unless another process has just done so.
fn create_schema(connection: &mut Connection) -> rusqlite::Result<()> {
    let transaction = connection.transaction()?;
    if schema_version(&transaction)? == 0 {
        transaction.execute_batch(include_str!("schema.sql"))?;
        transaction.pragma_update(None, "user_version", SCHEMA_VERSION)?;
    }
    transaction.commit()
}
