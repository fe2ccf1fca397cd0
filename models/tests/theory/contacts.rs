//! `epidemic` on files of links and of timed contacts, in the forms in which they are published.

use warpwise_kernel::{Configuration, InputFile, Rng, Scenario};

use crate::{assert_near, assert_refused, figure, load, run};

fn with(text: impl Into<String>) -> Scenario {
    Scenario::new("epidemic").file("contacts_file", InputFile::new("c.txt", text.into()))
}

fn records(scenario: &Scenario) -> String {
    let mut csv = Vec::new();
    (load(scenario).run_recording(&Configuration::sequential(), &mut csv)).unwrap();
    String::from_utf8(csv).unwrap()
}

#[test]
fn a_network_reads_alike_however_it_was_published() {
    let outbreak = |text| records(&with(text).set("infected", 1).set("contact_rate", 100));
    let expected = outbreak("from,to\n1,2\n2,100000");
    assert_eq!(expected.lines().count(), 1 + 3 * 3);
    for text in [
        "from,to\n1,2.0\n2,100000.0",
        ",source,target\n0,1.0,2.0\n1,2.0,100000.0",
        "\"from\";\"to\"\n1;2,0\n2;1e+05",
        "1 2\n2 100000\n",
        "# Undirected graph\n# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n1\t2\n2\t1\n2\t100000",
        "% sym unweighted\n% 2 3 3\n1 2 \n2 100000 ",
        "1.000000000000000000e+00 2.000000000000000000e+00\n2.000e+00 1.000e+05",
        "1 2 {}\n2 100000 {}",
        "from,to,weight\n1,2,1\n2,100000,1.0",
        "# to from weight\n2 1 1\n100000 2 1",
    ] {
        assert_eq!(outbreak(text), expected, "{text}");
    }
}

#[test]
fn names_of_every_length_and_numbers_of_every_size_stay_apart() {
    let names = [
        "0",
        "7",
        "07",
        "+7",
        "7.5",
        "16777216",
        "99999999999999999999",
        "twelve bytes",
        "twelve bytes!",
        "Ada",
    ];
    // Each occurs on both sides of a batch of lookups.
    let links = (0..2000).map(|n| format!("{},{}\n", names[n % 10], names[(n + 1) % 10]));
    assert_eq!(
        load(&with(format!("from,to\n{}", String::from_iter(links)))).objects(),
        10
    );
}

#[test]
fn what_is_guessed_or_passed_over_gets_a_warning() {
    for (text, people, warning) in [
        (
            "1 2\n3 3\n2 2",
            3,
            "skipped lines 2 and 3, where a person is linked to themselves",
        ),
        ("1 2\n#2 3", 2, "skipped line 2, as a comment"),
        ("#Ada,Ben\nCy,Di\nCy,Eli", 3, "skipped line 1, as a comment"),
        (
            "from,to\n1,2\n2,NaN",
            3,
            "`NaN` was taken for a person's name",
        ),
        ("from,to,time\na,b,2020-03-09", 2, "no times of the form"),
        (
            "from,to,strength\na,b,5",
            2,
            "column `strength` is not used",
        ),
        (
            "from,to,weight\na,b,strong",
            2,
            "column `weight` is not used, since it holds no numbers",
        ),
        ("from,to,weight\na,b,1\nb,a,2", 2, "several weights"),
        ("ego,alter\n1,2", 2, "`ego,alter`, was taken for a header"),
        (
            "ego,alter\nAda,Ben",
            4,
            "`ego,alter`, was taken for a link; if that is wrong, set `header = yes`",
        ),
        ("from,to,time\na,b,0", 2, "`repeat_days` repeats them"),
    ] {
        let simulation = load(&with(text));
        assert_eq!(simulation.objects(), people, "{text}");
        assert!(
            simulation.warnings()[0].contains(warning),
            "{text}: {:?}",
            simulation.warnings()
        );
    }
    for scenario in [
        with("Ada Ben\nBen Cy"),
        with("ego,alter\nAda,Ben\nBen,Cy").set("header", "yes"),
        with("from,to,note\nAda,Ben,old friends\nBen,Cy,"),
        with("9 Ada Ben\n8 Ben Cy").set("columns", "_,from,to"),
    ] {
        let simulation = load(&scenario);
        assert_eq!((simulation.objects(), simulation.warnings()), (3, &[][..]));
    }
}

