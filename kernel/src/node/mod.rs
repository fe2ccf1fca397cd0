//! The node engine: queueing, execution, rollback and commit for one share of the objects.
//!
//! A node is a state machine with no I/O and no clock. Its driver feeds it messages with
//! [`Node::receive`], lets it work with [`Node::step`], and carries away [`Node::transmits`].

mod admit;
mod brake;
mod commit;
mod execute;
mod history;
mod memory;
mod outbox;
mod output;
mod rollback;
mod save;
#[cfg(test)]
mod tests;
mod trail;

use std::{
    mem,
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

use self::{
    brake::Brake, history::History, memory::Budget, outbox::Outbox, output::Output, trail::Trails,
};
use crate::{
    checkpoint::Piece,
    configuration::Configuration,
    event::{Antimessage, Tag},
    gvt::{LEADER, Leader, Ledger, Report, Stage},
    handler::{Handler, Rules},
    key::Key,
    message::{Batch, Message},
    model::Model,
    object::Object,
    outcome::{RunError, Statistics},
    placement::{NodeId, Partition},
    queue::Queue,
    records::RecordBatch,
    scheme::{self, Permit, Policy, View, Yield},
};

/// How much a node does in one step. The driver, which has a clock, decides.
#[derive(Clone, Copy)]
pub(crate) struct Pace<'a> {
    /// The most events to run.
    pub slice: usize,
    /// The real time since the driver began.
    pub now: Duration,
    /// Rounds of GVT closer together than this are costly.
    pub round_spacing: Duration,
    /// The mean real time that an event takes.
    pub event_ns: f64,
    /// Ends a speculative slice after the current event: mail may make the next not worth running.
    pub interrupt: &'a AtomicBool,
    /// Does the same when it says so. Given when events are costly enough to ask after each.
    pub overdue: Option<&'a dyn Fn() -> bool>,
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

pub(crate) struct Node<M: Model> {
    id: NodeId,
    phase: Phase,
    partition: Partition,
    handler: Handler<M>,
    objects: Vec<Object<M::State>>,
    queue: Queue<M::Event>,
    outbox: Outbox<M::Event>,
    output: Output<M::Record>,
    budget: Budget,

    history: History<M>,
    trails: Trails<M>,
    /// No uncommitted event here has a higher key, so an event above it is no straggler.
    high_water: Key,
    tag: Tag,
    /// Antimessages for this node's own objects, waiting within one rollback cascade.
    doomed: Vec<Antimessage>,

    policy: Box<dyn Policy>,
    optimistic: bool,
    brake: Brake,
    ledger: Ledger,
    leader: Option<Leader>,
    /// Where the last verdict said that a stop or failure, perhaps speculative, ends the run.
    announced_halt: Key,
    stage: Stage,
    saved: Option<Result<Piece, RunError>>,
    this_round: Yield,
    /// The round whose verdict is awaited.
    last_round: Yield,
    received_this_round: usize,
    now: Duration,
    reported_at: Duration,
    round_spacing: Duration,
    event_ns: f64,
    statistics: Statistics,
}

impl<M: Model> Node<M> {
    pub fn new(
        id: NodeId,
        model: Arc<M>,
        rules: Rules,
        configuration: &Configuration,
        keep_records: bool,
    ) -> Self {
        let layout = configuration.effective_layout();
        let partition = Partition::new(rules.objects, &layout);
        let policy = scheme::policy(configuration, rules.lookahead);
        let optimistic = policy.is_optimistic();
        let margin = policy.irrevocable_ticks();
        Self {
            id,
            phase: Phase::Populating,
            objects: Vec::new(),
            queue: Queue::new(),
            outbox: Outbox::new(layout.nodes()),
            output: Output::new(rules.clock, keep_records),
            budget: Budget::new(configuration.memory, layout.threads),
            history: History::new(),
            trails: Trails::new(partition.slots(id)),
            high_water: Key::MIN,
            tag: Tag::FIRST,
            doomed: Vec::new(),
            policy,
            optimistic,
            brake: Brake::new(),
            ledger: Ledger::new(id, layout.nodes()),
            leader: (id == LEADER).then(|| Leader::new(layout.nodes(), optimistic, margin)),
            announced_halt: Key::MAX,
            stage: Stage::Run,
            saved: None,
            this_round: Yield::default(),
            last_round: Yield::default(),
            received_this_round: 0,
            now: Duration::ZERO,
            reported_at: Duration::ZERO,
            round_spacing: Duration::ZERO,
            event_ns: 0.0,
            statistics: Statistics::default(),
            handler: Handler::new(model, rules),
            partition,
        }
    }

    pub fn gvt(&self) -> Key {
        self.ledger.gvt()
    }

    /// Whether every node has made its objects, so that events may run.
    pub fn has_started(&self) -> bool {
        self.phase == Phase::Finished || self.ledger.settled_gvt().is_some()
    }

    pub fn statistics(&self) -> &Statistics {
        &self.statistics
    }

    pub fn receive(&mut self, message: Message<M::Event>) {
        match message {
            _ if self.phase == Phase::Finished => {}
            Message::Batch { round, batch } => self.take_in(round, batch),
            Message::Report(report) => self.lead(&report),
            Message::Poll(poll) => self.ledger.poll(poll),
            Message::Verdict(verdict) => self.commit(&verdict),
        }
        if self.phase != Phase::Finished {
            self.flush();
        }
    }

    /// Messages for other nodes, to be delivered in this order.
    pub fn transmits(&mut self) -> impl Iterator<Item = (NodeId, Message<M::Event>)> {
        self.outbox.transmits()
    }

    /// Takes back a batch that the driver has serialized, so that its memory is used again.
    pub fn recycle(&mut self, batch: Batch<M::Event>) {
        self.outbox.recycle(batch);
    }

    /// The committed records that have not been taken yet.
    pub fn records(&mut self) -> &mut RecordBatch {
        self.output.committed()
    }

    pub fn step(&mut self, pace: Pace) -> Result<Step, RunError> {
        (self.now, self.round_spacing) = (pace.now, pace.round_spacing);
        self.event_ns = pace.event_ns;
        // Others may be waiting for this report, so it goes before the next slice.
        if self.phase == Phase::Running && self.ledger.can_report() && self.wants_gvt() {
            self.report_if_due();
            return Ok(Step::Worked(0));
        }
        let executed = match self.phase {
            Phase::Finished => return Ok(Step::Finished),
            Phase::Populating => {
                self.populate(pace.slice)?;
                self.flush();
                return Ok(Step::Worked(0));
            }
            Phase::Running if self.has_started() => self.run_slice(pace)?,
            Phase::Running => 0,
        };
        self.flush();
        if executed == 0 && self.has_started() {
            self.this_round.waited = true;
            self.this_round.throttled |= self.queue.next_key() < Key::MAX;
        }
        let reported = self.ledger.can_report() && self.report_if_due();
        Ok(if executed > 0 || reported {
            Step::Worked(executed)
        } else {
            Step::Waiting
        })
    }

    fn run_slice(&mut self, pace: Pace) -> Result<usize, RunError> {
        self.check_gvt()?;
        let mut permit = self.make_room()?;
        permit.events = permit.events.min(pace.slice);
        if !permit.hold {
            self.outbox.release_all();
        }
        let executed = if self.optimistic {
            self.execute::<true>(permit, &pace)?
        } else {
            self.execute::<false>(permit, &pace)?
        };
        self.this_round.executed += executed;
        self.statistics.processed += executed as u64;
        self.statistics.most_ahead = self.statistics.most_ahead.max(self.history.live() as u64);
        Ok(executed)
    }

    fn view(&mut self) -> View {
        View {
            next: self.queue.next_key(),
            settled_gvt: self.ledger.settled_gvt().unwrap_or(Key::MIN),
            high_water: self.high_water,
            horizon: self.outbox.horizon(),
            ceiling: self.ledger.ceiling(),
            polled: self.ledger.is_polled(),
            ahead: self.history.live(),
            executed: self.this_round.executed,
            received: self.received_this_round,
            round_spacing: self.round_spacing,
            elapsed: self.now - self.reported_at,
        }
    }

    /// What the policy allows, within the memory budget and short of any halt.
    fn permit(&self, view: &View) -> Permit {
        let permit = self.policy.permit(view);
        let braked = if self.has_sent_enough() {
            Key::MIN
        } else {
            self.brake
                .bound(view.settled_gvt, self.handler.rules.lookahead)
        };
        Permit {
            before: permit
                .before
                .min(self.output.halt())
                .min(self.announced_halt)
                .min(self.stage.bound())
                .min(braked),
            events: permit.events.min(self.affordable_events()),
            ..permit
        }
    }

    fn wants_gvt(&mut self) -> bool {
        let view = self.view();
        self.policy.wants_gvt(&view)
    }

    fn report_if_due(&mut self) -> bool {
        let view = self.view();
        let permit = self.permit(&view);
        let stuck = permit.events == 0 || view.next >= permit.before;
        if self.has_started() && !stuck && !self.policy.wants_gvt(&view) {
            return false;
        }
        let throttled = stuck && view.next < Key::MAX;
        self.statistics.halts += u64::from(throttled && permit.events == 0);
        self.last_round = mem::take(&mut self.this_round);
        self.last_round.throttled |= throttled;
        self.last_round.waited |= stuck;
        (self.received_this_round, self.reported_at) = (0, self.now);
        self.brake.end_round();

        let report = self.ledger.report(
            view.next.min(view.horizon),
            self.output.halt(),
            self.last_round.waited,
        );
        if self.leader.is_some() {
            self.lead(&report);
        } else {
            self.outbox.transmit(LEADER, Message::Report(report));
        }
        true
    }

    fn lead(&mut self, report: &Report) {
        let Some(leader) = &mut self.leader else {
            return;
        };
        let mut own = None;
        leader.receive(report, |to, message| match to {
            LEADER => own = Some(message),
            other => self.outbox.transmit(other, message),
        });
        if let Some(message) = own {
            self.receive(message);
        }
    }

    fn take_in(&mut self, round: u64, mut batch: Batch<M::Event>) {
        self.ledger.count_received(round, batch.len());
        self.received_this_round += batch.len();
        self.brake
            .count_received(batch.events.len(), batch.antimessages.len());
        // Events first: an antimessage may travel with the event that it cancels.
        batch
            .events
            .drain(..)
            .for_each(|event| self.queue.push(event));
        self.doomed.append(&mut batch.antimessages);
        self.annihilate();
        self.outbox.recycle(batch);
    }

    fn flush(&mut self) {
        self.outbox.flush(&mut self.ledger, &mut self.statistics);
    }

    /// The least key that this node still has to run or to send.
    #[cfg(test)]
    pub fn least_outstanding(&mut self) -> Key {
        let unflushed = self.outbox.least_unflushed();
        self.queue
            .next_key()
            .min(self.outbox.horizon())
            .min(unflushed)
    }
}
