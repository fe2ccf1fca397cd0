//! `queues` against Jackson's theorem: each station behaves as an M/M/c queue on its own.

use warpwise_kernel::{InputFile, Scenario};

use crate::{assert_near, assert_refused, figure, run};

fn network(stations: &str, routing: &str) -> Scenario {
    let stations = format!("name,servers,service_rate,arrival_rate\n{stations}");
    let routing = format!("from,to,probability\n{routing}");
    Scenario::new("queues")
        .file("stations_file", InputFile::new("stations.csv", stations))
        .file("routing_file", InputFile::new("routing.csv", routing))
}

pub fn workshop() -> Scenario {
    network(
        "saw,1,1.5,0.9\nlathe,2,0.5,0\nmill,1,1,0.1\ninspection,1,2,0",
        "saw,lathe,0.6\nsaw,mill,0.4\nlathe,inspection,1\nmill,inspection,1\n\
         inspection,lathe,0.1\ninspection,mill,0.1",
    )
}

#[test]
fn a_line_has_jacksons_mean_sojourn_whatever_the_transit() {
    for transit in [0, 3] {
        let line = Scenario::new("queues")
            .set("stations", 5)
            .set("transit", transit);
        let outcome = run(&line
            .set("arrival_rate", 1.2)
            .set("service_rate", 2)
            .end(1e5));
        assert_near(&outcome, "mean_sojourn", 5.0 / (2.0 - 1.2), 0.02);
        assert_near(&outcome, "utilization", 0.6, 0.01);
    }
}

#[test]
fn a_network_with_feedback_has_jacksons_populations_and_mean_sojourn() {
    // One part a second enters and 4 in 5 pass, so inspection sees 1.25 and returns 0.125 to each.
    let single = |load: f64| load / (1.0 - load);
    let double = |load: f64| 2.0 * load / (1.0 - load * load);
    let populations = [
        ("saw", single(0.9 / 1.5)),
        ("lathe", double((0.54 + 0.125) / (2.0 * 0.5))),
        ("mill", single(0.1 + 0.36 + 0.125)),
        ("inspection", single(1.25 / 2.0)),
    ];
    let outcome = run(&workshop().end(4e5));
    for (name, population) in populations {
        assert_near(&outcome, &format!("population.{name}"), population, 0.04);
    }
    // Little's law, at one arrival a second.
    let sojourn = populations.iter().map(|(_, population)| population).sum();
    assert_near(&outcome, "mean_sojourn", sojourn, 0.02);
}

#[test]
fn an_overloaded_station_serves_at_its_own_rate() {
    let line = Scenario::new("queues")
        .set("stations", 1)
        .set("arrival_rate", 3);
    assert_near(&run(&line.end(2e4)), "left", 2e4, 0.03);
}

/// A thousand customers come, and the server gets through about ten.
#[test]
fn a_wait_counts_only_if_it_ends_within_the_run() {
    let flooded = Scenario::new("queues")
        .set("stations", 1)
        .set("arrival_rate", 10)
        .set("service_rate", 0.1);
    let outcome = run(&flooded.end(100.0));
    let (wait, left) = (&outcome.summary["wait"], figure(&outcome, "left"));
    assert!((3.0..20.0).contains(&left), "{left}");
    assert_eq!(wait["count"].as_f64(), Some(left + 1.0));
    assert!(wait["max"].as_f64().unwrap() < 100.0, "{wait}");
    assert_eq!(outcome.summary["in_service"], 1);
    assert_eq!(
        figure(&outcome, "waiting"),
        figure(&outcome, "entered") - left - 1.0
    );
}

#[test]
fn every_customer_who_entered_has_left_or_is_counted_as_under_way() {
    let crowded = network("saw,3,1,5\nlathe,2,0.5,0", "saw,lathe,1").set("transit", 5);
    let outcome = run(&crowded.end(200.0));
    let found = ["left", "waiting", "in_service", "in_transit"].map(|name| figure(&outcome, name));
    assert!(found.iter().all(|customers| *customers > 0.0), "{found:?}");
    assert_eq!(found.iter().sum::<f64>(), figure(&outcome, "entered"));
    assert_eq!(outcome.summary["in_service"], 5);
    // Three customers a second set out on a way of 5 s.
    assert!((5.0..30.0).contains(&found[3]), "{found:?}");
}

#[test]
fn a_faulty_network_is_refused_with_its_cause() {
    let two = "saw,1,2,1\nlathe,1,2,0";
    for (stations, routing, cause) in [
        (
            two,
            "saw,lahte,1",
            "line 2, column `to`: no station has this name; did you mean `lathe`?",
        ),
        (two, "saw,lathe,0.7\nsaw,saw,0.4", "add up to 1.1"),
        (
            two,
            "saw,lathe,0.1\nsaw,lathe,0.1",
            "line 2 has the same route",
        ),
        (
            two,
            "saw,lathe,0.5\nlathe,lathe,1\nlathe,saw,0",
            "`lathe` can never leave",
        ),
        (
            "saw,1,2,1\nsaw,1,2,1",
            "",
            "an earlier station has this name",
        ),
        ("saw,1.5,2,1", "", "not a whole number"),
        ("saw,1,0,1", "", "`service_rate`: 0 is out of range"),
        ("saw,1,2,0", "", "no customer ever comes"),
        (&"s\n".repeat(1_000_001), "", "limit of 1000000"),
    ] {
        assert_refused(&network(stations, routing), cause);
    }
    assert_refused(&workshop().set("stations", 3), "`stations` has no effect");
}
