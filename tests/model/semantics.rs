//! The rules of time, order, stopping and failure on hand-worked cases, on real threads, under
//! every scheme.

use std::marker::PhantomData;

use serde::{Deserialize, Serialize};
use warpwise_kernel::*;

/// A model of four objects, ticking in seconds, whose events are labels. It records each label.
trait Script: Send + Sync + Sized + 'static {
    const LOOKAHEAD: f64;
    /// `label` is empty during `init`.
    fn act(object: u32, label: &str, cx: &mut Context<Scripted<Self>>);
}

struct Scripted<S>(PhantomData<S>);

#[derive(Clone, Serialize, Deserialize)]
struct Label(String);

impl From<Notice<u8>> for Label {
    fn from(notice: Notice<u8>) -> Self {
        Self(match notice {
            Notice::Discover { attributes, .. } => format!("discover{attributes}"),
            Notice::Reflect { attributes, .. } => format!("reflect{attributes}"),
            Notice::Remove { .. } => "remove".to_owned(),
        })
    }
}

fn label(text: &str) -> Label {
    Label(text.to_owned())
}

impl<S: Script> Model for Scripted<S> {
    const NAME: &str = "scripted";
    type State = ();
    type Event = Label;
    type Record = String;

    fn build(_: &mut Params) -> Result<Self, InputError> {
        Ok(Self(PhantomData))
    }

    fn objects(&self) -> u32 {
        4
    }

    fn tick(&self) -> f64 {
        1.0
    }

    fn lookahead(&self) -> f64 {
        S::LOOKAHEAD
    }

    fn init(&self, cx: &mut Context<Self>) {
        S::act(cx.id().0, "", cx);
    }

    fn handle(&self, (): &mut (), event: &Label, cx: &mut Context<Self>) {
        cx.emit(format!("{}{}", event.0, cx.id()));
        S::act(cx.id().0, &event.0, cx);
    }

    fn subscribers(&self, class: Class) -> impl Iterator<Item = ObjectId> {
        [ObjectId(class.0.into())].into_iter()
    }
}

macro_rules! script {
    (lookahead $lookahead:literal, |$object:ident, $label:ident, $cx:ident| $body:expr) => {{
        struct This;
        impl Script for This {
            const LOOKAHEAD: f64 = $lookahead;
            fn act($object: u32, $label: &str, $cx: &mut Context<Scripted<Self>>) {
                $body
            }
        }
        Simulation::new::<Scripted<This>>(&Scenario::new("scripted").end(10.0)).unwrap()
    }};
}

fn configurations(simulation: &Simulation) -> impl Iterator<Item = Configuration> {
    let schemes = Scheme::ALL
        .iter()
        .filter(|scheme| simulation.supports(**scheme));
    schemes.flat_map(|scheme| [1, 2, 5].map(|n| Configuration::new(*scheme, Layout::new(1, n))))
}

/// The records, as `time,label` with spaces between, and the ending. All configurations must agree.
fn story(simulation: &Simulation) -> (String, String) {
    let tell = |configuration: &Configuration| {
        let mut csv = Vec::new();
        let result = simulation.run_recording(configuration, &mut csv);
        let lines: Vec<&str> = str::from_utf8(&csv).unwrap().lines().skip(1).collect();
        let digest = result.as_ref().ok().map(|outcome| outcome.digest);
        let ending =
            result.map_or_else(|error| error.to_string(), |run| run.end_reason.to_string());
        (lines.join(" "), ending, digest)
    };
    let expected = tell(&Configuration::sequential());
    for configuration in configurations(simulation) {
        assert_eq!(tell(&configuration), expected, "{configuration:?}");
    }
    (expected.0, expected.1)
}

#[test]
fn ties_go_by_generation_then_priority_then_sender_then_send_count() {
    let simulation = script!(lookahead 0.0, |object, event, cx| match (object, event) {
        (1, "") => {
            cx.send(0, 1.0, label("c"));
            cx.send(3, 1.0, label("d"));
        }
        (0, "") => cx.send(2, 1.0, label("b")),
        (3, "") => cx.send_with_priority(1, 1.0, -1, label("a")),
        (_, "a") => cx.send_with_priority(0, 0.0, -100, label("e")),
        _ => {}
    });
    assert_eq!(
        story(&simulation),
        ("1,a1 1,b2 1,c0 1,d3 1,e0".into(), "drained".into())
    );
}

