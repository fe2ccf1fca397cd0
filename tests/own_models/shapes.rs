//! Models whose states, events and records use what serde offers beyond plain structs and enums.

use std::collections::BTreeMap;
use std::thread::sleep;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use warpwise::devs::{Atomic, Blueprint, Coupled, In, Inputs, Now, Out, Outputs, Port, System};
use warpwise::{Context, InputError, Model, Params, Ticks};

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "kind")]
pub enum Tagged {
    Even {
        count: u64,
    },
    Odd {
        count: u64,
        load: f64,
    },
    /// Serde cannot read a `u128` within a tagged enum.
    Wide {
        count: u128,
    },
}

impl Tagged {
    fn new(count: u64) -> Self {
        let load = f64::NEG_INFINITY;
        [Self::Even { count }, Self::Odd { count, load }][count as usize % 2].clone()
    }

    fn count(&self) -> u64 {
        match *self {
            Self::Even { count } | Self::Odd { count, .. } => count,
            Self::Wide { count } => count as u64,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Untagged {
    Number(u64),
    Text(String),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Flat {
    count: u64,
    #[serde(flatten)]
    extra: BTreeMap<String, u8>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Sparse {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    note: Option<u8>,
    count: u64,
}

/// A count, in one of several shapes.
#[derive(Clone, Serialize, Deserialize)]
pub enum Count {
    Tagged(Tagged),
    Untagged(Untagged),
    Flat(Flat),
    Sparse(Sparse),
}

impl Count {
    fn get(&self) -> u64 {
        match self {
            Self::Tagged(tagged) => tagged.count(),
            Self::Untagged(Untagged::Text(text)) => text.parse().unwrap(),
            Self::Untagged(Untagged::Number(count))
            | Self::Flat(Flat { count, .. })
            | Self::Sparse(Sparse { count, .. }) => *count,
        }
    }
}

/// Counts go round a ring of four objects.
pub struct Shapes {
    shape: u32,
    nap: Duration,
}

impl Shapes {
    fn count(&self, count: u64) -> Count {
        let is_odd = count % 2 == 1;
        match self.shape {
            0 => Count::Tagged(Tagged::new(count)),
            1 if is_odd => Count::Untagged(Untagged::Text(count.to_string())),
            1 => Count::Untagged(Untagged::Number(count)),
            2 => Count::Sparse(Sparse {
                note: is_odd.then_some(7),
                count,
            }),
            3 => Count::Flat(Flat {
                count,
                extra: [("spare".to_owned(), 1)].into(),
            }),
            _ => Count::Tagged(Tagged::Wide {
                count: count.into(),
            }),
        }
    }
}

impl Model for Shapes {
    const NAME: &str = "shapes";
    type State = Count;
    type Event = Count;
    type Record = Count;

    fn build(params: &mut Params) -> Result<Self, InputError> {
        let help =
            "Tagged, untagged, sparse, flattened, unreadable, or a state unreadable from 1 s on";
        Ok(Self {
            shape: params.number("shape", 0, 0..=5, help)?,
            nap: Duration::from_millis(params.number("nap", 0, 0.., "Milliseconds per event")?),
        })
    }

    fn objects(&self) -> u32 {
        4
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn init(&self, cx: &mut Context<Self>) -> Count {
        let first = match self.shape {
            5 => Count::Tagged(Tagged::new(1)),
            _ => self.count(cx.id().0.into()),
        };
        cx.schedule(1.0, first.clone());
        first
    }

    fn handle(&self, state: &mut Count, event: &Count, cx: &mut Context<Self>) {
        sleep(self.nap);
        *state = self.count((3 * state.get() + event.get() + 1) % 1001);
        cx.emit(state.clone());
        let next = if self.shape == 5 { event } else { state };
        cx.send((cx.id().0 + 1) % 4, 1.0, next.clone());
    }
}

const OUT: Out<Tagged> = Out::new("out");
const IN: In<Tagged> = In::new("in");

/// Gives its count every second, and adds to it what it hears.
struct Adder(Duration);

impl Atomic for Adder {
    type State = Tagged;

    fn ports(&self) -> Vec<Port> {
        vec![IN.port(), OUT.port()]
    }

    fn init(&self, _: &mut Now) -> Tagged {
        Tagged::new(1)
    }

    fn time_advance(&self, _: &Tagged) -> f64 {
        1.0
    }

    fn output(&self, state: &Tagged, outputs: &mut Outputs) {
        sleep(self.0);
        outputs.send(&OUT, state);
    }

    fn external(&self, state: &mut Tagged, _: f64, inputs: &Inputs, _: &mut Now) {
        let heard: u64 = inputs.on(&IN).map(|message| message.count()).sum();
        *state = Tagged::new((state.count() + heard + 1) % 1001);
    }
}

/// Two adders that hear each other.
pub struct Pair;

impl Blueprint for Pair {
    const NAME: &str = "pair";

    fn build(params: &mut Params) -> Result<System, InputError> {
        let nap = Duration::from_millis(params.number("nap", 0, 0.., "Milliseconds per output")?);
        let mut top = Coupled::new();
        let [a, b] = ["a", "b"].map(|name| top.add(name, Adder(nap)));
        top.couple(a, &OUT, b, &IN);
        top.couple(b, &OUT, a, &IN);
        top.couple_output(a, &OUT, &OUT);
        Ok(System::new(top))
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Reading {
    double: f64,
    single: f32,
    missing: Option<f64>,
    wide: u128,
    grid: BTreeMap<(u8, u8), f32>,
}

/// Writes three records, a tick apart, after 1e9 s.
pub struct Gauge;

impl Model for Gauge {
    const NAME: &str = "gauge";
    type State = usize;
    type Event = ();
    type Record = Reading;

    fn build(_: &mut Params) -> Result<Self, InputError> {
        Ok(Self)
    }

    fn objects(&self) -> u32 {
        1
    }

    fn init(&self, cx: &mut Context<Self>) -> usize {
        (0..3).for_each(|tick| cx.schedule(Ticks(1_000_000_000_000_000_000 + tick), ()));
        0
    }

    fn handle(&self, seen: &mut usize, (): &(), cx: &mut Context<Self>) {
        let (double, single) = [
            (f64::INFINITY, 0.1),
            (f64::NAN, 2.0),
            (0.1, f32::NEG_INFINITY),
        ][*seen];
        cx.emit(Reading {
            double,
            single,
            missing: None,
            wide: 1 << 100,
            grid: [((1, 2), single)].into(),
        });
        *seen += 1;
    }
}
