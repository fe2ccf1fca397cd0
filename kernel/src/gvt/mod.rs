//! Global virtual time (GVT), found in rounds while the nodes keep working, after Mattern, "Efficient
//! algorithms for distributed snapshots and global virtual time approximation" (1993).
//!
//! A node ends its round with a [`Report`] to its worker's [`Gateway`]: the least key among its pending
//! events, its held messages and all that it sent during the round. Once all of a worker's nodes have
//! reported, the gateway sends one [`WorkerReport`] to each other worker. With the reports of all the
//! workers, each gateway computes the same GVT and gives its own nodes a [`GvtUpdate`].
//!
//! The invariant: a report travels behind all that was sent before it, as a marker does in Chandy and
//! Lamport's snapshots (1985), and a node does not report again until it has its update. So by then
//! it has every message of that round, and messages of the next are covered by their senders. Nothing
//! is in flight unseen, nothing needs counting, and a round crosses the network once.
//!
//! The same round carries each node's safe bound, below which nothing more can reach it, and its
//! [`Allowance`] of memory.

mod bounds;
mod flow;
mod gateway;
mod pause;
mod round;
mod utilization;

use serde::{Deserialize, Serialize};

pub(crate) use self::{
    flow::Allowance,
    gateway::Gateway,
    pause::Stage,
    round::{NodeStatus, Round},
    utilization::Utilization,
};
use crate::key::Key;

/// One node's account of a round, or that of several nodes combined.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Report {
    pub least: Key,
    /// The node will send nothing below this, unless a message yet to be sent makes it.
    pub earliest_output: Key,
    /// What the node has run below this can no longer be undone.
    pub committed: Key,
    /// The earliest bound at which a stop or failure on this node would end the run.
    pub termination: Key,
    /// The memory of its objects and pending events.
    pub bytes: u64,
    pub utilization: Utilization,
    pub has_sent: bool,
}

impl Report {
    /// That of no nodes.
    pub const NONE: Self = Self {
        least: Key::MAX,
        earliest_output: Key::MAX,
        committed: Key::MIN,
        termination: Key::MAX,
        bytes: 0,
        utilization: Utilization::NONE,
        has_sent: false,
    };

    /// The result does not depend on the order in which reports are added.
    fn add(&mut self, other: &Self) {
        self.least = self.least.min(other.least);
        self.earliest_output = self.earliest_output.min(other.earliest_output);
        self.committed = self.committed.max(other.committed);
        self.termination = self.termination.min(other.termination);
        self.bytes = self.bytes.saturating_add(other.bytes);
        self.utilization.add(&other.utilization);
        self.has_sent |= other.has_sent;
    }
}

/// A worker's account of a round. Its size does not depend on the number of nodes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct WorkerReport {
    pub nodes: Report,
    /// Its memory budget.
    pub limit: u64,
    pub wants_checkpoint: bool,
}

/// The answer to a round's reports, as one node gets it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GvtUpdate {
    pub gvt: Key,
    /// The least [`Report::earliest_output`] of the other nodes.
    pub earliest_input: Key,
    /// The run is over once GVT reaches this.
    pub termination: Key,
    pub utilization: Utilization,
    pub stage: Stage,
    /// `None` if the model itself does not fit in this node's worker.
    pub allowance: Option<Allowance>,
}
