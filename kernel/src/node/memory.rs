//! A node's side of flow control: what it has used of its allowance of memory, and the error for a
//! model that does not fit. Each round of [GVT](crate::gvt) gives out the allowances.

use std::{collections::HashMap, ops::Range};

use super::Node;
use crate::{configuration::Configuration, gvt::Allowance, outcome::RunError, placement::NodeId};

/// The part of a worker's budget that may go to records.
const RECORDS_SHARE: u64 = 8;

pub(super) struct Budget {
    /// For all the nodes of a worker.
    limit: u64,
    /// Those nodes.
    nodes: Range<u32>,
    /// `None` once a round has found that the model does not fit.
    pub allowance: Option<Allowance>,
    /// The bytes of the objects and final events that this node has made since its last report.
    pub made: usize,
}

impl Budget {
    pub fn new(configuration: &Configuration, node: NodeId) -> Self {
        let layout = configuration.effective_layout();
        let (worker, _) = layout.addresses()[node.index()];
        Self {
            limit: configuration.memory_limit(),
            nodes: layout.nodes_of(worker),
            allowance: Some(Allowance::first(configuration, worker)),
            made: 0,
        }
    }

    /// The bytes of new events that may be made.
    pub fn credit(&self) -> usize {
        (self.allowance).map_or(0, |allowance| as_size(allowance.credit))
    }

    /// The bytes that may be kept in order to undo.
    pub fn speculation(&self) -> usize {
        (self.allowance).map_or(0, |allowance| as_size(allowance.speculation))
    }

    /// The bytes of records that may wait for GVT.
    pub fn records(&self) -> usize {
        as_size(self.limit / RECORDS_SHARE / self.nodes.len() as u64)
    }

    fn exceeded(&self, cause: String) -> RunError {
        RunError::Memory {
            limit: self.limit,
            cause,
        }
    }
}

fn as_size(bytes: u64) -> usize {
    bytes.try_into().unwrap_or(usize::MAX)
}

impl Node {
    /// Makes room for the node's objects, before the first. Fails if those of its worker cannot fit, even without
    /// what their states own.
    pub(super) fn reserve_objects(&mut self) -> Result<(), RunError> {
        if self.executor.object(0).is_some() {
            return Ok(());
        }
        let slots = |node| u64::from(self.partition.slots(NodeId(node)));
        let objects: u64 = self.budget.nodes.clone().map(slots).sum();
        let fits = objects.saturating_mul(self.executor.object_size() as u64) <= self.budget.limit;
        if fits && self.executor.reserve(slots(self.id.0) as usize) {
            return Ok(());
        }
        Err(self.too_many_objects())
    }

    /// The memory of the node's objects and pending events.
    pub fn model_bytes(&mut self) -> usize {
        self.executor.status().model_bytes()
    }

    /// What the node may keep of a checkpoint that is on its way out, and of records.
    pub fn output_room(&self) -> (usize, usize) {
        (self.budget.speculation() / 2, self.budget.records())
    }

    /// The error for a worker whose fullest node is this one.
    pub fn out_of_memory(&mut self) -> RunError {
        let status = self.executor.status();
        if status.object_bytes > status.queue_bytes {
            return self.too_many_objects();
        }
        let mut by_sender = HashMap::new();
        (self.executor)
            .for_each_event(&mut |key, _, _| *by_sender.entry(key.sender()).or_insert(0usize) += 1);
        let pending: usize = by_sender.values().sum();
        let counts = by_sender.into_iter().map(|(sender, count)| (count, sender));
        let (count, sender) = counts.max().unwrap_or_default();
        self.budget.exceeded(format!(
            "{pending} events are pending on one node at {} s, and their busiest sender is object \
             {sender} ({}) with {count}",
            self.rules.clock.seconds(self.gvt().time),
            self.model.kind(sender),
        ))
    }

    fn too_many_objects(&self) -> RunError {
        let objects = self.rules.objects;
        (self.budget).exceeded(format!("the states of {objects} objects do not fit"))
    }
}
