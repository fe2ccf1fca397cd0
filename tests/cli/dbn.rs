//! The deep belief network on tables and IDX files, and what it does with bad ones.

use std::fs;
use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use serde_json::json;

use crate::lab::{Lab, count};

const WINE: &str = "@/examples/wine/wine.csv --target class";

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Sixty images of 3 by 3 pixels, whose class is the row that is lit.
fn write_images(lab: &Lab) {
    let (mut images, mut labels) = (
        vec![0, 0, 8, 3, 0, 0, 0, 60, 0, 0, 0, 3, 0, 0, 0, 3],
        vec![0, 0, 8, 1, 0, 0, 0, 60],
    );
    for image in 0..60u8 {
        labels.push(image % 3);
        images.extend((0..9).map(|pixel| {
            if pixel / 3 == image % 3 {
                255 - image
            } else {
                image % 7
            }
        }));
    }
    lab.write("images", &images);
    lab.write("images.gz", gzipped(&images));
    lab.write("labels.gz", gzipped(&labels));
}

#[test]
fn a_table_is_learned_and_the_seed_decides_the_file() {
    let lab = Lab::new();
    let trained = lab.json(&format!(
        "dbn train {WINE} --epochs 40 --hold-out 4 --out a --plot curves.svg"
    ));
    assert!(
        trained["held_out"]["accuracy"].as_f64().unwrap() > 0.9,
        "{trained}"
    );
    assert_eq!(trained["curve"].as_array().unwrap().len(), 3 * 30 + 40);
    assert!(lab.read("curves.svg").contains("layer 3"));

    let evaluated = lab.json(&format!("dbn evaluate a {WINE}"));
    let confusion: Vec<Vec<u64>> = serde_json::from_value(evaluated["confusion"].clone()).unwrap();
    assert_eq!(
        confusion
            .iter()
            .map(|row| row.iter().sum())
            .collect::<Vec<u64>>(),
        [59, 71, 48]
    );
    assert_eq!(
        evaluated["accuracy"],
        (confusion[0][0] + confusion[1][1] + confusion[2][2]) as f64 / 178.0
    );

    // Wide enough for the work to be shared among threads.
    let wide = |seed, threads| {
        let line = format!(
            "dbn train {WINE} --layers 300,200 --batch 100 --pretrain-epochs 2 --epochs 8 --dropout 0.1 --seed {seed} --out w"
        );
        assert!(
            lab.command(&line)
                .env("RAYON_NUM_THREADS", threads)
                .status()
                .unwrap()
                .success()
        );
        fs::read(lab.path("w")).unwrap()
    };
    assert!(wide(1, "1") == wide(1, "3") && wide(1, "1") != wide(2, "1"));
}

#[test]
fn idx_files_are_read_gzipped_or_not_and_a_cut_one_is_refused() {
    let lab = Lab::new();
    write_images(&lab);
    lab.json("dbn train images.gz --labels labels.gz --layers 12 --out n");
    assert_eq!(
        lab.json("dbn evaluate n images --labels labels.gz")["accuracy"],
        1.0
    );
    assert_eq!(lab.json("dbn predict n images")["predictions"][5], "2");
    lab.write("pixels.csv", "a,b,c,d,e,f,g,h,i\n0,0,0,240,240,240,0,0,0\n");
    assert_eq!(
        lab.json("dbn predict n pixels.csv")["predictions"],
        json!(["1"])
    );

    let cut =
        |name: &str, length: usize| lab.write("cut", &fs::read(lab.path(name)).unwrap()[..length]);
    cut("images", 100);
    lab.fails(
        "dbn predict n cut",
        2,
        &[
            "cut: not a whole IDX file",
            "promises 540 bytes of data, and it has 84",
        ],
    );
    cut("images.gz", 60);
    lab.fails(
        "dbn train cut --labels labels.gz --out m",
        2,
        &["cut: not a whole gzip file"],
    );
    cut("n", 700);
    lab.fails(
        "dbn predict cut images",
        2,
        &["cut: not a readable network"],
    );
    lab.write("few.txt", "a\nb\n");
    lab.fails(
        "dbn train images --labels few.txt --out m",
        2,
        &["it has 2 labels, and the data has 60 rows"],
    );
    lab.fails(
        "dbn train labels.gz --labels images --out m",
        2,
        &["these are not labels"],
    );
    lab.write("short.txt", format!("label\n{}", "0\n1\n".repeat(29) + "2"));
    lab.fails(
        "dbn train images --labels short.txt --out m",
        2,
        &["it has 59 labels"],
    );
    lab.fails(
        "dbn train images --target y --out m",
        2,
        &["give its classes with --labels"],
    );
}

