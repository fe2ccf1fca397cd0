//! Warpwise runs one discrete-event model on many cores and machines, gives exactly the answer of
//! a sequential run, and learns which synchronization scheme and layout is fastest.
//!
//! Implement [`Model`], name it in a one-line `main`, and your binary has the whole command line:
//! `run`, `profile`, `sweep`, `recommend`, the coordinator and the worker.
//!
//! ```no_run
//! use warpwise::{Catalog, Context, InputError, Model, ObjectId, Params, Summary};
//!
//! /// Gossips who each pass what they hear to someone else.
//! struct Gossip {
//!     people: u32,
//! }
//!
//! impl Model for Gossip {
//!     const NAME: &str = "gossip";
//!     type State = u64; // rumours heard
//!     type Event = ();
//!     type Record = ();
//!
//!     fn build(params: &mut Params) -> Result<Self, InputError> {
//!         let people = params.number("people", 1000, 1.., "People who talk")?;
//!         Ok(Self { people })
//!     }
//!
//!     fn objects(&self) -> u32 {
//!         self.people
//!     }
//!
//!     fn init(&self, cx: &mut Context<Self>) -> u64 {
//!         cx.schedule(0.0, ());
//!         0
//!     }
//!
//!     fn handle(&self, heard: &mut u64, _: &(), cx: &mut Context<Self>) {
//!         *heard += 1;
//!         let (listener, delay) = (cx.rng().below(self.people), cx.rng().exponential(1.0));
//!         cx.send(listener, delay, ());
//!     }
//!
//!     fn report(&self, _: ObjectId, heard: &u64, summary: &mut Summary) {
//!         summary.max("most_heard", *heard as f64);
//!     }
//! }
//!
//! fn main() -> std::process::ExitCode {
//!     warpwise::main(Catalog::new().with::<Gossip>())
//! }
//! ```
//!
//! To run a model as a library call, as in a test, see [`Simulation`]. For checkpoints, records
//! files and clusters, see [`client`].
//!
//! | Cargo feature | What it adds | Default |
//! |---|---|---|
//! | none | The model API, DEVS, the client, and `run`, `resume`, `check` and `profile` on threads | |
//! | `cluster` | Workers, coordinators, sweeps, the advisor, the dashboard and the other commands | on |
//! | `bundled` | The bundled models and DEVS components | on |
//!
//! What these pages show is the interface that later releases keep. The `warpwise-*` crates beneath
//! it may change in any other way.

pub use warpwise_cli::main;
pub use warpwise_kernel::{
    Audit, Catalog, Class, Configuration, Context, Data, Delay, Description, Digest, Divergence,
    Drawing, EndReason, Failure, Flow, Histogram, InputError, InputFile, Kind, Layout, Model,
    Notice, Number, ObjectId, Outcome, Parameter, ParameterKind, Params, Placement, PlacementTable,
    Rng, RunError, Scenario, Scheme, Share, Simulation, Statistics, Summary, Tally, Ticks,
    TimeWeighted, Timer, kinds,
};
#[cfg(feature = "bundled")]
pub use warpwise_models::catalog as bundled;

#[cfg(doctest)]
#[doc = include_str!("../docs/models.md")]
struct TheManualsModelRuns;

#[cfg(doctest)]
#[doc = include_str!("../docs/client.md")]
struct TheManualsClientCompiles;

/// Runs and resumes simulations from a program, on its own threads or on a cluster. Start at
/// [`Client`](client::Client).
///
/// ```no_run
/// use warpwise::client::{Client, Request};
/// use warpwise::{Catalog, Scenario};
///
/// # let catalog = Catalog::new();
/// let mut client = Client::new(catalog);
/// client.coordinator = Some("127.0.0.1:7070".into());
/// let mut request = Request::new(Scenario::new("gossip").end(1000.0));
/// request.options.workers = Some(2);
/// let finished = client.run(request, |event| println!("{event:?}"))?;
/// println!("{}", finished.outcome.digest);
/// # Ok::<(), warpwise::client::Error>(())
/// ```
pub mod client {
    pub use warpwise_client::{
        Client, Error, Event, Finished, Options, Records, Request, SchemeChoice, Shares, Stored,
    };
}

/// Reads the tables that a model takes as parameters.
pub mod input {
    pub use warpwise_input::{InputError, InputFile, Row, Rows, Table};
}

/// DEVS models: start at [`Atomic`](devs::Atomic) and [`Blueprint`](devs::Blueprint).
pub mod devs {
    pub use warpwise_devs::*;
    #[cfg(feature = "bundled")]
    pub use warpwise_models::components;
}
