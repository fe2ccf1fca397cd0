//! A worker's part in the rounds of GVT: reduces its nodes' reports to one, and answers them once it
//! has the report of every worker.
//!
//! It does no I/O and has no thread of its own. What the GVT updates have in common depends on the
//! workers' reports and not on their order, so every worker comes to the same.

use std::{collections::VecDeque, mem};

use super::{
    GvtUpdate, Report, Stage, WorkerReport,
    flow::FlowControl,
    pause::{Pause, RoundResult},
};
use crate::{configuration::Configuration, key::Key, message::Message, outcome::RunError};

/// A worker cannot end a round without this one's report, so it is at most one round ahead.
const MOST_UNANSWERED: usize = 2;

pub(crate) struct Gateway {
    worker: usize,
    /// Whether nodes need telling that a round has begun.
    polls: bool,
    /// What they have been told of this round.
    ceiling: Option<Key>,
    pub wants_checkpoint: bool,
    /// This round's reports of the worker's own nodes, and how many are still to come.
    nodes: Vec<Option<Report>>,
    missing_nodes: usize,
    /// By worker, the reports that have no answer yet, and how many workers have none.
    workers: Vec<VecDeque<WorkerReport>>,
    missing_workers: usize,
    gvt: Key,
    pause: Pause,
    flow: FlowControl,
}

/// Takes a message for one of the worker's own threads.
type Post<'a> = &'a mut dyn FnMut(usize, Message);

impl Gateway {
    pub fn new(configuration: &Configuration, worker: u32) -> Self {
        let layout = configuration.effective_layout();
        let threads = layout.share(worker).threads as usize;
        Self {
            worker: worker as usize,
            polls: configuration.scheme.is_optimistic(),
            ceiling: None,
            wants_checkpoint: false,
            nodes: vec![None; threads],
            missing_nodes: threads,
            workers: vec![VecDeque::new(); layout.workers as usize],
            missing_workers: layout.workers as usize,
            gvt: Key::MIN,
            pause: Pause::new(),
            flow: FlowControl::new(configuration, worker),
        }
    }

    /// Takes the report of one of this worker's threads. After the last, it returns the worker's
    /// report. That must follow all that its nodes have sent to each other worker, and then be
    /// [added](Self::add_own) here.
    pub fn receive_own(
        &mut self,
        thread: usize,
        report: Report,
        post: Post,
    ) -> Option<WorkerReport> {
        self.nodes[thread] = Some(report);
        self.missing_nodes -= 1;
        if self.missing_nodes > 0 {
            self.poll(report.least, post);
            return None;
        }
        let mut own = WorkerReport {
            nodes: Report::NONE,
            limit: self.flow.limit(),
            wants_checkpoint: mem::take(&mut self.wants_checkpoint),
        };
        (self.nodes.iter().flatten()).for_each(|report| own.nodes.add(report));
        Some(own)
    }

    /// Takes this worker's own report, and says whether that ended the round.
    pub fn add_own(&mut self, report: WorkerReport, post: Post) -> Result<bool, RunError> {
        self.add(self.worker, report, post)
    }

    /// Takes the report of another worker, and says whether that ended the round.
    pub fn receive(
        &mut self,
        worker: usize,
        report: WorkerReport,
        post: Post,
    ) -> Result<bool, RunError> {
        let unanswered = self.workers.get(worker).map(VecDeque::len);
        let most = MOST_UNANSWERED - usize::from(self.missing_nodes > 0);
        match worker != self.worker && unanswered.is_some_and(|count| count < most) {
            true => self.add(worker, report, post),
            false => Err(RunError::Corrupt("a round of GVT")),
        }
    }

