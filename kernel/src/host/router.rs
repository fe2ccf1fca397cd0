//! Carries what one node sends: typed through memory within its worker, and as bytes beyond it.
//!
//! The node serializes its own batches and gathers them by worker. It moves them to the worker's open
//! frames only now and then, so that the threads seldom meet at a lock.

use std::time::Duration;

use super::{coalescing::Coalescing, exchange::Exchange, inbox::Urgency, uplink::FULL};
use crate::{
    configuration::Scheme,
    message::{Batch, Message, frame},
    node::Node,
    outcome::RunError,
};

pub(crate) struct Router {
    thread: usize,
    /// Whether events are of any use to other workers before the round ends, and can reach them by then.
    sends_early: bool,
    /// For the worker's other threads.
    typed: Vec<(u32, Batch)>,
    emptied: Vec<Batch>,
    /// Items of frames by worker, and the workers that have any.
    items: Vec<Vec<u8>>,
    addressed: Vec<u32>,
    /// When the first of them was sent.
    oldest: Option<Duration>,
    coalescing: Coalescing,
}

impl Router {
    pub fn new(exchange: &Exchange, thread: usize, scheme: Scheme) -> Self {
        Self {
            thread,
            sends_early: scheme.is_optimistic() && !exchange.uplink.relays,
            typed: Vec::new(),
            emptied: Vec::new(),
            items: vec![Vec::new(); exchange.uplink.workers()],
            addressed: Vec::new(),
            oldest: None,
            coalescing: Coalescing::new(exchange.uplink.workers()),
        }
    }

    /// How long events for other workers may wait.
    pub fn wait(&self) -> Duration {
        self.coalescing.time()
    }

    /// Takes the node's batches and its report, and sends the frames that would be late by the time
    /// of its `next` call. Says whether it sent any for that reason.
    pub fn transmit(
        &mut self,
        node: &mut Node,
        exchange: &Exchange,
        (now, next): (Duration, Duration),
    ) -> Result<bool, RunError> {
        let mut is_full = false;
        for (to, batch) in node.transmits() {
            let (worker, thread) = exchange.addresses[to.index()];
            if worker == exchange.worker {
                self.typed.push((thread, batch));
                continue;
            }
            let items = &mut self.items[worker as usize];
            if items.is_empty() {
                self.addressed.push(worker);
                self.oldest.get_or_insert(now);
            }
            frame::push_batch(items, thread, &batch)
                .map_err(|error| RunError::unserializable("event", &error))?;
            is_full |= items.len() >= FULL;
            self.emptied.push(batch);
        }
        self.emptied.drain(..).for_each(|batch| node.recycle(batch));
        self.hand_to_neighbours(exchange);

        let report = node.take_report();
        let is_old = |oldest| self.sends_early && oldest + self.wait() / 2 <= next;
        if is_full || report.is_some() || self.oldest.is_some_and(is_old) {
            self.deposit(exchange);
        }
        if let Some(report) = report {
            exchange.report(self.thread, report)?;
        }
        if exchange.uplink.workers() == 1 || !self.sends_early {
            return Ok(false);
        }
        self.coalescing.adapt(now, node.statistics());
        let is_due = exchange.uplink.is_due(next);
        if is_due {
            self.deposit(exchange);
            exchange.uplink.flush();
        }
        Ok(is_due)
    }

    fn hand_to_neighbours(&mut self, exchange: &Exchange) {
        self.typed.sort_by_key(|(thread, _)| *thread);
        while let Some(&(thread, _)) = self.typed.last() {
            let first = self.typed.partition_point(|(other, _)| *other < thread);
            let batches = (self.typed.drain(first..)).map(|(_, batch)| Message::Batch(batch));
            let inbox = &exchange.inboxes[thread as usize];
            inbox.add(Urgency::Events, |mail| mail.messages.extend(batches));
        }
    }

    fn deposit(&mut self, exchange: &Exchange) {
        for worker in self.addressed.drain(..) {
            exchange
                .uplink
                .deposit(worker, &mut self.items[worker as usize]);
        }
        if let Some(oldest) = self.oldest.take() {
            exchange.uplink.send_by(oldest + self.wait());
        }
    }

    /// The node is about to wait for mail. Follow with [`Self::resume`].
    pub fn pause(&mut self, exchange: &Exchange) {
        if exchange.uplink.workers() > 1 && self.sends_early {
            self.deposit(exchange);
            if exchange.stop_working() {
                exchange.uplink.flush();
            }
        }
    }

    pub fn resume(&self, exchange: &Exchange) {
        if exchange.uplink.workers() > 1 && self.sends_early {
            exchange.start_working();
        }
    }
}
