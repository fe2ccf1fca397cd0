use std::collections::BTreeSet;

use warpwise_kernel::{Configuration, Scenario};

use crate::{figure, load, run};

fn city(rows: u32, columns: u32) -> Scenario {
    Scenario::new("traffic")
        .set("rows", rows)
        .set("columns", columns)
}

/// The time, car and heading of each record.
fn exits(scenario: &Scenario) -> Vec<(u64, u64, String)> {
    let mut csv = Vec::new();
    load(scenario)
        .run_recording(&Configuration::sequential(), &mut csv)
        .unwrap();
    let csv = String::from_utf8(csv).unwrap();
    let mut lines = csv.lines();
    assert_eq!(lines.next(), Some("time,car,junction,heading,trip_s"));
    let exit = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        (
            cells[0].parse().unwrap(),
            cells[1].parse().unwrap(),
            cells[3].into(),
        )
    };
    lines.map(exit).collect()
}

#[test]
fn a_wrapped_city_keeps_its_cars_from_free_flow_to_a_jam() {
    let mut faster = f64::INFINITY;
    for per_street in [2, 10, 24, 39] {
        let wrapped = city(4, 5).set("edges", "wrapped");
        let wrapped = wrapped.set("density", f64::from(per_street) / 40.0);
        // Late in a second, no car is between two junctions.
        let outcome = run(&wrapped.end(1000.75));
        assert_eq!(figure(&outcome, "on_streets"), f64::from(80 * per_street));
        let speed = figure(&outcome, "mean_speed_mps");
        println!("{} cars at {speed:.2} m/s", 80 * per_street);
        assert!(speed > 0.0 && speed < faster);
        faster = speed;
    }
}

#[test]
fn every_car_that_entered_an_overloaded_city_is_in_it_or_has_left() {
    let outcome = run(&city(5, 4).set("inflow", 3000).end(1000.25));
    let found = ["left", "on_streets", "crossing"].map(|name| figure(&outcome, name));
    println!("{found:?} of {}", figure(&outcome, "entered"));
    assert!(found.iter().all(|cars| *cars > 0.0));
    assert_eq!(found.iter().sum::<f64>(), figure(&outcome, "entered"));
    assert!(figure(&outcome, "waiting_outside") > 0.0);
}

#[test]
fn with_no_inflow_each_car_leaves_exactly_once() {
    let exits = exits(&city(3, 4).set("inflow", 0).set("density", 0.25).end(3000.0));
    let cars: BTreeSet<_> = exits.iter().map(|(_, car, _)| car).collect();
    assert_eq!((exits.len(), cars.len()), (480, 480));
}

#[test]
fn cars_cross_only_on_green() {
    let exits = exits(&city(1, 1).set("turn", 0).set("inflow", 1500).end(3000.0));
    let seconds = |headings: [&str; 2]| {
        let that_way = exits.iter().filter(|exit| headings.contains(&&*exit.2));
        that_way.map(|exit| exit.0 % 60).collect::<BTreeSet<_>>()
    };
    assert_eq!(seconds(["east", "west"]), (0..27).collect());
    assert_eq!(seconds(["north", "south"]), (30..57).collect());
}

#[test]
fn a_green_wave_carries_a_car_through_at_top_speed() {
    let quiet = city(5, 5).set("density", 0).set("inflow", 60);
    let quiet = quiet.set("dawdle", 0).set("turn", 0);
    let fastest = |offset| figure(&run(&quiet.clone().set("offset_s", offset)), "trip_s.min");
    // Five streets of 40 cells, at 2 cells a second.
    assert_eq!(fastest(20), 100.0);
    assert!(fastest(0) > 100.0);
}
