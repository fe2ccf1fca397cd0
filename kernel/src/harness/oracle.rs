//! The plainest possible simulator, to check `seq` itself: no node, no queue of ours, no GVT.

use std::collections::BTreeMap;

use super::cluster::build;
use crate::{
    Model, ObjectId, Scenario, event::Envelope, footprint::heap_bytes, handler::Handler, key::Key,
    object::Object, panic::catch, records::RecordBatch,
};

/// A run up to its end, stop or first failure.
pub(super) struct Reference {
    pub records: String,
    /// The most memory that objects and pending events ever took.
    pub peak_bytes: u64,
}

pub(super) fn run<M: Model>(scenario: &Scenario) -> Reference {
    let event_bytes = |event: &M::Event| size_of::<Envelope<M::Event>>() + heap_bytes(event);
    let (mut bytes, mut peak_bytes) = (0, 0);
    let (model, rules) = build::<M>(scenario);
    let mut handler = Handler::new(model, rules.clone());
    let mut objects: Vec<Object<M::State>> = Vec::new();
    let mut records = RecordBatch::default();
    let inits = (0..rules.objects)
        .map(ObjectId)
        .map(|id| (Key::of_init(id), (id, None)));
    let mut pending: BTreeMap<Key, (ObjectId, Option<M::Event>)> = inits.collect();
    let mut bound = Key::MAX;
    while let Some((key, (id, event))) = pending.pop_first().filter(|(key, _)| *key < bound) {
        match event {
            None => objects.extend(handler.init(id).inspect(|object| {
                bytes += size_of_val(object) + heap_bytes(&object.state);
            })),
            Some(event) => {
                bytes -= event_bytes(&event);
                let result = catch(|| handler.handle(id, &mut objects[id.index()], key, &event));
                handler.end_call(result);
            }
        }
        let effects = &mut handler.effects;
        if effects.failure.is_some() {
            break;
        }
        if effects.stop {
            bound = bound.min(rules.stop_bound(key));
        }
        for record in &effects.records {
            records.push(key, rules.clock, record).unwrap();
        }
        let sent = effects.sends.iter().map(|sent| event_bytes(&sent.payload));
        bytes += sent.sum::<usize>();
        peak_bytes = peak_bytes.max(bytes as u64);
        let sends = effects.sends.drain(..);
        pending.extend(sends.map(|sent| (sent.key, (sent.target, Some(sent.payload)))));
        effects.clear();
    }
    Reference {
        records: records.csv().to_owned(),
        peak_bytes,
    }
}
