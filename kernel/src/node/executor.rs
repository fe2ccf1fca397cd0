//! A node's objects and pending events, and the inner loop that runs them. The loop is compiled
//! once per model, with and without state saving.
//!
//! Sends are first staged in a list, and then routed a few dozen at a time, always before any event
//! that they might precede. Routing each send straight after its handler would stall the processor
//! until the send's time had been computed.

use std::{
    mem::{self, needs_drop},
    sync::atomic::Ordering,
};

use super::{Timing, outbox::Outbox, output::Output, speculation::Speculation};
use crate::{
    event::Envelope,
    footprint::heap_bytes,
    handler::{Handler, Outgoing},
    key::{Key, ObjectId},
    model::Model,
    object::{KernelState, Object},
    outcome::Statistics,
    placement::{NodeId, Partition},
    prefetch::prefetch,
    queue::Queue,
};

/// How many events ahead an object's state is fetched into the cache.
const PREFETCH_DISTANCE: usize = 6;
/// The most sends that are staged before they are routed.
const MOST_STAGED: usize = 64;

/// The events that a node runs in one go.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slice {
    /// Only those with keys below this.
    pub before: Key,
    /// At most this many.
    pub events: usize,
    /// Whether they are logged so that they can be undone. If not they must be safe.
    pub saves: bool,
    /// Whether messages to other nodes are held, and execution ends at the event horizon.
    pub hold: bool,
    /// Whether the slice ends as soon as mail comes, and before the key of any unsent message.
    pub is_prompt: bool,
    /// The slice ends once its final events, or all that can be undone, have sent this many bytes.
    pub credit: usize,
    /// It also ends once this many bytes are kept in order to undo.
    pub room: usize,
}

impl Slice {
    /// Events that are final as they run, with no limit.
    pub const SAFE: Self = Self {
        before: Key::MAX,
        events: usize::MAX,
        saves: false,
        hold: false,
        is_prompt: false,
        credit: usize::MAX,
        room: 0,
    };
}

/// Where a slice was when a handler panicked.
#[derive(Clone, Copy)]
pub(crate) struct Call {
    pub object: ObjectId,
    pub key: Key,
    pub staged: usize,
    pub executed: usize,
}

/// Stores a call if its handler panics. It is forgotten otherwise, so it costs nothing.
struct UnwindGuard<'a>(&'a mut Option<Call>, Call);

impl Drop for UnwindGuard<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.0 = Some(self.1);
    }
}

pub(super) struct Executor<M: Model> {
    pub id: NodeId,
    pub partition: Partition,
    pub handler: Handler<M>,
    pub objects: Vec<Object<M::State>>,
    pub queue: Queue<M::Event>,
    pub outbox: Outbox<M::Event>,
    pub output: Output,
    /// The records that wait for GVT. The output has their keys.
    pub records: Vec<M::Record>,
    pub statistics: Statistics,
    /// Events that have been run again to coast forward.
    pub replayed: usize,
    /// What the states own, as `init` made them.
    state_bytes: usize,
    /// The memory of all the events that have been sent to other nodes. It wraps.
    exported_bytes: usize,
    /// How many sends are staged. Credit is checked when they are routed, so large ones are few.
    staging: usize,
}

impl<M: Model> Executor<M> {
    const EVENTS_MAY_BE_LARGE: bool = needs_drop::<M::Event>() || size_of::<M::Event>() > 256;

    pub fn new(id: NodeId, partition: Partition, handler: Handler<M>, output: Output) -> Self {
        Self {
            id,
            objects: Vec::new(),
            queue: Queue::new(),
            outbox: Outbox::new(partition.nodes()),
            output,
            records: Vec::new(),
            statistics: Statistics::default(),
            replayed: 0,
            state_bytes: 0,
            exported_bytes: 0,
            staging: 1,
            partition,
            handler,
        }
    }

    pub fn object_bytes(&self) -> usize {
        self.objects.len() * size_of::<Object<M::State>>() + self.state_bytes
    }

