//! What the author of an atomic model writes against.

use std::fmt::Display;

use warpwise_kernel::{Data, Rng, Summary};

use crate::{Inputs, Outputs, Port};

/// The time advance of a state that waits for input.
pub const PASSIVE: f64 = f64::INFINITY;

/// The time advance of a model that either has something to send now, or is passive.
pub fn at_once_if(due: bool) -> f64 {
    if due { 0.0 } else { PASSIVE }
}

/// An atomic model. The value holds its parameters, and [`State`](Self::State) all that changes.
///
/// Like any handler, these functions may run speculatively and more than once, so they must depend
/// only on their arguments.
pub trait Atomic: Send + Sync + 'static {
    /// The sequential state. The kernel saves and restores it.
    type State: Data;

    /// The input and output ports.
    fn ports(&self) -> Vec<Port>;

    /// The state at time 0.
    fn init(&self, now: &mut Now<'_>) -> Self::State;

    /// Seconds from the last transition to the next internal one, or [`PASSIVE`]. They are rounded
    /// to whole ticks, so that deadlines which should coincide do.
    fn time_advance(&self, state: &Self::State) -> f64;

    /// Sends the output that comes just before an internal transition.
    fn output(&self, state: &Self::State, outputs: &mut Outputs<'_>) {
        let _ = (state, outputs);
    }

    /// The transition when the time advance has run out.
    fn internal(&self, state: &mut Self::State, now: &mut Now<'_>) {
        let _ = (state, now);
    }

    /// The transition on input, `elapsed` seconds after the last transition.
    fn external(
        &self,
        state: &mut Self::State,
        elapsed: f64,
        inputs: &Inputs<'_>,
        now: &mut Now<'_>,
    ) {
        let _ = (state, elapsed, inputs, now);
    }

    /// The transition on input that comes just as the time advance runs out. By default it is the
    /// internal one and then the external one, with no time elapsed. Classic DEVS never calls it.
    fn confluent(&self, state: &mut Self::State, inputs: &Inputs<'_>, now: &mut Now<'_>) {
        self.internal(state, now);
        now.renew(self.time_advance(state));
        self.external(state, 0.0, inputs, now);
    }

    /// Adds the final state to the run's results. `path` is this component's, such as `plant.tank`.
    fn report(&self, state: &Self::State, path: &dyn Display, summary: &mut Summary) {
        let _ = (state, path, summary);
    }
}

/// The clock and the random stream of one atomic model, during one transition.
pub struct Now<'a> {
    pub(crate) time: f64,
    pub(crate) remaining: f64,
    pub(crate) rng: &'a mut Rng,
    pub(crate) requests: &'a mut Requests,
}

/// What transitions have asked of the run.
#[derive(Default)]
pub(crate) struct Requests {
    pub stop: bool,
    pub failure: Option<String>,
}

impl Now<'_> {
    /// The time in seconds.
    #[inline]
    pub fn time(&self) -> f64 {
        self.time
    }

    /// What was left of the time advance. An external transition that makes this its next time
    /// advance keeps its deadline to the tick.
    #[inline]
    pub fn remaining(&self) -> f64 {
        self.remaining
    }

    /// Sets [`remaining`](Self::remaining), between the two halves of a confluent transition.
    #[inline]
    pub fn renew(&mut self, time_advance: f64) {
        self.remaining = time_advance;
    }

    /// This component's own random stream.
    #[inline]
    pub fn rng(&mut self) -> &mut Rng {
        self.rng
    }

    /// Ends the run once every transition of this step is made.
    pub fn stop(&mut self) {
        self.requests.stop = true;
    }

    /// Fails the run with `message`, if this transition commits.
    pub fn fail(&mut self, message: impl Into<String>) {
        self.requests.failure.get_or_insert_with(|| message.into());
    }
}
