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
        lab.fails(
            &line,
            1,
            &["memory limit of 2 MB", "a pilot run or a check"],
        );
    }
}
