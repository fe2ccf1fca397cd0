//! How a run ends: its answer, its statistics, or why it failed.

use std::{fmt, time::Duration};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use warpwise_input::{InputError, print::abridged};

use crate::{
    codec,
    key::{Key, ObjectId},
    model::Summary,
};

/// The result of a finished run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The same under every configuration.
    pub digest: Digest,
    /// Why the run ended.
    pub end_reason: EndReason,
    /// The model's own results, by name.
    pub summary: Map<String, Value>,
    /// What the nodes did to get there.
    pub statistics: Statistics,
    /// Real seconds from the first event to the last commit.
    pub wall_s: f64,
}

impl Outcome {
    /// The outcome of a run that another process has described.
    #[doc(hidden)]
    pub fn new(digest: Digest, end_reason: EndReason, summary: Map<String, Value>) -> Self {
        Self {
            digest,
            end_reason,
            summary,
            statistics: Statistics::default(),
            wall_s: 0.0,
        }
    }
}

/// A hash of every event that each object handled, the final states and the records.
/// It displays as 16 hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Digest(pub u64);

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EndReason {
    /// There were more events, at or after the end time.
    EndTime,
    /// An object asked to stop.
    Stopped,
    /// No event was left.
    Drained,
}

impl fmt::Display for EndReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::EndTime => "end_time",
            Self::Stopped => "stopped",
            Self::Drained => "drained",
        })
    }
}

/// Counts over all nodes. Only [`committed`](Self::committed) is the same in every run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Statistics {
    /// Events run, including those later undone.
    pub processed: u64,
    /// Events undone.
    pub rolled_back: u64,
    /// Times that an object went back.
    pub rollbacks: u64,
    /// Events that left their node.
    pub messages: u64,
    /// Antimessages that left their node.
    pub antimessages: u64,
    /// Events for other nodes that were held back when sent.
    pub held: u64,
    /// Rounds in which a node halted at its limit of uncommitted events or of memory.
    pub halts: u64,
    /// The most uncommitted events that any one node had.
    pub most_ahead: u64,
    /// Rounds of GVT.
    pub gvt_rounds: u64,
}

impl Statistics {
    /// Events run and not undone.
    pub fn committed(&self) -> u64 {
        self.processed.saturating_sub(self.rolled_back)
    }

    /// Adds the counts of other nodes of the same run.
    #[doc(hidden)]
    pub fn merge(&mut self, other: &Self) {
        self.processed = self.processed.saturating_add(other.processed);
        self.rolled_back = self.rolled_back.saturating_add(other.rolled_back);
        self.rollbacks = self.rollbacks.saturating_add(other.rollbacks);
        self.messages = self.messages.saturating_add(other.messages);
        self.antimessages = self.antimessages.saturating_add(other.antimessages);
        self.held = self.held.saturating_add(other.held);
        self.halts = self.halts.saturating_add(other.halts);
        self.most_ahead = self.most_ahead.max(other.most_ahead);
        self.gvt_rounds = self.gvt_rounds.saturating_add(other.gvt_rounds);
    }
}

/// The earliest event whose handler failed. It is the same under every configuration.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("object {object} ({kind}) at {time} s: {}", abridged(.message, Self::SHOWN_BYTES))]
#[non_exhaustive]
pub struct Failure {
    /// The object that was handling it.
    pub object: ObjectId,
    /// That object's [kind](crate::Model::kind).
    pub kind: &'static str,
    /// Its time in seconds.
    pub time: f64,
    /// What went wrong. A long message is abridged when the failure is displayed.
    pub message: String,
}

impl Failure {
    const SHOWN_BYTES: usize = 1600;
}

/// Why a run gave no outcome.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RunError {
    /// The scenario or the configuration cannot be run.
    #[error(transparent)]
    Input(#[from] InputError),
    /// A handler failed on an event that committed.
    #[error(transparent)]
    Failed(#[from] Failure),
    /// The model needs more than the memory budget, with no speculation at all.
    #[error(
        "the memory limit of {} MB per worker is reached: {cause}; \
         raise `--memory` if the model really needs more",
        (*limit as f64 / 1e4).round() / 100.0
    )]
    #[non_exhaustive]
    Memory {
        /// The budget of a worker, in bytes.
        limit: u64,
        /// What filled it.
        cause: String,
    },
    /// The model did not return in time, or tried to end the process.
    #[error("{0}")]
    Runaway(String),
    /// The run was cancelled.
    #[error("the run was cancelled")]
    Cancelled,
    /// Bytes from another process did not decode.
    #[error("{0} from another process is damaged, or comes from another build of the model")]
    Corrupt(&'static str),
    /// Something outside the handlers broke: serialization, `report`, a thread or the output.
    #[error("{0}")]
    Broken(String),
}

impl RunError {
    pub(crate) fn unserializable(what: &str, error: &dyn fmt::Display) -> Self {
        Self::Broken(format!(
            "the model's {what} does not survive serialization: {error}"
        ))
    }
}

/// A stop or a failure, ordered by where it ends the run.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Termination {
    /// No event at or after this runs.
    pub bound: Key,
    pub cause: Key,
    pub object: ObjectId,
    pub failure: Option<String>,
}

/// What some of the nodes contribute to an [`Outcome`]. Parts merge in any order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Part {
    pub(crate) digest: u64,
    pub(crate) summary: Summary,
    pub(crate) statistics: Statistics,
    pub(crate) termination: Option<Termination>,
    /// The first object whose `report` panicked, and how. That counts only if no handler failed,
    /// since the other nodes of a failed run report on states from its middle.
    pub(crate) unreported: Option<(ObjectId, String)>,
    pub(crate) sent_past_end: bool,
    pub(crate) wall_s: f64,
}

impl Part {
    /// The form in which a part travels between processes of one build.
    pub fn encode(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("plain data serializes")
    }

    /// Reads what [`Self::encode`] wrote.
    pub fn decode(bytes: &[u8]) -> Result<Self, RunError> {
        codec::whole(bytes)
            .filter(|part: &Self| Duration::try_from_secs_f64(part.wall_s).is_ok())
            .ok_or(RunError::Corrupt("a worker's result"))
    }

    pub(crate) fn merge(mut self, other: Self) -> Self {
        self.digest = self.digest.wrapping_add(other.digest);
        self.summary.merge(&other.summary);
        self.statistics.merge(&other.statistics);
        self.termination = self.termination.into_iter().chain(other.termination).min();
        self.unreported = self.unreported.into_iter().chain(other.unreported).min();
        self.sent_past_end |= other.sent_past_end;
        self.wall_s = self.wall_s.max(other.wall_s);
        self
    }
}
