//! A run's results, gathered from final states. Merging is exact, so layout cannot change them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::{Histogram, Tally, TimeWeighted, exact::ExactSum};

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Measure {
    Count(u64),
    Sum(ExactSum),
    Ratio(ExactSum, ExactSum),
    Min(f64),
    Max(f64),
    Tally(Box<Moments>),
    Histogram(Histogram),
    /// One name was given to measures of different kinds.
    Mixed,
}

/// Tallies in a form that merges exactly.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Moments {
    count: u64,
    sum: ExactSum,
    squares: ExactSum,
    min: f64,
    max: f64,
}

impl Moments {
    fn of(tally: &Tally) -> Self {
        let mut squares = exactly(tally.scatter);
        let (mut min, mut max) = (f64::NAN, f64::NAN);
        if tally.count() > 0 {
            let terms = square_over(tally.sum(), tally.count() as f64);
            terms.into_iter().for_each(|term| squares.add(term));
            (min, max) = (tally.min + 0.0, tally.max + 0.0);
        }
        Self {
            count: tally.count(),
            sum: exactly(tally.sum()),
            squares,
            min,
            max,
        }
    }

    fn merge(&mut self, other: &Self) {
        self.count = self.count.saturating_add(other.count);
        self.sum.merge(&other.sum);
        self.squares.merge(&other.squares);
        (self.min, self.max) = (self.min.min(other.min), self.max.max(other.max));
    }

    fn value(&self) -> Value {
        let (count, sum) = (self.count as f64, self.sum.value());
        let mean = sum / count;
        let mut scatter = self.squares.clone();
        let terms = square_over(sum, count);
        terms.into_iter().for_each(|term| scatter.add(-term));
        let mut rounding = self.sum.clone();
        rounding.add(-sum);
        scatter.add(-2.0 * mean * rounding.value());
        let deviation = (self.count > 1).then(|| (scatter.value().max(0.0) / (count - 1.0)).sqrt());
        json!({"count": self.count, "mean": mean, "deviation": deviation, "min": self.min, "max": self.max})
    }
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
            (Self::Tally(a), Self::Tally(b)) => a.merge(b),
            (Self::Histogram(a), Self::Histogram(b))
                if (a.low, a.high, a.counts.len()) == (b.low, b.high, b.counts.len()) =>
            {
                a.counts
                    .iter_mut()
                    .zip(&b.counts)
                    .for_each(|(a, b)| *a = a.saturating_add(*b));
            }
            _ => *self = Self::Mixed,
        }
    }

    fn value(&self) -> Value {
        match self {
            Self::Count(count) => (*count).into(),
            Self::Sum(sum) => sum.value().into(),
            Self::Ratio(sum, over) => (sum.value() / over.value()).into(),
            Self::Min(value) | Self::Max(value) => (*value).into(),
            Self::Tally(moments) => moments.value(),
            Self::Histogram(Histogram { low, high, counts }) => match counts.as_slice() {
                [below, counts @ .., above] => {
                    json!({"low": low, "high": high, "below": below, "counts": counts, "above": above})
                }
                _ => Value::Null,
            },
            Self::Mixed => "this name was given to results of different kinds or bins".into(),
        }
    }
}

/// Terms that add up to `sum * sum / count` in twice the precision of an `f64`. With a large mean
/// nearly all of that cancels, and what is left is the deviation.
fn square_over(sum: f64, count: f64) -> [f64; 3] {
    let mean = sum / count;
    let (product, remainder) = (sum * mean, mean.mul_add(-count, sum));
    [product, sum.mul_add(mean, -product), mean * remainder]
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
    end: f64,
    measures: BTreeMap<String, Measure>,
}

impl Summary {
    pub(crate) fn until(end: f64) -> Self {
        Self {
            end,
            measures: BTreeMap::new(),
        }
    }

    /// When the run ended, in seconds: at a stop, or else at the scenario's end.
    pub fn end(&self) -> f64 {
        self.end
    }

    /// Adds to a result with `count`, `mean`, `deviation`, `min` and `max`.
    pub fn tally(&mut self, name: &str, tally: &Tally) {
        self.add(name, &Measure::Tally(Box::new(Moments::of(tally))));
    }

    /// Adds to a mean over the run's time and over the objects that report it.
    pub fn time_weighted(&mut self, name: &str, level: &TimeWeighted) {
        self.mean(name, level.area(self.end), self.end);
    }

    /// Adds to a result with `low`, `high`, `below`, `counts` and `above`. The bins must agree.
    pub fn histogram(&mut self, name: &str, histogram: &Histogram) {
        self.add(name, &Measure::Histogram(histogram.clone()));
    }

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
