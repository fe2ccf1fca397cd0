//! One attempt at a run: hands out the shares, starts them together, merges what they report.
//!
//! Its mailbox is the workers' streams, bounded by their flow control. Dropping a run hangs up on
//! the workers, which cancels their shares.

use std::{
    mem,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use tokio::{
    sync::mpsc,
    time::{self, Instant, MissedTickBehavior},
};
use tokio_stream::{StreamExt, StreamMap, StreamNotifyClose, wrappers::ReceiverStream};
use tonic::{Status, Streaming};
use warpwise_kernel::{
    Catalog, Configuration, Placement, Scenario, Simulation,
    host::{self, Checkpoint, Part, RecordBatch, RecordMerge},
};
use warpwise_proto::{
    convert::{self, failed, invalid},
    transport::PIECE_BYTES,
    v1::{
        Assignment, Outcome, Piece, Progress, Records, RunEvent, RunRequest, Save, ShareCommand,
        ShareEvent, Start, run_event, share_command::Command, share_event::Event,
    },
};

use crate::{
    actor::{self, Outlet},
    membership::Member,
};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);

/// After a checkpoint a run works at least this many times as long as it took. Pauses that follow
/// each other more closely can undo all that was done between them.
const WORK_PER_PAUSE: u32 = 4;

/// Tags frames. Workers do not outlive their coordinator, so they never see a number twice.
static NEXT_RUN: AtomicU64 = AtomicU64::new(1);

/// What outlives an attempt, and so the loss of any worker.
pub(crate) struct Ledger {
    checkpoint_every: Option<Duration>,
    /// The latest whole checkpoint. Every record from before it has gone to the client.
    pub(crate) checkpoint: Option<Checkpoint>,
    /// When the first attempt started.
    pub(crate) start: Option<Instant>,
    /// Knows which records the client has.
    merge: RecordMerge,
}

impl Ledger {
    pub(crate) fn new(checkpoint_every: Option<Duration>) -> Self {
        Self {
            checkpoint_every,
            checkpoint: None,
            start: None,
            merge: RecordMerge::new(0),
        }
    }
}

/// What to run, and where. The configuration has been checked against the simulation.
#[derive(Clone, Copy)]
pub(crate) struct Order<'a> {
    pub(crate) catalog: &'a Arc<Catalog>,
    pub(crate) scenario: &'a Scenario,
    pub(crate) simulation: &'a Simulation,
    pub(crate) configuration: &'a Configuration,
    pub(crate) link_delay: Duration,
    pub(crate) records: bool,
    pub(crate) team: &'a [Arc<Member>],
}

impl Order<'_> {
    /// What the first worker is told. No two pilot runs need agree, so a `profile` placement is
    /// made here and travels as a table.
    async fn assignment(&self) -> Result<Assignment, Status> {
        let (catalog, simulation) = (Arc::clone(self.catalog), self.simulation.clone());
        let mut configuration = self.configuration.clone();
        let (fingerprint, configuration) = actor::compute(move || {
            if configuration.layout.placement == Placement::Profile {
                configuration.layout = simulation.place(&configuration.layout).map_err(failed)?;
            }
            let fingerprint = catalog.fingerprint(simulation.name()).map_err(invalid)?;
            Ok((fingerprint, configuration))
        })
        .await?;
        Ok(Assignment {
            run: NEXT_RUN.fetch_add(1, Ordering::Relaxed),
            request: Some(RunRequest {
                scenario: Some(self.scenario.clone().into()),
                configuration: Some((&configuration).into()),
                link_delay_s: self.link_delay.as_secs_f64(),
                records: self.records,
                placement_table: convert::placement_table(&configuration.layout.placement),
                checkpoint_every_s: None,
            }),
            peers: self.team.iter().map(|member| member.peer()).collect(),
            index: 0,
            fingerprint,
            resumes: false,
        })
    }
}

/// A run whose workers are all ready.
pub(crate) struct Run<'a> {
    order: Order<'a>,
    shares: Vec<Share>,
    streams: StreamMap<usize, StreamNotifyClose<Streaming<ShareEvent>>>,
}

