//! Sees a client's run through the loss of workers and links, one attempt after another.
//!
//! Each attempt has a run number of its own, so the frames of an earlier one reach nobody.

use std::{sync::Arc, time::Duration};

use tonic::Status;
use warpwise_kernel::{Configuration, Placement, Simulation, host::Checkpoint};
use warpwise_proto::{
    convert::{self, invalid},
    v1::{Outcome, Recovering, RunStarted, run_event::Event},
};

use crate::{
    lab::Lab,
    ledger::Ledger,
    membership::{Member, names},
    run::{Order, Run},
};

/// How often a run resumes from one and the same point before it gives up.
const MOST_RESUMPTIONS: u32 = 5;

/// Carries out `order`, whose team may be short of its layout. `started` goes to the client once,
/// with the first team that gets ready. With no worker left it waits for `patience`.
pub(crate) async fn run(
    lab: &Lab,
    order: Order<'_>,
    mut ledger: Ledger<'_>,
    patience: Duration,
    started: RunStarted,
) -> Result<Outcome, Status> {
    let mut started = Some(started);
    let mut team = order.team.to_vec();
    let model = order.simulation.name();
    let (mut recoveries, mut resumptions, mut resumed_at) = (0, 0, None);
    loop {
        let configuration = fitted(order.configuration, order.simulation, team.len());
        let simulation = match &ledger.checkpoint {
            Some(checkpoint) => order.simulation.resumed(checkpoint).map_err(invalid)?,
            None => order.simulation.clone(),
        };
        let mut ready = false;
        let attempt = async {
            let _untimed = lab.floor.share_with(&team).await;
            let order = Order {
                simulation: &simulation,
                configuration: &configuration,
                team: &team,
                ..order
            };
            // A `profile` placement begins with a pilot run on the coordinator's machine.
            let pilot = match configuration.layout.placement {
                Placement::Profile => Some(lab.floor.share().await),
                _ => None,
            };
            let mut run = Run::prepare_from(order, ledger.checkpoint.clone()).await?;
            drop(pilot);
            ready = true;
            if let Some(mut started) = started.take() {
                started.configuration = Some((&configuration).into());
                started.workers = names(&team);
                ledger.tell(Event::Started(started)).await?;
            }
            run.follow(&mut ledger).await
        };
        let loss = match attempt.await {
            Ok(mut outcome) => {
                outcome.recoveries = recoveries;
                if let Some(start) = ledger.start.filter(|_| recoveries > 0) {
                    outcome.wall_s = start.elapsed().as_secs_f64();
                }
                return Ok(outcome);
            }
            Err(status) if convert::is_loss(&status) => status,
            // A spare with another build of the model.
            Err(status) if recoveries > 0 && !team.iter().all(|member| member.has(model)) => status,
            Err(status) => return Err(status),
        };
        let cause = loss.message();
        let committed = ledger.checkpoint.as_ref().map(Checkpoint::committed);
        let recovering = |team: &[Arc<Member>]| {
            Event::Recovering(Recovering {
                cause: cause.to_owned(),
                workers: names(team),
                committed,
            })
        };

        if committed != resumed_at {
            (resumptions, resumed_at) = (0, committed);
        }
        if resumptions == MOST_RESUMPTIONS {
            return Err(Status::aborted(format!(
                "{cause}; gave up after {MOST_RESUMPTIONS} recoveries with no new checkpoint"
            )));
        }
        let mut present = lab.membership.roll_call(|member| member.has(model)).await?;
        let is_present = |member: &Arc<Member>| present.iter().any(|other| other.id == member.id);
        // Workers that all answer and yet could not get ready cannot all reach each other.
        let most = match !ready && team.iter().all(is_present) {
            true => (team.len() - 1).max(1),
            false => order.configuration.layout.workers as usize,
        };
        if present.is_empty() {
            ledger.tell(recovering(&[])).await?;
            present = lab.membership.survivors(model, patience).await?;
        }
        if present.is_empty() {
            return Err(Status::aborted(format!(
                "{cause}; no worker is left to resume on"
            )));
        }
        present.truncate(most);
        team = present;
        recoveries += 1;
        crate::metrics::recovery();
        resumptions += 1;
        tracing::warn!(cause, workers = team.len(), "a run is recovering");
        ledger.tell(recovering(&team)).await?;
    }
}

/// The configuration on `workers` workers, with block placement if its table no longer fits.
fn fitted(asked: &Configuration, simulation: &Simulation, workers: usize) -> Configuration {
    let mut fitted = asked.clone();
    fitted.layout.workers = workers as u32;
    if simulation.check(&fitted).is_err() {
        fitted.layout.placement = Placement::Block;
    }
    fitted
}
