//! DEVStone's counts against their closed forms.

use warpwise_kernel::{Configuration, Layout, Placement, Scenario, Scheme};

/// Atomic models, and internal transitions, which equal the external ones.
fn closed_form(kind: &str, width: u64, depth: u64) -> (u64, u64) {
    let (m, k) = (width - 1, depth - 1);
    let t = m * (m + 1) / 2;
    match kind {
        "li" => (m * k + 1, m * k + 1),
        "hi" | "ho" => (m * k + 1, t * k + 1),
        _ => (
            (m + t) * k + 1,
            1 + (0..k)
                .map(|i| (1 + i * m) * t + m * (m + 1 + i * m))
                .sum::<u64>(),
        ),
    }
}

fn confirm(kind: &str, width: u64, depth: u64, block: u64) {
    let scenario = Scenario::new("devstone")
        .set("kind", kind)
        .set("width", width)
        .set("depth", depth);
    let simulation = warpwise_models::catalog()
        .load(&scenario.set("block", block))
        .unwrap();
    let (atomics, transitions) = closed_form(kind, width, depth);
    let oracle = simulation.run(&Configuration::sequential()).unwrap();
    let case = format!("{kind} {width}x{depth} in blocks of {block}");
    let counts =
        ["atomics", "internal", "external"].map(|name| oracle.summary[name].as_u64().unwrap());
    assert_eq!(counts, [atomics, transitions, transitions], "{case}");
    if kind != "homod" {
        assert_eq!(oracle.summary["events"], transitions, "{case}");
    }
    for scheme in [Scheme::Tw, Scheme::Btb, Scheme::Btw] {
        let layout = Layout::new(1, 2).placed(Placement::Scatter);
        let outcome = simulation.run(&Configuration::new(scheme, layout)).unwrap();
        assert_eq!(
            (outcome.digest, &outcome.summary),
            (oracle.digest, &oracle.summary),
            "{case} under {scheme}"
        );
    }
}

#[test]
fn the_counts_equal_the_closed_forms_under_every_scheme() {
    for kind in ["li", "hi", "ho", "homod"] {
        for width in [1, 2, 3, 4, 7] {
            for depth in [1, 2, 3, 6] {
                confirm(kind, width, depth, (width + depth) % 4);
            }
        }
    }
}

#[test]
fn a_depth_of_thousands_does_not_overflow_the_stack() {
    for kind in ["li", "hi", "ho"] {
        confirm(kind, 3, 5000, 0);
    }
    confirm("homod", 1, 5000, 0);
}
