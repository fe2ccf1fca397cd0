//! Runs that are cut off at random, and resumed from their last checkpoint under another
//! configuration, must give the answer and the records of an unbroken run.

use super::{Cluster, answer, chaos::Chaos, oracle, random_configuration, seeds};
use crate::{Configuration, Rng, Scenario, Scheme, Simulation, checkpoint::Checkpoint};

/// Returns how many times a checkpoint was resumed.
fn check_seed(seed: u64) -> u32 {
    let scenario = Scenario::new("chaos").seed(seed);
    let simulation = Simulation::new::<Chaos>(&scenario).unwrap();
    let (expected, records) =
        Cluster::<Chaos>::new(&scenario, &Configuration::sequential(), seed).run();
    let schemes: Vec<Scheme> = Scheme::ALL
        .iter()
        .copied()
        .filter(|s| simulation.supports(*s))
        .collect();
    let mut rng = Rng::new(seed, 1 << 41);
    // A resumed run counts its states as they have grown, so this leaves room for that.
    let snug = 2 * oracle::run::<Chaos>(&scenario).peak_bytes + 20_000;
    let mut configure = || {
        let scheme = schemes[rng.below(schemes.len() as u32) as usize];
        let mut configuration = random_configuration(&mut rng, scheme, simulation.objects());
        configuration.memory = Some(snug).filter(|_| expected.is_ok() && rng.chance(0.3));
        configuration
    };

    let mut cluster = Cluster::<Chaos>::new(&scenario, &configure(), seed);
    let mut resumed = 0;
    while resumed < 4 && cluster.run_to_a_crash() {
        cluster.recover(&scenario, &configure());
        resumed += 1;
    }
    let (result, pieced_together) = cluster.run();
    assert_eq!(answer(&result), answer(&expected), "seed {seed}");
    assert!(
        pieced_together == records,
        "the records differ on seed {seed}"
    );
    resumed
}

#[test]
fn a_resumed_run_has_the_answer_and_each_record_of_an_unbroken_one_exactly_once() {
    let resumed: u32 = seeds().map(check_seed).sum();
    println!("{resumed} resumptions");
    assert!(seeds().count() < 1_000 || resumed > 1_000, "{resumed}");
}

fn some_checkpoint() -> (Scenario, Checkpoint) {
    let attempt = |seed| {
        let scenario = Scenario::new("chaos").seed(seed);
        let mut cluster = Cluster::<Chaos>::new(&scenario, &Configuration::sequential(), seed);
        cluster.run_to_a_crash();
        Some((scenario, cluster.checkpoint?))
    };
    (0..100).find_map(attempt).unwrap()
}

#[test]
fn any_truncation_or_flipped_bit_is_detected() {
    let bytes = some_checkpoint().1.stored().to_vec().unwrap();
    let opens = |bytes: &[u8]| Checkpoint::open(bytes.to_vec().into()).is_ok();
    assert!(opens(&bytes) && !opens(&[&bytes[..], &[0]].concat()));
    for index in 0..bytes.len() {
        let mut flipped = bytes.clone();
        flipped[index] ^= 1 << (index % 8);
        assert!(!opens(&flipped), "byte {index}");
        assert!(!opens(&bytes[..index]), "length {index}");
    }
}

#[test]
fn a_checkpoint_of_another_scenario_is_refused() {
    let (scenario, checkpoint) = some_checkpoint();
    let resume = |scenario: &Scenario| {
        Simulation::new::<Chaos>(scenario)
            .unwrap()
            .resumed(&checkpoint)
    };
    assert!(resume(&scenario).is_ok());
    for other in [scenario.clone().seed(1000), scenario.end(7.0)] {
        assert!(
            resume(&other)
                .unwrap_err()
                .to_string()
                .contains("another scenario")
        );
    }
}
