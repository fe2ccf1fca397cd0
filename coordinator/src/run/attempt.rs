//! One attempt at a run: assigns the shares, starts them together, and merges what they report.
//! A *share* is the part of a run that one worker hosts, and the *team* is all of those workers.
//!
//! An attempt reads the workers' streams, whose flow control bounds what is queued. Dropping an attempt
//! closes those streams, which cancels the shares.

use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc;
use tokio::time::{self, MissedTickBehavior};
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{StreamExt, StreamMap, StreamNotifyClose};
use tonic::Streaming;
use warpwise_kernel::host::{self, Checkpoint, Part, RecordBatch, RecordMerge};
use warpwise_kernel::{Configuration, Placement, Scenario, Simulation};
use warpwise_proto::status::WorkerError;
use warpwise_proto::v1::share_command::Command;
use warpwise_proto::v1::share_event::Event;
use warpwise_proto::v1::{
    Abort, Assignment, Connect, Outcome, Piece, Progress, RunHistory, RunRequest, Save,
    ShareCommand, ShareEvent, Start, run_event,
};
use warpwise_proto::{convert, fingerprint, transport};

use super::driver::Driver;
use crate::cluster::{self, Member};
use crate::context::Context;
use crate::failure::Failure;
use crate::history::Entry;
use crate::{actor, metrics};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);

/// What to run, and where. The configuration has been checked against the simulation.
#[derive(Clone, Copy)]
pub(crate) struct RunSpec<'a> {
    pub(crate) context: &'a Context,
    pub(crate) scenario: &'a Scenario,
    pub(crate) simulation: &'a Simulation,
    pub(crate) configuration: &'a Configuration,
    pub(crate) link_delay: Duration,
    pub(crate) records: bool,
    pub(crate) team: &'a [Arc<Member>],
    /// Whether the history shows the attempt. Replications are too many and too short for that.
    pub(crate) listed: bool,
}

impl RunSpec<'_> {
    fn open_history(&self, trial: bool) -> Entry {
        self.context.history.open(RunHistory {
            trial,
            scenario: Some(convert::without_content(self.scenario)),
            configuration: Some(self.configuration.into()),
            workers: cluster::names(self.team),
            end: self.simulation.end(),
            ..RunHistory::default()
        })
    }

    /// The first worker's assignment. Two pilot runs may disagree, so a `profile` placement is made
    /// once, here, and sent to the workers as a table.
    async fn assignment(&self) -> Result<Assignment, Failure> {
        let mut configuration = self.configuration.clone();
        let simulation = self
            .simulation
            .clone()
            .with_memory_of(self.team.len(), configuration.memory);
        let configuration = actor::compute(move || {
            if configuration.layout.placement == Placement::Profile {
                configuration.layout = simulation.place(&configuration.layout)?;
            }
            Ok(configuration)
        })
        .await?;
        let limit = self.context.catalog.handler_timeout();
        Ok(Assignment {
            run: cluster::serial_number(),
            request: Some(RunRequest {
                scenario: Some(self.scenario.clone().into()),
                configuration: Some((&configuration).into()),
                link_delay_s: self.link_delay.as_secs_f64(),
                records: self.records,
                placement_table: convert::placement_table(&configuration.layout.placement),
                handler_timeout_s: Some(limit.unwrap_or_default().as_secs_f64()),
                ..RunRequest::default()
            }),
            peers: self.team.iter().map(|member| member.peer()).collect(),
            index: 0,
            fingerprint: self.context.fingerprints[self.simulation.name()],
            libraries: fingerprint::libraries(),
            resumes: false,
        })
    }
}

/// An attempt whose workers are all ready.
pub(crate) struct Attempt<'a> {
    spec: RunSpec<'a>,
    shares: Vec<Share>,
    streams: StreamMap<usize, StreamNotifyClose<Streaming<ShareEvent>>>,
}

/// What one worker has reported so far.
struct Share {
    commands: mpsc::Sender<Command>,
    progress: Progress,
    /// The pieces of a value that is still arriving.
    pieces: Vec<u8>,
}

impl Share {
    fn command(&self, command: Command) {
        // The error can be ignored. The channel has room for `start` and for the one `save` or
        // `abort` that may be pending, and the loss of a worker shows on its stream of events.
        let _ = self.commands.try_send(command);
    }

    /// The whole value, if `piece` is its last.
    fn join(&mut self, mut piece: Piece) -> Option<Vec<u8>> {
        self.pieces.append(&mut piece.bytes);
        (!piece.continued).then(|| mem::take(&mut self.pieces))
    }
}

