//! `Sweeps`: starting them, following them and reading their trials.

use std::time::Duration;

use tokio::time::timeout;
use tonic::{Request, Response, Status};
use warpwise_proto::v1::{
    ListSweepsRequest, ListSweepsResponse, ListTrialsRequest, Plan, Proposal, ProposeRequest,
    Sweep, SweepEvent, SweepId, SweepReport, Trial, sweep_event::Event, sweeps_server::Sweeps,
};

use super::{Reply, Service, Stream};
use crate::{
    actor::Outlet,
    store::Store,
    sweep::{Board, propose, report},
};

/// A sweep of another process that shares the data folder signals nothing here.
const POLL: Duration = Duration::from_secs(1);

#[tonic::async_trait]
impl Sweeps for Service {
    type WatchSweepStream = Stream<SweepEvent>;
    type ListTrialsStream = Stream<Trial>;

    async fn start_sweep(&self, request: Request<Plan>) -> Reply<Sweep> {
        let sweep = self.sweeps.add(request.into_inner()).await;
        sweep.map(Response::new)
    }

    async fn propose_sweep(&self, request: Request<ProposeRequest>) -> Reply<Proposal> {
        let proposal = propose(&self.lab, request.into_inner()).await;
        proposal.map(Response::new)
    }

    async fn watch_sweep(&self, request: Request<SweepId>) -> Reply<Self::WatchSweepStream> {
        let id = request.into_inner().id;
        let (store, board) = (self.lab.store.clone(), self.sweeps.board.clone());
        self.stream_within(&self.streams.listings, |outlet| {
            follow(store, id, board, outlet)
        })
    }

    async fn list_sweeps(&self, _: Request<ListSweepsRequest>) -> Reply<ListSweepsResponse> {
        let sweeps = self.lab.store.ask(|db| db.sweeps()).await?;
        let explain = |sweep| self.sweeps.board.explain(sweep);
        let sweeps = sweeps.into_iter().map(explain).collect();
        Ok(Response::new(ListSweepsResponse { sweeps }))
    }

    async fn get_sweep(&self, request: Request<SweepId>) -> Reply<SweepReport> {
        let mut report = report(&self.lab.store, request.into_inner().id).await?;
        report.sweep = report.sweep.map(|sweep| self.sweeps.board.explain(sweep));
        Ok(Response::new(report))
    }

    async fn cancel_sweep(&self, request: Request<SweepId>) -> Reply<Sweep> {
        let id = request.into_inner().id;
        let mut changes = self.sweeps.board.watch();
        let ours = self.sweeps.cancel(id).await?;
        loop {
            let sweep = self.lab.store.ask(move |db| db.sweep(id)).await?;
            if sweep.state().has_ended() {
                return Ok(Response::new(sweep));
            }
            if !ours {
                return Err(Status::failed_precondition(format!(
                    "sweep {id} belongs to another command on this data folder; interrupt that one"
                )));
            }
            let _ = timeout(POLL, changes.changed()).await;
        }
    }

    async fn list_trials(&self, request: Request<ListTrialsRequest>) -> Reply<Stream<Trial>> {
        let ListTrialsRequest {
            sweep_id: sweep,
            skip,
            limit,
        } = request.into_inner();
        let store = self.lab.store.clone();
        if let Some(id) = sweep {
            store.ask(move |db| db.sweep(id)).await?;
        }
        let after = store
            .ask(move |db| db.last_of_first_trials(sweep, skip))
            .await?;
        self.stream_within(&self.streams.listings, |outlet| async move {
            let limit = limit.unwrap_or(u64::MAX);
            send_trials(&store, sweep, after, limit, &outlet, |trial| trial)
                .await
                .map(drop)
        })
    }
}

async fn follow(
    store: Store,
    id: u64,
    board: Board,
    outlet: Outlet<SweepEvent>,
) -> Result<(), Status> {
    let event = |event| SweepEvent { event: Some(event) };
    let mut changes = board.watch();
    let (mut told, mut last_trial) = (None, 0);
    loop {
        // The state is read before the trials, so none is missed once it says "ended".
        let sweep = board.explain(store.ask(move |db| db.sweep(id)).await?);
        let ended = sweep.state().has_ended();
        if told.as_ref() != Some(&sweep) {
            outlet.send(event(Event::Sweep(sweep.clone()))).await?;
            told = Some(sweep);
        }
        let wrap = |trial| event(Event::Trial(trial));
        last_trial = send_trials(&store, Some(id), last_trial, u64::MAX, &outlet, wrap).await?;
        if ended {
            let report = report(&store, id).await?;
            return outlet.send(event(Event::Report(report))).await;
        }
        let _ = timeout(POLL, changes.changed()).await;
    }
}

/// Sends up to `limit` trials with an id above `after`, and returns the last id.
async fn send_trials<T>(
    store: &Store,
    sweep: Option<u64>,
    mut after: u64,
    mut limit: u64,
    outlet: &Outlet<T>,
    wrap: impl Fn(Trial) -> T,
) -> Result<u64, Status> {
    loop {
        let page = store.ask(move |db| db.trials_after(sweep, after)).await?;
        if page.is_empty() {
            return Ok(after);
        }
        for trial in page {
            if limit == 0 {
                return Ok(after);
            }
            limit -= 1;
            after = trial.id;
            outlet.send(wrap(trial)).await?;
        }
    }
}

async fn report(store: &Store, id: u64) -> Result<SweepReport, Status> {
    let report = store.ask(move |db| {
        let (sweep, recommendations) = (db.sweep(id)?, db.recommendations(id)?);
        Ok(SweepReport {
            sweep: Some(sweep),
            scenarios: report::scenarios(db.timed_trials(id)?, recommendations),
        })
    });
    report.await
}
