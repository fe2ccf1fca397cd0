//! What a [`Node`](super::Node) asks of the code that is compiled for its model.
//!
//! The node calls these a few times per slice of events, so the dynamic calls cost next to nothing.

use super::{
    Output, Timing,
    executor::{Call, Executor, Slice},
    speculation::Speculation,
};
use crate::{
    erased::{AnyData, downcast},
    event::Envelope,
    handler::Handler,
    key::{Key, ObjectId},
    message::Batch,
    model::{Model, Summary},
    object::{KernelState, Object},
    outcome::Statistics,
    placement::{NodeId, Partition},
};

/// The keys and the amounts of memory that a node decides by.
pub(crate) struct Status {
    /// The least pending key.
    pub next: Key,
    /// The least key among the held messages.
    pub horizon: Key,
    /// The least key among all the messages that have yet to leave.
    pub least_unsent: Key,
    /// The earliest bound that a stop or a failure on this node has set.
    pub termination: Key,
    /// No uncommitted event has a higher key.
    pub high_water: Key,
    /// Events that have run and can still be undone.
    pub ahead: usize,
    /// What a snapshot has lately cost, or 0 if every state is cheap to copy.
    pub copy_ns: f64,
    pub object_bytes: usize,
    pub queue_bytes: usize,
    /// Of the history and the snapshots.
    pub saved_bytes: usize,
    /// Of the events that those in the history have sent.
    pub sent_bytes: usize,
    /// Of the records that wait for GVT.
    pub record_bytes: usize,
}

impl Status {
    /// What the objects and the pending events take, which no commit frees.
    pub fn model_bytes(&self) -> usize {
        self.object_bytes + self.queue_bytes
    }
}

pub(crate) trait AnyExecutor {
    fn status(&mut self) -> Status;
    fn statistics(&mut self) -> &mut Statistics;
    fn output(&mut self) -> &mut Output;

    /// The size of an object without what its state owns.
    fn object_size(&self) -> usize;
    /// Makes room for `objects`, and says whether there was the memory.
    fn reserve(&mut self, objects: usize) -> bool;
    /// Runs `init` for up to `objects` more objects, or until they have made `credit` bytes.
    /// Returns whether no more are to be made, and the bytes made.
    fn populate(&mut self, objects: usize, credit: usize) -> (bool, usize);
    /// Puts an object from a checkpoint in the next slot.
    fn restore_object(&mut self, object: Object<Box<dyn AnyData>>);
    fn swap_objects(&mut self, slots: [u32; 2]);
    fn restore_event(&mut self, event: Envelope<Box<dyn AnyData>>);
    fn object(&self, slot: u32) -> Option<(&KernelState, &dyn AnyData)>;
    /// Shows the key, slot and payload of each pending event, cancelled ones included.
    fn for_each_event(&self, each: &mut dyn FnMut(Key, u32, &dyn AnyData));
    fn report(&self, slot: u32, id: ObjectId, summary: &mut Summary);

    /// Runs a slice, and returns how many events that was and the bytes that they made. If a handler
    /// panics, its call is left in `unwound` for [`Self::fail`].
    fn run(&mut self, slice: &Slice, timing: &Timing, unwound: &mut Option<Call>)
    -> (usize, usize);
    /// Ends a slice in which a handler panicked.
    fn fail(&mut self, slice: &Slice, call: Call, message: String);
    /// Queues the events of `batch` and applies its antimessages, which empties it.
    fn receive(&mut self, batch: &mut Batch);
    /// How many events have been run again to coast forward, since the last call.
    fn take_replayed(&mut self) -> usize;
    /// Undoes every uncommitted event at or after `key`.
    fn rewind(&mut self, key: Key);
    /// Makes everything that has run below `key` final.
    fn commit(&mut self, key: Key);
    /// Passes the records below `gvt` to the output.
    fn commit_records(&mut self, gvt: Key);
    /// Frees the history of committed events. `replay_ns` is the chance that an event is followed by
    /// a rollback, times what an event costs.
    fn collect_fossils(&mut self, replay_ns: f64);
    /// Frees the committed snapshots if they take most of `allowance`, and the cancelled events if
    /// they take most of the queue.
    fn trim(&mut self, allowance: usize);
    /// Drops the cancelled events from the queue.
    fn purge(&mut self);

    /// Sends the held messages whose parents are below `key`.
    fn release(&mut self, key: Key);
    /// A node that has unsent messages, and the least key among those for any node. Follow with
    /// [`Self::seal`].
    fn next_destination(&mut self) -> Option<(NodeId, Key)>;
    /// Moves the messages for node `to` into the empty `batch`.
    fn seal(&mut self, to: NodeId, batch: &mut Batch);
}

struct Typed<M: Model> {
    executor: Executor<M>,
    speculation: Speculation<M>,
}

pub(crate) fn executor<M: Model>(
    handler: Handler<M>,
    id: NodeId,
    partition: Partition,
    output: Output,
) -> Box<dyn AnyExecutor> {
    Box::new(Typed {
        speculation: Speculation::new(partition.slots(id)),
        executor: Executor::new(id, partition, handler, output),
    })
}

