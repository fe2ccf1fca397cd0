//! One fully connected layer.

use ndarray::{Array1, Array2, ArrayView2, Axis};
use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use crate::matrix::{product, shifted};
use crate::{Activation, Random};

/// Weights and biases, or a gradient of the same shape.
///
/// Its methods take a row for each example, and panic on a matrix of another width than it has.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layer {
    /// A row for each input and a column for each output.
    pub weights: Array2<f32>,
    /// One for each output.
    pub bias: Array1<f32>,
}

impl Layer {
    /// Weights of variance `1 / inputs`, which carries a signal through a deep stack even when
    /// there is too little data for pretraining to shape it.
    pub(crate) fn random(inputs: usize, outputs: usize, random: &mut Random) -> Self {
        let spread = (inputs as f32).sqrt().recip();
        let draw = || spread * random.sample::<f32, _>(StandardNormal);
        Self {
            weights: Array2::from_shape_simple_fn((inputs, outputs), draw),
            bias: Array1::zeros(outputs),
        }
    }

    /// The weighted sum of each unit.
    pub fn sums(&self, inputs: ArrayView2<f32>) -> Array2<f32> {
        shifted(product(inputs, self.weights.view()), &self.bias)
    }

    pub(crate) fn activate(&self, inputs: ArrayView2<f32>) -> Array2<f32> {
        Activation::Sigmoid.apply(self.sums(inputs))
    }

    /// The gradient of a loss whose slopes with respect to the sums for `inputs` are `deltas`.
    pub fn gradient(inputs: ArrayView2<f32>, deltas: ArrayView2<f32>) -> Self {
        Self {
            weights: product(inputs.t(), deltas),
            bias: deltas.sum_axis(Axis(0)),
        }
    }

    /// The slopes of that loss with respect to the inputs.
    pub fn errors_below(&self, deltas: ArrayView2<f32>) -> Array2<f32> {
        product(deltas, self.weights.t())
    }

    /// Whether every weight and bias is a finite number.
    pub fn is_finite(&self) -> bool {
        self.weights.iter().chain(&self.bias).all(|x| x.is_finite())
    }
}
