//! Learns from timed trials which scheme and layout run a model fastest.
//! Only [`Hardware`] does I/O.
//!
//! | Step | Call |
//! |---|---|
//! | Describe this machine | [`Hardware::measure`], [`Hardware::worker`] |
//! | Make a pilot run, and analyse it on one layout | [`Pilot::run`], [`Pilot::analyse`] |
//! | Weigh the model's source | [`Weights::parse`], [`Weights::of_files`] |
//! | Describe the model on one layout | [`Features::of_placed`] |
//! | Say what limits its speedup there | [`limits`] |
//! | Reduce that case's trials to a label | [`Label::from_trials`] |
//! | Exchange cases as CSV | [`write_cases`], [`read_cases`], [`corpus`] |
//! | Learn from the cases | [`Advisor::train`], or take [`Advisor::starter`] |
//! | Judge the result | [`Advisor::compare`], [`evaluate_held_back`] and its siblings |
//! | Store it | [`Advisor::to_bytes`], [`Advisor::from_bytes`] |
//! | List the layouts worth considering | [`Cluster::layouts`], [`Cluster::candidates`] |
//! | Rank their configurations | [`Advisor::recommend`] |
//! | Answer the paper's 21 inputs alone | [`Advisor::classify`] |
//! | Choose what to time next | [`Advisor::propose`] |
//!
//! Labels, cases and networks need the cargo feature `learning`, which is on by default.

mod cluster;
mod error;
mod features;
mod hardware;
#[cfg(feature = "learning")]
mod learning;
mod limits;
mod measure;
mod pilot;
mod weights;

pub use cluster::{Cluster, Fixed, Worker};
pub use error::Error;
pub use features::Features;
pub use hardware::{Hardware, core_benchmark, this_machine};
#[cfg(feature = "learning")]
pub use learning::*;
pub use limits::{Cause, Limit, limits};
pub use measure::Candidate;
pub use pilot::{Analysis, Pilot};
pub use weights::Weights;
