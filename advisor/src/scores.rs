//! How well a network picks, judged by the trials' times.

use serde::{Deserialize, Serialize};
use warpwise_kernel::Scheme;

use crate::predictor::Predictor;
use crate::{Case, Error, ranking};

/// A network's picks on some cases, each among the schemes that were timed for that case.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Scores {
    /// How many cases were scored.
    pub cases: usize,
    /// The share in which the pick was the fastest scheme.
    pub accuracy: f64,
    /// The share in which the pick was the fastest or within noise of it.
    pub accuracy_with_ties: f64,
    /// The mean of the pick's time over the best time, less one.
    pub mean_regret: f64,
    /// Cases by fastest scheme (rows) and pick (columns), in the order of the network's schemes.
    pub confusion: Vec<Vec<usize>>,
}

impl Scores {
    /// `None` if the network has a pick for none of the cases.
    pub(crate) fn of(predictor: &Predictor, cases: &[&Case]) -> Result<Option<Self>, Error> {
        let mut picks = Vec::new();
        for &case in cases {
            let timed = |scheme| case.label.median_s(scheme).is_some();
            let estimates = predictor.estimate(case.features.values(), timed)?;
            picks.extend(ranking::pick(estimates, &case.features).map(|pick| (case, pick)));
        }
        Ok((!picks.is_empty()).then(|| Self::tally(predictor.design().schemes(), &picks)))
    }

    fn tally(schemes: &[Scheme], picks: &[(&Case, Scheme)]) -> Self {
        let mut confusion = vec![vec![0; schemes.len()]; schemes.len()];
        let (mut exact, mut tied, mut regret) = (0.0, 0.0, 0.0);
        for &(Case { label, .. }, pick) in picks {
            let winners = label.winners(schemes);
            let [best, picked] = [winners[0], pick].map(|scheme| {
                let index = schemes.iter().position(|&known| known == scheme);
                index
                    .zip(label.median_s(scheme))
                    .expect("picks and winners are timed schemes of the network")
            });
            confusion[best.0][picked.0] += 1;
            exact += f64::from(pick == winners[0]);
            tied += f64::from(winners.contains(&pick));
            regret += picked.1 / best.1 - 1.0;
        }
        let count = picks.len() as f64;
        Self {
            cases: picks.len(),
            accuracy: exact / count,
            accuracy_with_ties: tied / count,
            mean_regret: regret / count,
            confusion,
        }
    }
}

#[cfg(test)]
mod tests {
    use Scheme::{Btb, Seq, Tw};

    use super::*;
    use crate::{Features, Label, Trial};

    #[test]
    fn scores_follow_a_worked_case() {
        let times = [(Seq, 2.5), (Btb, 1.02), (Tw, 1.0)];
        let case = Case {
            scenario: String::new(),
            features: Features::from_named(Features::names().map(|name| (name, 1.0))).unwrap(),
            label: Label::from_trials(times.map(|(scheme, wall_s)| Trial { scheme, wall_s }))
                .unwrap(),
        };
        let scores = Scores::tally(
            &[Seq, Btb, Tw],
            &[Tw, Tw, Btb, Seq].map(|pick| (&case, pick)),
        );
        assert_eq!(
            (scores.cases, scores.accuracy, scores.accuracy_with_ties),
            (4, 0.5, 0.75)
        );
        assert!((scores.mean_regret - (0.02 + 1.5) / 4.0).abs() < 1e-12);
        assert_eq!(scores.confusion, [[0, 0, 0], [0, 0, 0], [1, 1, 2]]);
    }
}
