//! A multilayer perceptron before it has learned, and how its outputs stand for answers.
//!
//! A class is "yes" on its own output and "no" on the others, and two classes share one output. A
//! value is mapped to the middle of the activation's range, away from where it saturates.

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate};
use rand::{RngExt, SeedableRng};

use crate::error::{check_cells, check_size};
use crate::scaler::Scaler;
use crate::{Activation, Error, Layer, Network, Random, Targets};

/// The share of the activation's range that the training values span.
const SPAN: f32 = 0.8;

impl Network {
    /// A perceptron with random weights whose scaling fits the data, and the outputs that it should
    /// learn to give for each row. The targets are classes or values, not both.
    pub fn perceptron(
        inputs: ArrayView2<f32>,
        targets: &Targets,
        hidden: &[usize],
        activation: Activation,
        seed: u64,
    ) -> Result<(Self, Array2<f32>), Error> {
        check_size("rows of targets", inputs.nrows(), targets.rows())?;
        check_cells(inputs, "a finite number", f32::is_finite)?;
        if inputs.is_empty() || targets.outputs() == 0 {
            return Err(Error::Empty(if inputs.nrows() == 0 {
                "rows"
            } else {
                "columns"
            }));
        }
        let low = activation.low();
        let (wanted, values) = match targets.classes.ncols() {
            0 => {
                let scaler = value_scaler(&targets.values, low);
                let middle = (1.0 + low) / 2.0;
                let mut wanted = scaler.apply(targets.values.view());
                wanted.zip_mut_with(&scaler.deviation, |x, &spread| {
                    *x = if spread > 0.0 { *x } else { middle }
                });
                (wanted, scaler)
            }
            classes => {
                let (_, own) = targets
                    .classes
                    .view()
                    .split_at(Axis(1), usize::from(classes == 2));
                (own.mapv(|yes| low + (1.0 - low) * yes), Scaler::identity(0))
            }
        };

        let mut random = Random::seed_from_u64(seed);
        let sizes: Vec<usize> = [&[inputs.ncols()], hidden, &[wanted.ncols()]].concat();
        let layer = |pair: &[usize]| {
            // Biases are random too: without them a Gaussian unit could not tell x from -x.
            let reach = (2.0 / (pair[0] + 1) as f32).sqrt();
            let mut draw = || reach * (2.0 * random.random::<f32>() - 1.0);
            Layer {
                weights: Array2::from_shape_simple_fn((pair[0], pair[1]), &mut draw),
                bias: Array1::from_shape_simple_fn(pair[1], draw),
            }
        };
        let network = Self {
            inputs: Scaler::fit(inputs, |_, _| true),
            layers: sizes.windows(2).map(layer).collect(),
            values,
            perceptron: Some(activation),
            names: None,
            curve: Vec::new(),
        };
        Ok((network, wanted))
    }
}

fn value_scaler(values: &Array2<f32>, low: f32) -> Scaler {
    let least = values.fold_axis(Axis(0), f32::INFINITY, |a, &b| a.min(b));
    let most = values.fold_axis(Axis(0), f32::NEG_INFINITY, |a, &b| a.max(b));
    let deviation = (&most / 2.0 - &least / 2.0) / (SPAN * (1.0 - low) / 2.0);
    Scaler {
        mean: most / 2.0 + least / 2.0 - &deviation * ((1.0 + low) / 2.0),
        deviation,
    }
}

/// Each class's share of the "yes" in a row of outputs.
pub(crate) fn shares(outputs: ArrayView2<f32>, activation: Activation) -> Array2<f32> {
    let low = activation.low();
    let mut shares = outputs.mapv(|y| ((y - low) / (1.0 - low)).max(f32::MIN_POSITIVE));
    if shares.ncols() == 1 {
        shares = concatenate![Axis(1), 1.0 - &shares, shares];
    }
    let totals = shares.sum_axis(Axis(1)).insert_axis(Axis(1));
    shares / totals
}
