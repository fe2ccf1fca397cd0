//! Follows the level of a channel that drifts in the nominal rows.
//!
//! The level is an exponentially weighted mean, just quick enough to leave no drift in the nominal
//! residuals. A step must not pass for drift. So when the residuals lean further to one side than
//! nominal ones ever did, the level goes back to where it was before. From there it may move only as
//! far as nominal drift could have taken it, until it meets the channel again.

use super::series::{
    centred, correlation, differences, largest_magnitude, mean, mean_square, moving_means,
    quantile, sorted,
};
use super::shift::{CLIP, SPAN};

/// Drift is measured by the means of this many stretches of the nominal rows.
const STRETCHES: usize = 8;
/// A channel drifts if those means hold this share of its variance.
const SLOW: f64 = 0.25;
/// With a share above this it drifts too, if the means follow a line or vary too much for chance.
const FAINT: f64 = 0.005;
/// Chance gives the means this correlation with time, or this many times their expected variance,
/// about once in a thousand tries.
const TREND: f64 = 0.92;
const UNEXPLAINED: f64 = 3.0;
/// The level is quick enough when the means hold less than this share of the residuals' variance.
const SLOW_LEFT: f64 = 0.03;
/// A mean residual is a step at this many times its usual size, or at this many deviations of one
/// residual, but never below this many times the largest nominal one.
const STEP: (f64, f64, f64) = (8.0, 3.0, 1.25);
/// A change from one row to the next is a jump if it is this many times the usual large one.
const JUMP: f64 = 4.0;
/// This many residuals on end beyond all nominal ones are a step.
const ABRUPT: usize = 3;
/// During a step the level may stray by this many deviations of a random walk like the nominal one.
const WANDER: f64 = 1.5;
/// It may also stray as far as the nominal level ever moved within this many rows.
const STRIDE: usize = 3 * SPAN;
/// The level is near the channel again when no more than this share of a step is left.
const CLOSED: f64 = 0.25;
/// A step is over when the level has been near the channel for this many rows.
const SETTLED: usize = 2 * SPAN;

pub(super) struct Drift {
    /// The share of each residual by which the level moves.
    gain: f64,
    /// The last nominal level, and the lowest and highest.
    last: f64,
    range: (f64, f64),
    /// A residual counts for no more than this.
    clip: f64,
    /// A mean residual beyond this is a step.
    step: f64,
    /// The mean change of level for each row, and the variance that each row adds around it.
    slope: f64,
    diffusion: f64,
    /// The farthest that the nominal level moved within [`STRIDE`] rows.
    stride: f64,
    /// How many nominal rows there were.
    rows: f64,
}

impl Drift {
    /// For a channel that drifts, how it does, and its nominal level at each row.
    pub fn fit(series: &[f64]) -> Option<(Self, Vec<f64>)> {
        if !drifts(series) || switches_modes(series) {
            return None;
        }
        let mut gain = 2.0 / series.len() as f64;
        let (levels, residuals) = loop {
            let levels = smoothed(series, gain);
            let residuals: Vec<f64> = series.iter().zip(&levels).map(|(x, l)| x - l).collect();
            if gain == 1.0 || slow_share(&residuals) < SLOW_LEFT {
                break (levels, residuals);
            }
            gain = (gain * std::f64::consts::SQRT_2).min(1.0);
        };
        let deviation = mean_square(&residuals).sqrt();
        let leanings = moving_means(&residuals, SPAN, 0.0);
        let usual = (mean_square(&leanings).sqrt()).max(deviation / (4.0 * SPAN as f64).sqrt());
        let changes = differences(&stretch_means(series));
        let stretch = series.len() as f64 / STRETCHES as f64;
        let ranked = sorted(levels.iter().copied());
        let drift = Self {
            gain,
            last: levels[levels.len() - 1],
            range: (ranked[0], ranked[ranked.len() - 1]),
            clip: largest_magnitude(&residuals).max(CLIP * deviation),
            step: (STEP.0 * usual)
                .min(STEP.1 * deviation)
                .max(STEP.2 * largest_magnitude(&leanings)),
            slope: mean(&changes) / stretch,
            diffusion: mean_square(&centred(&changes)) / stretch,
            stride: (levels.iter().zip(levels.iter().skip(STRIDE)))
                .fold(0.0, |most, (a, b)| (a - b).abs().max(most)),
            rows: series.len() as f64,
        };
        Some((drift, levels))
    }