impl<'a> Attempt<'a> {
    /// Assigns the shares and waits until all are ready. With a checkpoint, the simulation in
    /// `spec` must have been resumed from it.
    pub(crate) async fn prepare(
        spec: RunSpec<'a>,
        checkpoint: Option<Checkpoint>,
    ) -> Result<Self, Failure> {
        let assignment = spec.assignment().await?;
        let stored: Arc<[u8]> = match checkpoint {
            Some(checkpoint) => actor::compute(move || Ok(checkpoint.to_bytes().into())).await?,
            None => Arc::default(),
        };
        let threads = spec.configuration.effective_layout().threads as usize;
        let (mut shares, mut streams) = (Vec::new(), StreamMap::new());
        for (index, member) in spec.team.iter().enumerate() {
            let (commands, queued) = mpsc::channel(2);
            let share = Share {
                commands,
                progress: Progress {
                    nodes: vec![Default::default(); threads],
                    ..Progress::default()
                },
                pieces: Vec::new(),
            };
            let assignment = Assignment {
                index: index as u32,
                resumes: !stored.is_empty(),
                ..assignment.clone()
            };
            let piece = |(bytes, continued)| Command::Resume(Piece { bytes, continued });
            let checkpoint = transport::pieces(Arc::clone(&stored)).map(piece);
            let commands = tokio_stream::once(Command::Assign(assignment))
                .chain(tokio_stream::iter(checkpoint))
                .chain(ReceiverStream::new(queued))
                .map(Some)
                .map(|command| ShareCommand { command });
            let events = member.host().run_share(commands).await;
            let events = events.map_err(|error| member.failure(error.into()))?;
            streams.insert(index, StreamNotifyClose::new(events.into_inner()));
            shares.push(share);
        }
        let mut attempt = Self {
            spec,
            shares,
            streams,
        };
        // A worker says nothing but "ready" until it gets another command.
        for _ in attempt.spec.team {
            attempt.next().await?;
        }
        if attempt.spec.team.len() > 1 {
            attempt.connect().await?;
        }
        Ok(attempt)
    }

    /// Has the links opened. It hears every worker before it reports a broken link, so that the next
    /// team can avoid them all.
    async fn connect(&mut self) -> Result<(), Failure> {
        for share in &self.shares {
            share.command(Command::Connect(Connect {}));
        }
        let (team, mut result) = (self.spec.team, Ok(()));
        for _ in team {
            let (index, Event::Connected(links)) = self.next().await? else {
                continue;
            };
            for earlier in team.iter().filter(|other| other.id < team[index].id) {
                team[index].note_link(earlier, !links.unreachable.contains(&earlier.id));
            }
            if !links.unreachable.is_empty() {
                result = Err(team[index].failure(WorkerError::LinkLost(links.cause)));
            }
        }
        result
    }

    /// Runs to the end with no client and no checkpoints.
    pub(crate) async fn finish(&mut self) -> Result<Outcome, Failure> {
        self.follow(&mut Driver::unattended()).await
    }

    /// Ends a run that has started, and waits until no share of it is left on any worker.
    pub(crate) async fn abort(mut self) {
        for share in &self.shares {
            share.command(Command::Abort(Abort {}));
        }
        while self.streams.next().await.is_some() {}
    }

    /// Starts the shares and follows them to the end. If a worker drains and another could take
    /// over, the attempt takes a checkpoint and then reports that worker as lost.
    pub(super) async fn follow(&mut self, driver: &mut Driver<'_>) -> Result<Outcome, Failure> {
        let start = driver.lifecycle.start(Instant::now());
        let is_trial = driver.client.is_none();
        let mut entry = self.spec.listed.then(|| self.spec.open_history(is_trial));
        let result = self.run_to_end(driver, start, entry.as_mut()).await;
        if let Some(mut entry) = entry {
            entry.note(self.progress(start));
            entry.close(&result);
        }
        result
    }

