//! The queries on sweeps and their trials.

use std::collections::HashMap;
use std::mem;

use prost::Message;
use rusqlite::{OptionalExtension, Row, params};
use warpwise_proto::v1::{Plan, Recommendation, Sweep, SweepState, Trial};

use super::database::{Answer, Database, message};
use crate::failure::Failure;

const SELECT_SWEEPS: &str = "
    SELECT id, name, state, trials_total,
        (SELECT count(*) FROM trials WHERE sweep_id = sweeps.id AND NOT failed),
        (SELECT count(*) FROM trials WHERE sweep_id = sweeps.id AND failed),
        (SELECT version FROM networks WHERE sweep_id = sweeps.id),
        error, created, local,
        EXISTS (SELECT 1 FROM networks WHERE sweep_id = sweeps.id AND worse)
    FROM sweeps";

/// A long listing is read this many trials at a time, so that other queries can run in between.
const PAGE: u32 = 256;

impl Database {
    pub(crate) fn add_sweep(&self, plan: &Plan, trials_total: u32) -> Answer<Sweep> {
        let (queued, encoded) = (SweepState::Queued.as_str_name(), plan.encode_to_vec());
        self.connection.execute(
            "INSERT INTO sweeps (name, state, trials_total, local, plan) VALUES (?, ?, ?, ?, ?)",
            params![plan.name, queued, trials_total, self.local, encoded],
        )?;
        self.sweep(self.connection.last_insert_rowid().cast_unsigned())
    }

    /// Counts a start of the sweep. Returns its plan, and its starts since its latest trial.
    pub(crate) fn start_sweep(&self, id: u64) -> Answer<(Plan, u32)> {
        let [queued, running] = [SweepState::Queued, SweepState::Running].map(|s| s.as_str_name());
        self.connection.execute(
            "UPDATE sweeps SET starts = starts + 1, state = iif(state = ?, ?, state) WHERE id = ?",
            params![queued, running, id],
        )?;
        let sql = "SELECT plan, starts FROM sweeps WHERE id = ?";
        let read = |row: &Row<'_>| Ok((message(row, 0)?, row.get(1)?));
        Ok(self.connection.query_row(sql, [id], read)?)
    }

    pub(crate) fn set_sweep_state(&self, id: u64, state: SweepState, error: &str) -> Answer<()> {
        self.connection.execute(
            "UPDATE sweeps SET state = ?, error = ? WHERE id = ?",
            params![state.as_str_name(), error, id],
        )?;
        Ok(())
    }

    /// Ends a sweep even on a full disk: the end shows at once and is written when it can be. A
    /// command has no later chance to write it, so its sweep is done only if that is on disk.
    pub(crate) fn end_sweep(&mut self, id: u64, state: SweepState, error: String) {
        let end = match self.set_sweep_state(id, state, &error) {
            Ok(_) => return,
            Err(failure) if self.local && state == SweepState::Done => {
                (SweepState::Failed, failure.to_string())
            }
            Err(_) => (state, error),
        };
        self.unwritten.insert(id, end);
    }

    pub(super) fn write_ends(&mut self) {
        let mut ends = mem::take(&mut self.unwritten);
        ends.retain(|&id, (state, error)| self.set_sweep_state(id, *state, error).is_err());
        self.unwritten = ends;
    }

    /// The sweeps that have not ended, oldest first: either the commands' or the daemon's.
    pub(crate) fn unfinished_sweeps(&self, local: bool) -> rusqlite::Result<Vec<u64>> {
        use SweepState::{Queued, Running, Training};
        let [a, b, c] = [Queued, Running, Training].map(|state| state.as_str_name());
        let sql = "SELECT id FROM sweeps WHERE local = ? AND state IN (?, ?, ?) ORDER BY id";
        self.rows(sql, params![local, a, b, c], |row| row.get(0))
    }

    pub(super) fn cancel_orphaned_sweeps(&mut self) -> rusqlite::Result<()> {
        for id in self.unfinished_sweeps(true)? {
            let why = "the command that ran it ended first".to_owned();
            self.end_sweep(id, SweepState::Cancelled, why);
        }
        Ok(())
    }

