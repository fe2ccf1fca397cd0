use std::{fs, thread};

use warpwise_proto::v1::{Network, Plan, SweepState, Trial};

use super::*;

fn plan(name: &str) -> Plan {
    Plan {
        name: name.to_owned(),
        ..Plan::default()
    }
}

fn trial(sweep_id: u64, repeat: u32) -> Trial {
    Trial {
        sweep_id,
        repeat,
        ..Trial::default()
    }
}

#[test]
fn an_interrupted_sweep_is_marked_failed_and_keeps_its_name_and_trials() {
    let folder = tempfile::tempdir().unwrap();
    let data = Data::Exclusive(folder.path().to_owned());
    let name = "x'); DROP TABLE trials; --";
    let database = data.open().unwrap();
    let id = database.add_sweep(&plan(name), 5).unwrap().id;
    database.add_trial(&trial(id, 0)).unwrap();
    drop(database);

    let sweep = data.open().unwrap().sweep(id).unwrap();
    assert_eq!(sweep.state(), SweepState::Failed);
    assert_eq!((sweep.name.as_str(), sweep.trials_done), (name, 1));
}

#[test]
fn trials_come_back_in_order_across_pages() {
    let database = Data::Memory.open().unwrap();
    let ids = ["a", "b"].map(|name| database.add_sweep(&plan(name), 600).unwrap().id);
    for repeat in 0..600 {
        for id in ids {
            database.add_trial(&trial(id, repeat)).unwrap();
        }
    }
    let second = database.trials(Some(ids[1])).unwrap();
    assert!(second.iter().map(|trial| trial.repeat).eq(0..600));
    assert!(second.iter().all(|trial| trial.sweep_id == ids[1]));
    assert_eq!(database.trials(None).unwrap().len(), 1200);
}

#[test]
fn activating_an_unknown_version_leaves_the_active_one() {
    let mut database = Data::Memory.open().unwrap();
    let about = Network {
        seed: u64::MAX,
        ..Network::default()
    };
    assert_eq!(database.add_network(&about, b"1").unwrap().seed, u64::MAX);
    database.add_network(&about, b"2").unwrap();
    for unknown in [3, u64::MAX] {
        let refused = database.activate_network(unknown);
        assert!(matches!(refused, Err(QueryError::NoNetwork(_))));
    }
    assert_eq!(database.active_version().unwrap(), Some(2));
}

#[test]
fn a_daemon_does_not_share_its_folder() {
    let folder = tempfile::tempdir().unwrap();
    let data = Data::Exclusive(folder.path().to_owned());
    let _first = data.open().unwrap();
    assert!(matches!(data.open(), Err(StoreError::InUse(_))));
}

#[test]
fn commands_share_a_folder_without_failing_each_others_sweeps() {
    let folder = tempfile::tempdir().unwrap();
    let data = Data::Shared(folder.path().to_owned());
    let command = || {
        let database = data.open().unwrap();
        let id = database.add_sweep(&plan("side by side"), 20).unwrap().id;
        (0..20).for_each(|repeat| database.add_trial(&trial(id, repeat)).unwrap());
        database.sweep(id).unwrap()
    };
    thread::scope(|scope| {
        for command in [(); 6].map(|()| scope.spawn(command)) {
            let sweep = command.join().unwrap();
            assert_eq!((sweep.state(), sweep.trials_done), (SweepState::Queued, 20));
        }
    });
}

#[test]
fn a_later_or_foreign_registry_is_refused_and_left_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let data = Data::Exclusive(folder.path().to_owned());
    let path = folder.path().join("registry.sqlite");
    let later = Connection::open(&path).unwrap();
    later.pragma_update(None, "user_version", 99).unwrap();
    drop(later);
    let before = fs::read(&path).unwrap();
    let refused = data.open();
    assert!(matches!(
        refused,
        Err(StoreError::Version { found: 99, .. })
    ));
    assert_eq!(fs::read(&path).unwrap(), before);

    let text = "these are someone's notes, and no database";
    fs::write(&path, text).unwrap();
    assert!(matches!(data.open(), Err(StoreError::Database { .. })));
    assert_eq!(fs::read_to_string(&path).unwrap(), text);
}
