//! What speculation on real threads must not cost: memory, noise on stderr, or the run itself.

#[path = "../../bench/src/stress/runaway.rs"]
mod runaway;

use std::{
    env,
    process::Command,
    sync::atomic::{AtomicBool, Ordering},
    thread,
};

use warpwise_kernel::*;

use self::runaway::Runaway;

#[test]
fn a_runaway_object_is_throttled_within_the_budget_and_the_run_finishes() {
    let simulation = Simulation::new::<Runaway>(&Scenario::new("runaway").end(10.0)).unwrap();
    let digest = simulation.run(&Configuration::sequential()).unwrap().digest;
    for scheme in [Scheme::Tw, Scheme::Btb, Scheme::Btw] {
        let mut configuration = Configuration::new(scheme, Layout::new(1, 2));
        configuration.memory = Some(1_000_000);
        let outcome = simulation.run(&configuration).unwrap();
        assert_eq!(outcome.digest, digest);
        // A node's half of the budget has room for fewer than 500 of these events.
        assert!(
            outcome.statistics.most_ahead < 500,
            "{scheme}: {:?}",
            outcome.statistics
        );
    }
}

#[test]
fn far_more_threads_than_cores_still_finish_with_the_same_answer() {
    let simulation = Simulation::new::<Runaway>(&Scenario::new("runaway").end(1.0)).unwrap();
    let digest = simulation.run(&Configuration::sequential()).unwrap().digest;
    for scheme in [Scheme::Tw, Scheme::Btb, Scheme::Btw] {
        let outcome = simulation
            .run(&Configuration::new(scheme, Layout::new(1, 64)))
            .unwrap();
        assert_eq!(outcome.digest, digest);
    }
}

/// Object 1 opens a door at 1 s, and object 0 walks through at 2 s. To force the speculation, the
/// opener waits until the walker has hit the closed door.
struct Door {
    bumped: AtomicBool,
}

impl Model for Door {
    const NAME: &str = "door";
    /// Whether the door is open.
    type State = bool;
    type Event = ();
    type Record = ();

    fn build(_: &mut Params) -> Result<Self, InputError> {
        Ok(Self {
            bumped: false.into(),
        })
    }

    fn objects(&self) -> u32 {
        2
    }

    fn init(&self, cx: &mut Context<Self>) -> bool {
        cx.schedule(f64::from(2 - cx.id().0), ());
        false
    }

    fn handle(&self, open: &mut bool, (): &(), cx: &mut Context<Self>) {
        match (cx.id().0, cx.sender().0) {
            (0, 0) => {
                self.bumped.fetch_or(!*open, Ordering::Relaxed);
                assert!(*open, "walked into a closed door");
            }
            (0, _) => *open = true,
            _ => {
                while !self.bumped.load(Ordering::Relaxed) {
                    thread::yield_now();
                }
                cx.send(0, 0.5, ());
            }
        }
    }
}

#[test]
fn an_assertion_that_fails_only_in_speculation_is_undone_without_a_word() {
    const CHILD: &str = "WARPWISE_TEST_CHILD";
    if env::var_os(CHILD).is_some() {
        let simulation = Simulation::new::<Door>(&Scenario::new("door")).unwrap();
        let outcome = simulation
            .run(&Configuration::new(Scheme::Tw, Layout::new(1, 2)))
            .unwrap();
        return println!("rolled back {}", outcome.statistics.rolled_back);
    }
    let child = Command::new(env::current_exe().unwrap())
        .args(["an_assertion_that_fails", "--nocapture"])
        .env(CHILD, "1")
        .output()
        .unwrap();
    assert_eq!(String::from_utf8_lossy(&child.stderr), "");
    assert!(String::from_utf8_lossy(&child.stdout).contains("rolled back 1\n"));
}

#[test]
fn a_checkpoint_taken_on_threads_resumes_under_another_scheme() {
    let simulation = Simulation::new::<Runaway>(&Scenario::new("runaway").end(10.0)).unwrap();
    let share = simulation
        .node_group(&Configuration::new(Scheme::Tw, Layout::new(1, 2)), 0, false)
        .unwrap();
    share.handle().checkpoint();
    let mut writer = host::CheckpointWriter::spooling(2);
    let part = share.run_saving(host::NoPeers, &mut drop, &mut |piece| _ = writer.add(piece));
    let unbroken = simulation.outcome([part.unwrap()]).unwrap();

    let resumed = simulation
        .resumed(&writer.into_checkpoint().unwrap())
        .unwrap();
    let outcome = resumed.run(&Configuration::sequential()).unwrap();
    assert_eq!(
        (outcome.digest, outcome.statistics.committed()),
        (unbroken.digest, 10_002)
    );
}
