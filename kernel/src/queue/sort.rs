//! Sorts a batch of events, in linear time when their timestamps are spread out.
//!
//! A counting sort on time leaves them almost in order and an insertion pass finishes the job.
//! That costs far fewer mispredicted branches than a comparison sort, which takes over when many
//! timestamps tie or cluster.

use std::cmp::Reverse;

use crate::event::Envelope;

/// Batches outside these sizes go to the comparison sort.
const COUNTED: std::ops::Range<usize> = 8..4096;
/// So do those with more events than this in one bin.
const CLUSTER: u16 = 24;

pub(super) struct Sorter<E> {
    batch: Vec<Option<Envelope<E>>>,
    times: Vec<u64>,
    bins: Vec<u16>,
    /// Indices into `batch`, earliest first.
    order: Vec<u16>,
}

impl<E> Sorter<E> {
    pub fn new() -> Self {
        Self {
            batch: Vec::new(),
            times: Vec::new(),
            bins: Vec::new(),
            order: Vec::new(),
        }
    }

    #[inline]
    pub fn add(&mut self, events: &mut Vec<Envelope<E>>) {
        self.times.extend(events.iter().map(|event| event.key.time));
        self.batch.extend(events.drain(..).map(Some));
    }

    /// Moves what was added into the empty `sorted`, latest first.
    pub fn sort_into(&mut self, sorted: &mut Vec<Envelope<E>>) {
        if COUNTED.contains(&self.batch.len()) && self.order_by_bin() {
            self.settle();
            let batch = &mut self.batch;
            let take = |at: &u16| {
                batch[usize::from(*at)]
                    .take()
                    .expect("each index comes once")
            };
            sorted.extend(self.order.iter().rev().map(take));
            self.batch.clear();
        } else {
            sorted.extend(self.batch.drain(..).flatten());
            sorted.sort_unstable_by_key(|event| Reverse(event.identity()));
        }
        self.times.clear();
    }

    /// Returns false if the times are too clustered for this to help.
    fn order_by_bin(&mut self) -> bool {
        let span = |(low, high): (u64, u64), time: &u64| (low.min(*time), high.max(*time));
        let (low, high) = self.times.iter().fold((u64::MAX, 0), span);
        let bits = self.times.len().ilog2() + 2;
        let shift = (u64::BITS - (high - low).leading_zeros()).saturating_sub(bits);
        let bin = |time: &u64| ((time - low) >> shift) as usize;

        self.bins.clear();
        self.bins.resize(bin(&high) + 1, 0);
        for time in &self.times {
            self.bins[bin(time)] += 1;
        }
        if self.bins.iter().fold(0, |most, count| most.max(*count)) > CLUSTER {
            return false;
        }
        let mut start = 0;
        for count in &mut self.bins {
            start += std::mem::replace(count, start);
        }
        self.order.resize(self.times.len(), 0);
        for (index, time) in self.times.iter().enumerate() {
            let next = &mut self.bins[bin(time)];
            self.order[usize::from(*next)] = index as u16;
            *next += 1;
        }
        true
    }

    /// Orders the events within each bin.
    fn settle(&mut self) {
        let (times, batch, order) = (&self.times[..], &self.batch[..], &mut self.order[..]);
        let identity = |index: usize| batch[index].as_ref().map(Envelope::identity);
        let before = |a: usize, b: usize| {
            times[a] < times[b] || (times[a] == times[b] && identity(a) < identity(b))
        };
        for from in 1..order.len() {
            let moving = order[from];
            let mut to = from;
            while to > 0 && before(moving.into(), order[to - 1].into()) {
                order[to] = order[to - 1];
                to -= 1;
            }
            order[to] = moving;
        }
    }
}
