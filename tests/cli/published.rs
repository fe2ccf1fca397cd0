//! Files as their fields publish them, and as editors and spreadsheets save them.

use std::fmt::Write as _;
use std::io::Write as _;

use flate2::{Compression, write::GzEncoder};
use serde_json::{Value, json};

use crate::lab::{Lab, count};

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
    packer.write_all(bytes.as_ref()).unwrap();
    packer.finish().unwrap()
}

fn people(run: &Value) -> u64 {
    let stages = ["susceptible", "exposed", "infectious", "recovered"];
    stages
        .iter()
        .map(|stage| count(&run["summary"], stage))
        .sum()
}

#[test]
fn a_row_that_is_commented_out_is_skipped_with_one_warning() {
    let lab = Lab::new();
    let header = "name,servers,service_rate,arrival_rate\na,1,2,1\n";
    lab.write("one.csv", header);
    lab.write("commented.csv", format!("{header}#b,1,2,1\n"));
    lab.write("quoted.csv", format!("{header}\"#b\",1,2,1\n"));
    let entered = |file| {
        count(
            &lab.json(&format!("run queues --set stations_file={file}"))["summary"],
            "entered",
        )
    };
    assert_eq!(
        ["one.csv", "commented.csv", "quoted.csv"].map(entered),
        [9926, 9926, 19_999]
    );
    for command in [
        "run",
        "run --workers 2",
        "run --replications 2",
        "check",
        "profile",
    ] {
        let notes = lab.notes(&format!(
            "{command} queues --set stations_file=commented.csv --end 10"
        ));
        let warning = "warning: commented.csv: skipped line 3, as a comment";
        assert_eq!(notes.matches(warning).count(), 1, "{command}: {notes}");
    }
}

#[test]
fn a_route_finds_its_station_though_pandas_wrote_a_decimal() {
    let lab = Lab::new();
    lab.write(
        "s.csv",
        "name,servers,service_rate,arrival_rate\n1,1,2,1\n2,1,2,0\n",
    );
    let digest = |routing| {
        lab.write("r.csv", routing);
        lab.json("run queues --set stations_file=s.csv --set routing_file=r.csv --end 50")["digest"]
            .clone()
    };
    assert_eq!(
        digest("from,to,probability\n1.0,2.0,0.5"),
        digest("from to probability\n1 2 0.5")
    );
}

#[test]
fn compressed_timed_contacts_have_one_digest_on_threads_and_workers() {
    let lab = Lab::new();
    let line = |n: u32| format!("{}\t{}\t{}\t1A\t1B\n", 20 * n, n % 31, 31 + n % 37);
    lab.write(
        "school.csv.gz",
        gzip(String::from_iter((0..4000).map(line))),
    );
    let line = "run epidemic --set contacts_file=school.csv.gz --set repeat_days=1";
    assert!(lab.notes(line).contains("were read as `time,from,to`"));
    let expected = lab.json(line);
    assert!(people(&expected) == 68 && count(&expected["summary"], "recovered") > 20);
    for flags in [
        "--scheme btw --threads 2",
        "--scheme tw --workers 2",
        "--set columns=time,from,to",
    ] {
        assert_eq!(
            lab.json(&format!("{line} {flags}"))["digest"],
            expected["digest"],
            "{flags}"
        );
    }
}

#[test]
fn two_million_links_are_read_and_only_a_plan_limits_their_size() {
    let (lab, mut links) = (Lab::new(), String::from("from,to\n"));
    for n in 0..2_000_000 {
        writeln!(
            links,
            "person-number-{:04},visitor-number-{:04}",
            n % 2000,
            n / 2000
        )
        .unwrap();
    }
    assert!(links.len() > 64 << 20);
    lab.write("links.csv", links);
    let line = "run epidemic --set contacts_file=links.csv --end 1";
    assert_eq!(people(&lab.json(line)), 3000);
    lab.write(
        "plan.toml",
        "[[case]]\nmodel = 'epidemic'\nset = { contacts_file = 'links.csv' }",
    );
    lab.fails("sweep run plan.toml", 2, &["links.csv", "64 MiB", "gzip"]);
}

