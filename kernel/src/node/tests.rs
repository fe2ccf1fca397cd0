//! One node, stepped by hand with its peer silent, shows what each scheme lets out and when.

use super::*;
use crate::{
    Context, Flow, InputError, Layout, Model, ObjectId, Params, Scenario, Scheme, Ticks,
    event::{Envelope, Tag},
    gvt::{Allowance, GvtUpdate, Utilization},
};

/// Object 1 ticks once a second, and each tick sends to object 0 a thousand seconds ahead.
struct Ticker;

impl Model for Ticker {
    const NAME: &str = "ticker";
    type State = ();
    /// Whether it is a tick.
    type Event = bool;
    type Record = ();

    fn build(_: &mut Params) -> Result<Self, InputError> {
        Ok(Self)
    }

    fn objects(&self) -> u32 {
        2
    }

    fn tick(&self) -> f64 {
        1.0
    }

    fn init(&self, cx: &mut Context<Self>) {
        cx.schedule(Ticks(1), true);
    }

    fn handle(&self, (): &mut (), tick: &bool, cx: &mut Context<Self>) {
        if *tick {
            cx.schedule(Ticks(1), true);
            cx.send(0, Ticks(1000), false);
        }
    }
}

#[derive(Debug, Default, PartialEq)]
struct Seen {
    events: usize,
    antimessages: usize,
    reports: usize,
}

/// Node 1 of 3, just told that GVT is 1.
fn started(scheme: Scheme, flow: Flow) -> Node {
    let mut configuration = Configuration::new(scheme, Layout::new(3, 1));
    configuration.flow = flow;
    let rules = Rules::new(&Ticker, &Scenario::new("ticker").end(1e6)).unwrap();
    let mut node = Node::new(NodeId(1), Arc::new(Ticker), rules, &configuration, false);
    assert_eq!(
        run(&mut node),
        Seen {
            reports: 1,
            ..Seen::default()
        }
    );
    announce(&mut node, 1);
    node
}

fn announce(node: &mut Node, time: u64) {
    let gvt = Key::start_of(time, 0);
    node.receive(Message::GvtUpdate(GvtUpdate {
        gvt,
        termination: Key::MAX,
        earliest_input: gvt,
        utilization: Utilization::NONE,
        allowance: Some(Allowance::first(&Configuration::sequential(), 0)),
        stage: Stage::Run,
    }));
}

/// Sends object 1 events that do nothing, just after the ticks at `times`.
fn interrupt(node: &mut Node, times: std::ops::Range<u64>) {
    let event = |time| Envelope {
        key: Key::new(time, 0, 1, ObjectId(0), time),
        slot: 0,
        tag: Tag::FIRST,
        payload: false,
    };
    let batch = Batch::of(times.map(event).collect());
    node.receive(Message::Batch(batch));
}

fn step(node: &mut Node, seen: &mut Seen) -> Step {
    let step = node
        .step(Timing {
            slice: 7,
            event_ns: 100.0,
            now: Duration::ZERO,
            clock: &Duration::default,
            deadline: Duration::MAX,
            clock_every: 64,
            nodes_per_core: 1.0,
            has_mail: &AtomicBool::new(false),
        })
        .unwrap();
    for (_, batch) in node.transmits() {
        seen.events += batch.len() - batch.antimessages.len();
        seen.antimessages += batch.antimessages.len();
    }
    seen.reports += node.take_report().iter().count();
    step
}

fn run(node: &mut Node) -> Seen {
    let mut seen = Seen::default();
    while step(node, &mut seen) != Step::Waiting {}
    seen
}

#[test]
fn btw_sends_for_nrisk_events_then_holds_and_halts_at_nopt() {
    let mut node = started(Scheme::Btw, Flow::new(10, 25, 1000));
    assert_eq!(
        run(&mut node),
        Seen {
            events: 10,
            antimessages: 0,
            reports: 1
        }
    );
    let Statistics {
        processed,
        held,
        halts,
        ..
    } = *node.statistics();
    assert_eq!((processed, held, halts), (25, 15, 1));

    // Twelve events commit: two held messages leave, and twelve more events may run.
    announce(&mut node, 13);
    assert_eq!(run(&mut node).events, 2);
    assert_eq!(node.statistics().processed, 37);
}

#[test]
fn btw_asks_for_gvt_after_ngvt_messages() {
    let mut node = started(Scheme::Btw, Flow::new(100, 200, 3));
    let mut seen = Seen::default();
    interrupt(&mut node, 500..502);
    step(&mut node, &mut seen);
    assert_eq!(seen.reports, 0);
    interrupt(&mut node, 502..503);
    step(&mut node, &mut seen);
    assert_eq!(seen.reports, 1);
}

#[test]
fn btw_cancels_what_it_sent_and_drops_what_it_held() {
    let mut node = started(Scheme::Btw, Flow::new(10, 25, 1000));
    run(&mut node);
    announce(&mut node, 5);
    interrupt(&mut node, 6..7);
    // Ticks 7 to 25 are undone. Those up to 10 had sent.
    assert_eq!(run(&mut node).antimessages, 4);
    assert_eq!(node.statistics().rolled_back, 19);
}

#[test]
fn btb_stops_at_its_horizon_and_sends_only_what_has_committed() {
    let mut node = started(Scheme::Btb, Flow::default());
    // The first tick's message, for time 1001, is the horizon.
    assert_eq!(
        run(&mut node),
        Seen {
            reports: 1,
            ..Seen::default()
        }
    );
    assert_eq!(node.statistics().processed, 1000);

    announce(&mut node, 401);
    interrupt(&mut node, 900..901);
    assert_eq!(
        run(&mut node),
        Seen {
            events: 400,
            antimessages: 0,
            reports: 1
        }
    );
    assert_eq!(node.statistics().rolled_back, 100);
}

#[test]
fn tw_keeps_working_during_a_round_and_cancels_what_a_straggler_undoes() {
    let mut node = started(Scheme::Tw, Flow::default());
    let mut seen = Seen::default();
    while seen.reports == 0 {
        step(&mut node, &mut seen);
    }
    let later = run(&mut node);
    assert!(later.events > 0);

    interrupt(&mut node, 100..101);
    assert_eq!(
        run(&mut node).antimessages,
        seen.events + later.events - 100
    );
}

#[test]
fn a_node_does_not_report_again_until_it_has_its_update() {
    let mut node = started(Scheme::Tw, Flow::default());
    assert_eq!(run(&mut node).reports, 1);
    interrupt(&mut node, 60..61);
    assert_eq!(run(&mut node).reports, 0);
    announce(&mut node, 50);
    assert_eq!(run(&mut node).reports, 1);
}
