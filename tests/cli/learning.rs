//! The starter network, and the commands that improve on it and judge it.

use serde_json::json;

use crate::lab::{Lab, count};

const POOL: &str = "[[case]]\nmodel = 'phold'\nend = 2\nthreads = 2\nset = { objects = [8, 16, 32], remote = 0.5 }";

#[test]
fn a_fresh_install_recommends_with_the_starter_and_cites_the_corpus() {
    let mut lab = Lab::new();
    lab.corpus = true;
    let advice = lab.json("recommend phold --set work=30000 --set lookahead=0 --threads 2");
    assert_eq!(advice["network_version"], 0);
    assert_eq!(advice["nearest"].as_array().unwrap().len(), 3);
    let choices = advice["alternatives"].as_array().unwrap();
    for choice in choices.iter().chain([&advice]) {
        assert_ne!(choice["scheme"], "buckets");
        assert_eq!(choice["nrisk"].is_u64(), choice["scheme"] == "btw");
    }
    let hopeless = "recommend phold --set objects=8 --workers 2 --link-delay 20ms";
    assert_eq!(lab.json(hopeless)["scheme"], "seq");
    let far = lab.json("recommend phold --workers 2 --link-delay 5s");
    assert_eq!(far["familiar"], false);
    assert!(
        far["unfamiliar"]
            .as_array()
            .unwrap()
            .contains(&json!("link_latency_s"))
    );

    assert_eq!(lab.json("registry list")["networks"][0]["active"], true);
    assert!(count(&lab.json("registry show 0")["report"], "corpus_cases") >= 800);
    assert_eq!(
        lab.json("registry import @/advisor/corpus/cases.csv")["added"],
        0
    );
    lab.json("registry export 0 --out corpus.csv");
    assert!(lab.read("corpus.csv") == include_str!("../../advisor/corpus/cases.csv"));
}

#[test]
fn next_writes_a_plan_that_runs_and_calibrate_goes_on_from_there() {
    let lab = Lab::with_cluster(1);
    lab.write("pool.toml", POOL);
    lab.fails("sweep next --from pool.toml", 1, &["no network"]);
    lab.json("sweep run pool.toml");
    let next = lab.json("sweep next --from pool.toml --cases 2 --out next.toml");
    assert_eq!(next["cases"][1]["set"]["remote"], 0.5);
    assert_eq!(lab.json("sweep run next.toml")["trials_done"], 2 * 2 * 5);

    let calibrated = lab.json("calibrate --budget 3s --from pool.toml --cases 1");
    let listed = lab.json("sweep list");
    let listed = listed["sweeps"].as_array().unwrap();
    assert_eq!(
        listed.len(),
        2 + calibrated["sweeps"].as_array().unwrap().len()
    );
    assert!(
        listed
            .iter()
            .all(|sweep| sweep["state"] == "done" || sweep["state"] == "cancelled")
    );
    assert_eq!(
        calibrated["network_version"],
        lab.json("status")["network_version"]
    );
    lab.fails("calibrate --budget 0s", 2, &["--budget"]);
}

#[test]
fn an_export_of_trials_imports_as_the_same_cases() {
    let lab = Lab::new();
    lab.write("pool.toml", format!("repeats = 3\ncutoff = 1.5\n{POOL}"));
    lab.json("sweep run pool.toml --data there");
    lab.json("sweep export --out trials.csv --data there");
    lab.json("registry export --out there.csv --data there");
    assert_eq!(
        lab.json("registry import trials.csv --data here")["added"],
        3
    );
    lab.json("registry export --out here.csv --data here");
    assert_eq!(lab.read("here.csv"), lab.read("there.csv"));
    lab.fails(
        "registry evaluate --data here",
        1,
        &["10 scenarios", "there are 3"],
    );
    lab.fails("registry import pool.toml --data here", 2, &["pool.toml"]);
    assert_eq!(lab.json("registry forget-imports --data here")["files"], 1);
    lab.fails("registry train --data here", 1, &["sweep"]);
}

#[test]
fn evaluate_scores_the_network_beside_the_baselines() {
    let lab = Lab::new();
    let corpus = include_str!("../../advisor/corpus/cases.csv").lines();
    lab.write("some.csv", Vec::from_iter(corpus.step_by(75)).join("\n"));
    let cases = count(&lab.json("registry import some.csv"), "added");
    let evaluation = lab.json("registry evaluate");
    let entrants = evaluation["contests"][0]["entrants"].as_array().unwrap();
    let names: Vec<_> = entrants.iter().map(|entrant| &entrant["name"]).collect();
    assert_eq!(
        names,
        [
            "DBN",
            "without pretraining",
            "nearest neighbours",
            "best fixed scheme"
        ]
    );
    assert!(entrants.iter().all(|entrant| entrant["cases"] == cases));
    assert_eq!(evaluation["contests"][0]["agreement"]["cases"], cases);
}
