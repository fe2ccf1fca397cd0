//! Independent seeds of one scenario, side by side.
//!
//! Each is a sequential run on one thread of one worker, and a thread that is free takes the next
//! seed. The seeds of a worker that is lost, or has another build, run again on the others.
//! Dropping the work cancels every run, and so does the first failure.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
    time::Duration,
};

use tokio::task::JoinSet;
use tonic::Status;
use warpwise_kernel::{Configuration, Layout, Placement, Scenario};
use warpwise_proto::{
    convert::{self, invalid},
    v1::{self, Outcome, ReplicateRequest, Replication},
};

use crate::{
    actor::Outlet,
    floor::Claim,
    lab::{LOCAL_PATIENCE, Lab},
    membership::Member,
    run::{Order, Run},
};

const MAX_REPLICATIONS: u32 = 100_000;

/// A seed that loses its worker this often is taken to be what ends them.
const MOST_LOSSES: u32 = 10;

/// How long a daemon waits for a worker when it has none left.
const PATIENCE: Duration = Duration::from_secs(60);

/// One thread of one worker.
#[derive(Clone)]
struct Lane {
    member: Arc<Member>,
    thread: u32,
    memory: u64,
    _untimed: Arc<Claim>,
}

pub(crate) async fn replicate(
    lab: Lab,
    scenario: Scenario,
    request: ReplicateRequest,
    client: Outlet<Replication>,
) -> Result<(), Status> {
    let (replications, workers, threads) = (request.replications, request.workers, request.threads);
    if !(1..=MAX_REPLICATIONS).contains(&replications) {
        return Err(invalid(format!(
            "`replications` is {replications}: give 1 to {MAX_REPLICATIONS}"
        )));
    }
    let least = v1::Layout {
        workers,
        threads,
        ..v1::Layout::default()
    };
    least.resolve(&[], Placement::Block)?;
    let model = lab.load(scenario.clone()).await?.name();

    let team = lab.membership.team_or_all(workers).await?;
    let patience = if lab.is_daemon {
        PATIENCE
    } else {
        LOCAL_PATIENCE
    };
    let mut lanes = Lane::all(&lab, &team, &request).await;
    // Each replication that has yet to start, and how often it has lost its worker.
    let mut due: VecDeque<_> = (0..replications).map(|index| (index, 0)).collect();
    let (mut running, mut busy) = (JoinSet::new(), BTreeSet::new());
    let seed = |index: u32| scenario.seed.wrapping_add(index.into());
    loop {
        for lane in &lanes {
            if !busy.contains(&lane.id())
                && let Some((index, losses)) = due.pop_front()
            {
                busy.insert(lane.id());
                let (lane, lab) = (lane.clone(), lab.clone());
                let scenario = scenario.clone().seed(seed(index));
                running.spawn(async move { (lane.run(&lab, scenario).await, lane, index, losses) });
            }
        }
        let Some(ended) = running.join_next().await else {
            return Ok(());
        };
        let (outcome, lane, index, losses) =
            ended.map_err(|error| Status::internal(error.to_string()))?;
        busy.remove(&lane.id());
        let seed = seed(index);
        let status = match outcome {
            Ok(outcome) => {
                let replication = Replication {
                    index,
                    seed,
                    worker: lane.member.info.name.clone(),
                    outcome: Some(outcome),
                };
                client.send(replication).await?;
                continue;
            }
            Err(status) => status,
        };
        let cause = status.message();
        let failed = |why: &str| Status::new(status.code(), format!("seed {seed}: {cause}{why}"));
        let is_loss = convert::is_loss(&status);
        if !is_loss && lane.member.has(model) {
            return Err(failed(""));
        }
        if losses + 1 == MOST_LOSSES {
            return Err(failed(&format!("; gave up after {MOST_LOSSES} attempts")));
        }
        tracing::warn!(seed, cause, "a replication will run again");
        due.push_front((index, losses + 1));
        // A worker's other threads report the same loss, and need no roll call of their own.
        if lanes.iter().any(|other| other.id() == lane.id()) {
            let patience = if is_loss { patience } else { Duration::ZERO };
            let mut team = lab.membership.survivors(model, patience).await?;
            team.truncate(workers.map_or(usize::MAX, |workers| workers as usize));
            if team.is_empty() {
                return Err(failed("; no worker is left"));
            }
            lanes = Lane::all(&lab, &team, &request).await;
        }
    }
}

impl Lane {
    /// Every worker gets its first thread before any gets its second.
    async fn all(lab: &Lab, team: &[Arc<Member>], request: &ReplicateRequest) -> Vec<Self> {
        let untimed = Arc::new(lab.floor.share_with(team).await);
        let offered = |member: &Member| request.threads.unwrap_or(member.info.threads);
        let places: Vec<_> = (0..Layout::MAX_NODES)
            .flat_map(|thread| team.iter().map(move |member| (member, thread)))
            .filter(|&(member, thread)| thread < offered(member))
            .take(request.replications as usize)
            .collect();
        let budget = request
            .memory_bytes
            .unwrap_or(Configuration::DEFAULT_MEMORY);
        let lane = |&(member, thread): &(&Arc<Member>, u32)| {
            let sharing = places.iter().filter(|other| other.0.id == member.id);
            Self {
                member: Arc::clone(member),
                thread,
                memory: budget / sharing.count() as u64,
                _untimed: Arc::clone(&untimed),
            }
        };
        places.iter().map(lane).collect()
    }

    fn id(&self) -> (u64, u32) {
        (self.member.id, self.thread)
    }

    async fn run(&self, lab: &Lab, scenario: Scenario) -> Result<Outcome, Status> {
        let simulation = lab.load(scenario.clone()).await?;
        let mut configuration = Configuration::sequential();
        configuration.memory = Some(self.memory);
        let order = Order {
            catalog: &lab.catalog,
            scenario: &scenario,
            simulation: &simulation,
            configuration: &configuration,
            link_delay: Duration::ZERO,
            records: false,
            team: std::slice::from_ref(&self.member),
            journal: None,
        };
        Run::prepare(order).await?.finish().await
    }
}
