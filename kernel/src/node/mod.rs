//! The node: queueing, execution, rollback and commit for the objects of one thread.
//!
//! A node is a state machine with no I/O and no clock of its own. Its driver feeds it messages with
//! [`Node::receive`], lets it work with [`Node::step`], and carries away [`Node::transmits`] and then
//! [`Node::take_report`].
//!
//! The [`Executor`](executor::Executor) runs events, [`Speculation`](speculation::Speculation) keeps
//! what it takes to undo them, the [`Round`] agrees with the other nodes on what is final, and the
//! [`Budget`] bounds memory. The scheme's [`Policy`] decides what to do next. Only the first two are
//! compiled for each model, and the node reaches them through [`AnyExecutor`].

mod cascade;
mod checkpoint;
mod erased;
mod executor;
mod memory;
mod outbox;
mod output;
mod part;
mod saving_cost;
mod speculation;
#[cfg(test)]
mod tests;
mod validate;

use std::{
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

use self::{
    cascade::CascadeLimiter,
    checkpoint::Restoring,
    erased::Status,
    executor::Slice,
    memory::Budget,
    saving_cost::{Recent, saving_ns},
};
pub(crate) use self::{
    erased::{AnyExecutor, executor},
    output::Output,
};
use crate::{
    configuration::{Configuration, Scheme},
    erased::AnyModel,
    gvt::{GvtUpdate, NodeStatus, Report, Round, Stage},
    handler::Rules,
    heartbeat::Heartbeat,
    key::Key,
    message::{Batch, Message},
    outcome::{RunError, Statistics},
    panic::catch,
    placement::{NodeId, Partition},
    records::RecordBatch,
    scheme::{self, Policy, View},
};

/// The empty batches that are kept for reuse: one for each node, within these limits.
const SPARES: (u32, u32) = (32, 256);

/// How long one step may take, and what else a node knows of real time. The driver has the clock.
#[derive(Clone, Copy)]
pub(crate) struct Timing<'a> {
    /// The most events to run.
    pub slice: usize,
    /// The real time since the driver began.
    pub now: Duration,
    /// Reads that time afresh.
    pub clock: &'a dyn Fn() -> Duration,
    /// When the slice must end, should its events cost more than expected.
    pub deadline: Duration,
    /// The clock is cheap enough to read once in this many events, a power of two.
    pub clock_every: usize,
    /// The mean real time that an event takes.
    pub event_ns: f64,
    /// At least 1. While a node waits, another may have the use of its core.
    pub nodes_per_core: f32,
    pub has_mail: &'a AtomicBool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// Ran this many events, or did something else that may lead to more.
    Worked(usize),
    /// Can do nothing until a message arrives.
    Waiting,
    Finished,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Populating,
    Running,
    Finished,
}

pub(crate) struct Node {
    id: NodeId,
    partition: Partition,
    model: Arc<dyn AnyModel>,
    rules: Rules,
    heartbeat: Arc<Heartbeat>,
    phase: Phase,
    executor: Box<dyn AnyExecutor>,
    /// The commit horizon. No event or antimessage will ever be pending below it.
    committed: Key,
    round: Round,
    budget: Budget,
    scheme: Scheme,
    policy: Box<dyn Policy>,
    cascade: CascadeLimiter,
    recent: Recent,
    transmits: Vec<(NodeId, Batch)>,
    report: Option<Report>,
    spares: Vec<Batch>,
    /// Whether the last GVT update asked for a checkpoint that has not been saved yet.
    is_save_due: bool,
    restoring: Restoring,
    /// As of the last step.
    event_ns: f64,
}

impl Node {
    pub fn new(
        id: NodeId,
        model: Arc<dyn AnyModel>,
        rules: Rules,
        configuration: &Configuration,
        keep_records: bool,
    ) -> Self {
        let partition = Partition::new(rules.objects, &configuration.effective_layout());
        let policy = scheme::policy(configuration, rules.lookahead);
        let output = Output::new(rules.clock, model.record_fields(), keep_records);
        Self {
            id,
            heartbeat: Heartbeat::current(),
            phase: Phase::Populating,
            executor: Arc::clone(&model).executor(rules.clone(), id, partition.clone(), output),
            committed: Key::MIN,
            round: Round::new(rules.lookahead),
            budget: Budget::new(configuration, id),
            partition,
            model,
            rules,
            scheme: configuration.scheme,
            policy,
            cascade: CascadeLimiter::new(),
            recent: Recent::default(),
            transmits: Vec::new(),
            report: None,
            spares: Vec::new(),
            is_save_due: false,
            restoring: Restoring::default(),
            event_ns: 0.0,
        }
    }

