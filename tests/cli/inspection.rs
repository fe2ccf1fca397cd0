//! The commands that describe a model without timing it.

use serde_json::json;

use crate::lab::Lab;

#[test]
fn models_lists_the_models_and_their_parameters() {
    let lab = Lab::new();
    let models = lab.json("models")["models"].take();
    assert!(
        models
            .as_array()
            .unwrap()
            .iter()
            .any(|model| model["name"] == "radar")
    );
    let phold = lab.text("models phold");
    for key in [
        "objects",
        "population",
        "remote",
        "mean",
        "lookahead",
        "work",
        "state_bytes",
    ] {
        assert!(phold.lines().any(|line| line.starts_with(key)), "{phold}");
    }
}

#[test]
fn profile_measures_the_papers_inputs_without_a_registry() {
    let lab = Lab::new();
    let profile = lab.json("profile radar --set aircraft=5 --set radars=3 --workers 2 --threads 3");
    let paper = profile["paper"].as_array().unwrap();
    assert_eq!(paper.len(), 21);
    // Objects, classes of object, global nodes, and local nodes on each.
    assert_eq!(
        [1, 2, 7, 8].map(|input| paper[input].as_f64().unwrap()),
        [8.0, 2.0, 2.0, 3.0]
    );
    assert_eq!(
        paper[0].as_f64(),
        lab.json("weights @/models/src/radar")["total"].as_f64()
    );
    assert!(profile["features"].as_object().unwrap().len() > 21);
    assert_eq!(lab.files(), [""; 0]);
}

#[test]
fn one_object_is_all_critical_path() {
    let profile = Lab::new().json("profile phold --set objects=1");
    assert_eq!(profile["limits"][0]["cause"], "critical_path");
    for field in ["critical_path", "theoretical_speedup"] {
        assert!(
            (profile[field].as_f64().unwrap() - 1.0).abs() < 1e-6,
            "{profile}"
        );
    }
}

#[test]
fn weights_adds_up_a_folder_and_names_a_file_that_is_not_rust() {
    let lab = Lab::new();
    // A sequence (1) and a call (2) in a loop (3); and a sequence alone.
    lab.write("model/a.rs", "fn scan() { for x in all { look(x) } }");
    lab.write("model/deep/b.rs", "fn idle() { let a = 1; }");
    lab.write("model/target/built.rs", "fn skipped() {}");
    assert_eq!(
        lab.json("weights model"),
        json!({"total": 8, "functions": {"idle": 1, "scan": 7}})
    );
    lab.write("model/c.rs", "\nfn broken( {}");
    lab.fails("weights model", 2, &["c.rs, line 2"]);
}

#[test]
fn check_says_how_much_of_the_run_it_covered() {
    let lab = Lab::new();
    let whole = lab.json("check phold --set objects=16 --end 5 --limit 1h");
    assert_eq!([&whole["repeatable"], &whole["complete"]], [true, true]);
    assert_eq!(
        whole["events"],
        lab.json("run phold --set objects=16 --end 5")["committed"]
    );
    let part = lab.text("check phold --end 1e9 --limit 20ms");
    assert!(
        part.contains("of 1000000000 s") && part.contains("--limit"),
        "{part}"
    );
    lab.fails("check phold --limit 0s", 2, &["--limit"]);
}
