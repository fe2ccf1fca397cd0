//! A mixture of experts: the network that gives the density of a row, given values from its past.
//!
//! It has one hidden layer of competing units. Each unit is a normal distribution over a *point*,
//! which is the past values followed by the row. The past decides how much say each unit has, and
//! each predicts the row linearly from the past, with a covariance of its own. So units stand for
//! operating modes, and a chain of them follows a curve.
//!
//! It learns by expectation-maximization (EM). Every sum runs over the points in order, so the
//! number of threads cannot change a result.

use super::gaussian::Gaussian;
use super::series::{centred, dot, sorted};
use crate::simd::each;

/// A unit's covariance is drawn towards that of all units, as if by this many more points.
const PRIOR_POINTS: f64 = 4.0;
/// A unit passes over a point for which it has less responsibility than this.
const NEGLIGIBLE: f64 = 1e-6;
/// EM stops when a pass gains less than this many nats for each point.
const CONVERGED: f64 = 1e-3;
/// The points in one piece of work.
const PIECE: usize = 256;

/// The points for which a unit is responsible, each with its share of the responsibility.
type Members = Vec<(usize, f64)>;

#[derive(Clone)]
pub(super) struct Mixture {
    /// The logarithm of each unit's share of the points, and its distribution.
    units: Vec<(f64, Gaussian)>,
    /// How many dimensions of a point are its past.
    given: usize,
    /// For each dimension, a variance that is added to that of every unit.
    floors: Vec<f64>,
}

impl Mixture {
    /// One unit, which is a linear model.
    pub fn single(points: &[&[f64]], given: usize, floors: Vec<f64>) -> Self {
        let empty = Self {
            units: Vec::new(),
            given,
            floors,
        };
        empty.maximized(
            points,
            vec![(0..points.len()).map(|at| (at, 1.0)).collect()],
        )
    }

    pub fn units(&self) -> usize {
        self.units.len()
    }

    /// The network after at most this many `passes` of EM over `points`.
    pub fn trained(&self, points: &[&[f64]], passes: usize) -> Self {
        if self.units() == 1 {
            return Self::single(points, self.given, self.floors.clone());
        }
        let (mut mixture, mut last) = (self.clone(), f64::NEG_INFINITY);
        for _ in 0..passes {
            let (members, log_likelihood) = mixture.responsibilities(points);
            if (log_likelihood - last).abs() < CONVERGED {
                break;
            }
            (mixture, last) = (mixture.maximized(points, members), log_likelihood);
        }
        mixture
    }

    /// The network with its units cut in two, the largest first, as far as `most` and their points
    /// allow.
    pub fn split(&self, points: &[&[f64]], most: usize) -> Self {
        let (mut units, _) = self.responsibilities(points);
        units.sort_by(|a, b| weight(b).total_cmp(&weight(a)));
        let mut halves = Vec::new();
        for members in units.iter_mut().take(most.saturating_sub(self.units())) {
            if let Some((dimension, at)) = clearest_cut(points, members) {
                let (low, high) = members.iter().partition(|m| points[m.0][dimension] <= at);
                *members = low;
                halves.push(high);
            }
        }
        units.extend(halves);
        self.maximized(points, units)
    }

    /// The negative log-density of the row given its past, up to a constant.
    pub fn surprisal(&self, point: &[f64]) -> f64 {
        let (past, whole) = self.log_densities(point);
        log_sum_exp(&past) - log_sum_exp(&whole)
    }

    /// The row that is expected by the unit which knows this `past` best.
    pub fn predict(&self, past: &[f64]) -> Vec<f64> {
        let mut point = past.to_vec();
        point.resize(self.floors.len(), 0.0);
        let says = self.log_densities(&point).0.into_iter().enumerate();
        let best = says.max_by(|a, b| a.1.total_cmp(&b.1));
        self.units[best.map_or(0, |best| best.0)].1.predict(past)
    }

    /// For each channel, how much the surprisal would fall if it alone took its best value.
    pub fn reliefs(&self, point: &[f64]) -> Vec<f64> {
        let (_, whole) = self.log_densities(point);
        let reliefs: Vec<_> = self.units.iter().map(|u| u.1.reliefs(point)).collect();
        let before = log_sum_exp(&whole);
        let relief = |dimension: usize| {
            let raised = whole.iter().zip(&reliefs).map(|(x, by)| x + by[dimension]);
            log_sum_exp(&raised.collect::<Vec<_>>()) - before
        };
        (self.given..point.len()).map(relief).collect()
    }

    /// Each unit's weighted log-density, of the past and of the whole point.
    fn log_densities(&self, point: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut gaps = Vec::with_capacity(point.len());
        let weighted = |(log_share, gaussian): &(f64, Gaussian)| {
            let [past, whole] = gaussian.log_densities(point, self.given, &mut gaps);
            (log_share + past, log_share + whole)
        };
        self.units.iter().map(weighted).unzip()
    }

