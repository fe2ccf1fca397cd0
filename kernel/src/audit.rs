//! Finds the first event at which a model is not repeatable.
//!
//! The model runs sequentially in stretches. Each stretch is then rolled back event by event, and
//! every event runs twice more: from the saved copy of its state, as after a rollback, and from
//! serialized state and event on a second build of the model, as on another worker. Going backwards
//! exposes what one object leaves for another outside the events.

use std::{
    fmt,
    sync::Arc,
    time::{Duration, Instant},
};

use crate::{
    codec::{self, Form, canonical},
    erased::{AnyData, AnyEffects, AnyHandler, AnyModel},
    key::{Key, ObjectId},
    object::{KernelState, Object},
    outcome::RunError,
    stepper::{Pending, Stepper},
};

/// A stretch ends at this many events, or bytes of saved state, or at half of the free memory.
const STRETCH: usize = 256;
const STRETCH_BYTES: usize = 64 << 20;

/// What [`Simulation::audit`](crate::Simulation::audit) found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Audit {
    /// Events that were run again.
    pub events: u64,
    /// The simulated seconds that they covered.
    pub span: f64,
    /// Whether that was the whole run.
    pub complete: bool,
    /// The first place where the model did not repeat itself.
    pub divergence: Option<Divergence>,
}

/// A handler call that gave another result when made again.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Divergence {
    /// The object that was running.
    pub object: ObjectId,
    /// Its [kind](crate::Model::kind).
    pub kind: &'static str,
    /// The time in seconds.
    pub time: f64,
    /// The event's sender and the start of its JSON. `None` for `init`.
    pub event: Option<(ObjectId, String)>,
    /// What differed, and the likely causes.
    pub cause: String,
}

impl fmt::Display for Divergence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            object,
            kind,
            time,
            event,
            cause,
        } = self;
        write!(f, "object {object} ({kind}) is not repeatable ")?;
        match event {
            Some((sender, event)) => {
                write!(f, "at {time} s, on event {event} from object {sender}")
            }
            None => write!(f, "in `init`"),
        }?;
        write!(f, ": {cause}")
    }
}

