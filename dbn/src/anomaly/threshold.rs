//! Turns the scores of held-out nominal rows into a threshold.
//!
//! The scores stay in order of time, because neighbours that resemble each other say less about the
//! tail than as many independent rows would.

use rand::SeedableRng;
use rand::seq::SliceRandom;

use super::series::{effective_rows, quantile, sorted};
use crate::Random;

/// Cross-validation holds out each of this many sets of rows in turn.
pub(super) const FOLDS: usize = 5;
/// A fold is this many unbroken stretches, so that few of its rows have a neighbour in training.
const STRETCHES_IN_FOLD: usize = 4;
/// The share of the scores whose clustering in time stands for that of the alarms.
const TAIL: f64 = 0.1;
/// Where all nominal rows score alike, rounding must not lift a new one above the threshold.
const ROUNDING: f64 = 1e-9;

/// The fold of each row. Every fold has a stretch in each quarter of the table.
pub(super) fn folds(rows: usize, seed: u64) -> Vec<usize> {
    let mut random = Random::seed_from_u64(seed);
    let mut stretches: Vec<usize> = (0..FOLDS).cycle().take(FOLDS * STRETCHES_IN_FOLD).collect();
    (stretches.chunks_mut(FOLDS)).for_each(|quarter| quarter.shuffle(&mut random));
    (0..rows)
        .map(|row| stretches[row * stretches.len() / rows])
        .collect()
}

/// The score that a share `rate` of `scores` lie above.
pub(super) fn empirical(scores: &[f64], rate: f64) -> f64 {
    // A new nominal row is as likely to fall in any of the gaps between these.
    let above = (rate * (scores.len() + 1) as f64) as usize;
    sorted(scores.iter().copied())[scores.len() - above.clamp(1, scores.len())]
}

/// The [`empirical`] threshold, raised by as much as dependence adds to its standard error.
///
/// In an exponential tail of scale β, a quantile with k independent scores above it has a standard
/// error of β/√k.
pub(super) fn with_margin(scores: &[f64], rate: f64) -> f64 {
    let ranked = sorted(scores.iter().copied());
    let scale = (quantile(&ranked, 0.98) - quantile(&ranked, 0.8)) / std::f64::consts::LN_10;
    let error = |rows: f64| scale / (rate * rows).sqrt();
    empirical(scores, rate) + error(independent(scores)) - error(scores.len() as f64) + ROUNDING
}

/// How many independent scores would say as much about the tail as these do.
pub(super) fn independent(scores: &[f64]) -> f64 {
    let high = empirical(scores, TAIL);
    let in_tail: Vec<f64> = scores.iter().map(|&x| f64::from(x > high)).collect();
    effective_rows(&in_tail)
}
