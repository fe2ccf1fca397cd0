//! The stochastic models against closed forms from queueing theory and epidemiology.

mod cellular;
mod contacts;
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
fn a_time_that_the_nanosecond_tick_rounds_noticeably_gets_one_warning() {
    let lost = "1e-10 s, which the tick of 1e-9 s rounds to 0 s";
    for (model, parameter, start) in [
        ("queues", "transit", "parameter `transit` gives a delay of"),
        ("cellular", "handoff_s", "parameter `handoff_s` gives"),
        ("phold", "lookahead", "the lookahead is"),
        ("radar", "lookahead", "the lookahead is"),
    ] {
        let simulation = load(&Scenario::new(model).set(parameter, 1e-10));
        let [warning] = simulation.warnings() else {
            panic!("{model}: {:?}", simulation.warnings());
        };
        assert!(
            warning.starts_with(start) && warning.contains(lost),
            "{warning}"
        );
    }
    let flood = Scenario::new("torus").set("packet_ns", 1).set("load", 1);
    assert!(load(&flood).warnings()[0].starts_with("parameter `packet_ns`"));
}

#[test]
fn no_model_warns_of_its_defaults() {
    for model in warpwise_models::catalog().names() {
        assert_eq!(load(&Scenario::new(model)).warnings(), [""; 0], "{model}");
    }
}

#[test]
fn each_model_is_repeatable_and_has_one_answer_under_every_scheme() {
    for scenario in [
        Scenario::new("queues").end(100.0),
        queues::workshop().end(100.0),
        Scenario::new("cellular").set("rows", 3).end(200.0),
        Scenario::new("epidemic").set("people", 500),
        contacts::office().set("repeat_days", 2),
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
