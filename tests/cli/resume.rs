//! A run that was cut short goes on from its folder of checkpoints.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;

use crate::lab::{Lab, Process, count, signal, until};
use crate::long_run::{Answer, LongRun};

/// The files of a folder with this ending, oldest first.
fn files(lab: &Lab, folder: &str, ending: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(lab.path(folder)).into_iter().flatten();
    let mut files: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|found| found == ending));
    files.sort();
    files
}

/// Kills the client of a run on two workers, which leaves its checkpoints in `saved`.
fn cut_short() -> (Lab, Answer) {
    let lab = Lab::new();
    let answer = Answer::of(&lab);
    let flags = "--workers 2 --scheme btb --checkpoint-every 5ms --checkpoint-dir saved";
    let run = LongRun::under_way(&lab, &answer, flags);
    until("there are two checkpoints", || {
        files(&lab, "saved", "checkpoint").len() >= 2
    });
    drop(run);
    (lab, answer)
}

#[test]
fn a_killed_run_goes_on_under_any_scheme_and_layout() {
    for (flags, scheme, workers, threads) in [
        ("", "btb", 2, 1),
        ("--scheme seq", "seq", 1, 1),
        ("--scheme tw --workers 1 --threads 3", "tw", 1, 3),
        (
            "--scheme buckets --workers 3 --placement scatter",
            "buckets",
            3,
            1,
        ),
    ] {
        let (lab, answer) = cut_short();
        let outcome = lab.json(&format!("resume saved {flags}"));
        answer.check(&lab, &outcome);
        assert_eq!(outcome["scheme"], scheme);
        let layout = ["workers", "threads"].map(|field| count(&outcome, field));
        assert_eq!(layout, [workers, threads]);
        assert_eq!(fs::read_dir(lab.path("saved")).unwrap().count(), 0);
    }
}

#[test]
fn a_run_that_began_after_its_model_was_corrected_resumes_without_a_warning() {
    let lab = Lab::new();
    let line = "run queues --end 1e9 --checkpoint-every 5ms --checkpoint-dir saved";
    let run = Process(lab.command(line).spawn().unwrap());
    until("there is a checkpoint", || {
        !files(&lab, "saved", "checkpoint").is_empty()
    });
    drop(run);

    let mut resumed = Process(lab.command("resume saved").spawn().unwrap());
    let mut notes = BufReader::new(resumed.0.stderr.take().unwrap()).lines();
    let first = notes.next().unwrap().unwrap();
    assert!(first.starts_with("resuming from"), "{first}");
}

#[test]
fn a_damaged_checkpoint_is_passed_over_for_the_one_before() {
    let cut = |bytes: &mut Vec<u8>| bytes.truncate(bytes.len() - 1);
    let flip = |bytes: &mut Vec<u8>| *bytes.iter_mut().nth_back(100).unwrap() ^= 4;
    for damage in [cut, flip] {
        let (lab, answer) = cut_short();
        let newest = files(&lab, "saved", "checkpoint").pop().unwrap();
        let mut bytes = fs::read(&newest).unwrap();
        damage(&mut bytes);
        fs::write(&newest, bytes).unwrap();

        let mut run = LongRun::spawn(&lab, "resume saved --json");
        let warning = run.says("damaged or cut short");
        assert!(warning.contains(newest.file_name().unwrap().to_str().unwrap()));
        answer.check(&lab, &run.outcome());
    }
}

#[test]
fn a_run_that_cannot_go_on_says_why_and_loses_nothing() {
    let (lab, answer) = cut_short();
    let partial = files(&lab, "out", "partial").pop().unwrap();
    let records = fs::read(&partial).unwrap();
    fs::write(&partial, &records[1..]).unwrap();
    lab.fails("resume saved", 2, &["has changed", "--no-records"]);
    fs::write(&partial, records).unwrap();

    lab.fails("resume nowhere", 2, &["cannot resume nowhere"]);
    lab.fails("resume out", 2, &["no usable checkpoint"]);
    lab.fails(
        "resume saved --placement model",
        2,
        &["no `placement` of its own"],
    );
    lab.fails("run phold --checkpoint-dir saved", 2, &["another run"]);
    let file = files(&lab, "saved", "checkpoint").pop().unwrap();
    answer.check(&lab, &lab.json(&format!("resume {}", file.display())));
}

#[test]
fn an_interrupted_run_in_one_process_is_listed_until_it_is_finished() {
    let lab = Lab::new();
    let line = "run phold --set objects=64 --set population=1 --set work=400000 --end 60";
    let mut run = LongRun::spawn(&lab, &format!("{line} --checkpoint-every 5ms"));
    let news = run.says("keeping checkpoints in");
    let folder = news.split_whitespace().last().unwrap();
    signal("STOP", run.process.0.id());
    lab.fails(&format!("resume {folder}"), 2, &["still going"]);
    signal("INT", run.process.0.id());
    signal("CONT", run.process.0.id());
    run.says("the run was cancelled");
    assert_eq!(run.exit_status(), Some(1));

    assert_eq!(lab.json("resume")["runs"][0]["folder"], folder);
    let name = folder.rsplit('/').next().unwrap();
    let outcome = lab.json(&format!("resume {name} --threads 2"));
    assert_eq!(outcome["scheme"], "tw");
    assert_eq!(outcome["digest"], lab.json(line)["digest"]);
    assert!(!fs::exists(folder).unwrap());
}

#[test]
fn a_run_goes_on_without_checkpoints_that_cannot_be_stored() {
    let lab = Lab::new();
    let answer = Answer::of(&lab);
    lab.write("file", "");
    let mut run = LongRun::start(&lab, "--workers 2 --checkpoint-every 5ms --data file");
    run.says("warning: cannot store a checkpoint");
    answer.check(&lab, &run.outcome());
}
