//! Learns from timed trials which scheme and layout run a model fastest. No I/O.
//!
//! | Step | Call |
//! |---|---|
//! | Weigh the model's source | [`Weights::parse`], [`Weights::of_files`] |
//! | Describe the model on one layout | [`Features::measure`] |
//! | Say what limits its speedup there | [`limits`] |
//! | Reduce that case's trials to a label | [`Label::from_trials`] |
//! | Learn from the cases | [`Advisor::train`] |
//! | Store the result | [`Advisor::to_bytes`], [`Advisor::from_bytes`] |
//! | List the layouts worth considering | [`Cluster::layouts`], [`Cluster::candidates`] |
//! | Rank their configurations | [`Advisor::recommend`] |
//! | Answer the paper's 21 inputs alone | [`Advisor::classify`] |

mod bundle;
mod cluster;
mod envelope;
mod error;
mod features;
mod label;
mod limits;
mod measure;
mod predictor;
mod ranking;
mod scores;
mod training;
mod weights;

pub use bundle::Advisor;
pub use cluster::{Cluster, Fixed, Worker};
pub use error::Error;
pub use features::{Features, PAPER_INPUTS};
pub use label::{Case, Label, Trial};
pub use limits::{Cause, Limit, limits};
pub use ranking::{Candidate, Choice, Recommendation, Verdict};
pub use scores::Scores;
pub use training::{NetworkReport, Report};
pub use warpwise_dbn::{Epoch, Stage};
pub use weights::Weights;
