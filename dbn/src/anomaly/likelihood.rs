//! The default method: how unlikely a row is, alone and after the rows before it.
//!
//! Drift is taken out of the channels first. One network then scores the row alone, and up to two
//! more score it given its past. Each channel is also checked for a shift and for being stuck. All
//! these scores reach 1 where nominal rows become rare, and a row's score is the highest of them. No
//! score depends on a later row.

use ndarray::{Array2, ArrayView2, aview1};

use super::density::Density;
use super::lags::{self, RECENT};
use super::levels::Levels;
use super::series::{centred, differences, effective_rows, mean, mean_square, sorted};
use super::shift::Shift;
use super::stuck::Stuck;
use super::whitening::{FARTHEST, RIDGE, scale_of};
use crate::Settings;

/// The longest lag, if the nominal rows are at least eight times as many.
const LONGEST_LAG: usize = 256;
/// A row that scores above this is not trusted as the past of later rows.
const SUSPECT: f64 = 1.5;

pub(super) struct Likelihood {
    levels: Levels,
    channels: Vec<Channel>,
    alone: Density,
    /// Given the last few rows, and given a longer past. Rows in no order of time have neither.
    conditional: Vec<Density>,
}

struct Channel {
    /// The mean and the deviation of what the drift leaves.
    mean: f64,
    scale: f64,
    shift: Option<Shift>,
    stuck: Stuck,
}

impl Likelihood {
    /// Learns from `nominal`, and returns the cross-validated score of each of its rows too.
    pub fn fit(nominal: ArrayView2<f32>, folds: &[usize], settings: &Settings) -> (Self, Vec<f64>) {
        let raw = columns(nominal);
        let (levels, mut standard) = Levels::fit(&raw);
        let (mut channels, mut floors) = (Vec::new(), Vec::new());
        for (raw, residuals) in raw.iter().zip(&mut standard) {
            let channel = Channel::fit(raw, residuals);
            channel.standardize(residuals);
            floors.push(channel.floor(raw));
            channels.push(channel);
        }
        let rows = table(&standard);
        let fit = |lags| Density::fit(rows.view(), lags, &floors, folds, settings);

        let (alone, mut scores) = fit(Vec::new());
        let recent = lags::choose(&standard, RECENT);
        let long = lags::choose(&standard, LONGEST_LAG.min(rows.nrows() / 8));
        let reaches_further = long.iter().any(|lag| lag.back > RECENT);
        let mut conditional = Vec::new();
        for (useful, lags) in [(!recent.is_empty(), recent), (reaches_further, long)] {
            if useful {
                let (density, own) = fit(lags);
                raise(&mut scores, &own);
                conditional.push(density);
            }
        }
        // If shuffled rows have modes, a long stay in one of them is no evidence of a fault.
        let lasting = !conditional.is_empty() || alone.units() == 1;
        for (at, channel) in channels.iter_mut().enumerate() {
            let drifts = levels.drifts(at);
            channel.shift =
                (lasting || drifts).then(|| Shift::fit(&standard[at], raw.len(), drifts));
            raise(&mut scores, &channel.scores(&raw[at], &standard[at]));
        }
        let likelihood = Self {
            levels,
            channels,
            alone,
            conditional,
        };
        (likelihood, scores)
    }

    /// The channels whose level is followed.
    pub fn drifting(&self) -> Vec<usize> {
        let all = 0..self.channels.len();
        all.filter(|&at| self.levels.drifts(at)).collect()
    }

    /// How many rows back the networks look.
    pub fn reach(&self) -> usize {
        self.conditional.last().map_or(0, Density::reach)
    }