    /// The level at each row of a new series, from that row and those before it.
    pub fn levels(&self, series: &[f64]) -> Vec<f64> {
        let (mut levels, mut residuals) = (Vec::with_capacity(series.len()), Vec::new());
        let (mut level, mut held, mut former) = (self.last, None::<Step>, None::<Anchor>);
        for (row, &x) in series.iter().enumerate() {
            // The table need not begin where the nominal rows end, so any nominal level may open it.
            let opening = row < ABRUPT || (row < SPAN && (row as f64) * self.gain < 1.0);
            if opening && held.is_none() {
                let median = quantile(&sorted(series[..=row].iter().copied()), 0.5);
                level = median.clamp(self.range.0.min(level), self.range.1.max(level));
            }
            levels.push(level);
            let residual = (x - level).clamp(-self.clip, self.clip);
            if let Some(step) = &mut held {
                let bounded = x.clamp(level - 2.0 * self.clip, level + 2.0 * self.clip);
                level = self.follow(step, row, bounded);
                if step.met > SETTLED {
                    former = step.undoes.is_none().then_some(step.anchor);
                    (level, held) = (step.seen, None);
                }
                continue;
            }
            level += self.gain * residual;
            residuals.push(residual);
            if let Some(length) = self.step_in(&residuals) {
                let since = row + 1 - length;
                let (seen, rising) = (level + residual, residual > 0.0);
                level = levels[since];
                let is_recent = |former: &Anchor| ((row - former.row) as f64) < 2.0 * self.rows;
                held = Some(Step {
                    anchor: Anchor {
                        row: since,
                        level,
                        rising,
                    },
                    undoes: former.filter(|former| former.rising != rising && is_recent(former)),
                    seen,
                    widest: 0.0,
                    met: 0,
                });
                residuals.clear();
            }
        }
        levels
    }

    /// If the latest `residuals` show a step, how many of them do.
    fn step_in(&self, residuals: &[f64]) -> Option<usize> {
        let latest = |count: usize| &residuals[residuals.len().saturating_sub(count)..];
        let leaning = |count: usize| latest(count).iter().sum::<f64>().abs() / count as f64;
        if leaning(ABRUPT) > 0.99 * self.clip {
            Some(ABRUPT)
        } else {
            (leaning(SPAN) > self.step).then(|| latest(SPAN).len())
        }
    }

    /// The level during a `step`: the nearest to the channel that drift could have reached.
    fn follow(&self, step: &mut Step, row: usize, x: f64) -> f64 {
        step.seen += self.gain.max(2.0 / SPAN as f64) * (x - step.seen);
        let nearest = |anchor: Anchor| {
            let rows = (row - anchor.row) as f64;
            let (trend, wander) = (self.slope * rows, (self.diffusion * rows).sqrt());
            // A trend is no surer to last than it has lasted, so no step is held for ever.
            let reach = (WANDER * wander).max(self.stride) + trend.abs() * rows / self.rows;
            let expected = anchor.level + trend;
            step.seen.clamp(expected - reach, expected + reach)
        };
        let gap = |level: f64| (step.seen - level).abs();
        let own = nearest(step.anchor);
        let other = step.undoes.map(nearest);
        let level = other.filter(|&other| gap(other) < gap(own)).unwrap_or(own);
        let gap = gap(level);
        step.widest = step.widest.max(gap);
        let near = gap < (self.step / 2.0).max(step.widest * CLOSED);
        step.met = if near { step.met + 1 } else { 0 };
        level
    }
}

/// Where the level was just before a step, and which way that went.
#[derive(Clone, Copy)]
struct Anchor {
    row: usize,
    level: f64,
    rising: bool,
}

/// A step that the level is not following.
struct Step {
    anchor: Anchor,
    /// An opposite step that the level caught up with. This one may be no more than its end.
    undoes: Option<Anchor>,
    /// The channel's recent mean.
    seen: f64,
    /// The farthest that the level has been from that, and for how many rows on end it has been near.
    widest: f64,
    met: usize,
}

/// Whether the level wanders more than a short memory explains, or has a steady trend.
pub(super) fn drifts(series: &[f64]) -> bool {
    let slow = slow_share(&centred(series));
    let memory = correlation(&series[1..], &series[..series.len() - 1]).clamp(0.0, 0.9999);
    // This is the share that a first-order autoregressive series would have.
    let explained = (1.0 + memory) / (1.0 - memory) * STRETCHES as f64 / series.len() as f64;
    let times: Vec<f64> = (0..STRETCHES).map(|time| time as f64).collect();
    let trend = correlation(&stretch_means(series), &times).abs() > TREND;
    slow > SLOW || (slow > FAINT && (trend || slow > UNEXPLAINED * explained))
}

/// Whether most of the variance comes from sudden jumps, which the network learns as modes.
fn switches_modes(series: &[f64]) -> bool {
    let changes = differences(series);
    let jump = JUMP * quantile(&sorted(changes.iter().map(|x| x.abs())), 0.9);
    let mut steady = vec![0.0];
    for change in changes {
        steady.push(steady[steady.len() - 1] + if change.abs() > jump { 0.0 } else { change });
    }
    mean_square(&centred(&steady)) < 0.25 * mean_square(&centred(series))
}

fn stretch_means(series: &[f64]) -> Vec<f64> {
    let edge = |stretch: usize| stretch * series.len() / STRETCHES;
    (0..STRETCHES)
        .map(|stretch| mean(&series[edge(stretch)..edge(stretch + 1)]))
        .collect()
}

/// The share of the mean square that lies in the means of the stretches.
fn slow_share(series: &[f64]) -> f64 {
    mean_square(&stretch_means(series)) / mean_square(series).max(f64::MIN_POSITIVE)
}

/// The exponentially weighted mean of the values before each.
fn smoothed(series: &[f64], gain: f64) -> Vec<f64> {
    let mut level = mean(&series[..(gain.recip() as usize).clamp(1, series.len())]);
    let before = |x: &f64| {
        let before = level;
        level += gain * (x - level);
        before
    };
    series.iter().map(before).collect()
}
