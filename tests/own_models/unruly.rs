//! A model that does on request what no model should: object 2 misbehaves at 3 s.

use std::hint::{black_box, spin_loop};
use std::process;
use std::time::Duration;

use warpwise::{Context, InputError, Model, ObjectId, Params, Summary};

/// The values of `deed`, from 1 up, and the words in which each is reported.
pub const DEEDS: [&str; 4] = [
    "did not return within 1 s",
    "aborted (SIGABRT)",
    "overflowed its stack",
    "called `exit`",
];

pub struct Unruly {
    deed: u32,
    stage: u32,
    nap: Duration,
    rant: usize,
}

impl Unruly {
    fn misbehave(&self, stage: u32) {
        fn descend(depth: u64) -> u64 {
            let frame = black_box([depth; 64]);
            if frame[0] == u64::MAX {
                0
            } else {
                descend(depth + 1) + black_box(frame)[1]
            }
        }
        match self.deed {
            _ if stage != self.stage => {}
            1 => loop {
                spin_loop();
            },
            2 => process::abort(),
            3 => drop(black_box(descend(0))),
            4 => process::exit(0),
            _ => {}
        }
    }
}

impl Model for Unruly {
    const NAME: &str = "unruly";
    const SOURCE: &[&str] = &[include_str!("unruly.rs")];
    type State = u64;
    type Event = ();
    type Record = ();

    fn build(params: &mut Params) -> Result<Self, InputError> {
        let model = Self {
            deed: params.number("deed", 0, 0..=4, "What it does wrong")?,
            stage: params.number("stage", 0, 0..=3, "In handle, init, report or build")?,
            nap: Duration::from_millis(params.number("nap", 0, 0.., "Milliseconds per event")?),
            rant: params.number("rant", 0, 0.., "Bytes in the message of a panic")?,
        };
        model.misbehave(3);
        Ok(model)
    }

    fn objects(&self) -> u32 {
        4
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        if cx.id().0 == 2 {
            self.misbehave(1);
        }
        cx.schedule(1.0, ());
        0
    }

    fn handle(&self, hops: &mut u64, (): &(), cx: &mut Context<Self>) {
        if cx.id().0 == 2 && cx.now() == 3.0 {
            self.misbehave(0);
            assert!(self.rant == 0, "start {}", "é".repeat(self.rant / 2));
        }
        std::thread::sleep(self.nap);
        *hops += 1;
        cx.send((cx.id().0 + 1) % 4, 1.0, ());
    }

    fn report(&self, _: ObjectId, _: &u64, _: &mut Summary) {
        self.misbehave(2);
    }
}
