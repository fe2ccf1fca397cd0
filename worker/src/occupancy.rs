//! Counts the shares that a worker hosts, so that it can wait until it has none.

use std::sync::Arc;

use tokio::sync::watch;

#[derive(Default)]
pub(crate) struct Occupancy(watch::Sender<usize>);

impl Occupancy {
    /// Counts one share until the last clone of the result is dropped.
    pub(crate) fn enter(&self) -> Arc<Occupant> {
        self.0.send_modify(|shares| *shares += 1);
        Arc::new(Occupant(self.0.clone()))
    }

    /// Waits for a moment with no share at which `also` holds.
    pub(crate) async fn vacant_and(&self, also: impl Fn() -> bool) {
        let mut shares = self.0.subscribe();
        // This fails only without a sender, and there is one right here.
        let _ = shares.wait_for(|&shares| shares == 0 && also()).await;
    }
}

pub(crate) struct Occupant(watch::Sender<usize>);

impl Drop for Occupant {
    fn drop(&mut self) {
        self.0.send_modify(|shares| *shares -= 1);
    }
}