#[test]
fn events_run_only_below_the_end_even_in_the_middle_of_a_window() {
    let simulation = script!(lookahead 4.0, |object, event, cx| if event.is_empty() {
        cx.schedule(f64::from(8 + object), label("x"));
    });
    assert_eq!(story(&simulation), ("8,x0 9,x1".into(), "end_time".into()));
}

#[test]
fn a_stop_takes_effect_one_lookahead_later() {
    let simulation = script!(lookahead 2.0, |object, event, cx| match (object, event) {
        (_, "") => cx.schedule(f64::from(1 + object), label("x")),
        (0, _) => cx.stop(),
        _ => {}
    });
    assert_eq!(story(&simulation), ("1,x0 2,x1".into(), "stopped".into()));
}

#[test]
fn with_no_lookahead_a_stop_takes_effect_at_the_next_generation() {
    let simulation = script!(lookahead 0.0, |object, event, cx| match (object, event) {
        (_, "") => cx.schedule(1.0, label("x")),
        (0, _) => cx.stop(),
        _ => cx.schedule(0.0, label("y")),
    });
    assert_eq!(
        story(&simulation),
        ("1,x0 1,x1 1,x2 1,x3".into(), "stopped".into())
    );
    let buckets = simulation.run(&Configuration::new(Scheme::Buckets, Layout::new(1, 2)));
    assert!(
        buckets
            .unwrap_err()
            .to_string()
            .contains("`buckets` needs a lookahead above 0")
    );
}

#[test]
fn subscribers_discover_reflect_and_remove_a_publisher() {
    let simulation = script!(lookahead 1.0, |object, event, cx| match (object, event) {
        (0, "") => {
            cx.publish(Class(2), 7);
            for (time, step) in [(2.0, "again"), (4.0, "move"), (6.0, "leave"), (8.0, "leave")] {
                cx.schedule(time, label(step));
            }
        }
        (_, "again") => cx.publish(Class(2), 8),
        (_, "move") => cx.publish(Class(3), 9),
        (_, "leave") => cx.withdraw(),
        _ => {}
    });
    let expected = "1,discover72 2,again0 3,reflect82 4,move0 5,remove2 5,discover93 \
                    6,leave0 7,remove3 8,leave0";
    assert_eq!(story(&simulation).0, expected);
}

#[test]
fn the_earliest_failure_is_reported_and_the_records_before_it_arrive() {
    let simulation = script!(lookahead 1.0, |object, event, cx| match (object, event) {
        (_, "") => cx.schedule(f64::from(5 - object), label("x")),
        (3, _) => {}
        _ => panic!("no {object}"),
    });
    let (records, error) = story(&simulation);
    assert_eq!(records, "2,x3");
    assert!(
        error.starts_with("object 2 (scripted) at 3 s: panicked at "),
        "{error}"
    );
    assert!(error.ends_with(": no 2"), "{error}");
}

#[test]
fn a_bad_send_names_sender_target_and_time() {
    macro_rules! refused {
        ($target:expr, $delay:expr, $expected:literal) => {
            let simulation = script!(lookahead 2.0, |object, event, cx| match (object, event) {
                (1, "") => cx.schedule(3.0, label("x")),
                (_, "x") => cx.send($target, $delay, label("y")),
                _ => {}
            });
            let error = story(&simulation).1;
            let expected = concat!("object 1 (scripted) at 3 s: sent to object ", $expected);
            assert!(error.starts_with(expected), "{error}");
        };
    }
    refused!(4, 2.0, "4 with delay 2 s, but there is no such object");
    refused!(
        3,
        1.0,
        "3 with delay 1 s, but that is below the lookahead of 2 s"
    );
    refused!(
        1,
        -1.0,
        "1 with delay -1 s, but a delay must be a number from 0 up"
    );
    refused!(1, f64::NAN, "1 with delay NaN s, but a delay must be");
    refused!(
        1,
        Ticks(u64::MAX - 2),
        "1 with delay 18446744073709552000 s, but time overflows"
    );
}

