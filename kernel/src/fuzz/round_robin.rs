//! A small run whose nodes take turns on one thread, with all their mail in serialized form.
//!
//! Unlike the harness's cluster it checks no invariant of the run, since the messages may be false.

use std::{
    cell::Cell,
    mem,
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

use super::model::{FuzzModel, OBJECTS};
use crate::{
    Configuration, Layout, RunError, Scenario, Scheme, Simulation,
    checkpoint::{Checkpoint, Piece},
    handler::Rules,
    host::{
        exchange::Exchange,
        inbox::Mail,
        wiring::{Wired, wire},
    },
    node::{Step, Timing},
    outcome::Part,
    records::RecordBatch,
};

/// Each on a worker of its own.
pub(super) const NODES: u8 = 3;

pub(super) fn simulation() -> Simulation {
    Simulation::new::<FuzzModel>(&Scenario::new("subject")).unwrap()
}

pub(super) struct RoundRobin {
    nodes: Vec<Wired>,
    exchanges: Vec<Exchange>,
    /// By receiver and sender.
    frames: Vec<Vec<Vec<u8>>>,
    pieces: Vec<Piece>,
    parts: Vec<Option<Part>>,
    turn: u32,
}

impl RoundRobin {
    pub fn new(scheme: Scheme) -> Self {
        Self::starting_from(scheme, None).unwrap()
    }

    pub fn starting_from(scheme: Scheme, resume: Option<&Checkpoint>) -> Result<Self, RunError> {
        let rules = Rules::new(&FuzzModel, &Scenario::new("subject")).unwrap();
        let configuration = Configuration::new(scheme, Layout::new(NODES.into(), 1));
        let (exchanges, nodes) = wire(Arc::new(FuzzModel), &rules, &configuration, resume, || {
            false
        })?;
        Ok(Self {
            frames: vec![vec![Vec::new(); nodes.len()]; nodes.len()],
            pieces: Vec::new(),
            parts: vec![None; nodes.len()],
            turn: 0,
            nodes,
            exchanges,
        })
    }

    /// What a node will find at its next turn, from the node before it.
    pub fn mail(&mut self, node: u8) -> &mut Vec<u8> {
        let (node, nodes) = (usize::from(node), self.nodes.len());
        &mut self.frames[node % nodes][(node + nodes - 1) % nodes]
    }

    pub fn records(&mut self) -> RecordBatch {
        self.nodes[0].node.records().take()
    }

    /// The pieces of a checkpoint from the middle of the run.
    pub fn save(mut self) -> Vec<Piece> {
        self.advance(3 * self.nodes.len() as u32).unwrap();
        self.exchanges[0].request_checkpoint();
        self.advance(300).unwrap();
        let ends = self.pieces.iter().filter(|piece| piece.is_last());
        assert_eq!(ends.count(), self.nodes.len());
        self.pieces
    }

    pub fn finish(mut self) -> Vec<Part> {
        self.advance(1000).unwrap();
        self.parts.into_iter().map(Option::unwrap).collect()
    }

    pub fn advance(&mut self, turns: u32) -> Result<(), RunError> {
        let result = (0..turns).try_for_each(|_| self.take_turn());
        if let Err(RunError::Broken(why)) = &result {
            panic!("{why}");
        }
        result
    }

    fn take_turn(&mut self) -> Result<(), RunError> {
        let index = self.turn as usize % self.nodes.len();
        self.turn += 1;
        if self.parts[index].is_some() {
            return Ok(());
        }
        let (exchange, mut mail) = (&self.exchanges[index], Mail::default());
        for (from, frame) in (0..).zip(&mut self.frames[index]) {
            exchange.deliver(from, &mem::take(frame))?;
        }
        exchange.inboxes[0].collect(&mut mail);
        let node = &mut self.nodes[index].node;
        node.receive_serialized(&mail.serialized)?;
        (mail.messages.into_iter()).for_each(|message| node.receive(message));
        if node.is_save_due() {
            node.save(&mut |piece| self.pieces.push(piece))?;
        }
        let now = Duration::from_millis(self.turn.into());
        let readings = Cell::new(0);
        let step = node.step(Timing {
            slice: 4,
            now,
            event_ns: 100.0,
            clock: &|| Duration::from_nanos(readings.replace(readings.get() + 100)),
            deadline: Duration::MAX,
            clock_every: 64,
            nodes_per_core: 1.0,
            has_mail: &AtomicBool::new(false),
        })?;
        for (to, frame) in self.nodes[index].transmit(&self.exchanges, now, false)? {
            self.frames[to as usize][index].extend(frame);
        }
        if step == Step::Finished {
            let part = self.nodes[index].node.part()?;
            if let Some(termination) = &part.termination {
                assert!(
                    termination.object.0 < OBJECTS,
                    "an unknown object ended the run"
                );
                let why = termination.failure.as_deref().unwrap_or_default();
                assert!(!why.contains(".rs:"), "{why}");
            }
            self.parts[index] = Some(part);
        }
        Ok(())
    }
}
