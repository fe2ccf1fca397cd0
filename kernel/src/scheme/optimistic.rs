//! What the three optimistic schemes have in common: the [`Mode`] decides whether to speculate at
//! all, and the scheme decides how far.

use super::{Permit, Policy, RoundCounts, View, mode::Mode};
use crate::{gvt::GvtUpdate, layout::Layout, outcome::Statistics};

/// The part of a [`Policy`] in which the optimistic schemes differ.
pub(super) trait Optimistic: Send + 'static {
    fn is_conservative(&self, view: &View, mode: &Mode) -> bool {
        mode.prefers_waiting(view)
    }

    fn permit(&self, view: &View) -> Permit;

    fn wants_gvt(&self, view: &View, mode: &Mode) -> bool;

    fn adapt(&mut self, _round: &RoundCounts, _update: &GvtUpdate, _totals: &Statistics) {}
}

pub(super) fn policy(scheme: impl Optimistic, layout: &Layout) -> Box<dyn Policy> {
    let mode = Mode::new(layout);
    Box::new(WithMode { scheme, mode })
}

struct WithMode<S> {
    scheme: S,
    mode: Mode,
}

impl<S: Optimistic> Policy for WithMode<S> {
    fn is_conservative(&self, view: &View) -> bool {
        self.scheme.is_conservative(view, &self.mode)
    }

    fn permit(&self, view: &View) -> Option<Permit> {
        (!self.mode.prefers_waiting(view)).then(|| self.scheme.permit(view))
    }

    fn wants_gvt(&self, view: &View) -> bool {
        self.scheme.wants_gvt(view, &self.mode) || view.progress_is_due(self.mode.round_cost())
    }

    fn adapt(&mut self, round: &RoundCounts, update: &GvtUpdate, totals: &Statistics) {
        self.scheme.adapt(round, update, totals);
        self.mode.adapt(&update.utilization);
    }
}