/// Everything that one handler call did, serialized, by name.
type Trace = [(&'static str, Vec<u8>); 5];

fn trace(handler: &dyn AnyHandler, index: usize, effects: &AnyEffects) -> Result<Trace, RunError> {
    let (object, records) = (handler.object(index), handler.records());
    let part = |what, write: &dyn Fn(&mut Vec<u8>) -> codec::Result<()>| {
        let mut bytes = Vec::new();
        write(&mut bytes).map_err(|error| RunError::unserializable(what, &error))?;
        Ok::<_, RunError>((what, bytes))
    };
    Ok([
        part("stop or failure", &|out| {
            canonical(out, &(effects.stop, &effects.failure))
        })?,
        part("sends", &|out| {
            effects.sends.iter().try_for_each(|sent| {
                canonical(out, &(sent.key, sent.target))?;
                sent.payload.write(out)
            })
        })?,
        part("records", &|out| {
            canonical(out, &records.len())?;
            (0..records.len()).try_for_each(|index| records.write(index, out))
        })?,
        part("state", &|out| {
            object.map_or(Ok(()), |(_, state)| state.write(out))
        })?,
        part("random draws", &|out| {
            canonical(out, &object.map(|(kernel, _)| &kernel.rng))
        })?,
    ])
}

/// An object as it was before an event, and that event.
type Input = (Object<Box<dyn AnyData>>, Box<dyn AnyData>);

fn duplicate(kernel: &KernelState, state: &dyn AnyData, event: &dyn AnyData) -> Input {
    let (kernel, state) = (kernel.clone(), state.duplicate());
    (Object { kernel, state }, event.duplicate())
}

fn round_trip(
    what: &str,
    value: &dyn AnyData,
    unpack: impl FnOnce(Form, &mut &[u8]) -> codec::Result<Box<dyn AnyData>>,
) -> Result<Box<dyn AnyData>, String> {
    let mut bytes = Vec::new();
    let copy = (value.pack(&mut bytes)).and_then(|form| unpack(form, &mut &bytes[..]));
    copy.map_err(|error| format!("its {what} does not survive serialization: {error}"))
}

/// A handler call, with what is needed to make it again.
struct Call {
    id: ObjectId,
    key: Key,
    /// `None` for `init`.
    before: Option<Input>,
    trace: Trace,
}

struct Auditor {
    stepper: Stepper,
    /// For calls made again: one on the same build of the model, and one on another.
    here: Box<dyn AnyHandler>,
    elsewhere: Box<dyn AnyHandler>,
    stretch: Vec<Call>,
    bytes: usize,
    audit: Audit,
}

pub(crate) fn audit(
    stepper: Stepper,
    twin: Arc<dyn AnyModel>,
    limit: Duration,
) -> Result<Audit, RunError> {
    let mut auditor = Auditor {
        here: Arc::clone(&stepper.model).handler(stepper.rules.clone()),
        elsewhere: twin.handler(stepper.rules.clone()),
        stepper,
        stretch: Vec::new(),
        bytes: 0,
        audit: Audit {
            events: 0,
            span: 0.0,
            complete: false,
            divergence: None,
        },
    };
    let ran = auditor.run(limit);
    // A divergence comes first, since it may be what caused a failure.
    auditor.roll_back()?;
    if auditor.audit.divergence.is_none() {
        auditor.audit.complete = ran?;
    }
    Ok(auditor.audit)
}

impl Auditor {
    /// Returns whether it reached the end.
    fn run(&mut self, limit: Duration) -> Result<bool, RunError> {
        for id in (0..self.stepper.rules.objects).map(ObjectId) {
            self.stepper.init(id);
            if !self.note(id, Key::of_init(id), None)? {
                return Ok(false);
            }
        }
        let began = Instant::now();
        while let Some((key, id, Pending { event, .. })) = self.stepper.next() {
            let object = self.stepper.handler.object(id.index());
            let before = object.map(|(kernel, state)| duplicate(kernel, state, &*event));
            self.stepper.handle(id, key, &*event);
            self.audit.events += 1;
            self.audit.span = self.stepper.rules.clock.seconds(key.time);
            if !self.note(id, key, before)? || began.elapsed() >= limit {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Adds the call just made to the stretch. Returns false once a divergence is found.
    fn note(&mut self, id: ObjectId, key: Key, before: Option<Input>) -> Result<bool, RunError> {
        let trace = trace(&*self.stepper.handler, id.index(), &self.stepper.effects)?;
        self.bytes += trace.iter().map(|(_, bytes)| bytes.len()).sum::<usize>();
        self.stretch.push(Call {
            id,
            key,
            before,
            trace,
        });
        self.stepper.apply_effects(id, key, None)?;
        if self.stretch.len() >= STRETCH || self.bytes >= STRETCH_BYTES.min(self.stepper.room() / 2)
        {
            self.roll_back()?;
        }
        Ok(self.audit.divergence.is_none())
    }

    fn roll_back(&mut self) -> Result<(), RunError> {
        self.bytes = 0;
        while let Some(call) = self.stretch.pop() {
            let Some(cause) = self.repeat(&call)? else {
                continue;
            };
            let describe = |(_, event): Input| {
                let json = self.here.to_json(&*event).unwrap_or_default();
                (call.key.sender(), json.chars().take(120).collect())
            };
            self.audit.divergence = Some(Divergence {
                object: call.id,
                kind: self.stepper.model.kind(call.id),
                time: self.stepper.rules.clock.seconds(call.key.time),
                event: call.before.map(describe),
                cause,
            });
        }
        Ok(())
    }

    /// Says why, if the call does not repeat.
    fn repeat(&mut self, call: &Call) -> Result<Option<String>, RunError> {
        // The copy is made first, in case the state shares memory with its clones.
        let model = &self.stepper.model;
        let sent = call.before.as_ref().map(|(object, event)| {
            let kernel = object.kernel.clone();
            let state = round_trip("state", &*object.state, |form, bytes| {
                model.unpack_state(form, bytes)
            })?;
            let event = round_trip("event", &**event, |form, bytes| {
                model.unpack_event(form, bytes)
            })?;
            Ok((Object { kernel, state }, event))
        });
        let copy = |(object, event): &Input| duplicate(&object.kernel, &*object.state, &**event);
        if let Some(what) = difference(&mut *self.here, call, call.before.as_ref().map(copy))? {
            return Ok(Some(format!(
                "after a rollback it gave other {what}. Look for shared or global state, the wall \
                 clock, randomness other than `cx.rng()`, or a new hash map's order"
            )));
        }
        let sent = match sent.transpose() {
            Ok(sent) => sent,
            Err(cause) => return Ok(Some(cause)),
        };
        Ok(difference(&mut *self.elsewhere, call, sent)?.map(|what| {
            format!(
                "after serialization, on a second build of the model, it gave other {what}. Look \
                 for a hash map's order, a field that serde skips, or a `build` that varies"
            )
        }))
    }
}

fn difference(
    handler: &mut dyn AnyHandler,
    call: &Call,
    before: Option<Input>,
) -> Result<Option<&'static str>, RunError> {
    let (object, event) = before.unzip();
    handler.reset(object);
    match event {
        Some(event) => _ = handler.handle(0, call.id, call.key, &*event),
        None => handler.init(call.id),
    }
    let mut effects = AnyEffects::new();
    handler.take_effects(&mut effects);
    let again = trace(handler, 0, &effects)?;
    Ok(call
        .trace
        .iter()
        .zip(&again)
        .find(|(a, b)| a != b)
        .map(|((what, _), _)| *what))
}
