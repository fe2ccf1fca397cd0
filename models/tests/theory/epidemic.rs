//! `epidemic` against the final-size equation, and as a case for placement by profile.

use warpwise_kernel::{Configuration, InputFile, Layout, Placement, Scenario, Scheme};

use crate::{assert_near, assert_refused, load, run};

fn imported(links: &str) -> Scenario {
    let file = InputFile::new("contacts.csv", format!("from,to\n{links}"));
    Scenario::new("epidemic").file("contacts_file", file)
}

#[test]
fn a_well_mixed_outbreak_solves_the_final_size_equation() {
    for r0 in [1.5, 2.5] {
        let mixed = Scenario::new("epidemic")
            .set("network", "mixed")
            .set("people", 100_000);
        let outcome = run(&mixed
            .set("infected", 100)
            .set("contact_rate", r0 / 5.0)
            .end(2000.0));
        let size = (0..200).fold(1.0, |size: f64, _| 1.0 - 0.999 * (-r0 * size).exp());
        assert_near(&outcome, "attack_rate", size, 0.03);
        assert_near(&outcome, "recovered", 100_000.0 * size, 0.03);
    }
}

#[test]
fn a_link_transmits_if_a_contact_comes_before_recovery() {
    // In each pair, contact and recovery both come at 0.2 a day. Half of all people start infected,
    // and each of the rest has an infected partner with chance 1/2, who wins the race with 1/2.
    let pairs: String = (0..10_000)
        .map(|n| format!("a{n},b{n}\nb{n},a{n}\n"))
        .collect();
    let outcome = run(&imported(&pairs)
        .set("infected", 10_000)
        .set("contact_rate", 0.2));
    assert_near(&outcome, "attack_rate", 0.5 + 0.5 * 0.25, 0.01);
}

#[test]
fn records_name_who_infected_whom_and_nobody_beyond_the_links() {
    let scenario = imported("Ada,Ben\nCy,Di")
        .set("infected", 1)
        .set("contact_rate", 100);
    let mut csv = Vec::new();
    load(&scenario)
        .run_recording(&Configuration::sequential(), &mut csv)
        .unwrap();
    let csv = String::from_utf8(csv).unwrap();
    assert!(csv.starts_with("time,person,stage,source\n0,"), "{csv}");
    assert_eq!(csv.lines().count(), 1 + 2 * 3, "{csv}");
    let chains = [
        "Ada,exposed,Ben",
        "Ben,exposed,Ada",
        "Cy,exposed,Di",
        "Di,exposed,Cy",
    ];
    assert!(chains.iter().any(|chain| csv.contains(chain)), "{csv}");
}

#[test]
fn placement_by_profile_halves_the_traffic_of_a_clustered_network_with_shuffled_ids() {
    // As in examples/epidemic/clustered.toml.
    let clustered = Scenario::new("epidemic")
        .set("network", "clustered")
        .set("ids", "shuffled");
    let simulation = load(&clustered.set("people", 20_000).set("infected", 20));
    for threads in [2, 4] {
        let [block, profile] = [Placement::Block, Placement::Profile].map(|placement| {
            let layout = Layout::new(1, threads).placed(placement);
            simulation
                .run(&Configuration::new(Scheme::Buckets, layout))
                .unwrap()
        });
        assert_eq!(profile.digest, block.digest);
        let (before, after) = (block.statistics.messages, profile.statistics.messages);
        println!("{threads} nodes: {before} messages by block, {after} by profile");
        assert!(after > 0 && 2 * after <= before);
    }
}

#[test]
fn a_faulty_population_is_refused_with_its_cause() {
    let generated = || Scenario::new("epidemic");
    for (scenario, cause) in [
        (imported(""), "no rows below the header"),
        (
            imported("a,b\nc,"),
            "line 3, column `to`: the cell is empty",
        ),
        (
            imported("ann,b\nc,d\nc,ANN"),
            "line 4, column `to`: `ANN` may or may not be `ann`",
        ),
        (imported("Ann,b\nann.,c"), "`ann.` may or may not be `Ann`"),
        // One accent is a character of its own, and the name is the same.
        (
            imported("Zo\u{eb},Zoe\u{308}"),
            "no rows below the header join two people",
        ),
        (imported("a,b").set("infected", 3), "from 1 to 2"),
        (
            imported("a,b").set("people", 9),
            "`people` has no effect beside `contacts_file`",
        ),
        (
            generated().set("network", "mixed").set("degree", 3),
            "`degree` has no effect",
        ),
        (
            generated().set("people", 1e6).set("degree", 21),
            "limit of 10000000 links",
        ),
    ] {
        assert_refused(&scenario, cause);
    }
}
