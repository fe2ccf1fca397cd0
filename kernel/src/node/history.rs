//! The log of events that a node has run and may have to undo.
//!
//! There is one log for the whole node, in order of execution, so saving is an append and fossil
//! collection moves the head. Each object's entries are chained from latest to earliest through
//! [`Vitals::latest`], in descending key order, so a rollback touches one object only.
//!
//! Links are positions that wrap and are never cleared. A link counts only if it leads to a live
//! entry of the same object, which a stale one cannot: if there were such an entry, the link would
//! have been renewed.

use std::collections::VecDeque;

use crate::{
    event::{Envelope, Tag},
    key::{Key, ObjectId},
    model::Model,
    object::{Object, Vitals},
};

/// What it takes to cancel a send.
#[derive(Clone, Copy)]
pub(super) struct Sent {
    pub key: Key,
    pub target: ObjectId,
    pub tag: Tag,
}

struct Entry<M: Model> {
    /// `None` once undone.
    event: Option<Envelope<M::Event>>,
    /// As they were before the event.
    vitals: Vitals,
    /// `None` if the object's trail has it.
    state: Option<M::State>,
    /// The position of its first send. The next entry's marks the end.
    first_send: u32,
    notable: bool,
}

/// An event taken back out of the log.
pub(super) struct Undone<M: Model> {
    pub event: Envelope<M::Event>,
    pub state: Option<M::State>,
    pub notable: bool,
}

pub(super) struct History<M: Model> {
    entries: VecDeque<Entry<M>>,
    first_entry: u32,
    sends: VecDeque<Sent>,
    first_send: u32,
    live: usize,
    /// Entries undone, or appended out of key order, since the last compaction.
    disorder: usize,
}

impl<M: Model> History<M> {
    pub const ENTRY_BYTES: usize = size_of::<Entry<M>>();

    pub fn new() -> Self {
        Self {
            entries: VecDeque::new(),
            first_entry: 0,
            sends: VecDeque::new(),
            first_send: 0,
            live: 0,
            disorder: 0,
        }
    }

    /// Events that are neither undone nor collected.
    pub fn live(&self) -> usize {
        self.live
    }

    pub fn inline_bytes(&self) -> usize {
        self.entries.len() * Self::ENTRY_BYTES + self.sends.len() * size_of::<Sent>()
    }

    pub fn events(&self) -> impl Iterator<Item = &Envelope<M::Event>> {
        self.entries.iter().filter_map(|entry| entry.event.as_ref())
    }

    /// Logs `event`, which `object` is about to handle. `staged` sends of earlier events are still
    /// to be recorded.
    #[inline(always)]
    pub fn record(
        &mut self,
        object: &mut Object<M::State>,
        event: Envelope<M::Event>,
        copy_state: bool,
        staged: usize,
    ) -> &Envelope<M::Event> {
        let entry = Entry {
            event: Some(event),
            vitals: object.vitals.clone(),
            state: copy_state.then(|| object.state.clone()),
            first_send: self
                .first_send
                .wrapping_add((self.sends.len() + staged) as u32),
            notable: false,
        };
        object.vitals.latest = self.first_entry.wrapping_add(self.entries.len() as u32);
        self.live += 1;
        let entry = self.entries.push_back_mut(entry);
        entry.event.as_ref().expect("just set")
    }

    #[inline(always)]
    pub fn record_sends(&mut self, sends: impl Iterator<Item = Sent>) {
        self.sends.extend(sends);
    }

    /// Gives the key of the event that made each of the latest `sends` sends, asked for by
    /// ascending index.
    #[inline]
    pub fn parents(&self, sends: usize) -> impl FnMut(usize) -> Key {
        let first = self.sends.len() - sends;
        let mut entry = None;
        move |index| {
            let starts_later = |at| self.send_index(at) > first + index;
            let at = entry.get_or_insert_with(|| {
                (0..self.entries.len())
                    .rfind(|at| !starts_later(*at))
                    .unwrap_or(0)
            });
            while !starts_later(*at + 1) {
                *at += 1;
            }
            self.entries[*at]
                .event
                .as_ref()
                .expect("a fresh send has a live parent")
                .key
        }
    }

