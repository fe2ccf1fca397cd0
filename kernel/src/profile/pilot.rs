//! The pilot: the start of a sequential run, with every handler call timed and traced.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    hash::{DefaultHasher, Hasher},
    sync::Arc,
    time::{Duration, Instant},
};

use super::{
    Profile,
    graph::{EventGraph, Vertex},
};
use crate::{
    erased::AnyData,
    heartbeat::Heartbeat,
    key::{Key, ObjectId},
    model::Class,
    outcome::RunError,
    stepper::{Pending, Stepper},
};

/// The pilot ends at whichever of these comes first, if the run does not and the memory lasts.
#[derive(Clone, Copy)]
pub(crate) struct Length {
    events: usize,
    time: Duration,
}

impl Length {
    pub const FEATURES: Self = Self {
        events: 100_000,
        time: Duration::from_millis(250),
    };
    /// A placement is only good for the objects that the pilot has seen exchange events.
    pub const PLACEMENT: Self = Self {
        events: 2_000_000,
        time: Duration::from_secs(3),
    };
}

/// A vertex, with the spare room of its list and what the analysis of the graph adds.
const GRAPH_BYTES_PER_EVENT: usize = 3 * size_of::<Vertex>();
/// States are sized at about this many objects.
const STATE_SAMPLES: usize = 256;
/// Copies are timed at the objects of this many events, or of as many as this time allows.
const COPY_SAMPLES: (usize, Duration) = (64, Duration::from_millis(10));

struct Pilot {
    stepper: Stepper,
    graph: EventGraph,
    /// Each pair of a kind of object and a hash of a variant of event that has been seen.
    groups: Vec<(&'static str, u64)>,
    classes: BTreeSet<Class>,
    publishers: HashSet<ObjectId>,
    now: u64,
    windows: u64,
    window_end: u64,
    sends: u64,
    zero_delays: u64,
    total_delay: f64,
}

pub(crate) fn pilot(stepper: Stepper, length: Length) -> Result<Profile, RunError> {
    let mut pilot = Pilot {
        stepper,
        graph: EventGraph::default(),
        groups: Vec::new(),
        classes: BTreeSet::new(),
        publishers: HashSet::new(),
        now: 0,
        windows: 0,
        window_end: 0,
        sends: 0,
        zero_delays: 0,
        total_delay: 0.0,
    };
    pilot.populate()?;
    pilot.run(length)?;
    Ok(pilot.into_profile())
}

/// What reading the clock twice adds to a measurement.
fn clock_overhead() -> Duration {
    (0..200)
        .map(|_| Instant::now().elapsed())
        .min()
        .unwrap_or_default()
}

impl Pilot {
    fn populate(&mut self) -> Result<(), RunError> {
        for id in (0..self.stepper.rules.objects).map(ObjectId) {
            self.stepper.init(id);
            self.apply_effects(id, Key::of_init(id), None)?;
        }
        Ok(())
    }

    fn run(&mut self, length: Length) -> Result<(), RunError> {
        let overhead = clock_overhead();
        let deadline = Instant::now() + length.time;
        while let Some((key, id, Pending { parent, event })) = self.stepper.next() {
            let took = self.stepper.handle(id, key, &*event);
            let index = self.graph.events().len();
            let cost = took.saturating_sub(overhead).as_nanos().max(1) as f64;
            let group = self.group(id, &*event);
            let opens_window = key.time >= self.window_end;
            self.graph.push(Vertex {
                sender: key.sender(),
                target: id,
                parent,
                group,
                cost,
                opens_window,
            });
            self.now = key.time;
            if opens_window {
                self.window_end = key.time.saturating_add(self.stepper.rules.lookahead);
                self.windows += 1;
            }
            self.apply_effects(id, key, Some(index as u32))?;
            let is_full = index * GRAPH_BYTES_PER_EVENT >= self.stepper.room();
            if is_full || index + 1 >= length.events || Instant::now() >= deadline {
                break;
            }
        }
        Ok(())
    }

    fn group(&mut self, id: ObjectId, event: &dyn AnyData) -> usize {
        let mut variant = DefaultHasher::new();
        self.stepper.handler.hash_variant(event, &mut variant);
        let group = (self.stepper.model.kind(id), variant.finish());
        self.groups
            .iter()
            .position(|known| *known == group)
            .unwrap_or_else(|| {
                self.groups.push(group);
                self.groups.len() - 1
            })
    }

