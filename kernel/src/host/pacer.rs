//! Sizes a node's slices so that it looks at its inbox at a steady rate, whatever an event costs.

use std::time::Duration;

use crate::node::Pace;

/// Long enough to hide the cost of a step, short enough that others do not wait on this node.
const SLICE_NS: f64 = 8_000.0;
const LARGEST_SLICE: f64 = 4096.0;

pub(super) struct Pacer {
    event_ns: f64,
    slice_ns: f64,
}

impl Pacer {
    pub fn new(nodes: u32) -> Self {
        Self {
            event_ns: SLICE_NS,
            // A lone node has nobody to listen to.
            slice_ns: if nodes == 1 {
                16.0 * SLICE_NS
            } else {
                SLICE_NS
            },
        }
    }

    pub fn pace(&self) -> Pace {
        Pace {
            slice: (self.slice_ns / self.event_ns).clamp(1.0, LARGEST_SLICE) as usize,
            event_ns: self.event_ns,
        }
    }

    pub fn observe(&mut self, events: usize, took: Duration) {
        // One slow slice usually means that the thread was descheduled.
        let sample = (took.as_nanos() as f64 / events as f64).clamp(1.0, 8.0 * self.event_ns);
        self.event_ns += (sample - self.event_ns) / 8.0;
    }
}
