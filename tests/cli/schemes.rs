//! Each scheme really behaves as its name says, between processes.

use serde_json::Value;

use crate::lab::{Lab, count};

/// Much traffic, little lookahead and a slow link, so that a node which may run ahead gets
/// stragglers. With one thread on each worker, whatever leaves a node leaves its process.
const BUSY: &str = "run phold --set objects=256 --set remote=0.9 --set lookahead=0.05 --end 8";

fn across_processes(flags: &str) -> Value {
    let lab = Lab::new();
    let run = lab.json(&format!("{BUSY} --workers 2 --link-delay 1ms {flags}"));
    assert_eq!(run["digest"], lab.json(BUSY)["digest"]);
    assert_eq!(
        count(&run, "processed"),
        count(&run, "committed") + count(&run, "rolled_back")
    );
    assert!(count(&run, "messages") > 0 && count(&run, "gvt_rounds") > 0);
    run
}

#[test]
fn tw_rolls_back_and_sends_antimessages() {
    let run = across_processes("--scheme tw");
    assert!(
        count(&run, "rolled_back") > 0 && count(&run, "antimessages") > 0,
        "{run}"
    );
    assert_eq!(count(&run, "held"), 0);
}

#[test]
fn btb_rolls_back_but_sends_no_antimessage() {
    let run = across_processes("--scheme btb");
    assert!(
        count(&run, "rolled_back") > 0 && count(&run, "held") > 0,
        "{run}"
    );
    assert_eq!(count(&run, "antimessages"), 0);
}

#[test]
fn buckets_undoes_nothing() {
    let run = across_processes("--scheme buckets");
    assert_eq!(
        (count(&run, "rolled_back"), count(&run, "antimessages")),
        (0, 0)
    );
}

#[test]
fn btw_holds_messages_after_nrisk_and_halts_at_nopt() {
    let tight = across_processes("--scheme btw --nrisk 8 --nopt 16");
    assert!(
        count(&tight, "held") > 0 && count(&tight, "halts") > 0,
        "{tight}"
    );
    assert_eq!(count(&tight, "most_ahead"), 16);

    let loose = across_processes("--scheme btw --nrisk 1000000 --nopt 2000000");
    assert_eq!(count(&loose, "held"), 0);
    assert!(count(&loose, "most_ahead") > 16, "{loose}");
}

/// A lower bound, which a slow machine can only make easier to meet.
#[test]
fn no_window_closes_before_a_message_has_crossed_the_delayed_link() {
    let windows = 5.0;
    let line = "run phold --set lookahead=1 --end 6 --scheme buckets --workers 2 --link-delay 50ms";
    let run = Lab::new().json(line);
    assert_eq!(run["link_delay_s"], 0.05);
    assert!(
        run["wall_s"].as_f64().unwrap() >= (windows - 1.0) * 0.05,
        "{run}"
    );
}
