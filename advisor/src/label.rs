//! From timed trials to what the networks learn.

use warpwise_kernel::Scheme;

use crate::{Error, Features};

/// Schemes this close are tied, however steady their repeats.
const LEAST_NOISE: f64 = 0.03;
/// Schemes further apart than this are not, however unsteady.
const MOST_NOISE: f64 = 0.25;

/// One timed run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Trial {
    /// The scheme that it ran under.
    pub scheme: Scheme,
    /// Its wall-clock time in seconds.
    pub wall_s: f64,
}

/// A model with its parameters on one layout, and how each scheme did there.
#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    /// Any text that is equal for cases of the same model and parameters, whatever their layout.
    /// Scoring never has one scenario on both sides of its split.
    pub scenario: String,
    /// The networks' input.
    pub features: Features,
    /// The networks' target.
    pub label: Label,
}

/// The time of each scheme in one case. It always holds `seq` and a parallel scheme.
#[derive(Clone, Debug, PartialEq)]
pub struct Label(Vec<Timing>);

#[derive(Clone, Copy, Debug, PartialEq)]
struct Timing {
    scheme: Scheme,
    median_s: f64,
    /// The median absolute deviation of the repeats, as a share of their median.
    noise: f64,
}

impl Label {
    /// Takes the median over each scheme's repeats. The trials must include those of `seq`.
    pub fn from_trials(trials: impl IntoIterator<Item = Trial>) -> Result<Self, Error> {
        let trials: Vec<Trial> = trials.into_iter().collect();
        if let Some(&Trial { scheme, wall_s }) = trials
            .iter()
            .find(|trial| !(trial.wall_s.is_normal() && trial.wall_s > 0.0))
        {
            return Err(Error::Time { scheme, wall_s });
        }
        let timings = Scheme::ALL.iter().filter_map(|&scheme| {
            let times = trials
                .iter()
                .filter(|trial| trial.scheme == scheme)
                .map(|trial| trial.wall_s);
            let median_s = median(times.clone())?;
            let noise = median(times.map(|time| (time - median_s).abs()))? / median_s;
            Some(Timing {
                scheme,
                median_s,
                noise,
            })
        });
        let label = Self(timings.collect());
        if label.0.len() < 2 || label.median_s(Scheme::Seq).is_none() {
            return Err(Error::Incomplete);
        }
        Ok(label)
    }

    /// The scheme's median time in seconds, if it was timed.
    pub fn median_s(&self, scheme: Scheme) -> Option<f64> {
        self.0
            .iter()
            .find(|timing| timing.scheme == scheme)
            .map(|timing| timing.median_s)
    }

    /// The median time of `seq` over that of the scheme, if it was timed.
    pub fn speedup(&self, scheme: Scheme) -> Option<f64> {
        Some(self.median_s(Scheme::Seq)? / self.median_s(scheme)?)
    }

    /// The scheme with the least median time.
    pub fn best(&self) -> Scheme {
        self.winners(Scheme::ALL)[0]
    }

    /// The fastest of the timed schemes in `among`, then those within noise of it.
    pub fn winners(&self, among: &[Scheme]) -> Vec<Scheme> {
        let mut timings: Vec<_> = self
            .0
            .iter()
            .filter(|timing| among.contains(&timing.scheme))
            .collect();
        timings.sort_by(|a, b| a.median_s.total_cmp(&b.median_s));
        let Some(&best) = timings.first() else {
            return Vec::new();
        };
        timings.retain(|timing| {
            let tolerance = (timing.noise + best.noise).clamp(LEAST_NOISE, MOST_NOISE);
            timing.median_s <= best.median_s * (1.0 + tolerance)
        });
        timings.iter().map(|timing| timing.scheme).collect()
    }
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut sorted: Vec<f64> = values.collect();
    sorted.sort_by(f64::total_cmp);
    let upper = *sorted.get(sorted.len() / 2)?;
    Some(upper.midpoint(sorted[(sorted.len() - 1) / 2]))
}

#[cfg(test)]
mod tests {
    use Scheme::{Btb, Btw, Buckets, Seq, Tw};

    use super::*;

    fn label(times: &[(Scheme, &[f64])]) -> Result<Label, Error> {
        Label::from_trials(
            times.iter().flat_map(|&(scheme, times)| {
                times.iter().map(move |&wall_s| Trial { scheme, wall_s })
            }),
        )
    }

    #[test]
    fn speedup_is_a_ratio_of_medians() {
        let label = label(&[(Tw, &[2.0, 90.0, 1.0]), (Seq, &[5.0, 7.0]), (Btb, &[12.0])]).unwrap();
        let speedups = [Seq, Tw, Btb, Buckets].map(|scheme| label.speedup(scheme));
        assert_eq!(speedups, [Some(1.0), Some(3.0), Some(0.5), None]);
        assert_eq!(label.best(), Tw);
    }

    #[test]
    fn the_same_gap_is_a_tie_only_when_the_repeats_are_noisy() {
        let winners = |btw: &[f64]| {
            let times = [(Seq, &[0.5][..]), (Tw, &[1.0]), (Btb, &[1.02]), (Btw, btw)];
            label(&times).unwrap().winners(&[Btb, Btw, Tw])
        };
        assert_eq!(winners(&[1.1, 1.1, 1.1]), [Tw, Btb]);
        assert_eq!(winners(&[0.9, 1.1, 1.3]), [Tw, Btb, Btw]);
        assert_eq!(winners(&[0.1, 2.0, 9.0]), [Tw, Btb]);
    }

    #[test]
    fn a_case_without_a_baseline_or_with_an_impossible_time_is_refused() {
        assert_eq!(
            label(&[(Tw, &[1.0]), (Btb, &[1.0])]),
            Err(Error::Incomplete)
        );
        assert_eq!(label(&[(Seq, &[1.0])]), Err(Error::Incomplete));
        for time in [0.0, -1.0, f64::NAN, f64::INFINITY] {
            assert!(matches!(
                label(&[(Seq, &[1.0]), (Tw, &[time])]),
                Err(Error::Time { .. })
            ));
        }
    }
}
