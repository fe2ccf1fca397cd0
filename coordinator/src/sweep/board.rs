//! Tells watchers when a sweep has changed, and what it is waiting for. None of this is stored:
//! a restart makes it untrue, and a full disk is one of the things that it has to say.

use std::collections::BTreeMap;

use tokio::sync::watch;
use warpwise_proto::v1::Sweep;

/// The notices that are up, oldest first: a sweep's id and what it waits for.
#[derive(Default)]
pub(crate) struct Notices {
    last: u64,
    up: BTreeMap<u64, (u64, String)>,
}

/// Cheap to clone.
#[derive(Clone, Default)]
pub(crate) struct Board(watch::Sender<Notices>);

impl Board {
    /// Signals whenever a sweep has changed, in the store or here.
    pub(crate) fn watch(&self) -> watch::Receiver<Notices> {
        self.0.subscribe()
    }

    /// Adds what a stored sweep is waiting for.
    pub(crate) fn explain(&self, mut sweep: Sweep) -> Sweep {
        let notices = self.0.borrow();
        let notice = notices.up.values().find(|notice| notice.0 == sweep.id);
        if let Some((_, what)) = notice.filter(|_| !sweep.state().has_ended()) {
            sweep.waiting_for = Some(what.clone());
        }
        sweep
    }

    pub(super) fn changed(&self) {
        self.0.send_modify(|_| {});
    }

    /// A place for one notice about `sweep`, empty so far.
    pub(super) fn notice(&self, sweep: u64) -> Notice {
        let mut number = 0;
        self.0.send_if_modified(|notices| {
            notices.last += 1;
            number = notices.last;
            false
        });
        Notice {
            board: self.clone(),
            sweep,
            number,
        }
    }
}

/// Dropping it takes it down.
pub(super) struct Notice {
    board: Board,
    sweep: u64,
    number: u64,
}

impl Notice {
    pub(super) fn show(&self, waiting_for: &str) {
        let notice = (self.sweep, waiting_for.to_owned());
        let put = |all: &mut Notices| all.up.insert(self.number, notice.clone()) != Some(notice);
        if self.board.0.send_if_modified(put) {
            tracing::warn!(id = self.sweep, waiting_for, "a sweep is waiting");
        }
    }

    pub(super) fn hide(&self) {
        let remove = |all: &mut Notices| all.up.remove(&self.number).is_some();
        self.board.0.send_if_modified(remove);
    }
}

impl Drop for Notice {
    fn drop(&mut self) {
        self.hide();
    }
}
