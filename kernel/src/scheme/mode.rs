//! Chooses between two modes of an optimistic scheme, by measuring which is faster.
//!
//! In the conservative mode a node runs safe events without saving state, and needs a round of GVT
//! whenever they run out. In the optimistic mode it saves state for nearly every event, and rounds are
//! rare. A run stays in the conservative mode while either of these holds:
//!
//! - Saving state would cost the busiest node more than the rounds of GVT do.
//! - The run is faster than it last was in the optimistic mode.
//!
//! From the optimistic mode, the conservative one is tried again at ever longer intervals.
//!
//! The choice depends only on the GVT updates, so all the nodes make the same choice at the same round.

use std::{mem, time::Duration};

use super::View;
use crate::{gvt::Utilization, layout::Layout};

/// About what a round takes from each node: its own steps, the gateway's for each thread of its worker,
/// and with several workers a frame to and from each.
const ROUND: Duration = Duration::from_nanos(2000);
const ROUND_PER_THREAD: Duration = Duration::from_nanos(250);
const ROUND_PER_WORKER: Duration = Duration::from_micros(40);
/// The conservative mode is judged over this many rounds, or this many times a round's cost if that
/// takes longer.
const PROBE: (u32, u32) = (16, 200);
/// The time between two probes, in probes.
const LONGEST_BACKOFF: u32 = 32;
/// The optimistic mode is credited with this much more than its measured rate, for the noise.
const MARGIN: f64 = 1.25;
/// That rate grows by this factor at each probe, so that in time it is measured again.
const AGEING: f64 = 1.01;
/// In the conservative mode speculation only fills a wait. That is not worth a snapshot which costs
/// more than this many events.
const EVENTS_PER_SNAPSHOT: f64 = 4.0;

/// What has happened since the mode was last chosen.
#[derive(Default)]
struct Period {
    rounds: u32,
    /// Events run and not undone.
    events: f64,
    elapsed: Duration,
    spared: Duration,
    lost: Duration,
}

pub(super) struct Mode {
    round_cost: Duration,
    is_conservative: bool,
    backoff: u32,
    /// The events a second that the optimistic mode is credited with.
    optimistic_rate: f64,
    period: Period,
}

pub(super) fn round_cost(layout: &Layout) -> Duration {
    let linked = if layout.workers > 1 {
        layout.workers
    } else {
        0
    };
    ROUND + layout.threads * ROUND_PER_THREAD + linked * ROUND_PER_WORKER
}

impl Mode {
    pub fn new(layout: &Layout) -> Self {
        Self {
            round_cost: round_cost(layout),
            is_conservative: true,
            backoff: 1,
            optimistic_rate: f64::INFINITY,
            period: Period::default(),
        }
    }

    pub fn is_conservative(&self) -> bool {
        self.is_conservative
    }

    /// Whether a node had better wait for the next round than run ahead.
    pub fn prefers_waiting(&self, view: &View) -> bool {
        self.is_conservative && view.copy_ns > EVENTS_PER_SNAPSHOT * view.event_ns
    }

    pub fn round_cost(&self) -> Duration {
        self.round_cost
    }

    pub fn adapt(&mut self, utilization: &Utilization) {
        let period = &mut self.period;
        period.rounds += 1;
        period.events += f64::from(utilization.executed) - f64::from(utilization.rolled_back);
        period.elapsed += Duration::from_nanos(utilization.elapsed_ns.into());
        period.spared += Duration::from_nanos(utilization.spared_ns.into());
        period.lost += self.round_cost + Duration::from_nanos(utilization.idle_ns());
        let probes = match self.is_conservative {
            true => 1,
            false => self.backoff,
        };
        if period.rounds >= probes * PROBE.0 && period.elapsed >= probes * PROBE.1 * self.round_cost
        {
            let period = mem::take(period);
            self.choose(&period);
        }
    }

    fn choose(&mut self, period: &Period) {
        let rate = period.events.max(1.0) / period.elapsed.as_secs_f64();
        if !self.is_conservative {
            self.optimistic_rate = MARGIN * rate;
            self.is_conservative = true;
        } else if period.spared >= period.lost || rate > self.optimistic_rate {
            self.optimistic_rate *= AGEING;
            self.backoff = (self.backoff / 2).max(1);
        } else {
            self.backoff = (self.backoff * 2).min(LONGEST_BACKOFF);
            self.is_conservative = false;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The share of 20,000 rounds of 100 µs that is conservative, if a round runs `events` in the
    /// conservative and in the optimistic mode and spares `spared_ns` in the first.
    fn conservative_share(events: [u32; 2], spared_ns: u32) -> f64 {
        let mut mode = Mode::new(&Layout::new(1, 2));
        let rounds = (0..20_000).filter(|_| {
            let was_conservative = mode.is_conservative();
            mode.adapt(&Utilization {
                executed: events[usize::from(!was_conservative)],
                elapsed_ns: 100_000,
                spared_ns: spared_ns * u32::from(was_conservative),
                idle: 0.2,
                ..Utilization::NONE
            });
            was_conservative
        });
        rounds.count() as f64 / 20_000.0
    }

    #[test]
    fn rounds_that_spare_more_than_they_cost_are_kept_up() {
        assert_eq!(conservative_share([100, 100], 30_000), 1.0);
        assert!(conservative_share([100, 100], 10_000) < 0.05);
    }

    #[test]
    fn optimism_that_proves_slower_is_left_and_tried_again_now_and_then() {
        let share = conservative_share([100, 20], 10_000);
        assert!((0.95..0.995).contains(&share), "{share}");
    }
}
