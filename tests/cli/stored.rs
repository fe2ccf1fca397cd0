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

/// `tests/stored/corrected` has the first release's checkpoints of models that were corrected later.
/// Nothing that was miscounted lies before these checkpoints, so each ends as a fresh run does.
#[test]
fn a_checkpoint_of_a_model_that_was_corrected_since_goes_on_with_a_warning() {
    for (model, scenario, correction) in [
        ("queues", "--set stations=3 --end 100000", "`wait` counted"),
        (
            "torus",
            "--set side=3 --set dimensions=2 --end 2e-3",
            "counted as delivered",
        ),
        (
            "circuit",
            "--set cycles=10000 --set period_ps=50",
            "`transitions`",
        ),
    ] {
        let lab = Lab::new();
        let stored = format!("../corrected/{model}.checkpoint");
        for folder in ["told", "saved"] {
            copy(&lab, &stored, &format!("{folder}/000001.checkpoint"));
        }
        let notes = lab.notes("resume told");
        let warning = format!(
            "warning: model `{model}` has been corrected since this run began, so the statistics \
             from before the checkpoint may be off"
        );
        assert!(
            notes.contains(&warning) && notes.contains(correction),
            "{notes}"
        );
        let resumed = lab.json("resume saved --scheme tw --threads 2");
        let fresh = lab.json(&format!("run {model} {scenario}"));
        assert_eq!(resumed["summary"], fresh["summary"], "{model}");
        assert_eq!(resumed["digest"], fresh["digest"], "{model}");
    }
}

/// The checkpoint is from the first half of the run, and has a wait for every arrival until then.
#[test]
fn a_flooded_queue_counts_no_more_waits_that_have_not_ended_once_it_is_resumed() {
    let lab = Lab::new();
    let stored = "../corrected/flooded.checkpoint";
    copy(&lab, stored, "saved/000001.checkpoint");
    let resumed = lab.json("resume saved")["summary"].take();
    let fresh = lab.json("run queues --set stations=1 --set arrival_rate=2000 --end 500");
    let fresh = &fresh["summary"];
    for name in ["entered", "left", "waiting", "sojourn", "utilization"] {
        assert_eq!(resumed[name], fresh[name], "{name}");
    }
    let waits = count(&resumed["wait"], "count");
    assert!((count(&fresh["wait"], "count")..count(fresh, "entered") / 2).contains(&waits));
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

/// Version 2 adds how a table is read. This network learned that small brown mushrooms are edible,
/// from a table with no header, colours as text, and `?` for an unknown size.
#[test]
fn a_network_of_version_2_still_reads_categories_and_gaps() {
    let lab = Lab::new();
    lab.write("new.data", "brown,?\nbrown,9\nred,1\n");
    let predicted = lab.json("dbn predict @/tests/stored/2/mushrooms.safetensors new.data");
    assert_eq!(
        predicted["predictions"],
        json!(["edible", "poisonous", "poisonous"])
    );
}

/// `tests/stored/3` has a checkpoint file of version 2 with a state of version 3, from two unequal workers.
#[test]
fn a_checkpoint_in_shards_goes_on_with_the_threads_that_its_workers_had() {
    let lab = Lab::new();
    copy(&lab, "../3/phold.checkpoint", "saved/000001.checkpoint");
    let resumed = lab.json("resume saved");
    assert_eq!(resumed["digest"], "3ab8d461eccf9751");
    assert_eq!(resumed["shares"][1]["threads"], 2);
}

#[test]
fn a_checkpoint_of_the_first_release_goes_on_across_workers() {
    let lab = Lab::new();
    copy(&lab, "radar.checkpoint", "saved/000001.checkpoint");
    let resumed = lab.json("resume saved --threads 1,2");
    assert_eq!(resumed["digest"], "1a784b4f2fe94ec7");
}