    /// The memory of the objects and the pending events.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.object_bytes() + self.queue.bytes()
    }

    /// Returns a function that tells how many bytes have since been added here or sent away.
    #[inline]
    pub fn meter(&self) -> impl Fn(&Self) -> usize + use<M> {
        let (held, exported) = (self.bytes(), self.exported_bytes);
        move |now| now.bytes().saturating_sub(held) + now.exported_bytes.wrapping_sub(exported)
    }

    /// See [`AnyExecutor::populate`](super::AnyExecutor::populate). What `init` does is final at once.
    pub fn populate(
        &mut self,
        speculation: &mut Speculation<M>,
        objects: usize,
        credit: usize,
    ) -> (bool, usize) {
        let (slots, made) = (self.partition.slots(self.id) as usize, self.meter());
        for slot in self.objects.len()..slots.min(self.objects.len() + objects) {
            let id = self.partition.object_at(self.id, slot as u32);
            let object = self.handler.init(id);
            let failed = self.handler.effects.failure.is_some();
            if self.handler.effects.has_output {
                self.take_output(speculation, false, id, Key::of_init(id), 0);
            }
            let (Some(object), false) = (object, failed) else {
                return (true, made(self));
            };
            self.route::<false>(speculation, &Slice::SAFE, &mut { Key::MAX });
            self.adopt(object);
            if made(self) >= credit {
                break;
            }
        }
        self.staging = 1;
        (self.objects.len() == slots, made(self))
    }

    /// Puts `object` in the next slot.
    pub fn adopt(&mut self, object: Object<M::State>) {
        self.state_bytes += heap_bytes(&object.state);
        self.objects.push(object);
    }

    /// Routes what is still staged after `executed` events, and counts them.
    #[inline(never)]
    pub fn end_slice(&mut self, speculation: &mut Speculation<M>, slice: &Slice, executed: usize) {
        self.handler.heartbeat.beat();
        let staging = self.staging;
        match slice.saves {
            true => self.route::<true>(speculation, slice, &mut { Key::MAX }),
            false => self.route::<false>(speculation, slice, &mut { Key::MAX }),
        }
        self.staging = staging;
        let ahead = speculation.history.live() as u64;
        self.statistics.processed += executed as u64;
        self.statistics.most_ahead = self.statistics.most_ahead.max(ahead);
    }

    /// The event loop. Returns how many events it ran. Follow with [`Self::end_slice`].
    #[inline(never)]
    pub fn run_events<const SAVE: bool>(
        &mut self,
        speculation: &mut Speculation<M>,
        slice: &Slice,
        timing: &Timing,
        unwound: &mut Option<Call>,
    ) -> usize {
        let (mut bound, mut executed, made) = (slice.before, 0, self.meter());
        while executed < slice.events {
            let mut staged = self.handler.effects.sends.len();
            let before = bound.time.min(self.handler.effects.earliest);
            if staged >= self.staging() || !self.queue.has_plain_next(before) {
                if mem::take(&mut staged) > 0 {
                    self.route::<SAVE>(speculation, slice, &mut bound);
                    let sent = match SAVE {
                        true => speculation.history.sent_bytes(),
                        false => made(self),
                    };
                    if sent >= slice.credit {
                        break;
                    }
                }
                if !self.queue.bring_forward(&bound) {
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
            if speculation.is_straggler::<SAVE>(slot, &self.objects[slot as usize].kernel, key) {
                staged = 0;
                self.route::<SAVE>(speculation, slice, &mut bound);
                speculation.undo_from(self, slot, key);
                bound = bound.min(self.bound_by_outbox(slice));
            }
            let object = &mut self.objects[slot as usize];
            let event = if SAVE {
                speculation.save(object, event, staged, timing.clock)
            } else {
                object.kernel.latest = KernelState::UNLOGGED;
                &event
            };

            let call = Call {
                object: id,
                key,
                staged,
                executed,
            };
            let guard = UnwindGuard(unwound, call);
            self.handler.handle(id, object, key, &event.payload);
            mem::forget(guard);

            if self.handler.effects.has_output {
                self.take_output(speculation, SAVE, id, key, staged);
                bound = bound.min(self.output.termination());
            }
            let is_interrupted = || slice.is_prompt && timing.has_mail.load(Ordering::Relaxed);
            if SAVE && (speculation.bytes() >= slice.room || is_interrupted())
                || executed & (timing.clock_every - 1) == 0 && (timing.clock)() >= timing.deadline
            {
                break;
            }
        }
        executed
    }

    #[inline(always)]
    fn staging(&self) -> usize {
        match Self::EVENTS_MAY_BE_LARGE {
            true => self.staging,
            false => MOST_STAGED,
        }
    }

    /// Routes the staged sends within a slice, and lowers its `bound` by those that leave the node.
    #[inline(never)]
    fn route<const SAVE: bool>(
        &mut self,
        speculation: &mut Speculation<M>,
        slice: &Slice,
        bound: &mut Key,
    ) {
        let made = self.meter();
        self.dispatch::<SAVE>(speculation, slice.hold);
        if Self::EVENTS_MAY_BE_LARGE {
            self.staging = match made(self) > slice.credit / 4 {
                true => 1,
                false => (2 * self.staging).min(MOST_STAGED),
            };
        }
        if self.partition.nodes() > 1 {
            *bound = (*bound).min(self.bound_by_outbox(slice));
        }
    }

    /// Where `slice` must end for the messages that have yet to leave.
    #[inline]
    fn bound_by_outbox(&self, slice: &Slice) -> Key {
        match (slice.saves, slice.is_prompt) {
            (false, _) => self.earliest_reply(),
            // Going past a message makes it a straggler somewhere.
            (true, true) => self.outbox.least(),
            (true, false) => self.outbox.horizon(),
        }
    }

    /// No answer to a message that has yet to leave can arrive below this.
    #[inline]
    fn earliest_reply(&self) -> Key {
        (self.outbox.least()).earliest_effect(self.handler.rules.lookahead)
    }

    /// Moves the staged sends to the queue and the outbox.
    #[inline(always)]
    fn dispatch<const SAVE: bool>(&mut self, speculation: &mut Speculation<M>, hold: bool) {
        let effects = &mut self.handler.effects;
        effects.earliest = u64::MAX;
        let tag = speculation.tag;
        if SAVE {
            speculation.history.record_sends(&effects.sends, tag);
        }
        let logged = if SAVE { effects.sends.len() } else { 0 };
        let mut parent = speculation.history.parents(logged);
        for (index, send) in effects.sends.drain(..).enumerate() {
            let Outgoing {
                key,
                target,
                payload,
            } = send;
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
                self.exported_bytes = self.exported_bytes.wrapping_add(event.bytes());
                self.outbox.send(node, event);
            }
        }
    }

    /// Passes the handler's records, stop or failure to the output. The first `staged` sends are
    /// those of earlier events.
    #[inline(never)]
    pub fn take_output(
        &mut self,
        speculation: &mut Speculation<M>,
        is_logged: bool,
        object: ObjectId,
        key: Key,
        staged: usize,
    ) {
        if is_logged {
            speculation.history.mark_output();
        }
        let effects = &mut self.handler.effects;
        effects.has_output = false;
        if let Some(message) = effects.failure.take() {
            effects.sends.truncate(staged);
            effects.records.clear();
            effects.stop = false;
            return self.output.fail(object, key, message);
        }
        if is_logged || self.output.keep_records {
            self.records.append(&mut effects.records);
            self.output.emit(key, self.records.len());
        } else if !effects.records.is_empty() {
            self.output.discard(key, &mut effects.records);
        }
        if mem::take(&mut effects.stop) {
            (self.output).stop(object, key, self.handler.rules.stop_bound(key));
        }
    }
}
