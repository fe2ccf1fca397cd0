//! Turns a client's request into a run: checks it, and has the network fill in what it leaves open.

use std::sync::Arc;

use tonic::{Status, Streaming};
use warpwise_kernel::host::Checkpoint;
use warpwise_proto::{
    convert::{self, invalid},
    transport::MAX_CHECKPOINT_BYTES,
    v1::{
        self, ResumeRequest, RunEvent, RunRequest, RunStarted, resume_request::Part,
        run_event::Event,
    },
};

use crate::{
    actor::{self, Outlet},
    advice,
    lab::Lab,
    ledger::Ledger,
    metrics, recovery,
    run::Order,
};

/// Reads a request and its checkpoint, and runs on from there.
pub(crate) async fn resume(
    lab: Lab,
    mut parts: Streaming<ResumeRequest>,
    client: Outlet<RunEvent>,
) -> Result<(), Status> {
    let out_of_order = || invalid("send `run` first, and then only pieces of the checkpoint");
    let Some(Part::Run(request)) = parts.message().await?.and_then(|first| first.part) else {
        return Err(out_of_order());
    };
    let mut stored = Vec::new();
    while let Some(ResumeRequest { part }) = parts.message().await? {
        let Some(Part::Checkpoint(piece)) = part else {
            return Err(out_of_order());
        };
        if (stored.len() + piece.len()) as u64 > MAX_CHECKPOINT_BYTES {
            return Err(Status::resource_exhausted(format!(
                "the checkpoint is above the limit of {} GiB; resume it in one process",
                MAX_CHECKPOINT_BYTES >> 30
            )));
        }
        stored.extend(piece);
    }
    let checkpoint = actor::compute(move || Checkpoint::from_bytes(&stored).map_err(invalid));
    run(lab, request, Some(checkpoint.await?), client).await
}

pub(crate) async fn run(
    mut lab: Lab,
    request: RunRequest,
    checkpoint: Option<Checkpoint>,
    client: Outlet<RunEvent>,
) -> Result<(), Status> {
    let scenario = convert::required(request.scenario)?;
    let link_delay = convert::link_delay(request.link_delay_s)?;
    let checkpoint_every = convert::checkpoint_every(request.checkpoint_every_s)?;
    let patience = convert::patience(request.patience_s)?;
    let catalog = convert::with_handler_timeout(&lab.catalog, request.handler_timeout_s)?;
    lab.catalog = Arc::new(catalog);
    let simulation = lab.load(scenario.clone()).await?;

    let mut wanted = request.configuration.unwrap_or_default();
    let mut table = request.placement_table;
    let mut recommendation = None;
    if convert::scheme(wanted.scheme)?.is_none() {
        let fixed = wanted.layout.unwrap_or_default();
        let advice = advice::recommend(
            &lab,
            simulation.clone(),
            fixed,
            &table,
            wanted.flow,
            link_delay,
        )
        .await?;
        let best = advice.best.unwrap_or_default();
        if best.placement() != v1::Placement::File {
            table.clear();
        }
        wanted.scheme = best.scheme;
        wanted.flow = best.flow.or(wanted.flow);
        wanted.layout = Some(v1::Layout {
            workers: Some(best.workers),
            threads: Some(best.threads),
            placement: best.placement,
        });
        recommendation = Some(advice);
    }
    let configuration = wanted.resolve(&table, simulation.default_placement())?;
    simulation.check(&configuration).map_err(invalid)?;

    let workers = configuration.layout.workers as usize;
    let team = match request.elastic {
        true => lab.membership.up_to(workers, patience).await?,
        false => lab.membership.team(workers).await?,
    };
    if team.is_empty() {
        return Err(Status::failed_precondition(
            "no worker is registered to go on with; start one with `warpwise worker --coordinator \
             ADDR`",
        ));
    }
    let order = Order {
        catalog: &lab.catalog,
        scenario: &scenario,
        simulation: &simulation,
        configuration: &configuration,
        link_delay,
        records: request.records,
        team: &team,
        journal: Some(&lab.journal),
    };
    let started = RunStarted {
        recommendation,
        end: Some(simulation.end()),
        ..RunStarted::default()
    };
    let ledger = Ledger {
        client: Some(&client),
        membership: Some(&lab.membership),
        checkpoint_every,
        send_checkpoints: request.send_checkpoints,
        checkpoint,
        ..Ledger::default()
    };
    let outcome = metrics::run(recovery::run(&lab, order, ledger, patience, started)).await?;
    let event = Some(Event::Outcome(outcome));
    client.send(RunEvent { event }).await
}
