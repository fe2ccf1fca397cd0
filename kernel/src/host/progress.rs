//! How far a worker's nodes have come, for any thread to read.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::{key::Key, outcome::Statistics};

/// How far a [`NodeGroup`](super::NodeGroup) has come.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// GVT in seconds, at most the end time.
    pub gvt: f64,
    /// Counts so far on this worker's nodes.
    pub statistics: Statistics,
    /// The same for each of them.
    pub nodes: Vec<Statistics>,
    /// While a checkpoint is being restored, the share of it that has been read, from 0 to 1.
    pub restored: Option<f64>,
}

/// Where one node leaves its GVT, in ticks, and its counts.
#[derive(Default)]
pub(super) struct NodeProgress(Mutex<(u64, Statistics)>);

impl NodeProgress {
    pub fn set(&self, gvt: Key, statistics: &Statistics) {
        *self.lock() = (gvt.time, statistics.clone());
    }

    pub fn lock(&self) -> MutexGuard<'_, (u64, Statistics)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
