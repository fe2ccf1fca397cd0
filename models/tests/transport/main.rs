//! The models that move things through a network, against closed forms and conservation.

mod torus;
mod traffic;

use std::time::Duration;

use warpwise_kernel::{Configuration, Outcome, Scenario, Simulation};

fn load(scenario: &Scenario) -> Simulation {
    warpwise_models::catalog().load(scenario).unwrap()
}

fn run(scenario: &Scenario) -> Outcome {
    load(scenario).run(&Configuration::sequential()).unwrap()
}

/// A number in the summary. `a.b` is field `b` of result `a`.
fn figure(outcome: &Outcome, path: &str) -> f64 {
    let value = match path.split_once('.') {
        Some((name, field)) => &outcome.summary[name][field],
        None => &outcome.summary[path],
    };
    value.as_f64().expect(path)
}

#[test]
fn both_models_repeat_under_forced_rollbacks() {
    for scenario in [
        Scenario::new("torus")
            .set("side", 3)
            .set("load", 1)
            .end(2e-6),
        Scenario::new("traffic")
            .set("rows", 2)
            .set("columns", 3)
            .end(200.0),
    ] {
        let audit = load(&scenario).audit(Duration::MAX).unwrap();
        assert_eq!((audit.divergence, audit.complete), (None, true));
    }
}

#[test]
fn a_size_over_the_limit_is_refused_with_the_limit() {
    for (scenario, limit) in [
        (Scenario::new("torus").set("side", 102), "1048576 routers"),
        (
            Scenario::new("torus").set("side", 1 << 20),
            "1048576 routers",
        ),
        (
            Scenario::new("traffic")
                .set("rows", 4096)
                .set("columns", 4096),
            "33554432",
        ),
    ] {
        let error = warpwise_models::catalog().load(&scenario).unwrap_err();
        assert!(error.to_string().contains(limit), "{error}");
    }
}
