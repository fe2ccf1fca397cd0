//! A failure at each write, sync, close and rename of a command leaves the old data or the new, whole.

use std::collections::BTreeSet;
use std::fs;
use std::process::{Command, Output};

use super::{OUTPUTS, PLAN, RUN, has_checkpoint, on_disk, records, stopped_midway, sweeps};
use crate::lab::Lab;

const OLD: &str = "the old content";
const FAULTS: [&str; 3] = ["once", "always", "crash"];

/// A command that has met a fault.
struct Struck {
    output: Output,
    /// Its calls, up to the one that failed.
    calls: Vec<String>,
}

impl Struck {
    fn succeeded(&self) -> bool {
        self.output.status.success()
    }

    /// Whether it had renamed a file whose name begins with `name` when the fault came.
    fn had_renamed(&self, name: &str) -> bool {
        (self.calls.iter()).any(|call| call.starts_with(&format!("did rename {name}")))
    }
}

/// Makes the folder `to` a copy of `from`.
fn copy(lab: &Lab, from: &str, to: &str) {
    let _ = fs::remove_dir_all(lab.path(to));
    let copied = Command::new("cp")
        .arg("-R")
        .args([from, to].map(|name| lab.path(name)))
        .status();
    assert!(copied.unwrap().success());
}

/// Runs `line` once for each of its calls under each of `faults`, always on the present content of
/// `disk`. `check` says whether to go on to the next call.
fn at_each_call(
    lab: &Lab,
    line: &str,
    faults: &[&str],
    check: impl Fn(&Struck) -> bool,
) -> Vec<String> {
    copy(lab, "disk", "before");
    let mut kinds = BTreeSet::new();
    for fault in faults {
        for number in 1.. {
            copy(lab, "before", "disk");
            lab.write("calls", "");
            let mut command = on_disk(lab, line);
            command
                .env("DISK_FAULT", fault)
                .env("DISK_FAULT_AT", number.to_string());
            let output = command.output().unwrap();
            let log = lab.read("calls");
            assert!(
                !log.contains("unsynced"),
                "a file got its name before its content:\n{log}"
            );
            let calls: Vec<_> = log.lines().take(number).map(str::to_owned).collect();
            let Some(failed) = calls.last().and_then(|last| last.strip_prefix("failed ")) else {
                assert!(output.status.success());
                break;
            };
            let stderr = String::from_utf8_lossy(&output.stderr);
            println!(
                "{fault} at call {number}, {failed}: {}\n{stderr}",
                output.status
            );
            let is_orderly =
                matches!(output.status.code(), Some(1 | 2)) && stderr.contains("error: ");
            assert!(output.status.success() || is_orderly || *fault == "crash");
            kinds.insert(failed.split(' ').next().unwrap().to_owned());
            if !check(&Struck { output, calls }) {
                break;
            }
        }
    }
    kinds.into_iter().collect()
}

/// Checks that the file `name` is old or new, and new if the command says that it has succeeded.
fn assert_whole(lab: &Lab, struck: &Struck, name: &str, new: &str) {
    let content = lab.read(name);
    assert!(
        content == new || content == OLD && !struck.succeeded(),
        "{name} is not whole"
    );
}

/// Checks that the same run, on a sound disk, completes the records and clears up after the other.
fn assert_finishes(lab: &Lab, struck: &Struck, new: &str) {
    let could_resume = has_checkpoint(lab);
    if !struck.succeeded() {
        let notes = lab.notes(&format!("{RUN} {OUTPUTS}"));
        assert_eq!(notes.contains("resuming from"), could_resume, "{notes}");
    }
    assert!(lab.read("disk/out.csv") == new, "the records differ");
    // A run leaves its folder alone if the lock's file fails as that of a lost lock does.
    let seemed_lost =
        struck.succeeded() && lab.read("calls").contains("failed sync checkpoints.lock");
    assert!(lab.files_in("disk/saved").is_empty() || seemed_lost);
    assert!(
        !lab.files_in("disk")
            .iter()
            .any(|name| name.ends_with(".new.partial"))
    );
}

/// Later checkpoints repeat the calls of the third, and the test below covers the run's end.
#[test]
fn a_run_loses_nothing_while_it_stores_its_checkpoints() {
    let lab = Lab::new();
    let new = records(&lab);
    lab.write("disk/out.csv", OLD);
    let line = format!("{RUN} {OUTPUTS} --checkpoint-every 1ms");
    let kinds = at_each_call(&lab, &line, &FAULTS, |struck| {
        assert_whole(&lab, struck, "disk/out.csv", &new);
        if struck.had_renamed("000001") && lab.read("disk/out.csv") == OLD {
            assert!(has_checkpoint(&lab), "a failure has cost the checkpoints");
        }
        assert_finishes(&lab, struck, &new);
        !struck.had_renamed("000003")
    });
    assert_eq!(kinds, ["close", "rename", "sync", "write"]);
}

