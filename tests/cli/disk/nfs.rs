//! Hosts that share a folder over NFS.

use std::process::{Command, Output};

use super::{OUTPUTS, PLAN, RUN, has_checkpoint, on_disk, records, stopped_midway, sweeps};
use crate::lab::{Lab, Process, signal};

fn on_nfs(lab: &Lab, mount: &str, line: &str) -> Command {
    let mut command = on_disk(lab, line);
    command.env("DISK_NFS", mount);
    command
}

#[track_caller]
fn assert_ends(output: Output, status: i32, words: &str) {
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(status) && stderr.contains(words),
        "{stderr}"
    );
}

#[test]
fn the_data_folder_can_be_on_nfs() {
    let mut lab = Lab::new();
    lab.write("plan.toml", PLAN);
    for line in ["sweep run plan.toml", "recommend phold --end 1"] {
        let output = on_nfs(&lab, "1", &format!("{line} --data disk")).output();
        assert_ends(output.unwrap(), 0, "");
    }
    lab.start("coordinator --listen 127.0.0.1:0 --data disk");
    assert_ends(
        on_nfs(&lab, "1", "sweep list --data disk")
            .output()
            .unwrap(),
        1,
        "is in use",
    );
}

#[test]
fn hosts_that_sweep_into_one_registry_at_once_keep_every_trial() {
    let lab = Lab::new();
    lab.write("plan.toml", PLAN);
    let start = |()| {
        on_nfs(&lab, "1", "sweep run plan.toml --data disk")
            .spawn()
            .unwrap()
    };
    for host in [(); 4].map(start) {
        assert_ends(host.wait_with_output().unwrap(), 0, "");
    }
    assert_eq!(sweeps(&lab), vec![("done".to_owned(), 5); 4]);
    assert!(!lab.read("calls").contains("mmap"), "hosts share no memory");
}

/// The first release kept a write-ahead log, which holds the latest trials after a crash.
#[test]
fn a_registry_leaves_its_write_ahead_log_with_all_that_is_in_it() {
    let lab = Lab::new();
    lab.write("plan.toml", PLAN);
    let stored = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/stored/1/registry.sqlite"
    );
    lab.write("live/registry.sqlite", std::fs::read(stored).unwrap());
    let live = rusqlite::Connection::open(lab.path("live/registry.sqlite")).unwrap();
    live.execute_batch("PRAGMA journal_mode = WAL; UPDATE sweeps SET name = 'logged'")
        .unwrap();
    for name in ["registry.sqlite", "registry.sqlite-wal"] {
        lab.write(
            &format!("disk/{name}"),
            std::fs::read(lab.path("live").join(name)).unwrap(),
        );
    }
    assert_eq!(lab.json("sweep show 1 --data disk")["name"], "logged");
    assert_eq!(sweeps(&lab), [("done".to_owned(), 20)]);
    // This byte of the header is 2 in a database that has such a log.
    assert_eq!(
        std::fs::read(lab.path("disk/registry.sqlite")).unwrap()[18],
        1
    );
}

#[test]
fn another_host_cannot_take_over_a_run_that_is_still_going() {
    for mount in ["1", "nolock"] {
        let lab = Lab::new();
        let expected = records(&lab);
        let mut run: Process = stopped_midway(&lab, |line| on_nfs(&lab, mount, line));
        for line in ["resume disk/saved", &format!("{RUN} {OUTPUTS}")] {
            assert_ends(
                on_nfs(&lab, mount, line).output().unwrap(),
                2,
                "still going",
            );
        }
        signal("CONT", run.0.id());
        assert!(run.0.wait().unwrap().success());
        assert!(lab.read("disk/out.csv") == expected, "the records differ");
        assert_eq!(lab.files_in("disk"), ["out.csv"]);
    }
}

#[test]
fn a_host_that_has_lost_its_lock_leaves_the_folder_to_its_new_holder() {
    let lab = Lab::new();
    let mut run = stopped_midway(&lab, |line| on_nfs(&lab, "1", line));
    lab.write("disk/cut", "");
    signal("CONT", run.0.id());
    run.0.wait().unwrap();
    assert!(has_checkpoint(&lab) && lab.path("disk/saved/checkpoints.lock").exists());
}
