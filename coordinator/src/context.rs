//! What runs, sweeps and advice share: the models, the cluster, the store and the history.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::sync::Mutex;
use warpwise_advisor::{Cluster, Worker, this_machine};
use warpwise_kernel::{Catalog, Scenario, Simulation};
use warpwise_proto::inputs::InputCache;
use warpwise_proto::{convert, fingerprint, v1};

use crate::actor;
use crate::cluster::{self, Member, Membership, Reservations, Team};
use crate::failure::{Failure, invalid};
use crate::history::History;
use crate::store::Store;

/// How long a coordinator that lives inside a command waits for a worker. Nobody will start a new
/// worker for it, but a worker that restarts itself is back within this time.
pub(crate) const LOCAL_PATIENCE: Duration = Duration::from_secs(5);

/// Cheap to clone.
#[derive(Clone)]
pub(crate) struct Context {
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) fingerprints: Arc<BTreeMap<String, u64>>,
    pub(crate) inputs: InputCache,
    pub(crate) membership: Membership,
    pub(crate) store: Store,
    pub(crate) history: History,
    pub(crate) reservations: Reservations,
    /// Whether this coordinator outlives its clients, so that missing workers may yet come.
    pub(crate) is_daemon: bool,
    /// Held by the one task that probes links in the background.
    probing: Arc<Mutex<()>>,
    /// Held while a network is trained.
    pub(crate) training: Arc<Mutex<()>>,
}

impl Context {
    pub(crate) fn new(catalog: Arc<Catalog>, store: Store, is_daemon: bool) -> Self {
        Self {
            fingerprints: Arc::new(fingerprint::models(&catalog)),
            catalog,
            inputs: InputCache::default(),
            membership: Membership::new(),
            store,
            reservations: Reservations::new(&this_machine()),
            history: History::default(),
            probing: Arc::default(),
            training: Arc::default(),
            is_daemon,
        }
    }

    /// Builds the scenario's model, which checks every parameter and file.
    pub(crate) async fn load(&self, scenario: Scenario) -> Result<Simulation, Failure> {
        let catalog = Arc::clone(&self.catalog);
        actor::compute(move || load(&catalog, scenario)).await
    }

    /// Builds the model of a request, whose files may be named by their hash.
    pub(crate) async fn load_requested(
        &self,
        scenario: Option<v1::Scenario>,
    ) -> Result<Simulation, Failure> {
        let (scenario, inputs) = (convert::required(scenario)?, self.inputs.clone());
        let refused = |status| Failure::Unreadable(Box::new(status));
        self.load(actor::compute(move || inputs.resolve(scenario).map_err(refused)).await?)
            .await
    }

    /// Has the links of `team` probed in the background, unless that is under way.
    pub(crate) fn probe_later(&self, team: Team) {
        if let Ok(probing) = Arc::clone(&self.probing).try_lock_owned() {
            let context = self.clone();
            let probe = async move {
                let _probing = probing;
                // A link that fails stays unmeasured, which is what the next caller is told.
                let _ = context.cluster(&team, Duration::ZERO).await;
            };
            tokio::spawn(probe.boxed());
        }
    }

    /// Describes `team`. A link that has not been probed yet is probed between trials, so the
    /// caller must hold no reservation.
    pub(crate) async fn cluster(
        &self,
        team: &[Arc<Member>],
        link_delay: Duration,
    ) -> Result<Cluster, Failure> {
        let is_known =
            |&(later, earlier): &(&Member, &Member)| later.known_latency_to(earlier).is_some();
        let _reservation = match cluster::usable_links(team).iter().all(is_known) {
            true => None,
            false => Some(self.reservations.for_probing(team).await),
        };
        Ok(Cluster {
            workers: team.iter().map(|member| worker(member)).collect(),
            latency_s: cluster::link_latency(team).await? + link_delay.as_secs_f64(),
        })
    }
}

fn worker(member: &Member) -> Worker {
    let hardware = member.hardware();
    Worker {
        // Virtual machines that were given one name number their cores independently.
        cpus: match hardware.machine == member.site.system {
            true => member.site.cpus.clone(),
            false => Vec::new(),
        },
        machine: hardware.machine,
        threads: member.info.threads,
        cores: hardware.cores,
        ghz: hardware.ghz,
        ram_bytes: hardware.ram_bytes,
    }
}

/// [`Context::load`] for a thread that may block.
pub(crate) fn load(catalog: &Catalog, scenario: Scenario) -> Result<Simulation, Failure> {
    let is_known = catalog.names().any(|name| name == scenario.model);
    catalog.load_shared(Arc::new(scenario)).map_err(|error| match is_known {
        true => invalid(error),
        false => invalid(format!(
            "on the coordinator: {error}. For a model of your own, start the coordinator and its workers from your binary"
        )),
    })
}
