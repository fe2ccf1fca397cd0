//! The default detector on series whose anomalies are known by construction.

use std::f32::consts::TAU;
use std::ops::Range;

use ndarray::{Array2, ArrayView2, array, s};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use warpwise_dbn::{Detection, Detector, DetectorSettings, Method};

/// The first rows of each series are nominal, and the rest are scored.
const NOMINAL: usize = 3000;
const SCORED: usize = 3000;

struct Noise(Xoshiro256PlusPlus);

impl Noise {
    fn normal(&mut self) -> f32 {
        self.0.sample(StandardNormal)
    }

    fn uniform(&mut self) -> f32 {
        self.0.random()
    }

    /// The next value of an autoregressive series of variance 1.
    fn after(&mut self, last: &mut f32, memory: f32) -> f32 {
        *last = memory * *last + (1.0 - memory * memory).sqrt() * self.normal();
        *last
    }
}

/// The nominal and the scored rows of a series, from a function of the time.
fn series<const N: usize>(
    mut row: impl FnMut(usize, &mut Noise) -> [f32; N],
) -> (Array2<f32>, Array2<f32>) {
    let mut noise = Noise(Xoshiro256PlusPlus::seed_from_u64(1));
    let mut part = |times: Range<usize>| {
        Array2::from(times.map(|time| row(time, &mut noise)).collect::<Vec<_>>())
    };
    (part(0..NOMINAL), part(NOMINAL..NOMINAL + SCORED))
}

fn fit_with(nominal: ArrayView2<f32>, change: impl FnOnce(&mut DetectorSettings)) -> Detector {
    let mut options = DetectorSettings::default();
    change(&mut options);
    Detector::fit(nominal, &options, |_| {}).unwrap()
}

fn fit(nominal: &Array2<f32>) -> Detector {
    fit_with(nominal.view(), |_| {})
}

fn baseline(nominal: &Array2<f32>) -> Detector {
    fit_with(nominal.view(), |options| {
        options.method = Method::Mahalanobis;
    })
}

fn detect(detector: &Detector, rows: &Array2<f32>) -> Vec<Detection> {
    detector.detect(rows.view()).unwrap()
}

fn alarms(detector: &Detector, rows: &Array2<f32>) -> Vec<bool> {
    detect(detector, rows).iter().map(|one| one.alarm).collect()
}

#[track_caller]
fn assert_rate(detections: &[Detection], expected: Range<f64>) {
    let alarms = detections.iter().filter(|one| one.alarm).count();
    let rate = alarms as f64 / detections.len() as f64;
    assert!(expected.contains(&rate), "{rate} of the rows alarm");
}

/// With 1 % asked for, no more than 2.5 % alarm.
#[track_caller]
fn assert_quiet(detections: &[Detection]) {
    assert_rate(detections, 0.0..0.025);
}

/// Nineteen rows in twenty alarm and name `channel` first.
#[track_caller]
fn assert_blamed(detections: &[Detection], channel: usize) {
    let blamed = |one: &&Detection| one.drivers.first() == Some(&channel);
    let (count, all) = (detections.iter().filter(blamed).count(), detections.len());
    assert!(20 * count >= 19 * all, "{count} of {all} name the channel");
}

fn shifted(mut rows: Array2<f32>, times: Range<usize>, channel: usize, by: f32) -> Array2<f32> {
    rows.slice_mut(s![times, channel]).mapv_inplace(|x| x + by);
    rows
}

#[test]
fn values_between_two_alternating_modes_alarm_and_the_modes_need_no_past() {
    let jitters: [fn(&mut Noise) -> f32; 3] = [Noise::uniform, |n| n.uniform().round(), |_| 0.5];
    for jitter in jitters {
        let (nominal, _) = series(|time, noise| [100.0 * (time % 2) as f32 + jitter(noise)]);
        let detector = fit(&nominal);
        assert_eq!(alarms(&detector, &array![[50.], [25.]]), [true, true]);
        assert_eq!(alarms(&detector, &array![[0.5], [100.5]]), [false, false]);
        assert_eq!(
            alarms(&detector, &array![[100.5], [50.], [0.5], [25.], [100.5]]),
            [false, true, false, true, false]
        );
        assert!(!alarms(&baseline(&nominal), &array![[50.]])[0]);
    }
}