#[test]
fn a_run_keeps_its_checkpoints_until_its_records_are_on_disk() {
    let lab = Lab::new();
    let new = records(&lab);
    lab.write("disk/out.csv", OLD);
    drop(stopped_midway(&lab, |line| lab.command(line)));
    let line = "resume disk/saved --scheme seq --workers 1 --checkpoint-every off";
    let kinds = at_each_call(&lab, line, &FAULTS, |struck| {
        assert_whole(&lab, struck, "disk/out.csv", &new);
        assert!(has_checkpoint(&lab) || lab.read("disk/out.csv") == new);
        assert_finishes(&lab, struck, &new);
        true
    });
    assert_eq!(kinds, ["close", "rename", "sync", "write"]);
}

#[test]
fn every_other_output_is_replaced_whole_or_not_at_all() {
    let lab = Lab::new();
    lab.write("plan.toml", PLAN);
    lab.json("sweep run plan.toml");
    for (line, name) in [
        ("run @/examples/circuit/counter.toml --records", "out.vcd"),
        ("draw @/examples/devs/gpt.toml --out", "out.svg"),
        (
            "ann train @/examples/ann/xor.csv --target xor --epochs 2 --out",
            "out.safetensors",
        ),
        ("sweep export --out", "trials.csv"),
        ("registry export --out", "cases.csv"),
    ] {
        let (line, name) = (format!("{line} disk/{name}"), format!("disk/{name}"));
        lab.write(&name, OLD);
        lab.text(&line);
        let new = fs::read(lab.path(&name)).unwrap();
        lab.write(&name, OLD);
        let kinds = at_each_call(&lab, &line, &FAULTS, |struck| {
            let content = fs::read(lab.path(&name)).unwrap();
            assert!(
                content == new || content == OLD.as_bytes() && !struck.succeeded(),
                "{name}"
            );
            true
        });
        assert_eq!(kinds, ["close", "rename", "sync", "write"], "{line}");
    }
}

#[test]
fn a_result_that_does_not_reach_its_file_fails_the_command() {
    let lab = Lab::new();
    for number in 1..=3 {
        let mut command = on_disk(&lab, "run phold --end 1");
        command.stdout(fs::File::create(lab.path("disk/result")).unwrap());
        command
            .env("DISK_FAULT", "always")
            .env("DISK_FAULT_AT", number.to_string());
        assert_eq!(
            command.output().unwrap().status.code(),
            Some(1),
            "call {number}"
        );
    }
}

#[test]
fn a_run_keeps_its_checkpoints_until_its_result_is_written() {
    let lab = Lab::new();
    let new = records(&lab);
    lab.write("disk/out.csv", OLD);
    drop(stopped_midway(&lab, |line| lab.command(line)));
    let (line, full) = (
        format!("{RUN} {OUTPUTS}"),
        fs::File::create("/dev/full").unwrap(),
    );
    let output = lab.command(&line).stdout(full).output().unwrap();
    assert!(output.status.code() == Some(1) && has_checkpoint(&lab));
    assert!(lab.notes(&line).contains("resuming from"));
    assert!(lab.read("disk/out.csv") == new, "the records differ");
}

fn a_sweep_loses_nothing(fault: &str) {
    let lab = Lab::new();
    lab.write("plan.toml", PLAN);
    lab.json("sweep run plan.toml --data disk");
    let done = ("done".to_owned(), 5);
    let kinds = at_each_call(
        &lab,
        "sweep run plan.toml --data disk",
        &[fault],
        |struck| {
            let sweeps = sweeps(&lab);
            let whole = sweeps.iter().filter(|sweep| **sweep == done).count();
            assert!(
                whole == 2 || whole == 1 && !struck.succeeded(),
                "{sweeps:?}"
            );
            let is_sound =
                |(state, trials): &(String, u64)| *trials == 5 || state != "done" && *trials < 5;
            assert!(sweeps.iter().all(is_sound), "{sweeps:?}");
            true
        },
    );
    assert_eq!(kinds, ["close", "sync", "write"]);
}

#[test]
fn a_sweep_loses_nothing_when_one_call_fails() {
    a_sweep_loses_nothing("once");
}

#[test]
fn a_sweep_loses_nothing_when_its_disk_fails_for_good() {
    a_sweep_loses_nothing("always");
}