    pub fn gvt(&self) -> Key {
        self.round.bounds.gvt()
    }

    /// Whether every node has made its objects, so that events may run.
    pub fn has_started(&self) -> bool {
        self.phase == Phase::Finished || self.gvt() > Key::MIN
    }

    pub fn statistics(&mut self) -> &Statistics {
        self.executor.statistics()
    }

    pub fn receive(&mut self, message: Message) {
        match message {
            _ if self.phase == Phase::Finished => {}
            Message::Batch(mut batch) => {
                let (messages, antimessages) = (batch.len(), batch.antimessages.len());
                self.round.current.received += messages;
                (self.cascade).count_received(messages - antimessages, antimessages);
                self.executor.receive(&mut batch);
                self.keep_spare(batch);
            }
            Message::Poll { ceiling } => self.round.bounds.poll(ceiling),
            Message::GvtUpdate(update) => self.accept(&update),
        }
        self.flush();
    }

    /// Batches for other nodes, to be delivered in this order.
    pub fn transmits(&mut self) -> impl Iterator<Item = (NodeId, Batch)> {
        self.transmits.drain(..)
    }

    /// The node's report, if it has ended a round of GVT. It must follow the batches.
    pub fn take_report(&mut self) -> Option<Report> {
        self.report.take()
    }

    /// How many events have been run again to coast forward, since the last call.
    pub fn take_replayed(&mut self) -> usize {
        self.executor.take_replayed()
    }

    /// Takes back a batch that the driver has serialized, so that its memory is used again.
    pub fn recycle(&mut self, mut batch: Batch) {
        batch.clear();
        self.keep_spare(batch);
    }

    fn keep_spare(&mut self, empty: Batch) {
        if self.spares.len() < self.partition.nodes().clamp(SPARES.0, SPARES.1) as usize {
            self.spares.push(empty);
        }
    }

    /// An empty batch.
    pub fn spare(&mut self) -> Batch {
        self.spares.pop().unwrap_or_else(|| self.model.batch())
    }

    /// The committed records that have not been taken yet.
    pub fn records(&mut self) -> &mut RecordBatch {
        self.executor.output().committed()
    }

    /// If a checkpoint [is due](Self::is_save_due), it must be saved before the next step.
    pub fn step(&mut self, timing: Timing) -> Result<Step, RunError> {
        self.event_ns = timing.event_ns;
        if self.phase == Phase::Finished {
            return Ok(Step::Finished);
        }
        if self.budget.allowance.is_none() {
            return Err(self.out_of_memory());
        }
        if self.phase == Phase::Populating && self.budget.made < self.budget.credit() {
            self.populate(timing.slice)?;
            return Ok(Step::Worked(0));
        }
        self.executor.trim(self.budget.speculation());
        let mut status = self.executor.status();
        self.check_commit_horizon(status.next)?;
        if let Stage::PauseAt(key) = self.round.stage() {
            // A pause undoes all that may yet prove wrong.
            self.executor.rewind(key.min(status.next));
            self.executor.purge();
            self.flush();
            status = self.executor.status();
        }
        let view = self.view(&status, &timing);
        let slice = self.next_slice(&view, &status);
        let is_idle = slice.is_none() && self.has_started();
        self.round.note_idleness(is_idle, timing.now);
        self.round.current.throttled |= is_idle && view.next < Key::MAX;
        // Others may be waiting for this report, so it goes before the next slice.
        if self.round.bounds.can_report() && (slice.is_none() || self.policy.wants_gvt(&view)) {
            self.report(&status, is_idle, &timing);
            return Ok(Step::Worked(0));
        }
        match slice {
            Some(slice) => self.run(slice, &view, &timing).map(Step::Worked),
            None => Ok(Step::Waiting),
        }
    }

