//! Rollback: an object returns to an earlier state, its events go back to the queue, and the events
//! that they sent are cancelled at once (aggressive cancellation).

use super::{Snapshots, Speculation};
use crate::{
    event::Antimessage, key::Key, model::Model, node::executor::Executor, object::KernelState,
};

impl<M: Model> Speculation<M> {
    /// Whether the object at `slot` has run past `key`, which is about to run and be `LOGGED` or not.
    #[inline(always)]
    pub fn is_straggler<const LOGGED: bool>(
        &mut self,
        slot: u32,
        kernel: &KernelState,
        key: Key,
    ) -> bool {
        if key.time > self.high_water.time || key > self.high_water {
            if LOGGED {
                self.high_water = key;
            }
            return false;
        }
        if LOGGED {
            self.history.mark_out_of_order();
        }
        self.history.since(slot, kernel, key).next().is_some()
    }

    /// Undoes the object's events at or after `key`, and all that they led to on this node.
    pub fn undo_from(&mut self, executor: &mut Executor<M>, slot: u32, key: Key) {
        self.roll_back(executor, slot, key);
        self.annihilate(executor);
    }

    /// Undoes every uncommitted event at or after `key`.
    pub fn rewind(&mut self, executor: &mut Executor<M>, key: Key) {
        let key = key.max(self.committed);
        if key > self.high_water {
            return;
        }
        for index in 0..self.history.len() {
            if let Some(event) = self.history.event(index)
                && event.key >= key
            {
                self.roll_back(executor, event.slot, key);
            }
        }
        self.annihilate(executor);
        self.high_water = self.history.highest_key();
    }

    /// Applies antimessages from another node.
    pub fn cancel(&mut self, executor: &mut Executor<M>, antimessages: &mut Vec<Antimessage>) {
        if !antimessages.is_empty() {
            self.antimessages.append(antimessages);
            self.annihilate(executor);
        }
    }

    /// Applies the waiting antimessages, and those that they give rise to.
    #[inline(never)]
    fn annihilate(&mut self, executor: &mut Executor<M>) {
        while let Some(anti) = self.antimessages.pop() {
            if anti.key <= self.high_water {
                let kernel = &executor.objects[anti.slot as usize].kernel;
                let earliest = self.history.since(anti.slot, kernel, anti.key).last();
                if earliest.is_some_and(|event| event.identity() == anti.identity()) {
                    self.roll_back(executor, anti.slot, anti.key);
                }
            }
            executor.queue.cancel(anti.identity());
        }
    }

    /// Undoes the object's events at or after `key`. Antimessages for this node are left waiting.
    #[inline(never)]
    fn roll_back(&mut self, executor: &mut Executor<M>, slot: u32, key: Key) {
        assert!(key >= self.committed, "a committed event was undone");
        let object = &mut executor.objects[slot as usize];
        // An object's held messages are its latest, so after one miss there are no more.
        let mut may_be_held = true;
        let mut earliest_state = None;
        while let Some(undone) = self.history.undo(slot, &mut object.kernel, key, |sent| {
            let (node, slot) = executor.partition.locate(sent.target);
            let anti = Antimessage {
                key: sent.key,
                slot,
                tag: sent.tag,
                payload: (),
            };
            if node == executor.id {
                return self.antimessages.push(anti);
            }
            may_be_held = may_be_held && executor.outbox.withdraw(anti.identity());
            if !may_be_held {
                executor.outbox.cancel(node, anti);
            }
        }) {
            if undone.has_output {
                executor
                    .output
                    .undo(undone.event.key, &mut executor.records);
            }
            executor.queue.insert(undone.event);
            executor.statistics.rolled_back += 1;
            earliest_state = Some(undone.state);
        }
        match earliest_state {
            None => return,
            Some(Some(state)) => object.state = state,
            Some(None) if Snapshots::<M>::POSSIBLE => self.coast_forward(executor, slot),
            Some(None) => unreachable!("a state that is cheap to copy is copied at every event"),
        }
        self.snapshots.make_due(slot);
        executor.outbox.renew_horizon();
        executor.statistics.rollbacks += 1;
        self.tag = self.tag.next();
    }

    /// Restores the object's last snapshot, and runs its events from there that are not undone.
    fn coast_forward(&self, executor: &mut Executor<M>, slot: u32) {
        let object = &mut executor.objects[slot as usize];
        let (copy, mut logged) = self.history.since_copy(slot, &object.kernel);
        let (mut replica, committed) = match copy {
            Some(copy) => (copy, &[][..]),
            None => (self.snapshots.base(slot))
                .and_then(|base| Some((base.snapshot.clone()?, &base.events[..])))
                .expect("an event without a copy has a snapshot behind it"),
        };
        let id = executor.partition.object_at(executor.id, slot);
        let mut replay = |key, event| {
            (executor.handler).handle_outlined(id, &mut replica, key, event);
            executor.handler.effects.clear();
            executor.replayed += 1;
        };
        for (key, event) in committed {
            replay(*key, event);
        }
        while let Some(event) = logged.pop() {
            replay(event.key, &event.payload);
        }
        object.state = replica.state;
    }
}
