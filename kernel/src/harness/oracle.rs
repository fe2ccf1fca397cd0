//! The plainest possible simulator, to check `seq` itself: no node, no queue of ours, no GVT.

use std::collections::BTreeMap;

use super::network::build;
use crate::{
    Model, ObjectId, Scenario, handler::Handler, key::Key, object::Object, records::RecordBatch,
};

/// The records of a run, up to its end, stop or first failure.
pub(super) fn records<M: Model>(scenario: &Scenario) -> String {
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
            None => objects.extend(handler.init(id)),
            Some(event) => handler.try_handle(id, &mut objects[id.index()], key, &event),
        }
        let effects = &mut handler.effects;
        if effects.failure.is_some() {
            break;
        }
        if effects.stop {
            bound = bound.min(rules.stop_bound(key));
        }
        for record in &effects.records {
            records
                .push(key, rules.clock.seconds(key.time), record)
                .unwrap();
        }
        let sends = effects.sends.drain(..);
        pending.extend(sends.map(|sent| (sent.key, (sent.target, Some(sent.payload)))));
        effects.clear();
    }
    records.csv().to_owned()
}