#[test]
fn a_constant_column_reordered_columns_and_an_unseen_label_get_the_right_result() {
    let lab = Lab::new();
    let rows: String = (0..40)
        .map(|x| format!("{x},7,{}\n", if x < 20 { "low" } else { "high" }))
        .collect();
    lab.write("t.csv", format!("x,still,y\n{rows}"));
    lab.json("dbn train t.csv --target y --layers 8 --out n");
    lab.write("new.csv", "y,still,x\nlow,7,2\nhigh,900,38\nmiddle,7,1\n");
    assert_eq!(
        lab.json("dbn predict n new.csv")["predictions"],
        json!(["low", "high", "low"])
    );
    assert_eq!(
        lab.json("ann predict n new.csv"),
        lab.json("dbn predict n new.csv")
    );
    let evaluated = lab.json("dbn evaluate n new.csv --target y");
    assert_eq!(evaluated["classes"], json!(["high", "low", "middle"]));
    assert_eq!(
        evaluated["confusion"],
        json!([[1, 0, 0], [0, 1, 0], [0, 1, 0]])
    );

    lab.json("dbn train t.csv --target y --layers 8 --visible binary --out b");
    assert_eq!(
        lab.json("dbn predict b new.csv"),
        lab.json("dbn predict n new.csv")
    );

    lab.write("m.toml", "model = 'devs'\ncouplings = ['s.out -> n.x', 's.out -> n.still', 'n.class -> y']\n\
        components.s = { type = 'schedule', times = [1, 2], levels = [3, 35] }\ncomponents.n = { type = 'network', file = 'n' }");
    lab.json("run m.toml --records y.csv");
    assert_eq!(lab.read("y.csv"), "time,port,value\n1,y,low\n2,y,high\n");
}

#[test]
fn bad_tables_and_divergence_are_named_and_save_nothing() {
    let lab = Lab::new();
    lab.write("gap.csv", "x,y\n1,a\n,b\n");
    lab.write("one.csv", "x,y\n1,a\n2,a\n");
    lab.fails(
        "dbn train gap.csv --target y --out n",
        2,
        &["line 3, column `x`: the cell is empty"],
    );
    lab.fails(
        "dbn train one.csv --target y --out n",
        2,
        &["`y` has a single class"],
    );
    lab.fails(
        &format!("dbn train {WINE} --pretrain-rate 100 --out n"),
        1,
        &["pretraining of layer 1 diverged"],
    );
    for rate in ["1e4", "1e30"] {
        lab.fails(
            &format!("dbn train {WINE} --epochs 5 --rate {rate} --out n"),
            1,
            &["fine-tuning diverged"],
        );
    }
    lab.fails(
        &format!("dbn train {WINE} --layers 16384,16384 --out n"),
        2,
        &["weights"],
    );
    lab.fails(
        "dbn train one.csv --target y --out ./one.csv",
        2,
        &["already uses ./one.csv"],
    );
    lab.write("one.csv", "t,y\n1700000000,a\n1700000060,b\n");
    lab.fails(
        "dbn train one.csv --target y --out n",
        2,
        &["subtract 1700000000 from it"],
    );
    assert_eq!(lab.files(), ["gap.csv", "one.csv"]);
}

#[test]
fn watch_scores_every_row_and_names_the_channel_as_text() {
    let lab = Lab::new();
    let row = |i: u32| {
        (
            f64::from(i * 37 % 101),
            f64::from(i * 53 % 17) / 17.0,
            f64::from(i * 29 % 13) / 13.0,
        )
    };
    let nominal: String = (0..900)
        .map(row)
        .map(|(t, u, v)| format!("{t},{},{}\n", t + u, t + v))
        .collect();
    lab.write("nominal.csv", format!("a,=b,c\n{nominal}"));
    lab.write("new.csv", "c,flag,a,=b\n50.5,no,50,50.5\n50.5,yes,50,55\n");
    // The channels all move together, so either of the others explains a part of the second row too.
    let watched = lab.json("dbn watch nominal.csv new.csv --ignore flag --out s.csv");
    assert_eq!(
        (count(&watched, "rows"), &watched["drivers"]),
        (2, &json!({"=b": 1}))
    );
    let rows = lab.columns("s.csv", ["alarm", "channels"]);
    assert_eq!([&rows[0][0], &rows[0][1], &rows[1][0]], ["0", "", "1"]);
    assert!(["'=b; a", "'=b; c"].contains(&&*rows[1][1]), "{rows:?}");
    lab.fails(
        "dbn watch nominal.csv new.csv --ignore flga --out s.csv",
        2,
        &["--ignore", "`flga`"],
    );
    lab.fails(
        "dbn watch nominal.csv new.csv --false-alarm-rate 1e-4 --out s.csv",
        2,
        &["900 nominal rows are too few"],
    );
}

