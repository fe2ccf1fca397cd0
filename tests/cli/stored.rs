//! What users stored opens whole in every later build.
//!
//! `tests/stored/1` has a file of each format as the first release wrote it. Never make them again:
//! a new version of a format gets a folder of its own, and these must go on passing.

use std::fs;

use serde_json::json;

use crate::lab::{Lab, count};

fn copy(lab: &Lab, stored: &str, to: &str) {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored/1");
    lab.write(to, fs::read(format!("{folder}/{stored}")).unwrap());
}

/// The digests also pin the random streams and the order of events.
#[test]
fn a_checkpoint_goes_on_to_the_digest_that_its_run_would_have_had() {
    for (model, digest, scenario) in [
        (
            "phold",
            "3ab8d461eccf9751",
            "phold --set objects=8 --set remote=0.9 --end 200",
        ),
        (
            "radar",
            "1a784b4f2fe94ec7",
            "radar --set aircraft=4 --set radars=2 --end 600",
        ),
        ("devs", "78902de5ba6accdf", "@/examples/devs/gpt.toml"),
    ] {
        let lab = Lab::new();
        copy(
            &lab,
            &format!("{model}.checkpoint"),
            "saved/000001.checkpoint",
        );
        assert_eq!(lab.json("resume saved")["digest"], digest, "{model}");
        assert_eq!(
            lab.json(&format!("run {scenario}"))["digest"],
            digest,
            "{model}"
        );
    }
}

#[test]
fn a_registry_keeps_its_sweep_its_imports_and_its_network() {
    let lab = Lab::new();
    copy(&lab, "registry.sqlite", "warpwise/registry.sqlite");
    let sweep = lab.json("sweep show 1");
    assert_eq!(
        (&sweep["name"], count(&sweep, "trials_done")),
        (&json!("stored"), 20)
    );
    assert_eq!(lab.json("sweep export --out trials.csv")["trials"], 20);
    assert_eq!(lab.json("recommend phold --end 1")["network_version"], 1);
    let learned = "2 of this lab's cases, 2 imported";
    assert!(lab.text("registry show 1").contains(learned));
    lab.json("report --out report.html");
    assert!(lab.read("report.html").contains("Confusion matrix"));
    lab.json("registry export 1 --out learned.csv");
    assert_eq!(lab.columns("learned.csv", ["model"]).len(), 4);
    assert!(lab.text("registry train").contains(learned));
}

#[test]
fn a_table_of_cases_a_plan_and_a_network_are_read() {
    let lab = Lab::new();
    assert_eq!(
        lab.json("registry import @/tests/stored/1/cases.csv")["added"],
        2
    );
    assert_eq!(
        lab.json("sweep run @/tests/stored/1/plan.toml")["trials_done"],
        20
    );
    let predicted = lab.json("ann predict @/tests/stored/1/xor.safetensors @/examples/ann/xor.csv");
    assert_eq!(predicted["predictions"], json!(["0", "1", "1", "0"]));
}