    /// Notes that the latest event left something in the output.
    pub fn mark_notable(&mut self) {
        if let Some(entry) = self.entries.back_mut() {
            entry.notable = true;
        }
    }

    #[inline]
    pub fn mark_out_of_order(&mut self) {
        self.disorder += 1;
    }

    /// The events that the object at `slot` has run at or after `key`, latest first.
    #[inline]
    pub fn since(
        &self,
        slot: u32,
        vitals: &Vitals,
        key: Key,
    ) -> impl Iterator<Item = &Envelope<M::Event>> {
        let (mut link, mut above) = (vitals.latest, usize::MAX);
        std::iter::from_fn(move || {
            let index = link.wrapping_sub(self.first_entry) as usize;
            let entry = self.entries.get(index).filter(|_| index < above)?;
            (link, above) = (entry.vitals.latest, index);
            entry
                .event
                .as_ref()
                .filter(|event| event.slot == slot && event.key >= key)
        })
    }

    /// Takes back the object's latest event if it is at or after `key`. Restores `vitals` and
    /// passes each of the event's sends to `cancel`.
    pub fn undo(
        &mut self,
        slot: u32,
        vitals: &mut Vitals,
        key: Key,
        cancel: impl FnMut(&Sent),
    ) -> Option<Undone<M>> {
        self.since(slot, vitals, key).next()?;
        let index = vitals.latest.wrapping_sub(self.first_entry) as usize;
        let sends = self.send_index(index)..self.send_index(index + 1);
        self.sends.range(sends).rev().for_each(cancel);
        self.live -= 1;
        self.disorder += 1;
        let entry = &mut self.entries[index];
        vitals.clone_from(&entry.vitals);
        Some(Undone {
            event: entry.event.take()?,
            state: entry.state.take(),
            notable: entry.notable,
        })
    }

    /// Where in `sends` those of the entry at `index` begin.
    fn send_index(&self, index: usize) -> usize {
        let start = |entry: &Entry<M>| entry.first_send.wrapping_sub(self.first_send) as usize;
        self.entries.get(index).map_or(self.sends.len(), start)
    }

    /// Drops the entries at the head that are undone or below `gvt`.
    pub fn collect_fossils(&mut self, gvt: Key) {
        let mut fossils = 0;
        for entry in &self.entries {
            match &entry.event {
                Some(event) if event.key >= gvt => break,
                Some(_) => self.live -= 1,
                None => {}
            }
            fossils += 1;
        }
        self.drop_head(fossils);
        self.disorder = self.disorder.min(self.entries.len());
    }

    fn drop_head(&mut self, entries: usize) {
        let sends = self.send_index(entries);
        self.entries.drain(..entries);
        self.sends.drain(..sends);
        self.first_entry = self.first_entry.wrapping_add(entries as u32);
        self.first_send = self.first_send.wrapping_add(sends as u32);
    }

    /// Whether enough fossils may be stuck behind a far-ahead entry to pay for a compaction.
    pub fn is_cluttered(&self) -> bool {
        self.disorder * 2 > self.entries.len()
    }

    /// Drops every fossil, wherever it is, by moving the other entries to the tail.
    pub fn compact(&mut self, gvt: Key, objects: &mut [Object<M::State>]) {
        (self.live, self.disorder) = (0, 0);
        for _ in 0..self.entries.len() {
            let sends = self.send_index(1);
            let mut entry = self.entries.pop_front().expect("within the length");
            self.first_entry = self.first_entry.wrapping_add(1);
            entry.first_send = self.first_send.wrapping_add(self.sends.len() as u32);
            self.first_send = self.first_send.wrapping_add(sends as u32);
            let Some(event) = entry.event.as_ref().filter(|event| event.key >= gvt) else {
                self.sends.drain(..sends);
                continue;
            };
            self.sends.rotate_left(sends);
            let latest = &mut objects[event.slot as usize].vitals.latest;
            entry.vitals.latest = *latest;
            *latest = self.first_entry.wrapping_add(self.entries.len() as u32);
            self.entries.push_back(entry);
            self.live += 1;
        }
    }
}
