//! A run that loses a worker ends with the answer and the records of the sequential run.

use std::fs;
use std::io::{BufRead, BufReader};
use std::thread::sleep;
use std::time::Duration;

use serde_json::Value;

use crate::lab::{Lab, Process, count};
use crate::processes::signal;

const RUN: &str = "run epidemic";

/// The bytes so far in the file that will become `out/records.csv`.
fn written(lab: &Lab) -> u64 {
    let files = fs::read_dir(lab.path("out")).unwrap();
    let sizes = files.filter_map(|file| Some(file.ok()?.metadata().ok()?.len()));
    sizes.sum()
}

/// Sends the signal `fault` to one of three workers once a third of the records have come.
fn survives(fault: &str, victim: usize, flags: &str, from: &str) {
    let mut lab = Lab::new();
    let expected = lab.json(&format!("{RUN} --records seq.csv"));
    let records = lab.read("seq.csv");
    lab.start_cluster(3);
    fs::create_dir(lab.path("out")).unwrap();
    // The delay keeps the run from ending before the fault, however fast the machine.
    let line =
        format!("{RUN} --workers 3 --link-delay 2ms {flags} --records out/records.csv --json");
    let mut run = Process(lab.command(&line).spawn().unwrap());
    while written(&lab) < records.len() as u64 / 3 {
        assert_eq!(run.0.try_wait().unwrap(), None);
        sleep(Duration::from_millis(1));
    }
    signal(fault, lab.worker(victim));

    let stderr = BufReader::new(run.0.stderr.take().unwrap()).lines();
    let mut stderr = stderr
        .map(Result::unwrap)
        .inspect(|line| println!("{line}"));
    let told = stderr.find(|line| line.contains("resuming from")).unwrap();
    assert!(told.contains(from), "{told}");
    // A frozen worker comes back while the new attempt runs.
    signal("CONT", lab.worker(victim));
    stderr.for_each(drop);
    let outcome: Value = serde_json::from_reader(run.0.stdout.take().unwrap()).unwrap();
    for field in ["digest", "committed", "summary"] {
        assert_eq!(outcome[field], expected[field], "{field}");
    }
    assert!(count(&outcome, "recoveries") >= 1);
    assert_eq!(count(&outcome, "workers"), 2);
    assert!(lab.read("out/records.csv") == records, "the records differ");
}

#[test]
fn every_parallel_scheme_survives_a_killed_worker() {
    for (index, scheme) in ["tw", "btb", "btw", "buckets"].into_iter().enumerate() {
        let flags = format!("--scheme {scheme} --checkpoint-every 5ms");
        survives("KILL", index % 3, &flags, "a checkpoint");
    }
}

#[test]
fn a_run_survives_a_frozen_worker_that_comes_back() {
    survives(
        "STOP",
        1,
        "--threads 2 --checkpoint-every 5ms",
        "a checkpoint",
    );
}

#[test]
fn with_no_checkpoint_a_run_begins_again_and_repeats_no_record() {
    survives("KILL", 0, "--checkpoint-every off", "the start");
}
