//! Undoing: one object goes back, its events return to the queue, and what they sent is cancelled.
//!
//! Nothing below GVT is ever undone.

use super::Node;
use crate::{event::Antimessage, key::Key, model::Model};

impl<M: Model> Node<M> {
    /// Whether the object at `slot` has run past `key`, which is about to run.
    #[inline(always)]
    pub(super) fn is_straggler(&mut self, slot: u32, key: Key) -> bool {
        if key.time > self.high_water.time || key > self.high_water {
            self.high_water = key;
            return false;
        }
        self.history.mark_out_of_order();
        let vitals = &self.objects[slot as usize].vitals;
        self.history.since(slot, vitals, key).next().is_some()
    }

    /// Undoes the object's events at or after `key`, and all that they led to on this node.
    pub(super) fn undo_from(&mut self, slot: u32, key: Key) {
        self.roll_back(slot, key);
        self.annihilate();
    }

    /// Undoes every event of the node at or after `key`.
    pub(super) fn rewind(&mut self, key: Key) {
        let late = self.history.events().filter(|event| event.key >= key);
        for slot in late.map(|event| event.slot).collect::<Vec<_>>() {
            self.roll_back(slot, key);
        }
        self.annihilate();
        self.high_water = self.high_water.min(key);
    }

    /// Applies the antimessages in `doomed`, and those that they give rise to.
    #[inline(never)]
    pub(super) fn annihilate(&mut self) {
        while let Some(anti) = self.doomed.pop() {
            if anti.key <= self.high_water {
                let vitals = &self.objects[anti.slot as usize].vitals;
                let earliest = self.history.since(anti.slot, vitals, anti.key).last();
                if earliest.is_some_and(|event| event.identity() == anti.identity()) {
                    self.roll_back(anti.slot, anti.key);
                }
            }
            self.queue.cancel(anti.identity());
        }
    }

    /// Undoes the object's events at or after `key`. Local cancellations are left in `doomed`.
    #[inline(never)]
    fn roll_back(&mut self, slot: u32, key: Key) {
        let object = &mut self.objects[slot as usize];
        // An object's held messages are its latest, so after one miss there are no more.
        let mut may_be_held = true;
        let mut earliest_state = None;
        while let Some(undone) = self.history.undo(slot, &mut object.vitals, key, |sent| {
            let (node, slot) = self.partition.locate(sent.target);
            let anti = Antimessage {
                key: sent.key,
                slot,
                tag: sent.tag,
                payload: (),
            };
            if node == self.id {
                return self.doomed.push(anti);
            }
            may_be_held = may_be_held && self.outbox.withdraw(anti.identity());
            if !may_be_held {
                self.outbox.cancel(node, anti);
            }
        }) {
            assert!(
                undone.event.key >= self.ledger.gvt(),
                "an event below GVT was undone"
            );
            if undone.notable {
                self.output.undo(undone.event.key);
            }
            self.queue.push(undone.event);
            self.statistics.rolled_back += 1;
            self.this_round.rolled_back += 1;
            earliest_state = Some(undone.state);
        }
        match earliest_state {
            None => return,
            Some(Some(state)) => {
                object.state = state;
                self.trails.forget(slot);
            }
            Some(None) => {
                let id = self.partition.object_at(self.id, slot);
                self.trails
                    .restore((id, slot), object, key, &mut self.handler);
            }
        }
        self.outbox.renew_horizon();
        self.statistics.rollbacks += 1;
        self.tag = self.tag.next();
    }
}
