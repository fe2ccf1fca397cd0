//! Recommends a configuration for a scenario on the registered workers.

use std::time::Duration;

use warpwise_advisor::{Candidate, Cluster, Fixed};
use warpwise_kernel::{Placement, Simulation};
use warpwise_proto::{convert, v1};

use super::pilot::PilotRun;
use crate::actor;
use crate::cluster::Purpose;
use crate::context::Context;
use crate::failure::Failure;

/// Makes a pilot run between trials, and measures the layouts of `cluster` that are worth ranking.
pub(crate) async fn candidates(
    context: &Context,
    simulation: Simulation,
    cluster: Cluster,
    fixed: Fixed,
) -> Result<Vec<Candidate>, Failure> {
    let run = PilotRun::make(context, simulation, Purpose::Auxiliary).await?;
    let candidates = run.measure(move |pilot| pilot.candidates(&cluster, &fixed));
    candidates.await
}

/// Asks the active network for the best configuration on the registered workers, with those fields
/// of the `wanted` layout and flow that are set held fixed. The pilot run keeps to its memory budget.
pub(crate) async fn recommend(
    context: &Context,
    simulation: &Simulation,
    wanted: v1::Configuration,
    table: &[u32],
    link_delay: Duration,
) -> Result<v1::Recommendation, Failure> {
    let layout = wanted.layout.unwrap_or_default();
    layout.resolve(table, Placement::Block)?;
    let fixed = Fixed {
        workers: layout.workers,
        threads: layout.threads,
        placement: convert::placement(layout.placement, table)?,
    };
    let network = context.store.active().await?;
    let team = context.membership.team_or_all(fixed.workers).await?;
    let cluster = context.cluster(&team, link_delay).await?;
    let workers = fixed.workers.unwrap_or(1) as usize;
    let simulation = simulation
        .clone()
        .with_memory_of(workers, wanted.memory_bytes);
    let candidates = candidates(context, simulation, cluster, fixed).await?;
    actor::compute(move || network.rank(&candidates, wanted.flow)).await
}
