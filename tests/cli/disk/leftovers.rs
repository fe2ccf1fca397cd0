//! The same command again, after the first was killed, as when a batch system requeues a job.

use super::{OUTPUTS, RUN, records, stopped_midway};
use crate::lab::Lab;
use crate::long_run::LongRun;

#[test]
fn only_the_same_run_goes_on_from_the_checkpoints_in_its_folder() {
    let lab = Lab::new();
    let expected = records(&lab);
    lab.write("disk/out.csv", "old");
    drop(stopped_midway(&lab, |line| lab.command(line)));
    for (flags, cause) in [
        (&*format!("{OUTPUTS} --seed 2"), "another scenario"),
        ("--checkpoint-dir disk/saved", "other --records"),
        (
            "--checkpoint-dir disk/saved --records other.csv",
            "other --records",
        ),
    ] {
        lab.fails(&format!("{RUN} {flags}"), 2, &["another run", cause]);
    }
    let elsewhere = "--records disk/../disk/out.csv --checkpoint-dir disk/saved --threads 2";
    assert!(
        lab.notes(&format!("{RUN} {elsewhere}"))
            .contains("resuming from a checkpoint of")
    );
    assert!(lab.read("disk/out.csv") == expected, "the records differ");
    assert_eq!(lab.files_in("disk"), ["out.csv", "saved"]);
}

#[test]
fn records_with_no_checkpoint_and_no_writer_are_removed_by_the_next_run() {
    let lab = Lab::new();
    lab.write("disk/out.csv", "old");
    drop(stopped_midway(&lab, |line| lab.command(line)));
    let resumable = lab.files_in("disk");
    let endless = "run phold --end 1e9 --checkpoint-every off --records disk/out.csv";
    let mut endless = LongRun::spawn(&lab, endless);
    // It holds its records by the time that it shows progress.
    endless.says("GVT");
    let live = lab.files_in("disk");

    let short = "run phold --end 1 --records disk/out.csv";
    lab.json(short);
    assert_eq!(lab.files_in("disk"), live);
    drop(endless);
    lab.json(short);
    assert_eq!(lab.files_in("disk"), resumable);
}

#[test]
fn the_folder_of_a_first_checkpoint_that_was_never_whole_is_removed_by_the_next_run() {
    let lab = Lab::new();
    for name in ["checkpoints.lock", "000001.checkpoint.abcdef.new.partial"] {
        lab.write(&format!("warpwise/checkpoints/killed/{name}"), "");
    }
    lab.json("run phold --end 1");
    assert!(lab.files_in("warpwise/checkpoints").is_empty());
}
