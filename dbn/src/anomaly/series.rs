//! Statistics of one series of numbers. None of them takes an empty series.

/// Autocorrelations are summed up to this lag. A series that needs more is averaged in pairs.
const LONGEST_LAG: usize = 128;

pub(super) fn mean(series: &[f64]) -> f64 {
    series.iter().sum::<f64>() / series.len() as f64
}

pub(super) fn mean_square(series: &[f64]) -> f64 {
    dot(series, series) / series.len() as f64
}

pub(super) fn largest_magnitude(series: &[f64]) -> f64 {
    series.iter().fold(0.0, |most, x| x.abs().max(most))
}

pub(super) fn centred(series: &[f64]) -> Vec<f64> {
    let mean = mean(series);
    series.iter().map(|x| x - mean).collect()
}

/// The change from each value to the next.
pub(super) fn differences(series: &[f64]) -> Vec<f64> {
    series.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// The sum of products over the length of the shorter, in a fixed order.
#[inline]
pub(super) fn dot(left: &[f64], right: &[f64]) -> f64 {
    let length = left.len().min(right.len());
    let ((left, left_rest), (right, right_rest)) = (
        left[..length].as_chunks::<4>(),
        right[..length].as_chunks::<4>(),
    );
    let mut lanes = [0.0; 4];
    for (left, right) in left.iter().zip(right) {
        for lane in 0..4 {
            lanes[lane] += left[lane] * right[lane];
        }
    }
    let rest: f64 = left_rest.iter().zip(right_rest).map(|(a, b)| a * b).sum();
    (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]) + rest
}

/// Pearson's correlation, or 0 if either series is constant.
pub(super) fn correlation(left: &[f64], right: &[f64]) -> f64 {
    let (left, right) = (centred(left), centred(right));
    let norms = (dot(&left, &left) * dot(&right, &right)).sqrt();
    if norms > 0.0 {
        dot(&left, &right) / norms
    } else {
        0.0
    }
}

pub(super) fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut sorted: Vec<f64> = values.collect();
    sorted.sort_by(f64::total_cmp);
    sorted
}

/// The value that has about this `share` of the others below it.
pub(super) fn quantile(sorted: &[f64], share: f64) -> f64 {
    sorted[(share * (sorted.len() - 1) as f64).round() as usize]
}

/// The mean of the last `window` values at each place, with `before` for those before the first.
///
/// Each window is summed afresh: a running sum would keep the rounding of one wild value forever.
pub(super) fn moving_means(series: &[f64], window: usize, before: f64) -> Vec<f64> {
    let mean = |row: usize| {
        let known = &series[(row + 1).saturating_sub(window)..=row];
        (known.iter().sum::<f64>() + before * (window - known.len()) as f64) / window as f64
    };
    (0..series.len()).map(mean).collect()
}

/// How many independent values would have as sure a mean: the length divided by the sum of the
/// autocorrelations at all lags, from 1 up to the length.
pub(super) fn effective_rows(series: &[f64]) -> f64 {
    let (series, rows) = (centred(series), series.len() as f64);
    let error = variance_of_mean(&series);
    if error > 0.0 {
        (mean_square(&series) / error).clamp(1.0, rows)
    } else {
        rows
    }
}

/// The sum stops at the first pair of lags that is not positive, as the rest is mostly noise.
fn variance_of_mean(centred: &[f64]) -> f64 {
    let products = |lag: usize| dot(centred, centred.get(lag..).unwrap_or_default());
    let mut total = -products(0);
    for lag in (0..LONGEST_LAG).step_by(2) {
        let pair = products(lag) + products(lag + 1);
        if pair <= 0.0 {
            return total / (centred.len() as f64 * centred.len() as f64);
        }
        total += 2.0 * pair;
    }
    variance_of_mean(&centred.chunks(2).map(mean).collect::<Vec<_>>())
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// With a memory of m, n rows are worth n (1 - m) / (1 + m) independent ones.
    #[test]
    fn the_effective_rows_of_an_autoregressive_series_follow_the_closed_form() {
        let mut random = crate::Random::seed_from_u64(1);
        for memory in [0.0, 0.5, 0.9, 0.99] {
            let mut x = 0.0;
            let next = |_| {
                x = memory * x + random.random::<f64>() - 0.5;
                x
            };
            let found = effective_rows(&(0..200_000).map(next).collect::<Vec<_>>());
            let expected = 200_000.0 * (1.0 - memory) / (1.0 + memory);
            assert!((found / expected - 1.0).abs() < 0.25, "{memory}: {found}");
        }
    }
}
