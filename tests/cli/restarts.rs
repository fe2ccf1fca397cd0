//! Sweeps outlive their coordinator, their client and a worker's freeze.

use std::collections::BTreeSet;

use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::lab::{Lab, count, signal};
use crate::long_run::LongRun;

/// Against hangs only.
const DEADLINE: Duration = Duration::from_secs(120);

const ENDLESS: &str = "[[case]]\nmodel = 'phold'\nend = 1e9\nthreads = 2";

/// Each parallel trial waits for the link several times, however fast the machine.
fn slow(repeats: u32, delay: &str) -> String {
    format!(
        "repeats = {repeats}\n[[case]]\nmodel = 'phold'\nend = 2\nworkers = 2\n\
         link_delay = '{delay}'\nset = {{ objects = 16, remote = 1, lookahead = 0.5 }}"
    )
}

/// With `plan` in plan.toml.
fn cluster(plan: &str, workers: usize) -> Lab {
    let lab = Lab::with_cluster(workers);
    lab.write("plan.toml", plan);
    lab
}

/// Waits until sweep 1 is as `wanted`.
fn until_sweep(lab: &Lab, wanted: impl Fn(&Value) -> bool) -> Value {
    let start = Instant::now();
    loop {
        let sweep = lab.json("sweep show 1");
        if wanted(&sweep) {
            return sweep;
        }
        assert!(start.elapsed() < DEADLINE, "{sweep}");
        sleep(Duration::from_millis(5));
    }
}

/// The given columns of every exported trial.
fn export<const N: usize>(lab: &Lab, columns: [&str; N]) -> Vec<[String; N]> {
    lab.json("sweep export --out trials.csv");
    lab.columns("trials.csv", columns)
}

/// Starts a command that follows a sweep, and waits until it does.
fn watch(lab: &Lab, line: &str) -> LongRun {
    let mut watcher = LongRun::spawn(lab, line);
    watcher.says(" trials");
    watcher
}

#[test]
fn a_sweep_and_its_watcher_go_on_through_kills_in_trials_and_in_training() {
    let mut lab = cluster(&slow(4, "5ms"), 0);
    let mut watcher = watch(&lab, "sweep run plan.toml --json");
    watcher.says("waiting for 2 workers (0 registered)");
    for _ in 0..3 {
        lab.start_cluster(1);
        watcher.says("the coordinator is back");
    }
    let shown = lab.text("sweep show 1");
    assert!(shown.contains("; waiting for 2 workers"), "{shown}");
    for trials in [0, 1, 3, 6, 10, 15] {
        lab.start_cluster(2);
        until_sweep(&lab, |sweep| count(sweep, "trials_done") >= trials);
    }
    until_sweep(&lab, |sweep| sweep["state"] != "running");
    // Training needs no worker.
    lab.start_cluster(0);
    until_sweep(&lab, |sweep| sweep["network_version"] == 1);
    lab.start_cluster(2);

    let sweep: Value = serde_json::from_reader(watcher.process.0.stdout.take().unwrap()).unwrap();
    assert_eq!(watcher.exit_status(), Some(0));
    let counts = ["trials_done", "trials_failed"].map(|field| count(&sweep, field));
    assert_eq!(counts, [20, 0]);
    assert_eq!(
        sweep["scenarios"][0]["recommendation"]["network_version"],
        1
    );
    let networks = lab.json("registry list");
    assert_eq!(networks["networks"].as_array().unwrap().len(), 1);
    let keys = export(&lab, ["sweep", "scenario", "case", "repeat", "scheme"]);
    assert_eq!((keys.len(), BTreeSet::from_iter(&keys).len()), (20, 20));
    let digests = BTreeSet::from_iter(export(&lab, ["repeat", "digest"]));
    assert_eq!(digests.len(), 4);
}

#[test]
fn a_trial_that_outlasts_a_freeze_is_timed_again() {
    let lab = cluster(&slow(1, "20ms"), 2);
    let mut watcher = watch(&lab, "sweep run plan.toml");
    until_sweep(&lab, |sweep| count(sweep, "trials_done") > 0);
    let worker = lab.worker(1);
    signal("STOP", worker);
    // In a trial, the worker "did not answer". One that freezes just before is dropped for its silence.
    watcher.says("worker");
    signal("CONT", worker);
    assert_eq!(watcher.exit_status(), Some(0));
    assert_eq!(export(&lab, ["error"]), vec![[""]; 5]);
}

#[test]
fn a_watcher_gives_up_on_a_coordinator_that_stays_away_and_says_how_to_go_on() {
    let mut lab = cluster(ENDLESS, 0);
    let mut watcher = watch(&lab, "sweep run plan.toml --reconnect-timeout 1s");
    lab.kill_cluster();
    watcher.says("did not return within 1s; sweep 1 goes on when it does");
    assert_eq!(watcher.exit_status(), Some(1));
    let left = lab.json("sweep show 1 --data registry");
    assert_eq!(left["waiting_for"], "a coordinator on this data folder");
}

#[test]
fn an_interrupt_leaves_a_coordinators_sweep_running_and_says_so() {
    let lab = cluster(ENDLESS, 0);
    for words in ["sweep run plan.toml", "sweep watch 1"] {
        let mut watcher = watch(&lab, words);
        watcher.says("waiting for 1 worker");
        signal("INT", watcher.process.0.id());
        watcher.says("sweep 1 goes on; `warpwise sweep watch 1` follows it");
        assert_eq!(watcher.exit_status(), Some(1));
        assert_eq!(lab.json("sweep show 1")["state"], "running");
    }
}

#[test]
fn a_local_sweep_is_cancelled_by_an_interrupt_or_the_death_of_its_command() {
    let lab = Lab::new();
    lab.write("plan.toml", ENDLESS);
    let mut watcher = watch(&lab, "sweep run plan.toml");
    lab.fails("sweep cancel 1", 1, &["another command"]);
    assert_ne!(lab.json("sweep show 1")["state"], "cancelled");
    signal("INT", watcher.process.0.id());
    watcher.says("sweep 1 was cancelled");
    assert_eq!(watcher.exit_status(), Some(1));

    drop(watch(&lab, "sweep run plan.toml"));
    for id in [1, 2] {
        assert_eq!(lab.json(&format!("sweep show {id}"))["state"], "cancelled");
    }
}

#[test]
fn a_second_coordinator_on_a_data_folder_is_refused_and_disturbs_nothing() {
    let lab = cluster(ENDLESS, 0);
    lab.json("sweep run plan.toml --detach");
    let before = until_sweep(&lab, |sweep| sweep["waiting_for"].is_string());
    for words in ["coordinator --listen 127.0.0.1:0", "sweep list"] {
        // An empty address overrides the lab's coordinator.
        let line = format!("{words} --data registry --coordinator=");
        lab.fails(&line, 1, &["registry is in use"]);
    }
    assert_eq!(lab.json("sweep show 1"), before);
}