    async fn run_to_end(
        &mut self,
        driver: &mut Driver<'_>,
        start: Instant,
        mut entry: Option<&mut Entry>,
    ) -> Result<Outcome, Failure> {
        if self.spec.records && driver.lifecycle.resume_point().is_none() {
            let header = self.spec.simulation.records_header();
            driver.deliver(&header).await?;
        }
        for share in &self.shares {
            share.command(Command::Start(Start {}));
        }
        let first_tick = time::Instant::now() + PROGRESS_INTERVAL;
        let mut ticks = time::interval_at(first_tick, PROGRESS_INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut merge = RecordMerge::new(self.shares.len());
        let nodes = self.spec.configuration.effective_layout().nodes();
        let (membership, mut draining) = (&self.spec.context.membership, None::<&Member>);
        let (model, mut parts) = (self.spec.simulation.name(), Vec::new());
        while !self.streams.is_empty() {
            let due = driver.lifecycle.checkpoint_due();
            let (index, event) = tokio::select! {
                next = self.next() => next?,
                _ = ticks.tick() => {
                    let progress = self.progress(start);
                    driver.lifecycle.reached(progress.gvt);
                    if let Some(entry) = &mut entry {
                        entry.note(progress.clone());
                    }
                    driver.tell(run_event::Event::Progress(progress)).await?;
                    if let Some(draining) = draining
                        && membership.can_spare(draining, model).await
                    {
                        driver.lifecycle.hasten_checkpoint(Instant::now());
                    }
                    continue;
                }
                () = time::sleep_until(due.unwrap_or(start).into()), if due.is_some() => {
                    if driver.lifecycle.poll_checkpoint(Instant::now()) {
                        self.shares[0].command(Command::Save(Save {}));
                    }
                    continue;
                }
            };
            let share = &mut self.shares[index];
            match event {
                Event::Ready(_) | Event::Connected(_) => {}
                Event::Progress(progress) => share.progress = progress,
                Event::Draining(_) if driver.client.is_none() => {}
                Event::Draining(_) => {
                    draining = Some(&self.spec.team[index]);
                    driver.lifecycle.hasten_checkpoint(Instant::now());
                }
                Event::Records(piece) => {
                    if let Some(bytes) = share.join(piece) {
                        let batch = RecordBatch::decode(&bytes)?;
                        driver.deliver(merge.push(index, batch).csv()).await?;
                    }
                }
                Event::Saved(piece) => {
                    let Some(bytes) = share.join(piece) else {
                        continue;
                    };
                    metrics::CHECKPOINT_BYTES.add(bytes.len() as u64);
                    let piece = host::Piece::decode(&bytes)?;
                    let whole = driver.lifecycle.add_piece(piece, nodes);
                    let whole = match whole {
                        Ok(Some(whole)) => whole,
                        Ok(None) => continue,
                        Err(error) => {
                            let mut progress = self.progress(start);
                            progress.checkpoint_error = error.to_string();
                            driver.tell(run_event::Event::Progress(progress)).await?;
                            driver.lifecycle.checkpoint_done(Instant::now());
                            // With no checkpoint to hand over, the run stays where it is.
                            draining = None;
                            continue;
                        }
                    };
                    metrics::CHECKPOINTS.add(1);
                    driver.keep(whole).await?;
                    if let Some(draining) = draining
                        && membership.can_spare(draining, model).await
                    {
                        let name = &draining.info.name;
                        return Err(Failure::Lost(format!("worker `{name}` is stopping")));
                    }
                    driver.lifecycle.checkpoint_done(Instant::now());
                }
                Event::Part(piece) => {
                    if let Some(bytes) = share.join(piece) {
                        parts.push(Part::decode(&bytes)?);
                        self.close_stream(index);
                    }
                }
            }
        }
        let outcome = self.spec.simulation.outcome(parts)?;
        metrics::COMMITTED.add(outcome.statistics.committed());
        metrics::ROLLED_BACK.add(outcome.statistics.rolled_back);
        Ok(Outcome::new(self.spec.configuration, outcome))
    }

    /// The next event of any share that has not finished.
    async fn next(&mut self) -> Result<(usize, Event), Failure> {
        let next = self.streams.next().await;
        let (index, message) = next.expect("a share that has not finished has a stream");
        let hung_up = || WorkerError::Gone("it hung up before its share ended".to_owned());
        let event = match message {
            Some(Ok(ShareEvent { event })) => event.ok_or_else(hung_up),
            Some(Err(error)) => Err(error.into()),
            None => Err(hung_up()),
        };
        let event = event.map_err(|error| self.spec.team[index].failure(error))?;
        Ok((index, event))
    }

    /// Reads a finished share's stream to its end. Dropping it would reset it, and HTTP/2 peers
    /// treat many resets as an attack.
    fn close_stream(&mut self, index: usize) {
        if let Some(mut stream) = self.streams.remove(&index) {
            let read = async move { while stream.next().await.is_some() {} };
            tokio::spawn(futures_util::FutureExt::boxed(read));
        }
    }

    fn progress(&self, start: Instant) -> Progress {
        let all = || self.shares.iter().map(|share| &share.progress);
        Progress {
            gvt: all().map(|progress| progress.gvt).fold(0.0, f64::max),
            committed: all().map(|progress| progress.committed).sum(),
            rolled_back: all().map(|progress| progress.rolled_back).sum(),
            nodes: all().flat_map(|progress| progress.nodes.clone()).collect(),
            elapsed_s: start.elapsed().as_secs_f64(),
            ..Progress::default()
        }
    }
}
