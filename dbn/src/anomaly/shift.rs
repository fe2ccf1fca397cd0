//! Finds a lasting shift in one channel's level, which may be too small to see in any one row.

use super::series::{effective_rows, largest_magnitude, mean_square, moving_means};

/// The rows over which a channel is averaged.
pub(super) const SPAN: usize = 20;
/// This many latest rows must show half of the shift, so that an alarm ends soon after its cause.
const LATEST: usize = 5;
/// No row counts for more than this many deviations, so one wild row is no shift.
pub(super) const CLIP: f64 = 4.0;
/// The limit of a drifting channel is wider by this share.
const DRIFT_DOUBT: f64 = 0.5;
/// The limit is at least this many times the largest nominal mean, which need not be normal.
const BEYOND_NOMINAL: f64 = 1.5;

pub(super) struct Shift {
    /// The mean that scores 1.
    limit: f64,
    clip: f64,
}

impl Shift {
    /// Learns from a standardized series, which is one of this many `channels`.
    pub fn fit(series: &[f64], channels: usize, drifts: bool) -> Self {
        let means = moving_means(series, SPAN, 0.0);
        let deviation = mean_square(&means).max(1.0 / SPAN as f64).sqrt();
        // Normal means pass this on some channel in less than one row of a thousand.
        let deviations = (2.0 * libm::log(250.0 * channels as f64)).sqrt();
        // The nominal mean and deviation are themselves uncertain, the more so if the level drifts.
        let doubt =
            1.0 + 2.0 / effective_rows(&means).sqrt() + if drifts { DRIFT_DOUBT } else { 0.0 };
        let limit =
            (deviations * doubt * deviation).max(BEYOND_NOMINAL * largest_magnitude(&means));
        Self {
            limit,
            clip: CLIP.max(2.0 * limit),
        }
    }

    /// The squared mean up to each row, as a share of the squared limit.
    pub fn scores(&self, series: &[f64]) -> Vec<f64> {
        let clip = |x: &f64| x.clamp(-self.clip, self.clip);
        let series: Vec<f64> = series.iter().map(clip).collect();
        let [long, latest] = [SPAN, LATEST].map(|rows| moving_means(&series, rows, 0.0));
        let score = |(long, latest): (f64, f64)| {
            (long * long).min(2.0 * long * latest).max(0.0) / (self.limit * self.limit)
        };
        long.into_iter().zip(latest).map(score).collect()
    }
}
