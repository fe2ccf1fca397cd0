//! One attempt at a run: assigns the shares, starts them together, and merges what they report.
//! A *share* is the part of a run that one worker hosts, and the *team* is all of those workers.
//!
//! An attempt reads the workers' streams, whose flow control bounds what is queued. Dropping an attempt
//! closes those streams, which cancels the shares.

use std::mem;
use std::time::{Duration, Instant};

use futures_util::future::{BoxFuture, Fuse, FutureExt};
use futures_util::stream::{self, BoxStream};
use tokio::sync::mpsc;
use tokio::time::{self, MissedTickBehavior};
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt, StreamMap, StreamNotifyClose};
use tonic::Streaming;
use warpwise_input::Spool;
use warpwise_kernel::Configuration;
use warpwise_kernel::host::{
    self, Checkpoint, CheckpointWriter, Part, PiecesByWorker, ReadProgress, RecordBatch,
    RecordMerge, SaveError,
};
use warpwise_proto::status::WorkerError;
use warpwise_proto::v1::share_command::Command;
use warpwise_proto::v1::share_event::Event;
use warpwise_proto::v1::{
    Abort, Assignment, Connect, Outcome, Piece, Progress, Save, ShareCommand, ShareEvent, Start,
    run_event,
};

use super::driver::Driver;
use super::{RunSpec, restore};
use crate::cluster::Member;
use crate::failure::Failure;
use crate::history::Entry;
use crate::{actor, metrics};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);

/// An attempt whose workers are all ready.
pub(crate) struct Attempt<'a> {
    spec: RunSpec<'a>,
    configuration: Configuration,
    shares: Vec<Share>,
    streams: StreamMap<usize, StreamNotifyClose<Streaming<ShareEvent>>>,
    /// The checkpoint to go on from, until the shares start, and how much of it they have had.
    resume: Option<PiecesByWorker>,
    restored: Option<ReadProgress>,
    /// The checkpoint that is being taken.
    saving: Option<CheckpointWriter<Spool>>,
}

/// What one worker has reported so far.
struct Share {
    /// Each series of commands is sent whole before the next.
    commands: mpsc::Sender<BoxStream<'static, Command>>,
    progress: Progress,
    /// The pieces of a value that is still arriving.
    pieces: Vec<u8>,
}

impl Share {
    /// A share of this many `threads`, and all the commands for its worker.
    fn new(
        assignment: Assignment,
        threads: usize,
    ) -> (Self, impl Stream<Item = ShareCommand> + Send + use<>) {
        let (commands, queued) = mpsc::channel(3);
        let share = Self {
            commands,
            progress: Progress {
                nodes: vec![Default::default(); threads],
                ..Progress::default()
            },
            pieces: Vec::new(),
        };
        let commands = tokio_stream::once(Command::Assign(assignment))
            .chain(stream::StreamExt::flatten(ReceiverStream::new(queued)))
            .map(Some)
            .map(|command| ShareCommand { command });
        (share, commands)
    }

    fn command(&self, command: Command) {
        self.command_series(Box::pin(stream::iter([command])));
    }

    fn command_series(&self, commands: BoxStream<'static, Command>) {
        // The error can be ignored. The channel has room for `start`, a checkpoint, and the one `save`
        // or `abort` that may be pending, and the loss of a worker shows on its stream of events.
        let _ = self.commands.try_send(commands);
    }

    /// The whole value, if `piece` is its last.
    fn join(&mut self, mut piece: Piece) -> Option<Vec<u8>> {
        match self.pieces.is_empty() {
            true => self.pieces = piece.bytes,
            false => self.pieces.append(&mut piece.bytes),
        }
        (!piece.continued).then(|| mem::take(&mut self.pieces))
    }
}

