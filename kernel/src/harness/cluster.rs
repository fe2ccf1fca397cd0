//! The harness's driver: nodes of uneven speed, on workers that are joined by FIFO links of uneven
//! delay.
//!
//! It sees everything, so it checks each new GVT against the true least outstanding key.

use std::{
    cell::Cell,
    collections::{BTreeMap, VecDeque},
    marker::PhantomData,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use warpwise_input::Spool;

use crate::{
    Configuration, Model, Outcome, Params, Rng, RunError, Scenario, Simulation,
    checkpoint::{Checkpoint, CheckpointWriter, Piece},
    event::Envelope,
    handler::Rules,
    host::{
        exchange::Exchange,
        inbox::{Mail, Urgency},
        wiring::{Wired, wire},
    },
    key::Key,
    message::{
        Batch, Message,
        frame::{self, Item},
    },
    node::{Step, Timing},
    records::{RecordBatch, RecordMerge},
};

/// Far more turns than any test needs: a run that gets here is going round in circles.
const MOST_TURNS: u64 = 20_000_000;

struct Host {
    wired: Wired,
    /// The chance that it uses a turn.
    speed: f64,
    last: Step,
    /// Whether it was held up between its last step and passing on what that sent.
    is_held_up: bool,
    /// The mail that ends its waiting.
    wakes_for: Urgency,
    gvt: Key,
    is_running: bool,
}

/// The frames on their way to one worker.
struct Downlink {
    /// Each with the turn at which it arrives and its sender, in order of arrival.
    frames: VecDeque<(u64, u32, Vec<u8>)>,
    /// When the latest frame from each other worker arrives. The next may not overtake it.
    arrivals: Vec<u64>,
}

/// What one worker has handled for GVT, as if one thread had done it all.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Load {
    /// The reports that it sent and took, and the polls and updates that it gave its nodes.
    pub messages: u64,
    /// Their size: on the wire if they crossed it, and else in memory.
    pub bytes: u64,
    /// The most frames that it sent at once.
    pub most_frames: usize,
}

impl Load {
    fn add(&mut self, bytes: usize) {
        self.messages += 1;
        self.bytes += bytes as u64;
    }
}

pub(crate) struct Cluster<M: Model> {
    simulation: Simulation,
    hosts: Vec<Host>,
    exchanges: Vec<Exchange>,
    downlinks: Vec<Downlink>,
    /// How many batches in flight have each least key, and the memory of their events.
    in_flight: (BTreeMap<Key, u32>, usize),
    rng: Rng,
    turn: u64,
    mean_delay: f64,
    copy_time: Duration,
    merge: RecordMerge,
    records: String,
    /// How long they were at the latest checkpoint.
    records_saved: usize,
    saving: Option<CheckpointWriter<Spool>>,
    /// The highest GVT that has been checked.
    gvt: Key,
    /// The latest whole one.
    pub checkpoint: Option<Checkpoint>,
    /// By worker.
    pub loads: Vec<Load>,
    /// Times that the nodes were told to pause.
    pub pauses: u64,
    model: PhantomData<M>,
}

/// The least key in `batch`, and the memory of its events.
fn measure<M: Model>(batch: &mut Batch) -> (Key, usize) {
    let least_antimessage = batch.antimessages.iter().map(|anti| anti.key).min();
    let events = batch.events_mut::<M::Event>();
    let keys = events
        .iter()
        .map(|event| event.key)
        .chain(least_antimessage);
    (
        keys.min().unwrap(),
        events.iter().map(Envelope::bytes).sum(),
    )
}

pub(super) fn build<M: Model>(scenario: &Scenario) -> (Arc<M>, Rules) {
    let model = M::build(&mut Params::new(scenario)).unwrap();
    let rules = Rules::new(&model, scenario).unwrap();
    (Arc::new(model), rules)
}

impl<M: Model> Cluster<M> {
    pub fn new(scenario: &Scenario, configuration: &Configuration, seed: u64) -> Self {
        Self::starting_from(None, scenario, configuration, seed)
    }

