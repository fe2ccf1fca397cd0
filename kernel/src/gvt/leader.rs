//! Gathers one report from every node and answers each with a verdict. It runs inside node 0.

use std::mem;

use super::{Poll, Report, Verdict, pause::Pause};
use crate::{key::Key, message::Message, placement::NodeId};

pub(crate) struct Leader {
    /// Whether nodes need telling that a round has begun.
    polls: bool,
    pause: Pause,
    round: u64,
    reported: Vec<bool>,
    missing: usize,
    expected: Vec<u64>,
    least: Key,
    halt: Key,
    all_waited: bool,
}

impl Leader {
    /// `margin` is how many ticks past GVT nodes may run events that they cannot undo.
    pub fn new(nodes: u32, polls: bool, margin: u64) -> Self {
        let nodes = nodes as usize;
        Self {
            polls,
            pause: Pause::new(margin),
            round: 0,
            reported: vec![false; nodes],
            missing: nodes,
            expected: vec![0; nodes],
            least: Key::MAX,
            halt: Key::MAX,
            all_waited: true,
        }
    }

    pub fn request_pause(&mut self) {
        self.pause.requested = true;
    }

    pub fn receive<E>(&mut self, report: &Report, mut send: impl FnMut(NodeId, Message<E>)) {
        // An idle node's poll sets no ceiling, so the first busy node's is passed on as well.
        let news = self.missing == self.reported.len()
            || (self.least == Key::MAX && report.least < Key::MAX);
        self.reported[report.from.index()] = true;
        self.missing -= 1;
        self.least = self.least.min(report.least);
        self.halt = self.halt.min(report.halt);
        self.all_waited &= report.waited;
        for (to, count) in &report.sent {
            self.expected[to.index()] += count;
        }

        let nodes = (0..).map(NodeId);
        if self.missing == 0 {
            let gvt = mem::replace(&mut self.least, Key::MAX);
            let halt = mem::replace(&mut self.halt, Key::MAX);
            let all_waited = mem::replace(&mut self.all_waited, true);
            let stage = self
                .pause
                .next(gvt, self.expected.iter().all(|count| *count == 0));
            for (node, expected) in nodes.zip(self.expected.iter_mut().map(mem::take)) {
                send(
                    node,
                    Message::Verdict(Verdict {
                        stage,
                        all_waited,
                        gvt,
                        halt,
                        expected,
                    }),
                );
            }
            self.reported.fill(false);
            self.missing = self.reported.len();
            self.round += 1;
        } else if self.polls && news {
            let poll = Poll {
                round: self.round,
                ceiling: self.least,
            };
            for (node, _) in nodes
                .zip(&self.reported)
                .filter(|(_, reported)| !**reported)
            {
                send(node, Message::Poll(poll));
            }
        }
    }
}
