//! One worker's part of a run: its nodes, each on a thread of its own.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use warpwise_input::InputError;

use super::{
    driver::Driver,
    exchange::Exchange,
    machine,
    outlet::{Delivery, Next, Outlet},
    oversubscription::{Neighbours, Oversubscription},
    progress::{NodeProgress, Progress},
    restore::{Dealer, Feed, Source},
    router::Router,
    slice_sizer::SliceSizer,
    uplink::Peers,
    watchdog::{Fault, POLL_INTERVAL, Watched},
};
use crate::{
    checkpoint::{Checkpoint, Piece, ReadProgress},
    configuration::Configuration,
    erased::AnyModel,
    handler::Rules,
    heartbeat::Heartbeat,
    node::Node,
    outcome::{Part, RunError},
    placement::NodeId,
    records::{RecordBatch, RecordMerge},
};

/// How long a cancelled group waits for a call of the model to return.
const CANCELLED_LIMIT: Duration = Duration::from_secs(2);

/// What a worker's nodes are to run.
pub(super) struct Assignment {
    pub model: Arc<dyn AnyModel>,
    pub rules: Rules,
    /// With its effective layout, which has been placed.
    pub configuration: Configuration,
    pub worker: u32,
    pub neighbours: Neighbours,
    pub records: bool,
    /// For one call of the model.
    pub limit: Duration,
}

/// The nodes that one worker hosts, not yet started.
pub struct NodeGroup {
    shared: Arc<Shared>,
    /// Where they start, if not at `init`.
    resume: Option<Source>,
}

impl NodeGroup {
    pub(super) fn new(assignment: Assignment, resume: Option<&Checkpoint>) -> Self {
        let (configuration, worker) = (&assignment.configuration, assignment.worker);
        let oversubscription = Oversubscription::of(configuration, worker, assignment.neighbours);
        let exchange = Exchange::new(configuration, worker, oversubscription.relays);
        let threads = exchange.inboxes.len();
        let pieces = resume.map(Checkpoint::pieces);
        let shared = Shared {
            oversubscription,
            cpus: match configuration.pin {
                true => machine::pinning_order(),
                false => Vec::new(),
            },
            exchange,
            outlet: Outlet::new(threads),
            progress: (0..threads).map(|_| NodeProgress::default()).collect(),
            reading: pieces.as_ref().map(|pieces| pieces.progress()),
            restored_bytes: AtomicUsize::new(0),
            cancelled: AtomicBool::new(false),
            assignment,
        };
        Self {
            shared: Arc::new(shared),
            resume: pieces.map(|pieces| Box::new(pieces) as Source),
        }
    }

    /// Has the nodes go on from a checkpoint that another process holds. `pieces` are those that
    /// [`Simulation::checkpoint_by_worker`](crate::Simulation::checkpoint_by_worker) gives this worker.
    /// They are taken once the nodes run, as fast as the nodes can restore them.
    #[must_use]
    pub fn restoring(
        self,
        pieces: impl Iterator<Item = Result<Piece, InputError>> + Send + 'static,
    ) -> Self {
        let resume = Some(Box::new(pieces) as Source);
        Self { resume, ..self }
    }

    /// The way to reach these nodes from other threads, before and while they run.
    pub fn handle(&self) -> Handle {
        Handle(Arc::clone(&self.shared))
    }

    /// Runs the nodes to the end of the run. `sink` gets their records in order, on this thread;
    /// while it blocks, so do they.
    ///
    /// After an error here, the other workers of the run wait until they are cancelled.
    pub fn run(
        self,
        peers: impl Peers,
        sink: &mut dyn FnMut(RecordBatch),
    ) -> Result<Part, RunError> {
        self.run_saving(peers, sink, &mut drop)
    }

