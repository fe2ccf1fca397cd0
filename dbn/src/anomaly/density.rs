//! A mixture of experts for one choice of lags, with as many units as held-out rows reward.
//!
//! Its score is the surprisal of a row, scaled so that held-out nominal rows have a median of 0 and
//! one in a hundred lies above 1. That makes the scores of different lags comparable.

use ndarray::{Array2, ArrayView2};

use super::lags::Lag;
use super::mixture::Mixture;
use super::series::{centred, mean, mean_square, quantile, sorted};
use super::threshold::{self, FOLDS};
use crate::Settings;
use crate::simd::each;

/// The units are shaped on an even sample of at most this many points.
const SAMPLE: usize = 10_000;
/// The network stops growing when one pass would take more multiplications than this.
const MOST_WORK: usize = 400_000_000;
/// The passes of EM that adapt the units to another set of folds.
const ADAPTING_PASSES: usize = 4;
/// No held-out point counts for more than this many nats when two sizes of network are compared.
const MOST_GAIN: f64 = 10.0;

pub(super) struct Density {
    lags: Vec<Lag>,
    mixture: Mixture,
    median: f64,
    scale: f64,
}

impl Density {
    /// Learns from standardized `rows`. Also returns the score of each under a network that was
    /// trained without its fold, or negative infinity if it has too short a past.
    pub fn fit(
        rows: ArrayView2<f64>,
        lags: Vec<Lag>,
        floors: &[f64],
        folds: &[usize],
        settings: &Settings,
    ) -> (Self, Vec<f64>) {
        let points: Vec<Vec<f64>> = (0..rows.nrows())
            .filter_map(|row| point(&lags, rows, rows, row))
            .collect();
        let skipped = rows.nrows() - points.len();
        let folds = &folds[skipped..];
        let sample = |wanted: &dyn Fn(usize) -> bool| -> Vec<&[f64]> {
            let inside = (0..points.len()).filter(|&at| wanted(folds[at]));
            (inside.filter(|&at| is_sampled(at, points.len())))
                .map(|at| &points[at][..])
                .collect()
        };
        let past_floors = lags.iter().map(|lag| floors[lag.channel]);
        let floors = past_floors.chain(floors.iter().copied()).collect();
        let (learned, held_out) = (sample(&|fold| fold != 0), sample(&|fold| fold == 0));
        let single = Mixture::single(&learned, lags.len(), floors);
        let mixture = grown(single, &learned, &held_out, settings);
        let mixture = mixture.trained(&sample(&|_| true), ADAPTING_PASSES);

        let without = each(0..FOLDS, true, |held| {
            mixture.trained(&sample(&|fold| fold != held), ADAPTING_PASSES)
        });
        let surprisals = each(points.iter().zip(folds), true, |(point, &fold)| {
            without[fold].surprisal(point)
        });
        let median = quantile(&sorted(surprisals.iter().copied()), 0.5);
        // Rows that repeat exactly have no spread of surprisal, and rounding must not pass for one.
        let scale = (threshold::with_margin(&surprisals, 0.01) - median).max(1.0);
        let mut scores = vec![f64::NEG_INFINITY; skipped];
        scores.extend(surprisals.iter().map(|x| (x - median) / scale));
        let density = Self {
            lags,
            mixture,
            median,
            scale,
        };
        (density, scores)
    }

    pub fn units(&self) -> usize {
        self.mixture.units()
    }

    /// How many rows back it looks.
    pub fn reach(&self) -> usize {
        self.lags.last().map_or(0, |lag| lag.back)
    }

    /// What the network sees of a row, with its past taken from `past`, if that is all known.
    pub fn point(&self, past: &Array2<f64>, rows: &Array2<f64>, row: usize) -> Option<Vec<f64>> {
        point(&self.lags, past.view(), rows.view(), row)
    }

    pub fn score(&self, point: &[f64]) -> f64 {
        (self.mixture.surprisal(point) - self.median) / self.scale
    }

    /// The row that the past in `point` leads the network to expect.
    pub fn predict(&self, point: &[f64]) -> Vec<f64> {
        self.mixture.predict(&point[..self.lags.len()])
    }

    /// For each channel, how much the score would fall if it alone took its best value.
    pub fn reliefs(&self, point: &[f64]) -> Vec<f64> {
        let nats = self.mixture.reliefs(point);
        nats.into_iter().map(|nats| nats / self.scale).collect()
    }
}

fn point(
    lags: &[Lag],
    past: ArrayView2<f64>,
    rows: ArrayView2<f64>,
    row: usize,
) -> Option<Vec<f64>> {
    let known = |lag: &Lag| {
        let value = past[[row.checked_sub(lag.back)?, lag.channel]];
        (!value.is_nan()).then_some(value)
    };
    let own = rows.row(row).into_iter().map(|&x| Some(x));
    lags.iter().map(known).chain(own).collect()
}

/// Steps of the golden ratio spread evenly, and fall in with no period that a series may have.
fn is_sampled(at: usize, points: usize) -> bool {
    let place = (at as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
    place * (points as u64) < (SAMPLE as u64) << 32
}

/// Doubles the units until two doublings in a row bring the held-out points no clear gain.
fn grown(single: Mixture, learned: &[&[f64]], held_out: &[&[f64]], settings: &Settings) -> Mixture {
    let work = learned.len() * learned[0].len().pow(2);
    let most = settings.hidden[0].min(MOST_WORK / work);
    let surprisals = |mixture: &Mixture| each(held_out.iter(), true, |x| mixture.surprisal(x));
    let mut best = (surprisals(&single), single.clone());
    let (mut mixture, mut failures) = (single, 0);
    while failures < 2 && mixture.units() < most {
        mixture = (mixture.split(learned, most)).trained(learned, settings.pretraining.epochs);
        let new = surprisals(&mixture);
        let gain = |(old, new): (&f64, &f64)| (old - new).clamp(-MOST_GAIN, MOST_GAIN);
        let gains: Vec<f64> = best.0.iter().zip(&new).map(gain).collect();
        let error = (mean_square(&centred(&gains)) / gains.len() as f64).sqrt();
        if mixture.units() > best.1.units() && mean(&gains) > 2.0 * error {
            (best, failures) = ((new, mixture.clone()), 0);
        } else {
            failures += 1;
        }
    }
    best.1
}
