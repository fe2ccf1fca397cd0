//! Finds out before a run whether a model's states and events can leave their process.
//!
//! Serde shows that only of values, so this looks at a sample: the first states of a few objects,
//! and the events that they start with.

use std::time::{Duration, Instant};

use crate::{
    erased::{AnyData, AnyEffects, AnyHandler},
    key::ObjectId,
    outcome::RunError,
};

const MOST_OBJECTS: u32 = 16;
const MOST_EVENTS: usize = 16;
/// The sample must not delay the run, so it ends after this time and passes over large values.
const MOST_TIME: Duration = Duration::from_millis(2);
const LARGEST_VALUE: usize = 1 << 20;

/// Says what is wrong with the first value of the sample that does not read back.
pub(crate) fn check(handler: &mut dyn AnyHandler, objects: u32) -> Result<(), RunError> {
    let check = |what, value: &dyn AnyData| {
        if value.heap_bytes() <= LARGEST_VALUE {
            (value.pack(&mut Vec::new()))
                .map_err(|error| RunError::unserializable(what, &error))?;
        }
        Ok::<_, RunError>(())
    };
    let began = Instant::now();
    // An odd stride does not fall in step with kinds that alternate.
    let spread = (0..objects - 1).step_by((objects / MOST_OBJECTS) as usize | 1);
    for id in [objects - 1].into_iter().chain(spread) {
        let mut effects = AnyEffects::new();
        handler.reset(None);
        handler.init(ObjectId(id));
        handler.take_effects(&mut effects);
        if let Some((_, state)) = handler.object(0) {
            check("state", state)?;
        }
        let mut events = effects.sends.iter().take(MOST_EVENTS);
        events.try_for_each(|sent| check("event", &*sent.payload))?;
        if began.elapsed() > MOST_TIME {
            break;
        }
    }
    Ok(())
}
