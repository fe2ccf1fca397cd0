//! Training, predicting and storing through the public API.

use ndarray::{Array2, array};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use warpwise_dbn::{Error, Network, Settings, Stage, Targets, Visible, train};

/// A `side` by `side` grid over the square from -1 to 1, in awkward units, with a constant column.
fn grid(side: usize) -> (Vec<(f32, f32)>, Array2<f32>) {
    let at = |i: usize| (2 * i + 1) as f32 / side as f32 - 1.0;
    let points: Vec<_> = (0..side * side)
        .map(|i| (at(i / side), at(i % side)))
        .collect();
    let rows: Vec<_> = points
        .iter()
        .map(|(x, y)| [5e3 + 1e3 * x, 1e-3 * y, 7.0])
        .collect();
    (points, rows.into())
}

fn quadrants(points: &[(f32, f32)]) -> Vec<usize> {
    points
        .iter()
        .map(|(x, y)| usize::from(x * y > 0.0))
        .collect()
}

fn settings(epochs: usize) -> Settings {
    let mut settings = Settings::default();
    settings.hidden = vec![16, 16];
    settings.tuning.epochs = epochs;
    settings
}

fn briefly(settings: &Settings) -> Result<Network, Error> {
    let (points, inputs) = grid(4);
    train(
        inputs.view(),
        &Targets::from_labels(&quadrants(&points), 2)?,
        settings,
        |_| {},
    )
}

#[test]
fn classes_and_half_missing_values_generalise_to_new_points() {
    let (points, inputs) = grid(12);
    let values = Array2::from_shape_fn((points.len(), 1), |(row, _)| {
        let (x, y) = points[row];
        ((row + row / 12) % 2 == 0).then_some(100.0 + 10.0 * (x - y))
    });
    let targets = Targets::from_labels(&quadrants(&points), 2)
        .unwrap()
        .with_values(values)
        .unwrap();
    let mut curve = Vec::new();
    let network = train(inputs.view(), &targets, &settings(300), |epoch| {
        curve.push(epoch)
    })
    .unwrap();
    assert_eq!(
        (network.shape(), network.classes()),
        (vec![3, 16, 16, 3], 2)
    );

    let (points, inputs) = grid(6);
    let prediction = network.predict(inputs.view()).unwrap();
    assert_eq!(prediction.labels(), quadrants(&points));
    for ((x, y), found) in points.iter().zip(prediction.values) {
        assert!(
            (found - (100.0 + 10.0 * (x - y))).abs() < 2.0,
            "{found} at {x}, {y}"
        );
    }

    let stages: Vec<_> = curve.chunk_by(|a, b| a.stage == b.stage).collect();
    let lengths: Vec<_> = stages
        .iter()
        .map(|points| (points[0].stage, points.len()))
        .collect();
    let layer = |layer| Stage::Pretraining { layer };
    assert_eq!(
        lengths,
        [(layer(1), 30), (layer(2), 30), (Stage::FineTuning, 300)]
    );
    let (first, last) = (stages[2][0], stages[2][299]);
    assert!(last.cross_entropy < first.cross_entropy / 10.0 && last.rms < first.rms / 5.0);
}

#[test]
fn values_can_be_learned_without_classes() {
    let inputs = array![[0.], [0.5], [1.]];
    let targets =
        Targets::from_values(array![[Some(3.), None], [Some(5.), None], [Some(7.), None]]).unwrap();
    let mut settings = settings(500);
    settings.visible = Visible::Binary;
    let network = train(inputs.view(), &targets, &settings, |_| {}).unwrap();
    let prediction = network.predict(inputs.view()).unwrap();
    let error = &prediction.values - array![[3., 0.], [5., 0.], [7., 0.]];
    assert!(error.iter().all(|e| e.abs() < 0.1), "{error}");
    assert!(prediction.labels().is_empty());
}

#[test]
fn the_seed_decides_the_bytes() {
    let mut settings = settings(5);
    let first = briefly(&settings).unwrap().to_bytes();
    assert_eq!(first, briefly(&settings).unwrap().to_bytes());
    settings.seed += 1;
    assert_ne!(first, briefly(&settings).unwrap().to_bytes());
}

