//! One network with the meaning of its inputs and outputs.

use ndarray::{Array2, ArrayView1};
use serde::{Deserialize, Serialize};
use warpwise_dbn::{Epoch, Network, Settings, Targets};
use warpwise_kernel::Scheme;

use crate::envelope::Envelope;
use crate::features::{FULL_INPUTS, PAPER_INPUTS};
use crate::{Case, Error};

/// Updates in each stage, whatever the number of cases, until one epoch alone takes more.
const PRETRAINING_STEPS: usize = 200;
const TUNING_STEPS: std::ops::RangeInclusive<usize> = 400..=3000;
const TUNING_EPOCHS: usize = 150;
/// Speedups are learned within this range. How hopeless a hopeless scheme is changes no
/// ranking, and fitting it would cost precision where it counts.
const SPEEDUP_RANGE: (f64, f64) = (0.02, 1e6);

/// Which of the two networks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Design {
    /// The paper's inputs, classified among its three schemes.
    Paper,
    /// All features; every scheme's probability and log speedup.
    Product,
}

impl Design {
    pub fn inputs(self) -> usize {
        match self {
            Self::Paper => PAPER_INPUTS,
            Self::Product => FULL_INPUTS,
        }
    }

    pub fn schemes(self) -> &'static [Scheme] {
        match self {
            Self::Paper => &[Scheme::Btb, Scheme::Btw, Scheme::Tw],
            Self::Product => Scheme::ALL,
        }
    }

    pub fn learns_from(self, case: &Case) -> bool {
        !case.label.winners(self.schemes()).is_empty()
    }

    fn values(self) -> usize {
        match self {
            Self::Paper => 0,
            Self::Product => self.schemes().len(),
        }
    }

    fn targets(self, cases: &[&Case]) -> Result<Targets, Error> {
        let schemes = self.schemes();
        let classes = Array2::from_shape_fn((cases.len(), schemes.len()), |(row, class)| {
            f32::from(cases[row].label.winners(schemes).contains(&schemes[class]))
        });
        let values = Array2::from_shape_fn((cases.len(), self.values()), |(row, class)| {
            let speedup = cases[row].label.speedup(schemes[class])?;
            Some(speedup.clamp(SPEEDUP_RANGE.0, SPEEDUP_RANGE.1).ln() as f32)
        });
        Ok(Targets::from_classes(classes)?.with_values(values)?)
    }
}

/// What a network expects of one scheme in one case.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    pub scheme: Scheme,
    pub probability: f64,
    /// Only the product's network has one.
    pub speedup: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Predictor {
    design: Design,
    #[serde(with = "crate::bundle::safetensors")]
    network: Network,
    envelope: Envelope,
    /// The schemes that some case timed. The outputs for any other are untrained.
    timed: Vec<Scheme>,
}

impl Predictor {
    pub fn train(
        design: Design,
        cases: &[&Case],
        seed: u64,
        progress: impl FnMut(Epoch),
    ) -> Result<Self, Error> {
        let rows: Vec<&[f64]> = cases.iter().map(|case| case.features.values()).collect();
        let envelope = Envelope::around(design.inputs(), rows.iter().copied());
        let inputs = matrix(&envelope, &rows);
        let settings = settings(cases.len(), seed);
        let network =
            warpwise_dbn::train(inputs.view(), &design.targets(cases)?, &settings, progress)?;
        let mut timed = design.schemes().to_vec();
        timed.retain(|&scheme| {
            cases
                .iter()
                .any(|case| case.label.median_s(scheme).is_some())
        });
        Ok(Self {
            design,
            network,
            envelope,
            timed,
        })
    }

    /// Whether the parts of a predictor that was read from bytes fit each other and `design`.
    pub fn fits(&self, design: Design) -> bool {
        let shape = self.network.shape();
        self.design == design
            && self.envelope.inputs() == design.inputs()
            && shape.first() == Some(&design.inputs())
            && shape.last() == Some(&(design.schemes().len() + design.values()))
            && self.network.classes() == design.schemes().len()
    }

    pub fn design(&self) -> Design {
        self.design
    }

    pub fn shape(&self) -> Vec<usize> {
        self.network.shape()
    }

    pub fn unfamiliar(&self, values: &[f64]) -> Vec<&'static str> {
        self.envelope.unfamiliar(values)
    }

    /// Estimates for the schemes that are `allowed` and were timed in training, with
    /// probabilities that sum to 1 over them.
    pub fn estimate(
        &self,
        values: &[f64],
        allowed: impl Fn(Scheme) -> bool,
    ) -> Result<Vec<Estimate>, Error> {
        let prediction = self
            .network
            .predict(matrix(&self.envelope, &[values]).view())?;
        let output = |row: ArrayView1<f32>, index: usize| row.get(index).copied().map(f64::from);
        let mut estimates: Vec<Estimate> = (self.design.schemes().iter().enumerate())
            .filter(|(_, scheme)| self.timed.contains(scheme) && allowed(**scheme))
            .map(|(index, &scheme)| Estimate {
                scheme,
                probability: f64::from(prediction.probabilities[[0, index]].max(f32::MIN_POSITIVE)),
                speedup: output(prediction.values.row(0), index).map(f64::exp),
            })
            .collect();
        let total: f64 = estimates.iter().map(|estimate| estimate.probability).sum();
        estimates
            .iter_mut()
            .for_each(|estimate| estimate.probability /= total);
        Ok(estimates)
    }
}

fn matrix(envelope: &Envelope, rows: &[&[f64]]) -> Array2<f32> {
    let cells = rows.iter().flat_map(|row| envelope.input(row)).collect();
    Array2::from_shape_vec((rows.len(), envelope.inputs()), cells)
        .expect("every row has all of the envelope's features")
}

/// Budgets by updates, not epochs, so that four cases get enough and thousands stay quick.
fn settings(cases: usize, seed: u64) -> Settings {
    let mut settings = Settings::default();
    let batches = cases.div_ceil(settings.tuning.batch).max(1);
    let steps = (TUNING_EPOCHS * batches).clamp(*TUNING_STEPS.start(), *TUNING_STEPS.end());
    settings.seed = seed;
    settings.hidden = vec![50; 3];
    settings.pretraining.epochs = PRETRAINING_STEPS.div_ceil(batches).min(50);
    settings.tuning.epochs = steps.div_ceil(batches);
    settings.tuning.rate = 0.01;
    // A fixed prior on the weights, which more cases outweigh.
    settings.tuning.weight_cost = 2e-3 / cases.max(1) as f32;
    // The ranking rests on the speedups, so they count for more than the classes.
    settings.tuning.value_weight = 4.0;
    settings
}
