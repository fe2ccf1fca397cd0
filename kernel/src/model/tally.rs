//! Statistics that live in an object's state, and so roll back with it.
//!
//! Each is handed to the [`Summary`](super::Summary) method of its name, which merges it with
//! those of the other objects.

use serde::{Deserialize, Serialize};

/// The count, mean, deviation and range of some observations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    count: u64,
    sum: f64,
    /// The sum of squared differences from the mean, kept by Welford's method.
    pub(super) scatter: f64,
    pub(super) min: f64,
    pub(super) max: f64,
}

impl Tally {
    /// Adds an observation.
    pub fn add(&mut self, value: f64) {
        if self.count == 0 {
            (self.min, self.max) = (value, value);
        } else {
            let (count, step) = (self.count as f64, value - self.mean());
            self.scatter += step * step * count / (count + 1.0);
            (self.min, self.max) = (self.min.min(value), self.max.max(value));
        }
        self.count += 1;
        self.sum += value;
    }

    /// How many observations there were.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Their sum.
    pub fn sum(&self) -> f64 {
        self.sum
    }

    /// Their mean, or NaN if there were none.
    pub fn mean(&self) -> f64 {
        self.sum / self.count as f64
    }
}

/// A level, such as a queue's length, averaged over time. It starts at 0 at time 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TimeWeighted {
    level: f64,
    changed: f64,
    area: f64,
}

impl TimeWeighted {
    /// From `now` on, in seconds, the level is `level`.
    pub fn set(&mut self, now: f64, level: f64) {
        *self = Self {
            level,
            changed: now,
            area: self.area(now),
        };
    }

    /// The present level.
    pub fn level(&self) -> f64 {
        self.level
    }

    /// The integral of the level from time 0 to `now`.
    pub fn area(&self, now: f64) -> f64 {
        self.area + self.level * (now - self.changed)
    }
}

/// Counts of observations in bins of equal width.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Histogram {
    pub(super) low: f64,
    pub(super) high: f64,
    /// The first is for what is below the range, and the last for all else outside it.
    pub(super) counts: Vec<u64>,
}

impl Histogram {
    /// `bins` bins from `low` up to `high`. Values outside them are counted too.
    ///
    /// # Panics
    /// Unless `low` is below `high` and there is at least one bin.
    pub fn new(low: f64, high: f64, bins: u16) -> Self {
        assert!(
            low < high && bins > 0,
            "a histogram needs a range and at least one bin"
        );
        Self {
            low,
            high,
            counts: vec![0; usize::from(bins) + 2],
        }
    }

    /// Adds an observation.
    pub fn add(&mut self, value: f64) {
        let bins = self.counts.len() - 2;
        let index = if (self.low..self.high).contains(&value) {
            let bin = (value - self.low) * bins as f64 / (self.high - self.low);
            1 + (bin as usize).min(bins - 1)
        } else if value < self.low {
            0
        } else {
            bins + 1
        };
        self.counts[index] += 1;
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::Summary;

    #[test]
    fn the_statistics_of_two_objects_merge_into_those_of_all_observations() {
        let mut summary = Summary::until(10.0);
        for values in [&[2.0, 4.0, 4.0][..], &[], &[4.0, 5.0, 5.0, 7.0, 9.0]] {
            let (mut tally, mut histogram) = (Tally::default(), Histogram::new(3.0, 9.0, 3));
            for value in values {
                tally.add(*value);
                histogram.add(*value);
            }
            summary.tally("tally", &tally);
            summary.histogram("histogram", &histogram);
        }
        // One queue holds 2 from 1 s to 4 s and then 1, and the other is always empty.
        let mut queue = TimeWeighted::default();
        summary.time_weighted("length", &queue);
        queue.set(1.0, 2.0);
        queue.set(4.0, 1.0);
        summary.time_weighted("length", &queue);

        let values = summary.values();
        assert_eq!(values["length"], 0.6);
        let bins = json!({"low": 3.0, "high": 9.0, "below": 1, "counts": [3, 2, 1], "above": 1});
        assert_eq!(values["histogram"], bins);
        let tally = &values["tally"];
        assert_eq!([&tally["count"], &tally["mean"]], [&json!(8), &json!(5.0)]);
        assert_eq!([&tally["min"], &tally["max"]], [2.0, 9.0]);
        assert!((tally["deviation"].as_f64().unwrap() - (32.0f64 / 7.0).sqrt()).abs() < 1e-12);
    }

    #[test]
    fn a_large_mean_does_not_swamp_the_deviation_among_objects() {
        for (first, step, count) in [(1e9, 1.0, 4), (1.7e9, 0.5, 10), (1e9 + 0.1, 0.25, 7)] {
            let mut summary = Summary::until(1.0);
            for index in 0..count {
                let mut tally = Tally::default();
                tally.add(first + step * f64::from(index));
                summary.tally("time", &tally);
            }
            // The variance of 1, 2, ... n is n (n + 1) / 12.
            let expected = step * (f64::from(count * (count + 1)) / 12.0).sqrt();
            let found = summary.values()["time"]["deviation"].as_f64().unwrap();
            assert!((found - expected).abs() < 1e-9, "{found} for {expected}");
        }
    }
}
