//! A run on a cluster, which the client sees through even if the coordinator is lost and returns.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tonic::codegen::tokio_stream;
use tonic::{Status, Streaming};
use warpwise_kernel::host::Checkpoint;
use warpwise_proto::transport;
use warpwise_proto::v1::{
    CheckpointPiece, Outcome, Placement, Recommendation, Recovering, ResumeRequest, RunEvent,
    RunRequest, RunStarted, resume_request::Part, run_event::Event,
};
use warpwise_proto::{Client, Tape, convert};

use super::checkpoints::Keeper;
use super::commands::recommend;
use super::error::{Error, is_outage};
use super::finished::Finished;
use super::output::printable;
use super::progress::RunMeter;

const RETRY: Duration = Duration::from_millis(250);

/// Runs `request`, from `checkpoint` if there is one, and shows its progress.
pub async fn follow(
    client: &Client,
    request: RunRequest,
    patience_s: Option<f64>,
    checkpoint: Option<Checkpoint>,
    keeper: &mut Keeper,
) -> Result<Finished, Error> {
    let patience = convert::patience(patience_s)?;
    let records_bytes = keeper.records_length();
    let mut follower = Follower {
        request,
        latest: checkpoint.map(|checkpoint| Latest {
            stored: checkpoint.to_bytes().into(),
            records_bytes,
        }),
        patience_s,
        keeper,
        tape: Tape::after(records_bytes),
        meter: RunMeter::start(None),
        recommendation: None,
        start: None,
        lost: None,
        recoveries: 0,
    };
    loop {
        let cause = match follower.call(client).await {
            Ok(outcome) => return Ok(follower.finish(outcome)),
            Err(Break::Failed(error)) => return Err(error),
            Err(Break::Lost(cause)) => format!("lost the coordinator: {cause}"),
        };
        let waiting = humantime::format_duration(patience);
        if follower.lost.is_none() && !patience.is_zero() {
            let warning = format!("warning: {cause}; waiting up to {waiting} for it");
            follower.meter.went_back(&warning);
        }
        if follower.lost.get_or_insert_with(Instant::now).elapsed() >= patience {
            return Err(Error::Failed(format!(
                "{cause}; it was not back within the --patience of {waiting}"
            )));
        }
        // The workers that were there before may not all be back.
        follower.request.elastic = true;
        tokio::time::sleep(RETRY).await;
    }
}

/// Why a call gave no outcome.
enum Break {
    Lost(String),
    Failed(Error),
}

impl From<Status> for Break {
    fn from(status: Status) -> Self {
        if is_outage(&status) {
            return Self::Lost(transport::cause(&status));
        }
        Self::Failed(status.into())
    }
}

/// The checkpoint that the next call would go on from.
struct Latest {
    stored: Arc<Vec<u8>>,
    records_bytes: u64,
}

struct Follower<'a> {
    request: RunRequest,
    patience_s: Option<f64>,
    latest: Option<Latest>,
    keeper: &'a mut Keeper,
    tape: Tape,
    meter: RunMeter,
    recommendation: Option<Recommendation>,
    start: Option<Instant>,
    /// Since when the coordinator has been away.
    lost: Option<Instant>,
    recoveries: u32,
}

impl Follower<'_> {
    async fn call(&mut self, client: &Client) -> Result<Outcome, Break> {
        let base = self
            .latest
            .as_ref()
            .map_or(0, |latest| latest.records_bytes);
        self.tape.rewind(base);
        let mut events = self.open(client).await?;
        let mut arriving = Vec::new();
        while let Some(message) = events.message().await? {
            match message.event {
                Some(Event::Started(started)) => self.started(started),
                Some(Event::Progress(progress)) => {
                    self.meter.show(progress.gvt, progress.committed)
                }
                Some(Event::Recovering(recovering)) => self.recovering(&recovering),
                Some(Event::Records(piece)) => {
                    let fresh = self.tape.fresh(&piece.csv);
                    self.keeper.write_records(fresh).map_err(Break::Failed)?;
                }
                Some(Event::Checkpoint(CheckpointPiece {
                    bytes,
                    continued,
                    records_bytes,
                })) => {
                    arriving.extend(bytes);
                    if !continued {
                        let stored = std::mem::take(&mut arriving);
                        self.keep(stored, base + records_bytes)
                            .map_err(Break::Failed)?;
                    }
                }
                Some(Event::Outcome(outcome)) => return Ok(outcome),
                None => {}
            }
        }
        Err(Break::Lost("it hung up".to_owned()))
    }

    async fn open(&self, client: &Client) -> Result<Streaming<RunEvent>, Status> {
        let request = RunRequest {
            patience_s: self.patience_s,
            ..self.request.clone()
        };
        let Some(stored) = self
            .latest
            .as_ref()
            .map(|latest| Arc::clone(&latest.stored))
        else {
            return Ok(client.runs().run(request).await?.into_inner());
        };
        let pieces = transport::pieces(stored).map(|(bytes, _)| Part::Checkpoint(bytes));
        let parts = [Part::Run(request)].into_iter().chain(pieces);
        let parts = tokio_stream::iter(parts.map(|part| ResumeRequest { part: Some(part) }));
        Ok(client.runs().resume(parts).await?.into_inner())
    }

    fn started(&mut self, started: RunStarted) {
        if self.lost.take().is_some() {
            let workers = printable(&started.workers.join(", "));
            let news = format!("the coordinator is back; resuming on {workers}");
            self.meter.went_back(&news);
        }
        if self.start.is_some() {
            self.recoveries += 1;
            return;
        }
        self.start = Some(Instant::now());
        self.meter = RunMeter::start(started.end);
        if let Some(pick) = started.recommendation {
            self.meter.note(&recommend::headline(&pick));
            self.recommendation = Some(pick);
            // Whatever goes on from here keeps to this choice.
            self.request.configuration = started.configuration;
            let layout = started.configuration.and_then(|chosen| chosen.layout);
            if layout.unwrap_or_default().placement() != Placement::File {
                self.request.placement_table.clear();
            }
        }
    }

    fn recovering(&mut self, recovering: &Recovering) {
        let from = recovering.committed.map_or_else(
            || "the start".to_owned(),
            |events| format!("a checkpoint of {events} events"),
        );
        let next = match &recovering.workers[..] {
            [] => "waiting for a worker".to_owned(),
            workers => {
                self.recoveries += 1;
                format!("resuming from {from} on {}", workers.join(", "))
            }
        };
        let warning = format!("warning: {}; {next}", recovering.cause);
        self.meter.went_back(&printable(&warning));
    }

    fn keep(&mut self, stored: Vec<u8>, records_bytes: u64) -> Result<(), Error> {
        // A run that is making up lost ground may save at a point that the file is already past.
        if records_bytes == self.tape.passed()
            && let Some(news) = self.keeper.save(&self.request, &stored)?
        {
            self.meter.note(&news);
        }
        self.latest = Some(Latest {
            stored: stored.into(),
            records_bytes,
        });
        Ok(())
    }

    fn finish(self, mut outcome: Outcome) -> Finished {
        if let Some(start) = self.start.filter(|_| self.recoveries > outcome.recoveries) {
            outcome.recoveries = self.recoveries;
            outcome.wall_s = start.elapsed().as_secs_f64();
        }
        Finished {
            outcome,
            recommendation: self.recommendation,
        }
    }
}
