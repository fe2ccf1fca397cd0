//! What a model's author writes against.

mod canonical;
mod context;
mod exact;
pub(crate) mod kinds;
mod number;
mod params;
mod publish;
mod rounding;
mod summary;
mod tally;
mod timer;

use serde::{Serialize, de::DeserializeOwned};

pub use self::{
    context::Context,
    kinds::Kind,
    number::Number,
    params::{Parameter, ParameterKind, Params},
    publish::{Class, Notice},
    summary::Summary,
    tally::{Histogram, Tally, TimeWeighted},
    timer::Timer,
};
use warpwise_input::InputError;

use crate::key::ObjectId;

/// Plain data that the kernel can copy, hash and send to another machine.
///
/// Derive `Clone`, `Serialize` and `Deserialize` to get it. Equal values must serialize alike,
/// so use `BTreeMap` in place of `HashMap`.
pub trait Data: Clone + Serialize + DeserializeOwned + Send + 'static {}

impl<T: Clone + Serialize + DeserializeOwned + Send + 'static> Data for T {}

/// A form in which a model can [draw](Model::draw) its structure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Drawing {
    /// Source for Graphviz.
    Dot,
    /// A finished picture.
    Svg,
}

/// A simulation: objects with private state, reached only by timestamped events.
///
/// The value itself holds what never changes during a run, such as parameters and topology.
/// [`init`](Self::init) and [`handle`](Self::handle) may be run speculatively and more than
/// once, so they must depend only on their arguments and act only through them.
pub trait Model: Sized + Send + Sync + 'static {
    /// The name that users write.
    const NAME: &'static str;
    /// One line on what is simulated.
    const ABOUT: &'static str = "";
    /// The model's Rust source, one string per file: `&[include_str!("my_model.rs")]`.
    ///
    /// The advisor takes cognitive weights from it, and workers show by it that they have the same
    /// model. Without it they must run the very same executable.
    const SOURCE: &'static [&'static str] = &[];
    /// What earlier versions of the model got wrong, oldest first. Only ever add to the end.
    ///
    /// Whoever resumes a run that began before one of these was corrected is warned of it.
    const CORRECTIONS: &'static [&'static str] = &[];

    /// One object's private state. The kernel saves and restores it.
    type State: Data;
    /// What objects send each other.
    type Event: Data;
    /// One row of output: a struct whose fields are the columns, or `()` for none.
    type Record: Data;

    /// Makes the model from its parameters.
    ///
    /// Read every parameter on every call, and let the defaults give a valid model: that is how
    /// the kernel learns the parameters' names and help. Only a [file](Params::file) may be required.
    fn build(params: &mut Params<'_>) -> Result<Self, InputError>;

    /// How many objects there are.
    fn objects(&self) -> u32;

    /// The least delay, in seconds, of any event that one object's handler sends to another.
    fn lookahead(&self) -> f64 {
        0.0
    }

    /// The unit of time, in seconds.
    fn tick(&self) -> f64 {
        1e-9
    }

    /// The end time, in seconds, of a scenario that gives none.
    fn default_end(&self) -> f64 {
        100.0
    }

    /// Makes the first state of object `cx.id()` at time 0 and sends its first events, which the
    /// lookahead does not bind.
    fn init(&self, cx: &mut Context<'_, Self>) -> Self::State;

    /// Handles one event at object `cx.id()`.
    fn handle(&self, state: &mut Self::State, event: &Self::Event, cx: &mut Context<'_, Self>);

    /// Adds an object's final state to the run's results.
    fn report(&self, object: ObjectId, state: &Self::State, summary: &mut Summary) {
        let _ = (object, state, summary);
    }

    /// What kind of thing an object is, for profiles and messages. Use the name of the Rust type
    /// whose methods hold its behaviour.
    fn kind(&self, object: ObjectId) -> &'static str {
        let _ = object;
        Self::NAME
    }

    /// Which of `nodes` nodes should run `object`, if the model knows better than block placement.
    /// Answer for every object or for none.
    fn home(&self, object: ObjectId, nodes: u32) -> Option<u32> {
        let _ = (object, nodes);
        None
    }

    /// A picture of the model's structure, if it has one to show, as DEVS models do.
    fn draw(&self, form: Drawing) -> Result<String, InputError> {
        let (_, name) = (form, Self::NAME);
        Err(InputError::new(format!(
            "model `{name}` has no structure to draw; DEVS models have"
        )))
    }

    /// The objects that hear of whatever is [published](Context::publish) under `class`.
    fn subscribers(&self, class: Class) -> impl Iterator<Item = ObjectId> {
        let _ = class;
        std::iter::empty()
    }
}
