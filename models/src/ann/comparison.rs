//! The paper's experiment: each rule with each activation, here over several seeds.

use rayon::prelude::*;
use warpwise_kernel::{RunError, Scenario};

use super::{Trained, Training};
use crate::dataset::Score;

/// One rule with one activation, and its runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Contestant {
    /// The rule's name.
    pub rule: String,
    /// The activation's name.
    pub activation: String,
    /// How many runs it made: seeds times folds.
    pub runs: usize,
    /// How many of them diverged.
    pub diverged: usize,
    /// The epochs that each run took which reached the error, fewest first.
    pub successes: Vec<usize>,
    /// The median error at each epoch, until half the runs have ended.
    pub curve: Vec<f64>,
    /// Over the held-out rows of every run or, with no folds, over the training rows.
    pub score: Option<Score>,
}

impl Contestant {
    /// The median epochs of the runs that reached the error.
    pub fn median_epochs(&self) -> Option<f64> {
        median(self.successes.iter().map(|&epochs| epochs as f64).collect())
    }

    fn new(rule: &str, activation: &str, runs: usize, ended: &[Trained]) -> Self {
        let mut lengths: Vec<usize> = ended.iter().map(|run| run.errors.len()).collect();
        lengths.sort_unstable();
        // A run that has stopped keeps its last error.
        let at = |epoch: usize| {
            median(
                ended
                    .iter()
                    .filter_map(|run| run.errors.get(epoch).or(run.errors.last()))
                    .copied()
                    .collect(),
            )
        };
        let mut successes: Vec<usize> = ended
            .iter()
            .filter(|run| run.reached)
            .map(|run| run.errors.len())
            .collect();
        successes.sort_unstable();
        Self {
            rule: rule.to_owned(),
            activation: activation.to_owned(),
            runs,
            diverged: runs - ended.len(),
            successes,
            curve: (0..lengths.get(lengths.len() / 2).copied().unwrap_or(0))
                .filter_map(at)
                .collect(),
            score: ended
                .iter()
                .map(|run| run.held_out.unwrap_or(run.score))
                .reduce(Score::and),
        }
    }
}

/// What to compare on a scenario of `ann`.
#[derive(Clone, Debug)]
pub struct Comparison {
    /// Its seed is the first.
    pub scenario: Scenario,
    /// The names of the rules.
    pub rules: Vec<String>,
    /// The names of the activations.
    pub activations: Vec<String>,
    /// Seeds for each rule and activation.
    pub seeds: u32,
    /// With more than 1, each seed trains this many times, with another fold held out.
    pub folds: u32,
}

impl Comparison {
    /// How many networks it trains.
    pub fn runs(&self) -> usize {
        self.rules.len() * self.activations.len() * self.seeds as usize * self.folds as usize
    }

    /// Trains them on every core, and calls `progress` after each. Results go by activation.
    pub fn run(&self, progress: impl Fn() + Sync) -> Result<Vec<Contestant>, RunError> {
        let pairs = self
            .activations
            .iter()
            .flat_map(|activation| self.rules.iter().map(move |rule| (rule, activation)));
        let contestant = |(rule, activation): (&String, &String)| {
            let train = |run: u32| {
                let scenario = (self
                    .scenario
                    .clone()
                    .set("rule", rule)
                    .set("activation", activation))
                .set("folds", self.folds)
                .set("fold", 1 + run % self.folds)
                .seed(self.scenario.seed.wrapping_add((run / self.folds).into()));
                let trained = Training::run(&scenario);
                progress();
                match trained {
                    Err(RunError::Failed(_)) => None,
                    other => Some(other),
                }
            };
            let runs = self.seeds * self.folds;
            let ended: Vec<Trained> = (0..runs)
                .into_par_iter()
                .filter_map(train)
                .collect::<Result<_, _>>()?;
            Ok(Contestant::new(rule, activation, runs as usize, &ended))
        };
        pairs
            .collect::<Vec<_>>()
            .into_par_iter()
            .map(contestant)
            .collect()
    }
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    Some((values.get(values.len() / 2)? + values[(values.len() - 1) / 2]) / 2.0)
}
