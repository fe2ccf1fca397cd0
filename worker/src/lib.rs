//! The Warpwise worker: hosts nodes and joins them to other workers' nodes over gRPC.
//!
//! Nodes are plain OS threads. tokio only moves bytes. A current-thread runtime is enough for a few
//! nodes, provided that nothing else blocks it, and [`io_threads`] says how many threads more need.
//!
//! ```no_run
//! # async fn serve(catalog: warpwise_kernel::Catalog) -> Result<(), warpwise_worker::Error> {
//! use warpwise_worker::{Options, Worker};
//!
//! let worker = Worker::start(catalog, Options::new("127.0.0.1:7070")).await?;
//! let _ = tokio::signal::ctrl_c().await;
//! worker.drain().await;
//! worker.shutdown().await;
//! # Ok(()) }
//! ```

mod active;
mod assignment;
mod batch;
mod daemon;
mod delay;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod link;
mod metrics;
mod registration;
mod service;
mod share;

pub use daemon::{Error, Options, Worker, io_threads};
pub use metrics::metrics;
