//! How well a network gives the answers of some examples.

use warpwise_dbn::Network;

use super::{Answers, Examples};

impl Examples {
    /// How well `network` gives these answers.
    pub fn score(&self, network: &Network) -> Result<Score, warpwise_dbn::Error> {
        let prediction = network.predict(self.inputs.view())?;
        let total = match &self.answers {
            Answers::Classes(labels) => labels
                .iter()
                .zip(prediction.labels())
                .filter(|(a, b)| *a == b)
                .count() as f64,
            Answers::Values(values) => (values.iter().zip(&prediction.values))
                .map(|(a, b)| f64::from(a - b).powi(2))
                .sum(),
        };
        Ok(Score {
            of_classes: matches!(self.answers, Answers::Classes(_)),
            total,
            rows: self.inputs.nrows(),
        })
    }
}

/// How well some rows were predicted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Score {
    of_classes: bool,
    /// Right answers, or squared errors.
    total: f64,
    rows: usize,
}

impl Score {
    /// `accuracy` for classes and `rmse` for values.
    pub fn name(&self) -> &'static str {
        if self.of_classes { "accuracy" } else { "rmse" }
    }

    /// The share of right classes, or the root mean square error of values.
    pub fn value(&self) -> f64 {
        let mean = self.total / self.rows as f64;
        if self.of_classes { mean } else { mean.sqrt() }
    }

    /// The score over the rows of both.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self {
            total: self.total + other.total,
            rows: self.rows + other.rows,
            ..self
        }
    }
}
