//! The radar model against cases worked by hand on the WGS 84 ellipsoid.

use warpwise_kernel::{Configuration, InputError, InputFile, Scenario, Simulation};

const EQUATORIAL_RADIUS_M: f64 = 6_378_137.0;

#[derive(Debug)]
struct Detection {
    time: f64,
    radar: String,
    aircraft: String,
    range_m: f64,
}

fn from_files(radars: &str, aircraft: &str) -> Scenario {
    let radars = format!("name,lat,lon,alt_m,range_m,scan_s\n{radars}");
    let aircraft = format!("name,lat,lon,alt_m,speed_mps,heading_deg\n{aircraft}");
    Scenario::new("radar")
        .file("radars_file", InputFile::new("radars.csv", radars))
        .file("aircraft_file", InputFile::new("aircraft.csv", aircraft))
}

fn load(scenario: &Scenario) -> Result<Simulation, InputError> {
    warpwise_models::catalog().load(scenario)
}

fn detections(scenario: &Scenario) -> Vec<Detection> {
    let mut csv = Vec::new();
    let simulation = load(scenario).unwrap();
    simulation
        .run_recording(&Configuration::sequential(), &mut csv)
        .unwrap();
    let csv = String::from_utf8(csv).unwrap();
    let mut lines = csv.lines();
    assert_eq!(lines.next(), Some("time,radar,aircraft,range_m"));
    let detection = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        Detection {
            time: cells[0].parse().unwrap(),
            radar: cells[1].into(),
            aircraft: cells[2].into(),
            range_m: cells[3].parse().unwrap(),
        }
    };
    lines.map(detection).collect()
}

#[test]
fn each_scan_records_each_aircraft_in_range() {
    let radars = "near,10,20,0,6000,4\nshort,10,20,0,4999,1";
    let aircraft = "low,10,20,5000,0,0\nhigh,10,20,6001,0,0";
    let seen = detections(&from_files(radars, aircraft).end(12.0));
    let seen: Vec<_> = seen
        .iter()
        .map(|d| (d.time, &*d.radar, &*d.aircraft, d.range_m))
        .collect();
    assert_eq!(
        seen,
        [0.0, 4.0, 8.0].map(|time| (time, "near", "low", 5000.0))
    );
}

#[test]
fn a_flight_along_the_equator_follows_the_law_of_cosines() {
    // It starts 22 km west of the radar, across the 180th meridian, and passes overhead.
    let scenario = from_files("r,0,-179.9,0,15000,2.5", "a,0,179.9,9000,250,90").end(300.0);
    let (ground, air) = (EQUATORIAL_RADIUS_M, EQUATORIAL_RADIUS_M + 9000.0);
    let range_at = |time: f64| {
        let angle = 250.0 * time / air - 0.2f64.to_radians();
        (ground * ground + air * air - 2.0 * ground * air * angle.cos()).sqrt()
    };
    let scans = (0..120).map(|scan| f64::from(scan) * 2.5);
    let expected: Vec<f64> = scans.filter(|&time| range_at(time) <= 15_000.0).collect();
    assert_eq!((expected[0], expected[expected.len() - 1]), (42.5, 135.0));

    let seen = detections(&scenario);
    assert_eq!(seen.iter().map(|d| d.time).collect::<Vec<_>>(), expected);
    for detection in seen {
        assert!(
            (detection.range_m - range_at(detection.time)).abs() < 0.02,
            "{detection:?}"
        );
    }
}

#[test]
fn a_flight_over_the_pole_comes_down_the_other_side() {
    // A hundredth of a degree is 1116.94 m there, so it reaches the radar after 20 s.
    let scenario = from_files("r,89.99,180,0,5,1", "a,89.99,0,0,111.694,0").end(60.0);
    let times: Vec<f64> = detections(&scenario).iter().map(|d| d.time).collect();
    assert_eq!(times, [20.0]);
}

#[test]
fn averaging_pulses_shrinks_the_error_by_their_square_root() {
    let scenario = from_files("r,0,0,0,9000,1", "a,0,0,5000,0,0")
        .set("noise_m", 40)
        .end(2000.0);
    let seen = detections(&scenario.set("pulses", 100));
    let squares: f64 = seen.iter().map(|d| (d.range_m - 5000.0).powi(2)).sum();
    let error = (squares / 2000.0).sqrt();
    assert!((error - 4.0).abs() < 0.3, "{error}");
}

#[test]
fn random_aircraft_stay_in_their_theater() {
    // The theater's corners are 79 km from the radar, and each aircraft flies over 300 km.
    let radars = "name,lat,lon,alt_m,range_m,scan_s\nr,0,180,0,81000,100";
    let scenario = Scenario::new("radar")
        .file("radars_file", InputFile::new("radars.csv", radars))
        .set("aircraft", 10)
        .set("south", -0.5)
        .set("north", 0.5)
        .set("west", 179.5)
        .set("east", -179.5)
        .end(3000.0);
    let seen = detections(&scenario);
    assert_eq!(seen.len(), 10 * 30);
    assert!(seen.iter().any(|d| d.range_m > 50_000.0));
}

#[test]
fn names_that_look_like_formulas_are_inert() {
    let seen = detections(&from_files("=r,0,0,0,9,1", "@a,0,0,0,0,0").end(1.0));
    assert_eq!((&*seen[0].radar, &*seen[0].aircraft), ("'=r", "'@a"));
}

#[test]
fn impossible_scenarios_are_refused_with_their_cause() {
    let (radar, aircraft) = ("r,0,0,0,9,1", "a,0,0,0,0,0");
    let random = || Scenario::new("radar");
    for (scenario, cause) in [
        (
            from_files("r,91,0,0,9,1", aircraft),
            "radars.csv, line 2, column `lat`",
        ),
        (from_files("r,0,0,0,9,0", aircraft), "column `scan_s`"),
        (
            from_files(radar, "a,0,0,0,0,0\na,1,1,0,0,0"),
            "line 2 has the same name",
        ),
        (from_files(radar, ""), "aircraft.csv: 0 rows"),
        (
            from_files(radar, aircraft).set("radars", 3),
            "`radars` has no effect",
        ),
        (random().set("south", 31), "must not be above `north`"),
        (random().set("aircraft", 5000).set("radars", 5000), "limit"),
    ] {
        let message = load(&scenario).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
