//! Builds the model `circuit` from any bytes, and runs it for a few cycles if it is small.
//!
//! The first byte picks the parameters. The rest is the netlist and, after a line `%%`, the vectors.

#![no_main]

use std::{fs, io, panic, sync::LazyLock};

use warpwise_fuzz::{check_message, utf16, write_seeds};
use warpwise_kernel::{Catalog, Configuration, InputFile, Scenario};

const BEFORE_VECTORS: &str = "\n%%\n";
/// The most memory that one input may add: this much for threads, and so much for each byte.
const ALLOWANCE: (u64, u64) = (32 << 20, 512);
/// Buses and modules let a short Verilog file reach the model's limits, which take up to this.
const VERILOG_ALLOWANCE: u64 = 2 << 30;
/// The largest circuit that is run.
const MOST_OBJECTS: u32 = 200;
const MOST_EVENTS: f64 = 5000.0;

static CATALOG: LazyLock<Catalog> = LazyLock::new(warpwise_models::catalog);

libfuzzer_sys::fuzz_target!(
    init: {
        write_seeds("netlist", seeds());
        abort_on_caught_panics();
    },
    |bytes: &[u8]| {
        if let [choices, files @ ..] = bytes {
            let scenario = scenario(*choices, files);
            let allowed = match scenario.files["netlist"].text() {
                Ok(text) if text.contains("module") => VERILOG_ALLOWANCE,
                _ => ALLOWANCE.0 + ALLOWANCE.1 * bytes.len() as u64,
            };
            let peak = resident_growth(|| check(&scenario));
            assert!(peak <= allowed, "{} bytes took {peak}", bytes.len());
        }
    }
);

/// When it first calls a model, the kernel puts a hook that silences the model's panics in front of
/// libFuzzer's, which aborts. This lets it do so, and then brings libFuzzer's back.
fn abort_on_caught_panics() {
    let abort = panic::take_hook();
    CATALOG.load(&Scenario::new("circuit")).unwrap();
    panic::set_hook(abort);
}

/// How far the resident memory rises during `work`, or 0 where Linux's `/proc` does not tell. The
/// counting allocator would miss the threads on which the kernel builds and runs a model.
fn resident_growth(work: impl FnOnce()) -> u64 {
    let peak = || {
        let status = fs::read_to_string("/proc/self/status").ok()?;
        let kibibytes = status.split_once("VmHWM:")?.1.split_whitespace().next()?;
        Some(kibibytes.parse::<u64>().ok()? << 10)
    };
    // This resets the peak. If it cannot, only a rise above all earlier inputs is seen.
    let _ = fs::write("/proc/self/clear_refs", "5");
    let before = peak();
    work();
    (peak().zip(before)).map_or(0, |(after, before)| after.saturating_sub(before))
}

fn scenario(choices: u8, files: &[u8]) -> Scenario {
    let choice =
        |shift: u8, among: &[&'static str]| among[usize::from(choices >> shift) % among.len()];
    let name = choice(0, &["netlist", "netlist.v"]);
    let scenario = Scenario::new("circuit")
        .set(
            "watch",
            choice(1, &["outputs", "ports", "flip_flops", "all"]),
        )
        .set("record", choice(3, &["changes", "cycles"]))
        .set("delays", choice(4, &["netlist", "netlist", "kind", "unit"]));
    let scenario = match choices >> 6 {
        1 => scenario.set("top", "m"),
        2 => scenario.set("period_ps", 25),
        _ => scenario,
    };
    let mut windows = files.windows(BEFORE_VECTORS.len());
    match windows.position(|window| window == BEFORE_VECTORS.as_bytes()) {
        Some(end) => {
            let vectors = InputFile::new("vectors", &files[end + BEFORE_VECTORS.len()..]);
            (scenario.file("netlist", InputFile::new(name, &files[..end]))).file("vectors", vectors)
        }
        None => (scenario.file("netlist", InputFile::new(name, files))).set("cycles", 4),
    }
}

fn check(scenario: &Scenario) {
    let simulation = match CATALOG.load(scenario) {
        Ok(simulation) => simulation,
        Err(error) => return check_message(&error),
    };
    if simulation.objects() > MOST_OBJECTS {
        return;
    }
    // Hazards can double the events at each gate, so a pilot run, which has a limit, goes first.
    if simulation.profile().unwrap().expected_events <= MOST_EVENTS {
        let outcome = simulation.run_recording(&Configuration::sequential(), io::sink());
        outcome.unwrap();
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let counter = include_str!("../../../examples/circuit/counter.v");
    let vectors = include_str!("../../../examples/circuit/vectors.csv");
    let bench = "# title\nINPUT(a)\ninput( 10 )\nOUTPUT(y)\nOUTPUT(one)\nq = DFF(y) // state\n\
        y = NAND(a, n, 10)\nn=not(x)\nx = XOR(q, a)\none = vdd\nunused = BUFF(undriven)\n";
    let texts = [
        counter,
        &[counter, vectors].join(BEFORE_VECTORS),
        bench,
        &[bench, "01\n1 0 # two\n1_1\n"].join(BEFORE_VECTORS),
        &[bench, "Vectors\ncycle;10;A\n7;FALSE;1,0\n8;1;0\n"].join(BEFORE_VECTORS),
        "module m(GND, VDD, CK, a, q); input GND, VDD, CK, a; output q;
         and (d, a, VDD); dff r(CK, p, d), s(.D(p), .Q(q), .CK(CK)); endmodule
         module dff(CK, Q, D); input CK, D; output Q; trireg M, S;
         not (Q, S), (L, CK), (H, M); nmos (S, H, CK), (M, D, L); endmodule",
        "module m(input a, output q, r); dff f(q, a), g(.Q(r), .D(q)); endmodule",
        "module m(input ck, a, output reg [2:0] q = 3'b100, output reg r); initial r = 1;
         always @(posedge ck) begin {q, r} <= #2 {q[0], q[2:1], a}; end endmodule",
        r"/* c */ `celldefine
         (* top *) module m(\a+b , c, up, k, y); input \a+b , c; output [-1:0] up;
         output [7:0] k; output y; supply1 h; wire [1:0] down = {\a+b , c};
         assign up = down, k[7:4] = 4'h A, k[3:0] = 5; Nand g(y, c, h, 1'b1); endmodule",
        "`timescale 10ps / 1ps\n`default_nettype none
         module m(input a, b, output y, z); xor #(1:2:3, 2) (n, a, b); not #1.5e0 (y, o, n);
         assign #3 z = o; endmodule `resetall",
        "module m(input [1:0] a, output y); p u(a, y), v(.i(2'o1), .o()); endmodule
         module p(input [1:0] i, output o); q u(i[0], x), v(i[1], z); nor (o, x, z); endmodule
         module q(input i, output o); buf (o, i); endmodule",
    ];
    let files = texts.map(|text| text.as_bytes().to_vec());
    let files = files.into_iter().chain([utf16(bench, u16::to_le_bytes)]);
    let with_choices =
        |file: Vec<u8>| [0, 0b1000_1110].map(|choices| [&[choices], &file[..]].concat());
    files.flat_map(with_choices).collect()
}
