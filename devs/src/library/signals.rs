//! Continuous systems by first-order quantized-state integration (QSS1), and the discrete blocks
//! that drive them.
//!
//! A signal is a level that is sent whenever it changes. Every input is 0 until it first is.
//!
//! The method is from Kofman and Junco, "Quantized-state systems: a DEVS approach for continuous
//! system simulation" (2001).

use std::fmt::Display;

use serde::{Deserialize, Serialize};
use warpwise_kernel::{InputError, Params, Summary};

use crate::{Atomic, Component, In, Inputs, Now, Out, Outputs, PASSIVE, Port, at_once_if};

const INPUT: In<f64> = In::new("in");
const OUTPUT: Out<f64> = Out::new("out");

/// Integrates its input, and sends its value each time that has moved by a quantum.
pub(super) struct Integrator {
    initial: f64,
    quantum: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Integral {
    /// At the time `since`.
    value: f64,
    since: f64,
    slope: f64,
    /// `None` before the first output.
    sent: Option<f64>,
}

impl Integrator {
    pub fn build(params: &mut Params<'_>) -> Result<Component, InputError> {
        let initial = params.number("initial", 0.0, .., "The value at time 0")?;
        let quantum = params.positive("quantum", 0.01, "The change that makes an event")?;
        Ok(Self { initial, quantum }.into())
    }

    /// The level that the value is heading for.
    fn next(&self, state: &Integral) -> f64 {
        state.sent.map_or(state.value, |sent| {
            sent + self.quantum.copysign(state.slope)
        })
    }
}

impl Atomic for Integrator {
    type State = Integral;

    fn ports(&self) -> Vec<Port> {
        vec![INPUT.port(), OUTPUT.port()]
    }

    fn init(&self, _: &mut Now<'_>) -> Integral {
        Integral {
            value: self.initial,
            since: 0.0,
            slope: 0.0,
            sent: None,
        }
    }

    fn time_advance(&self, state: &Integral) -> f64 {
        match state.sent {
            None => 0.0,
            Some(_) if state.slope == 0.0 => PASSIVE,
            Some(_) => ((self.next(state) - state.value) / state.slope).max(0.0),
        }
    }

    fn output(&self, state: &Integral, outputs: &mut Outputs<'_>) {
        outputs.send(&OUTPUT, &self.next(state));
    }

    fn internal(&self, state: &mut Integral, now: &mut Now<'_>) {
        state.sent = Some(self.next(state));
        // Not the level just sent: the deadline was rounded to a tick, and the errors would add up.
        state.value += state.slope * (now.time() - state.since);
        state.since = now.time();
    }

    fn external(&self, state: &mut Integral, elapsed: f64, inputs: &Inputs<'_>, now: &mut Now<'_>) {
        state.value += state.slope * elapsed;
        (state.slope, state.since) = (inputs.last(&INPUT).unwrap_or(state.slope), now.time());
        if !state.slope.is_finite() {
            now.fail(format!(
                "its input is {}; the system has diverged",
                state.slope
            ));
        }
    }

    fn report(&self, state: &Integral, path: &dyn Display, summary: &mut Summary) {
        let value = state.value + state.slope * (summary.end() - state.since);
        summary.sum(&format!("{path}.value"), value);
    }
}

/// A function of the inputs `in1`, `in2` and so on, with no memory.
pub(super) struct Formula {
    inputs: Vec<In<f64>>,
    /// A weighted sum has these, and a product none.
    weights: Option<Vec<f64>>,
    /// The sum's bias, or the product's gain.
    constant: f64,
}

impl Formula {
    const MOST_INPUTS: usize = 1000;

    pub fn sum(params: &mut Params<'_>) -> Result<Component, InputError> {
        let weights = params.numbers("weights", "1,1", .., "The weight of each input")?;
        let bias = params.number("bias", 0.0, .., "Added to the sum")?;
        if weights.len() > Self::MOST_INPUTS {
            return Err(InputError::new(format!(
                "`weights` may have {} numbers at most",
                Self::MOST_INPUTS
            )));
        }
        Ok(Self::of(weights.len(), Some(weights), bias))
    }

    pub fn product(params: &mut Params<'_>) -> Result<Component, InputError> {
        let inputs = params.number("inputs", 2, 1..=Self::MOST_INPUTS, "How many to multiply")?;
        Ok(Self::of(
            inputs,
            None,
            params.number("gain", 1.0, .., "One more factor")?,
        ))
    }

    fn of(inputs: usize, weights: Option<Vec<f64>>, constant: f64) -> Component {
        let inputs = (1..=inputs)
            .map(|number| In::named(format!("in{number}")))
            .collect();
        Self {
            inputs,
            weights,
            constant,
        }
        .into()
    }

    fn value(&self, levels: &[f64]) -> f64 {
        match &self.weights {
            Some(weights) => {
                (weights.iter().zip(levels)).fold(self.constant, |sum, (w, x)| sum + w * x)
            }
            None => levels.iter().fold(self.constant, |product, x| product * x),
        }
    }
}

impl Atomic for Formula {
    /// The inputs' levels, and the value last sent.
    type State = (Vec<f64>, Option<f64>);

    fn ports(&self) -> Vec<Port> {
        self.inputs
            .iter()
            .map(In::port)
            .chain([OUTPUT.port()])
            .collect()
    }

    fn init(&self, _: &mut Now<'_>) -> Self::State {
        (vec![0.0; self.inputs.len()], None)
    }

    fn time_advance(&self, (levels, sent): &Self::State) -> f64 {
        at_once_if(Some(self.value(levels)) != *sent)
    }

