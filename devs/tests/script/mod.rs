//! An atomic model that follows a script and logs its transitions, and ways to run one.

use std::fmt::Display;

use serde::{Deserialize, Serialize};
use warpwise_devs::{Atomic, Blueprint, Devs, In, Inputs, Now, Out, Outputs, PASSIVE, Port};
use warpwise_kernel::{
    Configuration, Layout, Placement, RunError, Scenario, Scheme, Simulation, Summary,
};

pub const IN: In<u32> = In::new("in");
pub const OUT: Out<u32> = Out::new("out");

#[derive(Default)]
pub struct Actor {
    advances: Vec<f64>,
    says: u32,
    echoes: bool,
    confluent: bool,
    quiet: bool,
}

impl Actor {
    /// Has these time advances in turn, whatever its input.
    pub fn due(advances: &[f64]) -> Self {
        Self {
            advances: advances.into(),
            ..Self::default()
        }
    }

    /// Answers input at once.
    pub fn echo() -> Self {
        Self {
            echoes: true,
            ..Self::default()
        }
    }

    pub fn saying(self, says: u32) -> Self {
        Self { says, ..self }
    }

    pub fn confluent(self) -> Self {
        Self {
            confluent: true,
            ..self
        }
    }

    pub fn quiet(self) -> Self {
        Self {
            quiet: true,
            ..self
        }
    }

    fn advance(&self, state: &mut Play, now: &Now, entry: String) {
        state.fired += 1;
        state.left = self.advances.get(state.fired).copied().unwrap_or(PASSIVE);
        self.note(state, now, entry);
    }

    fn note(&self, state: &mut Play, now: &Now, entry: String) {
        if !self.quiet {
            state.log.push(format!("{} {entry}", now.time()));
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Play {
    fired: usize,
    left: f64,
    log: Vec<String>,
}

impl Atomic for Actor {
    type State = Play;

    fn ports(&self) -> Vec<Port> {
        vec![IN.port(), OUT.port()]
    }

    fn init(&self, _: &mut Now) -> Play {
        Play {
            fired: 0,
            left: self.advances.first().copied().unwrap_or(PASSIVE),
            log: Vec::new(),
        }
    }

    fn time_advance(&self, state: &Play) -> f64 {
        state.left
    }

    fn output(&self, _: &Play, outputs: &mut Outputs) {
        outputs.send(&OUT, &self.says);
    }

    fn internal(&self, state: &mut Play, now: &mut Now) {
        self.advance(state, now, "int".into());
    }

    fn external(&self, state: &mut Play, elapsed: f64, inputs: &Inputs, now: &mut Now) {
        state.left = if self.echoes {
            0.0
        } else {
            state.left - elapsed
        };
        self.note(
            state,
            now,
            format!("ext e={elapsed} {:?}", inputs.on(&IN).collect::<Vec<_>>()),
        );
    }

    fn confluent(&self, state: &mut Play, inputs: &Inputs, now: &mut Now) {
        if self.confluent {
            return self.advance(
                state,
                now,
                format!("con {:?}", inputs.on(&IN).collect::<Vec<_>>()),
            );
        }
        self.internal(state, now);
        self.external(state, 0.0, inputs, now);
    }

    fn report(&self, state: &Play, path: &dyn Display, summary: &mut Summary) {
        summary.count(&format!("{path}: {}", state.log.join("; ")), 1);
    }
}

/// Each model's log in order of path and the records, or else the failure.
pub type Story = Result<(Vec<String>, Vec<String>), String>;

/// The one story that every size of block and every scheme tells.
pub fn story<B: Blueprint>() -> Story {
    let tell = |block: u32, scheme| -> Story {
        let simulation =
            Simulation::new::<Devs<B>>(&Scenario::new(B::NAME).set("block", block)).unwrap();
        let (mut csv, layout) = (Vec::new(), Layout::new(1, 3).placed(Placement::Scatter));
        match simulation.run_recording(&Configuration::new(scheme, layout), &mut csv) {
            Ok(outcome) => {
                let records = String::from_utf8(csv)
                    .unwrap()
                    .lines()
                    .skip(1)
                    .map(str::to_owned)
                    .collect();
                Ok((outcome.summary.keys().cloned().collect(), records))
            }
            Err(RunError::Failed(failure)) => {
                Err(format!("{} s: {}", failure.time, failure.message))
            }
            Err(other) => panic!("{other}"),
        }
    };
    let expected = tell(1, Scheme::Seq);
    for block in [1, 2, 3, 100] {
        for scheme in [Scheme::Seq, Scheme::Tw, Scheme::Btb, Scheme::Btw] {
            assert_eq!(
                tell(block, scheme),
                expected,
                "blocks of {block} under {scheme}"
            );
        }
    }
    expected
}

macro_rules! story_of {
    ($system:expr) => {{
        struct Case;
        impl warpwise_devs::Blueprint for Case {
            const NAME: &str = "case";
            fn build(
                _: &mut warpwise_kernel::Params,
            ) -> Result<System, warpwise_kernel::InputError> {
                Ok($system)
            }
        }
        script::story::<Case>()
    }};
}

macro_rules! log {
    ($system:expr) => {
        script::story_of!($system).unwrap().0
    };
}

macro_rules! outputs {
    ($system:expr) => {
        script::story_of!($system).unwrap().1
    };
}

macro_rules! failure {
    ($system:expr) => {
        script::story_of!($system).unwrap_err()
    };
}

pub(crate) use {failure, log, outputs, story_of};
