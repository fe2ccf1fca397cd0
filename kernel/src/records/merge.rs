//! Merges the record streams of several nodes, or of several workers, into event order.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, VecDeque},
};

use super::RecordBatch;
use crate::key::Key;

/// Puts the batches of several sources in order. A record leaves once no source can precede it.
#[derive(Debug)]
pub struct RecordMerge {
    sources: Vec<Source>,
}

#[derive(Debug)]
struct Source {
    lines: VecDeque<(Key, usize)>,
    text: String,
    /// How much of `text` has left.
    taken: usize,
    through: Key,
}

impl RecordMerge {
    /// A merge of sources numbered `0..sources`.
    pub fn new(sources: usize) -> Self {
        let source = |_| Source {
            lines: VecDeque::new(),
            text: String::new(),
            taken: 0,
            through: Key::MIN,
        };
        Self {
            sources: (0..sources).map(source).collect(),
        }
    }

    /// Takes the next batch of `source`, and returns the records that are now in their place.
    /// After the last batch of every source, nothing is left behind.
    pub fn push(&mut self, source: usize, batch: RecordBatch) -> RecordBatch {
        if self.sources.len() == 1 {
            return batch;
        }
        let source = &mut self.sources[source];
        source.text.drain(..std::mem::take(&mut source.taken));
        source.text.push_str(&batch.text);
        source.lines.extend(batch.lines);
        source.through = batch.through;

        let through = self
            .sources
            .iter()
            .map(|source| source.through)
            .min()
            .unwrap_or(Key::MAX);
        let head = |index: usize, source: &Source| {
            let (key, _) = source.lines.front().filter(|(key, _)| *key < through)?;
            Some(Reverse((*key, index)))
        };
        let sources = self.sources.iter().enumerate();
        let mut heads: BinaryHeap<_> = sources
            .filter_map(|(at, source)| head(at, source))
            .collect();
        let mut merged = RecordBatch {
            through,
            ..RecordBatch::default()
        };
        while let Some(Reverse((_, index))) = heads.pop() {
            let source = &mut self.sources[index];
            let (key, length) = source.lines.pop_front().expect("it was the head");
            merged.text.push_str(&source.text[source.taken..][..length]);
            merged.lines.push((key, length));
            source.taken += length;
            heads.extend(head(index, source));
        }
        merged
    }
}
