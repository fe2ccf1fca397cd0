//! `tw`: Time Warp. Run ahead and send at once; undo by rollback and antimessages.
//!
//! Optimism is limited to a window of uncommitted events. It grows while all the nodes wait on GVT
//! together. It shrinks while work is undone and some node is never short of work, because then
//! running farther ahead of that node gains nothing.

use std::time::Duration;

use super::{Permit, Policy, View, Yield};

/// The longest that a round lasts once another node has asked for its end.
const PATIENCE: Duration = Duration::from_millis(1);
const SMALLEST_WINDOW: usize = 16;
const FIRST_WINDOW: usize = 1024;
const LARGEST_WINDOW: usize = 1 << 18;

pub(super) struct TimeWarp {
    window: usize,
    // The rest count what has happened since the window was last set.
    executed: usize,
    rolled_back: usize,
    rounds: usize,
    /// Rounds in which this node was throttled and no other was busy throughout.
    stalls: usize,
}

impl TimeWarp {
    pub fn new() -> Self {
        Self::with_window(FIRST_WINDOW)
    }

    fn with_window(window: usize) -> Self {
        Self {
            window,
            executed: 0,
            rolled_back: 0,
            rounds: 0,
            stalls: 0,
        }
    }
}

impl Policy for TimeWarp {
    fn is_optimistic(&self) -> bool {
        true
    }

    fn permit(&self, view: &View) -> Permit {
        if view.ahead < self.window {
            return Permit {
                events: self.window - view.ahead,
                ..Permit::FREE
            };
        }
        // Stragglers still run: the longer they wait, the more there is to undo elsewhere.
        Permit {
            before: view.high_water,
            events: (2 * self.window).saturating_sub(view.ahead),
            hold: false,
        }
    }

    fn wants_gvt(&self, view: &View) -> bool {
        if view.elapsed < view.round_spacing {
            return false;
        }
        let share = if view.polled { 8 } else { 4 };
        let keeps_waiting = view.polled && view.executed > 0 && view.elapsed >= PATIENCE;
        view.executed >= self.window / share || keeps_waiting || view.heartbeat_is_due()
    }

    fn adapt(&mut self, round: &Yield, all_waited: bool) {
        self.executed += round.executed;
        self.rolled_back += round.rolled_back;
        self.rounds += 1;
        self.stalls += usize::from(round.throttled && all_waited);
        if self.executed < 4 * self.window {
            return;
        }
        let waste = self.rolled_back as f64 / self.executed as f64;
        let stalling = self.stalls * 8 > self.rounds;
        let window = match (stalling, waste) {
            (_, 0.25..) => self.window * 3 / 4,
            (true, ..0.1) => self.window * 5 / 4,
            (false, 0.005..) => self.window * 7 / 8,
            _ => self.window,
        };
        *self = Self::with_window(window.clamp(SMALLEST_WINDOW, LARGEST_WINDOW));
    }
}
