//! Sweeps on a daemon whose store the test reaches into.

#[path = "../../tests/cluster/rig.rs"]
#[expect(dead_code, reason = "the integration tests use the rest")]
mod rig;
#[path = "../../tests/cluster/ring.rs"]
mod ring;

use tempfile::TempDir;
use tonic::Code;
use warpwise_proto::v1::{Grid, Plan, SettingAxis, Sweep, SweepId, SweepState};

use self::rig::{Rig, daemon, sweep_until};
use super::stages::MOST_STARTS;
use crate::Data;

const TRIALS: u32 = 15;
const ID: SweepId = SweepId { id: 1 };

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

async fn set_full(rig: &Rig, full: bool) {
    let set = rig
        .coordinator
        .context
        .store
        .ask(move |db| db.set_full(full));
    set.await.unwrap();
}

/// Stops the coordinator, and starts another on the same folder. The workers are not restarted.
async fn restart(rig: Rig, folder: &TempDir) -> Rig {
    rig.coordinator.shutdown().await;
    Rig::on(Data::Exclusive(folder.path().to_owned()), 0).await
}

#[tokio::test]
async fn a_full_disk_refuses_new_sweeps_and_holds_a_running_one_until_there_is_room() {
    let (mut rig, _folder) = daemon(0).await;
    rig.start_sweep(plan()).await.unwrap();
    set_full(&rig, true).await;
    rig.add(rig.options()).await;
    let held = sweep_until(&rig, ID, |s| s.waiting_for().contains("disk")).await;
    assert!(held.trials_done < TRIALS);

    let mut large = plan();
    large.grids[0].end = vec![2.0; 2000];
    let refusal = rig.start_sweep(large).await.unwrap_err();
    assert_eq!(refusal.code(), Code::ResourceExhausted, "{refusal}");

    set_full(&rig, false).await;
    let sweep = sweep_until(&rig, ID, |sweep| sweep.state().has_ended()).await;
    assert_eq!(
        (sweep.state(), sweep.trials_done),
        (SweepState::Done, TRIALS)
    );
}

#[tokio::test]
async fn a_sweep_cut_off_after_its_network_was_stored_does_not_train_again() {
    let (rig, folder) = daemon(1).await;
    rig.start_sweep(plan()).await.unwrap();
    sweep_until(&rig, ID, |sweep| sweep.state().has_ended()).await;
    let store = &rig.coordinator.context.store;
    let rewound = store.ask(|db| db.set_sweep_state(1, SweepState::Training, ""));
    rewound.await.unwrap();

    let rig = restart(rig, &folder).await;
    let sweep = sweep_until(&rig, ID, |sweep| sweep.state().has_ended()).await;
    assert_eq!(
        (sweep.state(), sweep.trials_done),
        (SweepState::Done, TRIALS)
    );
    let (_, report) = rig.watch(ID).await;
    assert!(report.scenarios[0].recommendation.is_some());
    let networks = rig.coordinator.context.store.ask(|db| db.networks()).await;
    assert_eq!(networks.unwrap().len(), 1);
}

/// Such a sweep has two scenarios for `8` and `8.0`, and its trials refer to them by position.
#[tokio::test]
async fn a_sweep_that_was_stored_with_a_scenario_for_each_spelling_goes_on_with_them() {
    let (rig, folder) = daemon(0).await;
    let mut plan = plan();
    let objects = plan.grids[0].settings.get_mut("objects").unwrap();
    objects.values.push("8.0".to_owned());
    let store = &rig.coordinator.context.store;
    let stored = store.ask(move |db| db.add_sweep(&plan, 2 * TRIALS));
    stored.await.unwrap();

    let mut rig = restart(rig, &folder).await;
    rig.add(rig.options()).await;
    let sweep = sweep_until(&rig, ID, |sweep| sweep.state().has_ended()).await;
    assert_eq!(
        (sweep.state(), sweep.trials_done),
        (SweepState::Done, 2 * TRIALS)
    );
}

#[tokio::test]
async fn a_sweep_is_given_up_only_after_very_many_starts_with_no_trial() {
    let (mut rig, folder) = daemon(0).await;
    let earlier = rig.coordinator.context.store.ask(|db| {
        db.add_sweep(&plan(), TRIALS)?;
        (1..MOST_STARTS).try_for_each(|_| db.start_sweep(1).map(drop))
    });
    earlier.await.unwrap();
    for state in [SweepState::Running, SweepState::Failed] {
        rig = restart(rig, &folder).await;
        let settled = |sweep: &Sweep| sweep.waiting_for.is_some() || sweep.state().has_ended();
        assert_eq!(sweep_until(&rig, ID, settled).await.state(), state);
    }
}
