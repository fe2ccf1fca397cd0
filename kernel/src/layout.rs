//! The workers of a run, the nodes that each hosts, and the part of the model that each node gets.

use std::ops::Range;

use warpwise_input::InputError;

use crate::placement::Placement;

/// A node's weight is a whole number of these parts of the fastest node's.
const WEIGHT_STEPS: u32 = 20;

/// Workers, threads per worker, and the placement of objects on them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Layout {
    /// Worker daemons.
    pub workers: u32,
    /// Nodes on each worker or, if the workers have [shares](Self::of_shares), the most on any.
    pub threads: u32,
    /// Which node gets which object.
    pub placement: Placement,
    /// By worker. Empty if they are all alike.
    shares: Vec<Share>,
}

/// What one worker contributes to a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Share {
    /// Its nodes.
    pub threads: u32,
    /// The speed of each, in thousandths of an ordinary core's.
    pub speed: u32,
}

impl Share {
    /// The speed of an ordinary core.
    pub const FULL_SPEED: u32 = 1000;

    /// This many nodes at full speed.
    pub fn new(threads: u32) -> Self {
        let speed = Self::FULL_SPEED;
        Self { threads, speed }
    }

    /// Sets the speed, as a multiple of an ordinary core's. It is kept from 0.01 to 100.
    #[must_use]
    pub fn at_speed(self, speed: f64) -> Self {
        let thousandths = (speed * f64::from(Self::FULL_SPEED)).round() as u32;
        let speed = thousandths.clamp(Self::FULL_SPEED / 100, Self::FULL_SPEED * 100);
        Self { speed, ..self }
    }

    /// The speed as a multiple of an ordinary core's.
    pub fn relative_speed(self) -> f64 {
        f64::from(self.speed.max(1)) / f64::from(Self::FULL_SPEED)
    }
}

impl Layout {
    /// The most nodes that a run may have.
    pub const MAX_NODES: u32 = 4096;

    /// `workers` times `threads` nodes, with block placement.
    pub fn new(workers: u32, threads: u32) -> Self {
        Self {
            workers,
            threads,
            placement: Placement::Block,
            shares: Vec::new(),
        }
    }

    /// A worker for each share, with block placement. Every placement but a table gives each node a
    /// part of the model in proportion to its speed.
    pub fn of_shares(shares: impl IntoIterator<Item = Share>) -> Self {
        let shares = Vec::from_iter(shares);
        let threads = shares.iter().map(|share| share.threads).max().unwrap_or(0);
        let mut layout = Self::new(shares.len().try_into().unwrap_or(u32::MAX), threads);
        if shares.iter().any(|share| *share != Share::new(threads)) {
            layout.shares = shares;
        }
        layout
    }

    /// Sets the placement.
    #[must_use]
    pub fn placed(mut self, placement: Placement) -> Self {
        self.placement = placement;
        self
    }

    /// The share of each worker, in order.
    pub fn shares(&self) -> impl ExactSizeIterator<Item = Share> {
        (0..self.workers).map(|worker| self.share(worker))
    }

    /// Whether every worker has [`threads`](Self::threads) nodes at full speed.
    pub fn is_uniform(&self) -> bool {
        self.shares.is_empty()
    }

    pub(crate) fn share(&self, worker: u32) -> Share {
        let given = self.shares.get(worker as usize).copied();
        given.unwrap_or(Share::new(self.threads))
    }

    /// Nodes on all workers together.
    pub fn nodes(&self) -> u32 {
        self.first_node(self.workers)
    }

    /// Nodes count from 0 across the workers, in order.
    pub(crate) fn nodes_of(&self, worker: u32) -> Range<u32> {
        self.first_node(worker)..self.first_node(worker + 1)
    }

    fn first_node(&self, worker: u32) -> u32 {
        let given = &self.shares[..self.shares.len().min(worker as usize)];
        let others = (worker - given.len() as u32).saturating_mul(self.threads);
        (given.iter()).fold(others, |sum, share| sum.saturating_add(share.threads))
    }

    /// The worker of each node, and the node's place among that worker's threads.
    pub(crate) fn addresses(&self) -> Vec<(u32, u32)> {
        let threads = |worker| (0..self.share(worker).threads).map(move |thread| (worker, thread));
        (0..self.workers).flat_map(threads).collect()
    }

    /// For each node, a small whole number in proportion to its speed. If all are equal they are 1.
    pub(crate) fn weights(&self) -> Vec<u32> {
        let speeds = self.shares().map(Share::relative_speed);
        let step = speeds.fold(0.0, f64::max) / f64::from(WEIGHT_STEPS);
        let weight = |(worker, _)| {
            (self.share(worker).relative_speed() / step)
                .round()
                .max(1.0)
        };
        let weights = self.addresses().into_iter().map(weight);
        let weights = Vec::from_iter(weights.map(|weight| weight as u32));
        let divides = |divisor: &u32| weights.iter().all(|weight| weight % divisor == 0);
        let divisor = (1..=WEIGHT_STEPS).rfind(divides).unwrap_or(1);
        weights.iter().map(|weight| weight / divisor).collect()
    }

    /// Checks that there are between 1 and [`Self::MAX_NODES`] nodes, and at least one on each worker.
    pub fn check(&self) -> Result<(), InputError> {
        let most = Self::MAX_NODES;
        if (1..=most).contains(&self.nodes()) && self.shares().all(|share| share.threads > 0) {
            return Ok(());
        }
        let Self {
            workers, threads, ..
        } = self;
        Err(InputError::new(match self.is_uniform() {
            true => format!(
                "{workers} workers with {threads} threads each: `workers` times `threads` must be \
                 from 1 to {most}"
            ),
            false => format!(
                "{workers} workers with {} threads in all: each needs at least one, and together \
                 they may have {most}",
                self.nodes()
            ),
        }))
    }
}

impl Default for Layout {
    fn default() -> Self {
        Self::new(1, 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unequal_workers_number_their_nodes_in_order_and_weigh_them_by_speed() {
        let layout = Layout::of_shares([Share::new(2).at_speed(0.5), Share::new(3)]);
        assert_eq!((layout.workers, layout.threads, layout.nodes()), (2, 3, 5));
        assert_eq!([layout.nodes_of(0), layout.nodes_of(1)], [0..2, 2..5]);
        assert_eq!(layout.addresses(), [(0, 0), (0, 1), (1, 0), (1, 1), (1, 2)]);
        assert_eq!(layout.weights(), [1, 1, 2, 2, 2]);
    }

    #[test]
    fn equal_shares_are_an_ordinary_layout_and_an_empty_one_is_refused() {
        assert_eq!(Layout::of_shares([Share::new(4); 3]), Layout::new(3, 4));
        assert_eq!(Layout::new(2, 2).weights(), [1; 4]);
        assert!(Layout::of_shares([2, 0].map(Share::new)).check().is_err());
        assert!(Layout::of_shares([]).check().is_err());
    }
}
