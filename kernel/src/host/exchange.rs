//! What the nodes of one worker share in order to talk: their inboxes, the [`Gateway`] of GVT, and the
//! [`Uplink`] to the other workers.
//!
//! It has no thread and no clock. Each node's thread, and each thread that reads a link, does its own
//! part of the work.

use std::sync::{
    Mutex, MutexGuard, PoisonError,
    atomic::{AtomicU32, Ordering::Relaxed},
};

use super::{
    inbox::{Inbox, Urgency, Wakeup},
    uplink::Uplink,
};
use crate::{
    configuration::Configuration,
    gvt::{Gateway, Report},
    message::{
        Message,
        frame::{self, Item},
    },
    outcome::RunError,
};

#[repr(align(128))]
struct OwnCacheLine<T>(T);

pub(crate) struct Exchange {
    pub worker: u32,
    /// The worker and the thread of every node of the run.
    pub(super) addresses: Vec<(u32, u32)>,
    pub inboxes: Vec<Inbox>,
    pub uplink: Uplink,
    gateway: OwnCacheLine<Mutex<Gateway>>,
    /// The nodes that are not waiting for mail, and so will notice when the frames are due.
    working: OwnCacheLine<AtomicU32>,
}

impl Exchange {
    /// With `relays`, its frames go by way of the first worker. Each worker may choose for itself.
    pub fn new(configuration: &Configuration, worker: u32, relays: bool) -> Self {
        let layout = configuration.effective_layout();
        let threads = layout.share(worker).threads;
        Self {
            worker,
            addresses: layout.addresses(),
            inboxes: (0..threads).map(|_| Inbox::default()).collect(),
            uplink: Uplink::new(worker, layout.workers, relays),
            gateway: OwnCacheLine(Mutex::new(Gateway::new(configuration, worker))),
            working: OwnCacheLine(threads.into()),
        }
    }

    fn gateway(&self) -> MutexGuard<'_, Gateway> {
        (self.gateway.0.lock()).unwrap_or_else(PoisonError::into_inner)
    }

    /// Has every node of the run save soon.
    pub fn request_checkpoint(&self) {
        self.gateway().wants_checkpoint = true;
    }

    /// Has every node of this worker give up.
    pub fn abort(&self) {
        for inbox in &self.inboxes {
            inbox.add(Urgency::Control, |mail| mail.is_aborted = true);
        }
    }

    /// Deals out a frame from worker `from`. Those of one worker must be given in order.
    pub fn deliver(&self, from: u32, mut frame: &[u8]) -> Result<(), RunError> {
        // A node that woke at its first batch would have to wake again for its next.
        let mut wakeups = Vec::new();
        if from as usize >= self.uplink.workers() {
            return Err(RunError::Corrupt("a frame"));
        }
        while !frame.is_empty() {
            match frame::take_item(&mut frame)? {
                Item::RelayTo(to, inner) => self.uplink.relay(from, to, inner)?,
                Item::RelayedFrom(origin, mut inner) => {
                    while !inner.is_empty() {
                        self.take_in(origin, frame::take_item(&mut inner)?, &mut wakeups)?;
                    }
                }
                item => self.take_in(from, item, &mut wakeups)?,
            }
        }
        Ok(())
    }

    fn take_in<'a>(
        &'a self,
        from: u32,
        item: Item,
        wakeups: &mut Vec<Wakeup<'a>>,
    ) -> Result<(), RunError> {
        match item {
            Item::Batch { thread, bytes } => {
                let inbox = self.inboxes.get(thread);
                let inbox = inbox.ok_or(RunError::Corrupt("the address of a batch"))?;
                wakeups.extend(inbox.add(Urgency::Events, |mail| mail.serialized.extend(bytes)));
            }
            Item::Report(report) => {
                let has_ended =
                    (self.gateway()).receive(from as usize, report, &mut self.post(wakeups))?;
                if has_ended {
                    self.uplink.end_round();
                }
            }
            Item::RelayTo(..) | Item::RelayedFrom(..) => return Err(RunError::Corrupt("a frame")),
        }
        Ok(())
    }

    /// Takes the report of `thread`, which has deposited all that it sent before. If it is the last of
    /// this worker's, the worker's own report follows that.
    pub(super) fn report(&self, thread: usize, report: Report) -> Result<(), RunError> {
        let (mut wakeups, mut gateway) = (Vec::new(), self.gateway());
        let Some(own) = gateway.receive_own(thread, report, &mut self.post(&mut wakeups)) else {
            // The nodes wake only after this lock is free.
            drop(gateway);
            return Ok(());
        };
        // Until the gateway has this report the round cannot end, so a hub never sends on without it.
        if self.uplink.workers() > 1 {
            drop(gateway);
            let mut marker = Vec::new();
            frame::push_report(&mut marker, &own);
            self.uplink.send_report(&marker);
            gateway = self.gateway();
        }
        let has_ended = gateway.add_own(own, &mut self.post(&mut wakeups));
        drop(gateway);
        if has_ended? && self.uplink.workers() > 1 {
            self.uplink.end_round();
        }
        Ok(())
    }

    fn post<'a>(&'a self, wakeups: &mut Vec<Wakeup<'a>>) -> impl FnMut(usize, Message) {
        move |thread, message| {
            let inbox = &self.inboxes[thread];
            wakeups.extend(inbox.add(Urgency::Control, |mail| mail.messages.push(message)));
        }
    }

    /// A node is about to wait. Says whether it was the last that worked.
    pub(super) fn stop_working(&self) -> bool {
        self.working.0.fetch_sub(1, Relaxed) == 1
    }

    pub(super) fn start_working(&self) {
        self.working.0.fetch_add(1, Relaxed);
    }
}
