//! `queues` against Jackson's theorem: each station behaves as an M/M/c queue on its own.

use warpwise_kernel::{InputFile, Scenario};

use crate::{assert_near, assert_refused, run};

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
        (&"\n".repeat(1_000_000), "", "limit of 1000000"),
    ] {
        assert_refused(&network(stations, routing), cause);
    }
    assert_refused(&workshop().set("stations", 3), "`stations` has no effect");
}
