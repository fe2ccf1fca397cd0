//! Greedy layer-wise pretraining, then supervised fine-tuning.
//!
//! Every epoch ends with a check that the error and all parameters are finite, so a diverged
//! network never leaves this module.
//!
//! The method is from Hinton, Osindero and Teh, "A fast learning algorithm for deep belief nets" (2006).

use std::fmt;
use std::ops::AddAssign;

use ndarray::{Array2, ArrayView2, CowArray};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use crate::collapse::restart_if_collapsed;
use crate::error::{check_cells, check_size};
use crate::layer::Layer;
use crate::optimizer::Adam;
use crate::scaler::Scaler;
use crate::simd::steps;
use crate::{
    Error, Network, Random, Rbm, RbmTrainer, Settings, Targets, Tuning, Visible, backprop,
};

/// Bounded units keep a ruined network finite. Guessing costs ln(classes) nats and an error of 1,
/// so a network that ends this many times worse than that has diverged all the same.
const RUINED: f32 = 10.0;

/// A part of training.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    /// Contrastive divergence on one machine of the stack.
    Pretraining {
        /// The hidden layer, from 1.
        layer: usize,
    },
    /// Backpropagation through the whole network.
    FineTuning,
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pretraining { layer } => write!(f, "pretraining of layer {layer}"),
            Self::FineTuning => f.write_str("fine-tuning"),
        }
    }
}

/// One point of the training curves, averaged over an epoch's mini-batches.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Epoch {
    /// The part of training.
    pub stage: Stage,
    /// The epoch within that stage, from 1.
    pub epoch: usize,
    /// In nats: of the reconstruction, per visible unit, in pretraining; of the classes, per row,
    /// in fine-tuning.
    pub cross_entropy: f32,
    /// The root mean square error: of the reconstruction in pretraining; of the probabilities and
    /// standardised values in fine-tuning.
    pub rms: f32,
}

/// The running sums behind an [`Epoch`].
#[derive(Default)]
pub(crate) struct LossSums {
    cross_entropy: f64,
    distributions: u64,
    squares: f64,
    errors: u64,
}

impl LossSums {
    /// Of `cells` that each have a distribution and an error.
    pub fn of_cells(cells: usize, cross_entropy: f64, squares: f64) -> Self {
        Self {
            cross_entropy,
            distributions: cells as u64,
            squares,
            errors: cells as u64,
        }
    }

    pub fn add_cross_entropy(&mut self, nats: f32) {
        self.cross_entropy += f64::from(nats);
        self.distributions += 1;
    }

    pub fn add_error(&mut self, error: f32) {
        self.squares += f64::from(error * error);
        self.errors += 1;
    }

    pub fn epoch(
        self,
        stage: Stage,
        epoch: usize,
        parameters_finite: bool,
    ) -> Result<Epoch, Error> {
        let cross_entropy = (self.cross_entropy / self.distributions.max(1) as f64) as f32;
        let rms = (self.squares / self.errors.max(1) as f64).sqrt() as f32;
        if !(parameters_finite && cross_entropy.is_finite() && rms.is_finite()) {
            return Err(Error::Diverged { stage, epoch });
        }
        Ok(Epoch {
            stage,
            epoch,
            cross_entropy,
            rms,
        })
    }
}

impl AddAssign for LossSums {
    fn add_assign(&mut self, other: Self) {
        self.cross_entropy += other.cross_entropy;
        self.distributions += other.distributions;
        self.squares += other.squares;
        self.errors += other.errors;
    }
}

/// Standardises Gaussian inputs, pretrains and fine-tunes, calling `progress` after each epoch.
pub fn train(
    inputs: ArrayView2<f32>,
    targets: &Targets,
    settings: &Settings,
    mut progress: impl FnMut(Epoch),
) -> Result<Network, Error> {
    check(inputs, settings, settings.full_scale)?;
    check_size("rows of targets", inputs.nrows(), targets.rows())?;
    if targets.outputs() == 0 {
        return Err(Error::Empty("targets"));
    }
    let scaler = match settings.visible {
        Visible::Gaussian => Scaler::fit(inputs, |_, _| true),
        Visible::Binary => Scaler::dividing(inputs, settings.full_scale),
    };
    let inputs = scaler.apply(inputs);
    let (targets, values) = targets.standardised();

    let mut random = Random::seed_from_u64(settings.seed);
    let mend = |layer: &mut Layer, inputs: ArrayView2<f32>, random: &mut Random| {
        if settings.pretraining.epochs > 0 {
            restart_if_collapsed(layer, inputs, random);
        }
    };
    let machines = stack(inputs.view(), settings, &mut random, &mut progress, mend)?;
    let mut layers: Vec<Layer> = machines.into_iter().map(|rbm| rbm.up).collect();
    let features = settings.hidden[settings.hidden.len() - 1];
    layers.push(Layer::random(features, targets.outputs(), &mut random));
    fine_tune(
        &mut layers,
        &inputs,
        &targets,
        &settings.tuning,
        &mut random,
        &mut progress,
    )?;
    Ok(Network {
        inputs: scaler,
        layers,
        values,
        perceptron: None,
        names: None,
        curve: Vec::new(),
    })
}

