//! Turns a client's request into a run: checks it, and has the network fill in what it leaves open.

use tonic::Status;
use warpwise_proto::{
    convert::{self, invalid},
    v1::{self, RunEvent, RunRequest, RunStarted, run_event::Event},
};

use crate::{actor::Outlet, advice, lab::Lab, recovery, run::Order};

pub(crate) async fn run(
    lab: Lab,
    request: RunRequest,
    client: Outlet<RunEvent>,
) -> Result<(), Status> {
    let scenario = convert::required(request.scenario)?;
    let link_delay = convert::link_delay(request.link_delay_s)?;
    let every = convert::checkpoint_every(request.checkpoint_every_s)?;
    let simulation = lab.load(scenario.clone()).await?;

    let mut wanted = request.configuration.unwrap_or_default();
    let mut table = request.placement_table;
    let mut recommendation = None;
    if convert::scheme(wanted.scheme)?.is_none() {
        let fixed = wanted.layout.unwrap_or_default();
        let advice = advice::recommend(&lab, simulation.clone(), fixed, &table, link_delay).await?;
        let best = advice.best.unwrap_or_default();
        if best.placement() != v1::Placement::File {
            table.clear();
        }
        wanted.scheme = best.scheme;
        wanted.layout = Some(v1::Layout {
            workers: Some(best.workers),
            threads: Some(best.threads),
            placement: best.placement,
        });
        recommendation = Some(advice);
    }
    let configuration = wanted.resolve(&table, simulation.default_placement())?;
    simulation.check(&configuration).map_err(invalid)?;

    let team = lab
        .membership
        .team(configuration.layout.workers as usize)
        .await?;
    let _untimed = lab.floor.share_with(&team).await;
    let order = Order {
        catalog: &lab.catalog,
        scenario: &scenario,
        simulation: &simulation,
        configuration: &configuration,
        link_delay,
        records: request.records,
        team: &team,
    };
    let started = RunStarted {
        recommendation,
        end: Some(simulation.end()),
        ..RunStarted::default()
    };
    let outcome = recovery::run(&lab.membership, order, every, started, &client).await?;
    let event = Some(Event::Outcome(outcome));
    client.send(RunEvent { event }).await
}
