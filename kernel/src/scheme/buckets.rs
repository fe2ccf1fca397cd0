//! `buckets`: run the window from the earliest pending event to one lookahead later.
//!
//! Whatever another node sends from inside the window lands beyond it, so nothing is ever undone.

use super::{Permit, Policy, View};

pub(super) struct Buckets {
    pub lookahead: u64,
}

impl Policy for Buckets {
    fn is_optimistic(&self) -> bool {
        false
    }

    fn irrevocable_ticks(&self) -> u64 {
        self.lookahead
    }

    fn permit(&self, view: &View) -> Permit {
        Permit {
            before: view.settled_gvt.window_end(self.lookahead),
            ..Permit::FREE
        }
    }

    fn wants_gvt(&self, view: &View) -> bool {
        view.heartbeat_is_due()
    }
}
