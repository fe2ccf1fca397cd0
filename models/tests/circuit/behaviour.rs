//! What circuits compute, and when.

use std::time::Duration;

use warpwise_kernel::{InputFile, Scenario};

use crate::{COUNTER, changes, circuit, driven, load, outputs, run};

/// `y` is 0 when settled, but pulses when `a` rises.
const HAZARD: &str = "INPUT(a)\nOUTPUT(y)\nn = NOT(a)\ny = AND(a, n)";

#[test]
fn an_adder_adds_every_pair_of_numbers() {
    let adder = "
        module full(a, b, c, sum, carry);
          input a, b, c; output sum, carry;
          xor (sum, a, b, c);
          nand (ab, a, b), (ac, a, c), (bc, b, c), (carry, ab, ac, bc);
        endmodule
        module adder(input [2:0] a, b, output [3:0] sum);
          full f0(a[0], b[0], 1'b0, sum[0], c1), f1(a[1], b[1], c1, sum[1], c2);
          full f2(.carry(sum[3]), .sum(sum[2]), .c(c2), .a(a[2]), .b(b[2]));
        endmodule";
    let vectors: String = (0..64).map(|ab| format!("{ab:06b}\n")).collect();
    let sums = (0..64).map(|ab| format!("{:04b}", ab / 8 + ab % 8));
    assert_eq!(outputs(driven(adder, &vectors)), Vec::from_iter(sums));
}

#[test]
fn the_example_counts_holds_clears_and_wraps_round() {
    let vectors = include_str!("../../../examples/circuit/vectors.csv");
    let counts = [0, 1, 2, 3, 3].into_iter().chain(0..16).chain(0..2);
    let expected = counts.map(|count| format!("{count:04b}{}", u8::from(count == 15)));
    assert_eq!(outputs(driven(COUNTER, vectors)), Vec::from_iter(expected));
}

#[test]
fn the_default_circuit_accumulates() {
    let lowest_first = |number: u8| format!("{:04b}", number.reverse_bits() >> 4);
    let (mut sum, mut vectors, mut expected) = (0, String::new(), Vec::new());
    for a in (0..40).map(|step| step * 5 % 16) {
        vectors += &(lowest_first(a) + "\n");
        expected.push(format!("{}{}", lowest_first(sum), (sum + a) / 16));
        sum = (sum + a) % 16;
    }
    let scenario = Scenario::new("circuit").file("vectors", InputFile::new("vectors", vectors));
    assert_eq!(outputs(scenario), expected);
}

/// `a` rises at 10 ps, `n` falls at 20 ps, and `y` rises at 40 ps and falls at 50 ps.
#[test]
fn a_change_that_would_come_after_the_end_is_no_transition() {
    for (end_ps, transitions, unfinished) in [(10, 0, 1), (11, 1, 1), (45, 3, 1), (60, 4, 0)] {
        let cut = driven(HAZARD, "1\n0").end(f64::from(end_ps) * 1e-12);
        let summary = run(&cut).0.summary;
        assert_eq!(summary["transitions"], transitions, "until {end_ps} ps");
        assert_eq!(summary["unfinished_cycles"], unfinished);
    }
}

#[test]
fn a_hazard_is_a_pulse_as_wide_as_the_difference_of_its_paths() {
    // The input and the inverter take 10 ps each, and the AND takes 30 ps.
    let scenario = driven(HAZARD, "1\n0");
    assert_eq!(changes(&scenario, "y"), [(0, 0), (40, 1), (50, 0)]);
    let summary = run(&scenario).0.summary;
    for (name, expected) in [
        ("gates", 2),
        ("cycles", 2),
        ("longest_path_ps", 50),
        ("period_ps", 60),
        ("transitions", 6),
        ("output_ones", 0),
    ] {
        assert_eq!(summary[name], expected, "{name}");
    }
    let unit = scenario.set("delays", "unit").set("inverter_ps", 7);
    assert_eq!(changes(&unit, "y"), [(0, 0), (14, 1), (21, 0)]);
}

#[test]
fn pins_that_change_together_send_no_pulse() {
    let stages = (0..100).map(|n| format!("x{} = XOR(x{n}, x{n}, x{n})\n", n + 1));
    let chain = format!("INPUT(x0)\nOUTPUT(x100)\n{}", String::from_iter(stages));
    let expected = [(0, 0), (60 + 100 * 60, 1)];
    assert_eq!(changes(&driven(chain, "1"), "x100"), expected);
}

#[test]
fn delays_come_from_the_netlist_under_its_timescale() {
    let netlist = "`timescale 1ns / 100ps
        module m(input a, output y);
          not #0.24 (b, a); not #(1:2:3, 2) (c, b); assign #(5e-1) y = c;
        endmodule";
    let scenario = driven(netlist, "1");
    let rise = 200 + 200 + 2000 + 500;
    assert_eq!(changes(&scenario, "y"), [(0, 0), (rise, 1)]);
    assert_eq!(load(&scenario).lookahead(), 200e-12);
    let by_kind = scenario.set("delays", "kind");
    assert_eq!(changes(&by_kind, "y"), [(0, 0), (50, 1)]);
}

#[test]
fn a_change_that_arrives_with_the_clock_edge_misses_it() {
    // The input and the buffer take 20 ps each.
    let netlist = "INPUT(a)\nOUTPUT(q)\nb = BUF(a)\nq = DFF(b)";
    let rise = |period| changes(&driven(netlist, "1\n1\n1\n1").set("period_ps", period), "q")[1];
    assert_eq!([rise(41), rise(40)], [(41 + 40, 1), (80 + 40, 1)]);
}

#[test]
fn random_inputs_change_as_often_as_asked() {
    let wire = circuit("INPUT(a)\nOUTPUT(a)").set("cycles", 10_000);
    let summary = run(&wire.set("toggle", 0.2)).0.summary;
    // The standard deviation is 0.004.
    assert!((summary["activity"].as_f64().unwrap() - 0.2).abs() < 0.02);
}

#[test]
fn each_watch_adds_nets_to_the_one_before() {
    let netlist = "INPUT(clock)\nOUTPUT(y)\nq = DFF(n)\nn = NOT(clock)\ny = NOT(q)";
    for (watch, expected) in [
        ("outputs", "y"),
        ("ports", "y clock clock~2"),
        ("flip_flops", "y clock q clock~2"),
        ("all", "y clock q n clock~2"),
    ] {
        let (_, rows) = run(&driven(netlist, "0").set("watch", watch));
        let nets: Vec<&str> = rows.iter().map(|row| &row[2]).collect();
        assert_eq!(nets.join(" "), expected);
    }
}

#[test]
fn a_very_deep_circuit_needs_no_deep_stack() {
    let gates =
        (0..100_000).map(|n| format!("not (n{}, n{n}); assign m{n} = m{};\n", n + 1, n + 1));
    let netlist = format!(
        "module m(input n0, output m0); assign m100000 = n100000; {} endmodule",
        String::from_iter(gates)
    );
    assert_eq!(outputs(driven(netlist, "1\n0")), ["1", "0"]);
}

#[test]
fn the_model_repeats_under_forced_rollbacks() {
    let scenario = circuit(COUNTER).set("cycles", 50).set("watch", "all");
    let audit = load(&scenario).audit(Duration::MAX).unwrap();
    assert_eq!((audit.divergence, audit.complete), (None, true));
}
