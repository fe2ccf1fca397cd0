//! The sweep queue: the actor that runs sweeps one after another.
//!
//! A sweep's state lives in the store alone. Watchers read it there, so a slow or late one misses
//! nothing and holds up nobody.

mod plan;
pub(crate) mod report;
mod trials;

use std::{collections::VecDeque, future::pending};

use tokio::{
    sync::{mpsc, oneshot, watch},
    task::JoinHandle,
};
use tokio_util::sync::CancellationToken;
use tonic::Status;
use warpwise_proto::v1::{Plan, Sweep, SweepState};

use self::{plan::Schedule, trials::Job};
use crate::{
    actor::{self, MAILBOX},
    lab::Lab,
};

const MAX_WAITING: usize = 64;

enum Mail {
    Add(Plan, Schedule, oneshot::Sender<Result<Sweep, Status>>),
    Cancel(u64, oneshot::Sender<bool>),
}

/// The sweep queue's address.
#[derive(Clone)]
pub(crate) struct SweepQueue {
    lab: Lab,
    mailbox: mpsc::Sender<Mail>,
    changes: watch::Sender<()>,
}

impl SweepQueue {
    /// The task ends after `stopping`, once it has recorded the fate of every sweep.
    pub(crate) fn spawn(lab: Lab, stopping: CancellationToken) -> (Self, JoinHandle<()>) {
        let (mailbox, mail) = mpsc::channel(MAILBOX);
        let changes = watch::Sender::new(());
        let queue = Queue {
            lab: lab.clone(),
            changes: changes.clone(),
            stopping,
            waiting: VecDeque::new(),
            running: None,
        };
        let address = Self {
            lab,
            mailbox,
            changes,
        };
        (address, tokio::spawn(queue.serve(mail)))
    }

    /// Checks every case of `plan`, then stores and queues the sweep.
    pub(crate) async fn add(&self, plan: Plan) -> Result<Sweep, Status> {
        let catalog = self.lab.catalog.clone();
        let expanded = actor::compute(move || Ok((Schedule::new(&plan, &catalog)?, plan)));
        let (schedule, plan) = expanded.await?;
        self.lab.membership.team(schedule.workers()).await?;
        actor::ask(&self.mailbox, |reply| Mail::Add(plan, schedule, reply)).await?
    }

    /// Tells a sweep to stop. False if it is neither waiting nor running here.
    pub(crate) async fn cancel(&self, id: u64) -> Result<bool, Status> {
        actor::ask(&self.mailbox, |reply| Mail::Cancel(id, reply)).await
    }

    /// Signals whenever a sweep has changed in the store.
    pub(crate) fn changes(&self) -> watch::Receiver<()> {
        self.changes.subscribe()
    }
}

struct Running {
    id: u64,
    cancel: CancellationToken,
    task: JoinHandle<Result<SweepState, Status>>,
}

struct Queue {
    lab: Lab,
    changes: watch::Sender<()>,
    stopping: CancellationToken,
    waiting: VecDeque<(u64, Schedule)>,
    running: Option<Running>,
}

impl Queue {
    async fn serve(mut self, mut mail: mpsc::Receiver<Mail>) {
        loop {
            tokio::select! {
                biased;
                (id, ended) = finish(&mut self.running) => self.record(id, ended).await,
                () = self.stopping.cancelled() => break,
                Some(next) = mail.recv() => match next {
                    Mail::Add(plan, schedule, reply) => {
                        let _ = reply.send(self.add(plan, schedule).await);
                    }
                    Mail::Cancel(id, reply) => drop(reply.send(self.cancel(id).await)),
                },
            }
            self.start_next();
        }
        let running = self.running.take().map(|running| {
            running.task.abort();
            running.id
        });
        for id in running.into_iter().chain(self.waiting.iter().map(|w| w.0)) {
            let stopped = Status::unavailable("the coordinator stopped before the sweep ended");
            self.record(id, Err(stopped)).await;
        }
    }

    async fn add(&mut self, plan: Plan, schedule: Schedule) -> Result<Sweep, Status> {
        if self.waiting.len() >= MAX_WAITING {
            return Err(Status::resource_exhausted(format!(
                "{MAX_WAITING} sweeps are waiting already; wait for one, or cancel one"
            )));
        }
        let trials = schedule.trials();
        let sweep = self.lab.store.ask(move |db| db.add_sweep(&plan, trials));
        let sweep = sweep.await?;
        self.waiting.push_back((sweep.id, schedule));
        Ok(sweep)
    }

    async fn cancel(&mut self, id: u64) -> bool {
        if let Some(running) = self.running.as_ref().filter(|running| running.id == id) {
            running.cancel.cancel();
        } else if let Some(place) = self.waiting.iter().position(|waiting| waiting.0 == id) {
            self.waiting.remove(place);
            self.record(id, Ok(SweepState::Cancelled)).await;
        } else {
            return false;
        }
        true
    }

    fn start_next(&mut self) {
        if self.running.is_none()
            && let Some((id, schedule)) = self.waiting.pop_front()
        {
            let job = Job {
                id,
                schedule,
                lab: self.lab.clone(),
                changes: self.changes.clone(),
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
        tracing::info!(id, state = state.name(), error, "sweep ended");
        let store = &self.lab.store;
        let stored = store.ask(move |db| db.set_sweep_state(id, state, &error));
        if let Err(status) = stored.await {
            tracing::error!(id, "cannot record the sweep's end: {}", status.message());
        }
        self.changes.send_replace(());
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
