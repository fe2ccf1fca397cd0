//! Finds a sensor that has stopped moving. No density can, if it stops at a likely value.

use super::series::{differences, quantile, sorted};

/// A channel is stuck after this many times its longest nominal rest, and this many rows more.
const PATIENCE: (f64, f64) = (3.0, 6.0);
/// A score stops rising here, so that it does not hide other channels for ever.
const HIGHEST: f64 = 100.0;

pub(super) struct Stuck {
    /// A channel rests while it stays within this distance of where it stopped.
    tolerance: f64,
    /// The rest that scores 1.
    limit: f64,
}

impl Stuck {
    pub fn fit(series: &[f64]) -> Self {
        let changes = sorted(differences(series).into_iter().map(f64::abs));
        let tolerance = quantile(&changes, 0.25) / 10.0;
        let longest = rests(series, tolerance).fold(0.0, f64::max);
        // A channel that can rest for a quarter of the nominal rows may well rest for good.
        let limit = if longest < series.len() as f64 / 4.0 {
            PATIENCE.0 * longest + PATIENCE.1
        } else {
            f64::INFINITY
        };
        Self { tolerance, limit }
    }

    /// The squared length of the rest up to each row, as a share of the squared limit.
    pub fn scores(&self, series: &[f64]) -> Vec<f64> {
        let shares = rests(series, self.tolerance).map(|rest| rest / self.limit);
        shares.map(|share| (share * share).min(HIGHEST)).collect()
    }
}

/// For each row, how many rows the series has rested.
fn rests(series: &[f64], tolerance: f64) -> impl Iterator<Item = f64> {
    series.iter().scan((f64::INFINITY, 0.0), move |rest, &x| {
        let still = (x - rest.0).abs() <= tolerance;
        *rest = if still {
            (rest.0, rest.1 + 1.0)
        } else {
            (x, 0.0)
        };
        Some(rest.1)
    })
}
