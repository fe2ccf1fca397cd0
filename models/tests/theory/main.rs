//! The stochastic models against closed forms from queueing theory and epidemiology.

mod cellular;
mod epidemic;
mod queues;

use std::time::Duration;

use warpwise_kernel::{Configuration, Layout, Outcome, Placement, Scenario, Scheme, Simulation};

fn load(scenario: &Scenario) -> Simulation {
    warpwise_models::catalog().load(scenario).unwrap()
}

fn run(scenario: &Scenario) -> Outcome {
    load(scenario).run(&Configuration::sequential()).unwrap()
}

fn figure(outcome: &Outcome, name: &str) -> f64 {
    outcome.summary[name].as_f64().unwrap()
}

#[track_caller]
fn assert_near(outcome: &Outcome, name: &str, expected: f64, tolerance: f64) {
    let seen = figure(outcome, name);
    let comparison = format!("{name} is {seen:.4}, against {expected:.4}");
    println!("{comparison}");
    assert!((seen / expected - 1.0).abs() < tolerance, "{comparison}");
}

#[track_caller]
fn assert_refused(scenario: &Scenario, cause: &str) {
    let error = warpwise_models::catalog().load(scenario).err();
    let message = error.expect(cause).to_string();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn each_model_is_repeatable_and_has_one_answer_under_every_scheme() {
    for scenario in [
        Scenario::new("queues").end(100.0),
        queues::workshop().end(100.0),
        Scenario::new("cellular").set("rows", 3).end(200.0),
        Scenario::new("epidemic").set("people", 500),
    ] {
        let (simulation, expected) = (load(&scenario), run(&scenario));
        assert_eq!(simulation.audit(Duration::MAX).unwrap().divergence, None);
        for scheme in [Scheme::Buckets, Scheme::Tw, Scheme::Btb, Scheme::Btw] {
            let layout = Layout::new(1, 2).placed(Placement::Scatter);
            let outcome = simulation.run(&Configuration::new(scheme, layout)).unwrap();
            assert_eq!(
                outcome.digest, expected.digest,
                "{} under {scheme}",
                scenario.model
            );
            assert_eq!(outcome.summary, expected.summary);
        }
    }
}
