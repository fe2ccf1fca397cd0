//! Runs any number of nodes on one thread under a seeded scheduler, so that a failure replays.
//!
//! Each seed makes a [random model](chaos) and a random configuration, and the answer must be that
//! of the sequential run. Half of the runs have a tight budget of memory: twice one with which `seq`
//! just finishes. `WARPWISE_SEEDS=A..B` picks the seeds.

mod chaos;
mod cluster;
mod echo;
mod fan_in;
mod oracle;
mod resume;
mod scaling;

use std::ops::Range;

use self::chaos::Chaos;
pub(crate) use self::cluster::Cluster;
use crate::{
    Configuration, EndReason, Flow, Layout, Outcome, Placement, PlacementTable, Rng, RunError,
    Scenario, Scheme, Share, Simulation, Statistics, panic::catch,
};

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("WARPWISE_SEEDS") else {
        return 0..2_000;
    };
    let (first, end) = text.split_once("..").expect("WARPWISE_SEEDS=A..B");
    first.parse().unwrap()..end.parse().unwrap()
}

fn random_configuration(rng: &mut Rng, scheme: Scheme, objects: u32) -> Configuration {
    let most = if rng.chance(0.5) { 4 } else { 16 };
    let nodes = 1 + rng.below(most);
    let placement = match rng.below(3) {
        0 => Placement::Block,
        1 => Placement::Scatter,
        _ => Placement::Table(PlacementTable::new((0..objects).map(|_| rng.below(nodes))).unwrap()),
    };
    let threads = (1 + rng.below(nodes)..).find(|threads| nodes.is_multiple_of(*threads));
    let mut layout = Layout::new(nodes / threads.unwrap(), threads.unwrap());
    if rng.chance(0.3) {
        let mut left = nodes;
        layout = Layout::of_shares(std::iter::from_fn(|| {
            let threads = (left > 0).then(|| 1 + rng.below(left))?;
            left -= threads;
            Some(Share::new(threads).at_speed(rng.between(0.2, 2.0)))
        }));
    }
    let mut configuration = Configuration::new(scheme, layout.placed(placement));
    configuration.flow = Flow::new(rng.below(12), 1 + rng.below(30), 1 + rng.below(20));
    configuration
}

/// A budget with half of which `seq` finishes, and with little to spare.
fn tight_budget(scenario: &Scenario, peak_bytes: u64, rng: &mut Rng) -> u64 {
    let mut sequential = Configuration::sequential();
    let mut half = (peak_bytes as f64 * rng.between(0.9, 1.1)) as u64;
    loop {
        sequential.memory = Some(half);
        match Cluster::<Chaos>::new(scenario, &sequential, rng.bits())
            .run()
            .0
        {
            Ok(_) => return 2 * half,
            Err(RunError::Memory { .. }) if half < peak_bytes => half = peak_bytes,
            Err(error) => panic!("`seq` with {half} bytes for a peak of {peak_bytes}: {error}"),
        }
    }
}

/// Everything that must not depend on the configuration.
fn answer(result: &Result<Outcome, RunError>) -> String {
    match result {
        Ok(Outcome {
            digest,
            end_reason,
            summary,
            statistics,
            ..
        }) => {
            format!(
                "{digest} {end_reason} {summary:?} {}",
                statistics.committed()
            )
        }
        Err(error) => error.to_string(),
    }
}

/// Proof that the seeds reach what they are meant to.
#[derive(Debug, Default)]
struct Coverage {
    statistics: Statistics,
    endings: [u64; 3],
    failures: u64,
    /// Runs that went over their budget, and recovered by undoing their speculation.
    overflows: u64,
}

fn check_seed(seed: u64, coverage: &mut Coverage) {
    let scenario = Scenario::new("chaos").seed(seed);
    let simulation = Simulation::new::<Chaos>(&scenario).unwrap();
    let (expected, expected_records) =
        Cluster::<Chaos>::new(&scenario, &Configuration::sequential(), seed).run();
    let reference = oracle::run::<Chaos>(&scenario);
    assert_eq!(
        expected_records, reference.records,
        "seq against the oracle"
    );
    match &expected {
        Ok(outcome) => match outcome.end_reason {
            EndReason::EndTime => coverage.endings[0] += 1,
            EndReason::Stopped => coverage.endings[1] += 1,
            EndReason::Drained => coverage.endings[2] += 1,
        },
        Err(error) => {
            assert!(matches!(error, RunError::Failed(_)), "{error}");
            assert!(!error.to_string().contains(Chaos::SPECULATIVE), "{error}");
            coverage.failures += 1;
        }
    }

    let mut rng = Rng::new(seed, 1 << 40);
    let tight = (expected.is_ok()).then(|| tight_budget(&scenario, reference.peak_bytes, &mut rng));
    for &scheme in Scheme::ALL[1..]
        .iter()
        .filter(|scheme| simulation.supports(**scheme))
    {
        let mut configuration = random_configuration(&mut rng, scheme, simulation.objects());
        configuration.memory = tight.filter(|_| rng.chance(0.5));
        let mut cluster = Cluster::<Chaos>::new(&scenario, &configuration, rng.bits());
        let run = || cluster.run();
        let (result, records) = catch(run).unwrap_or_else(|why| panic!("{configuration:?} {why}"));
        assert_eq!(answer(&result), answer(&expected), "{configuration:?}");
        assert!(
            records == expected_records,
            "the records differ under {configuration:?}"
        );
        let Ok(Outcome { statistics, .. }) = result else {
            continue;
        };
        match scheme {
            Scheme::Buckets => assert_eq!(statistics.rolled_back, 0),
            Scheme::Btb => assert_eq!(statistics.antimessages, 0),
            Scheme::Btw => assert!(statistics.most_ahead <= configuration.flow.nopt.into()),
            Scheme::Seq | Scheme::Tw => assert_eq!(statistics.held, 0),
        }
        coverage.statistics.merge(&statistics);
        coverage.overflows += u64::from(cluster.pauses > 0);
    }
}

#[test]
fn every_scheme_agrees_with_seq_on_random_models() {
    let mut coverage = Coverage::default();
    for seed in seeds() {
        if let Err(why) = catch(|| check_seed(seed, &mut coverage)) {
            panic!("replay with WARPWISE_SEEDS={seed}..{}: {why}", seed + 1);
        }
    }
    println!("{coverage:#?}");
    if seeds().count() >= 1_000 {
        let Coverage {
            statistics,
            endings,
            failures,
            overflows,
        } = coverage;
        assert!(endings.iter().all(|count| *count >= 50) && failures >= 50);
        assert!(overflows >= 20);
        let Statistics {
            rollbacks,
            antimessages,
            held,
            halts,
            ..
        } = statistics;
        assert!(
            [rollbacks, antimessages, held, halts]
                .iter()
                .all(|count| *count >= 10_000)
        );
    }
}
