//! `cellular` against the Erlang loss system.

use warpwise_kernel::Scenario;

use crate::{assert_near, assert_refused, figure, run};

/// Ten channels in each of 36 cells, offered 7 erlangs.
fn town() -> Scenario {
    let grid = Scenario::new("cellular").set("columns", 6).set("rows", 6);
    grid.set("channels", 10)
        .set("call_rate", 0.7)
        .set("call_s", 10)
}

fn erlang_b(erlangs: f64, channels: u32) -> f64 {
    (1..=channels).fold(1.0, |b, n| erlangs * b / (f64::from(n) + erlangs * b))
}

#[test]
fn blocking_is_erlang_b_when_nobody_moves() {
    let outcome = run(&town().set("move_rate", 0).end(20_000.0));
    let blocking = erlang_b(7.0, 10);
    assert_near(&outcome, "blocking", blocking, 0.03);
    assert_near(&outcome, "busy_channels", 7.0 * (1.0 - blocking), 0.01);
    assert_eq!(outcome.summary["handoffs"], 0);
}

#[test]
fn moving_calls_are_all_accounted_for() {
    let outcome = run(&town().set("move_rate", 0.2).set("handoff_s", 0).end(1000.0));
    let fates = ["blocked", "dropped", "completed", "connected"].map(|fate| figure(&outcome, fate));
    assert!(fates.iter().all(|count| *count > 0.0));
    assert_eq!(fates.iter().sum::<f64>(), figure(&outcome, "calls"));
    // A connected call moves at 0.2 a second and ends at 0.1.
    assert_near(
        &outcome,
        "handoffs",
        2.0 * figure(&outcome, "completed"),
        0.03,
    );
}

#[test]
fn a_call_that_is_between_two_cells_at_the_end_is_counted() {
    // Nobody is blocked or dropped, and no hand-off is over within the run.
    let slow = town().set("channels", 100).set("move_rate", 1);
    let outcome = run(&slow.set("handoff_s", 60).end(50.0));
    let fates = ["completed", "connected", "handing_off"].map(|fate| figure(&outcome, fate));
    assert_eq!(fates.iter().sum::<f64>(), figure(&outcome, "calls"));
    // A call moves at 1 a second and ends at 0.1.
    assert_near(&outcome, "handing_off", 10.0 * fates[0], 0.3);
}

#[test]
fn guard_channels_trade_dropped_calls_for_blocked_ones() {
    let [open, guarded] =
        [0, 2].map(|guard| run(&town().set("move_rate", 0.1).set("guard", guard).end(1000.0)));
    assert!(figure(&guarded, "dropping") < figure(&open, "dropping") / 2.0);
    assert!(figure(&guarded, "blocking") > figure(&open, "blocking"));
}

#[test]
fn impossible_grids_are_refused() {
    assert_refused(&town().set("guard", 10), "from 0 to 9");
    let huge = Scenario::new("cellular")
        .set("columns", 1000)
        .set("rows", 1000);
    assert_refused(&huge, "limit of 10000000 channels");
}