    fn apply_effects(
        &mut self,
        id: ObjectId,
        key: Key,
        index: Option<u32>,
    ) -> Result<(), RunError> {
        let Stepper { rules, effects, .. } = &self.stepper;
        for sent in effects.sends.iter().filter(|_| index.is_some()) {
            self.sends += 1;
            self.zero_delays += u64::from(sent.key.time == key.time);
            self.total_delay += rules.clock.seconds(sent.key.time - key.time);
        }
        self.stepper.apply_effects(id, key, index)?;
        let object = self.stepper.handler.object(id.index());
        if let Some(class) = object.and_then(|(kernel, _)| kernel.class()) {
            self.classes.insert(class);
            self.publishers.insert(id);
        }
        Ok(())
    }

    /// What saving the state costs at the average event.
    fn copy_ns(&self) -> f64 {
        let (events, overhead) = (self.graph.events(), clock_overhead());
        let deadline = Instant::now() + COPY_SAMPLES.1;
        let (mut total, mut samples) = (Duration::ZERO, 0.0);
        for event in events.iter().step_by((events.len() / COPY_SAMPLES.0) | 1) {
            let copy = || {
                let began = Instant::now();
                self.stepper.handler.copy_state(event.target.index());
                began.elapsed().saturating_sub(overhead)
            };
            // The shorter of two timings is seldom spoiled by an interrupt.
            total += copy().min(copy());
            samples += 1.0;
            Heartbeat::current().beat();
            if Instant::now() >= deadline {
                break;
            }
        }
        total.as_nanos() as f64 / f64::max(samples, 1.0)
    }

    /// The mean size of a state. The advisor's corpus takes its serialized length for its heap.
    fn state_bytes(&self) -> f64 {
        let (handler, objects) = (&self.stepper.handler, self.stepper.rules.objects as usize);
        let (mut total, mut samples, mut bytes) = (0, 0, Vec::new());
        // An odd stride does not fall in step with kinds that alternate.
        let sample = (0..objects).step_by((objects / STATE_SAMPLES) | 1);
        for (_, state) in sample.filter_map(|index| handler.object(index)) {
            bytes.clear();
            let owns_memory = handler.object_size().1 && state.write(&mut bytes).is_ok();
            total += size_of_val(state) + if owns_memory { bytes.len() } else { 0 };
            samples += 1;
        }
        total as f64 / f64::from(samples)
    }

    fn into_profile(mut self) -> Profile {
        self.graph.trim_outliers();
        let finished = self.stepper.is_finished();
        let Stepper { model, rules, .. } = &self.stepper;
        let events = self.graph.events().len() as f64;
        let objects = f64::from(rules.objects);
        let mean = |total: f64, count: f64| if count > 0.0 { total / count } else { 0.0 };

        let mut kinds: Vec<(&'static str, u32)> = Vec::new();
        for kind in (0..rules.objects).map(|id| model.kind(ObjectId(id))) {
            match kinds.iter_mut().find(|(known, _)| *known == kind) {
                Some((_, count)) => *count += 1,
                None => kinds.push((kind, 1)),
            }
        }
        let mut handled: HashMap<ObjectId, (u64, f64)> = HashMap::new();
        for event in self.graph.events() {
            let (count, cost) = handled.entry(event.target).or_default();
            (*count, *cost) = (*count + 1, *cost + event.cost);
        }
        let squares = handled
            .values()
            .map(|(count, _)| count * count)
            .sum::<u64>() as f64;
        let costs = handled.iter().map(|(id, (_, cost))| (*id, *cost));
        let (busiest, most) = costs.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        let variance = mean(squares - events * events / objects, objects - 1.0);
        let mut subscribers = HashSet::new();
        for class in &self.classes {
            model.subscribers(*class, &mut |id| _ = subscribers.insert(id));
        }

        let remaining = rules.end as f64 / self.now as f64;
        Profile {
            objects: rules.objects,
            kinds,
            publishers: self.publishers.len() as u32,
            subscribers: subscribers.len() as u32,
            events: events as u64,
            span: rules.clock.seconds(self.now),
            expected_events: if finished || self.now == 0 {
                events
            } else {
                events * remaining
            },
            events_per_object: events / objects,
            events_per_object_deviation: variance.max(0.0).sqrt(),
            critical_path: self.graph.critical_path(),
            busiest,
            busiest_kind: model.kind(busiest),
            busiest_share: mean(most, self.graph.total_cost()),
            event_ns: mean(self.graph.total_cost(), events),
            state_bytes: self.state_bytes(),
            copy_ns: self.copy_ns(),
            lookahead: rules.clock.seconds(rules.lookahead),
            mean_delay: mean(self.total_delay, self.sends as f64),
            events_per_window: mean(events, self.windows as f64).max(1.0),
            zero_delay_share: mean(self.zero_delays as f64, self.sends as f64),
            graph: Arc::new(self.graph),
        }
    }
}
