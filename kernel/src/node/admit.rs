//! What a node accepts from outside the process: only what its own run could have produced.
//!
//! These checks keep the engine's invariants, so that no input can make it panic. They cannot tell
//! a plausible message from a true one.

use super::{Node, Phase};
use crate::{
    decode::MOST_COUNTED,
    gvt::{LEADER, Report, Stage, Verdict},
    key::Key,
    message::Message,
    model::Model,
    outcome::RunError,
};

/// More messages than one node can send another in a round.
const MOST_PER_ROUND: u64 = 1 << 40;

impl<M: Model> Node<M> {
    /// Receives the messages that another process wrote one after another.
    pub fn receive_serialized(&mut self, mut bytes: &[u8]) -> Result<(), RunError> {
        while !bytes.is_empty() {
            let decoded = postcard::take_from_bytes(bytes).ok();
            let admitted = decoded.filter(|(message, _)| self.admits(message));
            let (message, rest) = admitted.ok_or(RunError::Corrupt("a batch of events"))?;
            self.receive(message);
            bytes = rest;
        }
        Ok(())
    }

    /// Whether a message names only things that exist here, and leaves the committed past alone.
    pub fn admits(&self, message: &Message<M::Event>) -> bool {
        let (slots, gvt) = (self.partition.slots(self.id), self.gvt());
        let fits = |slot, key| slot < slots && self.could_be_pending(key, gvt);
        match message {
            _ if self.phase == Phase::Finished => true,
            Message::Batch { batch, .. } => {
                batch.events.iter().all(|event| fits(event.slot, event.key))
                    && (batch.antimessages.iter()).all(|anti| fits(anti.slot, anti.key))
            }
            Message::Report(report) => self.id == LEADER && self.admits_report(report),
            Message::Verdict(verdict) => self.id != LEADER && self.admits_verdict(verdict),
            Message::Poll(_) => true,
        }
    }

    /// Whether a handler of this run could have sent an event with `key` that is not below `gvt`.
    #[inline]
    pub(super) fn could_be_pending(&self, key: Key, gvt: Key) -> bool {
        let rules = &self.handler.rules;
        key >= gvt
            // Only `init` runs in the first generation of time 0.
            && (key.time > 0 || key.generation() > 0)
            && key.time < rules.end
            && key.generation() <= Key::LAST_GENERATION
            && key.sender().0 < rules.objects
            && key.count() < MOST_COUNTED
    }

    fn admits_report(&self, report: &Report) -> bool {
        let (nodes, sent) = (self.partition.nodes(), &report.sent);
        (1..nodes).contains(&report.from.0)
            && report.least.min(report.halt) >= self.gvt()
            && sent.is_sorted_by(|(a, _), (b, _)| a < b)
            && (sent.iter()).all(|(to, count)| to.0 < nodes && *count < MOST_PER_ROUND)
    }

    fn admits_verdict(&self, verdict: &Verdict) -> bool {
        let gvt = verdict.gvt.min(verdict.halt);
        // A pause takes the node back to its key when it begins.
        gvt >= self.gvt() && (self.stage != Stage::Run || verdict.stage.bound() >= gvt)
    }

    /// Fails if messages that were each admitted have together taken GVT past a pending event.
    pub(super) fn check_gvt(&mut self) -> Result<(), RunError> {
        if self.queue.next_key() < self.gvt() {
            return Err(RunError::Corrupt("a round of GVT"));
        }
        Ok(())
    }
}