    fn starting_from(
        resume: Option<Checkpoint>,
        scenario: &Scenario,
        configuration: &Configuration,
        seed: u64,
    ) -> Self {
        let (model, rules) = build::<M>(scenario);
        let mut rng = Rng::new(seed, 0);
        // With seed 0 no worker relays, as none does that has cores of its own.
        let relaying = [0.0, 0.0, 0.5, 1.0][seed as usize % 4];
        let wired = wire(model, &rules, configuration, resume.as_ref(), || {
            rng.chance(relaying)
        });
        let (exchanges, wired) = wired.unwrap();
        let nodes = wired.len();
        let host = |wired| Host {
            wired,
            speed: if rng.chance(0.2) { 0.15 } else { 1.0 },
            last: Step::Worked(0),
            is_held_up: false,
            wakes_for: [Urgency::Events, Urgency::Control][usize::from(rng.chance(0.2))],
            gvt: Key::MIN,
            is_running: true,
        };
        let downlink = |_| Downlink {
            frames: VecDeque::new(),
            arrivals: vec![0; exchanges.len()],
        };
        Self {
            simulation: Simulation::new::<M>(scenario).unwrap(),
            hosts: wired.into_iter().map(host).collect(),
            downlinks: exchanges.iter().map(downlink).collect(),
            loads: vec![Load::default(); exchanges.len()],
            exchanges,
            in_flight: Default::default(),
            mean_delay: [0.0, 1.0, 6.0][rng.below(3) as usize] * nodes as f64,
            copy_time: Duration::from_nanos([1, 30, 300, 30_000][rng.below(4) as usize]),
            rng,
            turn: 0,
            merge: RecordMerge::new(nodes),
            records: String::new(),
            records_saved: 0,
            saving: None,
            gvt: Key::MIN,
            checkpoint: None,
            pauses: 0,
            model: PhantomData,
        }
    }

    /// Runs to the end, and returns the outcome and the records.
    pub fn run(&mut self) -> (Result<Outcome, RunError>, String) {
        (self.drive(), std::mem::take(&mut self.records))
    }

    /// Runs to the end, and returns the outcome and the most memory that all the nodes and their
    /// links ever held.
    pub fn run_metered(&mut self) -> (Result<Outcome, RunError>, usize) {
        let peak = Cell::new(0);
        let result = self.advance_until(|cluster| {
            let held = cluster.hosts.iter_mut().map(|host| host.wired.node.bytes());
            peak.set(peak.get().max(held.sum::<usize>() + cluster.in_flight.1));
            false
        });
        (result.and_then(|()| self.drive()), peak.get())
    }

    /// Runs through a few checkpoints and on to some moment after. False if the run ends first.
    pub fn run_to_a_crash(&mut self) -> bool {
        for _ in 0..=self.rng.below(2) {
            let ask_at = self.turn + self.rng.exponential(8.0 * self.hosts.len() as f64) as u64;
            self.advance_until(|cluster| cluster.turn >= ask_at)
                .unwrap();
            self.checkpoint = None;
            self.exchanges[0].request_checkpoint();
            self.advance_until(|cluster| cluster.checkpoint.is_some())
                .unwrap();
        }
        let crash_at = self.turn + self.rng.exponential(20.0 * self.hosts.len() as f64) as u64;
        self.advance_until(|cluster| cluster.turn >= crash_at)
            .unwrap();
        self.checkpoint.is_some()
    }

    /// Replaces all the nodes with new ones that start from the checkpoint, as do the records.
    pub fn recover(&mut self, scenario: &Scenario, configuration: &Configuration) {
        let stored = self.checkpoint.as_ref().unwrap().stored();
        let resume = Checkpoint::open(stored.clone()).unwrap();
        let fresh = Self::starting_from(Some(resume), scenario, configuration, self.rng.bits());
        let old = std::mem::replace(self, fresh);
        self.records = old.records[..old.records_saved].to_owned();
    }

