//! Brings each node the part of a checkpoint that is its own, a few pieces at a time.
//!
//! Whoever holds the checkpoint splits its shards by worker, and each worker splits them by thread.
//! Only the node that an object goes to decodes it.

use std::{
    io,
    sync::{
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
        mpsc::{self, Receiver, RecvTimeoutError},
    },
    thread,
};

use warpwise_input::InputError;

use super::watchdog::POLL_INTERVAL;
use crate::{
    checkpoint::{Checkpoint, Piece, Pieces, ReadProgress},
    heartbeat::Heartbeat,
    key::ObjectId,
    layout::Layout,
    node::Node,
    outcome::RunError,
    placement::Partition,
};

/// How many pieces may wait for one node.
const PIECES_AHEAD: usize = 2;

type Next = Result<Piece, InputError>;

/// The pieces of a checkpoint for one worker, which end with the totals.
pub(super) type Source = Box<dyn Iterator<Item = Next> + Send>;

/// Splits pieces among the workers of a run, or among the threads of one. Its layout must have been
/// [placed](crate::Simulation::place).
pub(crate) struct Dealer {
    objects: u32,
    partition: Partition,
    /// By node.
    receivers: Vec<Option<usize>>,
    count: usize,
}

impl Dealer {
    fn to_workers(objects: u32, layout: &Layout) -> Self {
        let receiver = |(worker, _)| Some(worker as usize);
        Self {
            objects,
            partition: Partition::new(objects, layout),
            receivers: layout.addresses().into_iter().map(receiver).collect(),
            count: layout.workers as usize,
        }
    }

    pub fn to_threads(objects: u32, layout: &Layout, worker: u32) -> Self {
        let receiver = |(own, thread)| (own == worker).then_some(thread as usize);
        Self {
            receivers: layout.addresses().into_iter().map(receiver).collect(),
            count: layout.share(worker).threads as usize,
            ..Self::to_workers(objects, layout)
        }
    }

    /// The pieces that `piece` becomes, each with its receiver.
    pub fn deal(&self, piece: Piece) -> Result<Vec<(usize, Piece)>, InputError> {
        let receiver = |object: ObjectId| {
            let (node, _) = (object.0 < self.objects).then(|| self.partition.locate(object))?;
            self.receivers[node.index()]
        };
        piece.split(self.count, receiver)
    }

    /// Deals `source` on a new thread, which ends with it, or once a node has gone.
    pub(super) fn spawn(self, mut source: Source) -> io::Result<Vec<Feed>> {
        let channel = |_| mpsc::sync_channel(PIECES_AHEAD);
        let (senders, feeds): (Vec<_>, Vec<_>) = (0..self.count).map(channel).unzip();
        let deal_all = move || {
            source.try_for_each(|piece| match piece.and_then(|piece| self.deal(piece)) {
                Ok(dealt) => {
                    (dealt.into_iter()).try_for_each(|(to, piece)| senders[to].send(Ok(piece)).ok())
                }
                Err(error) => {
                    // Whichever node ends first has the others cancelled, so each must know why.
                    senders
                        .iter()
                        .for_each(|node| drop(node.send(Err(error.clone()))));
                    None
                }
            })
        };
        thread::Builder::new()
            .name("restore".to_owned())
            .spawn(deal_all)?;
        Ok(feeds.into_iter().map(Feed).collect())
    }
}

/// Reads a checkpoint. Each item is what one of its pieces holds for each worker, by number.
pub struct PiecesByWorker(Pieces, Dealer);

impl PiecesByWorker {
    pub(crate) fn new(checkpoint: &Checkpoint, objects: u32, layout: &Layout) -> Self {
        Self(checkpoint.pieces(), Dealer::to_workers(objects, layout))
    }

    /// Follows the reading from any thread.
    pub fn progress(&self) -> ReadProgress {
        self.0.progress()
    }
}

impl Iterator for PiecesByWorker {
    type Item = Result<Vec<(usize, Piece)>, InputError>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.0.next()?.and_then(|piece| self.1.deal(piece)))
    }
}

/// One node's pieces.
pub(super) struct Feed(Receiver<Next>);

impl Feed {
    /// Fills `node`. `held` counts the bytes of all its worker's nodes, which must stay within `limit`.
    pub fn restore(
        self,
        node: &mut Node,
        (held, limit): (&AtomicUsize, u64),
        cancelled: &AtomicBool,
    ) -> Result<(), RunError> {
        let (heartbeat, mut counted) = (Heartbeat::current(), 0);
        while !cancelled.load(Relaxed) {
            let piece = match heartbeat.waiting(|| self.0.recv_timeout(POLL_INTERVAL)) {
                Ok(piece) => piece?,
                Err(RecvTimeoutError::Timeout) => continue,
                Err(RecvTimeoutError::Disconnected) => break,
            };
            let is_last = piece.is_last();
            node.restore(piece)?;
            let more = node.model_bytes().saturating_sub(counted);
            counted += more;
            if (held.fetch_add(more, Relaxed) + more) as u64 > limit {
                return Err(node.out_of_memory());
            }
            if is_last {
                return Ok(());
            }
        }
        Err(RunError::Cancelled)
    }
}
