//! The loop: sweep, retrain, recommend, run the pick.

use serde_json::{Value, json};

use crate::lab::{Lab, count};

/// Three scenarios and five cases. `buckets` does not apply to the two without lookahead.
const PLAN: &str = r#"
name = "=first"
repeats = 2

[[case]]
model = "phold"
end = 4
workers = [1, 2]
threads = 2
set = { objects = 64, lookahead = [0, 0.1] }

[[case]]
model = "radar"
end = 8
workers = 2
link_delay = "1ms"
set = { aircraft = 6, radars = 3 }
"#;
const TRIALS: u64 = 2 * (3 + 2 * 3 + 3 * 4);
const SCENARIO: &str = "phold --set objects=64 --end 4";

fn column<'a>(list: &'a Value, field: &str) -> Vec<&'a Value> {
    list.as_array()
        .unwrap()
        .iter()
        .map(|item| &item[field])
        .collect()
}

#[test]
fn daemons_sweep_retrain_recommend_and_run_the_pick() {
    let lab = Lab::with_cluster(2);
    assert_eq!(column(&lab.json("status")["workers"], "name"), ["w0", "w1"]);
    lab.fails(&format!("recommend {SCENARIO}"), 1, &["sweep"]);

    lab.write("plan.toml", PLAN);
    let sweep = lab.json("sweep run plan.toml");
    let counts =
        ["id", "trials_done", "trials_failed", "network_version"].map(|f| count(&sweep, f));
    assert_eq!(counts, [1, TRIALS, 0, 1]);
    assert_eq!(lab.json("sweep show 1"), sweep);
    assert_eq!(sweep["scenarios"][2]["cases"][0]["link_delay_s"], 0.001);
    assert!(
        lab.text("sweep show 1")
            .contains("network 1 recommends --scheme ")
    );

    let advice = lab.json(&format!("recommend {SCENARIO}"));
    assert_eq!(advice["network_version"], 1);
    assert!(advice["familiar"].is_boolean() && advice["placement"].is_string());
    assert!(advice["expected_speedup"].as_f64().unwrap() > 0.0);
    let chances = advice["probabilities"].as_object().unwrap().values();
    assert!((chances.map(|p| p.as_f64().unwrap()).sum::<f64>() - 1.0).abs() < 1e-4);

    let fixed = lab.json(&format!(
        "recommend {SCENARIO} --set lookahead=0 --workers 2 --threads 1"
    ));
    let alternatives = fixed["alternatives"].as_array().unwrap();
    assert!(!alternatives.is_empty());
    for choice in alternatives
        .iter()
        .chain([&fixed])
        .filter(|c| c["scheme"] != "seq")
    {
        assert_eq!((count(choice, "workers"), count(choice, "threads")), (2, 1));
        assert_ne!(choice["scheme"], "buckets");
    }

    let auto = lab.json(&format!("run {SCENARIO} --scheme auto"));
    assert_eq!(
        auto["digest"],
        lab.json(&format!("run {SCENARIO}"))["digest"]
    );
    for field in ["scheme", "workers", "threads"] {
        assert_eq!(auto[field], auto["recommendation"][field]);
    }

    assert_eq!(lab.json("registry train")["version"], 2);
    assert_eq!(
        column(&lab.json("registry list")["networks"], "active"),
        [false, true]
    );
    lab.json("registry activate 1");
    assert_eq!(
        lab.json(&format!("recommend {SCENARIO}"))["network_version"],
        1
    );
    assert_eq!(lab.json("registry show 1")["cases"], 5);
}

#[test]
fn a_local_sweep_is_exported_and_serves_a_later_coordinator() {
    let mut lab = Lab::new();
    lab.write("plan.toml", PLAN);
    lab.json("sweep run plan.toml --data registry");
    assert_eq!(
        lab.json(&format!("recommend {SCENARIO} --data registry"))["network_version"],
        1
    );

    assert_eq!(
        lab.json("sweep export 1 --out trials.csv --data registry")["trials"],
        TRIALS
    );
    let mut reader = csv::Reader::from_path(lab.path("trials.csv")).unwrap();
    let header = reader.headers().unwrap().clone();
    let rows: Vec<_> = reader.records().map(Result::unwrap).collect();
    let at = |name: &str| header.iter().position(|column| column == name).unwrap();
    assert_eq!(rows.len() as u64, TRIALS);
    for row in &rows {
        assert_eq!(&row[at("sweep_name")], "'=first");
        let same = |other: &csv::StringRecord, name| other[at(name)] == row[at(name)];
        let mut peers = rows
            .iter()
            .filter(|other| same(other, "scenario") && same(other, "repeat"));
        assert!(peers.all(|other| same(other, "seed") && same(other, "digest")));
    }

    lab.start_cluster(1);
    assert_eq!(lab.json("status")["network_version"], 1);
    lab.kill_cluster();
    assert_eq!(
        column(&lab.json("sweep list --data registry")["sweeps"], "state"),
        ["done"]
    );
}

