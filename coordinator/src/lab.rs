//! What runs, sweeps and services all reach for: the models, the actors, and the right to be busy.

use std::{sync::Arc, time::Duration};

use tokio::sync::{OwnedRwLockReadGuard, OwnedRwLockWriteGuard, RwLock};
use tonic::Status;
use warpwise_kernel::{Catalog, Scenario, Simulation};
use warpwise_proto::convert::invalid;

use crate::{
    actor,
    membership::{Member, Membership},
    store::Store,
    trainer::Trainer,
};

/// How often a waiting trial looks whether the machines have gone quiet.
const QUIET_POLL: Duration = Duration::from_millis(20);

/// Cheap to clone.
#[derive(Clone)]
pub(crate) struct Lab {
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) membership: Membership,
    pub(crate) store: Store,
    pub(crate) trainer: Trainer,
    pub(crate) floor: Floor,
}

impl Lab {
    pub(crate) fn new(catalog: Arc<Catalog>, store: Store) -> Self {
        let floor = Floor::default();
        Self {
            catalog,
            membership: Membership::spawn(),
            trainer: Trainer::spawn(store.clone(), floor.clone()),
            store,
            floor,
        }
    }

    /// Builds the scenario's model, which checks every parameter and file.
    pub(crate) async fn load(&self, scenario: Scenario) -> Result<Simulation, Status> {
        let catalog = Arc::clone(&self.catalog);
        actor::compute(move || catalog.load(&scenario).map_err(invalid)).await
    }
}

/// The right to keep the machines busy. A trial has it alone, so that nothing disturbs its time.
#[derive(Clone, Default)]
pub(crate) struct Floor(Arc<RwLock<()>>);

impl Floor {
    /// Waits for the current trial, if there is one.
    pub(crate) async fn share(&self) -> OwnedRwLockReadGuard<()> {
        Arc::clone(&self.0).read_owned().await
    }

    /// For untimed work on the machines of `team`.
    pub(crate) async fn share_with(&self, _team: &[Arc<Member>]) -> OwnedRwLockReadGuard<()> {
        self.share().await
    }

    /// Waits until nothing else runs. It polls, because a queued writer would make every later
    /// client wait for the end of the longest run.
    pub(crate) async fn take(&self) -> OwnedRwLockWriteGuard<()> {
        loop {
            if let Ok(alone) = Arc::clone(&self.0).try_write_owned() {
                return alone;
            }
            tokio::time::sleep(QUIET_POLL).await;
        }
    }
}