#[test]
fn a_network_survives_a_round_trip_and_damage_is_refused() {
    let network = briefly(&settings(5)).unwrap();
    let bytes = network.to_bytes();
    assert_eq!(Network::from_bytes(&bytes).unwrap(), network);

    for length in (0..bytes.len()).step_by(7) {
        assert!(matches!(
            Network::from_bytes(&bytes[..length]),
            Err(Error::Format(_))
        ));
    }
    let with_nan = [&bytes[..bytes.len() - 4], &f32::NAN.to_le_bytes()].concat();
    assert!(matches!(
        Network::from_bytes(&with_nan),
        Err(Error::Format(_))
    ));

    let edited = |from: &[u8], to: &[u8]| {
        let at = bytes
            .windows(from.len())
            .position(|window| window == from)
            .unwrap();
        Network::from_bytes(&[&bytes[..at], to, &bytes[at + from.len()..]].concat())
    };
    assert!(matches!(
        edited(br#"dbn":"1""#, br#"dbn":"3""#),
        Err(Error::Version { .. })
    ));
    assert!(matches!(
        edited(b"[3,16]", b"[16,3]"),
        Err(Error::Format(_))
    ));
}

#[test]
fn divergence_is_an_error_that_names_the_stage() {
    let mut wild = settings(50);
    wild.pretraining.gaussian_rate = 1e3;
    let message = briefly(&wild).unwrap_err().to_string();
    assert!(
        message.starts_with("pretraining of layer 1 diverged"),
        "{message}"
    );

    let mut wild = settings(50);
    wild.tuning.rate = 1e38;
    assert!(matches!(
        briefly(&wild),
        Err(Error::Diverged {
            stage: Stage::FineTuning,
            ..
        })
    ));
}

#[test]
fn bad_input_is_named() {
    let targets = Targets::from_labels(&[0, 1], 2).unwrap();
    let refusal = |inputs: Array2<f32>, settings: &Settings| {
        train(inputs.view(), &targets, settings, |_| {})
            .unwrap_err()
            .to_string()
    };
    let mut settings = settings(1);
    assert!(refusal(array![[1.], [f32::NAN]], &settings).starts_with("row 2, column 1 is NaN"));
    assert!(refusal(array![[1.]], &settings).contains("rows of targets"));
    assert!(refusal(Array2::zeros((0, 1)), &settings).contains("no rows"));
    settings.visible = Visible::Binary;
    assert!(refusal(array![[2.], [1.]], &settings).contains("from 0 to 1"));
    settings.tuning.batch = 0;
    assert!(refusal(array![[0.], [1.]], &settings).contains("tuning.batch"));

    assert_eq!(
        Targets::from_labels(&[0, 2], 2),
        Err(Error::NoClass { row: 2, classes: 2 })
    );
    let network = briefly(&self::settings(1)).unwrap();
    assert!(matches!(
        network.predict(array![[1.]].view()),
        Err(Error::Shape { .. })
    ));
}

/// Each class has ten columns of its own, of which one is set. Five more ones fall in other columns.
#[test]
fn sparse_binary_columns_are_learned_with_every_seed_and_by_deep_stacks() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for (classes, depth, seeds) in [(2, 3, 1..=6), (5, 5, 1..=2)] {
        let labels: Vec<usize> = (0..600).map(|row| row % classes).collect();
        let mut inputs = Array2::zeros((600, 500));
        for (mut row, class) in inputs.rows_mut().into_iter().zip(&labels) {
            row[10 * class + random.random_range(0..10)] = 1.0;
            (0..5).for_each(|_| row[random.random_range(10 * classes..500)] = 1.0);
        }
        let targets = Targets::from_labels(&labels, classes).unwrap();
        for seed in seeds {
            let mut settings = Settings::default();
            (settings.visible, settings.seed) = (Visible::Binary, seed);
            settings.hidden = vec![50; depth];
            let network = train(inputs.view(), &targets, &settings, |_| {}).unwrap();
            let found = network.predict(inputs.view()).unwrap().labels();
            assert!(found == labels, "{classes} classes, seed {seed}");
        }
    }
}
