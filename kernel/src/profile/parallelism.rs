//! Replays the pilot's events over a layout, to see how much of its work each kind of
//! synchronization would let nodes do at once. Costs are the pilot's own, and nothing is run.

use std::collections::HashMap;

use super::{OVERHEAD_NS, Profile, graph::Vertex};
use crate::{key::ObjectId, layout::Layout, placement::Partition};

/// How the pilot's events would flow on one layout. Parallelism is work over elapsed time, with
/// a core for every node.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parallelism {
    /// The mean cost of an event with the kernel's own work on it, in seconds.
    pub event_s: f64,
    /// If the nodes wait for each other after every window of one lookahead.
    pub window_parallelism: f64,
    /// The mean number of events up to the event horizon: the first event that one node has sent
    /// another since the last horizon.
    pub horizon_events: f64,
    /// If the nodes wait for each other at every event horizon.
    pub horizon_parallelism: f64,
    /// If each node runs its events in order and waits only for their causes.
    pub order_parallelism: f64,
    /// The longest chain of dependent events with the latency of its hops, over the cost of all.
    pub latency_path: f64,
}

/// Adds up the busiest node's load between one barrier and the next.
struct Barriers {
    loads: HashMap<usize, f64>,
    count: f64,
    elapsed: f64,
}

impl Barriers {
    fn new() -> Self {
        Self {
            loads: HashMap::new(),
            count: 0.0,
            elapsed: 0.0,
        }
    }

    fn add(&mut self, node: usize, cost: f64) {
        *self.loads.entry(node).or_default() += cost;
    }

    fn wait(&mut self) {
        self.count += f64::from(!self.loads.is_empty());
        self.elapsed += self.loads.drain().fold(0.0, |most, load| load.1.max(most));
    }
}

impl Profile {
    /// Replays the pilot over `layout`, which should have come through
    /// [`Simulation::place`](crate::Simulation::place). A message takes `thread_latency_s` between
    /// the nodes of one worker, and `link_latency_s` between workers.
    pub fn parallelism(
        &self,
        layout: &Layout,
        thread_latency_s: f64,
        link_latency_s: f64,
    ) -> Parallelism {
        let partition = Partition::new(self.objects, layout);
        let addresses = layout.addresses();
        let worker = |node: usize| addresses.get(node).map(|(worker, _)| *worker);
        let latency_ns = |from: usize, to: usize| match (from == to, worker(from) == worker(to)) {
            (true, _) => 0.0,
            (false, true) => thread_latency_s * 1e9,
            (false, false) => link_latency_s * 1e9,
        };
        let node_of = |object| partition.locate(object).0.index();
        replay(self.graph.events(), node_of, latency_ns)
    }
}

fn replay(
    events: &[Vertex],
    node_of: impl Fn(ObjectId) -> usize,
    latency_ns: impl Fn(usize, usize) -> f64,
) -> Parallelism {
    let (mut windows, mut horizons) = (Barriers::new(), Barriers::new());
    let mut last_horizon = 0;
    // When each event ends and when each node or object is free: in order, and along chains.
    let (mut in_order, mut node_is_free) = (Vec::<f64>::new(), HashMap::new());
    let (mut chained, mut object_is_free) = (Vec::<f64>::new(), HashMap::new());
    let mut work = 0.0;
    for (index, event) in events.iter().enumerate() {
        let (from, node) = (node_of(event.sender), node_of(event.target));
        let (parent, cost) = (event.parent.map(|at| at as usize), event.cost + OVERHEAD_NS);
        work += cost;
        if event.opens_window {
            windows.wait();
        }
        windows.add(node, cost);
        if from != node && parent.is_some_and(|parent| parent >= last_horizon) {
            horizons.wait();
            last_horizon = index;
        }
        horizons.add(node, cost);

        let free: &mut f64 = node_is_free.entry(node).or_default();
        *free = free.max(parent.map_or(0.0, |parent| in_order[parent])) + cost;
        in_order.push(*free);
        let arrival = parent.map_or(0.0, |parent| chained[parent] + latency_ns(from, node));
        let free: &mut f64 = object_is_free.entry(event.target).or_default();
        *free = free.max(arrival) + cost;
        chained.push(*free);
    }
    windows.wait();
    horizons.wait();
    let over = |above: f64, below: f64| if below > 0.0 { above / below } else { 1.0 };
    let last = |ends: Vec<f64>| ends.into_iter().fold(0.0, f64::max);
    Parallelism {
        event_s: over(work, events.len() as f64) * 1e-9,
        window_parallelism: over(work, windows.elapsed),
        horizon_events: over(events.len() as f64, horizons.count),
        horizon_parallelism: over(work, horizons.elapsed),
        order_parallelism: over(work, last(in_order)),
        latency_path: over(last(chained), work),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worked_case_on_two_nodes() {
        // (sender, target, parent, opens a window). Even objects are on node 0; each event costs 100.
        let events = [
            (0, 0, None, true),
            (1, 1, None, false),
            (0, 2, Some(0), true),
            (2, 1, Some(2), true),
            (1, 0, Some(1), false),
        ];
        let events = events.map(|(sender, target, parent, opens_window)| Vertex {
            sender: ObjectId(sender),
            target: ObjectId(target),
            parent,
            group: 0,
            cost: 100.0 - OVERHEAD_NS,
            opens_window,
        });
        let latency = |from, to| if from == to { 0.0 } else { 1000.0 };
        let parallelism = replay(&events, |object| object.index() % 2, latency);
        assert_eq!(parallelism.window_parallelism, 5.0 / 3.0);
        // The fourth event is the horizon. The fifth was sent before it, so it is no second one.
        assert_eq!(
            (parallelism.horizon_events, parallelism.horizon_parallelism),
            (2.5, 5.0 / 3.0)
        );
        assert_eq!(parallelism.order_parallelism, 5.0 / 3.0);
        assert_eq!(parallelism.latency_path, 1300.0 / 500.0);
    }
}
