//! Turns a client's request into a run: checks it, and has the network fill in what it leaves open.

use std::sync::Arc;

use warpwise_kernel::host::Checkpoint;
use warpwise_kernel::{Layout, Scheme, Share};
use warpwise_proto::convert;
use warpwise_proto::v1::run_event::Event;
use warpwise_proto::v1::{self, RunEvent, RunRequest, RunStarted};
use warpwise_run::{Lifecycle, RecoverySettings};

use super::driver::{Driver, resume_point};
use super::{RunSpec, recovery};
use crate::actor::ClientStream;
use crate::advice;
use crate::cluster::{Offer, offers};
use crate::context::Context;
use crate::failure::{Failure, invalid};
use crate::metrics::{ActiveRun, Ending};

/// Runs `request`, from `checkpoint` if there is one, and streams its events to `client`.
pub(crate) async fn run(
    mut context: Context,
    request: RunRequest,
    checkpoint: Option<Checkpoint>,
    client: ClientStream<RunEvent>,
) -> Result<(), Failure> {
    let link_delay = convert::link_delay(request.link_delay_s)?;
    let settings = RecoverySettings::new(
        convert::duration("the time between checkpoints", request.checkpoint_every_s)?,
        convert::duration("the patience", request.patience_s)?,
    );
    let catalog = convert::with_handler_timeout(&context.catalog, request.handler_timeout_s)?;
    context.catalog = Arc::new(catalog);
    let simulation = context.load_requested(request.scenario).await?;

    let mut wanted = request.configuration.unwrap_or_default();
    let mut table = request.placement_table;
    let mut recommendation = None;
    if request.all_threads && !request.shares.is_empty() {
        return Err(invalid("give `shares` or `all_threads`, and not both"));
    }
    if convert::scheme(wanted.scheme)?.is_none() {
        if request.all_threads || !request.shares.is_empty() {
            return Err(invalid(
                "`shares` and `all_threads` need a scheme other than SCHEME_AUTO",
            ));
        }
        let advice = advice::recommend(&context, &simulation, wanted, &table, link_delay).await?;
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
    let mut configuration = convert::with_shares(configuration, &request.shares)?;
    let takes_offers = request.all_threads && configuration.scheme != Scheme::Seq;
    if !takes_offers {
        simulation.check(&configuration)?;
    }

    let workers = configuration.layout.workers as usize;
    let takes_all = takes_offers && wanted.layout.and_then(|one| one.workers).is_none();
    let team = match request.elastic {
        true if takes_all => {
            context
                .membership
                .up_to(usize::MAX, settings.patience)
                .await
        }
        false if takes_all => context.membership.all().await?,
        true => context.membership.up_to(workers, settings.patience).await,
        false => context.membership.team(workers).await?,
    };
    if team.is_empty() {
        let message = "no worker is registered to go on with; start one with `warpwise worker \
                       --coordinator ADDR`";
        return Err(Failure::Precondition(message.to_owned()));
    }
    if takes_offers {
        let share = |offer: Offer| Share::new(offer.threads);
        let layout = Layout::of_shares(offers(&team).into_iter().map(share));
        configuration.layout = layout.placed(configuration.layout.placement);
        simulation.check(&configuration)?;
    }
    let spec = RunSpec {
        context: &context,
        simulation: &simulation,
        configuration: &configuration,
        link_delay,
        records: request.records,
        team: &team,
        listed: true,
    };
    let started = RunStarted {
        recommendation,
        end: Some(simulation.end()),
        ..RunStarted::default()
    };
    let driver = Driver {
        lifecycle: Lifecycle::new(settings, checkpoint.map(|from| resume_point(from, 0))),
        client: Some(&client),
        send_checkpoints: request.send_checkpoints,
    };
    let mut active = ActiveRun::begin();
    let outcome = recovery::run(spec, driver, started).await;
    active.0 = Ending::of(&outcome);
    drop(active);
    let event = Some(Event::Outcome(outcome?));
    client.send(RunEvent { event }).await
}
