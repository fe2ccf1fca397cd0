//! The range of each feature in training, outside which a network knows nothing.

use serde::{Deserialize, Serialize};

use crate::features::{Features, scaled};

/// How far outside its range a scaled feature is still familiar: a factor of 1.5, or 0.1 of a share.
const SLACK: f32 = 0.4;
/// A narrower range is measurement noise, which standardising would blow up into a signal.
const NOISE: f32 = 0.1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Envelope(Vec<(f32, f32)>);

impl Envelope {
    pub fn around<'a>(inputs: usize, rows: impl Iterator<Item = &'a [f64]>) -> Self {
        let mut ranges = vec![(f32::INFINITY, f32::NEG_INFINITY); inputs];
        for row in rows {
            for ((low, high), x) in ranges.iter_mut().zip(scaled(row)) {
                (*low, *high) = (low.min(x), high.max(x));
            }
        }
        Self(ranges)
    }

    pub fn inputs(&self) -> usize {
        self.0.len()
    }

    /// A network's input: each feature scaled and held to its range, so that a question beyond
    /// the training data gets the answer at its edge and not a wild extrapolation.
    pub fn input(&self, values: &[f64]) -> impl Iterator<Item = f32> {
        self.0.iter().zip(scaled(values)).map(|(&(low, high), x)| {
            if high - low < NOISE {
                low
            } else {
                x.max(low).min(high)
            }
        })
    }

    /// The features that lie outside their range.
    pub fn unfamiliar(&self, values: &[f64]) -> Vec<&'static str> {
        let ranged = Features::names().zip(&self.0).zip(scaled(values));
        ranged
            .filter(|((_, (low, high)), x)| !(low - SLACK..=high + SLACK).contains(x))
            .map(|((name, _), _)| name)
            .collect()
    }
}