#[test]
fn what_is_in_doubt_is_refused_with_the_parameter_that_settles_it() {
    for (scenario, cause) in [
        (
            with("1 2 5\n2 3 7"),
            "name them with the parameter `columns`",
        ),
        (with("from,to\n0 1"), "`0 1` has spaces between its cells"),
        (with("form,to\na,b"), "if `form` is meant, rename it"),
        (with("from,to,to\na,b,c"), "two columns are named `to`"),
        (with("a\nb"), "it has one column"),
        (with("# nothing"), "there are no rows"),
        (
            with("1 2\n2 3 4\n3 4"),
            "line 2: 3 cells under a first row of 2",
        ),
        (with("1 1.23457E+11"), "has lost its last digits"),
        (
            with("1 2").set("columns", "time,from,to"),
            "it has 2 columns",
        ),
        (with("1 2").set("columns", "from,two"), "has `two`"),
        (with("1 2").set("columns", "from,from"), "twice"),
        (with("1 2").set("repeat_days", 1), "has no effect"),
        (with("from,to,weight\na,b,-1"), "line 2, column `weight`"),
        (
            with("from,to,time\na,b,0\nb,c,soon"),
            "line 3, column `time`",
        ),
        (with("from,to,time,duration\na,b,0,0"), "no contact lasts"),
        (
            with("t,i,j\n0,a,b\n90000,a,b").set("repeat_days", 1),
            "take 1.042 days",
        ),
        (
            Scenario::new("epidemic").set("columns", "from,to"),
            "has no effect",
        ),
    ] {
        assert_refused(&scenario, cause);
    }
}

#[test]
fn a_weight_scales_the_rate_of_its_link() {
    // A quarter of all people are susceptible with an infected partner, whose contacts at 0.2 a day
    // times the weight race a recovery at 0.2 a day.
    for weight in [0.0, 0.25, 3.0] {
        let pairs = String::from_iter((0..10_000).map(|n| format!("a{n} b{n} {weight}\n")));
        let scenario = with(pairs).set("columns", "from,to,weight");
        let outcome = run(&scenario.set("infected", 10_000).set("contact_rate", 0.2));
        assert_near(
            &outcome,
            "attack_rate",
            0.5 + 0.25 * weight / (1.0 + weight),
            0.012,
        );
        assert!(weight > 0.0 || figure(&outcome, "recovered") == 10_000.0);
    }
}

#[test]
fn infection_passes_only_during_a_contact() {
    // Half an hour on each of days 0 and 2, written in several ways, and then every four days.
    for (text, unit) in [
        ("from,to,time,duration\na,b,100,30\nb,a,2980,30", "minutes"),
        (
            "from,to,time,duration\nb,a,48,.5\na,b,0,.5\na,b,48.2,.1\nb,a,0,.5",
            "hours",
        ),
        (
            "i;j;t;duration\na;b;2024-02-28 09:00:00;1800\na;b;2024-03-01T09:00:00Z;1800",
            "seconds",
        ),
    ] {
        let scenario = with(text).set("time_unit", unit).set("repeat_days", 4);
        let scenario = scenario
            .set("infected", 1)
            .set("infectious_days", 30)
            .set("contact_rate", 0.1);
        let mut days = Vec::new();
        for seed in 0..200 {
            let csv = records(&scenario.clone().seed(seed));
            let exposures = csv.lines().filter(|line| line.contains("exposed")).skip(1);
            days.extend(
                exposures.map(|line| line.split(',').next().unwrap().parse::<f64>().unwrap()),
            );
        }
        assert!(
            days.len() > 100 && days.iter().any(|&day| day > 20.0),
            "{text}: {days:?}"
        );
        assert!(
            days.iter().all(|day| day % 2.0 <= 1.0 / 48.0 + 1e-8),
            "{text}: {days:?}"
        );
    }
}

