//! What a short sequential pilot run shows of a model.

mod graph;
mod parallelism;
mod pilot;

use std::sync::Arc;

use self::graph::EventGraph;
pub use self::parallelism::Parallelism;
pub(crate) use self::pilot::{Length, pilot};
use crate::{
    key::ObjectId,
    layout::Layout,
    placement::{Graph, NodeId, Partition},
};

/// About what the kernel's own work on an event costs.
const OVERHEAD_NS: f64 = 50.0;

/// Measurements of a model that hold for any layout. Times are in seconds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Profile {
    /// Objects in the model.
    pub objects: u32,
    /// The kinds of object, each with how many there are, in order of first id.
    pub kinds: Vec<(&'static str, u32)>,
    /// Objects that published during the pilot.
    pub publishers: u32,
    /// Objects that subscribe to a class that was published under.
    pub subscribers: u32,
    /// Events that the pilot ran.
    pub events: u64,
    /// The simulated time that the pilot covered.
    pub span: f64,
    /// Events in the whole run: exact if the pilot reached the end, else at the pilot's rate.
    pub expected_events: f64,
    /// The mean number of pilot events per object.
    pub events_per_object: f64,
    /// The sample standard deviation of the pilot events per object.
    pub events_per_object_deviation: f64,
    /// The costliest chain of dependent events, as a share of the cost of all events.
    pub critical_path: f64,
    /// The object that did the most work.
    pub busiest: ObjectId,
    /// Its [kind](crate::Model::kind).
    pub busiest_kind: &'static str,
    /// Its share of the cost of all events.
    pub busiest_share: f64,
    /// The mean real time of one handler call, in nanoseconds.
    pub event_ns: f64,
    /// The mean size of an object's state in bytes, on the heap and off it.
    pub state_bytes: f64,
    /// The mean real time to copy an event's object's state and drop the copy, in nanoseconds.
    pub copy_ns: f64,
    /// The model's lookahead.
    pub lookahead: f64,
    /// The mean delay of the events that handlers sent.
    pub mean_delay: f64,
    /// The mean number of events in a window of `buckets`; 1 with no lookahead.
    pub events_per_window: f64,
    /// The share of the events sent that had zero delay.
    pub zero_delay_share: f64,
    graph: Arc<EventGraph>,
}

/// How the pilot's events would fall on one layout.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Traffic {
    /// The share of events whose sender and target are on one node.
    pub node_local_share: f64,
    /// The share of events whose sender and target are on one worker.
    pub worker_local_share: f64,
    /// The busiest node's load over the mean load: 1 when even.
    pub imbalance: f64,
}

impl Profile {
    /// The speedup that unlimited processors and free messages would give.
    pub fn theoretical_speedup(&self) -> f64 {
        1.0 / self.critical_path
    }

    /// A node for each object, with loads in proportion to the nodes' `weights`, and little of the
    /// pilot's traffic between nodes.
    pub(crate) fn cut(&self, weights: &[u32]) -> Vec<u32> {
        let events = self.graph.events();
        // Some load for the objects that the pilot missed.
        let idle = 0.1 * (self.event_ns + OVERHEAD_NS) * self.events_per_object + 1e-3;
        let mut loads = vec![idle; self.objects as usize];
        for event in events {
            loads[event.target.index()] += event.cost + OVERHEAD_NS;
        }
        let traffic = events
            .iter()
            .map(|event| (event.sender.0, event.target.0, 1.0));
        Graph::new(loads, traffic).cut(weights)
    }

    /// Lays the pilot's events over `layout`, which should have come through
    /// [`Simulation::place`](crate::Simulation::place).
    pub fn traffic(&self, layout: &Layout) -> Traffic {
        let partition = Partition::new(self.objects, layout);
        let addresses = layout.addresses();
        let worker = |node: NodeId| addresses.get(node.index()).map(|(worker, _)| *worker);
        let mut loads = vec![0.0; partition.nodes().max(1) as usize];
        let (mut on_node, mut on_worker) = (0u64, 0u64);
        for event in self.graph.events() {
            let (from, to) = (
                partition.locate(event.sender).0,
                partition.locate(event.target).0,
            );
            loads[to.index()] += event.cost;
            on_node += u64::from(from == to);
            on_worker += u64::from(worker(from) == worker(to));
        }
        let share = |part: f64, whole: f64| if whole > 0.0 { part / whole } else { 1.0 };
        let busiest = loads.iter().copied().fold(0.0, f64::max);
        Traffic {
            node_local_share: share(on_node as f64, self.events as f64),
            worker_local_share: share(on_worker as f64, self.events as f64),
            imbalance: share(busiest * loads.len() as f64, loads.iter().sum()),
        }
    }
}
