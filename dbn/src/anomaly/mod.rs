//! Finds anomalous rows, having learned from nominal ones only.
//!
//! Every method gives each row a score. The threshold comes from the scores of nominal rows that
//! were held out of training.

mod density;
mod drift;
mod gaussian;
mod lags;
mod levels;
mod likelihood;
mod mahalanobis;
mod mixture;
mod series;
mod shift;
mod stack;
mod stuck;
mod threshold;
mod whitening;

use ndarray::{ArrayView2, Axis};

use self::likelihood::{Likelihood, fewest_effective_rows};
use self::series::{mean, moving_means};
use self::stack::Stack;
use self::whitening::{Whitening, squares};
use crate::error::{check_cells, check_size};
use crate::{Epoch, Error, Settings};

/// A stack holds out every third of this many stretches of the nominal rows. Whatever the method, a
/// window must fit in one.
const STRETCHES: usize = 30;
/// With this many independent scores above the threshold, the rate is good to about a factor of two.
const SURE_ALARMS: f64 = 5.0;
const MOST_CHANNELS: usize = 1024;
/// An alarm names at most this many channels, each with at least half the effect of the first.
const MOST_DRIVERS: usize = 3;

/// How the anomaly score is computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// How unlikely the row is under a mixture of experts, alone and given its past, once drift is
    /// taken out. A lasting shift and a stuck sensor raise the score too.
    Likelihood,
    /// The squared distance from a row to the stack's reconstruction of it.
    Reconstruction,
    /// The row's free energy under the first machine.
    Energy,
    /// The squared distance from the stack's output to its mean nominal output, with each unit in
    /// its own nominal deviations. This is the method of Cortes et al.
    Shift,
    /// The squared Mahalanobis distance from the nominal mean, as a baseline without a network.
    Mahalanobis,
}

impl Method {
    /// By the names that users write. The first is the default.
    pub const NAMED: [(&str, Self); 5] = [
        ("likelihood", Self::Likelihood),
        ("reconstruction", Self::Reconstruction),
        ("energy", Self::Energy),
        ("shift", Self::Shift),
        ("mahalanobis", Self::Mahalanobis),
    ];
}

/// How to detect anomalies. Start from `default()` and assign fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DetectorSettings {
    /// How the anomaly score is computed.
    pub method: Method,
    /// The share of nominal rows that should raise an alarm.
    pub false_alarms: f64,
    /// Each score is the mean over this many rows, up to its own.
    pub window: usize,
    /// The layers, their pretraining and the seed. The rest is not used. For
    /// [`Method::Likelihood`] the first layer gives the most units, and the epochs the most passes.
    pub settings: Settings,
}

impl Default for DetectorSettings {
    fn default() -> Self {
        Self {
            method: Method::NAMED[0].1,
            false_alarms: 0.01,
            window: 1,
            settings: Settings {
                hidden: vec![32, 16],
                ..Settings::default()
            },
        }
    }
}

/// A detector that has learned what is nominal.
pub struct Detector {
    scorer: Scorer,
    window: usize,
    channels: usize,
    /// The mean nominal score, which stands in for the rows before the first.
    usual: f64,
    threshold: f64,
    support: Support,
}

enum Scorer {
    Likelihood(Likelihood),
    Stack(Stack),
    Mahalanobis(Whitening),
}

/// How well the nominal rows support the threshold.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Support {
    /// How many nominal rows set the threshold.
    pub held_out: usize,
    /// How many independent rows they are worth. A drifting channel is worth very few.
    pub effective_rows: usize,
    /// How many independent rows make the false-alarm rate good to about a factor of two.
    pub needed_rows: usize,
    /// The channels that drift in the nominal rows, and whose level the detector follows.
    pub drifting: Vec<usize>,
}

impl Support {
    /// Whether the nominal rows are worth enough for the false-alarm rate.
    pub fn is_enough(&self) -> bool {
        self.effective_rows >= self.needed_rows
    }
}

/// The result of a [`Detector`] for one row.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Detection {
    /// Higher is more anomalous.
    pub score: f64,
    /// Whether the score is above the threshold.
    pub alarm: bool,
    /// For an alarm, the channels whose correction would lower the score most, in that order.
    pub drivers: Vec<usize>,
}

