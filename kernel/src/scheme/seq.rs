//! `seq`: everything in order on one node. It has rounds of GVT only to pass on records and progress.

use super::{Policy, View};

pub(super) struct Sequential;

impl Policy for Sequential {
    fn wants_gvt(&self, view: &View) -> bool {
        view.executed > 0
    }
}
