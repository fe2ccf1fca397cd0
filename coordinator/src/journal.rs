//! The runs in progress and the latest that have ended, for whoever wants to watch. Nothing here is
//! stored, and its size is bounded however long a run takes.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::UNIX_EPOCH;

use tonic::Status;
use warpwise_proto::v1::{Outcome, Progress, RunHistory, RunState};

/// Of clients' runs, and as many again of trials, so that a sweep does not push the former out.
const ENDED_KEPT: usize = 40;
const MOST_SAMPLES: usize = 256;

/// Cheap to clone.
#[derive(Clone, Default)]
pub(crate) struct Journal(Arc<Mutex<BTreeMap<u64, RunHistory>>>);

impl Journal {
    fn lock(&self) -> MutexGuard<'_, BTreeMap<u64, RunHistory>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Numbers `run` and lists it as running.
    pub(crate) fn open(&self, mut run: RunHistory) -> Entry {
        let mut runs = self.lock();
        let ended = runs
            .values()
            .filter(|other| other.trial == run.trial && other.state() != RunState::Running);
        let old: Vec<u64> = ended.rev().skip(ENDED_KEPT).map(|other| other.id).collect();
        run.id = runs.last_key_value().map_or(1, |(id, _)| id + 1);
        runs.retain(|id, _| !old.contains(id));
        run.set_state(RunState::Running);
        run.started_unix_s = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let id = run.id;
        runs.insert(id, run);
        Entry {
            journal: self.clone(),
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
        self.lock().values().rev().map(brief).collect()
    }

    pub(crate) fn get(&self, id: u64) -> Result<RunHistory, Status> {
        let gone = || {
            Status::not_found(format!(
                "there is no run {id}; only the latest {ENDED_KEPT} are kept"
            ))
        };
        self.lock().get(&id).cloned().ok_or_else(gone)
    }
}

/// A run's place in the journal. Dropped before it is closed, it marks the run cancelled.
pub(crate) struct Entry {
    journal: Journal,
    id: u64,
    seen: u64,
    /// Every so many reports become a sample.
    stride: u64,
}

impl Entry {
    fn edit(&self, change: impl FnOnce(&mut RunHistory)) {
        self.journal.lock().entry(self.id).and_modify(change);
    }

    pub(crate) fn note(&mut self, progress: Progress) {
        let (mut stride, seen) = (self.stride, self.seen);
        self.edit(|run| {
            if seen % stride == 0 {
                run.samples.push(Progress {
                    nodes: Vec::new(),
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

    pub(crate) fn close(self, result: &Result<Outcome, Status>) {
        self.edit(|run| match result {
            Ok(outcome) => {
                run.set_state(RunState::Done);
                run.digest = outcome.digest.clone();
            }
            Err(status) if status.code() == tonic::Code::Cancelled => {}
            Err(status) => {
                run.set_state(RunState::Failed);
                run.error = status.message().to_owned();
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
        let journal = Journal::default();
        let mut entry = journal.open(RunHistory::default());
        (0..1000).for_each(|committed| {
            entry.note(Progress {
                committed,
                ..Progress::default()
            })
        });
        let run = journal.get(1).unwrap();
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
        assert_eq!(journal.get(1).unwrap().state(), RunState::Cancelled);
    }

    #[test]
    fn trials_push_out_only_trials_that_have_ended() {
        let journal = Journal::default();
        let trial = || RunHistory {
            trial: true,
            ..RunHistory::default()
        };
        drop(journal.open(RunHistory::default()));
        let _running = journal.open(trial());
        (0..200).for_each(|_| drop(journal.open(trial())));
        assert!(journal.get(1).is_ok() && journal.get(2).is_ok() && journal.get(3).is_err());
        assert_eq!(journal.list().len(), 2 + ENDED_KEPT + 1);
    }
}