#[test]
fn watch_learns_two_modes_that_the_baseline_averages() {
    let lab = Lab::new();
    let value = |row: u32| f64::from(row % 2 * 100) + f64::from(row * row % 997) / 997.0;
    let nominal: String = (0..3000).map(|row| format!("{}\n", value(row))).collect();
    lab.write("nominal.csv", format!("x\n{nominal}"));
    lab.write("new.csv", "x\n100.5\n0.5\n50\n25\n");
    let watch = "dbn watch nominal.csv new.csv --out s.csv";
    let watched = lab.json(watch);
    assert_eq!(
        lab.columns("s.csv", ["alarm", "channels"]),
        [["0", ""], ["0", ""], ["1", "x"], ["1", "x"]]
    );
    assert!(watched["rate_supported"] == true && count(&watched, "past_rows") > 0);
    let baseline = lab.json(&format!("{watch} --method mahalanobis"));
    assert_eq!(count(&baseline, "alarms"), 0);
    let notes = lab.notes(&format!("{watch} --rate 0.1"));
    assert!(notes.contains("--rate has no effect"), "{notes}");
}

#[test]
fn watch_reads_tables_with_no_header_gaps_and_a_column_of_labels() {
    let lab = Lab::new();
    let row = |row: u32| match row % 50 {
        7 => format!("? {}\n", row * row % 991),
        _ => format!("{} {}\n", row * row % 997, row * row % 991),
    };
    lab.write("nominal.txt", (0..900).map(row).collect::<String>());
    lab.write("new.txt", "500 ? 0\n400 90000 1\n");
    lab.json("dbn watch nominal.txt new.txt --no-header --missing ? --ignore 3 --out s.csv");
    assert_eq!(
        lab.columns("s.csv", ["alarm", "channels"]),
        [["0", ""], ["1", "2"]]
    );
}

#[test]
fn watch_warns_that_drifting_rows_cannot_support_the_rate() {
    let lab = Lab::new();
    let row = |row: u32| format!("{},{}\n", row + row * row % 97, row * row % 991);
    let nominal: String = (0..900).map(row).collect();
    lab.write("nominal.csv", format!("wear,load\n{nominal}"));
    let watch = "dbn watch nominal.csv nominal.csv --out s.csv";
    let watched = lab.json(watch);
    assert_eq!(watched["drifting"], json!(["wear"]));
    assert!(watched["rate_supported"] == false && count(&watched, "effective_rows") < 10);
    let notes = lab.notes(watch);
    assert!(
        notes.contains("needs 500; there is drift in wear"),
        "{notes}"
    );
}

#[test]
fn tune_finds_the_factor_that_matters() {
    let lab = Lab::new();
    let tuned = lab.json(&format!(
        "dbn tune {WINE} --layers 8 --layers 9 --epochs 15 --rate 1e-6,0.05 --pretrain-epochs 0"
    ));
    let lines: Vec<_> = tuned["anova"]
        .as_array()
        .unwrap()
        .iter()
        .map(|line| (line["name"].as_str().unwrap(), count(line, "df")))
        .collect();
    assert_eq!(
        lines,
        [
            ("layers", 1),
            ("rate", 1),
            ("layers:rate", 1),
            ("residual", 8)
        ]
    );
    assert!(tuned["anova"][1]["p"].as_f64().unwrap() < 0.001, "{tuned}");
    assert_eq!(tuned["best"]["rate"], 0.05);
    lab.fails(
        &format!("dbn tune {WINE} --epochs 5,5"),
        2,
        &["--epochs: 5 is given twice"],
    );
}
