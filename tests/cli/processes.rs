//! A command's workers end with it, however it ends.

use std::fs;
use std::io::{BufRead, BufReader, Lines};
use std::process::ChildStderr;

use crate::lab::{Lab, Process, signal};

/// The live processes whose working folder is the lab's.
fn processes_in(lab: &Lab) -> Vec<u32> {
    let folder = lab.path(".").canonicalize().unwrap();
    let pid = |entry: std::io::Result<fs::DirEntry>| entry.ok()?.file_name().to_str()?.parse().ok();
    let is_here =
        |pid: &u32| fs::read_link(format!("/proc/{pid}/cwd")).is_ok_and(|cwd| cwd == folder);
    fs::read_dir("/proc")
        .unwrap()
        .filter_map(pid)
        .filter(is_here)
        .collect()
}

/// Starts an endless run and waits for its first line of progress. The workers share the run's
/// stderr, so the rest of it ends only when they all have.
fn endless(lab: &Lab, flags: &str) -> (Process, Lines<BufReader<ChildStderr>>) {
    let line = format!("run phold --end 1e9 {flags}");
    let mut run = Process(lab.command(&line).spawn().unwrap());
    let mut stderr = BufReader::new(run.0.stderr.take().unwrap()).lines();
    let progress = stderr.next().unwrap().unwrap();
    assert!(
        progress.starts_with("GVT ") && progress.contains("events/s"),
        "{progress}"
    );
    (run, stderr)
}

#[test]
fn a_finished_run_leaves_no_process_and_no_registry() {
    let lab = Lab::new();
    lab.json("run phold --end 2 --workers 3");
    assert_eq!(processes_in(&lab), [0; 0]);
    assert_eq!(lab.files(), [""; 0]);
}

#[test]
fn workers_end_when_their_command_is_killed() {
    let lab = Lab::new();
    let (run, stderr) = endless(&lab, "--workers 2");
    assert_eq!(processes_in(&lab).len(), 3);
    drop(run);
    stderr.for_each(drop);
    // An exiting process closes its files a moment before it lets go of its folder.
    while !processes_in(&lab).is_empty() {
        std::thread::yield_now();
    }
}

#[test]
fn an_interrupted_run_leaves_no_process_and_no_partial_file() {
    for (name, workers) in [("INT", 1), ("TERM", 2)] {
        let lab = Lab::new();
        let (mut run, stderr) = endless(&lab, &format!("--workers {workers} --records out.csv"));
        signal(name, run.0.id());
        let said = stderr.last().unwrap().unwrap();
        assert_eq!(said, "error: interrupted; the run was cancelled");
        assert_eq!(run.0.wait().unwrap().code(), Some(1));
        assert_eq!(processes_in(&lab), [0; 0]);
        assert_eq!(lab.files(), [""; 0]);
    }
}

#[test]
fn a_run_that_loses_every_worker_fails() {
    let lab = Lab::new();
    let (mut run, stderr) = endless(&lab, "--workers 2");
    for worker in processes_in(&lab) {
        if worker != run.0.id() {
            signal("KILL", worker);
        }
    }
    let last = stderr.last().unwrap().unwrap();
    assert!(
        last.starts_with("error: ") && last.contains("worker"),
        "{last}"
    );
    assert_eq!(run.0.wait().unwrap().code(), Some(1));
    assert_eq!(processes_in(&lab), [0; 0]);
}