#[test]
fn a_mix_of_two_modes_alarms_whether_modes_are_shuffled_or_last_long() {
    const MODES: [[f32; 2]; 3] = [[0., 0.], [20., 0.], [0., 20.]];
    for stay in [1, 150, 1000] {
        let (nominal, rows) = series(|time, noise| {
            let mode = match stay {
                1 => (3.0 * noise.uniform()) as usize,
                _ => time / stay % 3,
            };
            let [x, y] = MODES[mode].map(|level| level + noise.normal());
            [x, y, noise.normal(), noise.normal(), noise.normal()]
        });
        let detector = fit(&nominal);
        assert_quiet(&detect(&detector, &rows));
        for [x, y] in [[7., 7.], [20., 20.], [10., 0.]] {
            assert!(alarms(&detector, &array![[x, y, 0., 0., 0.]])[0], "{stay}");
        }
    }
}

#[test]
fn the_inside_of_a_ring_alarms_and_names_its_two_channels() {
    let (nominal, rows) = series(|_, noise| {
        let (angle, radius) = (TAU * noise.uniform(), 1.0 + 0.03 * noise.normal());
        [noise.normal(), radius * angle.cos(), radius * angle.sin()]
    });
    let detector = fit(&nominal);
    assert_rate(&detect(&detector, &rows), 0.003..0.02);
    let inside = array![[0., 0., 0.], [0., 0.5, 0.5], [0., -0.75, 0.]];
    for detection in detect(&detector, &inside) {
        assert!(detection.alarm && !detection.drivers.contains(&0));
    }
    assert_eq!(alarms(&baseline(&nominal), &inside), [false; 3]);
}

#[test]
fn a_point_off_a_parabola_alarms_whether_or_not_the_rows_have_memory() {
    for memory in [0.0, 0.9] {
        let mut x = 0.0;
        let (nominal, rows) = series(|_, noise| {
            let x = noise.after(&mut x, memory);
            [x, x * x + 0.05 * noise.normal()]
        });
        let detector = fit(&nominal);
        assert_quiet(&detect(&detector, &rows));
        for row in [array![[0., 1.]], array![[1., 0.3]]] {
            assert!(alarms(&detector, &row)[0] && !alarms(&baseline(&nominal), &row)[0]);
        }
    }
}

#[test]
fn a_usual_value_at_the_wrong_moment_of_a_period_alarms_and_the_rows_after_it_do_not() {
    let waves: [fn(f32) -> f32; 3] = [
        |phase| (TAU * phase).sin(),
        |phase| if phase < 0.5 { 1.0 } else { -1.0 },
        |phase| 1.0 - 2.0 * phase,
    ];
    for wave in waves {
        let (nominal, mut rows) = series(|time, noise| {
            let value = wave((time % 40) as f32 / 40.0);
            [noise.normal(), value + 0.05 * noise.normal()]
        });
        let wrong = (210..SCORED).step_by(120);
        wrong.clone().for_each(|row| rows[[row, 1]] *= -1.0);
        let detections = detect(&fit(&nominal), &rows);
        let (wrong, rest): (Vec<_>, Vec<_>) =
            (0..SCORED).partition(|row| wrong.clone().any(|at| at == *row));
        let of = |rows: Vec<usize>| Vec::from_iter(rows.iter().map(|&at| detections[at].clone()));
        assert_blamed(&of(wrong), 1);
        assert_quiet(&of(rest));
    }
}