impl<'a> Attempt<'a> {
    /// Assigns the shares and waits until all are ready.
    pub(crate) async fn prepare(spec: RunSpec<'a>) -> Result<Self, Failure> {
        let configuration = spec.at_own_speeds();
        let placed = spec.placed(configuration.clone()).await?;
        let assignments = spec.assignments(spec.send_inputs().await?, &placed);
        let mut resume = None;
        if spec.simulation.checkpoint().is_some() {
            let simulation = spec.simulation.clone();
            resume = actor::compute(move || Ok(simulation.checkpoint_by_worker(&placed.layout)?))
                .await?;
        }
        let (mut shares, mut streams) = (Vec::new(), StreamMap::new());
        let threads = Vec::from_iter(
            configuration
                .layout
                .shares()
                .map(|share| share.threads as usize),
        );
        for (index, (assignment, threads)) in assignments.into_iter().zip(threads).enumerate() {
            let (member, (share, commands)) = (&spec.team[index], Share::new(assignment, threads));
            let events = member.host().run_share(commands).await;
            let events = events.map_err(|error| member.failure(error.into()))?;
            streams.insert(index, StreamNotifyClose::new(events.into_inner()));
            shares.push(share);
        }
        let mut attempt = Self {
            spec,
            configuration,
            shares,
            streams,
            restored: resume.as_ref().map(PiecesByWorker::progress),
            resume,
            saving: None,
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

    /// That of the spec, with the speeds of the team.
    pub(super) fn configuration(&self) -> &Configuration {
        &self.configuration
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
        let mut restoring = self.start();
        let first_tick = time::Instant::now() + PROGRESS_INTERVAL;
        let mut ticks = time::interval_at(first_tick, PROGRESS_INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut merge = RecordMerge::new(self.shares.len());
        let (membership, mut draining) = (&self.spec.context.membership, None::<&Member>);
        let (model, mut parts) = (self.spec.simulation.name(), Vec::new());
        while !self.streams.is_empty() {
            let due = driver.lifecycle.checkpoint_due();
            let (index, event) = tokio::select! {
                next = self.next() => next?,
                Err(failure) = &mut restoring => return Err(failure),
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
                    let whole = match self.add_to_checkpoint(bytes).await? {
                        Some(Ok(whole)) => whole,
                        None => continue,
                        Some(Err(error)) => {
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
        Ok(Outcome::new(&self.configuration, outcome))
    }

    /// Starts the shares, and returns the work of sending them their checkpoint.
    fn start(&mut self) -> Fuse<BoxFuture<'static, Result<(), Failure>>> {
        for share in &self.shares {
            share.command(Command::Start(Start {}));
        }
        let Some(checkpoint) = self.resume.take() else {
            return Fuse::terminated();
        };
        let (commands, feed) = restore::stream(checkpoint, self.shares.len());
        for (share, commands) in self.shares.iter().zip(commands) {
            share.command_series(Box::pin(ReceiverStream::new(commands)));
        }
        feed.boxed().fuse()
    }

    /// Spools a piece that a node has saved. After the last, gives the checkpoint or says why there is none.
    async fn add_to_checkpoint(
        &mut self,
        piece: Vec<u8>,
    ) -> Result<Option<Result<Checkpoint, SaveError>>, Failure> {
        metrics::CHECKPOINT_BYTES.add(piece.len() as u64);
        let (piece, nodes) = (
            host::Piece::decode(piece)?,
            self.configuration.layout.nodes(),
        );
        let mut writer = (self.saving.take()).unwrap_or_else(|| CheckpointWriter::spooling(nodes));
        let (is_whole, writer) = actor::compute(move || Ok((writer.add(piece), writer))).await?;
        self.saving = Some(writer);
        Ok((self.saving.take_if(|_| is_whole)).map(CheckpointWriter::into_checkpoint))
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
            tokio::spawn(read.boxed());
        }
    }

    fn progress(&self, start: Instant) -> Progress {
        let all = || self.shares.iter().map(|share| &share.progress);
        let gvt = all().map(|progress| progress.gvt).fold(0.0, f64::max);
        Progress {
            gvt,
            restored: (self.restored.as_ref().filter(|_| gvt == 0.0)).map(ReadProgress::share),
            committed: all().map(|progress| progress.committed).sum(),
            rolled_back: all().map(|progress| progress.rolled_back).sum(),
            nodes: all().flat_map(|progress| progress.nodes.clone()).collect(),
            elapsed_s: start.elapsed().as_secs_f64(),
            ..Progress::default()
        }
    }
}