/// What one worker has reported so far.
struct Share {
    commands: mpsc::Sender<ShareCommand>,
    progress: Progress,
    /// The pieces of a value that is still arriving.
    pieces: Vec<u8>,
}

impl Share {
    fn command(&self, command: Command) {
        // There is room for `start` and the one `save` that may be open,
        // and a worker that is gone shows on its stream.
        let _ = self.commands.try_send(ShareCommand {
            command: Some(command),
        });
    }

    /// The whole value, if `piece` is its last.
    fn join(&mut self, mut piece: Piece) -> Option<Vec<u8>> {
        self.pieces.append(&mut piece.bytes);
        (!piece.continued).then(|| mem::take(&mut self.pieces))
    }
}

impl<'a> Run<'a> {
    pub(crate) async fn prepare(order: Order<'a>) -> Result<Self, Status> {
        Self::prepare_from(order, None).await
    }

    /// With a checkpoint, the order's simulation must have been resumed from it.
    pub(crate) async fn prepare_from(
        order: Order<'a>,
        checkpoint: Option<Checkpoint>,
    ) -> Result<Self, Status> {
        let assignment = order.assignment().await?;
        let stored: Arc<[u8]> = match checkpoint {
            Some(checkpoint) => actor::compute(move || Ok(checkpoint.to_bytes().into())).await?,
            None => Arc::default(),
        };
        let (mut shares, mut streams) = (Vec::new(), StreamMap::new());
        for (index, member) in order.team.iter().enumerate() {
            let (commands, queued) = mpsc::channel(2);
            let share = Share {
                commands,
                progress: Progress::default(),
                pieces: Vec::new(),
            };
            let assignment = Assignment {
                index: index as u32,
                resumes: !stored.is_empty(),
                ..assignment.clone()
            };
            let opening = tokio_stream::iter(opening(assignment, Arc::clone(&stored)));
            let commands = opening.chain(ReceiverStream::new(queued));
            let events = member.host().run_share(commands).await;
            let events = events.map_err(|status| member.blame(&status))?;
            streams.insert(index, StreamNotifyClose::new(events.into_inner()));
            shares.push(share);
        }
        let mut run = Self {
            order,
            shares,
            streams,
        };
        // A worker says nothing but "ready" until it is started.
        for _ in run.order.team {
            run.next().await?;
        }
        Ok(run)
    }

    /// Runs to the end with no client and no checkpoints.
    pub(crate) async fn finish(self) -> Result<Outcome, Status> {
        self.follow(None, &mut Ledger::new(None)).await
    }

