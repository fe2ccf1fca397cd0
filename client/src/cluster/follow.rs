//! Drives a run on a coordinator, and resumes it if the coordinator is lost and returns.

use std::io::{self, Write};
use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tonic::Status;
use warpwise_input::print::printable;
use warpwise_input::{Blob, Spool};
use warpwise_kernel::{Configuration, Simulation};
use warpwise_proto::inputs::Staged;
use warpwise_proto::transport;
use warpwise_proto::v1::{self, Recommendation, Recovering, RunStarted, run_event};
use warpwise_run::storage::{PendingCheckpoint, Storage};
use warpwise_run::{Job, Lifecycle, RecoverySettings, ResumePoint, Shares};

use super::{Connection, Needs, is_outage, messages};
use crate::{Client, Error, Event, Finished};

const RETRY: Duration = Duration::from_millis(250);

/// Long enough for a local worker to replace its process. One that has died never returns.
const LOCAL_PATIENCE: Duration = Duration::from_secs(3);

impl Client {
    pub(crate) fn run_on_cluster(
        &self,
        job: Job,
        simulation: &Simulation,
        fixed: Option<Configuration>,
        storage: &mut Storage,
        observe: &mut dyn FnMut(Event),
    ) -> Result<Finished, Error> {
        let needs = match fixed {
            Some(fixed) => Needs::Workers(fixed.layout.workers),
            None => Needs::advice(job.options.workers),
        };
        let local = self.coordinator.is_none().then_some(LOCAL_PATIENCE);
        let patience = job.options.patience.or(local);
        let from = simulation.checkpoint().map(|checkpoint| ResumePoint {
            checkpoint: checkpoint.stored().clone(),
            committed: checkpoint.committed(),
            records: storage.records_length(),
        });
        // A coordinator in this process need not build the model again.
        let client = self.with_built(simulation);
        client.with_cluster(needs, async |connection| {
            (connection.follow(job, patience, from, storage, observe)).await
        })
    }
}

impl Connection {
    /// Runs `job` on this coordinator, and keeps nothing on disk.
    pub async fn run(&self, job: Job, observe: &mut dyn FnMut(Event)) -> Result<Finished, Error> {
        let patience = job.options.patience;
        (self.follow(job, patience, None, &mut Storage::default(), observe)).await
    }

    async fn follow(
        &self,
        job: Job,
        patience: Option<Duration>,
        from: Option<ResumePoint<Blob>>,
        storage: &mut Storage,
        observe: &mut dyn FnMut(Event),
    ) -> Result<Finished, Error> {
        // The coordinator schedules the checkpoints.
        let settings = RecoverySettings::new(Some(Duration::ZERO), patience);
        let mut run = Follower {
            staged: Staged::new(Arc::clone(&job.scenario)),
            job,
            patience: settings.patience,
            lifecycle: Lifecycle::new(settings, from),
            storage,
            observe,
            has_started: false,
            recommendation: None,
        };
        let waiting = humantime::format_duration(settings.patience);
        loop {
            let cause = match run.call(self).await {
                Ok(outcome) => return run.finish(outcome),
                Err(Break::Failed(error)) => return Err(error),
                Err(Break::Lost(cause)) => format!("lost the coordinator: {cause}"),
            };
            let is_news = !run.lifecycle.is_waiting();
            if run.lifecycle.coordinator_lost(Instant::now()).is_none() {
                return Err(Error::Failed(format!(
                    "{cause}; it was not back within the --patience of {waiting}, counted since the \
                     run last made progress"
                )));
            }
            if is_news {
                run.tell(&format!("warning: {cause}; waiting up to {waiting} for it"));
            }
            // The workers that were there before may not all be back.
            run.job.options.elastic = true;
            tokio::time::sleep(RETRY).await;
        }
    }
}

/// Why a call gave no outcome.
enum Break {
    Lost(String),
    Failed(Error),
}

impl From<Status> for Break {
    fn from(status: Status) -> Self {
        match is_outage(&status) {
            true => Self::Lost(transport::cause(&status)),
            false => Self::Failed(status.into()),
        }
    }
}

/// A checkpoint on its way from the coordinator.
enum Arriving {
    Stored(PendingCheckpoint),
    /// There is no folder for it, for this reason. It can still serve if the coordinator is lost.
    Spooled(Spool, io::Error),
    Lost(io::Error),
}

impl Arriving {
    fn begin(storage: &mut Storage) -> Self {
        (storage.begin_checkpoint())
            .map_or_else(|why| Self::Spooled(Spool::default(), why), Self::Stored)
    }

    fn append(mut self, bytes: &[u8]) -> Self {
        let written = match &mut self {
            Self::Stored(file) => file.write_all(bytes),
            Self::Spooled(spool, _) => spool.write_all(bytes),
            Self::Lost(_) => Ok(()),
        };
        written.map_or_else(Self::Lost, |()| self)
    }
}

struct Follower<'a> {
    job: Job,
    staged: Staged,
    patience: Duration,
    /// It keeps each checkpoint in the stored form, which the client has no need to decode.
    lifecycle: Lifecycle<Blob>,
    storage: &'a mut Storage,
    observe: &'a mut dyn FnMut(Event),
    has_started: bool,
    recommendation: Option<Recommendation>,
}