    fn add(&mut self, worker: usize, report: WorkerReport, post: Post) -> Result<bool, RunError> {
        self.workers[worker].push_back(report);
        if self.workers[worker].len() > 1 {
            return Ok(false);
        }
        self.missing_workers -= 1;
        if self.missing_workers > 0 {
            self.poll(report.nodes.least, post);
            return Ok(false);
        }
        self.end_round(post)?;
        for reports in &mut self.workers {
            reports.pop_front();
            self.missing_workers += usize::from(reports.is_empty());
        }
        self.nodes.fill(None);
        (self.missing_nodes, self.ceiling) = (self.nodes.len(), None);
        let early = self
            .workers
            .iter()
            .flatten()
            .map(|report| report.nodes.least);
        early
            .min()
            .into_iter()
            .for_each(|least| self.poll(least, post));
        Ok(true)
    }

    /// An idle node's report sets no ceiling, so the first busy one's is passed on as well.
    fn poll(&mut self, least: Key, post: Post) {
        if self.polls
            && self
                .ceiling
                .is_none_or(|told| told == Key::MAX && least < told)
        {
            self.ceiling = Some(least);
            let silent = (self.nodes.iter().enumerate()).filter(|(_, report)| report.is_none());
            silent.for_each(|(thread, _)| post(thread, Message::Poll { ceiling: least }));
        }
    }

    fn end_round(&mut self, post: Post) -> Result<(), RunError> {
        let workers = || self.workers.iter().filter_map(VecDeque::front);
        let nodes = || self.nodes.iter().flatten();
        let (mut all, mut outputs) = (Report::NONE, EarliestOutputs::NONE);
        for (worker, report) in workers().enumerate() {
            all.add(&report.nodes);
            self.pause.wants_checkpoint |= report.wants_checkpoint;
            if worker != self.worker {
                outputs.add(report.nodes.earliest_output, None);
            }
        }
        for (thread, report) in nodes().enumerate() {
            outputs.add(report.earliest_output, Some(thread));
        }
        let gvt = all.least.min(all.termination);
        if gvt < mem::replace(&mut self.gvt, gvt) {
            return Err(RunError::Corrupt("a round of GVT"));
        }

        let found = RoundResult {
            gvt: all.least,
            committed: all.committed,
            nothing_sent: !all.has_sent,
            is_over_budget: self.flow.end_round(workers()),
        };
        // While objects are being made nothing is speculative, just as at the end of a pause.
        let is_populating = found.gvt == Key::MIN;
        let certain_at = match is_populating {
            true => Some(Key::MIN),
            false => self.pause.rewound_to(found.nothing_sent),
        };
        let exhausted = certain_at.and_then(|key| self.flow.exhausted(key, nodes()));
        let (before, stage) = (self.pause.stage(), self.pause.next(&found));
        match stage {
            Stage::Freeze if found.is_over_budget => self.flow.back_off(),
            Stage::PauseAt(key) if found.is_over_budget => {
                self.flow.take_turns(key, workers(), nodes());
            }
            _ => {}
        }
        // `init` is not bound by the lookahead, and a pause is about to undo what was reported.
        let reports_hold = !is_populating && before != Stage::Freeze && stage != Stage::Freeze;

        for thread in 0..self.nodes.len() {
            let update = GvtUpdate {
                gvt: all.least,
                earliest_input: match reports_hold {
                    true => outputs.of_all_but(thread),
                    false => Key::MIN,
                },
                termination: all.termination,
                utilization: all.utilization,
                stage,
                allowance: (exhausted != Some(thread)).then(|| self.flow.allowance(thread)),
            };
            post(thread, Message::GvtUpdate(update));
        }
        Ok(())
    }
}

/// The two least of the earliest outputs.
struct EarliestOutputs {
    first: Key,
    /// Whose the first is, if it is one of this worker's.
    thread: Option<usize>,
    second: Key,
}

impl EarliestOutputs {
    const NONE: Self = Self {
        first: Key::MAX,
        thread: None,
        second: Key::MAX,
    };

    fn add(&mut self, key: Key, thread: Option<usize>) {
        self.second = self.second.min(self.first.max(key));
        if key < self.first {
            (self.first, self.thread) = (key, thread);
        }
    }

    fn of_all_but(&self, thread: usize) -> Key {
        match self.thread == Some(thread) {
            true => self.second,
            false => self.first,
        }
    }
}
