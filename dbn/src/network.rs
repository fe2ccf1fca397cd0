//! A trained network and its predictions.

use ndarray::{Array2, ArrayView2, Axis};

use crate::activation::{exp, log_softmax};
use crate::error::{check_cells, check_size};
use crate::scaler::Scaler;
use crate::{Activation, Epoch, Error, Layer, Names, perceptron};

/// A deep belief network or a perceptron, with the scaling of its inputs and values.
///
/// Every way to make one refuses a parameter that is not finite.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    pub(crate) inputs: Scaler,
    /// The last gives the classes' outputs, followed by the scaled values.
    pub(crate) layers: Vec<Layer>,
    pub(crate) values: Scaler,
    /// The activation of every layer. A deep belief network has sigmoid layers and a linear top.
    pub(crate) perceptron: Option<Activation>,
    pub(crate) names: Option<Names>,
    pub(crate) curve: Vec<Epoch>,
}

/// A network's answers, one row for each row of input.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// The probability of each class. A perceptron's are only its outputs, scaled to sum to 1.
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

    /// How many classes it tells apart.
    pub fn classes(&self) -> usize {
        match self.class_outputs() {
            1 if self.perceptron.is_some() => 2,
            outputs => outputs,
        }
    }

    fn class_outputs(&self) -> usize {
        self.layers[self.layers.len() - 1].bias.len() - self.values.columns()
    }

    /// Each layer with its activation, from the inputs up.
    pub fn layers(&self) -> impl ExactSizeIterator<Item = (&Layer, Activation)> {
        self.layers.iter().enumerate().map(|(index, layer)| {
            let is_top = index + 1 == self.layers.len();
            let own = if is_top {
                Activation::Linear
            } else {
                Activation::Sigmoid
            };
            (layer, self.perceptron.unwrap_or(own))
        })
    }

    /// The same network with other weights, which must be finite and of the same shapes.
    pub fn with_layers(self, layers: Vec<Layer>) -> Result<Self, Error> {
        let shape = |layer: &Layer| (layer.weights.dim(), layer.bias.len());
        if !layers.iter().map(shape).eq(self.layers.iter().map(shape))
            || !layers.iter().all(Layer::is_finite)
        {
            return Err(Error::Format(
                "its new layers are of other shapes, or not finite".into(),
            ));
        }
        Ok(Self { layers, ..self })
    }

    /// What the training data called things, if the network was [told](Self::with_names).
    pub fn names(&self) -> Option<&Names> {
        self.names.as_ref()
    }

    /// The same network, which now keeps `names` and saves them with its weights.
    pub fn with_names(self, names: Names) -> Result<Self, Error> {
        if !names.inputs.is_empty() {
            check_size("names of inputs", self.inputs.columns(), names.inputs.len())?;
        }
        if let Some(encoding) = &names.encoding {
            check_size(
                "encoded inputs",
                self.inputs.columns(),
                encoding.inputs().len(),
            )?;
        }
        check_size("names of classes", self.classes(), names.classes.len())?;
        Ok(Self {
            names: Some(names),
            ..self
        })
    }

    /// The training curves that were [kept](Self::with_curve) with it.
    pub fn curve(&self) -> &[Epoch] {
        &self.curve
    }

    /// The same network, which now saves `curve` with its weights.
    #[must_use]
    pub fn with_curve(self, curve: Vec<Epoch>) -> Self {
        Self { curve, ..self }
    }

    /// Predicts from inputs in the units that training was given.
    pub fn predict(&self, inputs: ArrayView2<f32>) -> Result<Prediction, Error> {
        let through = |signals: Array2<f32>, (layer, activation): (&Layer, Activation)| {
            activation.apply(layer.sums(signals.view()))
        };
        self.decode(self.layers().fold(self.encode(inputs)?, through).view())
    }

    /// Inputs as the first layer takes them.
    pub fn encode(&self, inputs: ArrayView2<f32>) -> Result<Array2<f32>, Error> {
        check_size("input columns", self.inputs.columns(), inputs.ncols())?;
        check_cells(inputs, "a finite number", f32::is_finite)?;
        Ok(self.inputs.apply(inputs))
    }

    /// The answers that the last layer's outputs stand for.
    pub fn decode(&self, outputs: ArrayView2<f32>) -> Result<Prediction, Error> {
        check_size(
            "outputs",
            self.class_outputs() + self.values.columns(),
            outputs.ncols(),
        )?;
        let mut rows = outputs.rows().into_iter();
        if let Some(row) = rows.position(|row| row.iter().any(|x| !x.is_finite())) {
            return Err(Error::Overflow { row: row + 1 });
        }
        let (classes, values) = outputs.split_at(Axis(1), self.class_outputs());
        let probabilities = match self.perceptron {
            Some(activation) => perceptron::shares(classes, activation),
            None => {
                let mut logits = classes.to_owned();
                logits.rows_mut().into_iter().for_each(log_softmax);
                logits.mapv_into(exp)
            }
        };
        Ok(Prediction {
            probabilities,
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
