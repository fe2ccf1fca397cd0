//! Runs on workers.
//!
//! [`request`] checks what a client asks for. [`recovery`] makes one [`attempt`] after another
//! until the run ends, and handles a lost worker. The decisions, such as when to take a checkpoint
//! and when to give up, are made by [`warpwise_run::Lifecycle`], which the [`driver`] holds.

mod assignment;
mod attempt;
mod driver;
mod recovery;
mod replicate;
mod request;
mod restore;

pub(crate) use assignment::RunSpec;
pub(crate) use attempt::Attempt;
pub(crate) use replicate::replicate;
pub(crate) use request::run;
