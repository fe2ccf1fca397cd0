//! Maps object ids to nodes and to slots within a node, and back.

use serde::{Deserialize, Serialize};

use super::{Placement, PlacementTable};
use crate::{configuration::Layout, key::ObjectId};

/// Numbers the nodes of a run: worker 0's threads first, then worker 1's, and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct NodeId(pub u32);

impl NodeId {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Divides 32-bit numbers by a constant with one multiplication (Lemire, Kaser and Kurz, 2019).
#[derive(Clone, Copy, Debug)]
struct Divisor {
    value: u32,
    reciprocal: u64,
}

impl Divisor {
    /// `value` is at least 2.
    fn new(value: u32) -> Self {
        Self {
            value,
            reciprocal: u64::MAX / u64::from(value) + 1,
        }
    }

    #[inline]
    fn divide(self, n: u32) -> (u32, u32) {
        let quotient = ((u128::from(self.reciprocal) * u128::from(n)) >> 64) as u32;
        (quotient, n - quotient * self.value)
    }
}

#[derive(Clone, Debug)]
enum Rule {
    Whole,
    /// Node `n` starts at `starts[n]`. `scale` is nodes over objects, in 64-bit fixed point.
    Block {
        starts: Vec<u32>,
        scale: u64,
    },
    Scatter(Divisor),
    Table(PlacementTable),
}

/// A placement applied to a number of objects and nodes. Slots ascend with ids.
#[derive(Clone, Debug)]
pub(crate) struct Partition {
    objects: u32,
    nodes: u32,
    rule: Rule,
}

impl Partition {
    /// A placement that needs the model or a pilot run, and is not yet a table, counts as block.
    pub fn new(objects: u32, layout: &Layout) -> Self {
        let nodes = layout.nodes();
        let rule = match &layout.placement {
            _ if nodes <= 1 => Rule::Whole,
            Placement::Table(table) if table.check(objects, nodes).is_ok() => {
                Rule::Table(table.clone())
            }
            // With no more objects than nodes, block and scatter are the same.
            placement if *placement == Placement::Scatter || objects <= nodes => {
                Rule::Scatter(Divisor::new(nodes))
            }
            _ => {
                let (objects, nodes) = (u128::from(objects), u128::from(nodes));
                let start = |node: u128| (node * objects).div_ceil(nodes) as u32;
                Rule::Block {
                    starts: (0..=nodes).map(start).collect(),
                    scale: (nodes << 64).div_ceil(objects) as u64,
                }
            }
        };
        Self {
            objects,
            nodes,
            rule,
        }
    }

    pub fn nodes(&self) -> u32 {
        self.nodes
    }

    #[inline]
    pub fn locate(&self, object: ObjectId) -> (NodeId, u32) {
        match &self.rule {
            Rule::Whole => (NodeId(0), object.0),
            Rule::Block { starts, scale } => {
                let node = ((u128::from(*scale) * u128::from(object.0)) >> 64) as u32;
                (NodeId(node), object.0 - starts[node as usize])
            }
            Rule::Scatter(nodes) => {
                let (slot, node) = nodes.divide(object.0);
                (NodeId(node), slot)
            }
            Rule::Table(table) => {
                let (node, slot) = table.0.homes[object.index()];
                (NodeId(node), slot)
            }
        }
    }

    #[inline]
    pub fn object_at(&self, node: NodeId, slot: u32) -> ObjectId {
        ObjectId(match &self.rule {
            Rule::Whole => slot,
            Rule::Block { starts, .. } => starts[node.index()] + slot,
            Rule::Scatter(nodes) => slot * nodes.value + node.0,
            Rule::Table(table) => table.0.objects[node.index()][slot as usize],
        })
    }

    /// How many objects `node` has.
    pub fn slots(&self, node: NodeId) -> u32 {
        match &self.rule {
            Rule::Whole => self.objects,
            Rule::Block { starts, .. } => starts[node.index() + 1] - starts[node.index()],
            Rule::Scatter(_) => self.objects.saturating_sub(node.0).div_ceil(self.nodes),
            Rule::Table(table) => table.0.objects.get(node.index()).map_or(0, Vec::len) as u32,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nodes_of(objects: u32, nodes: u32, placement: Placement) -> Vec<u32> {
        let partition = Partition::new(objects, &Layout::new(1, nodes).placed(placement));
        (0..objects)
            .map(|id| partition.locate(ObjectId(id)).0.0)
            .collect()
    }

    #[test]
    fn block_keeps_neighbours_together_and_scatter_deals_them_out() {
        assert_eq!(nodes_of(7, 3, Placement::Block), [0, 0, 0, 1, 1, 2, 2]);
        assert_eq!(nodes_of(7, 3, Placement::Scatter), [0, 1, 2, 0, 1, 2, 0]);
    }

    #[test]
    fn every_slot_holds_the_object_that_is_located_there() {
        for placement in [Placement::Block, Placement::Scatter] {
            for objects in (1..40).chain([1_000_003, u32::MAX]) {
                for nodes in (1..20).chain([1024]) {
                    let layout = Layout::new(1, nodes).placed(placement.clone());
                    let partition = Partition::new(objects, &layout);
                    let mut total = 0;
                    for node in (0..nodes).map(NodeId) {
                        let slots = partition.slots(node);
                        total += slots;
                        for slot in (0..slots.min(40)).chain(slots.checked_sub(1)) {
                            let object = partition.object_at(node, slot);
                            assert_eq!(partition.locate(object), (node, slot));
                        }
                    }
                    assert_eq!(total, objects);
                }
            }
        }
    }
}
