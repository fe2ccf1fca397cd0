//! Takes drift out of a table.
//!
//! Each drifting channel has a level that follows it. But two channels that drift together share one
//! level, or else each would follow its own fault and the gap between them would go unseen.

use super::drift::{Drift, drifts};
use super::series::{centred, correlation, dot};

/// Two channels drift together only if their quick movements correlate at least this well. Any two
/// trends correlate, so their slow movements prove nothing.
const COUPLED: f64 = 0.7;

pub(super) struct Levels(Vec<Level>);

enum Level {
    Steady,
    Own(Drift),
    /// A multiple of the level of an earlier channel.
    Tied {
        leader: usize,
        slope: f64,
    },
}

impl Levels {
    /// Learns from the nominal `columns`, and also returns what their levels leave of them.
    pub fn fit(columns: &[Vec<f64>]) -> (Self, Vec<Vec<f64>>) {
        let (mut kinds, mut residuals) = (Vec::new(), Vec::<Vec<f64>>::new());
        for series in columns {
            let Some((drift, levels)) = Drift::fit(series) else {
                kinds.push(Level::Steady);
                residuals.push(series.clone());
                continue;
            };
            let own = less(series, 1.0, &levels);
            let tie = (0..kinds.len())
                .filter(|&at| matches!(kinds[at], Level::Own(_)))
                .filter(|&at| correlation(&own, &residuals[at]).abs() > COUPLED)
                .find_map(|at| Some((at, steady_slope(series, &columns[at])?)));
            let (kind, residual) = match tie {
                None => (Level::Own(drift), own),
                Some((leader, slope)) => (
                    Level::Tied { leader, slope },
                    tied(series, slope, &columns[leader], &residuals[leader]),
                ),
            };
            kinds.push(kind);
            residuals.push(residual);
        }
        (Self(kinds), residuals)
    }

    /// What the levels leave of new `columns`.
    pub fn residuals(&self, columns: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut residuals: Vec<Vec<f64>> = Vec::new();
        for (kind, series) in self.0.iter().zip(columns) {
            residuals.push(match *kind {
                Level::Steady => series.clone(),
                Level::Own(ref drift) => less(series, 1.0, &drift.levels(series)),
                Level::Tied { leader, slope } => {
                    tied(series, slope, &columns[leader], &residuals[leader])
                }
            });
        }
        residuals
    }

    pub fn drifts(&self, channel: usize) -> bool {
        !matches!(self.0[channel], Level::Steady)
    }
}

/// The slope of `series` against `leader`, if no drift is left around that line.
fn steady_slope(series: &[f64], leader: &[f64]) -> Option<f64> {
    let leader = centred(leader);
    let slope = dot(series, &leader) / dot(&leader, &leader);
    (!drifts(&less(series, slope, &leader))).then_some(slope)
}

fn tied(series: &[f64], slope: f64, leader: &[f64], its_residuals: &[f64]) -> Vec<f64> {
    less(series, slope, &less(leader, 1.0, its_residuals))
}

fn less(series: &[f64], times: f64, other: &[f64]) -> Vec<f64> {
    (series.iter().zip(other).map(|(x, y)| x - times * y)).collect()
}
