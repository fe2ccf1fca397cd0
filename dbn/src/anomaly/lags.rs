//! Chooses the past values that help to predict a row, by forward selection in linear regressions.
//!
//! A value must help in both halves of the nominal rows. So shuffled rows get no past, even where a
//! few outliers happen to lie the same distance apart.

use super::series::{centred, dot, mean_square};
use crate::simd::each;

/// Other channels, and squares, are candidates up to this lag. A channel's own values go further.
pub(super) const RECENT: usize = 4;
/// With more channels than this, each is predicted from its own past only.
const MOST_CROSSED: usize = 32;
const MOST_FOR_CHANNEL: usize = 4;
const MOST_IN_ALL: usize = 128;
/// The choice is made on at most this many rows.
const SAMPLE: usize = 4096;
/// The chi-square that a value must reach in each half, which chance does once in 3 million tries.
const SIGNIFICANT: f64 = 11.0;
/// The share of the remaining variance that a value must explain.
const USEFUL: f64 = 0.03;
/// Values are clipped at this many deviations.
const CLIP: f64 = 4.0;

/// The value of a channel some rows back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Lag {
    pub back: usize,
    pub channel: usize,
}

/// The useful lags of standardized `columns`, up to `reach` rows back, the most recent first.
pub(super) fn choose(columns: &[Vec<f64>], reach: usize) -> Vec<Lag> {
    let rows = columns[0].len();
    let clipped = |column: &Vec<f64>| -> Vec<f64> {
        let sample = &column[rows.saturating_sub(SAMPLE + reach)..];
        sample.iter().map(|x| x.clamp(-CLIP, CLIP)).collect()
    };
    let columns: Vec<_> = columns.iter().map(clipped).collect();
    let chosen = each(0..columns.len(), true, |channel| {
        for_channel(&columns, channel, reach)
    });
    let mut ranked: Vec<(Lag, f64)> = chosen.into_iter().flatten().collect();
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut lags = Vec::new();
    for (lag, _) in ranked {
        if !lags.contains(&lag) && lags.len() < MOST_IN_ALL.min(rows / 20) {
            lags.push(lag);
        }
    }
    lags.sort();
    lags
}

/// Each lag comes with the share that it explains of the variance which those before it left.
fn for_channel(columns: &[Vec<f64>], own: usize, reach: usize) -> Vec<(Lag, f64)> {
    let rows = columns[own].len();
    let mut candidates: Vec<(Lag, Vec<f64>)> = Vec::new();
    for back in 1..=reach {
        let crossed = back <= RECENT && columns.len() <= MOST_CROSSED;
        for channel in (0..columns.len()).filter(|&channel| crossed || channel == own) {
            let values = centred(&columns[channel][reach - back..rows - back]);
            let squares = (back <= RECENT).then(|| values.iter().map(|x| x * x).collect());
            candidates.push((Lag { back, channel }, values));
            candidates.extend(squares.map(|x: Vec<f64>| (Lag { back, channel }, centred(&x))));
        }
    }
    let (mut residual, mut chosen) = (centred(&columns[own][reach..]), Vec::new());
    while chosen.len() < MOST_FOR_CHANNEL {
        let shares: Vec<f64> = (candidates.iter().map(|c| explained(&residual, &c.1))).collect();
        let best = shares.iter().copied().fold(0.0, f64::max);
        // Of lags that do about as well, the shortest is available soonest in a new table.
        let good = (best - USEFUL * (1.0 - best)).max(USEFUL);
        let Some(at) = shares.iter().position(|&share| share >= good) else {
            break;
        };
        let (lag, values) = candidates.remove(at);
        chosen.push((lag, shares[at]));
        let norm = dot(&values, &values);
        for other in (candidates.iter_mut().map(|c| &mut c.1)).chain([&mut residual]) {
            let slope = dot(other, &values) / norm;
            (other.iter_mut().zip(&values)).for_each(|(x, value)| *x -= slope * value);
        }
    }
    chosen
}

/// The share of the variance of `residual` that `candidate` explains, or 0 if it could be chance.
fn explained(residual: &[f64], candidate: &[f64]) -> f64 {
    let middle = residual.len() / 2;
    let [first, second] = [0..middle, middle..residual.len()].map(|half| {
        let (residual, candidate) = (&residual[half.clone()], &candidate[half]);
        let variances = [mean_square(residual), mean_square(candidate)];
        // What is left of an exact relation is rounding.
        if variances.iter().any(|&variance| variance < 1e-8) {
            return 0.0;
        }
        dot(residual, candidate) / residual.len() as f64 / (variances[0] * variances[1]).sqrt()
    });
    let weaker = first.abs().min(second.abs());
    if first * second > 0.0 && weaker * weaker * middle as f64 > SIGNIFICANT {
        first * second
    } else {
        0.0
    }
}
