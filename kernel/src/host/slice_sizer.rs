//! Sizes a node's slices so that it passes on its messages at a steady rate, whatever events cost.

use std::time::Duration;

/// Long enough to hide the cost of handing over a batch, short enough that the batch is timely.
const SLICE_NS: f64 = 40_000.0;
const LARGEST_SLICE: f64 = 4096.0;
/// The mean cost of an event forgets what is older than about this.
const MEMORY_NS: f64 = 200e6;

/// The work between two readings of the clock: about 200 times what a reading costs.
const BETWEEN_READINGS_NS: f64 = 8_000.0;

pub(super) struct SliceSizer {
    slice_ns: f64,
    /// What an event costs in a typical slice.
    typical_ns: f64,
    busy_ns: f64,
    events: f64,
}

impl SliceSizer {
    pub fn new(nodes: u32) -> Self {
        Self {
            // A single node sends no messages, so its slices can be longer.
            slice_ns: if nodes == 1 { 5.0 * SLICE_NS } else { SLICE_NS },
            typical_ns: SLICE_NS,
            busy_ns: 0.0,
            events: 0.0,
        }
    }

    pub fn slice(&self) -> usize {
        (self.slice_ns / self.typical_ns).clamp(1.0, LARGEST_SLICE) as usize
    }

    /// What the next event is likely to take.
    pub fn typical_event(&self) -> Duration {
        Duration::from_nanos(self.typical_ns as u64)
    }

    pub fn slice_time(&self) -> Duration {
        Duration::from_nanos(2 * self.slice_ns as u64)
    }

    /// After how many events reading the clock would hardly show. That is the only way to end a slice
    /// in time when a few events cost far more than the rest.
    pub fn clock_every(&self) -> usize {
        let between = BETWEEN_READINGS_NS * self.slice_ns / SLICE_NS;
        ((between / self.event_ns() / 2.0) as usize).next_power_of_two()
    }

    /// The mean cost of an event, rare and costly ones included.
    pub fn event_ns(&self) -> f64 {
        // Until there are samples, assume that events are costly.
        (self.busy_ns + SLICE_NS) / (self.events + 1.0)
    }

    pub fn observe(&mut self, events: usize, took: Duration) {
        let (events, took) = (events as f64, took.as_nanos() as f64);
        if self.busy_ns > MEMORY_NS {
            (self.busy_ns, self.events) = (self.busy_ns / 2.0, self.events / 2.0);
        }
        self.busy_ns += took;
        self.events += events;
        // One slow slice usually means that the thread was descheduled.
        let sample = (took / events).clamp(1.0, 8.0 * self.typical_ns);
        let weight = (events / self.slice() as f64).min(1.0) / 4.0;
        self.typical_ns += (sample - self.typical_ns) * weight;
    }
}
