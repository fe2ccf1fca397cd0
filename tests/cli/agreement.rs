//! One answer under every configuration, with the sequential run as the oracle.

use crate::lab::{Lab, count};

const LAYOUTS: [(u64, u64); 5] = [(1, 1), (1, 2), (2, 1), (2, 2), (3, 1)];
const PARALLEL: [&str; 4] = ["buckets", "tw", "btb", "btw"];

/// Returns the records on which all the runs agree.
fn agree(lab: &Lab, scenario: &str, schemes: &[&str], layouts: &[(u64, u64)]) -> String {
    let oracle = lab.json(&format!("run {scenario} --scheme seq --records seq.csv"));
    let records = lab.read("seq.csv");
    assert!(count(&oracle, "committed") > 1000);
    for scheme in schemes {
        for &(workers, threads) in layouts {
            for placement in ["block", "scatter"] {
                let line = format!(
                    "run {scenario} --scheme {scheme} --workers {workers} --threads {threads} \
                     --placement {placement} --records {scheme}-{workers}x{threads}-{placement}.csv"
                );
                let run = lab.json(&line);
                for field in ["digest", "committed", "end_reason", "summary"] {
                    assert_eq!(run[field], oracle[field], "{field} of {line}");
                }
                assert_eq!(
                    (&run["scheme"], &run["placement"]),
                    (&(*scheme).into(), &placement.into())
                );
                assert_eq!(
                    (count(&run, "workers"), count(&run, "threads")),
                    (workers, threads)
                );
                let file = line.rsplit(' ').next().unwrap();
                assert!(lab.read(file) == records, "the records of {line} differ");
            }
        }
    }
    records
}

#[test]
fn phold_has_one_answer_on_every_layout_scheme_and_placement() {
    let scenario =
        "phold --set objects=97 --set population=2 --set remote=0.6 --set state_bytes=40 --end 25";
    agree(&Lab::new(), scenario, &PARALLEL, &LAYOUTS);
}

#[test]
fn radar_has_one_answer_on_every_layout_scheme_and_placement() {
    let scenario = "radar --set aircraft=13 --set radars=6 --set pulses=3 --end 60 --seed 7";
    let records = agree(&Lab::new(), scenario, &PARALLEL, &LAYOUTS);
    assert!(records.starts_with("time,radar,aircraft,range_m\n0"));
    assert!(records.lines().count() > 100);
}

#[test]
fn both_models_have_one_answer_without_lookahead() {
    for model in [
        "phold --set objects=64",
        "radar --set aircraft=9 --set radars=4",
    ] {
        let scenario = format!("{model} --set lookahead=0 --end 30");
        agree(&Lab::new(), &scenario, &PARALLEL[1..], &[(2, 2)]);
    }
}

#[test]
fn daemons_give_the_local_answer_from_files_sent_as_content() {
    let scenario = "@/examples/radar/alps.toml --end 100";
    let remote = agree(
        &Lab::with_cluster(3),
        scenario,
        &PARALLEL,
        &[(3, 1), (2, 2)],
    );
    let local = Lab::new();
    local.json(&format!("run {scenario} --records local.csv"));
    assert!(remote == local.read("local.csv"));
    assert!(remote.contains(",\"Lugano, south\",") && remote.contains(",Säntis,"));
}

#[test]
fn another_seed_is_another_answer() {
    let lab = Lab::new();
    for model in ["phold", "radar"] {
        let digest =
            |seed| lab.json(&format!("run {model} --end 5 --seed {seed}"))["digest"].clone();
        assert_ne!(digest(1), digest(2));
    }
}