    /// Like [`run`](Self::run). After each [`Handle::checkpoint`], `saved` gets the pieces of each node.
    /// By the last of them, `sink` has had every record from before the checkpoint and none from after.
    pub fn run_saving(
        self,
        peers: impl Peers,
        sink: &mut dyn FnMut(RecordBatch),
        saved: &mut dyn FnMut(Piece),
    ) -> Result<Part, RunError> {
        (self.shared).run(self.resume, Arc::new(peers), sink, saved)
    }
}

/// Reaches a [`NodeGroup`] from any thread. No method waits for the model.
#[derive(Clone)]
pub struct Handle(Arc<Shared>);

impl Handle {
    /// Passes on a frame that worker number `from` gave to [`Peers::send`].
    pub fn deliver(&self, from: u32, frame: &[u8]) -> Result<(), RunError> {
        self.0.exchange.deliver(from, frame)
    }

    /// Makes [`NodeGroup::run`] return [`RunError::Cancelled`] as soon as its handlers return, or
    /// within seconds if they do not.
    pub fn cancel(&self) {
        self.0.abort();
    }

    /// Has every node of the run pause briefly and save, unless the run ends first. Ask only one
    /// worker, and ask again only once all the pieces have come.
    pub fn checkpoint(&self) {
        self.0.exchange.request_checkpoint();
    }

    /// The latest progress, at most a few hundredths of a second old while events are running.
    pub fn progress(&self) -> Progress {
        let (rules, mut progress) = (&self.0.assignment.rules, Progress::default());
        for node in &self.0.progress {
            let (gvt, statistics) = &*node.lock();
            progress.gvt = progress.gvt.max(rules.clock.seconds(rules.end.min(*gvt)));
            progress.statistics.merge(statistics);
            progress.nodes.push(statistics.clone());
        }
        let reading = self.0.reading.as_ref().filter(|_| progress.gvt == 0.0);
        progress.restored = reading.map(ReadProgress::share);
        progress
    }
}

/// What a group's threads and its handles have in common.
struct Shared {
    assignment: Assignment,
    oversubscription: Oversubscription,
    /// The cores to pin the nodes to in turn, if they are to be.
    cpus: Vec<u32>,
    exchange: Exchange,
    outlet: Outlet,
    progress: Vec<NodeProgress>,
    /// Of a checkpoint that this process holds.
    reading: Option<ReadProgress>,
    restored_bytes: AtomicUsize,
    cancelled: AtomicBool,
}

impl Shared {
    fn abort(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
        self.exchange.abort();
    }

    fn node(&self, thread: usize) -> NodeId {
        let nodes = (self.assignment.configuration.layout).nodes_of(self.assignment.worker);
        NodeId(nodes.start + thread as u32)
    }

    fn spawn(
        self: &Arc<Self>,
        resume: Option<Source>,
    ) -> io::Result<Vec<Watched<Result<Part, RunError>>>> {
        let Assignment {
            rules,
            configuration,
            worker,
            ..
        } = &self.assignment;
        let deal = |source| {
            Dealer::to_threads(rules.objects, &configuration.layout, *worker).spawn(source)
        };
        let mut feeds = resume
            .map(deal)
            .transpose()?
            .unwrap_or_default()
            .into_iter();
        let epoch = Instant::now();
        let spawn = |thread| {
            let (this, feed) = (Arc::clone(self), feeds.next());
            Watched::spawn(format!("node-{}", self.node(thread).0), move || {
                // The outlet stays open until the model's state is dropped, which may hang too.
                let _hang_up = OnDrop(|| this.outlet.hang_up());
                let on_failure = OnDrop(|| this.abort());
                let part = this.drive(thread, feed, epoch)?;
                std::mem::forget(on_failure);
                Ok(part)
            })
        };
        (0..self.progress.len()).map(spawn).collect()
    }

