//! From the networks' estimates to a ranked list of configurations.
//!
//! The rules here hold whatever the network has learned: `seq` is always on the list at a speedup
//! of 1, `buckets` never is without lookahead, and no layout is expected to beat its cores.

use std::collections::BTreeMap;

use warpwise_kernel::{Layout, Scheme};

use crate::features::{self, PAPER_INPUTS};
use crate::predictor::Estimate;
use crate::{Advisor, Error, Features};

/// How many parallel configurations a recommendation lists.
const LISTED: usize = 10;

/// A layout to consider, and the model's features on it.
#[derive(Clone, Debug, PartialEq)]
pub struct Candidate {
    /// Workers, threads and placement.
    pub layout: Layout,
    /// From [`Features::measure`] for that layout.
    pub features: Features,
}

/// A scheme on a layout, and what is expected of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// The scheme.
    pub scheme: Scheme,
    /// The layout. That of `seq` is one thread on one worker.
    pub layout: Layout,
    /// Over `seq`.
    pub expected_speedup: f64,
}

/// The answer for a model on a cluster.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recommendation {
    /// The configuration with the highest expected speedup. Of equals, that with fewest nodes.
    pub best: Choice,
    /// The runners-up, best first. `seq` is among them unless it is the best.
    pub alternatives: Vec<Choice>,
    /// For all five schemes, the probability of being fastest on the best parallel layout.
    pub probabilities: BTreeMap<Scheme, f64>,
    /// Whether that layout's features lie within the range of the training cases.
    pub familiar: bool,
    /// The features that do not.
    pub unfamiliar: Vec<&'static str>,
}

/// The paper's network's answer to 21 inputs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// The likeliest of `btb`, `btw` and `tw` to be the fastest of the three.
    pub scheme: Scheme,
    /// That probability for each of the three.
    pub probabilities: BTreeMap<Scheme, f64>,
    /// Whether the inputs lie within the range of the training cases.
    pub familiar: bool,
    /// The inputs that do not.
    pub unfamiliar: Vec<&'static str>,
}

impl Advisor {
    /// Ranks every usable scheme on every candidate, and `seq`.
    pub fn recommend(&self, candidates: &[Candidate]) -> Result<Recommendation, Error> {
        let mut rated = Vec::new();
        for candidate in candidates {
            let Candidate { features, .. } = candidate;
            let usable = |scheme| scheme != Scheme::Buckets || features.has_lookahead();
            rated.push((candidate, self.product.estimate(features.values(), usable)?));
        }
        let mut ranked: Vec<(Merit, Scheme, usize)> = Vec::new();
        for (index, (candidate, estimates)) in rated.iter().enumerate() {
            let parallel = estimates
                .iter()
                .filter(|estimate| estimate.scheme != Scheme::Seq);
            ranked.extend(parallel.map(|e| (Merit::of(e, &candidate.features), e.scheme, index)));
        }
        ranked.sort_by(|a, b| a.0.best_first(&b.0));
        ranked.truncate(LISTED);

        let &(_, _, leader) = ranked.first().ok_or(Error::NoCandidates)?;
        let (leader, estimates) = &rated[leader];
        let mut choices: Vec<Choice> = (ranked.iter())
            .map(|&(merit, scheme, index)| Choice {
                scheme,
                layout: candidates[index].layout.clone(),
                expected_speedup: merit.speedup,
            })
            .collect();
        let sequential = Choice {
            scheme: Scheme::Seq,
            layout: Layout::default(),
            expected_speedup: 1.0,
        };
        choices.insert(
            choices.partition_point(|choice| choice.expected_speedup > 1.0),
            sequential,
        );

        let unfamiliar = self.product.unfamiliar(leader.features.values());
        Ok(Recommendation {
            best: choices.remove(0),
            alternatives: choices,
            probabilities: probabilities(self.product.design().schemes(), estimates),
            familiar: unfamiliar.is_empty(),
            unfamiliar,
        })
    }

    /// Asks the paper's network about its 21 inputs, given in the order of its Table 5.
    pub fn classify(&self, inputs: &[f64]) -> Result<Verdict, Error> {
        if inputs.len() != PAPER_INPUTS {
            return Err(Error::PaperLength(inputs.len()));
        }
        features::check(inputs)?;
        let estimates = self.paper.estimate(inputs, |_| true)?;
        let likeliest = estimates
            .iter()
            .max_by(|a, b| a.probability.total_cmp(&b.probability));
        let unfamiliar = self.paper.unfamiliar(inputs);
        Ok(Verdict {
            scheme: likeliest.ok_or(Error::NoCases)?.scheme,
            probabilities: probabilities(self.paper.design().schemes(), &estimates),
            familiar: unfamiliar.is_empty(),
            unfamiliar,
        })
    }
}

/// The scheme that a network's estimates choose for one layout.
pub(crate) fn pick(estimates: Vec<Estimate>, features: &Features) -> Option<Scheme> {
    let merits = estimates
        .iter()
        .map(|estimate| (Merit::of(estimate, features), estimate.scheme));
    merits
        .min_by(|a, b| a.0.best_first(&b.0))
        .map(|(_, scheme)| scheme)
}

/// What configurations are ordered by, most telling first.
#[derive(Clone, Copy)]
struct Merit {
    /// Held to the layout's parallelism, and 1 throughout for a network that only classifies.
    speedup: f64,
    nodes: f64,
    /// Orders the configurations that were held to the same limit.
    estimated: f64,
    probability: f64,
}

impl Merit {
    fn of(estimate: &Estimate, features: &Features) -> Self {
        let estimated = estimate.speedup.unwrap_or(1.0);
        let (speedup, nodes) = match (estimate.scheme, estimate.speedup) {
            (Scheme::Seq, _) | (_, None) => (1.0, 0.0),
            _ => (estimated.min(features.parallelism()), features.nodes()),
        };
        Self {
            speedup,
            nodes,
            estimated,
            probability: estimate.probability,
        }
    }

    fn best_first(&self, other: &Self) -> std::cmp::Ordering {
        (other.speedup.total_cmp(&self.speedup))
            .then(self.nodes.total_cmp(&other.nodes))
            .then(other.estimated.total_cmp(&self.estimated))
            .then(other.probability.total_cmp(&self.probability))
    }
}

fn probabilities(schemes: &[Scheme], estimates: &[Estimate]) -> BTreeMap<Scheme, f64> {
    let ruled_out = schemes.iter().map(|&scheme| (scheme, 0.0));
    let mut all: BTreeMap<Scheme, f64> = ruled_out.collect();
    all.extend(
        estimates
            .iter()
            .map(|estimate| (estimate.scheme, estimate.probability)),
    );
    all
}
