//! One worker's part of a run: its nodes, each on a thread of its own.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc},
    thread,
};

use super::{
    driver::{Delivery, Driver},
    inbox::{Inbox, Mail},
    pacer::Pacer,
    post::{Frame, Peers, Post},
};
use crate::{
    checkpoint::Piece,
    configuration::Configuration,
    handler::{Rules, catch},
    key::Key,
    model::Model,
    node::Node,
    outcome::{Part, RunError, Statistics},
    placement::NodeId,
    records::{RecordBatch, RecordMerge},
};

/// Handlers are users' code, so they get the stack that a main thread would.
const STACK_BYTES: usize = 8 << 20;

type Sink<'a> = &'a mut dyn FnMut(Delivery);
type Body = dyn FnOnce(&dyn Peers, Sink<'_>) -> Result<Part, RunError> + Send;

/// The nodes that one worker hosts, not yet started.
pub struct Share {
    handle: Handle,
    body: Box<Body>,
}

impl Share {
    pub(super) fn new<M: Model>(
        model: Arc<M>,
        rules: Rules,
        configuration: Configuration,
        worker: u32,
        records: bool,
    ) -> Self {
        let threads = configuration.effective_layout().threads;
        let hosted = Arc::new(Hosted {
            model,
            rules,
            configuration,
            worker,
            records,
            inboxes: (0..threads).map(|_| Inbox::new()).collect(),
            gauges: (0..threads).map(|_| Gauge::default()).collect(),
        });
        Self {
            handle: Handle(hosted.clone()),
            body: Box::new(move |peers, sink| hosted.run(peers, sink)),
        }
    }

    /// The way to reach these nodes from other threads, before and while they run.
    pub fn handle(&self) -> Handle {
        self.handle.clone()
    }

    /// Runs the nodes to the end of the run. `sink` gets their records in order, on this thread;
    /// while it blocks, so do they.
    ///
    /// After an error here, the other workers of the run wait until they are cancelled.
    pub fn run(
        self,
        peers: &dyn Peers,
        sink: &mut dyn FnMut(RecordBatch),
    ) -> Result<Part, RunError> {
        self.run_saving(peers, sink, &mut drop)
    }

    /// Like [`run`](Self::run). After each [`Handle::checkpoint`], `saved` gets one piece from each
    /// node, and by the last of them `sink` has had every record from before the checkpoint.
    pub fn run_saving(
        self,
        peers: &dyn Peers,
        sink: &mut dyn FnMut(RecordBatch),
        saved: &mut dyn FnMut(Piece),
    ) -> Result<Part, RunError> {
        (self.body)(peers, &mut |delivery| match delivery {
            Delivery::Records(batch) => sink(batch),
            Delivery::Saved(piece) => saved(piece),
        })
    }
}

/// How far a [`Share`] has come.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// GVT in seconds, at most the end time.
    pub gvt: f64,
    /// Counts so far on this worker's nodes.
    pub statistics: Statistics,
}

/// Reaches a [`Share`] from any thread. No method blocks.
#[derive(Clone)]
pub struct Handle(Arc<dyn Reach>);

impl Handle {
    /// Passes on a frame that another worker gave to [`Peers::send`].
    pub fn deliver(&self, frame: Frame) -> Result<(), RunError> {
        self.0.deliver(frame)
    }

    /// Makes [`Share::run`] return [`RunError::Cancelled`] as soon as its handlers return.
    pub fn cancel(&self) {
        self.0.abort();
    }

    /// On worker 0, has every node of the run pause briefly and save, unless the run ends first.
    /// Ask again only once all the pieces have come. On other workers this does nothing.
    pub fn checkpoint(&self) {
        self.0.checkpoint();
    }

    /// The latest progress, at most a few hundredths of a second old while events are running.
    pub fn progress(&self) -> Progress {
        self.0.progress()
    }
}

trait Reach: Send + Sync {
    fn deliver(&self, frame: Frame) -> Result<(), RunError>;
    fn abort(&self);
    fn checkpoint(&self);
    fn progress(&self) -> Progress;
}

/// Where one node leaves its GVT, in ticks, and its counts.
#[derive(Default)]
pub(super) struct Gauge(Mutex<(u64, Statistics)>);

