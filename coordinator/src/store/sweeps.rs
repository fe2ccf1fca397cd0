//! The queries on sweeps and their trials.

use std::collections::BTreeMap;

use prost::Message;
use rusqlite::{OptionalExtension, Row, params};
use warpwise_proto::v1::{Plan, Recommendation, Sweep, SweepState, Trial};

use super::{Answer, Database, QueryError, message};

const SELECT_SWEEPS: &str = "
    SELECT id, name, state, trials_total,
        (SELECT count(*) FROM trials WHERE sweep_id = sweeps.id AND NOT failed),
        (SELECT count(*) FROM trials WHERE sweep_id = sweeps.id AND failed),
        (SELECT version FROM networks WHERE sweep_id = sweeps.id),
        error, created
    FROM sweeps";

/// Long listings take turns with other queries, this many trials at a time.
const PAGE: u32 = 256;

impl Database {
    pub(crate) fn add_sweep(&self, plan: &Plan, trials_total: u32) -> Answer<Sweep> {
        let queued = SweepState::Queued.as_str_name();
        self.connection.execute(
            "INSERT INTO sweeps (name, state, trials_total, plan) VALUES (?, ?, ?, ?)",
            params![plan.name, queued, trials_total, plan.encode_to_vec()],
        )?;
        self.sweep(self.connection.last_insert_rowid().cast_unsigned())
    }

    pub(crate) fn set_sweep_state(&self, id: u64, state: SweepState, error: &str) -> Answer<()> {
        self.connection.execute(
            "UPDATE sweeps SET state = ?, error = ? WHERE id = ?",
            params![state.as_str_name(), error, id],
        )?;
        Ok(())
    }

    pub(super) fn fail_interrupted_sweeps(&self) -> rusqlite::Result<usize> {
        use SweepState::{Failed, Queued, Running, Training};
        self.connection.execute(
            "UPDATE sweeps SET state = ?, error = 'the coordinator stopped before the sweep ended'
             WHERE state IN (?, ?, ?)",
            [Failed, Queued, Running, Training].map(|state| state.as_str_name()),
        )
    }

    pub(crate) fn sweep(&self, id: u64) -> Answer<Sweep> {
        self.connection
            .prepare_cached(&format!("{SELECT_SWEEPS} WHERE id = ?"))?
            .query_row([id.cast_signed()], sweep)
            .optional()?
            .ok_or(QueryError::NoSweep(id))
    }

    pub(crate) fn sweeps(&self) -> Answer<Vec<Sweep>> {
        let sql = format!("{SELECT_SWEEPS} ORDER BY id");
        let mut query = self.connection.prepare(&sql)?;
        Ok(query.query_map([], sweep)?.collect::<Result<_, _>>()?)
    }

    pub(crate) fn add_trial(&self, trial: &Trial) -> Answer<()> {
        let failed = !trial.error.is_empty();
        self.connection.execute(
            "INSERT INTO trials (sweep_id, failed, trial) VALUES (?, ?, ?)",
            params![trial.sweep_id, failed, trial.encode_to_vec()],
        )?;
        Ok(())
    }

    /// The next few trials with an id above `after`, of one sweep or of all.
    pub(crate) fn trials_after(&self, sweep: Option<u64>, after: u64) -> Answer<Vec<Trial>> {
        // Two texts, because SQLite uses no index for a condition with OR in it.
        let filter = sweep.map_or("?1 IS NULL", |_| "sweep_id = ?1");
        let mut query = self.connection.prepare_cached(&format!(
            "SELECT id, ended, trial FROM trials WHERE {filter} AND id > ?2 ORDER BY id LIMIT ?3"
        ))?;
        let trials = query.query_map(params![sweep, after, PAGE], |row| {
            Ok(Trial {
                id: row.get(0)?,
                ended_unix_s: row.get(1)?,
                ..message(row, 2)?
            })
        })?;
        Ok(trials.collect::<Result<_, _>>()?)
    }

    /// Every trial of one sweep or of all, oldest first.
    pub(crate) fn trials(&self, sweep: Option<u64>) -> Answer<Vec<Trial>> {
        let mut trials: Vec<Trial> = Vec::new();
        loop {
            let page = self.trials_after(sweep, trials.last().map_or(0, |trial| trial.id))?;
            if page.is_empty() {
                return Ok(trials);
            }
            trials.extend(page);
        }
    }

    pub(crate) fn add_recommendation(
        &self,
        sweep: u64,
        scenario: u32,
        recommendation: &Recommendation,
    ) -> Answer<()> {
        self.connection.execute(
            "INSERT INTO recommendations VALUES (?, ?, ?)",
            params![sweep, scenario, recommendation.encode_to_vec()],
        )?;
        Ok(())
    }

    /// A sweep's recommendations by scenario index.
    pub(crate) fn recommendations(&self, sweep: u64) -> Answer<BTreeMap<u32, Recommendation>> {
        let mut query = self.connection.prepare(
            "SELECT scenario_index, recommendation FROM recommendations WHERE sweep_id = ?",
        )?;
        let rows = query.query_map([sweep], |row| Ok((row.get(0)?, message(row, 1)?)))?;
        Ok(rows.collect::<Result<_, _>>()?)
    }
}

fn sweep(row: &Row<'_>) -> rusqlite::Result<Sweep> {
    let state = SweepState::from_str_name(row.get_ref(2)?.as_str()?);
    Ok(Sweep {
        id: row.get(0)?,
        name: row.get(1)?,
        state: state.unwrap_or_default().into(),
        trials_total: row.get(3)?,
        trials_done: row.get(4)?,
        trials_failed: row.get(5)?,
        network_version: row.get(6)?,
        error: row.get(7)?,
        created_unix_s: row.get(8)?,
    })
}
