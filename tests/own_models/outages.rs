//! Work that a slow model keeps under way while its coordinator is away.

use libtest_mimic::Trial;
use serde_json::Value;

use crate::long_run::LongRun;
use crate::{lab, tests};

pub fn trials() -> Vec<Trial> {
    tests![replications_go_on_once_their_coordinator_is_back]
}

fn replications_go_on_once_their_coordinator_is_back() {
    let mut lab = lab();
    let line = "run unruly --end 11 --replications 12 --threads 1 --seed 5";
    let digests = |outcome: Value| {
        let runs = outcome["runs"].as_array().unwrap().iter();
        Vec::from_iter(runs.map(|run| (run["seed"].clone(), run["digest"].clone())))
    };
    let expected = digests(lab.json(line));
    lab.start_cluster(1);
    let mut run = LongRun::spawn(&lab, &format!("{line} --set nap=10 --patience 2m --json"));
    run.says("replications");
    lab.start_coordinator();
    run.says("lost the coordinator");
    assert_eq!(digests(run.outcome()), expected);
}
