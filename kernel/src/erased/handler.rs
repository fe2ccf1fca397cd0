//! A model's handlers with a list of objects, for tools that look at every call.

use std::{
    any::Any,
    hash::{DefaultHasher, Hash},
    hint::black_box,
    mem,
    time::Duration,
};

use super::{AnyData, AnyRecords, downcast};
use crate::{
    codec,
    handler::{Effects, Handler, Outgoing},
    key::{Key, ObjectId},
    model::Model,
    object::{KernelState, Object},
    panic::catch_timed,
    records,
};

/// The effects of one call, but for its [records](AnyHandler::records).
pub(crate) type AnyEffects = Effects<Box<dyn AnyData>, ()>;

pub(crate) trait AnyHandler {
    /// Runs `init`, and adds the object to the list unless that panicked.
    fn init(&mut self, id: ObjectId);
    /// Has the object at `index` handle `event`, and says how long that took. A panic becomes the
    /// event's failure.
    fn handle(&mut self, index: usize, id: ObjectId, key: Key, event: &dyn AnyData) -> Duration;
    /// Moves what the last call asked for into the empty `effects`.
    fn take_effects(&mut self, effects: &mut AnyEffects);
    /// The records of the last call.
    fn records(&self) -> &dyn AnyRecords;
    fn object(&self, index: usize) -> Option<(&KernelState, &dyn AnyData)>;
    /// Empties the list but for `object`.
    fn reset(&mut self, object: Option<Object<Box<dyn AnyData>>>);
    /// Copies the state at `index` and drops the copy.
    fn copy_state(&self, index: usize);
    /// The size of an object without what its state owns, and whether a state can own anything.
    fn object_size(&self) -> (usize, bool);
    fn hash_variant(&self, event: &dyn AnyData, hasher: &mut DefaultHasher);
    fn to_json(&self, event: &dyn AnyData) -> codec::Result<String>;
}

fn typed<E: 'static>(event: &dyn Any) -> &E {
    event.downcast_ref().expect("the event is of this model")
}

impl<M: Model> AnyHandler for (Handler<M>, Vec<Object<M::State>>) {
    fn init(&mut self, id: ObjectId) {
        self.0.effects.clear();
        if let Some(object) = self.0.init(id) {
            self.1.push(object);
        }
    }

    fn handle(&mut self, index: usize, id: ObjectId, key: Key, event: &dyn AnyData) -> Duration {
        let (handler, object, event) = (&mut self.0, &mut self.1[index], typed(event));
        handler.effects.clear();
        let (result, took) = catch_timed(&mut || handler.handle_outlined(id, object, key, event));
        handler.end_call(result);
        took
    }

    fn take_effects(&mut self, effects: &mut AnyEffects) {
        let own = &mut self.0.effects;
        effects.stop = own.stop;
        mem::swap(&mut effects.failure, &mut own.failure);
        while let Some(sent) = own.sends.pop() {
            effects.sends.push(Outgoing {
                key: sent.key,
                target: sent.target,
                payload: Box::new(sent.payload),
            });
        }
        effects.sends.reverse();
    }

    fn records(&self) -> &dyn AnyRecords {
        &self.0.effects.records
    }

    fn object(&self, index: usize) -> Option<(&KernelState, &dyn AnyData)> {
        let object = self.1.get(index)?;
        Some((&object.kernel, &object.state))
    }

    fn reset(&mut self, object: Option<Object<Box<dyn AnyData>>>) {
        self.1.clear();
        if let Some(Object { kernel, state }) = object {
            let state = downcast(state);
            self.1.push(Object { kernel, state });
        }
    }

    fn copy_state(&self, index: usize) {
        drop(black_box(self.1[index].state.clone()));
    }

    fn object_size(&self) -> (usize, bool) {
        (size_of::<Object<M::State>>(), mem::needs_drop::<M::State>())
    }

    fn hash_variant(&self, event: &dyn AnyData, hasher: &mut DefaultHasher) {
        // Through `dyn`, so that the hash function is not inlined for each model.
        let mut hasher: &mut dyn std::hash::Hasher = hasher;
        mem::discriminant::<M::Event>(typed(event)).hash(&mut hasher);
    }

    fn to_json(&self, event: &dyn AnyData) -> codec::Result<String> {
        records::json(typed::<M::Event>(event))
    }
}
