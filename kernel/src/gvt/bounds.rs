//! What one node can conclude from the GVT updates and from what it has sent.
//!
//! The safe bound is the conservative virtual time of Jefferson and Barnes, "Virtual Time III, Part 1"
//! (2022). Any future message to this node is caused by another node's pending work, or by a message
//! that this node sent. The reports bound the time of the first kind, and this node tracks the second.

use super::GvtUpdate;
use crate::key::Key;

pub(crate) struct Bounds {
    lookahead: u64,
    /// In this round, and in the one before.
    least_sent: [Key; 2],
    /// Between a report and its GVT update.
    awaits_update: bool,
    polled: Option<Key>,
    gvt: Key,
    safe: Key,
}

impl Bounds {
    pub fn new(lookahead: u64) -> Self {
        Self {
            lookahead,
            least_sent: [Key::MAX; 2],
            awaits_update: false,
            polled: None,
            gvt: Key::MIN,
            safe: Key::MIN,
        }
    }

    /// Everything strictly below this is final.
    #[inline]
    pub fn gvt(&self) -> Key {
        self.gvt
    }

    /// No message will arrive below this, unless one that is not yet [noted](Self::note_sent) leads to it.
    #[inline]
    pub fn safe(&self) -> Key {
        self.safe
    }

    /// Forgets the safe bound, since other nodes are about to take back work that it relies on.
    pub fn revoke_safe(&mut self) {
        self.safe = Key::MIN;
    }

    #[inline]
    pub fn is_polled(&self) -> bool {
        self.polled.is_some()
    }

    /// A bound on this round's GVT that no further work here can raise.
    #[inline]
    pub fn ceiling(&self) -> Key {
        self.least_sent[0].min(self.polled.unwrap_or(Key::MAX))
    }

    pub fn note_sent(&mut self, least: Key) {
        self.least_sent[0] = self.least_sent[0].min(least);
        self.safe = self.safe.min(least.earliest_effect(self.lookahead));
    }

    #[inline]
    pub fn can_report(&self) -> bool {
        !self.awaits_update
    }

    /// Ends the round, and returns the least key sent in it.
    pub fn end_round(&mut self) -> Key {
        (self.awaits_update, self.polled) = (true, None);
        self.least_sent = [Key::MAX, self.least_sent[0]];
        self.least_sent[1]
    }

    /// A poll that has crossed this node's report is ignored.
    pub fn poll(&mut self, ceiling: Key) {
        self.polled = self.can_report().then_some(ceiling);
    }

    pub fn accept(&mut self, update: &GvtUpdate) {
        self.awaits_update = false;
        self.gvt = update.gvt.min(update.termination);
        let least_sent = self.least_sent[0].min(self.least_sent[1]);
        let reply = least_sent.earliest_effect(self.lookahead);
        self.safe = self.safe.max(update.earliest_input.min(reply));
    }
}
