//! Hosts this worker's share of one run.
//!
//! The share runs on threads of its own while a task watches over it. Whatever ends that task,
//! a broken link, the coordinator hanging up or the worker stopping, also cancels the share.

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

use tokio::sync::{mpsc, oneshot};
use tokio::task::{self, JoinSet};
use tokio::time::{self, Instant, MissedTickBehavior};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status, Streaming};
use warpwise_kernel::host::{self, Checkpoint, Frame, Handle, NodeGroup, Part, Peers, RecordBatch};
use warpwise_kernel::{Catalog, Placement, RunError, Scenario};
use warpwise_proto::status::{self, failed, invalid, lost};
use warpwise_proto::transport::pieces;
use warpwise_proto::v1::share_command::Command;
use warpwise_proto::v1::share_event::Event;
use warpwise_proto::v1::{self, Assignment, Peer, Piece, ShareCommand, ShareEvent};
use warpwise_proto::{convert, fingerprint};

use crate::active::{ActiveShare, ActiveShares};
use crate::delay::DelayLine;
use crate::link::{Link, Links};
use crate::metrics::ShareMetrics;

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

type Events = mpsc::Sender<Result<ShareEvent, Status>>;

/// What a worker's calls share. Cheap to clone.
#[derive(Clone)]
pub(crate) struct Service {
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) fingerprints: Arc<BTreeMap<String, u64>>,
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
    let checkpoint = match assignment.resumes {
        true => Some(receive_checkpoint(commands).await?),
        false => None,
    };
    check_build(worker, &assignment)?;
    let (run, peers) = (assignment.run, assignment.peers.clone());
    let delay_s = assignment.request.as_ref().map_or(0.0, |r| r.link_delay_s);
    let delay = convert::link_delay(delay_s).map_err(invalid)?;
    let me = peers.get(assignment.index as usize);
    let me = me.ok_or_else(|| invalid("the assignment omits this worker"))?;
    let (links, catalog, building) = (&worker.links, worker.catalog.clone(), active.clone());
    let share = task::spawn_blocking(move || {
        let _active = building;
        build(&catalog, assignment, checkpoint)
    })
    .await;
    let (share, inherited) = share.map_err(|error| status::new(Code::Aborted, error))??;
    let mut metrics = ShareMetrics::new(share.handle(), inherited);

    let guard = CancelOnDrop(share.handle());
    let (fault, mut faults) = mpsc::channel(1);
    let handle = share.handle();
    let _route = links.route(run, move |v1::Frame { node, bytes, .. }| {
        if let Err(error) = handle.deliver(Frame { node, bytes }) {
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

    let run_links = RunLinks { run, by_worker };
    let mut finished = launch(share, run_links, delay, events.clone(), active.clone())?;
    let mut announcement = pin!(async {
        worker.draining.cancelled().await;
        let _ = events.send(message(Event::Draining(v1::Draining {}))).await;
    });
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
            Ok(command) = next(commands) => match command {
                Command::Save(_) => guard.0.checkpoint(),
                _ => guard.0.cancel(),
            },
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

async fn receive_checkpoint(commands: &mut Streaming<ShareCommand>) -> Result<Vec<u8>, Status> {
    let mut bytes = Vec::new();
    loop {
        let Command::Resume(mut piece) = next(commands).await? else {
            return Err(invalid("a share that resumes needs its whole checkpoint"));
        };
        bytes.append(&mut piece.bytes);
        if !piece.continued {
            return Ok(bytes);
        }
    }
}

/// Builds the share. Also returns the events from the checkpoint that its statistics start with.
fn build(
    catalog: &Catalog,
    assignment: Assignment,
    checkpoint: Option<Vec<u8>>,
) -> Result<(NodeGroup, u64), Status> {
    let (request, index) = (assignment.request.unwrap_or_default(), assignment.index);
    let catalog = convert::with_handler_timeout(catalog, request.handler_timeout_s);
    let catalog = catalog.map_err(invalid)?;
    let scenario = Scenario::from(request.scenario.unwrap_or_default());
    let configuration = request.configuration.unwrap_or_default();
    let configuration = configuration
        .resolve(&request.placement_table, Placement::Block)
        .map_err(invalid)?;
    if configuration.layout.workers as usize != assignment.peers.len() {
        return Err(invalid("the assignment's workers do not match its layout"));
    }
    let mut simulation = catalog.load(&scenario).map_err(invalid)?;
    if assignment.peers.len() > 1
        && let Some(fault) = simulation.serialization_fault().map_err(failed)?
    {
        return Err(invalid(format!(
            "{fault}; such a model can run only in one process"
        )));
    }
    let mut inherited = 0;
    if let Some(bytes) = checkpoint {
        let checkpoint = Checkpoint::from_bytes(&bytes).map_err(invalid)?;
        simulation = simulation.resumed(&checkpoint).map_err(invalid)?;
        if index == 0 {
            inherited = checkpoint.committed();
        }
    }
    let share = simulation.node_group(&configuration, index, request.records);
    Ok((share.map_err(failed)?, inherited))
}

fn check_build(worker: &Service, assignment: &Assignment) -> Result<(), Status> {
    let scenario = (assignment.request.as_ref()).and_then(|request| request.scenario.as_ref());
    let model = scenario.map_or("", |scenario| &scenario.model);
    let fault = match worker.fingerprints.get(model) {
        Some(&own) if own == assignment.fingerprint => return Ok(()),
        Some(_) => {
            let place = fingerprint::other_library(&assignment.libraries)
                .map_or(String::new(), |name| {
                    format!(", in the crate `warpwise-{name}`")
                });
            format!("its build of model `{model}` differs from the coordinator's{place}")
        }
        None => format!("it has no model `{model}`"),
    };
    let message = format!("{fault}; restart it from the coordinator's executable");
    Err(status::new(Code::FailedPrecondition, message))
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
        let _ = finish.send(part.map(|part| send_pieces(&events, &part.encode(), Event::Part)));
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
    let mut sink = |batch: RecordBatch| send_pieces(events, &batch.encode(), Event::Records);
    let mut saved = |piece: host::Piece| send_pieces(events, &piece.encode(), Event::Saved);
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
fn send_pieces(events: &Events, bytes: &[u8], event: fn(Piece) -> Event) {
    for (bytes, continued) in pieces(bytes) {
        let piece = Piece { bytes, continued };
        let _ = events.blocking_send(message(event(piece)));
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
    by_worker: Vec<Option<Arc<Link>>>,
}

impl Peers for RunLinks {
    fn send(&self, worker: u32, Frame { node, bytes }: Frame) {
        let link = self.by_worker[worker as usize].as_ref();
        link.expect("a worker's own nodes talk through memory")
            .send(v1::Frame {
                run: self.run,
                node,
                bytes,
                continued: false,
            });
    }
}

impl Peers for DelayLine<(u32, Frame)> {
    fn send(&self, worker: u32, frame: Frame) {
        DelayLine::send(self, (worker, frame));
    }
}

struct CancelOnDrop(Handle);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}
