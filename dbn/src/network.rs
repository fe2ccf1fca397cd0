//! A trained network and its predictions.

use ndarray::{Array2, ArrayView2, Axis};

use crate::Error;
use crate::activation::log_softmax;
use crate::error::{check_cells, check_size};
use crate::layer::Layer;
use crate::scaler::Scaler;

/// A fine-tuned deep belief network with the scaling of its inputs and values.
///
/// Only [`train`](crate::train) and [`Network::from_bytes`] make one, and both refuse any
/// parameter that is not finite.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    pub(crate) inputs: Scaler,
    /// The sigmoid layers, then one linear layer: class logits followed by standardised values.
    pub(crate) layers: Vec<Layer>,
    pub(crate) values: Scaler,
}

/// A network's answers, one row for each row of input.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// The probability of each class.
    pub probabilities: Array2<f32>,
    /// Each value, in the units of its targets.
    pub values: Array2<f32>,
}

impl Network {
    /// The units in each layer, from the inputs to the outputs.
    pub fn shape(&self) -> Vec<usize> {
        let above = self.layers.iter().map(|layer| layer.bias.len());
        [self.inputs.columns()].into_iter().chain(above).collect()
    }

    /// How many of the outputs are classes. The rest are values.
    pub fn classes(&self) -> usize {
        self.layers[self.layers.len() - 1].bias.len() - self.values.columns()
    }

    /// Predicts from inputs in the units that training was given.
    pub fn predict(&self, inputs: ArrayView2<f32>) -> Result<Prediction, Error> {
        check_size("input columns", self.inputs.columns(), inputs.ncols())?;
        check_cells(inputs, "a finite number", f32::is_finite)?;
        let top = self.layers.len() - 1;
        let features = self.layers[..top]
            .iter()
            .fold(self.inputs.apply(inputs), |x, layer| {
                layer.activate(x.view())
            });
        let outputs = self.layers[top].logits(features.view());
        let mut rows = outputs.rows().into_iter();
        if let Some(row) = rows.position(|row| row.iter().any(|x| !x.is_finite())) {
            return Err(Error::Overflow { row: row + 1 });
        }

        let (logits, values) = outputs.view().split_at(Axis(1), self.classes());
        let mut logits = logits.to_owned();
        logits.rows_mut().into_iter().for_each(log_softmax);
        Ok(Prediction {
            probabilities: logits.mapv_into(f32::exp),
            values: self.values.invert(values),
        })
    }
}

impl Prediction {
    /// The likeliest class of each row; empty if the network has no classes.
    pub fn labels(&self) -> Vec<usize> {
        let rows = self.probabilities.rows().into_iter();
        rows.filter_map(|row| (0..row.len()).max_by(|&a, &b| row[a].total_cmp(&row[b])))
            .collect()
    }
}
