//! DEVS models and neural networks, through the command line and across processes.

use std::fs;

use serde_json::json;

use crate::lab::{Lab, count};

const XOR: &str = "@/examples/ann/xor.csv --target xor";

#[test]
fn devstone_has_its_closed_form_across_processes() {
    let lab = Lab::with_cluster(2);
    // Width 5 and depth 4: m = 4, k = 3 and t = 10.
    for (kind, atomics, transitions) in [
        ("li", 13, 13),
        ("hi", 13, 31),
        ("ho", 13, 31),
        ("homod", 43, 259),
    ] {
        for scheme in ["tw", "btb", "btw"] {
            let sizes = "--set width=5 --set depth=4 --workers 2 --placement scatter";
            let summary = &lab.json(&format!(
                "run devstone --set kind={kind} {sizes} --scheme {scheme}"
            ))["summary"];
            let counts = ["atomics", "internal", "external"].map(|name| count(summary, name));
            assert_eq!(
                counts,
                [atomics, transitions, transitions],
                "{kind} under {scheme}"
            );
        }
    }
    lab.fails("run devstone --scheme buckets", 2, &["needs a lookahead"]);
}

#[test]
fn training_on_two_workers_saves_the_sequential_file() {
    let lab = Lab::new();
    let train = format!("ann train {XOR} --hidden 4,3 --rule quickprop --activation tanh");
    lab.json(&format!("{train} --out seq.net"));
    let run = &lab.json(&format!(
        "{train} --out tw.net --scheme tw --workers 2 --placement scatter"
    ))["run"];
    assert!(count(run, "messages") > 0);
    assert!(fs::read(lab.path("seq.net")).unwrap() == fs::read(lab.path("tw.net")).unwrap());
}

#[test]
fn predictions_keep_the_spelling_of_classes_and_find_columns_by_name() {
    let lab = Lab::new();
    lab.write(
        "t.csv",
        "id,x,y,Side\nA,0,0,=même\nB,0,1,\"odd, one\"\nC,1,0,\"odd, one\"\nD,1,1,=même\n",
    );
    lab.fails(
        "ann train t.csv --target side --out n",
        2,
        &["column `id` has no numbers"],
    );
    lab.json("ann train t.csv --target side --ignore id --out n");
    lab.write("new.csv", "Y;note;X\n1;a;1\n0;b;1\n");
    assert_eq!(
        lab.json("ann predict n new.csv"),
        json!({"predictions": ["=même", "odd, one"]})
    );
    assert_eq!(
        lab.text("ann predict n new.csv"),
        "prediction\n'=même\n\"odd, one\"\n"
    );

    lab.write("short.csv", "x\n1\n");
    lab.fails(
        "ann predict n short.csv",
        2,
        &["short.csv, line 1: there is no column `y`"],
    );
    lab.write("cut", &fs::read(lab.path("n")).unwrap()[..300]);
    lab.fails(
        "ann predict cut new.csv",
        2,
        &["cut: not a readable network"],
    );
}

#[test]
fn bad_training_input_is_named_and_leaves_the_old_file() {
    let lab = Lab::new();
    lab.write("n", "old");
    lab.write("one.csv", "x,y\n1,a\n2,a\n");
    lab.write("gap.csv", "x,y\n1,a\n,b\n");
    lab.write("na.csv", "x,y\n1,0\n2,1\n3,NA\n");
    for (arguments, cause) in [
        (
            "na.csv --target y".into(),
            "line 4, column `y`: `NA` looks like a missing label",
        ),
        (
            "@/examples/wine/wine.csv --target 1".into(),
            "there is no column `1`",
        ),
        (
            format!("{XOR} --rule adam"),
            "--rule: parameter `rule` is `adam`",
        ),
        (
            format!("{XOR} --hidden 4,0"),
            "--hidden: parameter `hidden` is `4,0`",
        ),
        (
            "@/examples/ann/xor.csv --target xro".into(),
            "did you mean `xor`?",
        ),
        ("one.csv --target y".into(), "a single class"),
        (
            "gap.csv --target y".into(),
            "gap.csv, line 3, column `x`: the cell is empty",
        ),
    ] {
        lab.fails(&format!("ann train {arguments} --out n"), 2, &[cause]);
    }
    assert_eq!((lab.read("n"), lab.files().len()), ("old".into(), 4));
}

#[test]
fn wine_is_classified_in_the_papers_experiment_and_in_cross_validation() {
    let lab = Lab::new();
    lab.json("ann train @/examples/wine/train.csv --target class --out n");
    assert_eq!(
        lab.json("ann predict n @/examples/wine/test.csv")["predictions"],
        json!(["1", "2", "3"])
    );
    let compare =
        "ann compare @/examples/wine/wine.csv --target class --rule rprop --activation sigmoid";
    let result = &lab.json(&format!("{compare} --folds 5 --seeds 1"))["results"][0];
    assert!(result["accuracy"].as_f64().unwrap() >= 0.96, "{result}");
    assert!(lab.read("ann-compare.svg").contains("rprop"));
}

