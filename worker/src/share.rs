//! Hosts this worker's share of one run.
//!
//! The share runs on threads of its own while a task watches over it. Whatever ends that task,
//! a broken link, the coordinator hanging up or the worker stopping, also cancels the share.

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;
use std::{future, io, mem, thread};

use tokio::sync::{mpsc, oneshot};
use tokio::task::{self, JoinSet};
use tokio::time::{self, Instant, MissedTickBehavior};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status, Streaming};
use warpwise_kernel::host::{self, Handle, NodeGroup, Part, Peers, RecordBatch};
use warpwise_kernel::{Catalog, RunError};
use warpwise_proto::convert;
use warpwise_proto::inputs::InputCache;
use warpwise_proto::status::{self, failed, invalid, lost};
use warpwise_proto::transport::{PIECE_BYTES, pieces};
use warpwise_proto::v1::share_command::Command;
use warpwise_proto::v1::share_event::Event;
use warpwise_proto::v1::{self, Peer, Piece, ShareCommand, ShareEvent};

use crate::active::{ActiveShare, ActiveShares};
use crate::assignment;
use crate::delay::DelayLine;
use crate::link::{Link, Links};
use crate::metrics::ShareMetrics;

/// How many pieces of a checkpoint may wait to be restored.
const PIECES_AHEAD: usize = 2;
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

type Events = mpsc::Sender<Result<ShareEvent, Status>>;

/// What a worker's calls share. Cheap to clone.
#[derive(Clone)]
pub(crate) struct Service {
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) fingerprints: Arc<BTreeMap<String, u64>>,
    pub(crate) inputs: InputCache,
    pub(crate) links: Arc<Links>,
    /// Tells this worker from any other that had or will have its address.
    pub(crate) instance: u64,
    pub(crate) shares: ActiveShares,
    pub(crate) draining: CancellationToken,
    pub(crate) stopping: CancellationToken,
}

/// Serves one call of `Host.RunShare`. Every thread that may still be running the model holds a clone
/// of `active`, which keeps the share counted.
pub(crate) async fn host(
    worker: &Service,
    active: &Arc<ActiveShare>,
    commands: &mut Streaming<ShareCommand>,
    events: &Events,
) -> Result<(), Status> {
    let Command::Assign(assignment) = next(commands).await? else {
        return Err(invalid("a share begins with its assignment"));
    };
    assignment::check_build(worker, &assignment)?;
    let (run, peers) = (assignment.run, assignment.peers.clone());
    let (index, resumes) = (assignment.index, assignment.resumes);
    let delay_s = assignment.request.as_ref().map_or(0.0, |r| r.link_delay_s);
    let delay = convert::link_delay(delay_s).map_err(invalid)?;
    let me = peers.get(index as usize);
    let me = me.ok_or_else(|| invalid("the assignment omits this worker"))?;
    let (links, service, building) = (&worker.links, worker.clone(), active.clone());
    let share = task::spawn_blocking(move || {
        let _active = building;
        assignment::build(&service, assignment)
    })
    .await;
    let mut share = share.map_err(|error| status::new(Code::Aborted, error))??;
    let (restore, mut pieces) = mpsc::channel(PIECES_AHEAD);
    if resumes.is_some() {
        share = share.restoring(std::iter::from_fn(move || pieces.blocking_recv().map(Ok)));
    }
    let inherited = resumes.filter(|_| index == 0).unwrap_or(0);
    let mut metrics = ShareMetrics::new(share.handle(), inherited);

    let guard = CancelOnDrop(share.handle());
    let (fault, mut faults) = mpsc::channel(1);
    let handle = share.handle();
    let _route = links.route(run, move |frame| {
        if let Err(error) = handle.deliver(frame.sender, &frame.bytes) {
            let _ = fault.try_send(error);
        }
    });
    let _ = events.send(message(Event::Ready(v1::Ready {}))).await;
    loop {
        let connected = match next(commands).await? {
            Command::Connect(_) => open_links(links, me.id, &peers).await,
            Command::Start(_) => break,
            _ => return Err(invalid("a share is assigned only once")),
        };
        let _ = events.send(message(Event::Connected(connected))).await;
    }

    // Every worker has connected, so the links that the others open are here too.
    let (mut by_worker, mut breaks) = (vec![None; peers.len()], JoinSet::new());
    for (peer, place) in peers.iter().zip(&mut by_worker) {
        if peer.id != me.id {
            let link = links.get(me.id, peer.id);
            let link = link.ok_or_else(|| lost_link(peer, "it closed at the start"))?;
            *place = Some(Arc::clone(&link));
            let peer = peer.clone();
            breaks.spawn(async move { lost_link(&peer, link.broken().await) });
        }
    }

    let run_links = RunLinks {
        run,
        index,
        by_worker,
    };
    let mut finished = launch(share, run_links, delay, events.clone(), active.clone())?;
    let mut announcement = pin!(async {
        worker.draining.cancelled().await;
        let _ = events.send(message(Event::Draining(v1::Draining {}))).await;
    });
    let mut obeying = pin!(obey(commands, &guard.0, restore));
    let mut announced = false;
    let mut ticks = time::interval_at(Instant::now() + PROGRESS_INTERVAL, PROGRESS_INTERVAL);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            biased;
            finished = &mut finished => {
                let panicked = |_| Status::aborted("the share's thread panicked");
                return finished.map_err(panicked)?.map_err(failed);
            }
            Some(Ok(loss)) = breaks.join_next() => return Err(loss),
            Some(error) = faults.recv() => return Err(failed(error)),
            error = &mut obeying => return Err(failed(error)),
            () = &mut announcement, if !announced => announced = true,
            _ = ticks.tick() => {
                metrics.read();
                drop(events.try_send(message(progress(&guard.0))));
            }
        }
    }
}

