//! The model of the fuzzed runs. It takes any state and any event without a panic, so that a panic
//! is always the kernel's. Its types have the shapes that are hardest to decode safely.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Context, Histogram, InputError, Model, ObjectId, Params, Summary, Tally, Ticks};

pub(super) const OBJECTS: u32 = 6;

pub(super) struct FuzzModel;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Payload {
    Text(String),
    Link(Option<Box<Payload>>),
    Branches(Vec<Payload>),
    /// The items of these two take no bytes, so the input's length does not bound theirs.
    Marks(Vec<()>),
    Blanks(BTreeMap<(), ()>),
    /// It needs the self-describing form.
    Tagged(Tagged),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "kind")]
pub(super) enum Tagged {
    Leaf { weight: f32 },
    Node { inner: Vec<Payload> },
}

impl Payload {
    fn new(choice: u32) -> Self {
        match choice {
            // Long enough for the state to be saved periodically.
            0 => Self::Text("é".repeat(60)),
            1 => Self::Link(Some(Box::new(Self::Link(None)))),
            2 => Self::Branches(vec![Self::Text("a".into()), Self::Link(None)]),
            3 => Self::Marks(vec![(); 3]),
            4 => Self::Tagged(Tagged::Leaf { weight: 0.5 }),
            5 => Self::Tagged(Tagged::Node {
                inner: (1..5).map(Self::new).collect(),
            }),
            _ => Self::Blanks([((), ())].into()),
        }
    }
}

impl FuzzModel {
    fn pass_on(cx: &mut Context<Self>) {
        let (target, delay) = (cx.rng().below(OBJECTS), 1 + cx.rng().below(4));
        let payload = Payload::new(cx.rng().below(12));
        cx.send(target, Ticks(delay.into()), payload);
    }
}

impl Model for FuzzModel {
    const NAME: &str = "subject";
    type State = Payload;
    type Event = Payload;
    type Record = u32;

    fn build(_: &mut Params) -> Result<Self, InputError> {
        Ok(Self)
    }

    fn objects(&self) -> u32 {
        OBJECTS
    }

    fn tick(&self) -> f64 {
        1.0
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn default_end(&self) -> f64 {
        30.0
    }

    fn init(&self, cx: &mut Context<Self>) -> Payload {
        Self::pass_on(cx);
        Self::pass_on(cx);
        Payload::new(cx.id().0)
    }

    fn handle(&self, state: &mut Payload, event: &Payload, cx: &mut Context<Self>) {
        if cx.rng().chance(0.3) {
            state.clone_from(event);
        }
        if cx.now() >= 25.0 {
            cx.stop();
        }
        cx.emit(cx.sender().0);
        Self::pass_on(cx);
    }

    fn report(&self, id: ObjectId, _: &Payload, summary: &mut Summary) {
        let value = 0.1 * f64::from(id.0);
        let (mut tally, mut histogram) = (Tally::default(), Histogram::new(0.0, 0.4, 2));
        tally.add(value);
        histogram.add(value);
        summary.tally("t", &tally);
        summary.histogram("h", &histogram);
        summary.count("c", 1);
        summary.sum("s", value);
        summary.mean("m", value, 1.0);
        summary.min("l", value);
    }
}
