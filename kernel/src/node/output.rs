//! Records, stops and failures: the effects that reach the user, and so must wait for commit.
//!
//! A stop or failure is a [`Termination`]: a bound that the node does not run past, unless the event
//! that caused it is rolled back. The run ends when GVT reaches the earliest one of any node.

use std::{mem, ops::Range};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::{
    codec::Tokens,
    erased::AnyRecords,
    key::{Key, ObjectId},
    outcome::{RunError, Termination},
    records::{Fields, RecordBatch, Timestamps},
    time::Clock,
};

/// The pending records themselves are in the executor, which knows their type and lends them here.
pub(crate) struct Output {
    timestamps: Timestamps,
    fields: Fields,
    /// The event of each pending record, in order of execution. One event's records are adjacent.
    keys: Vec<Key>,
    terminations: Vec<Termination>,
    earliest_termination: Key,
    pub keep_records: bool,
    committed: RecordBatch,
    digest: Result<u64, RunError>,
    /// Scratch space: the key and the index of each record that is being committed.
    ready: Vec<(Key, usize)>,
    /// The record that was digested last, serialized.
    bytes: Vec<u8>,
}

impl Output {
    pub fn new(clock: Clock, fields: Fields, keep_records: bool) -> Self {
        Self {
            timestamps: Timestamps::new(clock),
            fields,
            keys: Vec::new(),
            terminations: Vec::new(),
            earliest_termination: Key::MAX,
            keep_records,
            committed: RecordBatch::default(),
            digest: Ok(0),
            ready: Vec::new(),
            bytes: Vec::new(),
        }
    }

    /// About the memory of the pending records, if each takes `inline` bytes beside what it owns.
    #[inline]
    pub fn bytes(&self, inline: usize) -> usize {
        self.keys.len() * (inline + self.bytes.len())
    }

    /// Notes that the event at `key` has brought the pending records to `count`.
    pub fn emit(&mut self, key: Key, count: usize) {
        self.keys.resize(count, key);
    }

    /// Digests and drops the records of an event that cannot be undone. The digest takes events in
    /// any order, and records are cheapest to drop while they are new.
    pub fn discard(&mut self, key: Key, records: &mut impl AnyRecords) {
        self.add_to_digest(key, records, 0..records.len());
        records.truncate(0);
    }

    pub fn stop(&mut self, object: ObjectId, cause: Key, bound: Key) {
        self.add_termination(Termination {
            bound,
            cause,
            object,
            failure: None,
        });
    }

    pub fn fail(&mut self, object: ObjectId, cause: Key, message: String) {
        self.add_termination(Termination {
            bound: cause.successor(),
            cause,
            object,
            failure: Some(message),
        });
    }

    /// Takes over what a node had committed before a checkpoint.
    pub fn resume(&mut self, records_digest: u64, termination: Option<Termination>) {
        if let Ok(digest) = &mut self.digest {
            *digest = digest.wrapping_add(records_digest);
        }
        termination
            .into_iter()
            .for_each(|termination| self.add_termination(termination));
    }

    fn add_termination(&mut self, termination: Termination) {
        self.earliest_termination = self.earliest_termination.min(termination.bound);
        self.terminations.push(termination);
    }

    #[inline]
    pub fn termination(&self) -> Key {
        self.earliest_termination
    }

    /// The earliest termination among those that events below `gvt` caused.
    pub fn termination_before(&self, gvt: Key) -> Option<Termination> {
        self.terminations
            .iter()
            .filter(|termination| termination.cause < gvt)
            .min()
            .cloned()
    }

    /// Takes back what the event at `key` left here.
    pub fn undo(&mut self, key: Key, records: &mut dyn AnyRecords) {
        if let Some(last) = self.keys.iter().rposition(|at| *at == key) {
            let others = self.keys[..last].iter().rposition(|at| *at != key);
            self.retain(records, others.map_or(0, |other| other + 1), |at| at != key);
        }
        self.terminations
            .retain(|termination| termination.cause != key);
        self.earliest_termination = self
            .terminations
            .iter()
            .map(|termination| termination.bound)
            .min()
            .unwrap_or(Key::MAX);
    }

    /// Digests the records below `gvt` and, if they are wanted, writes them out in order.
    pub fn commit(&mut self, gvt: Key, records: &mut dyn AnyRecords) {
        self.committed.advance(gvt);
        if self.keys.is_empty() {
            return;
        }
        let mut ready = mem::take(&mut self.ready);
        ready.extend((self.keys.iter().copied().zip(0..)).filter(|(key, _)| *key < gvt));
        if self.keep_records {
            ready.sort_by_key(|(key, _)| *key);
            let write = |&(key, index): &(Key, usize)| {
                self.bytes.clear();
                records.describe(index, &mut self.bytes)?;
                let record = Tokens(&self.bytes);
                (self.committed).push_described(key, &self.timestamps, record, self.fields)
            };
            if let Err(error) = ready.iter().try_for_each(write) {
                self.digest = Err(RunError::unserializable("record", &error));
            }
        }
        for event in ready.chunk_by(|a, b| a.0 == b.0) {
            let (key, first) = event[0];
            self.add_to_digest(key, records, first..first + event.len());
        }
        if !ready.is_empty() {
            self.retain(records, 0, |key| key >= gvt);
        }
        ready.clear();
        self.ready = ready;
    }

    /// Drops the pending records from index `first` on whose keys do not pass `keep`.
    fn retain(&mut self, records: &mut dyn AnyRecords, first: usize, keep: impl Fn(Key) -> bool) {
        let mut kept = first;
        for index in first..self.keys.len() {
            if keep(self.keys[index]) {
                self.keys[kept] = self.keys[index];
                records.swap(kept, index);
                kept += 1;
            }
        }
        self.keys.truncate(kept);
        records.truncate(kept);
    }

    /// Adds the records at `indices`, which are those of the event at `key`.
    fn add_to_digest(
        &mut self,
        key: Key,
        records: &(impl AnyRecords + ?Sized),
        mut indices: Range<usize>,
    ) {
        let hash = indices.try_fold(key.fold_into(0), |hash, index| {
            self.bytes.clear();
            let written = records.write(index, &mut self.bytes);
            written.map(|()| xxh3_64_with_seed(&self.bytes, hash))
        });
        match (&mut self.digest, hash) {
            (Ok(digest), Ok(hash)) => *digest = digest.wrapping_add(hash),
            (digest, Err(error)) => *digest = Err(RunError::unserializable("record", &error)),
            (Err(_), Ok(_)) => {}
        }
    }

    pub fn committed(&mut self) -> &mut RecordBatch {
        &mut self.committed
    }

    pub fn digest(&self) -> Result<u64, RunError> {
        self.digest.clone()
    }
}
