//! The choices that shape training.

use serde::Serialize;

use crate::{Error, Visible};

/// The shape of a network and how to train it. Start from `default()` and assign fields.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Settings {
    /// The kind of the input units. Gaussian inputs are standardised; binary ones are
    /// divided by `full_scale`, and then lie in 0 to 1.
    pub visible: Visible,
    /// The input that stands for a binary unit that is on, such as 255 for pixels.
    pub full_scale: f32,
    /// Units in each hidden layer, from the input up.
    pub hidden: Vec<usize>,
    /// The unsupervised stage.
    pub pretraining: Pretraining,
    /// The supervised stage.
    pub tuning: Tuning,
    /// Decides the first weights, the order of the rows and every sample.
    pub seed: u64,
}

/// Contrastive divergence with momentum and weight cost, applied to each layer in turn.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Pretraining {
    /// Passes over the data for each layer. 0 leaves the weights random.
    pub epochs: usize,
    /// Rows in a mini-batch.
    pub batch: usize,
    /// Gibbs steps for each update: the k of CD-k.
    pub steps: usize,
    /// The learning rate of a binary machine.
    pub rate: f32,
    /// The learning rate of a Gaussian machine, lower because its reconstructions are unbounded.
    pub gaussian_rate: f32,
    /// The share of the previous update that carries into the next.
    pub momentum: f32,
    /// The L2 penalty on weights.
    pub weight_cost: f32,
}

/// Backpropagation through the whole stack, with Adam and a rate that falls linearly to zero.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Tuning {
    /// Passes over the data.
    pub epochs: usize,
    /// Rows in a mini-batch.
    pub batch: usize,
    /// The learning rate of the first epoch.
    pub rate: f32,
    /// The L2 penalty on weights.
    pub weight_cost: f32,
    /// The weight of the values' squared error in the loss, against 1 for cross-entropy.
    pub value_weight: f32,
    /// The share of inputs and hidden units that each example goes without.
    pub dropout: f32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            visible: Visible::Gaussian,
            full_scale: 1.0,
            hidden: vec![50, 50, 50],
            pretraining: Pretraining::default(),
            tuning: Tuning::default(),
            seed: 0,
        }
    }
}

impl Default for Pretraining {
    fn default() -> Self {
        Self {
            epochs: 30,
            batch: 32,
            steps: 1,
            rate: 0.05,
            gaussian_rate: 0.005,
            momentum: 0.5,
            weight_cost: 2e-4,
        }
    }
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            epochs: 200,
            batch: 32,
            rate: 0.02,
            weight_cost: 1e-5,
            value_weight: 1.0,
            dropout: 0.0,
        }
    }
}

impl Settings {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let count = |name, n: usize| (name, "at least 1", n > 0);
        let rate = |name, x: f32| (name, "finite and above 0", x.is_finite() && x > 0.0);
        let cost = |name, x: f32| (name, "finite and at least 0", x.is_finite() && x >= 0.0);
        let Self {
            hidden,
            pretraining,
            tuning,
            ..
        } = self;
        let sized = !hidden.is_empty() && hidden.iter().all(|units| (1..=16_384).contains(units));
        let rules = [
            ("hidden", "one or more layers of 1 to 16384 units", sized),
            count("pretraining.batch", pretraining.batch),
            count("pretraining.steps", pretraining.steps),
            rate("pretraining.rate", pretraining.rate),
            rate("pretraining.gaussian_rate", pretraining.gaussian_rate),
            (
                "pretraining.momentum",
                "at least 0 and below 1",
                (0.0..1.0).contains(&pretraining.momentum),
            ),
            cost("pretraining.weight_cost", pretraining.weight_cost),
            (
                "tuning.dropout",
                "at least 0 and below 1",
                (0.0..1.0).contains(&tuning.dropout),
            ),
            rate("full_scale", self.full_scale),
            count("tuning.epochs", tuning.epochs),
            count("tuning.batch", tuning.batch),
            rate("tuning.rate", tuning.rate),
            cost("tuning.weight_cost", tuning.weight_cost),
            cost("tuning.value_weight", tuning.value_weight),
        ];
        match rules.into_iter().find(|(_, _, holds)| !holds) {
            Some((name, expected, _)) => Err(Error::Setting { name, expected }),
            None => Ok(()),
        }
    }
}
