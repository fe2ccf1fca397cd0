//! Keeps a node within its memory budget without ever blocking the event that GVT waits for.
//!
//! Speculation stops when the budget is spent. If that holds up GVT, the node takes back its
//! farthest speculation. Only when there is none left to take back is the model itself too large.

use std::collections::HashMap;

use super::{Node, history::History};
use crate::{
    configuration::Configuration,
    event::Envelope,
    model::Model,
    object::{Object, heap_bytes},
    outcome::RunError,
    scheme::Permit,
};

pub(super) struct Budget {
    /// As the user gave it, for all the nodes of a worker.
    per_worker: u64,
    threads: u32,
    /// This node's even share.
    bytes: usize,
    /// Heap bytes of the states, as `init` made them.
    states: usize,
    /// Heap bytes of an event, averaged over samples.
    payload: usize,
}

impl Budget {
    pub fn new(memory: Option<u64>, threads: u32) -> Self {
        let per_worker = memory.unwrap_or(Configuration::DEFAULT_MEMORY);
        Self {
            per_worker,
            threads,
            bytes: usize::try_from(per_worker / u64::from(threads)).unwrap_or(usize::MAX),
            states: 0,
            payload: 0,
        }
    }

    pub fn add_state(&mut self, heap_bytes: usize) {
        self.states += heap_bytes;
    }

    fn exceeded(&self, mut cause: String) -> RunError {
        if self.threads > 1 {
            cause += &format!(" (each of the {} threads has an even share)", self.threads);
        }
        RunError::Memory {
            limit: self.per_worker,
            cause,
        }
    }
}

impl<M: Model> Node<M> {
    fn object_bytes(&self) -> usize {
        self.objects.capacity() * size_of::<Object<M::State>>() + self.budget.states
    }

    fn queue_bytes(&self) -> usize {
        self.queue.len() * (size_of::<Envelope<M::Event>>() + self.budget.payload)
    }

    /// Bytes that commit or rollback will free. Their rings may be half empty, so they count twice.
    fn speculative_bytes(&self) -> usize {
        2 * (self.history.inline_bytes() + self.output.bytes() + self.outbox.held_bytes())
            + self.history.live() * self.budget.payload
            + self.trails.bytes()
    }

    /// How many more events the budget has room for.
    pub(super) fn affordable_events(&self) -> usize {
        if !self.optimistic {
            return usize::MAX;
        }
        let used = self.object_bytes() + self.queue_bytes() + self.speculative_bytes();
        let each = 4 * History::<M>::ENTRY_BYTES
            + self.budget.payload
            + self.budget.states / self.objects.len().max(1);
        self.budget.bytes.saturating_sub(used).div_ceil(each)
    }

    /// Whether so much may be in flight from this node that it should wait for a round to end.
    pub(super) fn has_sent_enough(&self) -> bool {
        let each = size_of::<Envelope<M::Event>>() + self.budget.payload;
        self.ledger.sent_this_round() * each > self.budget.bytes / 8
    }

    pub(super) fn reserve_objects(&mut self, slots: usize) -> Result<(), RunError> {
        let fits = slots.saturating_mul(size_of::<Object<M::State>>()) <= self.budget.bytes;
        if fits && self.objects.try_reserve_exact(slots).is_ok() {
            return Ok(());
        }
        Err(self.too_many_objects())
    }

    /// Fails if objects and pending events alone are over the budget.
    #[inline]
    pub(super) fn check_memory(&self) -> Result<(), RunError> {
        if self.object_bytes() + self.queue_bytes() < self.budget.bytes {
            return Ok(());
        }
        Err(if self.object_bytes() > self.queue_bytes() {
            self.too_many_objects()
        } else {
            self.too_many_events()
        })
    }

    /// Returns what the node may run, after taking back any speculation that is in GVT's way.
    pub(super) fn make_room(&mut self) -> Result<Permit, RunError> {
        if let Some(event) = self.queue.upcoming(1) {
            self.budget.payload = (3 * self.budget.payload + heap_bytes(&event.payload)) / 4;
        }
        // Pending events may be other nodes' speculation, which is given some slack to be cancelled.
        let slack = if self.optimistic {
            self.budget.bytes / 2
        } else {
            0
        };
        let overfull =
            self.object_bytes() + self.queue_bytes() >= self.budget.bytes.saturating_add(slack);
        if overfull || self.queue.is_littered() {
            self.queue.sweep();
        }
        if overfull {
            self.check_memory()?;
        }
        let mut compacted = false;
        loop {
            let view = self.view();
            let permit = self.permit(&view);
            if view.next > self.gvt() || permit.events > view.ahead / 8 {
                return Ok(permit);
            }
            if compacted && view.ahead == 0 {
                self.trails.clear();
                self.queue.sweep();
                self.check_memory()?;
                return Ok(Permit {
                    events: 1,
                    ..permit
                });
            }
            if compacted {
                let mut keys: Vec<_> = self.history.events().map(|event| event.key).collect();
                self.rewind(*keys.select_nth_unstable(view.ahead / 2).1);
            }
            self.compact();
            compacted = true;
        }
    }

    #[cold]
    fn too_many_objects(&self) -> RunError {
        let objects = self.handler.rules.objects;
        self.budget
            .exceeded(format!("the states of {objects} objects do not fit"))
    }

    #[cold]
    fn too_many_events(&self) -> RunError {
        let mut by_sender = HashMap::new();
        for event in self.queue.iter() {
            *by_sender.entry(event.key.sender()).or_insert(0usize) += 1;
        }
        let busiest = by_sender
            .into_iter()
            .map(|(sender, count)| (count, sender))
            .max();
        let (count, sender) = busiest.unwrap_or_default();
        self.budget.exceeded(format!(
            "{} events are pending on one node at {} s, and their busiest sender is object \
             {sender} ({}) with {count}",
            self.queue.len(),
            self.handler.rules.clock.seconds(self.gvt().time),
            self.handler.model.kind(sender),
        ))
    }
}
