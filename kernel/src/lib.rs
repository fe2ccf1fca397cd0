//! The Warpwise kernel: write a discrete-event model once, and run it on any number of threads
//! with exactly the sequential answer.
//!
//! A model is a set of objects with private state that send each other timestamped events. There
//! are no reverse handlers to write: the kernel saves and restores state itself. Here a token goes
//! round a ring, and each station counts its visits.
//!
//! ```
//! use warpwise_kernel::*;
//!
//! struct Ring {
//!     stations: u32,
//! }
//!
//! impl Model for Ring {
//!     const NAME: &str = "ring";
//!     type State = u64; // visits so far
//!     type Event = (); // the token
//!     type Record = ();
//!
//!     fn build(params: &mut Params) -> Result<Self, InputError> {
//!         let stations = params.number("stations", 8, 1.., "Stations on the ring")?;
//!         Ok(Self { stations })
//!     }
//!
//!     fn objects(&self) -> u32 {
//!         self.stations
//!     }
//!
//!     fn lookahead(&self) -> f64 {
//!         0.5
//!     }
//!
//!     fn init(&self, cx: &mut Context<Self>) -> u64 {
//!         if cx.id() == ObjectId(0) {
//!             cx.schedule(0.0, ());
//!         }
//!         0
//!     }
//!
//!     fn handle(&self, visits: &mut u64, _token: &(), cx: &mut Context<Self>) {
//!         *visits += 1;
//!         cx.send((cx.id().0 + 1) % self.stations, 0.5, ());
//!     }
//!
//!     fn report(&self, _: ObjectId, visits: &u64, summary: &mut Summary) {
//!         summary.count("visits", *visits);
//!     }
//! }
//!
//! let simulation = Simulation::new::<Ring>(&Scenario::new("ring").set("stations", 4).end(10.0))?;
//! let sequential = simulation.run(&Configuration::sequential())?;
//! let time_warp = simulation.run(&Configuration::new(Scheme::Tw, Layout::new(1, 2)))?;
//!
//! assert_eq!(sequential.summary["visits"], 20);
//! assert_eq!(time_warp.digest, sequential.digest);
//! # Ok::<(), RunError>(())
//! ```
//!
//! Start at [`Model`] and [`Context`]. The [`host`] module is for daemons that join the nodes of
//! several machines; this crate itself has no sockets.

mod audit;
mod checkpoint;
mod codec;
mod configuration;
mod erased;
mod event;
mod footprint;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod gvt;
mod handler;
#[cfg(test)]
mod harness;
mod heartbeat;
pub mod host;
mod key;
mod layout;
mod message;
mod model;
mod node;
mod object;
mod outcome;
mod panic;
mod placement;
mod portability;
mod prefetch;
mod profile;
mod queue;
mod random;
mod records;
mod scenario;
mod scheme;
mod stepper;
mod time;

/// What [`kinds!`] expands to.
#[doc(hidden)]
pub mod kind_list {
    pub use crate::model::kinds::{KindList, NoKind, Or};
}

pub use warpwise_input::{InputError, InputFile};

pub use self::{
    audit::{Audit, Divergence},
    configuration::{Configuration, Flow, Scheme},
    host::{
        catalog::{Catalog, Description},
        simulation::Simulation,
    },
    key::ObjectId,
    layout::{Layout, Share},
    model::{
        Class, Context, Data, Drawing, Histogram, Kind, Model, Notice, Number, Parameter,
        ParameterKind, Params, Summary, Tally, TimeWeighted, Timer,
    },
    outcome::{Digest, EndReason, Failure, Outcome, RunError, Statistics},
    placement::{Placement, PlacementTable},
    profile::{Parallelism, Profile, Traffic},
    random::Rng,
    scenario::Scenario,
    time::{Delay, Ticks},
};

/// A hash of this crate's source.
#[doc(hidden)]
pub const STAMP: &str = env!("WARPWISE_STAMP");
