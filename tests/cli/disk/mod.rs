//! Work on disks that fail, and on NFS. `faults.c` plays both.

mod failures;
mod leftovers;
mod nfs;

use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::sync::LazyLock;
use std::{env, fs};

use crate::lab::{Lab, Process, signal, until};

/// Five trials and a network, in a moment.
const PLAN: &str =
    "repeats = 1\n[[case]]\nmodel = 'phold'\nend = 2\nthreads = 2\nset = { objects = 4 }";
const RUN: &str = "run epidemic --set people=3000";
const OUTPUTS: &str = "--records disk/out.csv --checkpoint-dir disk/saved";

static LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| {
    let library = Path::new(env!("CARGO_TARGET_TMPDIR")).join("faults.so");
    let unfinished = library.with_extension(process::id().to_string());
    let compiled = Command::new(env::var_os("CC").unwrap_or("cc".into()))
        .args(["-shared", "-fPIC", "-O1", "-o"])
        .arg(&unfinished)
        .arg(concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/tests/cli/disk/faults.c"
        ))
        .arg("-ldl")
        .status();
    assert!(compiled.unwrap().success());
    fs::rename(unfinished, &library).unwrap();
    library
});

/// A command for which the folder `disk` is under the library's control.
fn on_disk(lab: &Lab, line: &str) -> Command {
    fs::create_dir_all(lab.path("disk")).unwrap();
    let mut command = lab.command(line);
    command.env("LD_PRELOAD", &*LIBRARY);
    command.env("DISK_ROOT", lab.path("disk").canonicalize().unwrap());
    command.env("DISK_LOG", lab.path("calls"));
    command
}

/// The records of [`RUN`].
fn records(lab: &Lab) -> String {
    lab.json(&format!("{RUN} --records expected.csv"));
    lab.read("expected.csv")
}

fn has_checkpoint(lab: &Lab) -> bool {
    (lab.files_in("disk/saved").iter()).any(|name| name.ends_with(".checkpoint"))
}

/// Starts [`RUN`] with [`OUTPUTS`], and stops its process once it has a checkpoint.
fn stopped_midway(lab: &Lab, command: impl Fn(&str) -> Command) -> Process {
    let flags = "--workers 2 --link-delay 2ms --checkpoint-every 5ms";
    let run = Process(
        command(&format!("{RUN} {OUTPUTS} {flags}"))
            .spawn()
            .unwrap(),
    );
    until("there is a checkpoint", || has_checkpoint(lab));
    signal("STOP", run.0.id());
    run
}

/// The state of each sweep in the registry in `disk`, with its number of trials.
fn sweeps(lab: &Lab) -> Vec<(String, u64)> {
    let listed = lab.json("sweep list --data disk");
    let registry = rusqlite::Connection::open(lab.path("disk/registry.sqlite")).unwrap();
    let verdict = registry.pragma_query_value(None, "integrity_check", |row| row.get(0));
    assert_eq!(verdict, Ok("ok".to_owned()));
    let sweep = |sweep: &serde_json::Value| {
        let state = sweep["state"].as_str().unwrap().to_owned();
        (state, crate::lab::count(sweep, "trials_done"))
    };
    listed["sweeps"]
        .as_array()
        .unwrap()
        .iter()
        .map(sweep)
        .collect()
}
