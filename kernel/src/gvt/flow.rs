//! Flow control: shares out the workers' free memory at each round, and decides when a model does
//! not fit.
//!
//! The threads of a worker have one budget. Any node may send to the worker with least room, so
//! that room sets every node's credit, and a receiver slows its senders before it is full. If a
//! worker goes over all the same, the run [pauses](super::pause), which cancels every speculative
//! message and so frees its memory.
//!
//! The invariant: a run never fails for memory if a sequential run would finish with half as much.

use super::{Report, WorkerReport};
use crate::{configuration::Configuration, key::Key};

/// The part of a worker's room that goes to history and snapshots.
const SPECULATION_SHARE: u64 = 2;
/// The part that goes to new events. Two rounds' worth can be under way, and an event is copied a
/// few times on its way to another worker.
const CREDIT_SHARE: u64 = 8;
/// Credit never falls below this part of the budget, so that a model which grows meets the limit.
const LEAST_CREDIT_SHARE: u64 = 64;
const LONGEST_BACKOFF: u32 = 1024;

/// The bytes that a node may use until the next GVT update.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Allowance {
    /// For what it keeps in order to undo.
    pub speculation: u64,
    /// For the events that it makes: in one round if they are final, and in all if they are not.
    pub credit: u64,
}

impl Allowance {
    /// What a node of `worker` may use before the first GVT update.
    pub fn first(configuration: &Configuration, worker: u32) -> Self {
        FlowControl::new(configuration, worker).allowance(0)
    }
}

/// Which nodes get credit.
#[derive(Clone, Copy)]
enum Turn {
    All,
    /// While a pause is short of memory, one node runs at a time.
    Thread(usize),
    OtherWorker,
}

/// One worker's side of flow control.
pub(super) struct FlowControl {
    worker: usize,
    limit: u64,
    threads: u64,
    /// On all workers.
    nodes: u64,
    /// What this worker has left of its budget.
    room: u64,
    /// For all the nodes of the run together.
    credit: u64,
    turn: Turn,
    /// Rounds to go without speculation, and how many the next overflow will add.
    backoff: (u32, u32),
    /// Rounds of speculation since the last overflow.
    calm: u32,
}

impl FlowControl {
    pub fn new(configuration: &Configuration, worker: u32) -> Self {
        let (layout, limit) = (
            configuration.effective_layout(),
            configuration.memory_limit(),
        );
        Self {
            worker: worker as usize,
            limit,
            threads: layout.share(worker).threads.into(),
            nodes: layout.nodes().into(),
            room: limit,
            // The other workers' budgets are not known yet, and may be smaller.
            credit: limit
                / if layout.workers == 1 {
                    CREDIT_SHARE
                } else {
                    LEAST_CREDIT_SHARE
                },
            turn: Turn::All,
            backoff: (0, 1),
            calm: 0,
        }
    }

    pub fn limit(&self) -> u64 {
        self.limit
    }

    /// Takes the round's reports, and says whether a worker is over its budget.
    pub fn end_round<'a>(&mut self, workers: impl Iterator<Item = &'a WorkerReport>) -> bool {
        let mut is_over = false;
        self.credit = u64::MAX;
        for (worker, WorkerReport { nodes, limit, .. }) in workers.enumerate() {
            let room = limit.saturating_sub(nodes.bytes);
            let credit = (room / CREDIT_SHARE).max(limit / LEAST_CREDIT_SHARE);
            self.credit = self.credit.min(credit);
            is_over |= nodes.bytes > *limit;
            if worker == self.worker {
                self.room = room;
            }
        }
        self.calm += u32::from(self.backoff.0 == 0);
        if self.calm == LONGEST_BACKOFF {
            (self.calm, self.backoff.1) = (0, self.backoff.1.div_ceil(2));
        }
        self.backoff.0 = self.backoff.0.saturating_sub(1);
        self.turn = Turn::All;
        is_over
    }

    /// Stops speculation for a while, and for longer if the last overflow was recent.
    pub fn back_off(&mut self) {
        let rounds = (2 * self.backoff.1).min(LONGEST_BACKOFF);
        (self.calm, self.backoff) = (0, (rounds, rounds));
    }

    /// Lets only the first node of the run that has not reached `key` run. Events below the key of a
    /// pause do not affect each other across nodes, so it can get there alone.
    pub fn take_turns<'a>(
        &mut self,
        key: Key,
        mut workers: impl Iterator<Item = &'a WorkerReport>,
        mut own: impl Iterator<Item = &'a Report>,
    ) {
        self.turn = match workers.position(|worker| worker.nodes.least < key) {
            None => Turn::All,
            Some(worker) => (own.position(|node| node.least < key))
                .filter(|_| worker == self.worker)
                .map_or(Turn::OtherWorker, Turn::Thread),
        };
    }

    /// The fullest thread if this worker cannot hold the model, given that nothing is speculative.
    ///
    /// The nodes that have reached `key` together hold what a sequential run has at that key. A node
    /// that has not holds at most that much, plus what a sequential run has at the node's own time.
    pub fn exhausted<'a>(
        &self,
        key: Key,
        own: impl Iterator<Item = &'a Report> + Clone,
    ) -> Option<usize> {
        let at_key = own.clone().filter(|node| node.least >= key);
        let at_key: u64 = at_key.map(|node| node.bytes).sum();
        let (thread, fullest) = own.enumerate().max_by_key(|(_, node)| node.bytes)?;
        (at_key.max(fullest.bytes) > self.limit).then_some(thread)
    }

    pub fn allowance(&self, thread: usize) -> Allowance {
        Allowance {
            speculation: match self.backoff.0 {
                0 => self.room / SPECULATION_SHARE / self.threads,
                _ => 0,
            },
            credit: match self.turn {
                Turn::All => (self.credit / self.nodes).max(1),
                Turn::Thread(turn) if turn == thread => self.credit.max(1),
                Turn::Thread(_) | Turn::OtherWorker => 0,
            },
        }
    }
}
