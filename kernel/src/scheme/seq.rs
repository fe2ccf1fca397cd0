//! `seq`: everything in order on one node. Its rounds only let records and progress out.

use super::{Permit, Policy, View};

pub(super) struct Sequential;

impl Policy for Sequential {
    fn is_optimistic(&self) -> bool {
        false
    }

    fn permit(&self, _: &View) -> Permit {
        Permit::FREE
    }

    fn wants_gvt(&self, view: &View) -> bool {
        view.executed > 0
    }
}