#[test]
fn a_trained_network_holds_the_plant_near_its_setpoint_on_two_workers() {
    let lab = Lab::new();
    let run = "run @/examples/devs/oven.toml";
    let alone = lab.json(&format!("{run} --records seq.csv"));
    let apart = lab.json(&format!(
        "{run} --workers 2 --placement scatter --records tw.csv"
    ));
    assert_eq!(alone["digest"], apart["digest"]);
    assert!(lab.read("seq.csv") == lab.read("tw.csv"));
    let rows = lab.columns("tw.csv", ["time", "port", "value"]);
    let number = |cell: &String| cell.parse::<f64>().unwrap();
    for (from, to, setpoint) in [(200.0, 300.0, 180.0), (500.0, 600.0, 120.0)] {
        let settled = rows
            .iter()
            .filter(|[time, port, _]| port == "temperature" && (from..to).contains(&number(time)));
        let errors: Vec<f64> = settled
            .map(|[.., value]| (number(value) - setpoint).abs())
            .collect();
        assert!(
            errors.len() > 10 && errors.iter().all(|&error| error < 8.0),
            "{errors:?}"
        );
    }
}

#[test]
fn a_structures_files_travel_with_a_sweep_and_can_be_swapped_by_flag() {
    let lab = Lab::new();
    let case = format!(
        "structure = '{}/examples/devs/oven.toml'",
        env!("CARGO_MANIFEST_DIR")
    );
    lab.write("plan.toml", format!("repeats = 1\n[[case]]\nmodel = 'devs'\nend = 20\nthreads = 2\nset = {{ {case}, 'thermometer.period' = [1, 2] }}"));
    let sweep = lab.json("sweep run plan.toml");
    assert_eq!(
        (count(&sweep, "trials_done"), count(&sweep, "trials_failed")),
        (8, 0)
    );
    lab.fails(
        "run @/examples/devs/oven.toml --set controller.file=gone.net",
        2,
        &["`controller.file`: cannot read gone.net"],
    );
}

#[test]
fn a_machine_learns_wine_without_labels() {
    let lab = Lab::new();
    let run = lab.json("run @/examples/devs/rbm.toml --records errors.csv");
    assert_eq!(
        run["digest"],
        lab.json("run @/examples/devs/rbm.toml --workers 2")["digest"]
    );
    let rows = lab.columns("errors.csv", ["port", "value"]);
    let errors: Vec<f64> = rows
        .iter()
        .filter(|[port, _]| port == "first")
        .map(|[_, value]| value.parse().unwrap())
        .collect();
    let mean = |errors: &[f64]| errors.iter().sum::<f64>() / errors.len() as f64;
    // Answering with each column's mean would give 1.
    assert!(mean(&errors[..3]) > 0.9 && mean(&errors[errors.len() - 50..]) < 0.85);
}

#[test]
fn a_structure_is_drawn_in_the_format_of_its_file() {
    let lab = Lab::new();
    lab.text("draw ann --out ann.svg");
    for model in [
        "InputGenerator",
        "TargetGenerator",
        "InputLayer",
        "CalculationLayer",
        "ErrorGenerator",
        "DeltaWeight",
    ] {
        assert!(lab.read("ann.svg").contains(model), "{model}");
    }
    assert!(
        lab.text("draw @/examples/devs/gpt.toml")
            .starts_with("digraph")
    );
    lab.fails("draw phold", 2, &["no structure to draw"]);
    lab.fails(
        "draw devstone --set width=100 --out big.svg",
        2,
        &["draw it as DOT"],
    );
}

#[test]
fn a_column_with_a_comma_can_be_ignored_and_a_target_must_survive_32_bits() {
    let lab = Lab::new();
    let row = |i: u32| format!("note,{},{}\n", i % 2, 1_700_000_000 + 20 * i);
    lab.write(
        "t.csv",
        format!(
            "\"Weight, kg\",x,when\n{}",
            (0..30).map(row).collect::<String>()
        ),
    );
    let train = |target: &str, other: &str| {
        let mut command = lab.command(&format!(
            "ann train t.csv --target {target} {other} --epochs 2 --out n"
        ));
        command.args(["--ignore", "Weight, kg"]).output().unwrap()
    };
    let refusal = String::from_utf8(train("when", "").stderr).unwrap();
    assert!(refusal.contains("subtract 1700000000"), "{refusal}");
    assert!(train("when", "--task classes").status.success());
}
