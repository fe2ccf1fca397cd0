//! Workers whose executables are not, or no longer, the coordinator's.

use std::process::Command;
use std::{env, fs};

use libtest_mimic::Trial;

use crate::lab::{Lab, Process, count, signal};
use crate::long_run::LongRun;
use crate::{lab, product, tests};

pub fn trials() -> Vec<Trial> {
    tests![
        a_worker_with_the_same_source_and_another_library_is_refused_by_name,
        a_daemon_is_known_by_the_build_that_it_runs_and_not_by_its_file,
        a_worker_that_drains_hands_no_run_to_a_spare_without_the_model
    ]
}

/// Starts a daemon from an edited copy of this executable, and then replaces that copy.
fn start_copy(lab: &Lab, line: &str, edit: impl FnOnce(&mut Vec<u8>)) -> (Process, String) {
    let mut bytes = fs::read(env::current_exe().unwrap()).unwrap();
    edit(&mut bytes);
    lab.write("edited", bytes);
    // A file that this process had open for writing might be busy, as other tests fork.
    let install = || {
        let installed = lab
            .command_of(Command::new("install"), "edited copy")
            .status();
        assert!(installed.unwrap().success());
    };
    install();
    let mut daemon = lab.logged(lab.command_of(product(&lab.path("copy")), line));
    let address = daemon.until_ready();
    lab.write("edited", "a newer build");
    install();
    (daemon, address)
}

fn a_worker_with_the_same_source_and_another_library_is_refused_by_name() {
    let mut lab = lab();
    lab.start_cluster(1);
    for (name, stamp) in warpwise_proto::fingerprint::libraries() {
        let _worker = start_copy(&lab, &format!("worker --name old-{name}"), |bytes| {
            for at in memchr::memmem::find_iter(bytes, &stamp).collect::<Vec<_>>() {
                bytes[at] = b'x';
            }
        });
        lab.until_registered(2);
        let causes = [
            format!("worker `old-{name}`"),
            format!("crate `warpwise-{name}`"),
        ];
        lab.fails("run unruly --workers 2", 1, &[&causes[0], &causes[1]]);
    }
}

/// The model `shapes` lists no source, so the whole executable is compared.
fn a_daemon_is_known_by_the_build_that_it_runs_and_not_by_its_file() {
    let lab = lab();
    let (_coordinator, address) = start_copy(&lab, "coordinator --listen 127.0.0.1:0", |_| {});
    let line = |command| format!("{command} --coordinator {address}");
    let mut same = lab.logged(lab.command(&line("worker")));
    same.until_ready();
    lab.json(&line("run shapes"));
    let _other = start_copy(&lab, &line("worker --name other"), |bytes| bytes.push(0));
    let refusal = ["worker `other`: its build of model `shapes` differs"];
    lab.fails(&line("run shapes --workers 2"), 1, &refusal);
}

fn a_worker_that_drains_hands_no_run_to_a_spare_without_the_model() {
    let mut lab = lab();
    lab.start_cluster(1);
    let bundled = Command::new(env!("CARGO_BIN_EXE_warpwise"));
    let mut spare = lab.logged(lab.command_of(bundled, "worker"));
    spare.until_ready();
    let mut run = LongRun::spawn(
        &lab,
        "run unruly --set nap=20 --end 60 --patience 1s --json",
    );
    run.says("GVT");
    signal("TERM", lab.worker(0));
    assert_eq!(count(&run.outcome(), "recoveries"), 0);
}
