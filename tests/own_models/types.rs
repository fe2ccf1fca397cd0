//! Any type that serde can read back serves as a state, an event or a record, everywhere.

use libtest_mimic::Trial;

use crate::lab::count;
use crate::long_run::LongRun;
use crate::{lab, tests};

pub fn trials() -> Vec<Trial> {
    tests![
        every_shape_crosses_workers_and_resumes,
        digests_are_those_of_the_first_release,
        stored_checkpoints_of_version_2_go_on_to_their_digests,
        a_type_that_cannot_be_read_back_runs_only_in_one_process,
        a_value_that_cannot_be_saved_costs_only_the_checkpoint,
        records_keep_every_number_and_every_tick
    ]
}

fn every_shape_crosses_workers_and_resumes() {
    let lab = lab();
    let shapes = (0..4).map(|shape| format!("shapes --set shape={shape}"));
    for scenario in shapes.chain(["pair --set block=1".to_owned()]) {
        let run = format!("run {scenario} --end 200");
        let digest = &lab.json(&format!("{run} --records seq.csv"))["digest"];
        let agrees = |line: &str| {
            assert_eq!(&lab.json(line)["digest"], digest, "{run}: {line}");
            assert_eq!(lab.read("out.csv"), lab.read("seq.csv"));
        };
        lab.json(&format!("check {scenario}"));
        agrees(&format!(
            "{run} --workers 2 --placement scatter --records out.csv"
        ));

        let flags = "--set nap=2 --checkpoint-every 5ms --checkpoint-dir saved --records out.csv";
        LongRun::spawn(&lab, &format!("{run} {flags}")).says("keeping checkpoints");
        agrees("resume saved --workers 2");
    }
}

fn digests_are_those_of_the_first_release() {
    let lab = lab();
    let digest = |shape| lab.json(&format!("run shapes --set shape={shape}"))["digest"].clone();
    assert_eq!(
        [0, 1, 2, 4].map(digest),
        [
            "449b2658ba4a3fa8",
            "4e383ddf1fc924f6",
            "f6e08eceb27075ee",
            "7219443a23780d84"
        ]
    );
    assert_eq!(lab.json("run pair --end 0.5")["digest"], "8f5639918e713b3c");
}

/// These files pin the self-describing form. Never make them again.
fn stored_checkpoints_of_version_2_go_on_to_their_digests() {
    let lab = lab();
    for (model, digest) in [("shapes", "762b5c461cb2a72f"), ("pair", "ca0c398b14b7ba99")] {
        let stored = format!(
            "{}/tests/stored/2/{model}.checkpoint",
            env!("CARGO_MANIFEST_DIR")
        );
        lab.write("saved/000001.checkpoint", std::fs::read(stored).unwrap());
        assert_eq!(lab.json("resume saved")["digest"], digest);
    }
}

fn a_type_that_cannot_be_read_back_runs_only_in_one_process() {
    let lab = lab();
    let run = "run shapes --set shape=4 --set nap=1 --checkpoint-every 1ms";
    let notes = lab.notes(&format!("{run} --threads 2"));
    assert!(
        notes.contains("u128") && notes.contains("takes no checkpoints"),
        "{notes}"
    );
    assert!(!notes.contains("keeping checkpoints"), "{notes}");
    lab.fails(
        &format!("{run} --workers 2"),
        2,
        &["u128", "only in one process"],
    );
}

fn a_value_that_cannot_be_saved_costs_only_the_checkpoint() {
    let lab = lab();
    let run = "run shapes --set shape=5 --set nap=2 --end 200";
    let digest = &lab.json("run shapes --set shape=5 --end 200")["digest"];
    for layout in ["", "--workers 2"] {
        let mut run = LongRun::spawn(
            &lab,
            &format!("{run} {layout} --checkpoint-every 5ms --json"),
        );
        assert!(run.says("cannot store a checkpoint").contains("u128"));
        let outcome = run.outcome();
        assert_eq!(
            (&outcome["digest"], count(&outcome, "recoveries")),
            (digest, 0)
        );
    }
}

fn records_keep_every_number_and_every_tick() {
    let lab = lab();
    lab.json("run gauge --end 2e9 --records out.csv");
    let wide = "1267650600228229401496703205376";
    assert_eq!(
        lab.columns(
            "out.csv",
            ["time", "double", "single", "missing", "wide", "grid"]
        ),
        [
            ["1000000000", "inf", "0.1", "", wide, r#"{"[1,2]":0.1}"#],
            [
                "1000000000.000000001",
                "NaN",
                "2.0",
                "",
                wide,
                r#"{"[1,2]":2.0}"#
            ],
            [
                "1000000000.000000002",
                "0.1",
                "-inf",
                "",
                wide,
                r#"{"[1,2]":"-inf"}"#
            ],
        ]
    );
    lab.json("run pair --end 1.5 --records out.csv");
    let expected = r#"{"kind":"Odd","count":1,"load":"-inf"}"#;
    assert_eq!(lab.columns("out.csv", ["value"]), [[expected]]);
}
