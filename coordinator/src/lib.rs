//! The Warpwise coordinator: membership, runs, sweeps and the registry, served over gRPC.
//!
//! Each concern is an actor that owns its state behind a bounded mailbox: membership, each run,
//! the sweep queue, the store and the trainer. The coordinator is never on an event's path.
//!
//! ```no_run
//! # async fn serve(catalog: warpwise_kernel::Catalog) -> Result<(), warpwise_coordinator::Error> {
//! use warpwise_coordinator::{Coordinator, Data, Options};
//!
//! let options = Options::new(Data::Exclusive("lab".into()));
//! let coordinator = Coordinator::start(catalog, options).await?;
//! println!("listening on {}", coordinator.address());
//! coordinator.shutdown().await;
//! # Ok(()) }
//! ```

mod actor;
mod advice;
mod daemon;
mod floor;
mod journal;
mod lab;
mod ledger;
mod lessons;
mod membership;
mod metrics;
mod recovery;
mod replicate;
mod request;
mod run;
mod service;
mod store;
mod sweep;
mod trainer;

pub use daemon::{Coordinator, Error, Options};
pub use metrics::Metrics;
pub use store::{Data, StoreError};
