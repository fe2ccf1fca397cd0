//! The models that only training needs: the error generator and the delta-weights.

use std::fmt::Display;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use warpwise_dbn::{Layer, Learner};
use warpwise_devs::{Atomic, In, Inputs, Now, Out, Outputs, PASSIVE, Port, at_once_if};
use warpwise_kernel::Summary;

use super::forward::{LearningData, PATTERN, Pattern, as_row};

/// What a run of `ann` fails with when its weights stop being finite.
pub const DIVERGED: &str = "training diverged; lower the rate";

/// The slope of one pattern's error with respect to each output of a layer.
#[derive(Clone, Serialize, Deserialize)]
pub struct Errors {
    slopes: Pattern,
    ends_epoch: bool,
}

pub const ERRORS: In<Errors> = In::new("errors");
pub const BACK: Out<Errors> = Out::new("errors");

/// Compares outputs with targets, and ends training on the error or the number of epochs.
pub struct ErrorGenerator {
    pub goal: f64,
    pub epochs: u32,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Comparison {
    targets: Arc<Vec<Pattern>>,
    /// Patterns seen in this epoch, and the sum of their mean squared errors.
    seen: usize,
    squares: f64,
    epochs: u32,
    /// The last whole epoch's.
    error: f64,
    phase: Phase,
}

#[derive(Clone, Default, Serialize, Deserialize)]
enum Phase {
    #[default]
    Waiting,
    Sending(Errors),
    /// Half the time between patterns lets the last update land before the weights are asked for.
    Finishing,
}

impl ErrorGenerator {
    pub const TARGET: In<Pattern> = In::new("target");
    /// Each epoch's mean squared error, over its patterns and outputs.
    pub const ERROR: Out<f64> = Out::new("error");
    pub const FINISHED: Out<()> = Out::new("finished");

    fn has_reached(&self, state: &Comparison) -> bool {
        state.seen == 0 && state.epochs > 0 && state.error <= self.goal
    }
}

impl Atomic for ErrorGenerator {
    type State = Comparison;

    fn ports(&self) -> Vec<Port> {
        vec![
            PATTERN.port(),
            Self::TARGET.port(),
            Self::ERROR.port(),
            BACK.port(),
            Self::FINISHED.port(),
        ]
    }

    fn init(&self, _: &mut Now) -> Comparison {
        Comparison::default()
    }

    fn time_advance(&self, state: &Comparison) -> f64 {
        match state.phase {
            Phase::Waiting => PASSIVE,
            Phase::Sending(_) => 0.0,
            Phase::Finishing => 0.5 / state.targets.len() as f64,
        }
    }

    fn output(&self, state: &Comparison, outputs: &mut Outputs) {
        let Phase::Sending(errors) = &state.phase else {
            return outputs.send(&Self::FINISHED, &());
        };
        if errors.ends_epoch {
            outputs.send(&Self::ERROR, &state.error);
        }
        // Weights that have reached the goal stay as they are.
        if !self.has_reached(state) {
            outputs.send(&BACK, errors);
        }
    }

    fn internal(&self, state: &mut Comparison, _: &mut Now) {
        let is_over = self.has_reached(state) || state.epochs == self.epochs;
        state.phase = match state.phase {
            Phase::Sending(_) if is_over => Phase::Finishing,
            _ => Phase::Waiting,
        };
    }

    fn external(&self, state: &mut Comparison, _: f64, inputs: &Inputs, now: &mut Now) {
        for target in inputs.on(&Self::TARGET) {
            Arc::make_mut(&mut state.targets).push(target);
        }
        let Some(mut slopes) = inputs.last(&PATTERN) else {
            return;
        };
        slopes
            .iter_mut()
            .zip(&state.targets[state.seen])
            .for_each(|(y, target)| *y -= target);
        state.squares +=
            slopes.iter().map(|&e| f64::from(e * e)).sum::<f64>() / slopes.len() as f64;
        state.seen += 1;
        let ends_epoch = state.seen == state.targets.len();
        if ends_epoch {
            state.error = state.squares / state.seen as f64;
            (state.seen, state.squares, state.epochs) = (0, 0.0, state.epochs + 1);
        }
        if !state.error.is_finite() {
            now.fail(DIVERGED);
        }
        state.phase = Phase::Sending(Errors { slopes, ends_epoch });
    }

    fn report(&self, state: &Comparison, _: &dyn Display, summary: &mut Summary) {
        summary.count("epochs", state.epochs.into());
        summary.sum(
            "error",
            if state.epochs > 0 {
                state.error
            } else {
                f64::NAN
            },
        );
    }
}

/// Turns one layer's errors into its new weights, and into the errors of the layer below.
pub struct DeltaWeight {
    pub learner: Learner,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Correction {
    learner: Learner,
    data: Option<LearningData>,
    below: Option<Errors>,
    moved: Option<Layer>,
}

impl DeltaWeight {
    pub const LEARNING: In<LearningData> = In::new("learning");
    pub const WEIGHTS: Out<Layer> = Out::new("weights");
}

impl Atomic for DeltaWeight {
    type State = Correction;

    fn ports(&self) -> Vec<Port> {
        vec![
            Self::LEARNING.port(),
            ERRORS.port(),
            Self::WEIGHTS.port(),
            BACK.port(),
        ]
    }

    fn init(&self, _: &mut Now) -> Correction {
        Correction {
            learner: self.learner.clone(),
            data: None,
            below: None,
            moved: None,
        }
    }

    fn time_advance(&self, state: &Correction) -> f64 {
        at_once_if(state.below.is_some())
    }

    fn output(&self, state: &Correction, outputs: &mut Outputs) {
        state
            .below
            .iter()
            .for_each(|errors| outputs.send(&BACK, errors));
        state
            .moved
            .iter()
            .for_each(|layer| outputs.send(&Self::WEIGHTS, layer));
    }

    fn internal(&self, state: &mut Correction, _: &mut Now) {
        (state.below, state.moved) = (None, None);
    }

    fn external(&self, state: &mut Correction, _: f64, inputs: &Inputs, now: &mut Now) {
        state.data = inputs.last(&Self::LEARNING).or(state.data.take());
        let Some(Errors {
            slopes: errors,
            ends_epoch,
        }) = inputs.last(&ERRORS)
        else {
            return;
        };
        let Some(LearningData {
            inputs,
            slopes,
            mut layer,
        }) = state.data.take()
        else {
            return now.fail("errors came before the learning data of their pattern");
        };
        let deltas = as_row(errors) * slopes;
        let slopes = layer.errors_below(deltas.view()).row(0).to_vec();
        state.below = Some(Errors { slopes, ends_epoch });
        let gradient = Layer::gradient(inputs.view(), deltas.view());
        if state.learner.learn(&mut layer, &gradient, ends_epoch) {
            if !layer.is_finite() {
                now.fail(DIVERGED);
            }
            state.moved = Some(layer);
        }
    }
}
