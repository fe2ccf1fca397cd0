//! The nonlinear functions, in forms that stay finite for any finite argument.

use ndarray::ArrayViewMut1;

pub(crate) fn sigmoid(x: f32) -> f32 {
    1.0 / (1.0 + (-x).exp())
}

/// `ln(1 + e^x)`.
pub(crate) fn softplus(x: f32) -> f32 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

/// Turns logits into the logarithms of their softmax probabilities.
pub(crate) fn log_softmax(mut logits: ArrayViewMut1<f32>) {
    let largest = logits.fold(f32::NEG_INFINITY, |a, &b| a.max(b));
    logits -= largest;
    let total = logits.fold(0.0, |sum, logit| sum + logit.exp());
    logits -= total.ln();
}
