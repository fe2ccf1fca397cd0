//! `buckets`: run the window from the earliest pending event to one lookahead later.
//!
//! Whatever another node sends from inside the window lands beyond it, so nothing is ever undone.

use super::{Permit, Policy, View};
use crate::key::Key;

pub(super) struct Buckets {
    pub lookahead: u64,
}

impl Policy for Buckets {
    fn is_optimistic(&self) -> bool {
        false
    }

    fn permit(&self, view: &View) -> Permit {
        Permit {
            before: Key::start_of(view.settled_gvt.time.saturating_add(self.lookahead), 0),
            ..Permit::FREE
        }
    }

    fn wants_gvt(&self, view: &View) -> bool {
        view.heartbeat_is_due()
    }
}