    fn populate(&mut self, objects: usize) -> Result<(), RunError> {
        self.reserve_objects()?;
        let credit = self.budget.credit() - self.budget.made;
        let (is_done, made) = self.executor.populate(objects, credit);
        if is_done {
            self.phase = Phase::Running;
        }
        self.budget.made += made;
        self.flush();
        Ok(())
    }

    /// No event may run at or after this.
    fn bound(&self, status: &Status) -> Key {
        self.round.bound().min(status.termination)
    }

    /// Events below this can never be undone.
    fn safe_bound(&self, status: &Status) -> Key {
        (self.round.bounds.safe().min(self.bound(status)))
            .min(status.least_unsent.earliest_effect(self.rules.lookahead))
            .min(self.policy.window_end(self.gvt()))
    }

    fn view(&self, status: &Status, timing: &Timing) -> View {
        let (bounds, work) = (&self.round.bounds, &self.round.current);
        View {
            next: status.next,
            safe: self.safe_bound(status),
            high_water: status.high_water,
            horizon: status.horizon,
            ceiling: bounds.ceiling(),
            polled: bounds.is_polled(),
            ahead: status.ahead,
            executed: work.executed,
            received: work.received,
            elapsed: timing.now - self.round.reported_at(),
            event_ns: timing.event_ns,
            copy_ns: status.copy_ns,
        }
    }

    /// The events to run next, if any may run. Safe events need no allowance for speculation, so the
    /// event that holds GVT back is never blocked by those that ran ahead.
    fn next_slice(&self, view: &View, status: &Status) -> Option<Slice> {
        if self.phase != Phase::Running || !self.has_started() || self.waits_for_records(status) {
            return None;
        }
        if view.next >= view.safe {
            return self.speculative_slice(view, status);
        }
        if !self.policy.is_conservative(view)
            && self.recent.logs_safe_events(view.copy_ns)
            && let Some(slice) = self.speculative_slice(view, status)
        {
            let before = slice.before.min(view.safe);
            return Some(Slice { before, ..slice });
        }
        let credit = self.budget.credit().saturating_sub(self.budget.made);
        (credit > 0).then_some(Slice {
            before: view.safe,
            credit,
            ..Slice::SAFE
        })
    }

    /// Records are written in order, so those of a node that is ahead pile up until GVT passes.
    fn waits_for_records(&self, status: &Status) -> bool {
        status.record_bytes > self.budget.records()
            && status.next > self.gvt()
            && self.round.stage() == Stage::Run
    }

    fn speculative_slice(&self, view: &View, status: &Status) -> Option<Slice> {
        let permit = self.policy.permit(view)?;
        let slice = Slice {
            before: permit.before.min(self.bound(status)),
            events: permit.events,
            saves: true,
            hold: permit.hold,
            is_prompt: self.policy.is_conservative(view) || self.recent.is_wasteful(),
            credit: self.budget.credit(),
            room: (self.budget.speculation()).saturating_sub(2 * status.record_bytes),
        };
        let is_affordable = status.sent_bytes < slice.credit && status.saved_bytes < slice.room;
        let is_allowed = self.round.stage() == Stage::Run && !self.cascade.is_on();
        (is_affordable && is_allowed && slice.events > 0 && view.next < slice.before)
            .then_some(slice)
    }

    fn run(&mut self, mut slice: Slice, view: &View, timing: &Timing) -> Result<usize, RunError> {
        slice.events = slice.events.min(timing.slice);
        if slice.saves && !slice.hold && view.horizon < Key::MAX {
            self.executor.release(Key::MAX);
            self.flush();
        }
        // One catch for the whole slice lets the handler be compiled into the loop.
        let mut unwound = None;
        let result = catch(|| self.executor.run(&slice, timing, &mut unwound));
        let (executed, made) = match (result, unwound) {
            (Ok(counts), _) => counts,
            (Err(panic), Some(call)) => {
                self.executor.fail(&slice, call, panic);
                // The failure ends the run if it is safe, and is not charged if it is not.
                (call.executed, 0)
            }
            (Err(panic), None) => return Err(RunError::Broken(format!("a node {panic}"))),
        };
        self.flush();
        self.recent.count(executed, view.next < view.safe);
        self.round.current.executed += executed;
        if slice.saves {
            self.round.current.logged += executed;
        } else {
            self.budget.made += made;
            self.commit_safe_events();
        }
        Ok(executed)
    }

