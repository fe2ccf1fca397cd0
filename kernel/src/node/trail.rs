//! Periodic state saving, for objects whose state is costly to copy.
//!
//! Such an object keeps a trail: a snapshot now and then, and the events since. Rolling back
//! restores a snapshot and replays forward with the effects thrown away. A trail always reaches
//! back to GVT, or to the last event for which the history has a copy of the state.

use std::{collections::VecDeque, mem::needs_drop};

use crate::{
    event::Envelope,
    handler::Handler,
    key::{Key, ObjectId},
    model::Model,
    object::{Object, heap_bytes},
};

/// States up to this size are copied at every event, and up to twice it if they own no heap memory.
const CHEAP_BYTES: usize = 128;
const LONGEST_INTERVAL: usize = 1024;

struct Segment<M: Model> {
    snapshot: Object<M::State>,
    bytes: usize,
    events: Vec<(Key, M::Event)>,
}

impl<M: Model> Segment<M> {
    fn reaches(&self, key: Key) -> bool {
        self.events.last().is_some_and(|(last, _)| *last >= key)
    }
}

struct Trail<M: Model> {
    segments: VecDeque<Segment<M>>,
    state_bytes: usize,
    /// Events from one snapshot to the next.
    interval: usize,
}

pub(super) struct Trails<M: Model> {
    slots: usize,
    /// Empty until some object needs a trail.
    trails: Vec<Option<Box<Trail<M>>>>,
    /// Events until a state's size is next measured.
    countdown: usize,
    bytes: usize,
    gvt: Key,
    /// The time that a snapshot interval of one more event adds, per event, to replaying.
    replay_ns: f64,
}

impl<M: Model> Trails<M> {
    const POSSIBLE: bool = needs_drop::<M::State>() || size_of::<M::State>() > 2 * CHEAP_BYTES;

    pub fn new(slots: u32) -> Self {
        Self {
            slots: slots as usize,
            trails: Vec::new(),
            countdown: 0,
            bytes: 0,
            gvt: Key::MIN,
            replay_ns: 0.0,
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Takes in the new GVT and what is known of the cost of replay.
    pub fn update(&mut self, gvt: Key, rollbacks_per_event: f64, event_ns: f64) {
        self.gvt = gvt;
        self.replay_ns = rollbacks_per_event * event_ns / 2.0;
    }

    /// Frees every snapshot. Only for when the node has nothing left to undo.
    pub fn clear(&mut self) {
        self.trails
            .iter_mut()
            .flatten()
            .for_each(|trail| trail.segments.clear());
        self.bytes = 0;
    }

    /// Gives the object at `slot` a trail from now on if its state, with `heap_bytes`, is costly.
    pub fn consider(&mut self, slot: u32, heap_bytes: usize) {
        let state_bytes = size_of::<M::State>() + heap_bytes;
        if Self::POSSIBLE && state_bytes > CHEAP_BYTES {
            self.trails.resize_with(self.slots, || None);
            let trail = self.trails[slot as usize].get_or_insert_with(|| {
                Box::new(Trail {
                    segments: VecDeque::new(),
                    state_bytes,
                    interval: 0,
                })
            });
            trail.state_bytes = state_bytes;
        }
    }

    /// Adds `event` to the object's trail before it runs. False if the object has no trail.
    #[inline(always)]
    pub fn save(&mut self, object: &Object<M::State>, event: &Envelope<M::Event>) -> bool {
        if !Self::POSSIBLE {
            return false;
        }
        if self.countdown == 0 {
            self.measure(event.slot, &object.state);
        }
        self.countdown -= 1;
        !self.trails.is_empty() && self.extend(object, event)
    }

    #[inline(never)]
    fn measure(&mut self, slot: u32, state: &M::State) {
        let bytes = heap_bytes(state);
        self.consider(slot, bytes);
        self.countdown = 32 + bytes / 4;
    }

    #[inline(never)]
    fn extend(&mut self, object: &Object<M::State>, event: &Envelope<M::Event>) -> bool {
        let Some(trail) = &mut self.trails[event.slot as usize] else {
            return false;
        };
        let step = (event.key, event.payload.clone());
        match trail.segments.back_mut() {
            Some(segment) if segment.events.len() < trail.interval => segment.events.push(step),
            _ => {
                let mut spare = None;
                while let Some(fossil) = trail.segments.pop_front_if(|old| !old.reaches(self.gvt)) {
                    self.bytes -= fossil.bytes;
                    spare = Some(fossil);
                }
                trail.interval = interval(trail.state_bytes, self.replay_ns);
                let mut segment = match spare {
                    Some(mut segment) => {
                        segment.snapshot.vitals.clone_from(&object.vitals);
                        segment.snapshot.state.clone_from(&object.state);
                        segment.events.clear();
                        segment
                    }
                    None => Segment {
                        snapshot: object.clone(),
                        bytes: 0,
                        events: Vec::new(),
                    },
                };
                segment.events.push(step);
                segment.bytes = trail.state_bytes + trail.interval * size_of::<(Key, M::Event)>();
                self.bytes += segment.bytes;
                trail.segments.push_back(segment);
            }
        }
        true
    }

    /// Forgets the trail of an object that has gone back to before it began.
    pub fn forget(&mut self, slot: u32) {
        if let Some(Some(trail)) = self.trails.get_mut(slot as usize) {
            self.bytes -= trail
                .segments
                .drain(..)
                .map(|segment| segment.bytes)
                .sum::<usize>();
        }
    }

    /// Makes `state` what it was before the first event at or after `key`.
    pub fn restore(
        &mut self,
        (id, slot): (ObjectId, u32),
        object: &mut Object<M::State>,
        key: Key,
        handler: &mut Handler<M>,
    ) {
        let trail = self.trails[slot as usize]
            .as_mut()
            .expect("an event without a copy is trailed");
        let segments = &mut trail.segments;
        while segments.len() > 1 && segments[segments.len() - 2].reaches(key) {
            self.bytes -= segments.pop_back().map_or(0, |segment| segment.bytes);
        }
        let segment = segments.back_mut().expect("a trail reaches back to GVT");
        segment
            .events
            .truncate(segment.events.partition_point(|(at, _)| *at < key));

        let vitals = std::mem::replace(&mut object.vitals, segment.snapshot.vitals.clone());
        object.state.clone_from(&segment.snapshot.state);
        for (key, event) in &segment.events {
            handler.handle(id, object, *key, event);
            handler.effects.clear();
        }
        object.vitals = vitals;
    }
}

/// The interval that makes copying and replaying cost the same, which minimizes their sum.
fn interval(state_bytes: usize, replay_ns: f64) -> usize {
    let copy_ns = 50.0 + state_bytes as f64 / 4.0;
    // The cap keeps a segment's events from outweighing its snapshot.
    let longest = (state_bytes / 16).clamp(1, LONGEST_INTERVAL);
    ((copy_ns / replay_ns).sqrt() as usize).clamp(1, longest)
}
