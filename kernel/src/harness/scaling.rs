//! What GVT and frames cost a worker as the cluster grows. Run with `--nocapture` for the table.

use super::{Cluster, cluster::Load};
use crate::{Configuration, Context, InputError, Layout, Model, Params, Scenario, Scheme};

/// Every event goes to a random object.
struct Hop(u32);

impl Model for Hop {
    const NAME: &str = "hop";
    type State = ();
    type Event = ();
    type Record = ();

    fn build(params: &mut Params) -> Result<Self, InputError> {
        params.number("objects", 1, 1.., "").map(Self)
    }

    fn objects(&self) -> u32 {
        self.0
    }

    fn lookahead(&self) -> f64 {
        0.5
    }

    fn init(&self, cx: &mut Context<Self>) {
        self.handle(&mut (), &(), cx);
    }

    fn handle(&self, (): &mut (), (): &(), cx: &mut Context<Self>) {
        let (target, delay) = (cx.rng().below(self.0), cx.rng().between(0.5, 1.5));
        cx.send(target, delay, ());
    }
}

/// The most that any worker handles: messages and bytes in a round of GVT, and frames at once.
fn busiest(scheme: Scheme, workers: u32, threads: u32) -> [f64; 3] {
    let scenario = Scenario::new("hop")
        .set("objects", 4 * workers * threads)
        .end(2.5);
    let (expected, _) = Cluster::<Hop>::new(&scenario, &Configuration::sequential(), 1).run();
    let configuration = Configuration::new(scheme, Layout::new(workers, threads));
    let mut cluster = Cluster::<Hop>::new(&scenario, &configuration, 0);
    let outcome = cluster.run().0.unwrap();
    assert_eq!(outcome.digest, expected.unwrap().digest);
    let rounds = outcome.statistics.gvt_rounds as f64;
    let most = |count: fn(&Load) -> u64| cluster.loads.iter().map(count).max().unwrap() as f64;
    [
        most(|load| load.messages) / rounds,
        most(|load| load.bytes) / rounds,
        most(|load| load.most_frames as u64),
    ]
}

#[test]
fn a_worker_handles_gvt_in_proportion_to_workers_plus_threads_and_frames_to_workers() {
    for (workers, threads) in [(1, 2), (2, 1), (4, 4), (16, 4), (4, 64), (16, 64), (64, 64)] {
        for scheme in [Scheme::Buckets, Scheme::Tw] {
            let [messages, bytes, frames] = busiest(scheme, workers, threads);
            println!(
                "{workers}x{threads} {scheme}: {messages:.0} messages, {bytes:.0} bytes, {frames} frames"
            );
            // A report to and from each other worker, and for each thread a report, an update and at
            // most two polls.
            let (others, threads) = (f64::from(workers - 1), f64::from(threads));
            let least = 2.0 * others + 2.0 * threads;
            let most = least
                + if scheme == Scheme::Tw {
                    2.0 * threads
                } else {
                    0.0
                };
            assert!((least..=most).contains(&messages));
            assert!(bytes <= 200.0 * messages);
            assert_eq!(frames, others);
        }
    }
}
