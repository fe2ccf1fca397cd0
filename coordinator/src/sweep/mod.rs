//! Sweeps: sets of timed trials, after which a network is trained.
//!
//! The [`queue`] runs one sweep at a time through its [`stages`]. [`plan`] says which trials there
//! are, [`trials`] times them, and [`report`] sums them up.
//!
//! A sweep's state lives in the store alone. Watchers read it there, so a slow or late one misses
//! nothing and delays nobody, and a daemon that starts takes up what the last one left.

mod cutoff;
mod equality;
mod features;
mod job;
mod notifier;
mod plan;
mod proposal;
mod queue;
pub(crate) mod report;
mod retry;
mod stages;
mod team_hardware;
#[cfg(test)]
mod tests;
mod trials;

pub(crate) use notifier::Notifier;
pub(crate) use proposal::propose;
pub(crate) use queue::SweepQueue;
