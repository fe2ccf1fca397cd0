//! A model that hangs or crashes fails its run with a named cause, and the daemons serve on.

use std::io::{BufRead, BufReader};
use std::time::Duration;
use std::{fs, thread};

use libtest_mimic::Trial;

use crate::lab::{Process, count, signal};
use crate::unruly::DEEDS;
use crate::{lab, tests};

const PLACE: &str = "object 2 (unruly) at 3 s: its handler";

pub fn trials() -> Vec<Trial> {
    tests![
        a_local_run_names_the_event_at_which_its_model_ran_away,
        a_model_is_watched_outside_its_event_handlers_too,
        workers_serve_again_under_their_names_and_process_ids,
        a_coordinator_outlives_the_pilot_run_of_such_a_model,
        time_for_which_the_process_was_stopped_does_not_count,
        a_long_panic_shows_its_place_and_its_start_everywhere
    ]
}

/// The flags for each deed, with the words in which it is reported.
fn deeds() -> impl Iterator<Item = (String, &'static str)> {
    let flags = |deed| format!("unruly --set deed={deed} --handler-timeout 1s");
    (1..).map(flags).zip(DEEDS)
}

fn a_local_run_names_the_event_at_which_its_model_ran_away() {
    let lab = lab();
    for (flags, cause) in deeds() {
        for command in ["run", "run --threads 2", "run --workers 2", "check"] {
            lab.fails(&format!("{command} {flags}"), 1, &[PLACE, cause]);
        }
    }
}

fn a_model_is_watched_outside_its_event_handlers_too() {
    let lab = lab();
    for (flags, cause) in deeds().take(2) {
        for (stage, status, place) in [
            (1, 1, "object 2 (unruly) at 0 s"),
            (2, 1, "outside its handlers"),
            (3, 2, "while being built"),
        ] {
            let line = format!("run {flags} --set stage={stage}");
            lab.fails(&line, status, &[place, cause]);
        }
    }
}

fn workers_serve_again_under_their_names_and_process_ids() {
    let mut lab = lab();
    let digest = lab.json("run unruly")["digest"].clone();
    lab.start_cluster(2);
    for (flags, cause) in deeds() {
        let line = format!("run {flags} --workers 2 --scheme buckets");
        lab.fails(&line, 1, &["worker `w1`", PLACE, cause]);
        // Only a new process is rid of the thread on which the model ran.
        let threads = format!("/proc/{}/task", lab.worker(1));
        let runs_model = |thread: fs::DirEntry| {
            fs::read_to_string(thread.path().join("comm")).is_ok_and(|name| name == "node-1\n")
        };
        while fs::read_dir(&threads).is_ok_and(|all| all.flatten().any(runs_model)) {
            thread::sleep(Duration::from_millis(10));
        }
        let after = lab.json("run unruly --workers 2");
        assert_eq!((&after["digest"], count(&after, "workers")), (&digest, 2));
    }
    assert_eq!(lab.json("status")["workers"][1]["name"], "w1");
    signal("0", lab.worker(1));
}

fn a_coordinator_outlives_the_pilot_run_of_such_a_model() {
    let mut lab = lab();
    lab.start_cluster(1);
    for (flags, cause) in deeds().skip(1) {
        lab.fails(&format!("profile {flags}"), 1, &[PLACE, cause]);
    }
    assert!(lab.json("profile unruly")["critical_path"].is_number());
}

fn time_for_which_the_process_was_stopped_does_not_count() {
    let lab = lab();
    let line = "run unruly --set nap=250 --end 5 --handler-timeout 3s";
    let mut run = Process(lab.command(line).spawn().unwrap());
    let mut stderr = BufReader::new(run.0.stderr.take().unwrap()).lines();
    assert!(stderr.next().unwrap().unwrap().starts_with("GVT"));
    signal("STOP", run.0.id());
    thread::sleep(Duration::from_secs(4));
    signal("CONT", run.0.id());
    assert!(run.0.wait().unwrap().success(), "{:?}", stderr.last());
}

fn a_long_panic_shows_its_place_and_its_start_everywhere() {
    let mut lab = lab();
    lab.start_cluster(2);
    let said = [
        "object 2 (unruly) at 3 s: panicked",
        "start é",
        "bytes left out",
    ];
    for bytes in [20_000, 120_000] {
        let scenario = format!("unruly --set rant={bytes}");
        for command in [
            "run --workers 2 --patience 1s",
            "run --replications 2",
            "profile",
        ] {
            lab.fails(&format!("{command} {scenario}"), 1, &said);
        }
    }
    lab.write(
        "plan.toml",
        "[[case]]\nmodel = 'unruly'\nworkers = 2\nset = { rant = 120000 }",
    );
    let sweep = lab.command("sweep run plan.toml").output().unwrap();
    let stderr = String::from_utf8_lossy(&sweep.stderr);
    assert!(
        sweep.status.code() == Some(1) && stderr.contains(said[0]),
        "{stderr}"
    );
    assert!(lab.log().lines().all(|line| line.len() <= 4000));
}
