//! Pilot runs and checks keep to `--memory`.

use crate::lab::Lab;

#[test]
fn a_model_that_outgrows_the_budget_ends_its_pilot_run_or_check() {
    let mut lab = Lab::new();
    lab.corpus = true;
    for command in [
        "check",
        "profile",
        "profile --workers 2",
        "recommend",
        "run --scheme auto",
        "run --threads 2 --placement profile",
        "run --workers 2 --placement profile",
    ] {
        let line = format!("{command} phold --set objects=100000 --end 0.01 --memory 2MB");
        lab.fails(&line, 1, &["memory limit", "a pilot run or a check"]);
    }
}

#[test]
fn a_model_that_needs_the_memory_of_several_workers_has_room_for_its_pilot_run() {
    let (lab, run) = (
        Lab::new(),
        "run phold --set objects=20000 --end 0.5 --memory 1MB",
    );
    lab.fails(run, 1, &["memory limit"]);
    lab.json(&format!("{run} --workers 8 --placement profile"));
}