/// Opens the links that are this worker's to open, side by side, so that all failures show at once.
async fn open_links(links: &Arc<Links>, me: u64, peers: &[Peer]) -> v1::Connected {
    let mut opening = JoinSet::new();
    for peer in peers.iter().filter(|peer| peer.id < me).cloned() {
        let links = Arc::clone(links);
        opening.spawn(async move { (links.open(me, &peer).await, peer.id) });
    }
    let mut connected = v1::Connected::default();
    for (opened, peer) in opening.join_all().await {
        if let Err(status) = opened {
            connected.unreachable.push(peer);
            connected.cause = status.message().to_owned();
        }
    }
    connected
}

pub(crate) fn lost_link(peer: &Peer, cause: &str) -> Status {
    lost(format!("lost the link to worker `{}`: {cause}", peer.name))
}

async fn next(commands: &mut Streaming<ShareCommand>) -> Result<Command, Status> {
    let command = commands.message().await?.and_then(|next| next.command);
    command.ok_or_else(|| Status::cancelled("the run was called off"))
}

/// Carries out the commands that follow `start`, and passes on the pieces of a checkpoint as fast as the
/// nodes take them. It returns only if one is damaged.
async fn obey(
    commands: &mut Streaming<ShareCommand>,
    share: &Handle,
    restore: mpsc::Sender<host::Piece>,
) -> RunError {
    let mut arriving = Vec::new();
    while let Ok(command) = next(commands).await {
        match command {
            Command::Resume(piece) => {
                arriving.extend(piece.bytes);
                if piece.continued {
                    continue;
                }
                match host::Piece::decode(mem::take(&mut arriving)) {
                    // Nodes that take no more have failed, and say why.
                    Ok(piece) => drop(restore.send(piece).await),
                    Err(error) => return error,
                }
            }
            Command::Save(_) => share.checkpoint(),
            _ => share.cancel(),
        }
    }
    drop(restore);
    future::pending().await
}

/// Runs the share on a new thread, which sends its records and then its part to `events`.
fn launch(
    share: NodeGroup,
    run_links: RunLinks,
    delay: Duration,
    events: Events,
    active: Arc<ActiveShare>,
) -> Result<oneshot::Receiver<Result<(), RunError>>, Status> {
    let (finish, finished) = oneshot::channel();
    let body = move || {
        let _active = active;
        let handle = share.handle();
        let part = run(share, run_links, delay, &events);
        if part.is_ok() {
            let _ = events.blocking_send(message(progress(&handle)));
        }
        let _ = finish.send(part.map(|part| send_pieces(&events, part.encode(), Event::Part)));
    };
    let thread = thread::Builder::new().name("share".to_owned()).spawn(body);
    thread.map_err(|error| failed(no_thread(error)))?;
    Ok(finished)
}

fn run(
    share: NodeGroup,
    run_links: RunLinks,
    delay: Duration,
    events: &Events,
) -> Result<Part, RunError> {
    let mut sink = |batch: RecordBatch| send_pieces(events, batch.encode(), Event::Records);
    let mut saved = |piece: host::Piece| send_pieces(events, piece.encode(), Event::Saved);
    if delay.is_zero() {
        return share.run_saving(run_links, &mut sink, &mut saved);
    }
    let line = DelayLine::spawn(delay, move |(worker, frame)| run_links.send(worker, frame));
    share.run_saving(line.map_err(no_thread)?, &mut sink, &mut saved)
}

fn no_thread(error: io::Error) -> RunError {
    RunError::Broken(format!("cannot start a thread: {error}"))
}

/// Blocks while the coordinator is behind, which holds up the nodes in turn.
fn send_pieces(events: &Events, bytes: Vec<u8>, event: fn(Piece) -> Event) {
    let send =
        |(bytes, continued)| drop(events.blocking_send(message(event(Piece { bytes, continued }))));
    match bytes.len() {
        ..=PIECE_BYTES => send((bytes, false)),
        _ => pieces(bytes).for_each(send),
    }
}

fn progress(handle: &Handle) -> Event {
    let progress = handle.progress();
    Event::Progress(v1::Progress {
        gvt: progress.gvt,
        committed: progress.statistics.committed(),
        rolled_back: progress.statistics.rolled_back,
        nodes: (progress.nodes.iter())
            .map(|node| v1::NodeLoad {
                committed: node.committed(),
                rolled_back: node.rolled_back,
            })
            .collect(),
        ..v1::Progress::default()
    })
}

fn message(event: Event) -> Result<ShareEvent, Status> {
    Ok(ShareEvent { event: Some(event) })
}

/// The links of one run, by worker index. This worker's own place is empty.
struct RunLinks {
    run: u64,
    /// This worker's.
    index: u32,
    by_worker: Vec<Option<Arc<Link>>>,
}

impl Peers for RunLinks {
    fn send(&self, worker: u32, bytes: Vec<u8>) {
        let link = self.by_worker[worker as usize].as_ref();
        link.expect("a worker's own nodes talk through memory")
            .send(v1::Frame {
                run: self.run,
                sender: self.index,
                bytes,
                continued: false,
            });
    }
}

impl Peers for DelayLine<(u32, Vec<u8>)> {
    fn send(&self, worker: u32, frame: Vec<u8>) {
        DelayLine::send(self, (worker, frame));
    }
}

struct CancelOnDrop(Handle);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}