#[test]
fn a_leap_within_the_range_of_an_autoregressive_series_alarms() {
    let mut x = 0.0;
    let (nominal, mut rows) = series(|_, noise| [noise.after(&mut x, 0.97), noise.normal()]);
    // A step of 1.5 is six times the deviation of the series' own steps.
    let leaps: Vec<usize> = (100..SCORED).step_by(200).collect();
    for &row in &leaps {
        let last = rows[[row - 1, 0]];
        rows[[row, 0]] = last - 1.5 * last.signum();
    }
    let detections = detect(&fit(&nominal), &rows);
    let at_leaps: Vec<_> = leaps.iter().map(|&row| detections[row].clone()).collect();
    assert_blamed(&at_leaps, 0);
    assert_quiet(&detections);
}

#[test]
fn a_channel_that_stops_following_another_with_a_delay_alarms() {
    let mut past = [0.0; 2];
    let (nominal, rows) = series(|_, noise| {
        let (x, delayed) = (noise.normal(), past[0]);
        past = [past[1], x];
        [x, delayed + 0.05 * noise.normal()]
    });
    let detections = detect(&fit(&nominal), &shifted(rows, 500..501, 1, 0.5));
    assert_eq!(detections[500].drivers, [1]);
}

#[test]
fn a_sensor_that_sticks_at_its_mean_alarms_until_it_moves() {
    for memory in [0.0, 0.9] {
        let mut x = 0.0;
        let (nominal, mut rows) = series(|_, noise| [noise.normal(), noise.after(&mut x, memory)]);
        rows.slice_mut(s![1000..1500, 1]).fill(0.0);
        let detections = detect(&fit(&nominal), &rows);
        assert_blamed(&detections[1000 + 30..1500], 1);
        assert_quiet(&detections[1500..]);
    }
}

#[test]
fn drift_that_goes_on_as_in_the_nominal_rows_is_quiet_and_a_step_on_it_is_not() {
    for slope in [0.0005, 0.003, -0.005] {
        let (nominal, rows) =
            series(|time, noise| [noise.normal(), slope * time as f32 + noise.normal()]);
        let detector = fit(&nominal);
        assert_eq!(detector.support().drifting, [1]);
        assert_quiet(&detect(&detector, &rows));
        assert_quiet(&detect(&detector, &nominal));
        for step in [-5.0, 5.0] {
            let detections = detect(&detector, &shifted(rows.clone(), 1000..1600, 1, step));
            assert_blamed(&detections[1000..1600], 1);
            assert_quiet(&detections[1650..]);
        }
    }
}

#[test]
fn drift_that_the_nominal_rows_lack_alarms() {
    let (nominal, rows) = series(|time, noise| {
        let drift = time.saturating_sub(NOMINAL) as f32 / 500.0;
        [noise.normal(), drift + noise.normal()]
    });
    assert_blamed(&detect(&fit(&nominal), &rows)[1000..], 1);
}

#[test]
fn a_random_walk_is_quiet_far_from_its_nominal_range() {
    let mut x = 0.0;
    let (nominal, rows) = series(|_, noise| {
        x += noise.normal();
        [x, noise.normal()]
    });
    assert_quiet(&detect(&fit(&nominal), &rows));
}

#[test]
fn channels_that_drift_together_alarm_for_as_long_as_they_are_apart() {
    let mut x = 0.0;
    let (nominal, rows) = series(|_, noise| {
        x += noise.normal();
        [x + 0.2 * noise.normal(), 2.0 * x + 0.2 * noise.normal()]
    });
    let detections = detect(&fit(&nominal), &shifted(rows, 2000..3000, 1, 4.0));
    assert_quiet(&detections[..2000]);
    assert_rate(&detections[2000..], 0.95..1.1);
}

#[test]
fn strongly_autocorrelated_noise_keeps_to_the_rate_and_is_worth_few_rows() {
    for memory in [0.9, 0.99] {
        let mut last = [0.0; 3];
        let (nominal, rows) = series(|_, noise| last.each_mut().map(|x| noise.after(x, memory)));
        let detector = fit(&nominal);
        assert_quiet(&detect(&detector, &rows));
        assert!(detector.support().effective_rows < NOMINAL / 2);
        assert!(memory < 0.99 || !detector.support().is_enough());
    }
}

