//! Independent seeds of one scenario, side by side.
//!
//! Each is a sequential run on one thread of one worker, and a thread that is free takes the next
//! seed. Dropping the work cancels every run, and so does the first failure.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use tokio::task::JoinSet;
use tonic::Status;
use warpwise_kernel::{Configuration, Layout, Placement, Scenario};
use warpwise_proto::{
    convert::invalid,
    v1::{self, ReplicateRequest, Replication},
};

use crate::{
    actor::Outlet,
    lab::Lab,
    membership::Member,
    run::{Order, Run},
};

const MAX_REPLICATIONS: u32 = 100_000;

struct Batch {
    lab: Lab,
    scenario: Scenario,
    count: u64,
    next: AtomicU64,
    client: Outlet<Replication>,
}

pub(crate) async fn replicate(
    lab: Lab,
    scenario: Scenario,
    request: ReplicateRequest,
    client: Outlet<Replication>,
) -> Result<(), Status> {
    let ReplicateRequest {
        replications,
        workers,
        threads,
        memory_bytes,
        ..
    } = request;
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
    let Layout {
        workers: needed, ..
    } = least.resolve(&[], Placement::Block)?;
    lab.load(scenario.clone()).await?;

    let _untimed = lab.floor.share().await;
    let mut team = lab.membership.team(needed as usize).await?;
    if workers.is_none() {
        team = lab.membership.list().await?;
    }
    // Every worker gets its first thread before any gets its second.
    let offered = |member: &Member| threads.unwrap_or(member.info.threads);
    let lanes: Vec<_> = (0..Layout::MAX_NODES)
        .flat_map(|thread| team.iter().filter(move |member| thread < offered(member)))
        .take(replications as usize)
        .cloned()
        .collect();

    let batch = Arc::new(Batch {
        lab,
        scenario,
        count: replications.into(),
        next: AtomicU64::new(lanes.len() as u64),
        client,
    });
    let mut running = JoinSet::new();
    for (first, member) in (0..).zip(&lanes) {
        let sharing = lanes.iter().filter(|other| other.id == member.id).count() as u64;
        let memory = memory_bytes.unwrap_or(Configuration::DEFAULT_MEMORY) / sharing;
        running.spawn(Arc::clone(&batch).lane(Arc::clone(member), first, memory));
    }
    while let Some(ended) = running.join_next().await {
        ended.map_err(|error| Status::internal(error.to_string()))??;
    }
    Ok(())
}

impl Batch {
    /// Keeps one thread of `member` busy, from replication `index` on.
    async fn lane(
        self: Arc<Self>,
        member: Arc<Member>,
        mut index: u64,
        memory: u64,
    ) -> Result<(), Status> {
        let mut configuration = Configuration::sequential();
        configuration.memory = Some(memory);
        while index < self.count {
            let seed = self.scenario.seed.wrapping_add(index);
            let outcome = self
                .run(&member, &configuration, seed)
                .await
                .map_err(|status| {
                    Status::new(status.code(), format!("seed {seed}: {}", status.message()))
                })?;
            let replication = Replication {
                index: index as u32,
                seed,
                worker: member.info.name.clone(),
                outcome: Some(outcome),
            };
            self.client.send(replication).await?;
            index = self.next.fetch_add(1, Ordering::Relaxed);
        }
        Ok(())
    }

    async fn run(
        &self,
        member: &Arc<Member>,
        configuration: &Configuration,
        seed: u64,
    ) -> Result<v1::Outcome, Status> {
        let scenario = self.scenario.clone().seed(seed);
        let simulation = self.lab.load(scenario.clone()).await?;
        let order = Order {
            catalog: &self.lab.catalog,
            scenario: &scenario,
            simulation: &simulation,
            configuration,
            link_delay: Duration::ZERO,
            records: false,
            team: std::slice::from_ref(member),
        };
        Run::prepare(order).await?.finish().await
    }
}
