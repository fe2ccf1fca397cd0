//! The baseline: a row's squared Mahalanobis distance from the nominal mean.

use ndarray::{ArrayView2, Axis};

use super::threshold::FOLDS;
use super::whitening::{Whitening, squares};

/// The distance of each nominal row from the rows outside its fold.
pub(super) fn cross_validated(nominal: ArrayView2<f32>, folds: &[usize]) -> Vec<f64> {
    let mut scores = vec![0.0; folds.len()];
    for fold in 0..FOLDS {
        let (held, learned): (Vec<_>, Vec<_>) = (0..folds.len()).partition(|&at| folds[at] == fold);
        let whitening = Whitening::fit(nominal.select(Axis(0), &learned).view());
        let white = whitening.apply(nominal.select(Axis(0), &held).view());
        for (row, score) in held.into_iter().zip(squares(white.view())) {
            scores[row] = score;
        }
    }
    scores
}