/// Trains a stack of machines without labels, each on the hidden probabilities of the one below.
///
/// The inputs are taken as they are, so Gaussian ones should already have unit variance.
pub(crate) fn pretrain(
    inputs: ArrayView2<f32>,
    settings: &Settings,
    mut progress: impl FnMut(Epoch),
) -> Result<Vec<Rbm>, Error> {
    check(inputs, settings, 1.0)?;
    stack(
        inputs,
        settings,
        &mut Random::seed_from_u64(settings.seed),
        &mut progress,
        |_, _, _| {},
    )
}

fn check(inputs: ArrayView2<f32>, settings: &Settings, full_scale: f32) -> Result<(), Error> {
    settings.check()?;
    let sizes = [&[inputs.ncols()], &settings.hidden[..]].concat();
    if sizes
        .windows(2)
        .map(|pair| pair[0] * pair[1])
        .sum::<usize>()
        > 100_000_000
    {
        return Err(Error::Setting {
            name: "hidden",
            expected: "layers with at most 100 million weights",
        });
    }
    match (inputs.dim(), settings.visible) {
        ((0, _), _) => Err(Error::Empty("rows")),
        ((_, 0), _) => Err(Error::Empty("columns")),
        (_, Visible::Gaussian) => check_cells(inputs, "a finite number", f32::is_finite),
        (_, Visible::Binary) => check_cells(inputs, "from 0 to 1 for binary units", |x| {
            (0.0..=1.0).contains(&(x / full_scale))
        }),
    }
}

/// `finish` may change each trained layer, given its inputs, before the next learns from it.
fn stack(
    inputs: ArrayView2<f32>,
    settings: &Settings,
    random: &mut Random,
    progress: &mut dyn FnMut(Epoch),
    finish: impl Fn(&mut Layer, ArrayView2<f32>, &mut Random),
) -> Result<Vec<Rbm>, Error> {
    let mut machines: Vec<Rbm> = Vec::new();
    let mut data = CowArray::from(inputs);
    let mut visible = settings.visible;
    for (index, &hidden) in settings.hidden.iter().enumerate() {
        if let Some(below) = machines.last() {
            data = below.up.activate(data.view()).into();
            visible = Visible::Binary;
        }
        let rbm = Rbm::random(visible, data.ncols(), hidden, random);
        let mut trainer = RbmTrainer::of(rbm, &settings.pretraining);
        let stage = Stage::Pretraining { layer: index + 1 };
        let mut order: Vec<usize> = (0..data.nrows()).collect();
        for epoch in 1..=settings.pretraining.epochs {
            let mut total = LossSums::default();
            let batches = batches(&mut order, settings.pretraining.batch, random);
            steps(batches, data.ncols() * hidden, |rows| {
                total += trainer.update(gather(data.view(), rows).view(), random);
            });
            progress(total.epoch(stage, epoch, trainer.rbm.is_finite())?);
        }
        finish(&mut trainer.rbm.up, data.view(), random);
        machines.push(trainer.rbm);
    }
    Ok(machines)
}

fn fine_tune(
    layers: &mut [Layer],
    inputs: &Array2<f32>,
    targets: &Targets,
    settings: &Tuning,
    random: &mut Random,
    progress: &mut dyn FnMut(Epoch),
) -> Result<(), Error> {
    let mut rules: Vec<_> = layers
        .iter()
        .map(|layer| {
            (
                Adam::new(&layer.weights, settings.weight_cost),
                Adam::new(&layer.bias, 0.0),
            )
        })
        .collect();
    let mut order: Vec<usize> = (0..inputs.nrows()).collect();
    for epoch in 1..=settings.epochs {
        let rate = settings.rate * (1.0 - (epoch - 1) as f32 / settings.epochs as f32);
        let mut total = LossSums::default();
        let weights = layers.iter().map(|layer| layer.weights.len()).sum();
        steps(
            batches(&mut order, settings.batch, random),
            weights,
            |rows| {
                let (batch, targets) = (gather(inputs.view(), rows), targets.select(rows));
                let (gradient, losses) =
                    backprop::gradient(layers, batch, &targets, settings, random);
                for ((layer, slopes), (weights, bias)) in
                    layers.iter_mut().zip(gradient).zip(&mut rules)
                {
                    weights.step(&mut layer.weights, slopes.weights, rate);
                    bias.step(&mut layer.bias, slopes.bias, rate);
                }
                total += losses;
            },
        );
        let stage = Stage::FineTuning;
        let point = total.epoch(stage, epoch, layers.iter().all(Layer::is_finite))?;
        let guessing = libm::logf(targets.classes.ncols().max(2) as f32);
        if epoch == settings.epochs && (point.cross_entropy / guessing).max(point.rms) > RUINED {
            return Err(Error::Diverged { stage, epoch });
        }
        progress(point);
    }
    Ok(())
}

fn gather(data: ArrayView2<f32>, rows: &[usize]) -> Array2<f32> {
    let mut batch = Array2::zeros((rows.len(), data.ncols()));
    (batch.rows_mut().into_iter().zip(rows))
        .for_each(|(mut copy, &row)| copy.assign(&data.row(row)));
    batch
}

/// Shuffles the rows into batches of at most `limit`. Their sizes differ by one at most, because
/// a last batch of a row or two would take a full step on a very noisy gradient.
fn batches<'a>(
    order: &'a mut [usize],
    limit: usize,
    random: &mut Random,
) -> impl Iterator<Item = &'a [usize]> + use<'a> {
    order.shuffle(random);
    let order = &*order;
    let (rows, count) = (order.len(), order.len().div_ceil(limit));
    (0..count).map(move |batch| &order[batch * rows / count..(batch + 1) * rows / count])
}
