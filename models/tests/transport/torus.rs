use warpwise_kernel::{Configuration, EndReason, Layout, Placement, Scenario, Scheme};

use crate::{figure, load, run};

fn torus(side: u32, dimensions: u32) -> Scenario {
    Scenario::new("torus")
        .set("side", side)
        .set("dimensions", dimensions)
}

#[test]
fn at_zero_load_latency_is_the_hops_plus_one_packet_time() {
    // The mean distance round a ring is k/4 if k is even, and (k - 1/k)/4 if it is odd.
    for (side, dimensions, per_ring) in [(8, 2, 2.0), (5, 3, 1.2), (2, 6, 0.5), (16, 1, 4.0)] {
        let routers = u32::pow(side, dimensions);
        let idle = torus(side, dimensions).set("load", 1e-5);
        let outcome = run(&idle.set("packets", 20_000 / routers).end(100.0));
        let hops = per_ring * f64::from(dimensions * routers) / f64::from(routers - 1);
        let (expected, latency) = (hops * 50.0 + 64.0, figure(&outcome, "latency_ns.mean"));
        println!("{side}^{dimensions}: {latency:.1} ns against {expected:.1}");
        assert!(
            (latency / expected - 1.0).abs() < 0.01,
            "{latency} against {expected}"
        );
        assert_eq!(figure(&outcome, "latency_ns.min"), 114.0);
    }
}

#[test]
fn a_packet_on_a_known_path_takes_exactly_its_zero_load_latency() {
    let idle = torus(7, 2).set("pattern", "tornado").set("load", 1e-6);
    let outcome = run(&idle.set("packets", 3).end(100.0));
    assert_eq!(figure(&outcome, "mean_hops"), 6.0);
    assert_eq!(figure(&outcome, "latency_ns.mean"), 6.0 * 50.0 + 64.0);
}

#[test]
fn a_saturated_network_delivers_every_packet_and_overfills_no_buffer() {
    for pattern in ["uniform", "neighbor", "tornado", "hotspot"] {
        for (side, dimensions, buffer) in [(8, 1, 1), (6, 2, 1), (5, 2, 3), (4, 3, 2), (2, 3, 1)] {
            let flood = torus(side, dimensions)
                .set("pattern", pattern)
                .set("load", 1);
            let flood = flood.set("buffer", buffer).set("packets", 100).end(1.0);
            let outcome = run(&flood);
            assert_eq!(outcome.end_reason, EndReason::Drained);
            let packets = f64::from(100 * u32::pow(side, dimensions));
            assert_eq!(figure(&outcome, "delivered"), packets, "{flood:?}");
            assert_eq!(figure(&outcome, "fullest_buffer"), f64::from(buffer));
        }
    }
}

#[test]
fn a_run_cut_short_in_saturation_accounts_for_every_packet() {
    let outcome = run(&torus(8, 2).set("pattern", "tornado").set("load", 1));
    let found = ["delivered", "in_buffers", "on_links"].map(|name| figure(&outcome, name));
    assert!(found.iter().all(|packets| *packets > 0.0));
    assert_eq!(found.iter().sum::<f64>(), figure(&outcome, "created"));
    // Three hosts share each link, so none can get more than a third.
    let throughput = figure(&outcome, "throughput");
    println!("tornado: {found:?}, throughput {throughput:.3}");
    assert!(throughput > 0.2 && throughput <= 1.0 / 3.0, "{throughput}");
    assert!(figure(&outcome, "stalled") > 0.5);
}

/// Two hosts send each other packets that take 1 ms to pass.
#[test]
fn a_packet_is_delivered_only_once_its_tail_has_reached_the_host() {
    let pair = torus(2, 1).set("load", 1).set("packet_ns", 1_000_000);
    let mut on_links = 0.0;
    for seed in 1..=10 {
        let early = run(&pair.clone().seed(seed).end(0.9e-3));
        assert_eq!(figure(&early, "delivered"), 0.0);
        assert_eq!(figure(&early, "latency_ns.count"), 0.0);
        assert_eq!(figure(&early, "throughput"), 0.0);
        let under_way = figure(&early, "in_buffers") + figure(&early, "on_links");
        assert_eq!(under_way, figure(&early, "created"));
        on_links += figure(&early, "on_links");

        // No host can take more than two whole packets in 2.5 ms.
        let later = run(&pair.clone().seed(seed).end(2.5e-3));
        assert!(figure(&later, "delivered") <= 4.0);
        assert!(figure(&later, "throughput") < 1.0);
    }
    assert!(on_links > 0.0);
}

#[test]
fn one_credit_allows_one_packet_per_round_trip() {
    let pair = torus(2, 1)
        .set("load", 1)
        .set("buffer", 1)
        .set("hop_ns", 1000);
    let throughput = figure(&run(&pair.end(2e-3)), "throughput");
    assert!(
        (throughput * 2064.0 / 64.0 - 1.0).abs() < 0.01,
        "{throughput}"
    );
}

#[test]
fn its_own_placement_gives_the_nodes_equal_shares() {
    for (side, dimensions, nodes) in [(5, 3, 7), (6, 2, 36), (2, 6, 3), (7, 1, 2)] {
        let layout = Layout::new(1, nodes).placed(Placement::Model);
        let layout = load(&torus(side, dimensions)).place(&layout).unwrap();
        let Placement::Table(table) = layout.placement else {
            panic!("no table");
        };
        let least = table.nodes().len() / nodes as usize;
        for node in 0..nodes {
            let share = table.nodes().filter(|home| *home == node).count();
            assert!((least..=least + 1).contains(&share));
        }
    }
}

#[test]
fn its_own_placement_halves_what_crosses_between_sixteen_nodes() {
    // Rows cut half of all links, and tiles of 4 by 4 a quarter.
    let simulation = load(&torus(16, 2).end(3e-6));
    let [block, own] = [Placement::Block, Placement::Model].map(|placement| {
        let run = Configuration::new(Scheme::Buckets, Layout::new(1, 16).placed(placement));
        simulation.run(&run).unwrap().statistics.messages as f64
    });
    println!("{own} messages against {block}");
    assert!((own / block - 0.5).abs() < 0.03, "{own} against {block}");
}
