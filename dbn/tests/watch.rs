//! The detector, on six channels that all follow one temperature.

use ndarray::{Array2, s};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use warpwise_dbn::{Error, Method, Verdict, Vigil, Watch};

/// Each channel has a deviation of about 20, of which 1 is its own noise.
fn telemetry(rows: usize, seed: u64) -> Array2<f32> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut normal = || random.sample::<f32, _>(StandardNormal);
    let mut rows = Array2::zeros((rows, 6));
    for mut row in rows.rows_mut() {
        let shared = 20.0 * normal();
        row.indexed_iter_mut()
            .for_each(|(channel, x)| *x = 300.0 + 10.0 * channel as f32 + shared + normal());
    }
    rows
}

fn watch(nominal: &Array2<f32>, change: impl FnOnce(&mut Vigil)) -> Result<Watch, Error> {
    let mut vigil = Vigil::default();
    change(&mut vigil);
    Watch::fit(nominal.view(), &vigil, |_| {})
}

fn share(verdicts: &[Verdict], holds: impl Fn(&Verdict) -> bool) -> f64 {
    verdicts.iter().filter(|verdict| holds(verdict)).count() as f64 / verdicts.len() as f64
}

/// Channel 3 drifts by `by` from row 2000 on.
fn drifted(by: f32) -> Array2<f32> {
    let mut rows = telemetry(3000, 2);
    rows.slice_mut(s![2000.., 3]).mapv_inplace(|x| x + by);
    rows
}

#[test]
fn a_drift_of_a_third_of_a_channels_deviation_is_caught_and_its_channel_named() {
    let verdicts = watch(&telemetry(6000, 1), |_| {})
        .unwrap()
        .judge(drifted(6.5).view())
        .unwrap();
    let (before, after) = verdicts.split_at(2000);
    assert!((0.005..0.02).contains(&share(before, |verdict| verdict.alarm)));
    assert!(share(after, |verdict| verdict.alarm && verdict.drivers[0] == 3) > 0.9);
}

#[test]
fn a_window_catches_a_drift_that_single_rows_hide() {
    let (nominal, rows) = (telemetry(9000, 1), drifted(2.0));
    let single = watch(&nominal, |_| {}).unwrap().judge(rows.view()).unwrap();
    assert!(share(&single[2000..], |verdict| verdict.alarm) < 0.2);
    let windows = watch(&nominal, |vigil| vigil.window = 50)
        .unwrap()
        .judge(rows.view())
        .unwrap();
    assert!(share(&windows[..2000], |verdict| verdict.alarm) < 0.05);
    assert!(
        share(&windows[2050..], |verdict| verdict.alarm
            && verdict.drivers[0] == 3)
            > 0.95
    );
}

#[test]
fn every_method_keeps_to_the_false_alarm_rate_and_scores_wild_rows_finitely() {
    let (nominal, mut rows) = (telemetry(6000, 1), telemetry(4000, 3));
    rows[[0, 1]] = 1e30;
    for (name, method) in Method::NAMED {
        let watch = watch(&nominal, |vigil| {
            (vigil.method, vigil.false_alarms) = (method, 0.05)
        })
        .unwrap();
        let verdicts = watch.judge(rows.view()).unwrap();
        assert!(
            (0.035..0.065).contains(&share(&verdicts, |verdict| verdict.alarm)),
            "{name}"
        );
        assert!(verdicts[0].alarm && verdicts[0].score.is_finite(), "{name}");
    }
}

#[test]
fn a_channel_that_was_constant_raises_an_alarm_when_it_moves() {
    let (mut nominal, mut rows) = (telemetry(900, 1), telemetry(200, 2));
    nominal.column_mut(4).fill(1000.0);
    rows.column_mut(4).fill(1000.0);
    rows[[7, 4]] = 1001.0;
    let verdicts = watch(&nominal, |_| {}).unwrap().judge(rows.view()).unwrap();
    assert_eq!(verdicts[7].drivers, [4]);
    assert!(share(&verdicts, |verdict| verdict.alarm) < 0.1);
}

#[test]
fn too_few_rows_for_the_false_alarm_rate_are_refused() {
    let refusal = watch(&telemetry(200, 1), |_| {}).err();
    assert_eq!(
        refusal,
        Some(Error::TooFewRows {
            needed: 300,
            found: 200
        })
    );
}