    pub(crate) fn sweep(&self, id: u64) -> Answer<Sweep> {
        self.connection
            .prepare_cached(&format!("{SELECT_SWEEPS} WHERE id = ?"))?
            .query_row([id.cast_signed()], |row| self.read_sweep(row))
            .optional()?
            .ok_or_else(|| {
                Failure::NotFound(format!(
                    "there is no sweep {id}; `warpwise sweep list` shows the sweeps"
                ))
            })
    }

    pub(crate) fn sweeps(&self) -> Answer<Vec<Sweep>> {
        let sql = format!("{SELECT_SWEEPS} ORDER BY id");
        Ok(self.rows(&sql, [], |row| self.read_sweep(row))?)
    }

    /// Stores a trial, unless its sweep has that trial already.
    pub(crate) fn add_trial(&mut self, trial: &Trial) -> Answer<()> {
        let transaction = self.connection.transaction()?;
        transaction.execute(
            "INSERT INTO trials (sweep_id, scenario_index, case_index, repeat, scheme, failed, trial)
             VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
            params![
                trial.sweep_id,
                trial.scenario_index,
                trial.case_index.map_or(-1, i64::from),
                trial.repeat,
                trial.configuration.unwrap_or_default().scheme().name(),
                !trial.error.is_empty(),
                trial.encode_to_vec()
            ],
        )?;
        let sql = "UPDATE sweeps SET starts = 0 WHERE id = ? AND starts > 0";
        transaction.execute(sql, [trial.sweep_id])?;
        Ok(transaction.commit()?)
    }

    /// The next few trials with an id above `after`, of one sweep or of all.
    pub(crate) fn trials_after(&self, sweep: Option<u64>, after: u64) -> Answer<Vec<Trial>> {
        let filter = trials_of(sweep);
        let sql = format!("SELECT id, ended, trial FROM {filter} AND id > ?2 ORDER BY id LIMIT ?3");
        Ok(self.rows(&sql, params![sweep, after, PAGE], |row| {
            Ok(Trial {
                id: row.get(0)?,
                ended_unix_s: row.get(1)?,
                ..message(row, 2)?
            })
        })?)
    }

    /// The highest id among the oldest `count` trials of one sweep or of all, or 0.
    pub(crate) fn last_of_first_trials(&self, sweep: Option<u64>, count: u64) -> Answer<u64> {
        let oldest = format!("SELECT id FROM {} ORDER BY id LIMIT ?2", trials_of(sweep));
        let sql = format!("SELECT ifnull(max(id), 0) FROM ({oldest})");
        let values = (sweep, i64::try_from(count).unwrap_or(i64::MAX));
        Ok(self.connection.query_row(&sql, values, |row| row.get(0))?)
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
            "INSERT OR REPLACE INTO recommendations VALUES (?, ?, ?)",
            params![sweep, scenario, recommendation.encode_to_vec()],
        )?;
        Ok(())
    }

    /// A sweep's recommendations by scenario index.
    pub(crate) fn recommendations(&self, sweep: u64) -> Answer<HashMap<u32, Recommendation>> {
        let sql = "SELECT scenario_index, recommendation FROM recommendations WHERE sweep_id = ?";
        Ok(self.rows(sql, [sweep], |row| Ok((row.get(0)?, message(row, 1)?)))?)
    }

    fn read_sweep(&self, row: &Row<'_>) -> rusqlite::Result<Sweep> {
        let id = row.get(0)?;
        let stored = SweepState::from_str_name(row.get_ref(2)?.as_str()?).unwrap_or_default();
        let unwritten = self.unwritten.get(&id).cloned();
        let (state, error) = unwritten.unwrap_or((stored, row.get(7)?));
        // A command can open the folder only while no daemon has it.
        let dormant = self.local && !row.get::<_, bool>(9)? && !state.has_ended();
        Ok(Sweep {
            id,
            name: row.get(1)?,
            state: state.into(),
            trials_total: row.get(3)?,
            trials_done: row.get(4)?,
            trials_failed: row.get(5)?,
            network_version: row.get(6)?,
            network_was_worse: row.get(10)?,
            error,
            created_unix_s: row.get(8)?,
            waiting_for: dormant.then(|| "a coordinator on this data folder".to_owned()),
        })
    }
}

/// The trials of the sweep in parameter 1, or all. There are two forms, because SQLite uses no index
/// for a condition with OR in it.
fn trials_of(sweep: Option<u64>) -> &'static str {
    sweep.map_or("trials WHERE ?1 IS NULL", |_| "trials WHERE sweep_id = ?1")
}
