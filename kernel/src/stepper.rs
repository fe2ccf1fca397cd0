//! A plain sequential run that stops after every handler call, for the audit and the pilot run.

use std::{sync::Arc, time::Duration};

use serde::Serialize;

use crate::{
    erased::{AnyData, AnyEffects, AnyHandler, AnyModel},
    event::{Envelope, Tag},
    handler::Rules,
    key::{Key, ObjectId},
    outcome::{Failure, RunError},
    queue::Queue,
};

/// An event in the queue. The stepper counts its memory, so the queue sees none.
#[derive(Serialize)]
pub(crate) struct Pending {
    /// The number that the caller gave to the event that sent this one.
    pub parent: Option<u32>,
    #[serde(skip)]
    pub event: Box<dyn AnyData>,
}

impl Pending {
    fn bytes(&self) -> usize {
        size_of_val(&*self.event) + self.event.heap_bytes()
    }
}

pub(crate) struct Stepper {
    pub model: Arc<dyn AnyModel>,
    pub rules: Rules,
    pub handler: Box<dyn AnyHandler>,
    /// Those of the last call.
    pub effects: AnyEffects,
    queue: Queue<Pending>,
    bound: Key,
    objects: usize,
    /// The memory of the objects, and of the events beside what the queue counts.
    bytes: usize,
    /// The memory budget in bytes.
    limit: u64,
}

impl Stepper {
    pub fn new(model: Arc<dyn AnyModel>, rules: Rules, limit: u64) -> Self {
        Self {
            handler: Arc::clone(&model).handler(rules.clone()),
            model,
            rules,
            effects: AnyEffects::new(),
            queue: Queue::new(),
            bound: Key::MAX,
            objects: 0,
            bytes: 0,
            limit,
        }
    }

    /// Makes the next object. Follow with [`Self::apply_effects`].
    pub fn init(&mut self, id: ObjectId) {
        self.handler.init(id);
        self.handler.take_effects(&mut self.effects);
        if let Some((_, state)) = self.handler.object(id.index()) {
            self.bytes += self.handler.object_size().0 + state.heap_bytes();
            self.objects += 1;
        }
    }

    pub fn next(&mut self) -> Option<(Key, ObjectId, Pending)> {
        let next = self.queue.pop_before(&self.bound)?;
        self.bytes = self.bytes.saturating_sub(next.payload.bytes());
        Some((next.key, ObjectId(next.slot), next.payload))
    }

    /// Returns how long the handler took. Follow with [`Self::apply_effects`].
    pub fn handle(&mut self, id: ObjectId, key: Key, event: &dyn AnyData) -> Duration {
        let took = self.handler.handle(id.index(), id, key, event);
        self.handler.take_effects(&mut self.effects);
        took
    }

    pub fn is_finished(&mut self) -> bool {
        self.queue.next_key() >= self.bound
    }

    /// The bytes of the budget that the objects and the pending events leave free.
    pub fn room(&self) -> usize {
        let limit = usize::try_from(self.limit).unwrap_or(usize::MAX);
        limit.saturating_sub(self.bytes + self.queue.bytes())
    }

    pub fn apply_effects(
        &mut self,
        id: ObjectId,
        key: Key,
        parent: Option<u32>,
    ) -> Result<(), RunError> {
        if let Some(message) = self.effects.failure.take() {
            return Err(RunError::Failed(Failure {
                object: id,
                kind: self.model.kind(id),
                time: self.rules.clock.seconds(key.time),
                message,
            }));
        }
        if self.effects.stop {
            self.bound = self.bound.min(self.rules.stop_bound(key));
        }
        for sent in self.effects.sends.drain(..) {
            let event = sent.payload;
            let payload = Pending { parent, event };
            self.bytes += payload.bytes();
            self.queue.insert(Envelope {
                key: sent.key,
                slot: sent.target.0,
                tag: Tag::FIRST,
                payload,
            });
        }

        let (objects, pending) = (self.objects, self.queue.len());
        if self.room() == 0 {
            return Err(RunError::Memory {
                limit: self.limit,
                cause: format!(
                    "a pilot run or a check holds the whole model in one process, and has made \
                     {objects} objects and {pending} pending events"
                ),
            });
        }
        Ok(())
    }
}