    fn advance_until(&mut self, done: impl Fn(&mut Self) -> bool) -> Result<(), RunError> {
        let is_over = |host: &Host| host.last == Step::Finished && !host.is_held_up;
        while !done(self) && !self.hosts.iter().all(is_over) {
            let has_frames = self.downlinks.iter().any(|link| !link.frames.is_empty());
            assert!(
                has_frames || self.hosts.iter().any(|host| self.is_awake(host)),
                "deadlock"
            );
            assert!(self.turn < MOST_TURNS, "livelock");
            self.turn += 1;
            let index = self.rng.below(self.hosts.len() as u32) as usize;
            self.deliver(index)?;
            if self.rng.chance(self.hosts[index].speed) && self.is_awake(&self.hosts[index]) {
                self.take_turn(index)?;
            }
        }
        Ok(())
    }

    /// Like a thread, a waiting node does nothing until a message wakes it.
    fn is_awake(&self, host: &Host) -> bool {
        let inbox = &self.exchanges[host.wired.worker].inboxes[host.wired.thread];
        match host.last {
            _ if host.is_held_up => true,
            Step::Worked(_) => true,
            Step::Waiting => inbox.flag(host.wakes_for).load(Relaxed),
            Step::Finished => false,
        }
    }

    fn drive(&mut self) -> Result<Outcome, RunError> {
        self.advance_until(|_| false)?;
        let parts = self.hosts.iter_mut().map(|host| host.wired.node.part());
        self.simulation
            .outcome(parts.collect::<Result<Vec<_>, _>>()?)
    }

    fn now(&self) -> Duration {
        Duration::from_micros(50 * self.turn)
    }

    fn take_turn(&mut self, index: usize) -> Result<(), RunError> {
        if !std::mem::take(&mut self.hosts[index].is_held_up) {
            self.receive(index)?;
            self.step(index)?;
            self.check_gvt(index);
            if self.rng.chance(0.2) {
                self.hosts[index].is_held_up = true;
                return Ok(());
            }
        }
        self.transmit(index)
    }

    fn receive(&mut self, index: usize) -> Result<(), RunError> {
        let (host, mut mail) = (&mut self.hosts[index], Mail::default());
        if host.last == Step::Waiting {
            host.wired.wake(&self.exchanges);
        }
        let Wired {
            node,
            worker,
            thread,
            ..
        } = &mut host.wired;
        self.exchanges[*worker].inboxes[*thread].collect(&mut mail);
        let mut land = |batch: &mut Batch| {
            let ((least, bytes), (keys, all_bytes)) = (measure::<M>(batch), &mut self.in_flight);
            *all_bytes = all_bytes.saturating_sub(bytes);
            let count = keys.remove(&least).expect("a batch arrives as it was sent");
            keys.extend((count > 1).then(|| (least, count - 1)));
        };
        let rest = &mut &mail.serialized[..];
        while !rest.is_empty() {
            let mut batch = Batch::of::<M::Event>(Vec::new());
            batch.read(rest).unwrap();
            land(&mut batch);
        }
        node.receive_serialized(&mail.serialized)?;
        for mut message in mail.messages {
            match &mut message {
                Message::Batch(batch) => {
                    assert!(node.is_valid(batch));
                    land(batch);
                }
                _ => self.loads[*worker].add(size_of::<Message>()),
            }
            node.receive(message);
        }
        let batch = RecordBatch::decode(&node.records().take().encode())?;
        self.records.push_str(self.merge.push(index, batch).csv());
        self.save_if_due(index)
    }

    fn save_if_due(&mut self, index: usize) -> Result<(), RunError> {
        let nodes = self.hosts.len() as u32;
        let (node, mut is_whole) = (&mut self.hosts[index].wired.node, false);
        if node.is_save_due() {
            let writer = self
                .saving
                .get_or_insert_with(|| CheckpointWriter::spooling(nodes));
            node.save(&mut |piece| is_whole = writer.add(Piece::decode(piece.encode()).unwrap()))?;
        }
        if let Some(writer) = self.saving.take_if(|_| is_whole) {
            self.checkpoint = Some(writer.into_checkpoint().unwrap());
            self.records_saved = self.records.len();
        }
        Ok(())
    }

