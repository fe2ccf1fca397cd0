//! Training both networks and reporting how they did.

use std::collections::BTreeSet;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IteratorRandom;
use serde::{Deserialize, Serialize};
use warpwise_dbn::Epoch;
use warpwise_kernel::Scheme;

use crate::predictor::{Design, Predictor};
use crate::{Advisor, Case, Error, Scores};

/// One scenario in this many is held back for scoring.
const HOLD_BACK_ONE_IN: usize = 5;

/// The record of one training, stored with its networks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// With the same cases in the same order, this gives the same networks.
    pub seed: u64,
    /// How many cases there were.
    pub cases: usize,
    /// The network behind [`Advisor::classify`].
    pub paper: NetworkReport,
    /// The network behind [`Advisor::recommend`].
    pub product: NetworkReport,
}

/// The shape, scores and curves of one network.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NetworkReport {
    /// The units in each layer, from the inputs to the outputs.
    pub shape: Vec<usize>,
    /// The schemes, in the order of the outputs and of the confusion matrices.
    pub schemes: Vec<Scheme>,
    /// On the cases that it learned from, which flatters it.
    pub training: Scores,
    /// Of a twin trained without a fifth of the scenarios, on that fifth. It takes five scenarios.
    pub held_back: Option<Scores>,
    /// Cross-entropy and RMS error for each epoch of each stage.
    pub curves: Vec<Epoch>,
}

impl Advisor {
    /// Trains the paper's network and the product's on all of the cases, on the calling thread.
    pub fn train(cases: &[Case], seed: u64) -> Result<Self, Error> {
        let (paper, paper_report) = learn(Design::Paper, cases, seed)?;
        let (product, product_report) = learn(Design::Product, cases, seed)?;
        let report = Report {
            seed,
            cases: cases.len(),
            paper: paper_report,
            product: product_report,
        };
        Ok(Self {
            paper,
            product,
            report,
        })
    }
}

fn learn(design: Design, cases: &[Case], seed: u64) -> Result<(Predictor, NetworkReport), Error> {
    let cases: Vec<&Case> = cases
        .iter()
        .filter(|case| design.learns_from(case))
        .collect();
    if cases.is_empty() {
        return Err(Error::NoCases);
    }
    let (held, kept) = split(&cases, seed);
    let held_back = if held.is_empty() {
        None
    } else {
        Scores::of(&Predictor::train(design, &kept, seed, |_| {})?, &held)?
    };

    let mut curves = Vec::new();
    let predictor = Predictor::train(design, &cases, seed, |epoch| curves.push(epoch))?;
    let report = NetworkReport {
        shape: predictor.shape(),
        schemes: design.schemes().to_vec(),
        training: Scores::of(&predictor, &cases)?.ok_or(Error::NoCases)?,
        held_back,
        curves,
    };
    Ok((predictor, report))
}

/// The cases to hold back and the rest. A scenario's layouts are so alike that having some on
/// each side would score memory, not prediction.
fn split<'a>(cases: &[&'a Case], seed: u64) -> (Vec<&'a Case>, Vec<&'a Case>) {
    let scenarios: BTreeSet<&str> = cases.iter().map(|case| case.scenario.as_str()).collect();
    let count = scenarios.len() / HOLD_BACK_ONE_IN;
    let held = scenarios
        .into_iter()
        .sample(&mut Xoshiro256PlusPlus::seed_from_u64(seed), count);
    let held = BTreeSet::from_iter(held);
    cases
        .iter()
        .partition(|case| held.contains(case.scenario.as_str()))
}
