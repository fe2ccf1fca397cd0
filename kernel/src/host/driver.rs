//! Drives one node on one thread: inbox in, a step, messages and records out.

use std::{
    mem,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::{Duration, Instant},
};

use super::{
    exchange::Exchange,
    inbox::{Mail, Urgency},
    outlet::{Delivery, Outlet},
    oversubscription::Oversubscription,
    progress::NodeProgress,
    router::Router,
    slice_sizer::SliceSizer,
    watchdog::POLL_INTERVAL,
};
use crate::{
    configuration::Scheme,
    heartbeat::Heartbeat,
    node::{Node, Step, Timing},
    outcome::{Part, RunError},
};

/// Objects made in one step.
const POPULATE: usize = 1024;
/// How often progress and records are passed on.
const PUBLISH: Duration = Duration::from_millis(20);
/// Records go sooner if there are this many bytes of them.
const RECORD_BYTES: usize = 256 << 10;
/// An inbox keeps no more room than this for the bytes that come next.
const KEPT_BYTES: usize = 1 << 20;
/// With more nodes than this there is nearly always mail, so events that arrive end no slice.
const FEW_NODES: usize = 4;

pub(super) struct Driver<'a> {
    pub node: Node,
    pub thread: usize,
    pub exchange: &'a Exchange,
    pub router: Router,
    pub sizer: SliceSizer,
    pub progress: &'a NodeProgress,
    pub heartbeat: &'a Heartbeat,
    pub outlet: &'a Outlet,
    pub cancelled: &'a AtomicBool,
    pub oversubscription: Oversubscription,
    pub scheme: Scheme,
    /// How long this node sleeps for each event.
    pub dilation: Duration,
    pub keep_records: bool,
    /// The start of the clock that the nodes of this worker share.
    pub epoch: Instant,
}

impl Driver<'_> {
    pub fn run(mut self) -> Result<Part, RunError> {
        let (inbox, epoch) = (&self.exchange.inboxes[self.thread], self.epoch);
        let interruption = match self.exchange.addresses.len() {
            ..=FEW_NODES => Urgency::Events,
            _ => Urgency::Control,
        };
        let mut mail = Mail::default();
        let mut now = epoch.elapsed();
        let (mut published, mut next_yield, mut started) = (now, now, None);
        loop {
            if inbox.collect(&mut mail) {
                self.open(&mut mail)?;
                // Others may be waiting for what the mail led to, so it goes before the next slice.
                self.transmit(now, now)?;
            }
            let mut slice = POPULATE;
            if self.node.has_started() {
                started.get_or_insert_with(|| epoch.elapsed());
                slice = self.sizer.slice();
            }
            let timing = Timing {
                slice,
                now,
                event_ns: self.sizer.event_ns(),
                clock: &|| epoch.elapsed(),
                deadline: now + self.sizer.slice_time(),
                clock_every: self.sizer.clock_every(),
                nodes_per_core: self.oversubscription.nodes_per_core,
                has_mail: inbox.flag(interruption),
            };
            let step = self.node.step(timing)?;
            self.heartbeat.beat();
            self.dilate(step);

            let began = mem::replace(&mut now, epoch.elapsed());
            let has_flushed = self.transmit(now, now + self.sizer.typical_event())?;
            // The threads that carry frames in and out may be waiting for this core.
            if self.oversubscription.yields_to_links && (has_flushed || now >= next_yield) {
                next_yield = now + self.router.wait() / 2;
                thread::yield_now();
            }
            if now - published >= PUBLISH || self.node.records().csv().len() >= RECORD_BYTES {
                self.publish();
                published = now;
            }
            match step {
                Step::Worked(0) => {}
                Step::Worked(events) => self.sizer.observe(events, now - began),
                Step::Waiting => {
                    self.wait();
                    now = epoch.elapsed();
                }
                Step::Finished => break,
            }
        }
        self.publish();
        let wall_s = started.map_or(0.0, |started| now.saturating_sub(started).as_secs_f64());
        Ok(Part {
            wall_s,
            ..self.node.part()?
        })
    }

    fn open(&mut self, mail: &mut Mail) -> Result<(), RunError> {
        if mail.is_aborted {
            return Err(RunError::Cancelled);
        }
        self.node.receive_serialized(&mail.serialized)?;
        mail.serialized.clear();
        mail.serialized.shrink_to(KEPT_BYTES);
        (mail.messages.drain(..)).for_each(|message| self.node.receive(message));
        if self.node.is_save_due() {
            // The records that a checkpoint leaves behind go ahead of it.
            self.publish();
            let (outlet, thread, room) = (self.outlet, self.thread, self.node.output_room());
            let send = |piece| outlet.send(thread, Delivery::Saved(piece), room);
            (self.node).save(&mut |piece| self.heartbeat.waiting(|| send(piece)))?;
        }
        Ok(())
    }

    fn transmit(&mut self, now: Duration, next: Duration) -> Result<bool, RunError> {
        (self.router).transmit(&mut self.node, self.exchange, (now, next))
    }

    /// Sleeps for the handlers that have been called, before anything that they sent can leave.
    fn dilate(&mut self, step: Step) {
        if let (false, Step::Worked(events)) = (self.dilation.is_zero(), step) {
            let calls = events + self.node.take_replayed();
            let mut left = self.dilation.saturating_mul(calls as u32);
            while !left.is_zero() && !self.cancelled.load(Relaxed) {
                let nap = left.min(POLL_INTERVAL);
                self.heartbeat.waiting(|| thread::sleep(nap));
                left -= nap;
            }
        }
    }

    /// A node that waits has reported, so a GVT update will come.
    fn wait(&mut self) {
        let is_worth_waking = self.oversubscription.is_worth_waking(self.sizer.event_ns());
        let urgency = match self.scheme.is_optimistic() && is_worth_waking {
            true => Urgency::Events,
            false => Urgency::Control,
        };
        let inbox = &self.exchange.inboxes[self.thread];
        self.router.pause(self.exchange);
        (self.heartbeat).waiting(|| inbox.wait(urgency, &self.oversubscription));
        self.router.resume(self.exchange);
    }

    fn publish(&mut self) {
        self.progress.set(self.node.gvt(), self.node.statistics());
        if self.keep_records {
            let (records, room) = (self.node.records().take(), self.node.output_room());
            let send = || {
                self.outlet
                    .send(self.thread, Delivery::Records(records), room)
            };
            self.heartbeat.waiting(send);
        }
    }
}
