//! Drives one node on one thread: inbox in, a step, messages and records out.

use std::{
    hint,
    sync::mpsc::{Receiver, SyncSender},
    thread,
    time::{Duration, Instant},
};

use super::{
    pacer::Pacer,
    post::{Mail, Post},
    share::Gauge,
};
use crate::{
    model::Model,
    node::{Node, Pace, Step},
    outcome::{Part, RunError},
    records::RecordBatch,
};

/// A waiting node spins this long, then yields its core until [`YIELD`], then sleeps.
const SPIN: Duration = Duration::from_micros(2);
const YIELD: Duration = Duration::from_micros(500);
/// A step, which checks memory, comes at least this often however fast mail arrives.
const MAIL_PER_STEP: usize = 64;
/// How often progress and records are passed on.
const PUBLISH: Duration = Duration::from_millis(20);
/// Records go sooner if there are this many bytes of them.
const RECORD_BYTES: usize = 256 << 10;

pub(super) struct Driver<'a, M: Model> {
    pub node: Node<M>,
    pub inbox: Receiver<Mail<M::Event>>,
    pub post: Post<'a, M::Event>,
    pub pacer: Pacer,
    pub gauge: &'a Gauge,
    /// Where records go, under this node's index within the worker.
    pub records: Option<(usize, SyncSender<(usize, RecordBatch)>)>,
}

impl<M: Model> Driver<'_, M> {
    pub fn run(mut self) -> Result<Part, RunError> {
        let mut spares = Vec::new();
        let mut now = Instant::now();
        let mut published = now;
        let mut started = None;
        loop {
            for _ in 0..MAIL_PER_STEP {
                let Ok(mail) = self.inbox.try_recv() else {
                    break;
                };
                self.open(mail)?;
            }
            let mut pace = self.pacer.pace();
            if self.node.has_started() {
                started.get_or_insert_with(Instant::now);
            } else {
                pace = Pace {
                    slice: 1024,
                    ..pace
                };
            }
            let step = self.node.step(pace)?;

            let began = std::mem::replace(&mut now, Instant::now());
            for (to, message) in self.node.transmits() {
                spares.extend(self.post.send(to, message, now)?);
            }
            spares.drain(..).for_each(|batch| self.node.recycle(batch));
            self.post.flush_if_due(now);
            if now - published >= PUBLISH || self.node.records().csv().len() >= RECORD_BYTES {
                self.publish();
                published = now;
            }
            match step {
                Step::Worked(0) => {}
                Step::Worked(events) => self.pacer.observe(events, now - began),
                Step::Waiting => {
                    self.post.flush();
                    let mail = self.wait(now);
                    now = Instant::now();
                    self.open(mail)?;
                }
                Step::Finished => break,
            }
        }
        self.post.flush();
        self.publish();
        let wall_s = started.map_or(0.0, |started| (now - started).as_secs_f64());
        Ok(Part {
            wall_s,
            ..self.node.conclude()?
        })
    }

    fn open(&mut self, mail: Mail<M::Event>) -> Result<(), RunError> {
        match mail {
            Mail::Typed(message) => self.node.receive(message),
            Mail::Serialized(bytes) => {
                let mut rest = bytes.as_slice();
                while !rest.is_empty() {
                    let decoded = postcard::take_from_bytes(rest).ok();
                    let (message, after) = decoded
                        .filter(|(message, _)| self.node.admits(message))
                        .ok_or(RunError::Corrupt("a batch of events"))?;
                    self.node.receive(message);
                    rest = after;
                }
            }
            Mail::Abort => return Err(RunError::Cancelled),
        }
        Ok(())
    }

    /// Waits for mail. Answers usually come within microseconds, far sooner than a sleeping thread
    /// wakes, but the thread that has to answer may need this core.
    fn wait(&self, since: Instant) -> Mail<M::Event> {
        loop {
            if let Ok(mail) = self.inbox.try_recv() {
                return mail;
            }
            match since.elapsed() {
                waited if waited < SPIN => hint::spin_loop(),
                waited if waited < YIELD => thread::yield_now(),
                _ => return self.inbox.recv().unwrap_or(Mail::Abort),
            }
        }
    }

    fn publish(&mut self) {
        self.gauge.set(self.node.gvt(), self.node.statistics());
        if let Some((index, records)) = &self.records {
            // This blocks while the reader is behind. If the reader has gone, so is the run going.
            let _ = records.send((*index, self.node.records().take()));
        }
    }
}
