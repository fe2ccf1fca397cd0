//! Each limit, on a model built to have it. The pilot's times are replaced by chosen ones, so that
//! the machine's speed decides nothing.

use warpwise_advisor::{Cause, Cluster, Features, Limit, Weights, Worker, limits};
use warpwise_kernel::{
    Context, InputError, Layout, Model, ObjectId, Params, Profile, Scenario, Simulation,
};

/// Each of 1,000 objects passes a token half-way round the ring once a second.
struct Ring;

impl Model for Ring {
    const NAME: &str = "ring";
    type State = ();
    type Event = ();
    type Record = ();

    fn build(_: &mut Params) -> Result<Self, InputError> {
        Ok(Self)
    }

    fn objects(&self) -> u32 {
        1000
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn init(&self, cx: &mut Context<Self>) {
        self.handle(&mut (), &(), cx);
    }

    fn handle(&self, (): &mut (), (): &(), cx: &mut Context<Self>) {
        cx.send((cx.id().0 + 500) % 1000, 1.0, ());
    }
}

/// The limits on two workers, with events of 10 us, after `change` and with `overrides`.
fn found(change: impl FnOnce(&mut Profile), overrides: &[(&'static str, f64)]) -> Vec<Limit> {
    let simulation = Simulation::new::<Ring>(&Scenario::new("ring").end(10.5)).unwrap();
    let mut profile = simulation.profile().unwrap();
    (
        profile.event_ns,
        profile.copy_ns,
        profile.critical_path,
        profile.busiest_share,
    ) = (1e4, 0.0, 1e-3, 1e-3);
    change(&mut profile);
    let worker = Worker {
        machine: "a".into(),
        threads: 2,
        cores: 2,
        cpus: Vec::new(),
        ghz: 3.0,
        ram_bytes: 1 << 30,
    };
    let cluster = Cluster {
        workers: vec![worker; 2],
        latency_s: 1e-4,
    };
    let measured =
        Features::measure(&profile, &Weights::default(), &Layout::new(2, 1), &cluster).unwrap();
    let named = overrides
        .iter()
        .copied()
        .chain([("load_imbalance", 1.0)])
        .chain(measured.iter());
    limits(&profile, &Features::from_named(named).unwrap())
}

#[track_caller]
fn assert_first(limits: &[Limit], cause: Cause, words: &str) {
    assert!(
        limits[0].cause == cause && limits[0].explanation.contains(words),
        "{limits:?}"
    );
}

#[test]
fn costly_independent_events_have_no_limit() {
    assert_eq!(found(|_| {}, &[]), []);
}

#[test]
fn a_long_chain_is_a_hub_only_if_one_object_holds_it() {
    let chain = found(|p| p.critical_path = 0.8, &[]);
    assert_first(&chain, Cause::CriticalPath, "80% of the work");

    let hub = |p: &mut Profile| {
        (p.critical_path, p.busiest_share) = (0.5, 0.5);
        (p.busiest, p.busiest_kind) = (ObjectId(7), "switch");
    };
    let hub = found(hub, &[("load_imbalance", 1.5)]);
    assert_first(&hub, Cause::Hub, "Object 7 (switch)");
    assert!(hub.len() == 1 && hub[0].explanation.contains("2.0 times"));
}

#[test]
fn events_are_too_cheap_for_a_slow_link_or_for_any_unless_they_stay_home() {
    // 500 events of 10 us for each node in one delay.
    let slow = found(|_| {}, &[("link_latency_s", 0.05)]);
    assert_first(
        &slow,
        Cause::CheapEvents,
        "in 5ms, and a message takes 50ms",
    );
    assert_first(
        &found(|p| p.event_ns = 400.0, &[]),
        Cause::CheapEvents,
        "400ns",
    );
    assert_eq!(found(|p| p.event_ns = 20.0, &[("local_share", 1.0)]), []);
}

#[test]
fn a_lookahead_is_short_if_it_spans_less_work_than_a_round_trip() {
    let short = found(|p| (p.lookahead, p.events_per_window) = (0.01, 10.0), &[]);
    assert_first(&short, Cause::ShortLookahead, "0.01 s");
    let none = found(|p| (p.lookahead, p.events_per_window) = (0.0, 1.0), &[]);
    assert_first(&none, Cause::ShortLookahead, "no lookahead");
}

#[test]
fn saving_state_is_a_limit_if_a_copy_costs_many_events_and_events_cross() {
    let heavy = |p: &mut Profile| p.copy_ns = 2e5;
    assert_first(
        &found(heavy, &[]),
        Cause::StateSaving,
        "takes 200µs, as long as 20 events. Events within one lookahead",
    );
    let tight = |p: &mut Profile| (p.copy_ns, p.lookahead, p.events_per_window) = (2e5, 0.0, 1.0);
    assert_first(&found(tight, &[]), Cause::StateSaving, "Each rollback");
    assert_eq!(found(heavy, &[("local_share", 1.0)]), []);
    assert_eq!(found(|p| p.copy_ns = 2e4, &[]), []);
}

#[test]
fn an_uneven_or_crowded_layout_is_named() {
    assert_first(
        &found(|_| {}, &[("load_imbalance", 1.6)]),
        Cause::Imbalance,
        "1.6 times",
    );
    assert_first(
        &found(|_| {}, &[("threads_per_core", 4.0)]),
        Cause::Cores,
        "4.0 threads",
    );
}
