//! Maps object ids to nodes and to slots within a node, and back.

use super::{Placement, PlacementTable};
use crate::{key::ObjectId, layout::Layout};

/// Numbers the nodes of a run: worker 0's threads first, then worker 1's, and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct NodeId(pub u32);

impl NodeId {
    /// It keeps the totals that belong to the whole run.
    pub const FIRST: Self = Self(0);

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
    /// Blocks of unequal size. Node `n` starts at `starts[n]`.
    WeightedBlock(Vec<u32>),
    Scatter(Divisor),
    /// Ids are dealt in cycles of this length. The table places one cycle, in which each node has as
    /// many turns as its weight.
    WeightedScatter(Divisor, PlacementTable),
    Table(PlacementTable),
}

impl Rule {
    fn weighted_block(objects: u32, weights: &[u32]) -> Self {
        let total: u64 = weights.iter().copied().map(u64::from).sum();
        let ends = weights.iter().scan(0, |before, weight| {
            *before += u64::from(*weight);
            Some((*before * u64::from(objects)).div_ceil(total) as u32)
        });
        Self::WeightedBlock([0].into_iter().chain(ends).collect())
    }

    fn weighted_scatter(weights: &[u32]) -> Self {
        // A node's turns are spread evenly over the cycle, so that a part of a cycle is fair too.
        let turns = |(node, &weight): (u32, &u32)| {
            (0..weight).map(move |turn| ((f64::from(turn) + 0.5) / f64::from(weight), node))
        };
        let mut cycle = Vec::from_iter((0..).zip(weights).flat_map(turns));
        cycle.sort_by(|a, b| a.0.total_cmp(&b.0));
        let table = PlacementTable::new(cycle.iter().map(|(_, node)| *node));
        let table = table.expect("a layout has no more nodes than a table may");
        Self::WeightedScatter(Divisor::new(cycle.len() as u32), table)
    }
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
        let (nodes, weights) = (layout.nodes(), layout.weights());
        let is_weighted = weights.iter().any(|weight| *weight > 1);
        let rule = match &layout.placement {
            _ if nodes <= 1 => Rule::Whole,
            Placement::Table(table) if table.check(objects, nodes).is_ok() => {
                Rule::Table(table.clone())
            }
            Placement::Scatter if is_weighted => Rule::weighted_scatter(&weights),
            _ if is_weighted => Rule::weighted_block(objects, &weights),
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
            Rule::WeightedBlock(starts) => {
                let node = starts.partition_point(|start| *start <= object.0) - 1;
                (NodeId(node as u32), object.0 - starts[node])
            }
            Rule::WeightedScatter(length, cycle) => {
                let (cycles, place) = length.divide(object.0);
                let (node, turn) = cycle.0.homes[place as usize];
                let turns = cycle.0.objects[node as usize].len() as u32;
                (NodeId(node), cycles * turns + turn)
            }
        }
    }

    #[inline]
    pub fn object_at(&self, node: NodeId, slot: u32) -> ObjectId {
        ObjectId(match &self.rule {
            Rule::Whole => slot,
            Rule::Block { starts, .. } | Rule::WeightedBlock(starts) => starts[node.index()] + slot,
            Rule::Scatter(nodes) => slot * nodes.value + node.0,
            Rule::WeightedScatter(length, cycle) => {
                let turns = &cycle.0.objects[node.index()];
                let count = turns.len() as u32;
                slot / count * length.value + turns[(slot % count) as usize]
            }
            Rule::Table(table) => table.0.objects[node.index()][slot as usize],
        })
    }

    /// How many objects `node` has.
    pub fn slots(&self, node: NodeId) -> u32 {
        match &self.rule {
            Rule::Whole => self.objects,
            Rule::Block { starts, .. } | Rule::WeightedBlock(starts) => {
                starts[node.index() + 1] - starts[node.index()]
            }
            Rule::WeightedScatter(length, cycle) => {
                let (cycles, rest) = length.divide(self.objects);
                let turns = &cycle.0.objects[node.index()];
                cycles * turns.len() as u32 + turns.partition_point(|turn| *turn < rest) as u32
            }
            Rule::Scatter(_) => self.objects.saturating_sub(node.0).div_ceil(self.nodes),
            Rule::Table(table) => table.0.objects.get(node.index()).map_or(0, Vec::len) as u32,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Share;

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

    fn with_slow_pair(speed: f64) -> Layout {
        Layout::of_shares([Share::new(2).at_speed(speed), Share::new(3)])
    }

    #[test]
    fn a_node_of_half_the_speed_gets_half_the_objects() {
        for placement in [Placement::Block, Placement::Scatter] {
            let partition = Partition::new(800, &with_slow_pair(0.5).placed(placement));
            let slots = [0, 1, 2, 3, 4].map(|node| partition.slots(NodeId(node)));
            assert_eq!(slots, [100, 100, 200, 200, 200]);
        }
    }

    #[test]
    fn every_slot_holds_the_object_that_is_located_there() {
        for placement in [Placement::Block, Placement::Scatter] {
            for objects in (1..40).chain([1_000_003, u32::MAX]) {
                let even = (1..20).chain([1024]).map(|nodes| Layout::new(1, nodes));
                for layout in even.chain([0.01, 0.5, 0.87].map(with_slow_pair)) {
                    let (nodes, layout) = (layout.nodes(), layout.placed(placement.clone()));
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