const PEOPLE: u32 = 40;
const DAY: f64 = 86_400.0;

/// Contacts of 20 s through two working days, mostly between neighbours, in order of time.
fn office_contacts() -> Vec<(u32, u32, u32)> {
    let (mut rng, mut contacts) = (Rng::new(7, 0), Vec::new());
    for time in (0..28_800)
        .step_by(160)
        .flat_map(|time| [time, time + 86_400])
    {
        let one = rng.below(PEOPLE);
        let reach = if rng.chance(0.9) { 2 } else { PEOPLE - 1 };
        contacts.push((time, one, (one + 1 + rng.below(reach)) % PEOPLE));
    }
    contacts.sort_unstable();
    contacts
}

/// As SocioPatterns publishes them: a time, two people and their groups, with no header.
pub fn office() -> Scenario {
    let line = |(time, a, b)| format!("{}\t{a}\t{b}\t{}A\t{}A\n", time + 31_220, a / 10, b / 10);
    with(String::from_iter(office_contacts().into_iter().map(line))).set("infected", 2)
}

/// The final size, by tossing a coin for each contact in turn.
fn direct_loop(contacts: &[(u32, u32, u32)], rounds: u32, per_second: f64, rng: &mut Rng) -> f64 {
    let course = |day: f64, rng: &mut Rng| {
        let onset = day + 0.1 + rng.exponential(0.1);
        Some((onset * DAY, (onset + rng.exponential(1.0)) * DAY))
    };
    let mut infectious = vec![None; PEOPLE as usize];
    (infectious[0], infectious[1]) = (course(0.0, rng), course(0.0, rng));
    rng.shuffle(&mut infectious);
    for round in 0..rounds {
        for &(time, a, b) in contacts {
            let start = f64::from(time) + f64::from(2 * round) * DAY;
            for (source, other) in [(a as usize, b as usize), (b as usize, a as usize)] {
                if let (Some((onset, recovery)), None) = (infectious[source], infectious[other]) {
                    let together = recovery.min(start + 20.0) - onset.max(start);
                    if together > 0.0 && rng.chance(1.0 - (-per_second * together).exp()) {
                        infectious[other] = course((start + 10.0) / DAY, rng);
                    }
                }
            }
        }
    }
    infectious.iter().flatten().count() as f64
}

#[test]
fn the_final_size_on_timed_contacts_is_that_of_a_direct_loop() {
    const SEEDS: u64 = 1000;
    let contacts = office_contacts();
    let disease = office()
        .set("least_latent_days", 0.1)
        .set("latent_days", 0.2)
        .set("infectious_days", 1);
    // Each of the 360 contacts takes 20 s of two people, so the average one spends 180 s a day.
    for (scenario, rounds, per_second) in [
        (
            disease
                .clone()
                .set("rate_per", "contact_hour")
                .set("contact_rate", 90),
            1,
            90.0 / 3600.0,
        ),
        (
            disease
                .set("repeat_days", 2)
                .set("contact_rate", 3)
                .end(10.0),
            5,
            3.0 / 180.0,
        ),
    ] {
        let final_size =
            |seed| figure(&run(&scenario.clone().seed(seed)), "attack_rate") * f64::from(PEOPLE);
        let direct = |seed| direct_loop(&contacts, rounds, per_second, &mut Rng::new(seed, 1));
        let [(own, own_variance), (other, other_variance)] = [
            Vec::from_iter((0..SEEDS).map(final_size)),
            Vec::from_iter((0..SEEDS).map(direct)),
        ]
        .map(|sizes| {
            let mean = sizes.iter().sum::<f64>() / SEEDS as f64;
            (
                mean,
                sizes.iter().map(|size| (size - mean).powi(2)).sum::<f64>() / SEEDS as f64,
            )
        });
        let error = ((own_variance + other_variance) / SEEDS as f64).sqrt();
        println!("{own:.2} against {other:.2}, with a standard error of {error:.2}");
        assert!((own - other).abs() < 3.0 * error && (6.0..34.0).contains(&other));
    }
}
