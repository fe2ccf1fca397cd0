//! The inner loop. It is compiled once per model, with and without state saving.

use super::{Node, Phase, history::Sent};
use crate::{
    event::Envelope,
    handler::Outgoing,
    key::{Key, ObjectId},
    model::Model,
    object::heap_bytes,
    outcome::RunError,
    scheme::Permit,
};

/// How many events ahead an object's state is fetched into the cache.
const PREFETCH_DISTANCE: usize = 6;

impl<M: Model> Node<M> {
    /// Runs `init` for up to `slice` more objects. What `init` does is final from the start.
    pub(super) fn populate(&mut self, slice: usize) -> Result<(), RunError> {
        let slots = self.partition.slots(self.id) as usize;
        if self.objects.is_empty() {
            self.reserve_objects(slots)?;
        }
        for slot in self.objects.len()..slots.min(self.objects.len() + slice) {
            let id = self.partition.object_at(self.id, slot as u32);
            let object = self.handler.init(id);
            let failed = self.handler.effects.failure.is_some();
            if self.handler.effects.notable {
                self.note(id, Key::of_init(id));
            }
            let Some(object) = object.filter(|_| !failed) else {
                self.phase = Phase::Running;
                return Ok(());
            };
            self.dispatch::<false>(Key::of_init(id), false);
            let bytes = heap_bytes(&object.state);
            self.budget.add_state(bytes);
            if self.optimistic {
                self.trails.consider(slot as u32, bytes);
            }
            self.objects.push(object);
            self.check_memory()?;
        }
        if self.objects.len() == slots {
            self.phase = Phase::Running;
        }
        Ok(())
    }

    /// Runs the events that `permit` allows, and returns how many.
    pub(super) fn execute<const SAVE: bool>(&mut self, permit: Permit) -> usize {
        let mut bound = permit.before;
        let mut executed = 0;
        let mut sends = 0;
        while executed < permit.events
            && let Some(event) = self.queue.pop_before(&bound)
        {
            executed += 1;
            if let Some(upcoming) = self.queue.upcoming(PREFETCH_DISTANCE) {
                prefetch(self.objects.as_ptr().wrapping_add(upcoming.slot as usize));
            }
            let Envelope { key, slot, .. } = event;
            let id = self.partition.object_at(self.id, slot);
            if SAVE {
                self.undo_overtaken(slot, key);
            }
            let object = &mut self.objects[slot as usize];
            let event = if SAVE {
                let trailed = self.trails.save(object, &event);
                self.history.record(object, event, !trailed)
            } else {
                &event
            };
            self.handler.handle(id, object, key, &event.payload);

            if self.handler.effects.notable {
                self.history.mark_notable();
                self.note(id, key);
                bound = bound.min(self.output.halt());
            }
            sends += self.handler.effects.sends.len();
            self.dispatch::<SAVE>(key, permit.hold);
            if SAVE && permit.hold {
                bound = bound.min(self.outbox.horizon());
            }
            // Memory is checked between slices, so a slice must not breed without limit.
            if sends > Self::SENDS_PER_SLICE {
                break;
            }
        }
        executed
    }

    /// Routes what the handler sent from the event at `parent`.
    #[inline(always)]
    fn dispatch<const SAVE: bool>(&mut self, parent: Key, hold: bool) {
        while let Some(Outgoing {
            key,
            target,
            payload,
        }) = self.handler.effects.sends.pop()
        {
            let (node, slot) = self.partition.locate(target);
            let tag = self.tag;
            if SAVE {
                self.history.record_send(Sent { key, target, tag });
            }
            let event = Envelope {
                key,
                slot,
                tag,
                payload,
            };
            if node == self.id {
                self.queue.push(event);
            } else if SAVE && hold {
                self.statistics.held += 1;
                self.outbox.hold(parent, node, event);
            } else {
                self.outbox.send(node, event);
            }
        }
    }

    /// Passes the handler's records, stop or failure to the output, to wait for commit.
    #[inline(never)]
    fn note(&mut self, object: ObjectId, key: Key) {
        let effects = &mut self.handler.effects;
        effects.notable = false;
        if let Some(message) = effects.failure.take() {
            effects.clear();
            return self.output.fail(object, key, message);
        }
        self.output.emit(key, effects.records.drain(..));
        if std::mem::take(&mut effects.stop) {
            self.output
                .stop(object, key, self.handler.rules.stop_bound(key));
        }
    }
}

#[inline(always)]
fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    // SAFETY: a prefetch is a hint that never faults, and every x86-64 processor has SSE.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
        _mm_prefetch::<_MM_HINT_T0>(
            address
                .cast::<i8>()
                .wrapping_add(size_of::<T>().min(64) - 1),
        );
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
