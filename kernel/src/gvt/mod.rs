//! Global virtual time, found by counting messages per round while the nodes keep working.
//!
//! Every message is stamped with its sender's current round. A node ends its round with a
//! [`Report`] to the leader: the least key among its pending events, its held messages and all that
//! it sent during the round, and how many messages it sent to whom. The leader's [`Verdict`] gives
//! the least of those keys, which is GVT, and tells each node how many messages to expect.
//!
//! The invariant: a node does not report again until it has received that many. So at each report,
//! messages of earlier rounds are in some node's queue, and messages of this round are covered by
//! their senders. Nothing is in flight unseen, and a round takes two hops.

mod leader;
mod pause;

use std::mem;

use serde::{Deserialize, Serialize};

pub(crate) use self::{leader::Leader, pause::Stage};
use crate::{key::Key, placement::NodeId};

pub(crate) const LEADER: NodeId = NodeId(0);

/// A node's account of one round. The first to reach the leader also asks for the others'.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Report {
    pub from: NodeId,
    pub least: Key,
    /// The earliest bound at which a stop or failure on this node would end the run.
    pub halt: Key,
    /// Whether the node was ever without an event that it might run.
    pub waited: bool,
    pub sent: Vec<(NodeId, u64)>,
}

/// Tells a node that another has reported.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Poll {
    pub round: u64,
    /// This round's GVT will be no higher.
    pub ceiling: Key,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Verdict {
    pub gvt: Key,
    /// The run is over once GVT reaches this.
    pub halt: Key,
    /// Whether every node waited, so that the round itself was what held the run up.
    pub all_waited: bool,
    pub stage: Stage,
    /// Messages sent to this node during the round.
    pub expected: u64,
}

/// One node's side of the protocol.
pub(crate) struct Ledger {
    me: NodeId,
    round: u64,
    sent: Vec<u64>,
    total_sent: usize,
    least_sent: Key,
    /// By round. Only the last round, this one and the next can be in flight.
    received: [u64; 4],
    /// `None` between a report and its verdict.
    expected: Option<u64>,
    polled: Option<Key>,
    gvt: Key,
    settled_gvt: Option<Key>,
}

impl Ledger {
    pub fn new(me: NodeId, nodes: u32) -> Self {
        Self {
            me,
            round: 0,
            sent: vec![0; nodes as usize],
            total_sent: 0,
            least_sent: Key::MAX,
            received: [0; 4],
            expected: Some(0),
            polled: None,
            gvt: Key::MIN,
            settled_gvt: None,
        }
    }

    pub fn round(&self) -> u64 {
        self.round
    }

    /// Everything strictly below this is final.
    pub fn gvt(&self) -> Key {
        self.gvt
    }

    /// The latest GVT for which every message sent up to its round has arrived here.
    pub fn settled_gvt(&self) -> Option<Key> {
        self.settled_gvt
    }

    pub fn sent_this_round(&self) -> usize {
        self.total_sent
    }

    pub fn is_polled(&self) -> bool {
        self.polled.is_some()
    }

    /// A bound on this round's GVT that no further work here can raise.
    pub fn ceiling(&self) -> Key {
        self.least_sent.min(self.polled.unwrap_or(Key::MAX))
    }

    pub fn count_sent(&mut self, to: NodeId, messages: usize, least: Key) {
        self.sent[to.index()] += messages as u64;
        self.total_sent += messages;
        self.least_sent = self.least_sent.min(least);
    }

    pub fn count_received(&mut self, round: u64, messages: usize) {
        self.received[round as usize % 4] += messages as u64;
        self.settle();
    }

    pub fn can_report(&self) -> bool {
        self.expected == Some(self.received[self.last_round()])
    }

    /// Ends the round. `least` covers this node's pending events and held messages.
    pub fn report(&mut self, least: Key, halt: Key, waited: bool) -> Report {
        self.received[self.last_round()] = 0;
        self.round += 1;
        self.total_sent = 0;
        (self.expected, self.polled) = (None, None);
        let sent = (0..).map(NodeId).zip(self.sent.iter_mut().map(mem::take));
        Report {
            from: self.me,
            least: least.min(mem::replace(&mut self.least_sent, Key::MAX)),
            halt,
            waited,
            sent: sent.filter(|(_, count)| *count > 0).collect(),
        }
    }

    pub fn poll(&mut self, poll: Poll) {
        if poll.round == self.round {
            self.polled = Some(poll.ceiling);
        }
    }

    pub fn accept(&mut self, verdict: &Verdict) {
        self.gvt = verdict.gvt.min(verdict.halt);
        self.expected = Some(verdict.expected);
        self.settle();
    }

    fn settle(&mut self) {
        if self.round > 0 && self.can_report() {
            self.settled_gvt = Some(self.gvt);
        }
    }

    fn last_round(&self) -> usize {
        (self.round as usize + 3) % 4
    }
}
