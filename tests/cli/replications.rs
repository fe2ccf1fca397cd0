//! Independent seeds side by side.

use std::collections::BTreeSet;

use crate::lab::{Lab, count};

const RADAR: &str = "run radar --set aircraft=12 --set radars=3 --end 60";

#[test]
fn replications_equal_separate_runs_and_give_students_interval() {
    let lab = Lab::new();
    let all = lab.json(&format!(
        "{RADAR} --seed 7 --replications 5 --workers 2 --threads 2"
    ));
    let separate: Vec<_> = (7..12)
        .map(|seed| lab.json(&format!("{RADAR} --seed {seed}")))
        .collect();
    let runs = all["runs"].as_array().unwrap();
    assert_eq!(runs.len(), 5);
    for (run, alone) in runs.iter().zip(&separate) {
        for field in ["seed", "digest", "committed", "summary"] {
            assert_eq!(run[field], alone[field]);
        }
    }
    let workers: BTreeSet<_> = runs.iter().map(|run| run["worker"].as_str()).collect();
    assert_eq!(workers.len(), 2);

    let mut varied = false;
    for name in separate[0]["summary"].as_object().unwrap().keys() {
        let values = separate.iter().map(|run| run["summary"][name].as_f64());
        let Some(values) = values.collect::<Option<Vec<_>>>() else {
            continue;
        };
        let mean = values.iter().sum::<f64>() / 5.0;
        let variance = values
            .iter()
            .map(|value| (value - mean).powi(2))
            .sum::<f64>()
            / 4.0;
        // Student's t for 4 degrees of freedom, from the printed table.
        let half = 2.776_445 * (variance / 5.0).sqrt();
        for (field, expected) in [("mean", mean), ("low", mean - half), ("high", mean + half)] {
            let found = all["summary"][name][field].as_f64().unwrap();
            assert!(
                (found - expected).abs() <= 1e-6 * (mean.abs() + half),
                "{name}.{field}"
            );
        }
        varied |= half > 0.0;
    }
    assert!(varied, "{all}");
}

#[test]
fn replications_use_every_registered_worker_and_refuse_what_they_cannot_do() {
    let lab = Lab::with_cluster(2);
    let two = lab.json(&format!("{RADAR} --replications 2"));
    assert_eq!(
        [&two["runs"][0]["worker"], &two["runs"][1]["worker"]],
        ["w0", "w1"]
    );
    assert_eq!(
        count(
            &lab.json(&format!("{RADAR} --replications 1")),
            "replications"
        ),
        1
    );
    lab.fails("run phold --replications 0", 2, &["--replications"]);
    lab.fails("run phold --replications 100001", 2, &["100000"]);
    lab.fails(
        "run phold --replications 2 --records r.csv",
        2,
        &["--records"],
    );
    lab.fails(
        "run phold --replications 2 --memory 1KB",
        1,
        &["seed ", "memory"],
    );
}