#[test]
fn equal_values_that_a_plan_writes_differently_make_one_scenario() {
    let lab = Lab::new();
    lab.write(
        "sum.toml",
        "components.g.type = 'generator'\ncomponents.s.type = 'sum'",
    );
    let plan = r#"
        case = [
            { model = "phold", end = 1, set = { mean = [1, 1.0], objects = [1e1, 10, "1_0"] } },
            { model = "phold", end = 1.0, threads = 2, set = { mean = "1e0", objects = 10.0 } },
            { model = "phold", end = 1, set = { mean = 1.5, objects = 10 } },
            { model = "torus", end = 1e-6, set = { side = 2, pattern = ["tornado", "Tornado"] } },
            { model = "devs", end = 100, set = { structure = ["sum.toml", "./sum.toml"], "g.period" = [2, 2.0], "s.weights" = ["1,2", "1.0, 2e0"] } },
            { model = "devs", set = { structure = "sum.toml", "g.period" = 2, "s.weights" = "1,2" } },
        ]
    "#;
    lab.write("plan.toml", plan);
    let sweep = lab.json("sweep run plan.toml");
    assert_eq!(
        column(&sweep["scenarios"], "model"),
        ["phold", "phold", "torus", "devs"]
    );
    let first = &sweep["scenarios"][0];
    assert_eq!(first["set"]["mean"], "1");
    assert_eq!(first["cases"].as_array().unwrap().len(), 2);
}

#[test]
fn a_detached_sweep_goes_on_until_it_is_cancelled() {
    let lab = Lab::with_cluster(1);
    lab.write(
        "long.toml",
        "[[case]]\nmodel = 'phold'\nend = 1e9\nthreads = 2",
    );
    let sweep = lab.json("sweep run long.toml --detach");
    assert_eq!(
        (&sweep["name"], &sweep["network_version"]),
        (&json!("long"), &Value::Null)
    );
    assert_eq!(lab.json("sweep cancel 1")["state"], "cancelled");
    assert_eq!(
        lab.json(&format!("run {SCENARIO}"))["end_reason"],
        "end_time"
    );
}

#[test]
fn the_demo_does_the_whole_loop_and_cleans_up() {
    let lab = Lab::new();
    let demo = lab.json("demo");
    let models = column(&demo["sweep"]["scenarios"], "model");
    assert!(models.contains(&&json!("radar")) && models.contains(&&json!("phold")));
    assert_eq!(demo["sweep"]["trials_done"], demo["sweep"]["trials_total"]);
    assert_eq!(demo["run"]["recommendation"]["network_version"], 1);
    assert_eq!(demo["run"]["digest"], demo["seq"]["digest"]);
    assert_eq!(lab.files(), [""; 0]);
}

/// A few dozen events, each of which may have to cross a link that takes far longer than all.
#[test]
fn where_more_workers_are_slower_the_advice_is_seq_and_the_profile_says_why() {
    let lab = Lab::with_cluster(2);
    lab.write(
        "plan.toml",
        "[[case]]\nmodel = 'phold'\nend = 2\nworkers = 2\nlink_delay = '30ms'\n\
         placement = ['block', 'profile']\nset = { objects = 16, remote = 1, lookahead = 0.5 }",
    );
    assert_eq!(lab.json("sweep run plan.toml")["trials_done"], 9);
    let question = "phold --set objects=16 --set remote=1 --set lookahead=0.5 --end 2 \
                    --workers 2 --link-delay 30ms";
    assert_eq!(lab.json(&format!("recommend {question}"))["scheme"], "seq");
    let profile = lab.json(&format!("profile {question}"));
    assert!(
        column(&profile["limits"], "cause").contains(&&json!("cheap_events")),
        "{profile}"
    );
    assert!(
        lab.text(&format!("profile {question}"))
            .contains("too cheap for the link")
    );
}
