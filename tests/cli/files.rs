//! The files that commands read and write.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::symlink;

use crate::lab::Lab;

#[test]
fn flags_override_a_scenario_file() {
    let lab = Lab::new();
    lab.write(
        "s.toml",
        "version = 1\nmodel = 'phold'\nend = 3\nseed = 5\nset = { objects = 1_0, remote = 1 }",
    );
    let digest = |line| lab.json(line)["digest"].clone();
    assert_eq!(
        digest("run s.toml"),
        digest("run phold --end 3 --seed 5 --set objects=10 --set remote=1")
    );
    assert_eq!(
        digest("run s.toml --end 4 --seed 6 --set objects=11"),
        digest("run phold --end 4 --seed 6 --set objects=11 --set remote=1")
    );
}

#[test]
fn files_saved_by_a_spreadsheet_give_the_clean_answer_from_any_folder() {
    let lab = Lab::new();
    let scenario =
        "\u{feff}model = 'radar'\r\nend = 900\r\n[set]\r\nradars_file = 'in\\radars.csv'\r\n";
    lab.write(
        "study/s.toml",
        scenario
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    lab.write(
        "study/in/radars.csv",
        b"Sites;;;;;\r\n;;;;;\r\nName;Lat;Lon;Alt (m);Range (m);Scan (s)\r\n\
          Z\xfcrich;47,4582;8,5555;432;110.000;4\r\nGen\xe8ve;46,2381;6,109;430;110.000;4\r\n\
          S\xe4ntis;47,2494;9,3433;2.502;185.200;10\r\nLugano, south;46,0043;8,9106;279;74.080,5;2,5\r\n",
    );
    let saved = lab.json("run study/s.toml --set aircraft_file=@/examples/radar/aircraft.csv");
    assert_eq!(
        saved["digest"],
        lab.json("run @/examples/radar/alps.toml")["digest"]
    );
}

#[test]
fn every_example_scenario_runs() {
    for example in ["phold", "radar/alps", "radar/costly", "radar/theater"] {
        let run = Lab::new().json(&format!("run @/examples/{example}.toml --end 2"));
        assert_eq!(run["end_reason"], "end_time");
    }
}

#[test]
fn a_run_that_fails_or_is_refused_leaves_the_old_records() {
    let lab = Lab::new();
    lab.write("out.csv", "precious");
    lab.fails("run radar --set radars=0 --records out.csv", 2, &["radars"]);
    for workers in [1, 2] {
        let line = format!(
            "run phold --set population=500 --memory 1MB --workers {workers} --records out.csv"
        );
        lab.fails(&line, 1, &["--memory"]);
    }
    assert_eq!(lab.files(), ["out.csv"]);
    assert_eq!(lab.read("out.csv"), "precious");
}

#[test]
fn no_output_replaces_a_file_that_its_command_read() {
    let lab = Lab::new();
    let files = [
        (
            "s.toml",
            "model = 'radar'\nend = 1\nset.radars_file = 'r.csv'",
        ),
        ("r.csv", "name,lat,lon,alt_m,range_m,scan_s\nr,0,0,0,9,1"),
        ("p.csv", "object,node\n0,0"),
        ("plan.toml", "[[case]]\nmodel = 'phold'\nthreads = 2"),
    ];
    files.iter().for_each(|(name, text)| lab.write(name, text));
    symlink("r.csv", lab.path("link.csv")).unwrap();
    for line in [
        "run s.toml --records s.toml",
        "run s.toml --records link.csv",
        "run phold --set objects=1 --placement p.csv --records ./p.csv",
        "sweep next --from plan.toml --out plan.toml",
    ] {
        lab.fails(line, 2, &["already uses"]);
    }
    files
        .iter()
        .for_each(|(name, text)| assert_eq!(lab.read(name), *text));
}

#[test]
fn records_go_through_a_symbolic_link() {
    let lab = Lab::new();
    lab.write("real.csv", "old");
    symlink("real.csv", lab.path("link.csv")).unwrap();
    lab.json("run radar --end 1 --records link.csv");
    assert!(
        fs::symlink_metadata(lab.path("link.csv"))
            .unwrap()
            .is_symlink()
    );
    assert!(lab.read("real.csv").starts_with("time,radar"));
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let lab = Lab::new();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = lab.command("models radar").stdout(writer).output().unwrap();
    assert_eq!(
        (output.status.code(), &output.stderr[..]),
        (Some(0), &b""[..])
    );

    for workers in [1, 2] {
        let line = format!("run radar --end 1e9 --workers {workers} --records /dev/stdout");
        let mut run = lab.command(&line).spawn().unwrap();
        let header = BufReader::new(run.stdout.take().unwrap())
            .lines()
            .next()
            .unwrap();
        assert_eq!(header.unwrap(), "time,radar,aircraft,range_m");
        assert_eq!(run.wait().unwrap().code(), Some(0));
    }
}