impl<M: Model> AnyExecutor for Typed<M> {
    fn status(&mut self) -> Status {
        let (executor, speculation) = (&mut self.executor, &self.speculation);
        Status {
            next: executor.queue.next_key(),
            horizon: executor.outbox.horizon(),
            least_unsent: executor.outbox.least(),
            termination: executor.output.termination(),
            high_water: speculation.high_water,
            ahead: speculation.history.live(),
            copy_ns: speculation.copy_ns(),
            object_bytes: executor.object_bytes(),
            queue_bytes: executor.queue.bytes(),
            saved_bytes: speculation.bytes(),
            sent_bytes: speculation.history.sent_bytes(),
            record_bytes: executor.output.bytes(size_of::<(Key, M::Record)>()),
        }
    }

    fn statistics(&mut self) -> &mut Statistics {
        &mut self.executor.statistics
    }

    fn output(&mut self) -> &mut Output {
        &mut self.executor.output
    }

    fn object_size(&self) -> usize {
        size_of::<Object<M::State>>()
    }

    fn reserve(&mut self, objects: usize) -> bool {
        self.executor.objects.try_reserve_exact(objects).is_ok()
    }

    fn populate(&mut self, objects: usize, credit: usize) -> (bool, usize) {
        (self.executor).populate(&mut self.speculation, objects, credit)
    }

    fn restore_object(&mut self, Object { kernel, state }: Object<Box<dyn AnyData>>) {
        let state = downcast(state);
        self.executor.adopt(Object { kernel, state });
    }

    fn swap_objects(&mut self, [a, b]: [u32; 2]) {
        self.executor.objects.swap(a as usize, b as usize);
    }

    fn restore_event(&mut self, event: Envelope<Box<dyn AnyData>>) {
        self.executor.queue.insert(Envelope {
            key: event.key,
            slot: event.slot,
            tag: event.tag,
            payload: downcast(event.payload),
        });
    }

    fn object(&self, slot: u32) -> Option<(&KernelState, &dyn AnyData)> {
        let object = self.executor.objects.get(slot as usize)?;
        Some((&object.kernel, &object.state))
    }

    fn for_each_event(&self, each: &mut dyn FnMut(Key, u32, &dyn AnyData)) {
        (self.executor.queue).for_each(&mut |event| each(event.key, event.slot, &event.payload));
    }

    fn report(&self, slot: u32, id: ObjectId, summary: &mut Summary) {
        let state = &self.executor.objects[slot as usize].state;
        self.executor.handler.model.report(id, state, summary);
    }

    fn run(
        &mut self,
        slice: &Slice,
        timing: &Timing,
        unwound: &mut Option<Call>,
    ) -> (usize, usize) {
        let (executor, speculation) = (&mut self.executor, &mut self.speculation);
        let made = executor.meter();
        let executed = match slice.saves {
            true => executor.run_events::<true>(speculation, slice, timing, unwound),
            false => executor.run_events::<false>(speculation, slice, timing, unwound),
        };
        executor.end_slice(speculation, slice, executed);
        (executed, made(executor))
    }

    fn fail(&mut self, slice: &Slice, call: Call, message: String) {
        let (executor, speculation) = (&mut self.executor, &mut self.speculation);
        executor.handler.effects.fail(message);
        executor.take_output(speculation, slice.saves, call.object, call.key, call.staged);
        executor.end_slice(speculation, slice, call.executed);
    }

    fn receive(&mut self, batch: &mut Batch) {
        // Events go first, since an antimessage may travel with the event that it cancels.
        for event in batch.events_mut().drain(..) {
            self.executor.queue.push(event);
        }
        (self.speculation).cancel(&mut self.executor, &mut batch.antimessages);
    }

    fn take_replayed(&mut self) -> usize {
        std::mem::take(&mut self.executor.replayed)
    }

    fn rewind(&mut self, key: Key) {
        self.speculation.rewind(&mut self.executor, key);
    }

    fn commit(&mut self, key: Key) {
        self.speculation.committed = key;
    }

    fn commit_records(&mut self, gvt: Key) {
        (self.executor.output).commit(gvt, &mut self.executor.records);
    }

    fn collect_fossils(&mut self, replay_ns: f64) {
        (self.speculation).collect_fossils(&mut self.executor.objects, replay_ns);
    }

    fn trim(&mut self, allowance: usize) {
        self.speculation.trim(allowance);
        if self.executor.queue.is_mostly_cancelled() {
            self.purge();
        }
    }

    fn purge(&mut self) {
        self.executor.queue.purge();
    }

    fn release(&mut self, key: Key) {
        self.executor.outbox.release(key);
    }

    fn next_destination(&mut self) -> Option<(NodeId, Key)> {
        self.executor.outbox.next_destination()
    }

    fn seal(&mut self, to: NodeId, batch: &mut Batch) {
        self.executor.outbox.seal(to, batch);
    }
}
