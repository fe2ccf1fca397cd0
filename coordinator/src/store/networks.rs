//! The queries on trained networks. Once there is a network, exactly one is active.

use std::sync::Arc;

use rusqlite::{Connection, OptionalExtension, Row, params};
use warpwise_advisor::Advisor;
use warpwise_proto::v1::Network;

use super::{Answer, Database, QueryError};

const COLUMNS: &str = "version, active, created, sweep_id, cases, trials, seed";

impl Database {
    /// Stores a network as the next version and activates it, both or neither.
    pub(crate) fn add_network(&mut self, about: &Network, weights: &[u8]) -> Answer<Network> {
        let transaction = self.connection.transaction()?;
        transaction.execute(
            "INSERT INTO networks (sweep_id, cases, trials, seed, report, weights)
             VALUES (?, ?, ?, ?, ?, ?)",
            params![
                about.sweep_id,
                about.cases,
                about.trials,
                about.seed.cast_signed(),
                about.report_json,
                weights
            ],
        )?;
        let version = transaction.last_insert_rowid().cast_unsigned();
        activate(&transaction, version)?;
        transaction.commit()?;
        self.network(version)
    }

    pub(crate) fn activate_network(&mut self, version: u64) -> Answer<Network> {
        let transaction = self.connection.transaction()?;
        activate(&transaction, version)?;
        transaction.commit()?;
        self.network(version)
    }

    pub(crate) fn network(&self, version: u64) -> Answer<Network> {
        let sql = format!("SELECT {COLUMNS}, report FROM networks WHERE version = ?");
        self.connection
            .query_row(&sql, [version.cast_signed()], network)
            .optional()?
            .ok_or(QueryError::NoNetwork(version))
    }

    /// Every network, without its report.
    pub(crate) fn networks(&self) -> Answer<Vec<Network>> {
        let sql = format!("SELECT {COLUMNS}, '' FROM networks ORDER BY version");
        let mut query = self.connection.prepare(&sql)?;
        Ok(query.query_map([], network)?.collect::<Result<_, _>>()?)
    }

    pub(crate) fn active_version(&self) -> Answer<Option<u64>> {
        let sql = "SELECT version FROM networks WHERE active";
        let version = self.connection.query_row(sql, [], |row| row.get(0));
        Ok(version.optional()?)
    }

    /// The network itself. The one last asked for stays decoded, as a version never changes.
    pub(crate) fn advisor(&mut self, version: u64) -> Answer<Arc<Advisor>> {
        if let Some((_, advisor)) = self.decoded.as_ref().filter(|last| last.0 == version) {
            return Ok(Arc::clone(advisor));
        }
        let advisor = Advisor::from_bytes(&self.weights(version)?);
        let advisor = Arc::new(advisor.map_err(QueryError::Network)?);
        self.decoded = Some((version, Arc::clone(&advisor)));
        Ok(advisor)
    }

    fn weights(&self, version: u64) -> Answer<Vec<u8>> {
        let sql = "SELECT weights FROM networks WHERE version = ?";
        self.connection
            .query_row(sql, [version.cast_signed()], |row| row.get(0))
            .optional()?
            .ok_or(QueryError::NoNetwork(version))
    }
}

fn activate(transaction: &Connection, version: u64) -> Answer<()> {
    transaction.execute("UPDATE networks SET active = 0 WHERE active", [])?;
    let sql = "UPDATE networks SET active = 1 WHERE version = ?";
    match transaction.execute(sql, [version.cast_signed()])? {
        0 => Err(QueryError::NoNetwork(version)),
        _ => Ok(()),
    }
}

fn network(row: &Row<'_>) -> rusqlite::Result<Network> {
    Ok(Network {
        version: row.get(0)?,
        active: row.get(1)?,
        created_unix_s: row.get(2)?,
        sweep_id: row.get(3)?,
        cases: row.get(4)?,
        trials: row.get(5)?,
        seed: row.get::<_, i64>(6)?.cast_unsigned(),
        report_json: row.get(7)?,
    })
}
