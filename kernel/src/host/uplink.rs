//! A worker's open frames, one for each other worker, which all its nodes fill.
//!
//! A round of GVT takes a frame from every worker to every other. That is fastest where each has cores of
//! its own. Where many take turns on the same few, the number of frames is all that counts, so they
//! *relay*: each sends one frame to the first worker, the hub, which sends one on to each.
//! They do so once a round.

use std::{
    mem,
    sync::{
        Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use crate::{message::frame, outcome::RunError};

/// A frame leaves once it has this many bytes.
pub(super) const FULL: usize = 256 << 10;
const NEVER: u64 = u64::MAX;
const HUB: u32 = 0;

/// The links from one worker to the others of its run.
pub trait Peers: Send + Sync + 'static {
    /// Queues `frame` for [`Handle::deliver`](super::Handle::deliver) on worker number `worker`.
    ///
    /// Frames for one worker must arrive in order. This must not block. It need not, since a node sends
    /// only so much per round of GVT, and rounds wait for every frame.
    fn send(&self, worker: u32, frame: Vec<u8>);
}

#[derive(Default)]
#[repr(align(128))]
struct OpenFrame(Mutex<Vec<u8>>);

pub(crate) struct Uplink {
    worker: u32,
    /// Whether this worker sends by way of the hub or, if it is the hub, expects the others to.
    pub(super) relays: bool,
    /// There from the start of the run to its end. Before, frames stay open.
    peers: OnceLock<Weak<dyn Peers>>,
    /// By worker. A frame is sent under its lock, which keeps the frames in order. The hub's is the last
    /// to be locked.
    frames: Vec<OpenFrame>,
    /// When the open frames must leave, in nanoseconds on the nodes' clock.
    due: AtomicU64,
}

impl Uplink {
    pub fn new(worker: u32, workers: u32, relays: bool) -> Self {
        Self {
            worker,
            relays,
            peers: OnceLock::new(),
            frames: (0..workers).map(|_| OpenFrame::default()).collect(),
            due: NEVER.into(),
        }
    }

    /// Frames go to `peers` for as long as the caller keeps it.
    pub fn connect(&self, peers: &Arc<dyn Peers>) {
        let _ = self.peers.set(Arc::downgrade(peers));
    }

    pub fn workers(&self) -> usize {
        self.frames.len()
    }

    fn lock(&self, worker: u32) -> MutexGuard<'_, Vec<u8>> {
        let frame = self.frames[worker as usize].0.lock();
        frame.unwrap_or_else(PoisonError::into_inner)
    }

    /// Moves `items` to the open frame for `worker`.
    pub(super) fn deposit(&self, worker: u32, items: &mut Vec<u8>) {
        let mut frame = self.lock(worker);
        match frame.is_empty() {
            true => mem::swap(&mut *frame, items),
            false => frame.append(items),
        }
        self.send_if_full(worker, &mut frame);
    }

    /// As the hub, takes a frame that worker `from` has for worker `to`.
    pub(super) fn relay(&self, from: u32, to: u32, inner: &[u8]) -> Result<(), RunError> {
        if self.worker != HUB || [HUB, from].contains(&to) || to as usize >= self.workers() {
            return Err(RunError::Corrupt("the address of a frame"));
        }
        let mut frame = self.lock(to);
        frame::push_relayed_from(&mut frame, from, inner);
        self.send_if_full(to, &mut frame);
        Ok(())
    }

    /// What has been deposited is to leave by `due`.
    pub(super) fn send_by(&self, due: Duration) {
        self.due.fetch_min(due.as_nanos() as u64, Relaxed);
    }

    pub(super) fn is_due(&self, now: Duration) -> bool {
        self.due.load(Relaxed) <= now.as_nanos() as u64
    }

    /// Sends what has been deposited.
    pub(super) fn flush(&self) {
        if self.due.load(Relaxed) != NEVER {
            self.send_all(&[]);
        }
    }

    /// Ends every frame with this worker's `report`, and sends it. A hub waits for the end of the round.
    pub(super) fn send_report(&self, report: &[u8]) {
        match self.relays && self.worker == HUB {
            true => self
                .others()
                .for_each(|worker| self.lock(worker).extend(report)),
            false => self.send_all(report),
        }
    }

    /// This worker has every report of a round. A hub then has all that the others need for it.
    pub(super) fn end_round(&self) {
        if self.worker == HUB {
            self.send_all(&[]);
        }
    }

    /// Each worker starts with the next, so that they do not all begin with the same. The hub comes last.
    fn others(&self) -> impl Iterator<Item = u32> {
        let hub = (self.worker != HUB).then_some(HUB);
        (self.worker + 1..self.workers() as u32)
            .chain(1..self.worker)
            .chain(hub)
    }

    fn send_all(&self, end: &[u8]) {
        self.due.store(NEVER, Relaxed);
        for worker in self.others() {
            let mut frame = self.lock(worker);
            frame.extend(end);
            if !frame.is_empty() {
                self.send(worker, &mut frame);
            }
        }
    }

    fn send_if_full(&self, worker: u32, frame: &mut Vec<u8>) {
        if frame.len() >= FULL {
            self.send(worker, frame);
        }
    }

    fn send(&self, worker: u32, frame: &mut Vec<u8>) {
        if self.relays && self.worker != HUB && worker != HUB {
            let mut to_hub = self.lock(HUB);
            frame::push_relay_to(&mut to_hub, worker, frame);
            frame.clear();
            frame.shrink_to(FULL);
            self.send_if_full(HUB, &mut to_hub);
        } else if let Some(peers) = self.peers.get().and_then(Weak::upgrade) {
            let empty = Vec::with_capacity(frame.len().min(FULL));
            peers.send(worker, mem::replace(frame, empty));
        }
    }
}