#[test]
fn breeding_without_bound_names_the_limit_and_the_busiest_sender() {
    let simulation = script!(lookahead 1.0, |object, _event, cx| if object == 2 {
        for _ in 0..20 {
            cx.schedule(1.0, label("x"));
        }
    });
    for mut configuration in configurations(&simulation) {
        configuration.memory = Some(2_000_000);
        let error = simulation.run(&configuration).unwrap_err().to_string();
        assert!(error.contains("limit of 2 MB"), "{error}");
        assert!(error.contains("busiest sender is object 2 "), "{error}");
    }
}

#[test]
fn the_profile_counts_what_a_hand_count_does() {
    // A token goes 0, 1, 2, 3, 0, ... at times 1 to 9, so every event depends on the one before.
    let simulation = script!(lookahead 1.0, |object, event, cx| match (object, event) {
        (0, "") => cx.schedule(1.0, label("x")),
        (_, "") => {}
        _ => cx.send((object + 1) % 4, 1.0, label("x")),
    });
    let profile = simulation.profile().unwrap();
    assert_eq!((profile.events, profile.expected_events), (9, 9.0));
    assert_eq!(
        (profile.critical_path, profile.theoretical_speedup()),
        (1.0, 1.0)
    );
    assert_eq!(
        (
            profile.events_per_object,
            profile.events_per_object_deviation
        ),
        (2.25, 0.5)
    );
    assert_eq!((profile.mean_delay, profile.events_per_window), (1.0, 1.0));
    let local = |placement| {
        profile
            .traffic(&Layout::new(1, 2).placed(placement))
            .node_local_share
    };
    assert_eq!(
        (local(Placement::Block), local(Placement::Scatter)),
        (5.0 / 9.0, 1.0 / 9.0)
    );
}

#[test]
fn a_flood_from_another_node_is_stopped_near_the_limit_though_gvt_is_far_behind_it() {
    let simulation = script!(lookahead 9.0, |object, _event, cx| if object == 0 {
        cx.schedule(0.0, label("x"));
        cx.send(3, 9.0, label("y"));
    });
    for mut configuration in configurations(&simulation) {
        configuration.memory = Some(1_000_000);
        let error = simulation.run(&configuration).unwrap_err().to_string();
        let pending = error
            .split_once(" events are pending")
            .unwrap()
            .0
            .rsplit(' ')
            .next();
        // An event takes 56 bytes here.
        assert!(pending.unwrap().parse::<u32>().unwrap() < 40_000, "{error}");
    }
}

/// Its `report` holds only for a run that got to its end. With `fail`, object 0 cuts that short.
struct Strict {
    fail: bool,
}

impl Model for Strict {
    const NAME: &str = "strict";
    type State = bool;
    type Event = ();
    type Record = ();

    fn build(params: &mut Params) -> Result<Self, InputError> {
        let fail = params.choice("fail", &[("no", false), ("yes", true)], "")?;
        Ok(Self { fail })
    }

    fn objects(&self) -> u32 {
        4
    }

    fn init(&self, cx: &mut Context<Self>) -> bool {
        cx.schedule(f64::from(1 + cx.id().0), ());
        false
    }

    fn handle(&self, done: &mut bool, (): &(), _: &mut Context<Self>) {
        assert!(!self.fail, "early");
        *done = true;
    }

    fn report(&self, _: ObjectId, done: &bool, _: &mut Summary) {
        assert!(done, "unfinished");
    }
}

#[test]
fn a_panic_in_report_names_its_object_and_never_hides_a_failure() {
    let ending = |scenario| story(&Simulation::new::<Strict>(&scenario).unwrap()).1;
    let failed = ending(Scenario::new("strict").set("fail", "yes"));
    assert!(
        failed.starts_with("object 0 ") && failed.ends_with("early"),
        "{failed}"
    );
    let cut = ending(Scenario::new("strict").end(2.5));
    assert!(
        cut.starts_with("the model's `report` of object 2 panicked"),
        "{cut}"
    );
}