    /// The E step: the members of each unit, and the mean log-likelihood.
    fn responsibilities(&self, points: &[&[f64]]) -> (Vec<Members>, f64) {
        let pieces = each(points.chunks(PIECE), points.len() > 4 * PIECE, |piece| {
            let densities = piece.iter().map(|point| self.log_densities(point).1);
            (densities.map(|whole| (log_sum_exp(&whole), whole))).collect::<Vec<_>>()
        });
        let (mut units, mut total) = (vec![Members::new(); self.units()], 0.0);
        let least = libm::log(NEGLIGIBLE);
        for (at, (all, whole)) in pieces.into_iter().flatten().enumerate() {
            total += all;
            for (members, own) in units.iter_mut().zip(whole) {
                if own - all > least {
                    members.push((at, libm::exp(own - all)));
                }
            }
        }
        (units, total / points.len() as f64)
    }

    /// The M step. A unit that is left with less than one point's worth is dropped.
    fn maximized(&self, points: &[&[f64]], mut units: Vec<Members>) -> Self {
        let heaviest = units.iter().map(weight).fold(0.0, f64::max);
        units.retain(|members| weight(members) >= heaviest.min(1.0));
        let shared = points.len() > 4 * PIECE;
        let moments = each(units.iter(), shared, |members| moments(points, members));
        let total: f64 = units.iter().map(weight).sum();
        let pooled = |i: usize, j: usize| moments.iter().map(|m| m.1[i][j]).sum::<f64>() / total;
        let pooled: Vec<Vec<f64>> = (0..self.floors.len())
            .map(|i| (0..=i).map(|j| pooled(i, j)).collect())
            .collect();
        let unit = |((mean, mut scatter), members): ((_, Vec<Vec<f64>>), _)| {
            let own = weight(members);
            for (x, pooled) in scatter.iter_mut().flatten().zip(pooled.iter().flatten()) {
                *x = (*x + PRIOR_POINTS * pooled) / (own + PRIOR_POINTS);
            }
            let gaussian = Gaussian::new(mean, &scatter, &self.floors);
            (libm::log(own / total), gaussian)
        };
        Self {
            units: moments.into_iter().zip(&units).map(unit).collect(),
            given: self.given,
            floors: self.floors.clone(),
        }
    }
}

fn weight(members: &Members) -> f64 {
    members.iter().map(|member| member.1).sum()
}

/// The members' mean, and the sums of the products of their gaps from it, up to the diagonal.
fn moments(points: &[&[f64]], members: &Members) -> (Vec<f64>, Vec<Vec<f64>>) {
    let (mut mean, total) = (vec![0.0; points[0].len()], weight(members));
    for &(at, share) in members {
        (mean.iter_mut().zip(points[at])).for_each(|(sum, x)| *sum += share * x);
    }
    mean.iter_mut().for_each(|sum| *sum /= total);
    let mut scatter: Vec<Vec<f64>> = (1..=mean.len()).map(|width| vec![0.0; width]).collect();
    for piece in members.chunks(PIECE) {
        let gaps = |(i, mean): (usize, &f64)| -> Vec<f64> {
            let gap = |&(at, share): &(usize, f64)| share.sqrt() * (points[at][i] - mean);
            piece.iter().map(gap).collect()
        };
        let gaps: Vec<_> = mean.iter().enumerate().map(gaps).collect();
        for (row, own) in scatter.iter_mut().zip(&gaps) {
            (row.iter_mut().zip(&gaps)).for_each(|(sum, other)| *sum += dot(own, other));
        }
    }
    (mean, scatter)
}

/// The dimension and the value at which a cut explains the largest share of the members' variance.
/// That share is 2/π for a normal distribution and nearly 1 for two modes, so the cut finds modes in
/// one channel among many of noise.
fn clearest_cut(points: &[&[f64]], members: &Members) -> Option<(usize, f64)> {
    let own: Vec<usize> = (members.iter().filter(|m| m.1 > 0.5).map(|m| m.0)).collect();
    let dimensions = points[0].len();
    if own.len() < 4 * (dimensions + 2) {
        return None;
    }
    let mut best = (0.0, None);
    let along = |dimension: usize| sorted(own.iter().map(|&at| points[at][dimension]));
    for (dimension, values) in (0..dimensions).map(along).enumerate() {
        let (gaps, count) = (centred(&values), values.len() as f64);
        let (squares, mut sum) = (dot(&gaps, &gaps), 0.0);
        for (at, pair) in values.windows(2).enumerate() {
            let below = (at + 1) as f64;
            sum += gaps[at];
            let share = sum * sum * count / (below * (count - below)) / squares;
            if pair[0] < pair[1] && share > best.0 {
                best = (share, Some((dimension, pair[0].midpoint(pair[1]))));
            }
        }
    }
    best.1
}

fn log_sum_exp(logs: &[f64]) -> f64 {
    let most = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    // The terms that are left out are too small to change the sum.
    let near = logs.iter().filter(|&x| x - most > -40.0);
    most + libm::log(near.map(|x| libm::exp(x - most)).sum())
}