    fn step(&mut self, index: usize) -> Result<(), RunError> {
        // Each reading of the clock is a little later, so that copies seem to take time.
        let (now, tick, readings) = (self.now(), self.copy_time, Cell::new(0));
        let timing = Timing {
            slice: 1 + self.rng.below(12) as usize,
            event_ns: [10.0, 1e3, 5e6][self.rng.below(3) as usize],
            now,
            clock: &|| now + tick * readings.replace(readings.get() + 1),
            deadline: now + 3 * tick,
            clock_every: 1 << self.rng.below(6),
            nodes_per_core: 1.0,
            has_mail: &AtomicBool::new(self.rng.chance(0.1)),
        };
        let host = &mut self.hosts[index];
        let node = &mut host.wired.node;
        let can_report = node.can_report();
        host.last = node.step(timing)?;
        if can_report && !node.can_report() {
            self.loads[host.wired.worker].add(size_of::<crate::gvt::Report>());
        }
        let was_running = std::mem::replace(&mut host.is_running, node.is_running());
        self.pauses += u64::from(index == 0 && was_running && !host.is_running);
        for (least, bytes) in node.untransmitted().map(measure::<M>) {
            *self.in_flight.0.entry(least).or_default() += 1;
            self.in_flight.1 += bytes;
        }
        Ok(())
    }

    fn transmit(&mut self, index: usize) -> Result<(), RunError> {
        let (now, host) = (self.now(), &mut self.hosts[index]);
        let frames = (host.wired).transmit(&self.exchanges, now, host.last == Step::Waiting)?;
        let from = host.wired.worker;
        self.post(from, frames)
    }

    fn post(&mut self, from: usize, frames: Vec<(u32, Vec<u8>)>) -> Result<(), RunError> {
        self.loads[from].most_frames = self.loads[from].most_frames.max(frames.len());
        for (to, frame) in frames {
            let mut rest = &frame[..];
            while !rest.is_empty() {
                let before = rest.len();
                if let Item::Report(_) = frame::take_item(&mut rest)? {
                    self.loads[from].add(before - rest.len());
                    self.loads[to as usize].add(before - rest.len());
                }
            }
            let link = &mut self.downlinks[to as usize];
            let stall = if self.rng.chance(0.02) { 20.0 } else { 1.0 };
            let delay = self.rng.exponential(stall * self.mean_delay) as u64;
            let due = link.arrivals[from].max(self.turn + delay);
            link.arrivals[from] = due;
            let place = link.frames.partition_point(|(other, ..)| *other <= due);
            link.frames.insert(place, (due, from as u32, frame));
        }
        Ok(())
    }

    /// Delivers the frames that have come to the worker of a node.
    fn deliver(&mut self, index: usize) -> Result<(), RunError> {
        let worker = self.hosts[index].wired.worker;
        let frames = &mut self.downlinks[worker].frames;
        while let Some((_, from, frame)) = frames.pop_front_if(|(due, ..)| *due <= self.turn) {
            self.exchanges[worker].deliver(from, &frame)?;
        }
        self.post(worker, self.hosts[index].wired.take_frames())
    }

    fn check_gvt(&mut self, index: usize) {
        let gvt = self.hosts[index].wired.node.gvt();
        assert!(
            gvt >= std::mem::replace(&mut self.hosts[index].gvt, gvt),
            "GVT fell"
        );
        if gvt <= self.gvt {
            return;
        }
        self.gvt = gvt;
        for host in &mut self.hosts {
            assert!(
                host.wired.node.least_outstanding() >= gvt,
                "GVT passed a pending event"
            );
        }
        let least_in_flight = self.in_flight.0.keys().next();
        assert!(
            least_in_flight.is_none_or(|key| *key >= gvt),
            "GVT passed a message in flight"
        );
    }
}
