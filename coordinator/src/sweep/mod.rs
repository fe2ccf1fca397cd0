//! The sweep queue: the actor that runs sweeps one after another.
//!
//! A sweep's state lives in the store alone. Watchers read it there, so a slow or late one misses
//! nothing and holds up nobody, and a daemon that starts takes up what the last one left.

mod board;
mod cutoff;
mod job;
mod patience;
mod plan;
mod proposal;
pub(crate) mod report;
mod round;
mod shape;
mod survey;
#[cfg(test)]
mod tests;

use std::{collections::VecDeque, future::pending};

use tokio::{
    sync::{mpsc, oneshot},
    task::JoinHandle,
};
use tokio_util::sync::CancellationToken;
use tonic::Status;
use warpwise_proto::v1::{Plan, Sweep, SweepState};

pub(crate) use self::{board::Board, proposal::propose};
use self::{job::Job, plan::Schedule};
use crate::{
    actor::{self, MAILBOX},
    lab::Lab,
};

const MAX_WAITING: usize = 64;

enum Mail {
    /// A plan and its number of trials.
    Add(Plan, u32, oneshot::Sender<Result<Sweep, Status>>),
    Cancel(u64, oneshot::Sender<bool>),
}

/// The sweep queue's address.
#[derive(Clone)]
pub(crate) struct SweepQueue {
    lab: Lab,
    mailbox: mpsc::Sender<Mail>,
    pub(crate) board: Board,
}

impl SweepQueue {
    /// The task ends after `stopping`, once no trial is left running.
    pub(crate) fn spawn(lab: Lab, stopping: CancellationToken) -> (Self, JoinHandle<()>) {
        let (mailbox, mail) = mpsc::channel(MAILBOX);
        let board = Board::default();
        let queue = Queue {
            lab: lab.clone(),
            board: board.clone(),
            stopping,
            waiting: VecDeque::new(),
            running: None,
        };
        let address = Self {
            lab,
            mailbox,
            board,
        };
        (address, tokio::spawn(queue.serve(mail)))
    }

    /// Checks every case of `plan`, then stores and queues the sweep.
    pub(crate) async fn add(&self, plan: Plan) -> Result<Sweep, Status> {
        let catalog = self.lab.catalog.clone();
        let expanded = actor::compute(move || Ok((Schedule::new(&plan, &catalog)?, plan)));
        let (schedule, plan) = expanded.await?;
        if !self.lab.is_daemon {
            self.lab.membership.team(schedule.workers()).await?;
        }
        let trials = schedule.trials();
        actor::ask(&self.mailbox, |reply| Mail::Add(plan, trials, reply)).await?
    }

    /// Tells a sweep to stop. False if it has ended or another command is running it.
    pub(crate) async fn cancel(&self, id: u64) -> Result<bool, Status> {
        actor::ask(&self.mailbox, |reply| Mail::Cancel(id, reply)).await
    }
}

struct Running {
    id: u64,
    cancel: CancellationToken,
    task: JoinHandle<Result<SweepState, Status>>,
}

struct Queue {
    lab: Lab,
    board: Board,
    stopping: CancellationToken,
    waiting: VecDeque<u64>,
    running: Option<Running>,
}

impl Queue {
    async fn serve(mut self, mut mail: mpsc::Receiver<Mail>) {
        if self.lab.is_daemon {
            self.waiting = self.daemons_sweeps().await.into();
        }
        loop {
            self.start_next();
            tokio::select! {
                biased;
                (id, ended) = finish(&mut self.running) => self.record(id, ended).await,
                () = self.stopping.cancelled() => break,
                Some(next) = mail.recv() => match next {
                    Mail::Add(plan, trials, reply) => {
                        let _ = reply.send(self.add(plan, trials).await);
                    }
                    Mail::Cancel(id, reply) => drop(reply.send(self.cancel(id).await)),
                },
            }
        }
        if let Some(running) = self.running.take() {
            running.task.abort();
            match running.task.await {
                Ok(ended) => self.record(running.id, ended).await,
                Err(_) => self.waiting.push_front(running.id),
            }
        }
        if !self.lab.is_daemon {
            for &id in &self.waiting {
                self.record(id, Ok(SweepState::Cancelled)).await;
            }
        }
    }

    /// The unfinished sweeps that were given to a daemon on this data folder.
    async fn daemons_sweeps(&self) -> Vec<u64> {
        let found = self.lab.store.ask(|db| Ok(db.unfinished_sweeps(false)?));
        found.await.unwrap_or_else(|status| {
            tracing::error!("cannot list the unfinished sweeps: {}", status.message());
            Vec::new()
        })
    }

    async fn add(&mut self, plan: Plan, trials: u32) -> Result<Sweep, Status> {
        if self.waiting.len() >= MAX_WAITING {
            return Err(Status::resource_exhausted(format!(
                "{MAX_WAITING} sweeps are waiting already; wait for one, or cancel one"
            )));
        }
        let sweep = self.lab.store.ask(move |db| db.add_sweep(&plan, trials));
        let sweep = sweep.await?;
        self.waiting.push_back(sweep.id);
        Ok(sweep)
    }

    async fn cancel(&mut self, id: u64) -> bool {
        if let Some(running) = self.running.as_ref().filter(|running| running.id == id) {
            running.cancel.cancel();
        } else if self.waiting.contains(&id) || self.is_dormant(id).await {
            self.waiting.retain(|&waiting| waiting != id);
            self.record(id, Ok(SweepState::Cancelled)).await;
        } else {
            return false;
        }
        true
    }

    /// Whether the sweep belongs to a daemon that is not running.
    async fn is_dormant(&self, id: u64) -> bool {
        !self.lab.is_daemon && self.daemons_sweeps().await.contains(&id)
    }

    fn start_next(&mut self) {
        if self.running.is_none()
            && let Some(id) = self.waiting.pop_front()
        {
            let job = Job {
                id,
                lab: self.lab.clone(),
                board: self.board.clone(),
            };
            let cancel = CancellationToken::new();
            let task = tokio::spawn(job.run(cancel.clone()));
            self.running = Some(Running { id, cancel, task });
        }
    }

    async fn record(&self, id: u64, ended: Result<SweepState, Status>) {
        let (state, error) = match ended {
            Ok(state) => (state, String::new()),
            Err(status) => (SweepState::Failed, status.message().to_owned()),
        };
        crate::metrics::sweep(state);
        tracing::info!(id, state = state.name(), error, "sweep ended");
        let stored = self.lab.store.ask(move |db| {
            db.end_sweep(id, state, error);
            Ok(())
        });
        if let Err(status) = stored.await {
            tracing::error!(id, "cannot record the sweep's end: {}", status.message());
        }
        self.board.changed();
    }
}

/// Waits for the running sweep to end, and for ever if there is none.
async fn finish(slot: &mut Option<Running>) -> (u64, Result<SweepState, Status>) {
    let Some(running) = slot else {
        return pending().await;
    };
    let ended = (&mut running.task).await;
    let id = running.id;
    *slot = None;
    (
        id,
        ended.unwrap_or_else(|e| Err(Status::internal(e.to_string()))),
    )
}
