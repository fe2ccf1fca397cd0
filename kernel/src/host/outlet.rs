//! Carries the records and the pieces of checkpoints from a worker's nodes to one reader, in the order
//! in which each node gave them.
//!
//! A node goes on as soon as its checkpoint is queued. It waits only while it has more queued than its
//! share of the memory budget allows.

use std::{
    collections::VecDeque,
    sync::{Condvar, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use crate::{checkpoint::Piece, records::RecordBatch};

/// A node may always have this many deliveries queued, whatever their size.
const ALWAYS_QUEUED: usize = 2;

/// What a node hands to its group.
pub(super) enum Delivery {
    Records(RecordBatch),
    Saved(Piece),
}

/// What one node has queued.
#[derive(Clone, Copy, Default)]
struct Backlog {
    deliveries: usize,
    saved_bytes: usize,
    record_bytes: usize,
}

impl Backlog {
    /// The count to which `delivery` belongs, and its size.
    fn bytes_of(&mut self, delivery: &Delivery) -> (&mut usize, usize) {
        match delivery {
            Delivery::Records(batch) => (&mut self.record_bytes, 2 * batch.csv().len() + 256),
            Delivery::Saved(piece) => (&mut self.saved_bytes, piece.size()),
        }
    }
}

struct Queue {
    deliveries: VecDeque<(usize, Delivery)>,
    backlogs: Vec<Backlog>,
    /// The nodes that may still deliver.
    senders: usize,
    has_reader: bool,
}

pub(super) struct Outlet {
    queue: Mutex<Queue>,
    filled: Condvar,
    drained: Condvar,
}

pub(super) enum Next {
    From(usize, Delivery),
    NotYet,
    End,
}

impl Outlet {
    pub fn new(threads: usize) -> Self {
        let queue = Queue {
            deliveries: VecDeque::new(),
            backlogs: vec![Backlog::default(); threads],
            senders: threads,
            has_reader: true,
        };
        Self {
            queue: Mutex::new(queue),
            filled: Condvar::new(),
            drained: Condvar::new(),
        }
    }

    fn lock(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Blocks while the reader is behind. `room` is what the thread may queue of a checkpoint, and of
    /// the records behind one.
    pub fn send(&self, thread: usize, delivery: Delivery, room: (usize, usize)) {
        let must_wait = |queue: &mut Queue| {
            let mut backlog = queue.backlogs[thread];
            let room = match delivery {
                Delivery::Saved(_) => room.0,
                Delivery::Records(_) if backlog.saved_bytes > 0 => room.1,
                Delivery::Records(_) => 0,
            };
            let (queued, size) = backlog.bytes_of(&delivery);
            *queued + size > room && backlog.deliveries >= ALWAYS_QUEUED && queue.has_reader
        };
        let queue = self.drained.wait_while(self.lock(), must_wait);
        let queue = &mut *queue.unwrap_or_else(PoisonError::into_inner);
        if queue.has_reader {
            let backlog = &mut queue.backlogs[thread];
            backlog.deliveries += 1;
            let (queued, size) = backlog.bytes_of(&delivery);
            *queued += size;
            queue.deliveries.push_back((thread, delivery));
            self.filled.notify_one();
        }
    }

    /// One thread will send no more.
    pub fn hang_up(&self) {
        self.lock().senders -= 1;
        self.filled.notify_one();
    }

    /// Waits for the next delivery for at most `limit`.
    pub fn next(&self, limit: Duration) -> Next {
        let is_awaited = |queue: &mut Queue| queue.deliveries.is_empty() && queue.senders > 0;
        let queue = self
            .filled
            .wait_timeout_while(self.lock(), limit, is_awaited);
        let (mut queue, _) = queue.unwrap_or_else(PoisonError::into_inner);
        let Some((thread, delivery)) = queue.deliveries.pop_front() else {
            return if queue.senders > 0 {
                Next::NotYet
            } else {
                Next::End
            };
        };
        let backlog = &mut queue.backlogs[thread];
        backlog.deliveries -= 1;
        let (queued, size) = backlog.bytes_of(&delivery);
        *queued -= size;
        self.drained.notify_all();
        Next::From(thread, delivery)
    }

    /// The reader has gone, so whatever is sent from now on is dropped.
    pub fn close(&self) {
        let mut queue = self.lock();
        queue.has_reader = false;
        queue.deliveries.clear();
        self.drained.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shard(bytes: usize) -> Delivery {
        Delivery::Saved(Piece::shard(vec![0; bytes]))
    }

    /// Nothing reads here, so a send that had to wait would never return.
    #[test]
    fn a_checkpoint_that_fits_its_room_holds_up_neither_its_node_nor_the_records_behind_it() {
        let outlet = Outlet::new(1);
        for _ in 0..10 {
            outlet.send(0, shard(100), (1000, 0));
        }
        outlet.send(0, Delivery::Records(RecordBatch::default()), (0, 1000));
        outlet.hang_up();
        let kinds = std::iter::from_fn(|| match outlet.next(Duration::ZERO) {
            Next::From(_, delivery) => Some(matches!(delivery, Delivery::Saved(_))),
            _ => None,
        });
        assert_eq!(Vec::from_iter(kinds), [&[true; 10][..], &[false]].concat());
    }

    #[test]
    fn a_node_never_queues_more_than_its_room() {
        let outlet = Outlet::new(1);
        std::thread::scope(|scope| {
            scope.spawn(|| (0..500).for_each(|_| outlet.send(0, shard(100), (1000, 0))));
            for _ in 0..500 {
                assert!(outlet.lock().backlogs[0].saved_bytes <= 1000);
                assert!(matches!(
                    outlet.next(Duration::from_secs(600)),
                    Next::From(..)
                ));
            }
        });
    }
}
