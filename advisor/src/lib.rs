//! Learns from timed trials which scheme and layout run a model fastest. No I/O.
//!
//! | Step | Call |
//! |---|---|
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

mod baseline;
mod bundle;
mod case;
mod cluster;
mod design;
mod ensemble;
mod envelope;
mod error;
mod evaluation;
mod features;
mod label;
mod limits;
mod measure;
mod member;
mod neighbours;
mod proposal;
mod ranking;
mod replay;
mod scores;
mod starter;
mod table;
mod training;
mod weights;

pub use bundle::Advisor;
pub use case::Case;
pub use cluster::{Cluster, Fixed, Worker};
pub use error::Error;
pub use evaluation::{
    Contest, Entrant, evaluate_as_the_paper, evaluate_held_back, evaluate_unseen_models,
};
pub use features::Features;
pub use label::{Label, Trial, median};
pub use limits::{Cause, Limit, limits};
pub use member::Tuning;
pub use proposal::Proposal;
pub use ranking::{Candidate, Choice, Recommendation, Verdict};
pub use replay::{Budget, evaluate_calibration};
pub use scores::{Agreement, Scores};
pub use starter::corpus;
pub use table::{TABLE_FORMAT, feature_columns, read_cases, write_cases};
pub use training::{Comparison, Lessons, NetworkReport, Report};
pub use weights::Weights;
