//! Analysis of variance against an independent package.

use warpwise_dbn::anova;

/// The expected figures are those of `anova_lm(ols("y ~ C(a) * C(b) * C(c)"))` in statsmodels 0.15.0.
#[test]
fn a_three_way_design_agrees_with_statsmodels() {
    let responses = [
        92.0, 87.4, 90.0, 89.0, 91.5, 91.8, 89.6, 91.4, 90.6, 94.8, 92.5, 91.9, 93.2, 92.8, 93.2,
        93.9, 93.5, 92.8, 96.0, 94.8, 95.0, 96.5, 97.5, 96.5,
    ];
    let table = anova(&[("a", 3), ("alone", 1), ("b", 2), ("c", 2)], 2, &responses).unwrap();
    let expected = [
        ("a", 2, 99.5058333, 24.210665, 6.13685395e-05),
        ("b", 1, 12.9066667, 6.28061638, 0.027603897),
        ("c", 1, 0.806666667, 0.392538524, 0.542703323),
        ("a:b", 2, 1.62583333, 0.395579886, 0.681754376),
        ("a:c", 2, 6.23083333, 1.51601784, 0.258809782),
        ("b:c", 1, 0.135, 0.0656934307, 0.802054778),
        ("a:b:c", 2, 1.3675, 0.332725061, 0.723375345),
    ];
    assert_eq!(table.len(), expected.len() + 1);
    let near = |found: f64, expected: f64| (found / expected - 1.0).abs() < 1e-7;
    for (source, (name, df, sum_sq, f, p)) in table.iter().zip(expected) {
        assert_eq!((&*source.name, source.df), (name, df));
        assert!(
            near(source.sum_sq, sum_sq) && near(source.f.unwrap(), f) && near(source.p.unwrap(), p),
            "{source:?}"
        );
    }
    assert!(table[7].df == 12 && near(table[7].sum_sq, 24.66));
}

#[test]
fn replicates_that_never_differ_give_no_f() {
    let table = anova(&[("a", 2)], 3, &[0.1, 0.1, 0.1, 0.7, 0.7, 0.7]).unwrap();
    assert_eq!((table[0].f, table[0].p, table[1].sum_sq), (None, None, 0.0));
}
