//! What runs, sweeps and services all reach for: the models, the actors, and the right to be busy.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use tonic::Status;
use warpwise_advisor::Cluster;
use warpwise_kernel::{Catalog, Scenario, Simulation};
use warpwise_proto::{convert::invalid, this_machine};

use crate::{
    actor, advice,
    floor::{self, Floor, Work},
    journal::Journal,
    membership::{Member, Membership},
    store::Store,
    trainer::Trainer,
};

/// The coordinator holds every object of a pilot run and of a checkpoint in its own memory.
const MAX_OBJECTS: u32 = 20_000_000;

/// How long a command's own coordinator waits for a worker. Nobody will start a new one for it,
/// but one that restarts itself is back by then.
pub(crate) const LOCAL_PATIENCE: Duration = Duration::from_secs(5);

/// Cheap to clone.
#[derive(Clone)]
pub(crate) struct Lab {
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) membership: Membership,
    pub(crate) store: Store,
    pub(crate) trainer: Trainer,
    pub(crate) floor: Floor,
    pub(crate) journal: Journal,
    /// Whether this coordinator outlives its clients, so that missing workers may yet come.
    pub(crate) is_daemon: bool,
    /// The links whose latency is known, by their members' ids.
    probed: Arc<Mutex<BTreeSet<(u64, u64)>>>,
    /// Held by the one task that probes links in the background.
    probing: Arc<tokio::sync::Mutex<()>>,
}

impl Lab {
    pub(crate) fn new(catalog: Arc<Catalog>, store: Store, is_daemon: bool) -> Self {
        let floor = Floor::new(&this_machine());
        Self {
            catalog,
            membership: Membership::spawn(),
            trainer: Trainer::spawn(store.clone(), floor.clone()),
            store,
            floor,
            journal: Journal::default(),
            probing: Arc::default(),
            is_daemon,
            probed: Arc::default(),
        }
    }

    /// Builds the scenario's model, which checks every parameter and file.
    pub(crate) async fn load(&self, scenario: Scenario) -> Result<Simulation, Status> {
        let catalog = Arc::clone(&self.catalog);
        actor::compute(move || load(&catalog, &scenario)).await
    }

    /// Has the links of `team` probed in the background, unless that is under way.
    pub(crate) fn probe_later(&self, team: Vec<Arc<Member>>) {
        if let Ok(probing) = Arc::clone(&self.probing).try_lock_owned() {
            let lab = self.clone();
            tokio::spawn(async move {
                let _probing = probing;
                // A link that fails stays unmeasured, which is what the next caller is told.
                let _ = lab.cluster(&team, Duration::ZERO).await;
            });
        }
    }

    /// Describes `team`. A link that has not been probed yet is probed between trials, so the
    /// caller must hold no claim.
    pub(crate) async fn cluster(
        &self,
        team: &[Arc<Member>],
        link_delay: Duration,
    ) -> Result<Cluster, Status> {
        let mut links = BTreeSet::new();
        for (index, member) in team.iter().enumerate() {
            links.extend(team[..index].iter().map(|earlier| (member.id, earlier.id)));
        }
        let probed = || self.probed.lock().unwrap_or_else(PoisonError::into_inner);
        if links.is_subset(&probed()) {
            return advice::cluster(team, link_delay).await;
        }
        let _untimed = self.floor.claim(Work::Chore, floor::machines(team)).await;
        let cluster = advice::cluster(team, link_delay).await?;
        probed().extend(links);
        Ok(cluster)
    }
}

/// [`Lab::load`] for a thread that may block.
pub(crate) fn load(catalog: &Catalog, scenario: &Scenario) -> Result<Simulation, Status> {
    let simulation = catalog.load(scenario).map_err(invalid)?;
    let objects = simulation.objects();
    if objects > MAX_OBJECTS {
        return Err(invalid(format!(
            "the model has {objects} objects, and a coordinator takes at most {MAX_OBJECTS}; make \
             it smaller, or run it on one worker with no coordinator"
        )));
    }
    Ok(simulation)
}
