//! A model that hangs or crashes fails its run with a named cause, and the daemons serve on.
//!
//! This executable is both the tests and, when they start it again, the product with that model.

#[allow(dead_code, reason = "most of it serves the other tests")]
#[path = "../cli/lab.rs"]
mod lab;
mod unruly;

use std::io::{BufRead, BufReader};
use std::process::{Command, ExitCode};
use std::time::Duration;
use std::{env, fs, thread};

use libtest_mimic::{Arguments, Trial};

use lab::{Lab, Process, count, signal};
use unruly::{DEEDS, Unruly};

const AS_PRODUCT: &str = "WARPWISE_TEST_AS_PRODUCT";
const PLACE: &str = "object 2 (unruly) at 3 s: its handler";

fn main() -> ExitCode {
    if env::var_os(AS_PRODUCT).is_some() {
        return warpwise::main(warpwise::Catalog::new().with::<Unruly>());
    }
    macro_rules! trials {
        ($($test:ident),*) => {
            vec![$(Trial::test(stringify!($test), || { $test(); Ok(()) })),*]
        };
    }
    let trials = trials![
        a_local_run_names_the_event_at_which_its_model_ran_away,
        a_model_is_watched_outside_its_event_handlers_too,
        workers_serve_again_under_their_names_and_process_ids,
        a_coordinator_outlives_the_pilot_run_of_such_a_model,
        time_for_which_the_process_was_stopped_does_not_count
    ];
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn lab() -> Lab {
    Lab::running(|| {
        let mut command = Command::new(env::current_exe().unwrap());
        command.env(AS_PRODUCT, "1");
        command
    })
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