#[test]
fn a_lasting_shift_keeps_alarming_and_the_alarm_ends_with_it() {
    for (memory, by) in [(0.0, 2.0), (0.7, 4.0), (0.95, 6.0), (0.99, 8.0)] {
        let mut x = 0.0;
        let (nominal, rows) = series(|_, noise| [noise.normal(), noise.after(&mut x, memory)]);
        let detections = detect(&fit(&nominal), &shifted(rows, 500..1500, 1, by));
        assert_blamed(&detections[500..1500], 1);
        assert_quiet(&detections[1550..]);
    }
}

#[test]
fn independent_rows_alarm_at_the_rate_asked_and_are_given_no_past() {
    let (nominal, rows) = series(|_, noise| {
        let (x, skewed) = (noise.normal(), noise.normal().exp());
        [x, x + noise.normal(), skewed, noise.uniform(), 7.0]
    });
    // The bounds are three standard errors, from the threshold and from the count, either way.
    for (rate, expected) in [(0.01, 0.002..0.018), (0.05, 0.033..0.067)] {
        for method in [Method::Likelihood, Method::Mahalanobis] {
            let detector = fit_with(nominal.view(), |options| {
                (options.method, options.false_alarms) = (method, rate);
            });
            assert_rate(&detect(&detector, &rows), expected.clone());
            let support = detector.support();
            assert!(support.effective_rows > NOMINAL * 2 / 3 && support.is_enough());
            assert!(detector.past_rows() == 0 && support.drifting.is_empty());
        }
    }
}

#[test]
fn a_trend_or_a_wide_window_leaves_too_few_effective_rows() {
    let (trend, _) = series(|time, noise| [time as f32 / 100.0 + noise.normal()]);
    assert!(fit(&trend).support().effective_rows < 10);
    let (independent, _) = series(|_, noise| [noise.normal()]);
    let windows = fit_with(independent.view(), |options| options.window = 30);
    let support = windows.support();
    assert!(support.effective_rows <= NOMINAL / 30 && !support.is_enough());
}

#[test]
fn channels_that_are_all_constant_are_quiet_until_one_moves() {
    let (nominal, rows) = series(|_, _| [0.0, 0.1, -3e7]);
    let detections = detect(&fit(&nominal), &shifted(rows, 2999..3000, 1, 0.01));
    assert!(detections[..2999].iter().all(|one| !one.alarm));
    assert_eq!(detections[2999].drivers, [1]);
}

/// A period, a trend and two modes, so that every part of the detector has work.
fn everything() -> (Array2<f32>, Array2<f32>) {
    series(|time, noise| {
        let wave = (time % 30) as f32 + noise.normal();
        let trend = time as f32 / 300.0 + noise.normal();
        [wave, trend, 10.0 * noise.uniform().round() + noise.normal()]
    })
}

#[test]
fn wild_rows_score_finitely_and_no_score_depends_on_a_later_row() {
    let (nominal, mut rows) = everything();
    rows.row_mut(1).fill(f32::MAX);
    rows.slice_mut(s![100..130, ..]).fill(f32::MIN);
    let detector = fit(&nominal);
    let detections = detect(&detector, &rows);
    assert!(detections.iter().all(|one| one.score.is_finite()));
    assert_rate(&detections[100..130], 1.0..1.1);
    assert_quiet(&detections[200..]);
    for length in [0, 1, 10, 110] {
        let start = rows.slice(s![..length, ..]).to_owned();
        assert_eq!(detect(&detector, &start), detections[..length]);
    }
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let (nominal, rows) = everything();
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        pool.unwrap().install(|| detect(&fit(&nominal), &rows))
    });
    assert_eq!(one, three);
}