#[test]
fn every_kind_of_file_reads_alike_however_it_was_saved() {
    let savings: [fn(&str) -> Vec<u8>; 5] = [
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| {
            Vec::from_iter(
                format!("\u{feff}{text}")
                    .encode_utf16()
                    .flat_map(u16::to_le_bytes),
            )
        },
        |text| text.replace('\n', " \r").into(),
        |text| format!("\n\n{}", text.trim_end()).into(),
        |text| gzip(text),
    ];
    for (command, text) in [
        (
            "run saved.toml",
            "model = 'phold'\nend = 2\n[set]\nobjects = 4\n",
        ),
        (
            "run circuit --set netlist=saved.bench",
            "INPUT(a)\nOUTPUT(q)\nn = NOT(a)\nq = DFF(n)\n",
        ),
        (
            "run circuit --set netlist=saved.v",
            "// An inverter\nmodule m(a, y);\ninput a;\noutput y;\nnot g(y, a);\nendmodule\n",
        ),
        (
            "run epidemic --set contacts_file=saved.txt",
            "# Friends\n1 2\n2 3\n",
        ),
        (
            "run queues --end 9 --set stations_file=saved.csv",
            "name,servers,service_rate,arrival_rate\na,1,2,1\n",
        ),
    ] {
        let (lab, name) = (Lab::new(), &command[command.find("saved").unwrap()..]);
        lab.write(name, text);
        let expected = lab.json(command)["digest"].clone();
        for (number, save) in savings.iter().enumerate() {
            lab.write(name, save(text));
            assert_eq!(
                lab.json(command)["digest"],
                expected,
                "{name}, saving {number}"
            );
        }
    }
}

#[test]
fn a_table_with_spaces_between_its_cells_is_learned() {
    let lab = Lab::new();
    lab.write("t.txt", "a b y\n1 2 0\n3 1 1\n");
    let trained = lab.json("dbn train t.txt --target y --layers 4 --out n");
    assert_eq!(
        (&trained["layers"], &trained["classes"]),
        (&json!([2, 4, 2]), &json!(["0", "1"]))
    );
}

/// A mushroom is edible if it is brown and small. Some sizes are unknown, and the median is 3.
fn mushrooms() -> String {
    let row = |n: usize| {
        let (colour, size) = (
            ["brown", "red", "white"][n % 3],
            ["1", "2", "3", "8", "9", "?", "3"][n % 7],
        );
        let class = if colour == "brown" && !matches!(size, "8" | "9") {
            "edible"
        } else {
            "poisonous"
        };
        format!("{colour}, {size}, {class}\n")
    };
    (0..84).map(row).collect()
}

#[test]
fn each_refusal_of_a_uci_table_names_the_flag_that_gets_it_further() {
    let lab = Lab::new();
    lab.write("m.data", mushrooms());
    lab.write("new.data", "brown,?\nbrown,9\nred,1\n");
    for (command, own) in [("dbn", "--layers 8"), ("ann", "")] {
        let mut line = format!("{command} train m.data --target 3 --out n {own}");
        for flag in ["--no-header", "--categories auto", "--missing '?'"] {
            lab.fails(&line, 2, &[flag]);
            line = format!("{line} {}", flag.replace('\'', ""));
        }
        let trained = lab.json(&line);
        assert_eq!(
            (&trained["layers"][0], &trained["accuracy"]),
            (&json!(4), &json!(1.0))
        );
        assert_eq!(
            lab.json("dbn evaluate n m.data --target 3")["accuracy"],
            1.0
        );
        for predict in [
            "dbn predict n new.data",
            "ann predict n new.data --no-header",
        ] {
            assert_eq!(
                lab.json(predict)["predictions"],
                json!(["edible", "poisonous", "poisonous"])
            );
        }
    }
}
