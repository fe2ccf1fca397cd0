//! The optimism window: how many uncommitted events a node may have.
//!
//! Widening the window helps only if even the busiest node is waiting, since a node that is
//! ahead gains nothing by running farther ahead. It costs the work that is undone, and the cache
//! that its history takes. The window is adjusted towards the size at which gain and cost are equal.

use crate::scheme::RoundCounts;

const SMALLEST: usize = 16;
const FIRST: usize = 1024;
/// A node that takes turns on its core runs its whole window while the others stand still.
const FIRST_IF_CROWDED: usize = 128;
/// The history of this many events still fits in a core's cache beside a model.
const CACHED: usize = 4096;
/// On a crowded core nobody is idle, but each full window costs a switch of threads. That counts as
/// waiting, up to this share: a wider window spares only some of the rounds.
const MOST_SWITCHING: f32 = 0.04;
const LARGEST: usize = 1 << 18;

pub(super) struct Window {
    events: usize,
    /// The node's total when the window was set. The rest count what has happened since.
    rolled_back_before: u64,
    logged: usize,
    was_full: bool,
    is_first: bool,
}

impl Window {
    pub fn new() -> Self {
        Self {
            is_first: true,
            ..Self::of(FIRST, 0)
        }
    }

    fn of(events: usize, rolled_back_before: u64) -> Self {
        Self {
            events,
            rolled_back_before,
            logged: 0,
            was_full: false,
            is_first: false,
        }
    }

    pub fn events(&self) -> usize {
        self.events
    }

    /// `idle` is the share of its time that the least idle node has lately waited.
    pub fn adapt(&mut self, round: &RoundCounts, idle: f32, rolled_back: u64) {
        if self.is_first && round.switching.is_some() {
            self.events = FIRST_IF_CROWDED;
        }
        self.logged += round.logged;
        self.was_full |= round.throttled;
        if self.logged < 4 * self.events {
            return;
        }
        let idle = idle.max(
            round
                .switching
                .map_or(0.0, |share| share.min(MOST_SWITCHING)),
        );
        let waste = (rolled_back - self.rolled_back_before) as f32 / self.logged as f32;
        let cost = waste + if self.events > CACHED { 0.04 } else { 0.005 };
        let events = match waste {
            0.4.. => self.events * 3 / 4,
            ..0.3 if self.was_full && idle > cost => self.events * 5 / 4,
            _ if 2.0 * idle < cost - 0.01 => self.events * 7 / 8,
            _ => self.events,
        };
        *self = Self::of(events.clamp(SMALLEST, LARGEST), rolled_back);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The window after one round that fills it, with these shares of waiting and of undone events.
    fn after(idle: f32, waste: f32) -> usize {
        let round = RoundCounts {
            logged: 10_000,
            throttled: true,
            ..RoundCounts::default()
        };
        let mut window = Window::new();
        window.adapt(&round, idle, (waste * 10_000.0) as u64);
        window.events()
    }

    #[test]
    fn the_window_grows_while_waiting_costs_more_than_undoing() {
        assert!(after(0.2, 0.05) > FIRST);
        assert_eq!(after(0.0, 0.0), FIRST);
        assert!(after(0.01, 0.2) < FIRST);
        assert!(after(0.9, 0.5) < FIRST);
    }

    #[test]
    fn a_node_that_takes_turns_on_its_core_starts_small_and_grows_to_spare_switches() {
        let mut window = Window::new();
        let mut round = RoundCounts {
            throttled: true,
            switching: Some(0.5),
            ..RoundCounts::default()
        };
        window.adapt(&round, 0.0, 0);
        assert_eq!(window.events(), FIRST_IF_CROWDED);
        round.logged = 1000;
        window.adapt(&round, 0.0, 10);
        assert!(window.events() > FIRST_IF_CROWDED);
    }
}
