//! Large clusters, large checkpoints and large inputs.

use std::fs;

use serde_json::json;

use crate::lab::{Lab, Process, count, until};

const PHOLD: &str = "run phold --set objects=300 --end 5";

/// Kills the run of `line` once it has a checkpoint in `saved`.
fn cut_short(lab: &Lab, line: &str) {
    let line = format!("{line} --checkpoint-every 5ms --checkpoint-dir saved");
    let _run = Process(lab.command(&line).spawn().unwrap());
    until("there is a checkpoint", || {
        (lab.files_in("saved").iter()).any(|name| name.ends_with(".checkpoint"))
    });
}

#[test]
fn unequal_pinned_dilated_and_relaying_runs_have_the_sequential_digest() {
    let lab = Lab::new();
    let expected = lab.json(PHOLD);
    for flags in [
        "--threads 1,3",
        "--threads all --pin",
        "--workers 2 --threads 2 --pin --scheme btb",
        "--workers 12 --threads 2",
        "--workers 12 --scheme buckets",
        "--workers 2 --threads 4 --dilate 100us",
    ] {
        let outcome = lab.json(&format!("{PHOLD} {flags}"));
        assert_eq!(outcome["digest"], expected["digest"], "{flags}");
    }
    let shares = json!([{ "threads": 1, "speed": 1.0 }, { "threads": 3, "speed": 1.0 }]);
    assert_eq!(
        lab.json(&format!("{PHOLD} --threads 1,3"))["shares"],
        shares
    );
}

/// A sleep never ends early, so this holds however busy the machine is.
#[test]
fn a_dilated_run_sleeps_for_each_event() {
    let outcome = Lab::new().json("run phold --set objects=10 --end 5 --dilate 3ms");
    assert_eq!(outcome["dilation_s"], 0.003);
    assert!(outcome["wall_s"].as_f64().unwrap() >= 0.003 * count(&outcome, "committed") as f64);
}

#[test]
fn threads_that_cannot_be_had_are_refused() {
    let lab = Lab::new();
    for (line, cause) in [
        ("run phold --threads 2,0", "one for each worker"),
        ("run phold --threads 2,", "one for each worker"),
        ("run phold --threads 4096,1", "4097 threads in all"),
        ("run phold --threads 2,6 --workers 3", "`threads` lists 2"),
        ("run phold --threads 2,6 --scheme auto", "the same number"),
        (
            "run phold --threads 2,6 --replications 2",
            "the same number",
        ),
        ("recommend phold --threads all", "the same number"),
        ("run phold --dilate 2", "with its unit"),
        ("run phold --dilate 1min", "from 0 to 1s"),
        (
            "worker --coordinator 127.0.0.1:1 --speed 0",
            "from 0.01 to 100",
        ),
    ] {
        lab.fails(line, 2, &[cause]);
    }
}

#[test]
fn a_checkpoint_of_many_shards_resumes_on_any_layout() {
    let scenario = "run phold --set objects=120 --set state_bytes=60000 --end 15";
    let lab = Lab::new();
    let expected = lab.json(scenario);
    cut_short(&lab, &format!("{scenario} --threads 2,1 --dilate 20ms"));
    let saved = lab.files_in("saved");
    let saved = saved.iter().find(|name| name.ends_with(".checkpoint"));
    let saved = fs::read(lab.path("saved").join(saved.unwrap())).unwrap();
    assert!(saved.len() > 7_200_000);
    for (flags, workers) in [
        ("", 2),
        ("--scheme seq", 1),
        ("--threads 5", 2),
        ("--workers 2", 2),
        ("--workers 3", 3),
        ("--threads 1,1,2 --placement scatter", 3),
        ("--workers 1 --threads 16 --placement scatter", 1),
    ] {
        lab.write("again/000001.checkpoint", &saved);
        let outcome = lab.json(&format!("resume again {flags}"));
        let found = (&outcome["digest"], count(&outcome, "workers"));
        assert_eq!(found, (&expected["digest"], workers), "{flags}");
    }
    lab.write("again/000001.checkpoint", &saved);
    lab.fails("resume again --workers 1 --memory 2MB", 1, &["do not fit"]);
}

#[test]
fn a_large_input_is_stored_once_beside_the_checkpoints_and_goes_with_them() {
    let lab = Lab::new();
    let ring: String = (0..400)
        .map(|n| format!("{n},{}\n", (n + 1) % 400))
        .collect();
    let padding = format!("# {}\n", "-".repeat(1 << 20)).repeat(17);
    lab.write("links.csv", format!("from,to\n{ring}{ring}{padding}"));
    let scenario = "run epidemic --set contacts_file=links.csv --set infected=100";
    let expected = lab.json(scenario);
    cut_short(&lab, &format!("{scenario} --dilate 100ms"));

    let size = |name: &String| fs::metadata(lab.path("saved").join(name)).unwrap().len();
    let mut large = lab.files_in("saved");
    large.retain(|name| size(name) > 1 << 20);
    assert!(
        large.len() == 1 && large[0].ends_with(".input"),
        "{large:?}"
    );
    let stored = lab.path("saved").join(&large[0]);
    fs::remove_file(&stored).unwrap();
    lab.fails("resume saved", 2, &["copy links.csv there"]);
    fs::rename(lab.path("links.csv"), stored).unwrap();
    assert_eq!(
        lab.json("resume saved --workers 2")["digest"],
        expected["digest"]
    );
    assert_eq!(lab.files_in("saved"), [""; 0]);
}
