//! When to give up on a trial that cannot win.

use std::{
    collections::BTreeMap,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tonic::Status;
use warpwise_proto::{convert::invalid, v1::Trial};

/// A multiple of a case's best time, and the least time that any trial gets.
#[derive(Clone, Copy)]
pub(super) struct Cutoff {
    multiple: f64,
    least_s: f64,
}

impl Cutoff {
    /// From a plan's `cutoff`.
    pub(super) fn new(multiple: Option<f64>) -> Result<Self, Status> {
        let (multiple, least_s) = match multiple {
            None => (10.0, 5.0),
            Some(0.0) => (f64::INFINITY, f64::INFINITY),
            Some(multiple @ 1.5..=1e6) => (multiple, 0.01),
            Some(other) => {
                return Err(invalid(format!(
                    "`cutoff` is {other}: give a multiple from 1.5 to 1000000, or 0 for none"
                )));
            }
        };
        Ok(Self { multiple, least_s })
    }
}

/// How long a trial may take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Limit {
    /// From its first event.
    pub(super) wall_s: f64,
    /// On the coordinator's clock, which also sees the objects being made and summed up.
    pub(super) wait: Duration,
}

/// The best times so far in one repeat of one scenario, so all on one seed.
pub(super) struct Leaders {
    cutoff: Cutoff,
    times: Mutex<Times>,
}

#[derive(Default)]
struct Times {
    /// By the place of the case. `None` is `seq`, which counts for all.
    best_s: BTreeMap<Option<usize>, f64>,
    overhead_s: f64,
}

impl Leaders {
    pub(super) fn new(cutoff: Cutoff) -> Self {
        let times = Mutex::default();
        Self { cutoff, times }
    }

    fn times(&self) -> MutexGuard<'_, Times> {
        self.times.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes a sound trial, for which the coordinator `waited`.
    pub(super) fn note(&self, place: Option<usize>, wall_s: f64, waited: Duration) {
        let mut times = self.times();
        let best_s = times.best_s.entry(place).or_insert(wall_s);
        *best_s = wall_s.min(*best_s);
        if place.is_none() {
            times.overhead_s = (waited.as_secs_f64() - wall_s).max(0.0);
        }
    }

    /// Notes a trial from before a restart. How long its objects took to make was not stored, so
    /// the allowance for that is generous.
    pub(super) fn note_stored(&self, place: Option<usize>, wall_s: f64) {
        const OVERHEAD_S: f64 = 5.0;
        let waited = Duration::try_from_secs_f64(wall_s + OVERHEAD_S);
        self.note(place, wall_s, waited.unwrap_or_default());
    }

    /// `None` for `seq`, and where the plan has no cutoff.
    pub(super) fn limit(&self, place: Option<usize>) -> Option<Limit> {
        let times = self.times();
        let leaders = [None, Some(place?)].map(|place| times.best_s.get(&place).copied());
        let best_s = leaders.into_iter().flatten().reduce(f64::min)?;
        let wall_s = (best_s * self.cutoff.multiple).max(self.cutoff.least_s);
        let wait = Duration::try_from_secs_f64(wall_s + times.overhead_s).ok()?;
        Some(Limit { wall_s, wait })
    }
}

/// The cases and schemes of one scenario that are not worth another repeat.
#[derive(Default)]
pub(super) struct Hopeless(Mutex<BTreeMap<(Option<u32>, i32), u32>>);

impl Hopeless {
    /// One cut could be bad luck.
    const CUTS: u32 = 2;

    fn with_cuts<T>(&self, trial: &Trial, act: impl FnOnce(&mut u32) -> T) -> T {
        let key = (
            trial.case_index,
            trial.configuration.unwrap_or_default().scheme,
        );
        let mut cuts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        act(cuts.entry(key).or_default())
    }

    pub(super) fn note(&self, trial: &Trial) {
        let counts = trial.censored_s.is_some() && trial.repeat < Self::CUTS;
        self.with_cuts(trial, |cuts| *cuts += u32::from(counts));
    }

    /// Whether the first repeats of `trial` were all cut off.
    pub(super) fn includes(&self, trial: &Trial) -> bool {
        self.with_cuts(trial, |cuts| *cuts == Self::CUTS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_is_a_multiple_of_the_best_of_seq_and_the_same_case() {
        let limits = |cutoff| {
            let leaders = Leaders::new(Cutoff::new(cutoff).unwrap());
            leaders.note(None, 1.0, Duration::from_millis(1500));
            leaders.note(Some(0), 0.25, Duration::ZERO);
            leaders.note(Some(1), 2.0, Duration::ZERO);
            let seconds = |limit: Limit| (limit.wall_s, limit.wait.as_secs_f64());
            [None, Some(0), Some(1)].map(|place| leaders.limit(place).map(seconds))
        };
        assert_eq!(
            limits(Some(4.0)),
            [None, Some((1.0, 1.5)), Some((4.0, 4.5))]
        );
        assert_eq!(limits(None), [None, Some((5.0, 5.5)), Some((10.0, 10.5))]);
        assert_eq!(limits(Some(0.0)), [None; 3]);
        for bad in [1.0, -3.0, f64::NAN, f64::INFINITY] {
            assert!(Cutoff::new(Some(bad)).is_err());
        }
    }
}
