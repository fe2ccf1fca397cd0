//! Features of a real pilot run, against a model small enough to work out by hand.

use warpwise_advisor::{Cluster, Error, Features, Fixed, Weights, Worker};
use warpwise_kernel::{
    Context, InputError, Layout, Model, ObjectId, Params, Placement, Scenario, Simulation,
};

/// Four objects, each of which sends to the next once a second.
struct Ring;

impl Model for Ring {
    const NAME: &str = "ring";
    /// Weights 4 and 8.
    const SOURCE: &[&str] = &[
        "impl Head { fn f() { loop {} } }",
        "fn g() { h(); i(); loop {} }",
    ];

    type State = u64;
    type Event = ();
    type Record = ();

    fn build(_: &mut Params) -> Result<Self, InputError> {
        Ok(Self)
    }

    fn objects(&self) -> u32 {
        4
    }

    fn lookahead(&self) -> f64 {
        0.25
    }

    fn kind(&self, object: ObjectId) -> &'static str {
        if object.0 == 0 { "head" } else { "link" }
    }

    fn init(&self, cx: &mut Context<Self>) -> u64 {
        cx.send((cx.id().0 + 1) % 4, 1.0, ());
        0
    }

    fn handle(&self, _: &mut u64, (): &(), cx: &mut Context<Self>) {
        cx.send((cx.id().0 + 1) % 4, 1.0, ());
    }
}

fn cluster() -> Cluster {
    let worker = |machine: &str, cores, ghz, gib: u64| Worker {
        machine: machine.into(),
        threads: cores,
        cores,
        cpus: Vec::new(),
        ghz,
        ram_bytes: gib << 30,
    };
    let workers = vec![
        worker("a", 2, 2.0, 4),
        worker("b", 4, 2.5, 8),
        worker("c", 6, 3.0, 12),
    ];
    Cluster {
        workers,
        latency_s: 0.002,
    }
}

fn ring(end: f64) -> (warpwise_kernel::Profile, Weights) {
    let simulation = Simulation::new::<Ring>(&Scenario::new("ring").end(end)).unwrap();
    (
        simulation.profile().unwrap(),
        Weights::of_files(simulation.source()).unwrap(),
    )
}

fn measure(layout: Layout) -> Result<Features, Error> {
    let (profile, weights) = ring(10.5);
    Features::measure(&profile, &weights, &layout, &cluster())
}

#[test]
fn the_papers_inputs_come_in_its_order() {
    let paper = measure(Layout::new(3, 2).placed(Placement::Scatter))
        .unwrap()
        .paper();
    // The head weighs 4, and the three links fall back to the total: mean 10, deviation 4.
    assert_eq!(paper[..7], [12., 4., 2., 10., 0., 10., 4.]);
    assert_eq!(paper[7..16], [3., 2., 0., 4., 2., 2.5, 0.5, 8., 4.]);
    assert!((0.25..=1.0).contains(&paper[16]) && paper[17] == 1.0 / paper[16]);
    assert_eq!(paper[18..], [0., 0., 0.]);
}

#[test]
fn the_other_features_follow_the_layout() {
    let names = ["local_share", "block", "link_latency_s", "threads_per_core"];
    let values = |layout| {
        let features = measure(layout).unwrap();
        names.map(|name| features.get(name).unwrap())
    };
    assert_eq!(values(Layout::new(1, 2)), [0.5, 1.0, 0.0, 1.0]);
    assert_eq!(
        values(Layout::new(2, 1).placed(Placement::Scatter)),
        [0.0, 0.0, 0.002, 0.5]
    );

    let features = measure(Layout::default()).unwrap();
    let names = [
        "state_bytes",
        "lookahead_ratio",
        "events_per_window",
        "zero_delay_share",
    ];
    assert_eq!(
        names.map(|name| features.get(name).unwrap()),
        [8.0, 0.25, 4.0, 0.0]
    );
    assert_eq!(
        measure(Layout::new(4, 1)),
        Err(Error::TooFewWorkers {
            wanted: 4,
            available: 3
        })
    );
}

#[test]
fn a_run_without_events_still_has_features_on_every_candidate() {
    let (profile, weights) = ring(0.5);
    let candidates = cluster()
        .candidates(
            &Simulation::new::<Ring>(&Scenario::new("ring")).unwrap(),
            &profile,
            &weights,
            &Fixed::default(),
        )
        .unwrap();
    // 1x2, 2x1, 2x2, 3x1 and 3x2, each under two placements.
    assert_eq!(candidates.len(), 10);
    for candidate in candidates {
        assert_eq!(
            candidate.features.get("workers"),
            Some(candidate.layout.workers.into())
        );
        assert!(candidate.features.get("lookahead_ratio") > Some(0.0));
    }
}
