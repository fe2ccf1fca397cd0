//! Sweeps on a daemon whose store the test reaches into.

use std::time::Duration;

use tempfile::TempDir;
use tokio::time::{sleep, timeout};
use tonic::Code;
use warpwise_proto::{
    Client,
    v1::{Grid, SettingAxis, SweepId, SweepReport},
};
use warpwise_worker::Worker;

use super::{job::MOST_STARTS, *};
use crate::{Coordinator, Data, Options};

const TRIALS: u32 = 15;

fn plan() -> Plan {
    let values = vec!["8".to_owned()];
    let grid = Grid {
        model: "phold".to_owned(),
        end: vec![2.0],
        settings: [("objects".to_owned(), SettingAxis { values })].into(),
        ..Grid::default()
    };
    Plan {
        repeats: Some(3),
        grids: vec![grid],
        ..Plan::default()
    }
}

struct Daemon {
    coordinator: Coordinator,
    client: Client,
}

impl Daemon {
    async fn start(folder: &TempDir) -> Self {
        let mut options = Options::new(Data::Exclusive(folder.path().to_owned()));
        options.corpus = false;
        let coordinator = Coordinator::start(warpwise_models::catalog(), options).await;
        let coordinator = coordinator.unwrap();
        let client = Client::connect(&coordinator.address().to_string()).await;
        Self {
            coordinator,
            client: client.unwrap(),
        }
    }

    async fn worker(&self) -> Worker {
        let options = warpwise_worker::Options::new(self.coordinator.address().to_string());
        let worker = Worker::start(warpwise_models::catalog(), options).await;
        worker.unwrap()
    }

    async fn set_full(&self, full: bool) {
        let set = self.coordinator.store.ask(move |db| db.set_full(full));
        set.await.unwrap();
    }

    /// The report on sweep 1, once the sweep is as `wanted`.
    async fn until(&self, wanted: impl Fn(&Sweep) -> bool) -> (Sweep, SweepReport) {
        let polling = async {
            loop {
                let report = self.client.sweeps().get_sweep(SweepId { id: 1 }).await;
                let report = report.unwrap().into_inner();
                if let Some(sweep) = report.sweep.clone().filter(&wanted) {
                    return (sweep, report);
                }
                sleep(Duration::from_millis(10)).await;
            }
        };
        timeout(Duration::from_secs(120), polling).await.unwrap()
    }
}

#[tokio::test]
async fn a_full_disk_refuses_new_sweeps_and_holds_a_running_one_until_there_is_room() {
    let folder = TempDir::new().unwrap();
    let daemon = Daemon::start(&folder).await;
    daemon.client.sweeps().start_sweep(plan()).await.unwrap();
    daemon.set_full(true).await;
    let _worker = daemon.worker().await;
    let (held, _) = daemon.until(|s| s.waiting_for().contains("disk")).await;
    assert!(held.trials_done < TRIALS);

    let mut large = plan();
    large.grids[0].end = vec![2.0; 2000];
    let refusal = daemon.client.sweeps().start_sweep(large).await.unwrap_err();
    assert_eq!(refusal.code(), Code::ResourceExhausted, "{refusal}");

    daemon.set_full(false).await;
    let (sweep, _) = daemon.until(|sweep| sweep.state().has_ended()).await;
    assert_eq!(
        (sweep.state(), sweep.trials_done),
        (SweepState::Done, TRIALS)
    );
}

#[tokio::test]
async fn a_sweep_cut_off_after_its_network_was_stored_does_not_train_again() {
    let folder = TempDir::new().unwrap();
    let daemon = Daemon::start(&folder).await;
    let _worker = daemon.worker().await;
    daemon.client.sweeps().start_sweep(plan()).await.unwrap();
    daemon.until(|sweep| sweep.state().has_ended()).await;
    let store = &daemon.coordinator.store;
    let rewound = store.ask(|db| db.set_sweep_state(1, SweepState::Training, ""));
    rewound.await.unwrap();
    daemon.coordinator.shutdown().await;

    let daemon = Daemon::start(&folder).await;
    let (sweep, report) = daemon.until(|sweep| sweep.state().has_ended()).await;
    assert_eq!(
        (sweep.state(), sweep.trials_done),
        (SweepState::Done, TRIALS)
    );
    assert!(report.scenarios[0].recommendation.is_some());
    let networks = daemon.coordinator.store.ask(|db| db.networks()).await;
    assert_eq!(networks.unwrap().len(), 1);
}

#[tokio::test]
async fn a_sweep_is_given_up_only_after_very_many_starts_with_no_trial() {
    let folder = TempDir::new().unwrap();
    let mut daemon = Daemon::start(&folder).await;
    let earlier = daemon.coordinator.store.ask(|db| {
        db.add_sweep(&plan(), TRIALS)?;
        (1..MOST_STARTS).try_for_each(|_| db.start_sweep(1).map(drop))
    });
    earlier.await.unwrap();
    for state in [SweepState::Running, SweepState::Failed] {
        daemon.coordinator.shutdown().await;
        daemon = Daemon::start(&folder).await;
        let settled = |sweep: &Sweep| sweep.waiting_for.is_some() || sweep.state().has_ended();
        assert_eq!(daemon.until(settled).await.0.state(), state);
    }
}