    fn run(
        self: Arc<Self>,
        resume: Option<Source>,
        peers: Arc<dyn Peers>,
        sink: &mut dyn FnMut(RecordBatch),
        saved: &mut dyn FnMut(Piece),
    ) -> Result<Part, RunError> {
        self.exchange.uplink.connect(&peers);
        let _end_the_nodes = OnDrop(|| {
            self.abort();
            self.outlet.close();
        });
        let mut threads = (self.spawn(resume))
            .map_err(|error| RunError::Broken(format!("cannot start a thread: {error}")))?;
        let mut merge = RecordMerge::new(threads.len());
        loop {
            match self.outlet.next(POLL_INTERVAL) {
                Next::From(thread, Delivery::Records(batch)) => sink(merge.push(thread, batch)),
                Next::From(_, Delivery::Saved(piece)) => saved(piece),
                Next::NotYet => {}
                Next::End => break,
            }
            let cancelled = self.cancelled.load(Ordering::Relaxed);
            let limit = match cancelled {
                true => self.assignment.limit.min(CANCELLED_LIMIT),
                false => self.assignment.limit,
            };
            match threads.iter_mut().find_map(|thread| thread.fault(limit)) {
                None => {}
                Some(_) if cancelled => {
                    threads.retain(Watched::has_ended);
                    return gather(threads).and(Err(RunError::Cancelled));
                }
                Some(fault) => return Err(self.explain(fault)),
            }
        }
        // The thread that ended the last round may not have passed it on yet, and `peers` is about to go.
        self.exchange.uplink.end_round();
        gather(threads)
    }

    fn drive(&self, thread: usize, feed: Option<Feed>, epoch: Instant) -> Result<Part, RunError> {
        let Assignment {
            model,
            rules,
            configuration,
            worker,
            neighbours,
            records,
            ..
        } = &self.assignment;
        // First, so that the node's memory is close to its core.
        if let Some(place) = (neighbours.earlier as usize + thread).checked_rem(self.cpus.len()) {
            machine::pin(self.cpus[place]);
        }
        let (id, model) = (self.node(thread), Arc::clone(model));
        let mut node = Node::new(id, model, rules.clone(), configuration, *records);
        if let Some(feed) = feed {
            let budget = (&self.restored_bytes, configuration.memory_limit());
            feed.restore(&mut node, budget, &self.cancelled)?;
        }
        let speed = configuration.layout.share(*worker).relative_speed();
        let driver = Driver {
            node,
            thread,
            exchange: &self.exchange,
            router: Router::new(&self.exchange, thread, configuration.scheme),
            sizer: SliceSizer::new(configuration.layout.nodes()),
            progress: &self.progress[thread],
            heartbeat: &Heartbeat::current(),
            outlet: &self.outlet,
            cancelled: &self.cancelled,
            oversubscription: self.oversubscription,
            scheme: configuration.scheme,
            dilation: configuration.dilation.div_f64(speed),
            keep_records: *records,
            epoch,
        };
        driver.run()
    }

    fn explain(&self, fault: Fault) -> RunError {
        let Assignment { model, rules, .. } = &self.assignment;
        let doubt = match fault.call {
            Some(_) if self.assignment.configuration.scheme.is_optimistic() => {
                ". It may have run ahead, on a state that `seq` never reaches"
            }
            _ => "",
        };
        RunError::Runaway(fault.explain(rules, |object| model.kind(object)) + doubt)
    }
}

/// One node's error cancels the others, and is the one to report.
fn gather(threads: Vec<Watched<Result<Part, RunError>>>) -> Result<Part, RunError> {
    let broken = |panic| Err(RunError::Broken(format!("a node {panic}")));
    let join = |thread: Watched<_>| thread.join().unwrap_or_else(broken);
    let mut results: Vec<_> = threads.into_iter().map(join).collect();
    results.sort_by_key(|result| matches!(result, Err(RunError::Cancelled)));
    results
        .into_iter()
        .try_fold(Part::default(), |whole, part| Ok(whole.merge(part?)))
}

struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        (self.0)();
    }
}
