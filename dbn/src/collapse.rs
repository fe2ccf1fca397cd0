//! Mends a layer that pretraining has left with almost the same output for every row.
//!
//! Where the columns have little in common, as in sparse data, a machine explains them by its biases
//! and its hidden units hardly vary from row to row. Each machine above it then passes on less
//! still, until fine-tuning has no gradient to follow. Scaling such weights up does not help, because
//! they have also become alike.

use ndarray::{ArrayView2, Axis, s};

use crate::{Layer, Random};

/// A layer has collapsed if its outputs deviate by less than this from row to row.
const LEAST_DEVIATION: f32 = 0.05;
/// The deviation of the sums of a layer that starts afresh. The sigmoid's slope is a quarter.
const FRESH_DEVIATION: f32 = 0.25;
/// Inputs that need their weights scaled up by more than this are as good as constant.
const MOST_GAIN: f32 = 100.0;
/// Deviations are measured on about this many rows.
const SAMPLE: usize = 2000;

/// If `layer` has collapsed on `inputs`, gives it random weights that pass their variation on.
pub(crate) fn restart_if_collapsed(
    layer: &mut Layer,
    inputs: ArrayView2<f32>,
    random: &mut Random,
) {
    let inputs = inputs
        .slice(s![..;inputs.nrows().div_ceil(SAMPLE), ..])
        .to_owned();
    if deviation(layer.activate(inputs.view()).view()) >= LEAST_DEVIATION {
        return;
    }
    *layer = Layer::random(inputs.ncols(), layer.bias.len(), random);
    let sums = layer.sums(inputs.view());
    let gain = (FRESH_DEVIATION / deviation(sums.view())).clamp(1.0, MOST_GAIN);
    layer.weights *= gain;
    layer.bias = sums.sum_axis(Axis(0)) * (-gain / sums.nrows() as f32);
}

/// The root of the columns' mean variance.
fn deviation(rows: ArrayView2<f32>) -> f32 {
    let rows = rows.mapv(f64::from);
    let gaps = &rows - rows.sum_axis(Axis(0)) / rows.nrows() as f64;
    (gaps.iter().map(|gap| gap * gap).sum::<f64>() / gaps.len() as f64).sqrt() as f32
}
