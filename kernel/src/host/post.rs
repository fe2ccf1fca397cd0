//! Carries messages between nodes: typed through memory within a worker, as bytes beyond it.

use std::{
    mem,
    sync::mpsc::Sender,
    time::{Duration, Instant},
};

use serde::Serialize;

use crate::{
    message::{Batch, Message},
    outcome::RunError,
    partition::NodeId,
};

/// Events for another worker wait this long for company, since each hand-over costs system calls.
const LINGER: Duration = Duration::from_micros(200);
/// A frame is sealed once it has this many bytes.
const FULL: usize = 256 << 10;

/// Serialized messages for one node.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    /// The node, numbered across the whole run.
    pub node: u32,
    /// Opaque to all but the kernel.
    pub bytes: Vec<u8>,
}

/// The links from one worker to the others of its run.
pub trait Peers: Sync {
    /// Queues `frame` for [`Handle::deliver`](super::Handle::deliver) on worker number `worker`.
    ///
    /// Frames for one worker must arrive in order. This need not block: a node sends only so much
    /// per round of GVT, and rounds wait for every frame.
    fn send(&self, worker: u32, frame: Frame);
}

/// What arrives in a node's inbox.
pub(super) enum Mail<E> {
    Typed(Message<E>),
    Serialized(Vec<u8>),
    /// Another node has failed, or the run is cancelled.
    Abort,
}

/// One node's outgoing post.
pub(super) struct Post<'a, E> {
    /// The inboxes of this worker's nodes.
    neighbours: &'a [Sender<Mail<E>>],
    first_neighbour: u32,
    peers: &'a dyn Peers,
    /// Unsent bytes by node, and which of them are not empty.
    frames: Vec<Vec<u8>>,
    open: Vec<NodeId>,
    due: Option<Instant>,
}

impl<'a, E: Serialize> Post<'a, E> {
    pub fn new(
        neighbours: &'a [Sender<Mail<E>>],
        worker: u32,
        nodes: u32,
        peers: &'a dyn Peers,
    ) -> Self {
        Self {
            neighbours,
            first_neighbour: worker * neighbours.len() as u32,
            peers,
            frames: vec![Vec::new(); nodes as usize],
            open: Vec::new(),
            due: None,
        }
    }

    /// Returns a batch that has been serialized, for reuse.
    pub fn send(
        &mut self,
        to: NodeId,
        message: Message<E>,
        now: Instant,
    ) -> Result<Option<Batch<E>>, RunError> {
        if let Some(inbox) = self
            .neighbours
            .get(to.0.wrapping_sub(self.first_neighbour) as usize)
        {
            // A node that has gone needs no more messages.
            let _ = inbox.send(Mail::Typed(message));
            return Ok(None);
        }
        let frame = &mut self.frames[to.index()];
        if frame.is_empty() {
            self.open.push(to);
        }
        *frame = postcard::to_extend(&message, mem::take(frame))
            .map_err(|error| RunError::unserializable("event", &error))?;
        let batch = match message {
            Message::Batch { batch, .. } => Some(batch),
            _ => None,
        };
        if batch.is_none() || frame.len() >= FULL {
            self.due = Some(now);
        }
        self.due.get_or_insert(now + LINGER);
        Ok(batch)
    }

    /// Hands over the frames if they have waited long enough, or a GVT message is among them.
    pub fn flush_if_due(&mut self, now: Instant) {
        if self.due.is_some_and(|due| due <= now) {
            self.flush();
        }
    }

    pub fn flush(&mut self) {
        self.due = None;
        for node in self.open.drain(..) {
            let frame = &mut self.frames[node.index()];
            let bytes = mem::replace(frame, Vec::with_capacity(frame.len().min(FULL)));
            self.peers.send(
                node.0 / self.neighbours.len() as u32,
                Frame {
                    node: node.0,
                    bytes,
                },
            );
        }
    }
}