    fn commit(&mut self, key: Key) {
        self.committed = self.committed.max(key);
        self.executor.commit(self.committed);
    }

    fn commit_safe_events(&mut self) {
        let status = self.executor.status();
        self.commit(status.next.min(self.safe_bound(&status)));
    }

    fn report(&mut self, status: &Status, is_idle: bool, timing: &Timing) {
        let is_halted = is_idle && status.next < self.bound(status).min(status.horizon);
        let statistics = self.executor.statistics();
        statistics.halts += u64::from(is_halted && self.scheme.is_optimistic());
        self.cascade.end_round();
        self.budget.made = 0;
        let unlogged = self.round.current.executed - self.round.current.logged;
        let own = NodeStatus {
            next: match self.phase {
                Phase::Populating => Key::MIN,
                _ => status.next,
            },
            horizon: status.horizon,
            committed: self.committed,
            termination: status.termination,
            bytes: status.model_bytes(),
            rolled_back: statistics.rolled_back,
            nodes_per_core: timing.nodes_per_core,
            event_ns: timing.event_ns,
            spared_ns: unlogged as f64 * saving_ns(status.copy_ns),
        };
        self.report = Some(self.round.report(&own, timing.now));
    }

    /// Commits everything strictly below the new GVT, and whatever else is now known to be safe.
    fn accept(&mut self, update: &GvtUpdate) {
        let work = self.round.accept(update);
        let statistics = self.executor.statistics();
        statistics.gvt_rounds += u64::from(self.id == NodeId::FIRST);
        self.policy.adapt(&work, update, statistics);
        let rollbacks = (statistics.rollbacks + 1) as f64 / (statistics.processed + 1000) as f64;
        self.budget.allowance = update.allowance;
        self.recent.count_waste(&update.utilization);

        let gvt = self.gvt();
        self.commit(gvt);
        if update.gvt >= update.termination {
            // Every node does the same, so the antimessages from this are never sent.
            self.executor.rewind(update.termination);
            self.phase = Phase::Finished;
            return self.executor.commit_records(gvt);
        }
        self.commit_safe_events();
        self.executor.commit_records(gvt);
        self.executor.release(self.committed);
        self.executor.collect_fossils(rollbacks * self.event_ns);
        self.is_save_due = matches!(update.stage, Stage::SaveAt(_)) && self.phase == Phase::Running;
    }

    /// Seals the open batches. From that moment, their messages count as sent for GVT.
    fn flush(&mut self) {
        while self.phase != Phase::Finished
            && let Some((to, least)) = self.executor.next_destination()
        {
            let mut batch = self.spare();
            self.executor.seal(to, &mut batch);
            let (messages, antimessages) = (batch.len(), batch.antimessages.len());
            self.round.bounds.note_sent(least);
            let statistics = self.executor.statistics();
            statistics.messages += (messages - antimessages) as u64;
            statistics.antimessages += antimessages as u64;
            self.transmits.push((to, batch));
        }
    }

    /// The least key that this node still has to run or to send.
    #[cfg(test)]
    pub fn least_outstanding(&mut self) -> Key {
        let status = self.executor.status();
        status.next.min(status.least_unsent)
    }

    /// The batches that have yet to be [taken](Self::transmits).
    #[cfg(test)]
    pub fn untransmitted(&mut self) -> impl Iterator<Item = &mut Batch> {
        self.transmits.iter_mut().map(|(_, batch)| batch)
    }

    /// Whether the node has the answer to its last report.
    #[cfg(test)]
    pub fn can_report(&self) -> bool {
        self.round.bounds.can_report()
    }

    /// Whether the node is in no pause.
    #[cfg(test)]
    pub fn is_running(&self) -> bool {
        self.round.stage() == Stage::Run
    }

    /// The memory that the node holds, speculation included.
    #[cfg(test)]
    pub fn bytes(&mut self) -> usize {
        let status = self.executor.status();
        status.model_bytes() + status.saved_bytes
    }
}