    /// Starts the shares and follows them to the end, telling `client` of progress and records.
    pub(crate) async fn follow(
        mut self,
        client: Option<&Outlet<RunEvent>>,
        ledger: &mut Ledger,
    ) -> Result<Outcome, Status> {
        let client = Client(client);
        if self.order.records && ledger.start.is_none() {
            client
                .records(&self.order.simulation.records_header())
                .await?;
        }
        for share in &self.shares {
            share.command(Command::Start(Start {}));
        }
        let start = *ledger.start.get_or_insert_with(Instant::now);
        let mut ticks = time::interval_at(Instant::now() + PROGRESS_INTERVAL, PROGRESS_INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        ledger.merge.restart(self.shares.len());
        let every = ledger.checkpoint_every.unwrap_or(Duration::MAX);
        let mut save_due = pin!(time::sleep(every));
        let nodes = self.order.configuration.effective_layout().nodes() as usize;
        let (mut saved, mut asked) = (Vec::new(), start);
        let mut parts = Vec::new();
        while !self.streams.is_empty() {
            let (index, event) = tokio::select! {
                next = self.next() => next?,
                _ = ticks.tick() => {
                    client.send(run_event::Event::Progress(self.progress(start))).await?;
                    continue;
                }
                () = &mut save_due, if ledger.checkpoint_every.is_some() => {
                    self.shares[0].command(Command::Save(Save {}));
                    asked = Instant::now();
                    save_due.set(time::sleep(Duration::MAX));
                    continue;
                }
            };
            let share = &mut self.shares[index];
            match event {
                Event::Ready(_) => {}
                Event::Progress(progress) => share.progress = progress,
                Event::Records(piece) => {
                    if let Some(bytes) = share.join(piece) {
                        let batch = RecordBatch::decode(&bytes).map_err(failed)?;
                        client
                            .records(ledger.merge.push(index, batch).csv())
                            .await?;
                    }
                }
                Event::Saved(piece) => {
                    if let Some(bytes) = share.join(piece) {
                        saved.push(host::Piece::decode(&bytes).map_err(failed)?);
                    }
                    if saved.len() == nodes {
                        let whole = Checkpoint::assemble(mem::take(&mut saved));
                        ledger.checkpoint =
                            Some(whole.map_err(|e| Status::internal(e.to_string()))?);
                        save_due.set(time::sleep(every.max(asked.elapsed() * WORK_PER_PAUSE)));
                    }
                }
                Event::Part(piece) => {
                    if let Some(bytes) = share.join(piece) {
                        parts.push(Part::decode(&bytes).map_err(failed)?);
                        self.retire(index);
                    }
                }
            }
        }
        let outcome = self.order.simulation.conclude(parts).map_err(failed)?;
        Ok(Outcome::new(self.order.configuration, outcome))
    }

    /// The next event of any share that has not finished.
    async fn next(&mut self) -> Result<(usize, Event), Status> {
        let next = self.streams.next().await;
        let (index, message) = next.expect("a share that has not finished has a stream");
        let hung_up = || Status::unavailable("it hung up before its share ended");
        let event = match message {
            Some(Ok(ShareEvent { event })) => event.ok_or_else(hung_up),
            Some(Err(status)) => Err(status),
            None => Err(hung_up()),
        };
        let event = event.map_err(|status| self.order.team[index].blame(&status))?;
        Ok((index, event))
    }

    /// Reads a finished share's stream to its end. Dropping it would reset it, and HTTP/2 peers
    /// take many resets for an attack.
    fn retire(&mut self, index: usize) {
        if let Some(mut stream) = self.streams.remove(&index) {
            tokio::spawn(async move { while stream.next().await.is_some() {} });
        }
    }

    fn progress(&self, start: Instant) -> Progress {
        let all = || self.shares.iter().map(|share| share.progress);
        Progress {
            gvt: all().map(|progress| progress.gvt).fold(0.0, f64::max),
            committed: all().map(|progress| progress.committed).sum(),
            elapsed_s: start.elapsed().as_secs_f64(),
        }
    }
}

/// A share's first commands: its assignment, and the pieces of the checkpoint if there is one.
fn opening(assignment: Assignment, stored: Arc<[u8]>) -> impl Iterator<Item = ShareCommand> {
    let pieces = (0..stored.len()).step_by(PIECE_BYTES).map(move |from| {
        let to = stored.len().min(from + PIECE_BYTES);
        Command::Resume(Piece {
            bytes: stored[from..to].to_vec(),
            continued: to < stored.len(),
        })
    });
    let commands = [Command::Assign(assignment)].into_iter().chain(pieces);
    commands.map(|command| ShareCommand {
        command: Some(command),
    })
}

/// Whoever follows the run. Nobody follows a trial.
struct Client<'a>(Option<&'a Outlet<RunEvent>>);

impl Client<'_> {
    async fn send(&self, event: run_event::Event) -> Result<(), Status> {
        match self.0 {
            Some(outlet) => outlet.send(RunEvent { event: Some(event) }).await,
            None => Ok(()),
        }
    }

    async fn records(&self, csv: &str) -> Result<(), Status> {
        for piece in csv.as_bytes().chunks(PIECE_BYTES) {
            let csv = piece.to_vec();
            self.send(run_event::Event::Records(Records { csv }))
                .await?;
        }
        Ok(())
    }
}
