//! Whether a worker's nodes have a core each, which decides what their waiting costs.

use std::time::Duration;

use super::machine;
use crate::configuration::Configuration;

/// With more nodes than this on a core, one that yields mostly hands it to another that yields.
pub(crate) const CROWDED: f32 = 2.0;
/// An event that takes this long outweighs the switch of threads that it needs.
const WORTH_WAKING_NS: f64 = 50_000.0;

/// The nodes of a run that other workers host on the same cores as this one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Neighbours {
    /// Those of all such workers.
    pub nodes: u32,
    /// Those of the workers that come earlier in the run, which are pinned to the first cores.
    pub earlier: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Oversubscription {
    /// The nodes that compute on each core. At least 1.
    pub nodes_per_core: f32,
    /// How long a node waits for mail before it offers its core to other threads.
    pub spin: Duration,
    /// How long it waits before it sleeps.
    pub stay_awake: Duration,
    /// Whether a working node offers its core now and then, to the threads that carry frames.
    pub yields_to_links: bool,
    /// Whether the worker [relays](super::uplink) its frames.
    pub relays: bool,
}

impl Oversubscription {
    pub fn of(configuration: &Configuration, worker: u32, neighbours: Neighbours) -> Self {
        let layout = &configuration.layout;
        // A cgroup's quota limits this worker alone, and its affinity all that have the same.
        let (own, quota) = (layout.share(worker).threads as f32, machine::cores() as f32);
        let shared = (machine::affinity().len() as f32).max(quota);
        let nodes_per_core = (own / quota)
            .max((own + neighbours.nodes as f32) / shared)
            .max(1.0);
        let is_crowded = nodes_per_core > CROWDED;
        let (spin, stay_awake) = match nodes_per_core {
            _ if is_crowded => (0, 0),
            // The thread that has to answer may need this core, if it is a node's or carries a link.
            _ if nodes_per_core > 1.0 || layout.workers > 1 => (3, 1000),
            _ => (20, 1000),
        };
        Self {
            // Dilated nodes sleep in place of computing, so each works as if it had a core.
            nodes_per_core: match configuration.dilation.is_zero() {
                true => nodes_per_core,
                false => 1.0,
            },
            spin: Duration::from_micros(spin),
            stay_awake: Duration::from_micros(stay_awake),
            yields_to_links: layout.workers > 1 && !is_crowded,
            // A dilated run stands for workers that have cores of their own.
            relays: configuration.dilation.is_zero()
                && own + neighbours.nodes as f32 >= layout.nodes() as f32
                && layout.workers as f32 > CROWDED * shared.max(2.0),
        }
    }

    /// Whether a node that has run out of events should wake for new ones before the round ends.
    pub fn is_worth_waking(&self, event_ns: f64) -> bool {
        self.nodes_per_core <= CROWDED || event_ns > WORTH_WAKING_NS
    }
}
