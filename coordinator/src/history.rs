//! The runs in progress and the latest that have ended, for whoever wants to watch. Nothing here is
//! stored, and its size is bounded however long a run takes.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::UNIX_EPOCH;

use warpwise_proto::v1::{Outcome, Progress, RunHistory, RunState};

use crate::failure::Failure;

/// How many ended runs of clients are kept. Trials are counted apart, up to the same number, so
/// that a sweep does not push the clients' runs out.
const ENDED_KEPT: usize = 40;
const MOST_SAMPLES: usize = 256;

/// The runs, oldest first. Cheap to clone.
#[derive(Clone, Default)]
pub(crate) struct History(Arc<Mutex<Vec<RunHistory>>>);

impl History {
    fn lock(&self) -> MutexGuard<'_, Vec<RunHistory>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Numbers `run` and lists it as running.
    pub(crate) fn open(&self, mut run: RunHistory) -> Entry {
        let mut runs = self.lock();
        let ended = runs
            .iter()
            .filter(|other| other.trial == run.trial && other.state() != RunState::Running);
        let old: Vec<u64> = ended.rev().skip(ENDED_KEPT).map(|other| other.id).collect();
        run.id = runs.last().map_or(1, |last| last.id + 1);
        runs.retain(|other| !old.contains(&other.id));
        run.set_state(RunState::Running);
        run.started_unix_s = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let id = run.id;
        runs.push(run);
        Entry {
            history: self.clone(),
            id,
            seen: 0,
            stride: 1,
        }
    }

    /// Newest first, without their samples.
    pub(crate) fn list(&self) -> Vec<RunHistory> {
        let brief = |run: &RunHistory| RunHistory {
            samples: Vec::new(),
            ..run.clone()
        };
        self.lock().iter().rev().map(brief).collect()
    }

    pub(crate) fn get(&self, id: u64) -> Result<RunHistory, Failure> {
        let gone = || {
            Failure::NotFound(format!(
                "there is no run {id}; only the latest {ENDED_KEPT} are kept"
            ))
        };
        let found = self.lock().iter().find(|run| run.id == id).cloned();
        found.ok_or_else(gone)
    }
}

/// A run's place in the history. Dropped before it is closed, it marks the run cancelled.
pub(crate) struct Entry {
    history: History,
    id: u64,
    seen: u64,
    /// One report of progress in this many is kept as a sample.
    stride: u64,
}

impl Entry {
    fn edit(&self, change: impl FnOnce(&mut RunHistory)) {
        if let Some(run) = self.history.lock().iter_mut().find(|run| run.id == self.id) {
            change(run);
        }
    }

    pub(crate) fn note(&mut self, progress: Progress) {
        let (mut stride, seen) = (self.stride, self.seen);
        self.edit(|run| {
            if seen % stride == 0 {
                run.samples.push(Progress {
                    nodes: Vec::new(),
                    checkpoint_error: String::new(),
                    ..progress
                });
            }
            if run.samples.len() == MOST_SAMPLES {
                run.samples = run.samples.iter().step_by(2).cloned().collect();
                stride *= 2;
            }
            run.latest = Some(progress);
        });
        (self.stride, self.seen) = (stride, seen + 1);
    }

    pub(crate) fn close(self, result: &Result<Outcome, Failure>) {
        self.edit(|run| match result {
            Ok(outcome) => {
                run.set_state(RunState::Done);
                run.digest = outcome.digest.clone();
            }
            Err(Failure::Cancelled(_)) => {}
            Err(failure) => {
                run.set_state(RunState::Failed);
                run.error = failure.to_string();
            }
        });
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        self.edit(|run| {
            if run.state() == RunState::Running {
                run.set_state(RunState::Cancelled);
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_keeps_evenly_spaced_samples_from_its_start() {
        let history = History::default();
        let mut entry = history.open(RunHistory::default());
        (0..1000).for_each(|committed| {
            entry.note(Progress {
                committed,
                ..Progress::default()
            })
        });
        let run = history.get(1).unwrap();
        assert!(
            run.samples
                .iter()
                .map(|sample| sample.committed)
                .eq((0..1000).step_by(4))
        );
        assert_eq!(
            (run.state(), run.latest.unwrap().committed),
            (RunState::Running, 999)
        );
        drop(entry);
        assert_eq!(history.get(1).unwrap().state(), RunState::Cancelled);
    }

    #[test]
    fn trials_push_out_only_trials_that_have_ended() {
        let history = History::default();
        let trial = || RunHistory {
            trial: true,
            ..RunHistory::default()
        };
        drop(history.open(RunHistory::default()));
        let _running = history.open(trial());
        (0..200).for_each(|_| drop(history.open(trial())));
        assert!(history.get(1).is_ok() && history.get(2).is_ok() && history.get(3).is_err());
        assert_eq!(history.list().len(), 2 + ENDED_KEPT + 1);
    }
}
