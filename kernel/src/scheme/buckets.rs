//! `buckets`: conservative time windows. Each runs from the earliest pending event to one lookahead later.
//!
//! Whatever another node sends from inside the window lands beyond it, so nothing is ever undone.

use std::time::Duration;

use super::{Policy, View};
use crate::key::Key;

pub(super) struct Buckets {
    pub lookahead: u64,
    pub round_cost: Duration,
}

impl Policy for Buckets {
    fn window_end(&self, gvt: Key) -> Key {
        gvt.window_end(self.lookahead)
    }

    fn wants_gvt(&self, view: &View) -> bool {
        view.progress_is_due(self.round_cost)
    }
}