impl Gauge {
    pub fn set(&self, gvt: Key, statistics: &Statistics) {
        *self.lock() = (gvt.time, statistics.clone());
    }

    fn lock(&self) -> MutexGuard<'_, (u64, Statistics)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Hosted<M: Model> {
    model: Arc<M>,
    rules: Rules,
    configuration: Configuration,
    worker: u32,
    records: bool,
    inboxes: Vec<Inbox<M::Event>>,
    gauges: Vec<Gauge>,
}

impl<M: Model> Hosted<M> {
    fn first_node(&self) -> u32 {
        self.worker * self.inboxes.len() as u32
    }

    fn run(&self, peers: &dyn Peers, sink: Sink<'_>) -> Result<Part, RunError> {
        let nodes = self.configuration.effective_layout().nodes();
        thread::scope(|scope| {
            // Should the sink panic, the scope still waits for the nodes.
            let _end_the_nodes = AbortOnDrop(self);
            let (outlet, deliveries) = mpsc::sync_channel(self.inboxes.len());
            let spawn = |(index, inbox): (usize, _)| {
                let id = NodeId(self.first_node() + index as u32);
                let output = (index, outlet.clone());
                let drive = move || {
                    let (model, rules) = (Arc::clone(&self.model), self.rules.clone());
                    let driver = Driver {
                        node: Node::new(id, model, rules, &self.configuration, self.records),
                        inbox,
                        post: Post::new(&self.inboxes, self.worker, nodes, peers),
                        pacer: Pacer::new(nodes),
                        gauge: &self.gauges[index],
                        keep_records: self.records,
                        output,
                    };
                    driver.run()
                };
                let guarded = move || {
                    let broken = |panic| Err(RunError::Broken(format!("node {} {panic}", id.0)));
                    catch(drive)
                        .unwrap_or_else(broken)
                        .inspect_err(|_| self.abort())
                };
                let thread = thread::Builder::new().name(format!("node-{}", id.0));
                thread.stack_size(STACK_BYTES).spawn_scoped(scope, guarded)
            };
            let threads: Vec<_> = (self.inboxes.iter().enumerate().map(spawn))
                .collect::<Result<_, _>>()
                .map_err(|error| RunError::Broken(format!("cannot start a thread: {error}")))?;
            drop(outlet);

            let mut merge = RecordMerge::new(threads.len());
            for (index, delivery) in deliveries {
                sink(match delivery {
                    Delivery::Records(batch) => Delivery::Records(merge.push(index, batch)),
                    saved => saved,
                });
            }
            let results = threads
                .into_iter()
                .map(|thread| thread.join().expect("panics are caught"));
            let mut results: Vec<_> = results.collect();
            // One node's error cancels the others, and is the one to report.
            results.sort_by_key(|result| matches!(result, Err(RunError::Cancelled)));
            results
                .into_iter()
                .try_fold(Part::default(), |whole, part| Ok(whole.merge(part?)))
        })
    }
}

impl<M: Model> Reach for Hosted<M> {
    fn deliver(&self, frame: Frame) -> Result<(), RunError> {
        let inbox = self
            .inboxes
            .get(frame.node.wrapping_sub(self.first_node()) as usize);
        let inbox = inbox.ok_or(RunError::Corrupt("the address of a batch"))?;
        inbox.post([Mail::Serialized(frame.bytes)]);
        Ok(())
    }

    fn checkpoint(&self) {
        self.inboxes[0].post([Mail::Checkpoint]);
    }

    fn abort(&self) {
        for inbox in &self.inboxes {
            inbox.post([Mail::Abort]);
        }
    }

    fn progress(&self) -> Progress {
        let mut progress = Progress::default();
        for gauge in &self.gauges {
            let (gvt, statistics) = &*gauge.lock();
            progress.gvt = progress
                .gvt
                .max(self.rules.clock.seconds(self.rules.end.min(*gvt)));
            progress.statistics.merge(statistics);
        }
        progress
    }
}

struct AbortOnDrop<'a>(&'a dyn Reach);

impl Drop for AbortOnDrop<'_> {
    fn drop(&mut self) {
        self.0.abort();
    }
}
