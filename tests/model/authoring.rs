//! Timers, placement from the model, and the audit that finds what is not repeatable.

use std::{
    collections::HashMap,
    sync::atomic::{AtomicU64, Ordering},
    time::{Duration, Instant},
};

use serde::{Deserialize, Serialize};
use warpwise_kernel::*;

/// Four objects tick once a second. From its tick at 3 s on, object 2 commits the chosen sin.
struct Sinner {
    sin: &'static str,
    shared: AtomicU64,
    born: Instant,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Soul {
    value: u64,
    map: HashMap<u64, u64>,
    #[serde(skip)]
    secret: u64,
}

impl Model for Sinner {
    const NAME: &str = "sinner";
    type State = Soul;
    type Event = u64;
    type Record = ();

    fn build(params: &mut Params) -> Result<Self, InputError> {
        let sins =
            ["none", "counter", "blackboard", "clock", "order", "skipped"].map(|sin| (sin, sin));
        Ok(Self {
            sin: params.choice("sin", &sins, "")?,
            shared: 0.into(),
            born: Instant::now(),
        })
    }

    fn objects(&self) -> u32 {
        4
    }

    fn home(&self, object: ObjectId, nodes: u32) -> Option<u32> {
        Some(u32::from(object.0 == 2) % nodes)
    }

    fn init(&self, cx: &mut Context<Self>) -> Soul {
        cx.schedule(1.0, 1);
        Soul::default()
    }

    fn handle(&self, soul: &mut Soul, &tick: &u64, cx: &mut Context<Self>) {
        cx.schedule(1.0, tick + 1);
        soul.secret += 1;
        if self.sin == "blackboard" && cx.id().0 == 1 {
            self.shared.store(tick, Ordering::Relaxed);
        }
        if cx.id().0 != 2 || tick < 3 {
            return;
        }
        match self.sin {
            "counter" => soul.value = self.shared.fetch_add(1, Ordering::Relaxed),
            "blackboard" => soul.value = self.shared.load(Ordering::Relaxed),
            "clock" => soul.value = self.born.elapsed().as_nanos() as u64,
            "order" => soul.map.extend((0..50).map(|key| (key, key))),
            "skipped" => soul.value = soul.secret,
            _ => cx.send(3, 0.5, 1000),
        }
    }
}

fn sinner(sin: &str) -> Simulation {
    Simulation::new::<Sinner>(&Scenario::new("sinner").set("sin", sin).end(20.0)).unwrap()
}

#[test]
fn the_audit_names_the_first_object_and_event_that_do_not_repeat() {
    for sin in ["counter", "blackboard", "clock", "order", "skipped"] {
        let audit = sinner(sin).audit(Duration::MAX).unwrap();
        let text = audit.divergence.expect(sin).to_string();
        let place = "object 2 (sinner) is not repeatable at 3 s, on event 3 from object 2: ";
        assert!(
            text.starts_with(place) && text.contains("other state"),
            "{sin}: {text}"
        );
    }
}

#[test]
fn a_sound_model_passes_the_audit_on_every_event() {
    let simulation = sinner("none");
    let audit = simulation.audit(Duration::MAX).unwrap();
    let run = simulation.run(&Configuration::sequential()).unwrap();
    assert_eq!((audit.divergence, audit.complete), (None, true));
    assert_eq!(audit.events, run.statistics.committed());
    assert!(!simulation.audit(Duration::ZERO).unwrap().complete);
}

#[test]
fn the_models_own_placement_and_a_table_decide_what_crosses_between_nodes() {
    let simulation = sinner("none");
    assert_eq!(simulation.default_placement(), Placement::Model);
    let digest = simulation.run(&Configuration::sequential()).unwrap().digest;
    let crossings = |placement| {
        let run = simulation.run(&Configuration::new(
            Scheme::Btb,
            Layout::new(1, 2).placed(placement),
        ));
        run.inspect(|run| assert_eq!(run.digest, digest))
            .map(|run| run.statistics.messages)
    };
    let table = |nodes: &[u32]| Placement::Table(PlacementTable::new(nodes.to_vec()).unwrap());
    // Only object 2 sends to another, object 3, once a second from 3 s to 19 s.
    assert_eq!(crossings(Placement::Model).unwrap(), 17);
    assert_eq!(crossings(table(&[0, 0, 1, 1])).unwrap(), 0);
    assert!(crossings(Placement::Profile).is_ok());
    assert!(
        crossings(table(&[0, 1]))
            .unwrap_err()
            .to_string()
            .contains("lists 2 objects")
    );
    assert!(
        crossings(table(&[0, 1, 2, 0]))
            .unwrap_err()
            .to_string()
            .contains("uses node 2")
    );
}

/// Its timer is started at 0 for 5 s, again at 2 for 5 s, and at 8 for 5 s, and cancelled at 9.
struct Watchdog;

#[derive(Clone, Serialize, Deserialize)]
enum Signal {
    Start,
    Cancel,
    Timeout,
}

impl Model for Watchdog {
    const NAME: &str = "watchdog";
    type State = Timer;
    type Event = Signal;
    type Record = ();

    fn build(_: &mut Params) -> Result<Self, InputError> {
        Ok(Self)
    }

    fn objects(&self) -> u32 {
        1
    }

    fn init(&self, cx: &mut Context<Self>) -> Timer {
        [0.0, 2.0, 8.0]
            .into_iter()
            .for_each(|time| cx.schedule(time, Signal::Start));
        cx.schedule(9.0, Signal::Cancel);
        Timer::default()
    }

    fn handle(&self, timer: &mut Timer, signal: &Signal, cx: &mut Context<Self>) {
        match signal {
            Signal::Start => timer.start(cx, 5.0, Signal::Timeout),
            Signal::Cancel => timer.cancel(),
            Signal::Timeout if timer.fires(cx) => cx.emit(()),
            Signal::Timeout => {}
        }
    }
}

#[test]
fn a_timer_fires_only_if_it_was_neither_restarted_nor_cancelled() {
    let mut csv = Vec::new();
    let simulation = Simulation::new::<Watchdog>(&Scenario::new("watchdog")).unwrap();
    simulation
        .run_recording(&Configuration::sequential(), &mut csv)
        .unwrap();
    assert_eq!(String::from_utf8(csv).unwrap(), "time\n7\n");
}