    fn output(&self, (levels, _): &Self::State, outputs: &mut Outputs<'_>) {
        outputs.send(&OUTPUT, &self.value(levels));
    }

    fn internal(&self, (levels, sent): &mut Self::State, _: &mut Now<'_>) {
        *sent = Some(self.value(levels));
    }

    fn external(
        &self,
        (levels, _): &mut Self::State,
        _: f64,
        inputs: &Inputs<'_>,
        now: &mut Now<'_>,
    ) {
        for (level, port) in levels.iter_mut().zip(&self.inputs) {
            *level = inputs.last(port).unwrap_or(*level);
        }
        if !self.value(levels).is_finite() {
            now.fail("its value is no longer a finite number; the system has diverged");
        }
    }
}

/// Levels that take effect at given times.
pub(super) struct Schedule {
    times: Vec<f64>,
    levels: Vec<f64>,
}

impl Schedule {
    pub fn build(params: &mut Params<'_>) -> Result<Component, InputError> {
        let times: Vec<f64> =
            params.numbers("times", "0", 0.0.., "When the level changes, in seconds")?;
        let levels = params.numbers("levels", "1", .., "The level from each of those times on")?;
        if times.len() != levels.len() || !times.is_sorted_by(|a, b| a < b) {
            return Err(InputError::new(
                "`times` must rise, and have one number for each of `levels`",
            ));
        }
        let mut last = 0.0;
        for &time in &times {
            params.check_delay("times", time - last);
            last = time;
        }
        Ok(Self { times, levels }.into())
    }
}

impl Atomic for Schedule {
    /// The next change, and the time of the last.
    type State = (usize, f64);

    fn ports(&self) -> Vec<Port> {
        vec![OUTPUT.port()]
    }

    fn init(&self, _: &mut Now<'_>) -> Self::State {
        (0, 0.0)
    }

    fn time_advance(&self, &(next, last): &Self::State) -> f64 {
        self.times.get(next).map_or(PASSIVE, |time| time - last)
    }

    fn output(&self, &(next, _): &Self::State, outputs: &mut Outputs<'_>) {
        outputs.send(&OUTPUT, &self.levels[next]);
    }

    fn internal(&self, state: &mut Self::State, now: &mut Now<'_>) {
        *state = (state.0 + 1, now.time());
    }
}

/// A switch with hysteresis. It starts as if its input had been low.
pub(super) struct Relay {
    thresholds: [f64; 2],
    levels: [f64; 2],
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Position {
    high: bool,
    announced: bool,
    switches: u64,
}

impl Relay {
    pub fn build(params: &mut Params<'_>) -> Result<Component, InputError> {
        let low = params.number("low", 0.0, .., "The input at which it turns to `when_low`")?;
        let high = params.number(
            "high",
            low.max(1.0),
            low..,
            "The input at which it turns to `when_high`",
        )?;
        let levels = [
            params.number(
                "when_low",
                0.0,
                ..,
                "The output after a low input, and at the start",
            )?,
            params.number("when_high", 1.0, .., "The output after a high input")?,
        ];
        Ok(Self {
            thresholds: [low, high],
            levels,
        }
        .into())
    }
}

impl Atomic for Relay {
    type State = Position;

    fn ports(&self) -> Vec<Port> {
        vec![INPUT.port(), OUTPUT.port()]
    }

    fn init(&self, _: &mut Now<'_>) -> Position {
        Position::default()
    }

    fn time_advance(&self, state: &Position) -> f64 {
        at_once_if(!state.announced)
    }

    fn output(&self, state: &Position, outputs: &mut Outputs<'_>) {
        outputs.send(&OUTPUT, &self.levels[usize::from(state.high)]);
    }

    fn internal(&self, state: &mut Position, _: &mut Now<'_>) {
        state.announced = true;
    }

    fn external(&self, state: &mut Position, _: f64, inputs: &Inputs<'_>, _: &mut Now<'_>) {
        let [low, high] = self.thresholds;
        let turns = |level| {
            if state.high {
                level <= low && level < high
            } else {
                level >= high
            }
        };
        if inputs.last(&INPUT).is_some_and(turns) {
            (state.high, state.announced) = (!state.high, false);
            state.switches += 1;
        }
    }

    fn report(&self, state: &Position, path: &dyn Display, summary: &mut Summary) {
        summary.count(&format!("{path}.switches"), state.switches);
    }
}

/// Sends its input's level at the end of every period.
pub(super) struct Sampler {
    period: f64,
}

impl Sampler {
    pub fn build(params: &mut Params<'_>) -> Result<Component, InputError> {
        let period = params.positive("period", 1.0, "Seconds between samples")?;
        params.check_delay("period", period);
        Ok(Self { period }.into())
    }
}

impl Atomic for Sampler {
    /// The level, and the time until the next sample.
    type State = (f64, f64);

    fn ports(&self) -> Vec<Port> {
        vec![INPUT.port(), OUTPUT.port()]
    }

    fn init(&self, _: &mut Now<'_>) -> Self::State {
        (0.0, self.period)
    }

    fn time_advance(&self, &(_, left): &Self::State) -> f64 {
        left
    }

    fn output(&self, (level, _): &Self::State, outputs: &mut Outputs<'_>) {
        outputs.send(&OUTPUT, level);
    }

    fn internal(&self, (_, left): &mut Self::State, _: &mut Now<'_>) {
        *left = self.period;
    }

    fn external(&self, state: &mut Self::State, _: f64, inputs: &Inputs<'_>, now: &mut Now<'_>) {
        *state = (inputs.last(&INPUT).unwrap_or(state.0), now.remaining());
    }
}
