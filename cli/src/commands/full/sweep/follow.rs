//! Shows a sweep's progress until it ends, across restarts of its coordinator.

use std::time::{Duration, Instant};

use tonic::Status;
use warpwise_client::cluster::{Connection, is_outage};
use warpwise_client::{Error, Patience};
use warpwise_proto::v1::sweep_event::Event;
use warpwise_proto::v1::{Sweep, SweepReport, SweepState};

use crate::output::{note, printable};
use crate::progress::Meter;

const RETRY_PAUSE: Duration = Duration::from_millis(250);

/// Waits for a lost coordinator for up to `patience` between one trial and the next. Zero suits a local one.
pub async fn follow(
    client: &Connection,
    sweep: &Sweep,
    patience: Duration,
) -> Result<SweepReport, Error> {
    let id = sweep.id;
    note(format_args!("sweep {id}: {} trials", sweep.trials_total));
    let mut watcher = Watcher {
        meter: Meter::default(),
        sweep: Sweep {
            waiting_for: None,
            ..sweep.clone()
        },
        last_trial: 0,
        patience: Patience::new(patience),
    };
    let wait = humantime::format_duration(patience);
    loop {
        let cause = match watcher.stream(client).await {
            Ok(report) => return Ok(report),
            Err(status) if is_outage(&status) && !patience.is_zero() => Error::from(status),
            Err(status) => return Err(status.into()),
        };
        if !watcher.patience.is_waiting() {
            let warning = format!("warning: {cause}; waiting up to {wait} for it to return");
            watcher.meter.note(&warning);
        }
        if watcher.patience.wait(Instant::now()).is_none() {
            return Err(Error::Failed(format!(
                "the coordinator did not return within {wait}; sweep {id} goes on when it does, \
                 and `warpwise sweep watch {id}` follows it"
            )));
        }
        tokio::time::sleep(RETRY_PAUSE).await;
    }
}

/// What the user has been told, so that a new stream repeats none of it.
struct Watcher {
    meter: Meter,
    sweep: Sweep,
    last_trial: u64,
    patience: Patience,
}

impl Watcher {
    async fn stream(&mut self, client: &Connection) -> Result<SweepReport, Status> {
        let mut events = client.watch_sweep(self.sweep.id).await?;
        while let Some(message) = events.message().await? {
            match message.event {
                Some(Event::Sweep(sweep)) => self.show(sweep)?,
                Some(Event::Trial(trial)) if trial.id > self.last_trial => {
                    self.last_trial = trial.id;
                    self.patience.renew();
                    if !trial.error.is_empty() {
                        let cause = printable(&trial.error);
                        let line = format!("trial {} failed: {cause}", trial.id);
                        self.meter.note(&line);
                    }
                }
                Some(Event::Report(report)) => return Ok(report),
                _ => {}
            }
        }
        Err(Status::unavailable(
            "the coordinator stopped before the sweep ended",
        ))
    }

    fn show(&mut self, sweep: Sweep) -> Result<(), Status> {
        if sweep.created_unix_s != self.sweep.created_unix_s {
            return Err(Status::failed_precondition(format!(
                "the coordinator now has another sweep {}; restart it with the --data that it had",
                sweep.id
            )));
        }
        if self.patience.end_wait(Instant::now()) {
            self.meter.note("the coordinator is back");
        }
        let (state, ended) = (sweep.state(), sweep.trials_done + sweep.trials_failed);
        let status = format!("{}, {ended} of {} trials", state.name(), sweep.trials_total);
        let done = f64::from(ended) / f64::from(sweep.trials_total);
        self.meter.show(&status, done);
        if state == SweepState::Training && self.sweep.state() != state {
            self.meter.note("training a network");
        }
        if let Some(what) = &sweep.waiting_for
            && sweep.waiting_for != self.sweep.waiting_for
        {
            self.meter.note(&format!("waiting for {}", printable(what)));
        }
        self.sweep = sweep;
        Ok(())
    }
}