    /// The score of each row, and for each channel its part in the scores of the rows to `explain`,
    /// which are in rising order.
    pub fn scores(&self, rows: ArrayView2<f32>, explain: &[usize]) -> (Vec<f64>, Vec<Vec<f64>>) {
        let mut scores = vec![f64::NEG_INFINITY; rows.nrows()];
        let raw = columns(rows);
        let (mut standard, mut reliefs) = (self.levels.residuals(&raw), Vec::<Vec<f64>>::new());
        for ((channel, raw), series) in self.channels.iter().zip(&raw).zip(&mut standard) {
            channel.standardize(series);
            let own = channel.scores(raw, series);
            raise(&mut scores, &own);
            reliefs.push(explain.iter().map(|&row| own[row]).collect());
        }
        let rows = table(&standard);
        // The rows as the past of later ones: one that fits no mode is unknown, and one that comes
        // at the wrong moment gives way to the row that was expected.
        let mut mended = rows.clone();
        for (row, score) in scores.iter_mut().enumerate() {
            let mut count = |density: &Density, point: &[f64], own: f64| {
                *score = score.max(own);
                if let Ok(place) = explain.binary_search(&row) {
                    for (reliefs, relief) in reliefs.iter_mut().zip(density.reliefs(point)) {
                        reliefs[place] = reliefs[place].max(relief);
                    }
                }
            };
            let point = rows.row(row).to_vec();
            let alone = self.alone.score(&point);
            count(&self.alone, &point, alone);
            for density in &self.conditional {
                let Some(trusted) = density.point(&mended, &rows, row) else {
                    continue;
                };
                let mut best = (density.score(&trusted), &trusted);
                // After a lasting change of phase it is the actual past that explains the row.
                let actual = density.point(&rows, &rows, row).filter(|x| *x != trusted);
                if let Some(actual) = &actual {
                    let own = density.score(actual);
                    best = if own < best.0 { (own, actual) } else { best };
                }
                count(density, best.1, best.0);
                if best.0 > SUSPECT {
                    (mended.row_mut(row)).assign(&aview1(&density.predict(&trusted)).mapv(bounded));
                }
            }
            if alone > SUSPECT {
                mended.row_mut(row).fill(f64::NAN);
            }
        }
        (scores, reliefs)
    }
}

impl Channel {
    fn fit(raw: &[f64], residuals: &[f64]) -> Self {
        Self {
            mean: mean(residuals),
            scale: scale_of(mean(raw), mean_square(&centred(residuals)).sqrt()),
            shift: None,
            stuck: Stuck::fit(raw),
        }
    }

    /// The least variance of a unit. It keeps units from fitting the steps of a coarse sensor.
    fn floor(&self, series: &[f64]) -> f64 {
        let gaps = differences(&sorted(series.iter().copied()));
        let steps: Vec<f64> = gaps.into_iter().filter(|&gap| gap > 0.0).collect();
        let half_step = steps.iter().copied().reduce(f64::min).unwrap_or(0.0) / 2.0 / self.scale;
        // Three values or fewer are more likely settings, between which nothing is nominal.
        let least = if steps.len() < 3 {
            half_step.min(0.05)
        } else {
            half_step
        };
        (least * least).max(RIDGE)
    }

    fn standardize(&self, residuals: &mut [f64]) {
        (residuals.iter_mut()).for_each(|x| *x = bounded((*x - self.mean) / self.scale));
    }

    /// The higher of the scores for a shift and for being stuck.
    fn scores(&self, raw: &[f64], standard: &[f64]) -> Vec<f64> {
        let mut scores = self.stuck.scores(raw);
        if let Some(shift) = &self.shift {
            raise(&mut scores, &shift.scores(standard));
        }
        // Far from its limit, a check must not outscore a usual row.
        scores.into_iter().map(|score| 2.0 * score - 1.0).collect()
    }
}

/// The fewest independent rows that any of these `channels` of `nominal` is worth.
pub(super) fn fewest_effective_rows(nominal: ArrayView2<f32>, channels: &[usize]) -> f64 {
    let rows = |&channel: &usize| effective_rows(&nominal.column(channel).mapv(f64::from).to_vec());
    channels.iter().map(rows).fold(f64::INFINITY, f64::min)
}

fn bounded(x: f64) -> f64 {
    x.clamp(-FARTHEST, FARTHEST)
}

fn raise(scores: &mut [f64], others: &[f64]) {
    (scores.iter_mut().zip(others)).for_each(|(score, &other)| *score = score.max(other));
}

fn columns(rows: ArrayView2<f32>) -> Vec<Vec<f64>> {
    let columns = rows.columns().into_iter();
    (columns.map(|column| column.iter().map(|&x| f64::from(x)).collect())).collect()
}

fn table(columns: &[Vec<f64>]) -> Array2<f64> {
    Array2::from_shape_fn((columns[0].len(), columns.len()), |(row, at)| {
        columns[at][row]
    })
}