impl Follower<'_> {
    /// One attempt, from the latest checkpoint.
    async fn call(&mut self, connection: &Connection) -> Result<v1::Outcome, Break> {
        let mut request = messages::request(&self.job, connection.stage(&self.staged).await?);
        request.patience_s = Some(self.patience.as_secs_f64());
        let from = self.lifecycle.resume_point();
        let base = from.map_or(0, |from| from.records);
        let events = match from {
            Some(from) => connection.resume_run(request, from.checkpoint.clone()),
            None => connection.start_run(request),
        };
        let (mut events, mut arriving) = (events.await?, None);
        while let Some(message) = events.message().await? {
            match message.event {
                Some(run_event::Event::Outcome(outcome)) => return Ok(outcome),
                Some(event) => (self.handle(event, base, &mut arriving)).map_err(Break::Failed)?,
                None => {}
            }
        }
        Err(Break::Lost("it hung up".to_owned()))
    }

    /// The call's records begin at byte `base`, and `arriving` is the start of its next checkpoint.
    fn handle(
        &mut self,
        event: run_event::Event,
        base: u64,
        arriving: &mut Option<Arriving>,
    ) -> Result<(), Error> {
        match event {
            run_event::Event::Started(started) => self.started(started)?,
            run_event::Event::Progress(progress) => {
                self.lifecycle.reached(progress.gvt);
                if !progress.checkpoint_error.is_empty() {
                    let cause = printable(&progress.checkpoint_error);
                    (self.observe)(Event::NotSaved { cause });
                }
                (self.observe)(Event::Progress {
                    gvt: progress.gvt,
                    committed: progress.committed,
                    restored: progress.restored,
                });
            }
            run_event::Event::Recovering(recovering) => self.recovering(&recovering),
            run_event::Event::Records(piece) => {
                (self.storage).write_records(self.lifecycle.deliver(&piece.csv))?;
            }
            run_event::Event::Checkpoint(piece) => {
                let begun = arriving
                    .take()
                    .unwrap_or_else(|| Arriving::begin(self.storage));
                match begun.append(&piece.bytes) {
                    more if piece.continued => *arriving = Some(more),
                    whole => self.keep(whole, base + piece.records_bytes)?,
                }
            }
            run_event::Event::Outcome(_) => {}
        }
        Ok(())
    }

    fn started(&mut self, started: RunStarted) -> Result<(), Error> {
        if self.lifecycle.is_waiting() {
            let workers = started.workers.join(", ");
            self.tell(&format!("the coordinator is back; resuming on {workers}"));
        }
        self.lifecycle.start(Instant::now());
        if mem::replace(&mut self.has_started, true) {
            return Ok(());
        }
        if !messages::is_heeded(&self.job.options, &started) {
            return Err(Error::Failed(
                "the coordinator is of an earlier build, which knows neither --dilate nor --pin; \
                 restart it from this executable"
                    .to_owned(),
            ));
        }
        if self.job.options.shares == Shares::Offered {
            // Whatever goes on from here waits for as many workers.
            (self.job.options.workers).get_or_insert(started.workers.len() as u32);
        }
        let end = started.end.unwrap_or(f64::INFINITY);
        (self.observe)(Event::Started { end });
        if let Some(pick) = started.recommendation {
            (self.observe)(Event::Recommended(pick.clone().into()));
            self.recommendation = Some(pick);
            // Whatever goes on from here keeps to this choice.
            let chosen =
                messages::configuration(started.configuration, &started.shares, &self.job.options)?;
            self.job.options.configure(&chosen);
        }
        Ok(())
    }

    fn recovering(&mut self, recovering: &Recovering) {
        let from = recovering.committed.map_or_else(
            || "the start".to_owned(),
            |events| format!("a checkpoint of {events} events"),
        );
        let next = match &recovering.workers[..] {
            [] => "waiting for a worker".to_owned(),
            workers => {
                self.lifecycle.coordinator_recovered();
                format!("resuming from {from} on {}", workers.join(", "))
            }
        };
        self.tell(&format!("warning: {}; {next}", recovering.cause));
    }

    fn tell(&mut self, message: &str) {
        let message = printable(message);
        (self.observe)(Event::Recovering { message });
    }

    fn keep(&mut self, whole: Arriving, records: u64) -> Result<(), Error> {
        let (state, file) = match whole {
            Arriving::Stored(file) => (file.state().ok(), Ok(file)),
            Arriving::Spooled(spool, why) => (spool.finish().ok(), Err(why)),
            Arriving::Lost(why) => (None, Err(why)),
        };
        // Only the coordinator judges a run's progress by the events that it has committed.
        let point = |checkpoint| ResumePoint {
            checkpoint,
            committed: 0,
            records,
        };
        let follows_records = state.is_some_and(|state| self.lifecycle.keep(point(state)));
        let saved = match file {
            Ok(file) if follows_records => self.storage.save(&self.job, file)?,
            Ok(_) => return Ok(()),
            Err(why) => Err(why),
        };
        (self.observe)(Event::of_save(saved));
        Ok(())
    }

    fn finish(self, outcome: v1::Outcome) -> Result<Finished, Error> {
        let mut finished = messages::finished(outcome, &self.job.options)?;
        // The last coordinator knows nothing of the attempts before its own.
        if self.lifecycle.recoveries() > finished.recoveries {
            finished.recoveries = self.lifecycle.recoveries();
            finished.outcome.wall_s = self.lifecycle.elapsed(Instant::now()).as_secs_f64();
        }
        finished.recommendation = self.recommendation;
        Ok(finished)
    }
}
