//! Placements from a pilot run and from a file, across processes.

use crate::lab::{Lab, count};

const PHOLD: &str = "phold --set objects=6 --set remote=0.9 --end 20";

fn table(nodes: [u32; 6]) -> String {
    let rows = nodes
        .iter()
        .enumerate()
        .map(|(object, node)| format!("{object},{node}\n"));
    format!("object,node\n{}", rows.collect::<String>())
}

#[test]
fn a_file_or_a_pilot_run_places_the_objects_and_changes_no_answer() {
    let lab = Lab::new();
    let digest = lab.json(&format!("run {PHOLD}"))["digest"].take();
    lab.write("together.csv", table([1; 6]));
    lab.write("apart.csv", table([1, 0, 0, 1, 0, 1]));
    for layout in ["--workers 2", "--threads 2"] {
        for (flag, name, talks) in [
            ("together.csv", "file", false),
            ("apart.csv", "file", true),
            ("profile", "profile", true),
        ] {
            let flags = format!("{PHOLD} {layout} --placement {flag}");
            let run = lab.json(&format!("run {flags}"));
            assert_eq!((&run["digest"], &run["placement"]), (&digest, &name.into()));
            assert_eq!(count(&run, "messages") > 0, talks, "{flags}");
            let local = lab.json(&format!("profile {flags}"))["features"]["local_share"].take();
            assert_eq!(local.as_f64().unwrap() < 1.0, talks, "{flags}");
        }
    }
}

#[test]
fn a_placement_that_does_not_fit_is_refused() {
    let lab = Lab::new();
    lab.write("wide.csv", table([0, 1, 2, 0, 1, 2]));
    lab.write("short.csv", "object,node\n0,0\n");
    for command in ["run", "profile"] {
        for (flag, cause) in [
            ("wide.csv", "node 2"),
            ("short.csv", "the model has 6"),
            ("absent.csv", "cannot read"),
            ("profle", "`profile`"),
        ] {
            lab.fails(
                &format!("{command} {PHOLD} --threads 2 --placement {flag}"),
                2,
                &[cause],
            );
        }
    }
}
