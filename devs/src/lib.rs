//! The DEVS formalism on the Warpwise kernel.
//!
//! An [`Atomic`] model has a state, typed ports and the functions of Parallel DEVS. A [`Coupled`]
//! model wires components together, to any depth. A [`Blueprint`] names the whole, and [`Devs`]
//! turns it into an ordinary model that runs, is profiled and is swept like any other.
//!
//! Here a clock ticks every two seconds, and a counter reports how many ticks it heard.
//!
//! ```
//! use std::fmt::Display;
//!
//! use warpwise_devs::*; // or warpwise::devs::*
//! use warpwise_kernel::{Configuration, InputError, Params, Scenario, Simulation, Summary};
//!
//! const TICK: Out<()> = Out::new("tick");
//! const HEARD: In<()> = In::new("heard");
//!
//! struct Clock;
//!
//! impl Atomic for Clock {
//!     type State = ();
//!
//!     fn ports(&self) -> Vec<Port> {
//!         vec![TICK.port()]
//!     }
//!     fn init(&self, _: &mut Now) {}
//!     fn time_advance(&self, _: &()) -> f64 {
//!         2.0
//!     }
//!     fn output(&self, _: &(), outputs: &mut Outputs) {
//!         outputs.send(&TICK, &());
//!     }
//! }
//!
//! struct Counter;
//!
//! impl Atomic for Counter {
//!     type State = u64;
//!
//!     fn ports(&self) -> Vec<Port> {
//!         vec![HEARD.port()]
//!     }
//!     fn init(&self, _: &mut Now) -> u64 {
//!         0
//!     }
//!     fn time_advance(&self, _: &u64) -> f64 {
//!         PASSIVE
//!     }
//!     fn external(&self, count: &mut u64, _elapsed: f64, inputs: &Inputs, _: &mut Now) {
//!         *count += inputs.count(&HEARD) as u64;
//!     }
//!     fn report(&self, count: &u64, _path: &dyn Display, summary: &mut Summary) {
//!         summary.count("ticks", *count);
//!     }
//! }
//!
//! struct Ticking;
//!
//! impl Blueprint for Ticking {
//!     const NAME: &str = "ticking";
//!
//!     fn build(_: &mut Params) -> Result<System, InputError> {
//!         let mut top = Coupled::new();
//!         let (clock, counter) = (top.add("clock", Clock), top.add("counter", Counter));
//!         top.couple(clock, &TICK, counter, &HEARD);
//!         Ok(System::new(top))
//!     }
//! }
//!
//! let simulation = Simulation::new::<Devs<Ticking>>(&Scenario::new("ticking").end(9.0))?;
//! assert_eq!(simulation.run(&Configuration::sequential())?.summary["ticks"], 4);
//! # Ok::<(), warpwise_kernel::RunError>(())
//! ```
//!
//! A [`Library`] of registered components lets a coupled model be written in TOML instead.

mod atomic;
mod column;
mod coupled;
mod drawing;
mod engine;
mod flat;
mod library;
mod message;
mod model;
mod port;

pub use self::{
    atomic::{Atomic, Now, PASSIVE, at_once_if},
    coupled::{Child, Component, Coupled},
    library::Library,
    message::{Inputs, Outputs},
    model::{Blueprint, Devs, Formalism, System},
    port::{In, Out, Port},
};

/// A hash of this crate's source.
#[doc(hidden)]
pub const STAMP: &str = env!("WARPWISE_STAMP");
