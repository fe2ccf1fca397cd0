//! The forms in which netlists and vectors are published and saved.

use crate::{COUNTER, driven, outputs};

const PAIRS: &str = "00\n01\n10\n11";

#[test]
fn bench_takes_any_case_spacing_and_order() {
    let netlist = "# title
        input( 1 )
        INPUT(b.2)  # an input that is also an output
        OUTPUT(b.2)
        OUTPUT(y[0])
        OUTPUT(y[0])
        OUTPUT(one)
        y[0]=Buff(x) // used before it is driven
        x\t= xnor ( 1,b.2 )
        one = vdd
        unused = NOT(undriven)";
    assert_eq!(
        outputs(driven(netlist, PAIRS)),
        ["011", "101", "001", "111"]
    );
}

#[test]
fn every_definition_of_dff_is_a_flip_flop() {
    let behavioural = "module dff(CK, Q, D); input CK, D; output Q; reg Q;
        always @ (posedge CK) begin Q <= #1 D; end endmodule";
    let switch_level = "module dff(CK, Q, D); input CK, D; output Q; trireg master, slave;
        not (Q, slave), (low, CK), (held, master);
        nmos (slave, held, CK), (master, D, low); endmodule";
    for definition in [behavioural, switch_level, ""] {
        let netlist = format!(
            "module shift(GND, VDD, CK, a, q1, q2); input GND, VDD, CK, a; output q1, q2;
               and (d, a, VDD); dff first(CK, q1, d); dff second(.D(q1), .Q(q2), .CK(CK));
             endmodule {definition}"
        );
        let shifted = outputs(driven(netlist, "1\n0\n1\n1"));
        assert_eq!(shifted, ["00", "10", "01", "10"], "{definition}");
    }
}

#[test]
fn an_undefined_dff_needs_no_clock_pin() {
    let netlist = "module m(input a, output q); dff r(q, a); endmodule";
    assert_eq!(outputs(driven(netlist, "1\n0\n0")), ["0", "1", "0"]);
}

#[test]
fn a_register_starts_at_its_initial_value() {
    let netlist = "module ring(input ck, a, output reg [2:0] q = 3'b100, output reg r);
        initial r = 1; always @(posedge ck) {q, r} <= {q[0], q[2:1], a}; endmodule";
    assert_eq!(
        outputs(driven(netlist, "0\n1\n0")),
        ["1001", "0100", "0011"]
    );
}

#[test]
fn verilog_takes_buses_constants_aliases_and_escaped_names() {
    let netlist = r"/* two
        lines */ `celldefine
        (* top *) module m(\a+b , c, up, k, y, z); // the ports
          input \a+b , \c ; output [0:1] up; output [7:0] k; output y, z;
          supply1 high; wire [1:0] down = {\a+b , c};
          assign up = down, k[7:4] = 4'h A, k[3:0] = 5;
          NOT (y, n, c); Nand g(z, n, high, 1'b1);
        endmodule";
    let expected = ["00", "01", "10", "11"].map(|ab| {
        let inverse_and_copy = if ab.ends_with('1') { "01" } else { "10" };
        format!("{ab}10100101{inverse_and_copy}")
    });
    assert_eq!(outputs(driven(netlist, PAIRS)), expected);
}

#[test]
fn a_wide_constant_is_not_read_again_for_each_instance() {
    // That would be 2^20 instances times 2^16 bits.
    let module = |n| format!("module m{n}; m{} a(), b(); endmodule\n", n + 1);
    let netlist = format!(
        "module top(input a, output y); not (y, a); m0 tree(); endmodule {}
         module m20; leaf l(65536'b1); endmodule module leaf(input i); endmodule",
        String::from_iter((0..20).map(module))
    );
    assert_eq!(outputs(driven(netlist, "0\n1")), ["1", "0"]);
}

#[test]
fn top_chooses_among_modules() {
    let netlist = "module same(input a, output y); buf (y, a); endmodule
        module other(input a, output y); not (y, a); endmodule";
    assert_eq!(outputs(driven(netlist, "1").set("top", "other")), ["0"]);
}

#[test]
fn a_netlist_saved_on_windows_is_the_same_circuit() {
    let text = format!("\u{feff}{}", COUNTER.replace('\n', "\r\n"));
    let utf16 = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.into_bytes(), utf16] {
        assert_eq!(outputs(driven(bytes, "10\n10")), ["00000", "00010"]);
    }
}

#[test]
fn vectors_are_lines_of_bits_or_a_table() {
    let wires = "INPUT(1)\nINPUT(10)\nINPUT(b)\nOUTPUT(1)\nOUTPUT(10)\nOUTPUT(b)";
    for vectors in [
        "011\n100",
        "# 1 10 b\n0 1 1\n\n1_00 // the last\n",
        "0,1,1\r\n1,0,0\r\n",
        "b,1,10\n1,0,1\n0,1,0",
        "Vectors\n\ncycle;1;10;B\n7;FALSE;TRUE;1,0\n8;1;0;0",
    ] {
        assert_eq!(outputs(driven(wires, vectors)), ["011", "100"], "{vectors}");
    }
    let numbered = "INPUT(1)\nINPUT(10)\nOUTPUT(1)\nOUTPUT(10)";
    assert_eq!(outputs(driven(numbered, "10,1\n1,0")), ["01"]);
}
