//! Message coalescing: how long events for other workers wait, so that more can go in one frame.
//!
//! Each frame costs system calls and thread switches on both sides, and each moment of waiting makes
//! stragglers. The wait is adjusted until the two losses are about equal.

use std::time::Duration;

use crate::outcome::Statistics;

/// The processor time that one small frame takes from two workers on loopback.
const FRAME_COST: Duration = Duration::from_micros(80);
const SHORTEST: Duration = Duration::from_micros(100);
const FIRST: Duration = Duration::from_micros(500);
const LONGEST: Duration = Duration::from_millis(4);

pub(super) struct Coalescing {
    time: Duration,
    changed: Duration,
    /// What it takes to send a frame to every other worker.
    flush_cost: Duration,
    /// Events processed and rolled back by then.
    counts: (u64, u64),
}

impl Coalescing {
    pub fn new(workers: usize) -> Self {
        Self {
            time: FIRST,
            changed: Duration::ZERO,
            flush_cost: FRAME_COST * (workers as u32 - 1),
            counts: (0, 0),
        }
    }

    pub fn time(&self) -> Duration {
        self.time
    }

    pub fn adapt(&mut self, now: Duration, statistics: &Statistics) {
        if now < self.changed + 8 * self.time || statistics.processed == self.counts.0 {
            return;
        }
        let processed = statistics.processed - self.counts.0;
        let undone = (statistics.rolled_back - self.counts.1) as f64 / processed as f64;
        // Undoing an event costs about as much again as running it.
        let factor = if 2.0 * undone < self.flush_cost.div_duration_f64(self.time) {
            1.2
        } else {
            0.8
        };
        self.time = self.time.mul_f64(factor).clamp(SHORTEST, LONGEST);
        (self.changed, self.counts) = (now, (statistics.processed, statistics.rolled_back));
    }
}
