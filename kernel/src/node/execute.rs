//! The inner loop. It is compiled once per model, with and without state saving.
//!
//! Sends are staged and routed a few dozen at a time, and always before an event that they might
//! precede. Routing a send straight after its handler would make the processor wait on it.

use std::{mem, sync::atomic::Ordering};

use super::{Node, Pace, Phase, history::Sent};
use crate::{
    event::Envelope,
    handler::Outgoing,
    key::{Key, ObjectId},
    model::Model,
    object::{Object, heap_bytes},
    outcome::RunError,
    panic::catch,
    scheme::Permit,
};

/// How many events ahead an object's state is fetched into the cache.
const PREFETCH_DISTANCE: usize = 6;
/// Staged sends are routed once there are this many.
const STAGED: usize = 64;
const SENDS_PER_SLICE: usize = 1 << 14;

/// Where a slice was when a handler panicked.
#[derive(Clone, Copy)]
struct Call {
    object: ObjectId,
    key: Key,
    staged: usize,
    executed: usize,
}

/// Leaves word of a call if it unwinds. Forgotten otherwise, so it costs nothing.
struct Witness<'a>(&'a mut Option<Call>, Call);

impl Drop for Witness<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.0 = Some(self.1);
    }
}

impl<M: Model> Node<M> {
    /// Runs `init` for up to `slice` more objects. What `init` does is final from the start.
    pub(super) fn populate(&mut self, slice: usize) -> Result<(), RunError> {
        let slots = self.partition.slots(self.id) as usize;
        if self.objects.is_empty() {
            self.reserve_objects(slots)?;
        }
        if let Some(checkpoint) = self.handler.rules.resume.take() {
            self.restore(&checkpoint)?;
        }
        for slot in self.objects.len()..slots.min(self.objects.len() + slice) {
            let id = self.partition.object_at(self.id, slot as u32);
            let object = self.handler.init(id);
            let failed = self.handler.effects.failure.is_some();
            if self.handler.effects.notable {
                self.note(id, Key::of_init(id), 0);
            }
            let Some(object) = object.filter(|_| !failed) else {
                self.phase = Phase::Running;
                return Ok(());
            };
            self.dispatch::<false>(false);
            self.adopt(object)?;
        }
        if self.objects.len() == slots {
            self.phase = Phase::Running;
        }
        Ok(())
    }

    /// Puts `object` in the next slot.
    pub(super) fn adopt(&mut self, object: Object<M::State>) -> Result<(), RunError> {
        let bytes = heap_bytes(&object.state);
        self.budget.add_state(bytes);
        if self.optimistic {
            self.trails.consider(self.objects.len() as u32, bytes);
        }
        self.objects.push(object);
        self.check_memory()
    }

    /// Runs the events that `permit` allows, and returns how many.
    pub(super) fn execute<const SAVE: bool>(
        &mut self,
        permit: Permit,
        pace: &Pace,
    ) -> Result<usize, RunError> {
        // One catch for the whole slice lets the handler be compiled into the loop.
        let mut unwound = None;
        let executed = match (
            catch(|| self.run_events::<SAVE>(permit, pace, &mut unwound)),
            unwound,
        ) {
            (Ok(executed), _) => executed,
            (Err(panic), Some(call)) => {
                self.handler.effects.fail(panic);
                self.note(call.object, call.key, call.staged);
                call.executed
            }
            (Err(panic), None) => return Err(RunError::Broken(format!("a node {panic}"))),
        };
        self.handler.pulse.beat();
        self.dispatch::<SAVE>(permit.hold);
        Ok(executed)
    }

    #[inline(never)]
    fn run_events<const SAVE: bool>(
        &mut self,
        permit: Permit,
        pace: &Pace,
        unwound: &mut Option<Call>,
    ) -> usize {
        let mut bound = permit.before;
        let (mut executed, mut sends) = (0, 0);
        while executed < permit.events {
            let mut staged = self.handler.effects.sends.len();
            let before = bound.time.min(self.handler.effects.earliest);
            if staged >= STAGED || !self.queue.has_plain_next(before) {
                // Memory is checked between slices, so a slice must not breed without limit.
                sends += mem::take(&mut staged);
                self.dispatch::<SAVE>(permit.hold);
                bound = bound.min(self.outbox.horizon());
                if SAVE && executed > 0 {
                    // Going past a message that has not left makes it a straggler somewhere.
                    bound = bound.min(self.outbox.least_unflushed());
                }
                if sends > SENDS_PER_SLICE || !self.queue.bring_forward(&bound) {
                    break;
                }
            }
            let Some(event) = self.queue.pop_front() else {
                break;
            };
            executed += 1;
            if let Some(upcoming) = self.queue.upcoming(PREFETCH_DISTANCE) {
                prefetch(self.objects.as_ptr().wrapping_add(upcoming.slot as usize));
            }
            let Envelope { key, slot, .. } = event;
            let id = self.partition.object_at(self.id, slot);
            if SAVE && self.is_straggler(slot, key) {
                sends += mem::take(&mut staged);
                self.dispatch::<SAVE>(permit.hold);
                self.undo_from(slot, key);
                bound = bound.min(self.outbox.horizon());
            }
            let object = &mut self.objects[slot as usize];
            let event = if SAVE {
                let trailed = self.trails.save(object, &event);
                self.history.record(object, event, !trailed, staged)
            } else {
                &event
            };

            let witness = Witness(
                unwound,
                Call {
                    object: id,
                    key,
                    staged,
                    executed,
                },
            );
            self.handler.handle(id, object, key, &event.payload);
            mem::forget(witness);

            if self.handler.effects.notable {
                self.note(id, key, staged);
                bound = bound.min(self.output.halt());
            }
            if SAVE
                && (pace.interrupt.load(Ordering::Relaxed) || pace.overdue.is_some_and(|ask| ask()))
            {
                break;
            }
        }
        executed
    }

    /// Routes the staged sends.
    #[inline(never)]
    fn dispatch<const SAVE: bool>(&mut self, hold: bool) {
        let effects = &mut self.handler.effects;
        effects.earliest = u64::MAX;
        let tag = self.tag;
        if SAVE {
            let sent = |send: &Outgoing<_>| Sent {
                key: send.key,
                target: send.target,
                tag,
            };
            self.history.record_sends(effects.sends.iter().map(sent));
        }
        let mut parent = self
            .history
            .parents(if SAVE { effects.sends.len() } else { 0 });
        for (
            index,
            Outgoing {
                key,
                target,
                payload,
            },
        ) in effects.sends.drain(..).enumerate()
        {
            let (node, slot) = self.partition.locate(target);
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
                self.outbox.hold(parent(index), node, event);
            } else {
                self.outbox.send(node, event);
            }
        }
    }

    /// Passes the handler's records, stop or failure to the output, to wait for commit. The first
    /// `staged` sends are those of earlier events.
    #[inline(never)]
    fn note(&mut self, object: ObjectId, key: Key, staged: usize) {
        self.history.mark_notable();
        let effects = &mut self.handler.effects;
        effects.notable = false;
        if let Some(message) = effects.failure.take() {
            effects.sends.truncate(staged);
            effects.records.clear();
            effects.stop = false;
            return self.output.fail(object, key, message);
        }
        self.output.emit(key, effects.records.drain(..));
        if mem::take(&mut effects.stop) {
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