impl Detector {
    /// Learns from `nominal`, whose rows are in order of time or shuffled. Only the methods
    /// that train a stack of machines report their `progress`.
    pub fn fit(
        nominal: ArrayView2<f32>,
        options: &DetectorSettings,
        progress: impl FnMut(Epoch),
    ) -> Result<Self, Error> {
        let (rows, channels) = nominal.dim();
        check_cells(nominal, "a finite number", f32::is_finite)?;
        let refuse = |name, expected| Err(Error::Setting { name, expected });
        if !(options.false_alarms > 0.0 && options.false_alarms < 1.0) {
            return refuse("false_alarms", "above 0 and below 1");
        } else if options.window == 0 {
            return refuse("window", "at least 1");
        } else if channels > MOST_CHANNELS {
            return refuse("channels", "at most 1024; leave some columns out");
        } else if channels == 0 {
            return Err(Error::Empty("columns"));
        }
        options.settings.check()?;
        // Enough to estimate the correlations, and for one held-out window to lie above the threshold.
        let needed = (3 * channels.max(10))
            .max((3.0 / options.false_alarms).ceil() as usize)
            .max(options.window.saturating_mul(STRETCHES));
        if rows < needed {
            return Err(Error::TooFewRows {
                needed,
                found: rows,
            });
        }
        let (settings, window, rate) = (&options.settings, options.window, options.false_alarms);
        let folds = threshold::folds(rows, settings.seed);
        let (scorer, scores) = match options.method {
            Method::Likelihood => {
                let (likelihood, scores) = Likelihood::fit(nominal, &folds, settings);
                (Scorer::Likelihood(likelihood), scores)
            }
            Method::Mahalanobis => (
                Scorer::Mahalanobis(Whitening::fit(nominal)),
                mahalanobis::cross_validated(nominal, &folds),
            ),
            method => {
                let (stack, scores) = Stack::fit(nominal, method, settings, progress)?;
                (Scorer::Stack(stack), scores)
            }
        };
        let usual = mean(&scores);
        let scores = moving_means(&scores, window, usual);
        let (threshold, drifting) = match &scorer {
            Scorer::Stack(_) => (threshold::empirical(&scores, rate), Vec::new()),
            Scorer::Mahalanobis(_) => (threshold::with_margin(&scores, rate), Vec::new()),
            Scorer::Likelihood(own) => (threshold::with_margin(&scores, rate), own.drifting()),
        };
        // Windows overlap, so at most one in each says anything new.
        let effective_rows = threshold::independent(&scores)
            .min((scores.len() / window) as f64)
            .min(fewest_effective_rows(nominal, &drifting));
        Ok(Self {
            scorer,
            window,
            channels,
            usual,
            threshold,
            support: Support {
                held_out: scores.len(),
                effective_rows: effective_rows.round() as usize,
                needed_rows: (SURE_ALARMS / rate).ceil() as usize,
                drifting,
            },
        })
    }

    /// The score above which a row raises an alarm.
    pub fn threshold(&self) -> f64 {
        self.threshold
    }

    /// How well the nominal rows support the threshold.
    pub fn support(&self) -> &Support {
        &self.support
    }

    /// How many rows back the network looks. It is 0 if the past did not help to predict a row.
    pub fn past_rows(&self) -> usize {
        match &self.scorer {
            Scorer::Likelihood(likelihood) => likelihood.reach(),
            _ => 0,
        }
    }

    /// Scores each of `rows`.
    pub fn detect(&self, rows: ArrayView2<f32>) -> Result<Vec<Detection>, Error> {
        check_size("channels", self.channels, rows.ncols())?;
        check_cells(rows, "a finite number", f32::is_finite)?;
        let own = self.scorer.scores(rows);
        let scores = moving_means(&own, self.window, self.usual);

        // Only the rows in the window of an alarm need an explanation.
        let mut reach = 0;
        let mut involved: Vec<usize> = (0..own.len())
            .rev()
            .filter(|&row| {
                reach = if scores[row] > self.threshold {
                    self.window
                } else {
                    usize::saturating_sub(reach, 1)
                };
                reach > 0
            })
            .collect();
        involved.reverse();
        let reductions: Vec<Vec<f64>> = (self.scorer.reliefs(rows, &involved).iter())
            .map(|reliefs| moving_means(reliefs, self.window, 0.0))
            .collect();

        let detection = |(row, &score): (usize, &f64)| {
            let alarm = score > self.threshold;
            let place = involved.binary_search(&row).ok().filter(|_| alarm);
            let drivers =
                place.map(|place| top_channels(reductions.iter().map(|relief| relief[place])));
            Detection {
                score,
                alarm,
                drivers: drivers.unwrap_or_default(),
            }
        };
        Ok(scores.iter().enumerate().map(detection).collect())
    }
}

impl Scorer {
    fn scores(&self, rows: ArrayView2<f32>) -> Vec<f64> {
        match self {
            Self::Likelihood(likelihood) => likelihood.scores(rows, &[]).0,
            Self::Stack(stack) => stack.scores(stack.whitening.apply(rows).view()),
            Self::Mahalanobis(whitening) => squares(whitening.apply(rows).view()),
        }
    }

    /// For each channel, how much its correction would lower the score of each `involved` row.
    fn reliefs(&self, rows: ArrayView2<f32>, involved: &[usize]) -> Vec<Vec<f64>> {
        let chosen = || rows.select(Axis(0), involved);
        match self {
            Self::Likelihood(likelihood) => likelihood.scores(rows, involved).1,
            Self::Stack(stack) => (stack.whitening).reliefs(chosen().view(), |x| stack.scores(x)),
            Self::Mahalanobis(whitening) => whitening.reliefs(chosen().view(), squares),
        }
    }
}

fn top_channels(reductions: impl Iterator<Item = f64>) -> Vec<usize> {
    let mut ranked: Vec<(usize, f64)> = reductions.enumerate().collect();
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    let least = ranked[0].1.min(ranked[0].1 / 2.0);
    ranked
        .into_iter()
        .take(MOST_DRIVERS)
        .filter(|(_, relief)| *relief >= least)
        .map(|(channel, _)| channel)
        .collect()
}
