//! `tw`: Time Warp. Run ahead and send at once; undo by rollback and antimessages.
//!
//! Optimism is limited to a window of uncommitted events, which shrinks when much work is undone
//! and grows when it holds the node back for nothing.

use super::{Permit, Policy, View, Yield};

const SMALLEST_WINDOW: usize = 16;
const FIRST_WINDOW: usize = 1024;
const LARGEST_WINDOW: usize = 1 << 18;

pub(super) struct TimeWarp {
    window: usize,
    /// What the rounds since the window last changed have brought.
    lately: Yield,
}

impl TimeWarp {
    pub fn new() -> Self {
        Self {
            window: FIRST_WINDOW,
            lately: Yield::default(),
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
        let share = if view.polled { 8 } else { 4 };
        view.executed >= self.window / share || view.heartbeat_is_due()
    }

    fn adapt(&mut self, round: &Yield) {
        let lately = &mut self.lately;
        lately.executed += round.executed;
        lately.rolled_back += round.rolled_back;
        lately.throttled |= round.throttled;
        if lately.executed < 2 * self.window {
            return;
        }
        if lately.rolled_back * 8 > lately.executed {
            self.window = (self.window * 3 / 4).max(SMALLEST_WINDOW);
        } else if lately.throttled && lately.rolled_back * 32 < lately.executed {
            self.window = (self.window * 5 / 4).min(LARGEST_WINDOW);
        }
        self.lately = Yield::default();
    }
}
