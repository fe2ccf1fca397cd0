//! One fully connected layer.

use ndarray::{Array1, Array2, ArrayView2};
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::Random;
use crate::activation::sigmoid;

/// Weights (inputs by outputs) and biases, or a gradient of the same shape.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Layer {
    pub weights: Array2<f32>,
    pub bias: Array1<f32>,
}

impl Layer {
    /// Weights of variance `1 / inputs`, which carries a signal through a deep stack even when
    /// there is too little data for pretraining to shape it.
    pub fn random(inputs: usize, outputs: usize, random: &mut Random) -> Self {
        let spread = (inputs as f32).sqrt().recip();
        let draw = || spread * random.sample::<f32, _>(StandardNormal);
        Self {
            weights: Array2::from_shape_simple_fn((inputs, outputs), draw),
            bias: Array1::zeros(outputs),
        }
    }

    pub fn logits(&self, inputs: ArrayView2<f32>) -> Array2<f32> {
        inputs.dot(&self.weights) + &self.bias
    }

    pub fn activate(&self, inputs: ArrayView2<f32>) -> Array2<f32> {
        self.logits(inputs).mapv_into(sigmoid)
    }

    pub fn is_finite(&self) -> bool {
        self.weights.iter().chain(&self.bias).all(|x| x.is_finite())
    }
}
