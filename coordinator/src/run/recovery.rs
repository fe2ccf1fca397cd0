//! Handles the loss of a worker or a link: makes one attempt after another until the run ends.
//!
//! Each attempt has an id of its own, so workers ignore the frames of an earlier one.

use std::sync::Arc;
use std::time::Instant;

use warpwise_kernel::{Configuration, Layout, Placement, Share};
use warpwise_proto::convert;
use warpwise_proto::v1::run_event::Event;
use warpwise_proto::v1::{Outcome, Recovering, RunStarted};
use warpwise_run::{Recovery, Survivors};

use super::driver::Driver;
use super::{Attempt, RunSpec};
use crate::cluster::{Member, Offer, Purpose, Team, names, offers, split_unreachable};
use crate::failure::Failure;
use crate::{actor, metrics};

/// Carries out `spec`, whose team may be smaller than its layout. `started` goes to the client
/// once, with the first team that gets ready.
pub(super) async fn run(
    spec: RunSpec<'_>,
    mut driver: Driver<'_>,
    started: RunStarted,
) -> Result<Outcome, Failure> {
    let (mut team, mut started) = (spec.team.to_vec(), Some(started));
    loop {
        let result = attempt(spec, &team, &mut driver, &mut started).await;
        let recoveries = driver.lifecycle.recoveries();
        let cause = match result {
            Ok(mut outcome) => {
                outcome.recoveries = recoveries;
                if recoveries > 0 {
                    outcome.wall_s = driver.lifecycle.elapsed(Instant::now()).as_secs_f64();
                }
                return Ok(outcome);
            }
            Err(Failure::Lost(cause)) => cause,
            Err(failure) => return Err(failure),
        };
        team = next_team(spec, &mut driver, &cause).await?;
    }
}

/// Runs from the latest checkpoint, or from the start if there is none.
async fn attempt(
    spec: RunSpec<'_>,
    team: &[Arc<Member>],
    driver: &mut Driver<'_>,
    started: &mut Option<RunStarted>,
) -> Result<Outcome, Failure> {
    let configuration = &fitted(spec, team);
    let mut simulation = spec.simulation.clone();
    if let Some(from) = driver.lifecycle.resume_point() {
        let checkpoint = from.checkpoint.clone();
        simulation = actor::compute(move || Ok(simulation.resumed(&checkpoint)?)).await?;
    }
    let simulation = &simulation;
    let reservations = &spec.context.reservations;
    let _reservation = reservations.for_run(team).await;
    // A `profile` placement begins with a pilot run on the coordinator's machine.
    let pilot = match configuration.layout.placement {
        Placement::Profile => Some(reservations.here(Purpose::Auxiliary).await),
        _ => None,
    };
    let spec = RunSpec {
        simulation,
        configuration,
        team,
        ..spec
    };
    let mut attempt = Attempt::prepare(spec).await?;
    drop(pilot);
    if let Some(mut started) = started.take() {
        started.configuration = Some(configuration.into());
        started.shares = convert::shares(&attempt.configuration().layout);
        started.workers = names(spec.team);
        driver.tell(Event::Started(started)).await?;
    }
    attempt.follow(driver).await
}

/// Finds the workers for the next attempt after a loss, and tells the client.
async fn next_team(
    spec: RunSpec<'_>,
    driver: &mut Driver<'_>,
    cause: &str,
) -> Result<Team, Failure> {
    let (membership, model) = (&spec.context.membership, spec.simulation.name());
    let committed = driver.lifecycle.resume_point().map(|point| point.committed);
    let recovering = |team: &[Arc<Member>]| {
        Event::Recovering(Recovering {
            cause: cause.to_owned(),
            workers: names(team),
            committed,
        })
    };
    let mut team = membership.responsive(&|member| member.has(model)).await;
    let workers = loop {
        team = split_unreachable(team).0;
        let survivors = Survivors {
            available: team.len(),
            wanted: spec.configuration.layout.workers as usize,
        };
        match driver.lifecycle.worker_lost(survivors, Instant::now()) {
            Recovery::Retry(workers) => break workers,
            Recovery::Wait(patience) => {
                driver.tell(recovering(&[])).await?;
                team = membership.survivors(model, patience).await;
            }
            Recovery::GiveUp(why) => return Err(Failure::Aborted(format!("{cause}; {why}"))),
        }
    };
    team.truncate(workers);
    metrics::RECOVERIES.add(1);
    tracing::warn!(cause, workers, "a run is recovering");
    driver.tell(recovering(&team)).await?;
    Ok(team)
}

/// The configuration on `team`, with block placement if its table no longer fits.
///
/// Among unequal shares, a worker of the first team keeps its own, and another runs what it offers.
fn fitted(spec: RunSpec<'_>, team: &[Arc<Member>]) -> Configuration {
    let (mut fitted, asked) = (spec.configuration.clone(), &spec.configuration.layout);
    let share = |(member, offer): (&Arc<Member>, Offer)| {
        let own = spec
            .team
            .iter()
            .zip(asked.shares())
            .find(|(first, _)| *first == member);
        let threads = if asked.is_uniform() {
            asked.threads
        } else {
            offer.threads
        };
        own.map_or(Share::new(threads), |(_, share)| share)
    };
    let shares = team.iter().zip(offers(team)).map(share);
    fitted.layout = Layout::of_shares(shares).placed(asked.placement.clone());
    if spec.simulation.check(&fitted).is_err() {
        fitted.layout.placement = Placement::Block;
    }
    fitted
}
