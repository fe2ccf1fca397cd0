//! A run's results, gathered from final states. Merging is exact, so layout cannot change them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::exact::ExactSum;

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Measure {
    Count(u64),
    Sum(ExactSum),
    Ratio(ExactSum, ExactSum),
    Min(f64),
    Max(f64),
    /// One name was given to measures of different kinds.
    Mixed,
}

impl Measure {
    fn merge(&mut self, other: &Self) {
        match (&mut *self, other) {
            (Self::Count(a), Self::Count(b)) => *a = a.saturating_add(*b),
            (Self::Sum(a), Self::Sum(b)) => a.merge(b),
            (Self::Ratio(a, over_a), Self::Ratio(b, over_b)) => {
                a.merge(b);
                over_a.merge(over_b);
            }
            (Self::Min(a), Self::Min(b)) => *a = a.min(*b),
            (Self::Max(a), Self::Max(b)) => *a = a.max(*b),
            _ => *self = Self::Mixed,
        }
    }

    fn value(&self) -> Value {
        match self {
            Self::Count(count) => (*count).into(),
            Self::Sum(sum) => sum.value().into(),
            Self::Ratio(sum, over) => (sum.value() / over.value()).into(),
            Self::Min(value) | Self::Max(value) => (*value).into(),
            Self::Mixed => "this name was given to results of different kinds".into(),
        }
    }
}

fn exactly(term: f64) -> ExactSum {
    let mut sum = ExactSum::default();
    sum.add(term);
    sum
}

/// Named results that objects add to in [`Model::report`](super::Model::report).
///
/// A result that is not a finite number, such as the mean of nothing, is reported as `null`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Summary {
    measures: BTreeMap<String, Measure>,
}

impl Summary {
    /// Adds to a whole-number total.
    pub fn count(&mut self, name: &str, count: u64) {
        self.add(name, &Measure::Count(count));
    }

    /// Adds to a total.
    pub fn sum(&mut self, name: &str, value: f64) {
        self.add(name, &Measure::Sum(exactly(value)));
    }

    /// Adds `total` to the numerator of a mean and `weight` to its denominator.
    pub fn mean(&mut self, name: &str, total: f64, weight: f64) {
        self.add(name, &Measure::Ratio(exactly(total), exactly(weight)));
    }

    /// Keeps the least value.
    pub fn min(&mut self, name: &str, value: f64) {
        // Adding zero turns -0.0 into 0.0, between which `min` and `max` may choose freely.
        self.add(name, &Measure::Min(value + 0.0));
    }

    /// Keeps the greatest value.
    pub fn max(&mut self, name: &str, value: f64) {
        self.add(name, &Measure::Max(value + 0.0));
    }

    fn add(&mut self, name: &str, measure: &Measure) {
        match self.measures.get_mut(name) {
            Some(known) => known.merge(measure),
            None => drop(self.measures.insert(name.to_owned(), measure.clone())),
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        for (name, measure) in &other.measures {
            self.add(name, measure);
        }
    }

    pub(crate) fn values(&self) -> Map<String, Value> {
        let value = |(name, measure): (&String, &Measure)| (name.clone(), measure.value());
        self.measures.iter().map(value).collect()
    }
}
