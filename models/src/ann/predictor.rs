//! A trained network with no learning models: calculation layers, and a readout of their answer.
//!
//! A perceptron and a deep belief network make the same predictor.

use std::fmt::Display;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use warpwise_dbn::{Network, Prediction};
use warpwise_devs::{
    Atomic, Blueprint, Child, Coupled, Devs, In, Inputs, Now, Out, Outputs, Port, System,
    at_once_if,
};
use warpwise_kernel::{
    Configuration, InputError, InputFile, Params, RunError, Scenario, Simulation, Summary,
};

use super::forward::{CalculationLayer, InputLayer, NEXT, PATTERN, Pattern, as_row};
use super::{records, unreadable};
use crate::dataset::{self, Reading};

/// The predicted value, or the place of the class among the classes, from 0.
const VALUE: Out<f64> = Out::new("value");
const CLASS: Out<String> = Out::new("class");

/// What a network says of one row.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Answer {
    /// As the training table spelled it.
    Class(String),
    /// In the units of the training table.
    Value(f32),
}

impl Display for Answer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Class(name) => name.fmt(f),
            Self::Value(value) => value.fmt(f),
        }
    }
}

impl Answer {
    /// The class, or else the first value, of each row of a prediction by `network`.
    pub fn all(network: &Network, prediction: &Prediction) -> Vec<Self> {
        codes(prediction)
            .into_iter()
            .map(|code| Self::of(network, code))
            .collect()
    }

    /// The answer of `network` that a value, or the place of a class, stands for.
    fn of(network: &Network, value: f32) -> Self {
        let name = network
            .names()
            .and_then(|names| names.classes.get(value as usize));
        match network.classes() {
            0 => Self::Value(value),
            _ => Self::Class(name.cloned().unwrap_or_else(|| value.to_string())),
        }
    }
}

/// For each row the place of its class, or else its first value.
fn codes(prediction: &Prediction) -> Vec<f32> {
    match prediction.probabilities.ncols() {
        0 => prediction.values.column(0).to_vec(),
        _ => prediction
            .labels()
            .into_iter()
            .map(|class| class as f32)
            .collect(),
    }
}

/// Runs every row of `table` through the predictor of the network in `file`.
pub fn predict(
    file: InputFile,
    table: InputFile,
    reading: &Reading,
) -> Result<Vec<Answer>, RunError> {
    let network = dataset::network(&file)?;
    let mut scenario = Scenario::new(Predicting::NAME)
        .file("network", file)
        .file("data", table);
    scenario.settings.extend(
        reading
            .settings()
            .map(|(key, value)| (key.to_owned(), value)),
    );
    let mut csv = Vec::new();
    Simulation::new::<Devs<Predicting>>(&scenario)?
        .run_recording(&Configuration::sequential(), &mut csv)?;
    let answer =
        |(_, value): (String, String)| Ok(Answer::of(&network, value.parse().map_err(unreadable)?));
    records(&csv)?.into_iter().map(answer).collect()
}

struct Predicting;

impl Blueprint for Predicting {
    const NAME: &str = "predictor";

    fn build(params: &mut Params) -> Result<System, InputError> {
        let files = params.file("network", "").zip(params.file("data", ""));
        let (network, table) =
            files.ok_or_else(|| InputError::new("`network` and `data` are needed"))?;
        let network = Arc::new(dataset::network(network)?);
        let questions = Reading::from_params(params)?.questions(network.names(), table, None)?;
        let patterns = network.encode(questions.inputs.view());
        let patterns = patterns.map_err(|error| InputError::in_file(&table.name, error))?;
        let mut top = Coupled::new();
        let input = InputLayer { epochs: 1 }.fed(&mut top, patterns);
        let readout = read_out(&mut top, input, network);
        top.couple_output(readout, &VALUE, &VALUE);
        Ok(System::new(top))
    }
}

fn read_out(coupled: &mut Coupled, source: Child, network: Arc<Network>) -> Child {
    let layers = CalculationLayer::chain(coupled, source, &network, false);
    let readout = coupled.add("readout", Readout(network));
    coupled.couple(layers[layers.len() - 1], &NEXT, readout, &PATTERN);
    readout
}

/// The predictor as a component, with an input port for each of the network's columns.
pub(super) fn component(network: Network) -> Coupled {
    let names = network
        .names()
        .map(|names| names.inputs.clone())
        .filter(|names| !names.is_empty());
    let names = names.unwrap_or_else(|| {
        (1..=network.shape()[0])
            .map(|number| format!("in{number}"))
            .collect()
    });
    let columns: Vec<In<f64>> = names.into_iter().map(In::named).collect();
    let network = Arc::new(network);

    let mut coupled = Coupled::new();
    let sensors = Sensors {
        columns: columns.clone(),
        network: Arc::clone(&network),
    };
    let sensors = coupled.add("input_layer", sensors);
    columns
        .iter()
        .for_each(|column| coupled.couple_input(column, sensors, column));
    let has_classes = network.classes() > 0;
    let readout = read_out(&mut coupled, sensors, network);
    coupled.couple_output(readout, &VALUE, &VALUE);
    if has_classes {
        coupled.couple_output(readout, &CLASS, &CLASS);
    }
    coupled
}

/// Holds the level of each input. Once it has them all, any that arrives makes a pattern.
struct Sensors {
    columns: Vec<In<f64>>,
    network: Arc<Network>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Readings {
    levels: Vec<Option<f32>>,
    scaled: Option<Pattern>,
}

impl Atomic for Sensors {
    type State = Readings;

    fn ports(&self) -> Vec<Port> {
        self.columns
            .iter()
            .map(In::port)
            .chain([NEXT.port()])
            .collect()
    }

    fn init(&self, _: &mut Now) -> Readings {
        Readings {
            levels: vec![None; self.columns.len()],
            scaled: None,
        }
    }

    fn time_advance(&self, state: &Readings) -> f64 {
        at_once_if(state.scaled.is_some())
    }

    fn output(&self, state: &Readings, outputs: &mut Outputs) {
        state
            .scaled
            .iter()
            .for_each(|pattern| outputs.send(&NEXT, pattern));
    }

    fn internal(&self, state: &mut Readings, _: &mut Now) {
        state.scaled = None;
    }

    fn external(&self, state: &mut Readings, _: f64, inputs: &Inputs, now: &mut Now) {
        for (level, column) in state.levels.iter_mut().zip(&self.columns) {
            *level = inputs.last(column).map(|level| level as f32).or(*level);
        }
        let Some(levels) = state.levels.iter().copied().collect() else {
            return;
        };
        match self.network.encode(as_row(levels).view()) {
            Ok(scaled) => state.scaled = Some(scaled.row(0).to_vec()),
            Err(error) => now.fail(error.to_string()),
        }
    }

    /// Shows why a network has been silent.
    fn report(&self, state: &Readings, path: &dyn Display, summary: &mut Summary) {
        for (column, _) in self
            .columns
            .iter()
            .zip(&state.levels)
            .filter(|(_, level)| level.is_none())
        {
            summary.count(&format!("{path}.never_received.{}", column.name()), 1);
        }
    }
}

/// Turns the output layer's pattern into a value or a class.
struct Readout(Arc<Network>);

impl Atomic for Readout {
    /// The answers that it has yet to send.
    type State = Vec<f32>;

    fn ports(&self) -> Vec<Port> {
        vec![PATTERN.port(), VALUE.port(), CLASS.port()]
    }

    fn init(&self, _: &mut Now) -> Vec<f32> {
        Vec::new()
    }

    fn time_advance(&self, answers: &Vec<f32>) -> f64 {
        at_once_if(!answers.is_empty())
    }

    fn output(&self, answers: &Vec<f32>, outputs: &mut Outputs) {
        for &answer in answers {
            outputs.send(&VALUE, &f64::from(answer));
            if let Answer::Class(name) = Answer::of(&self.0, answer) {
                outputs.send(&CLASS, &name);
            }
        }
    }

    fn internal(&self, answers: &mut Vec<f32>, _: &mut Now) {
        answers.clear();
    }

    fn external(&self, answers: &mut Vec<f32>, _: f64, inputs: &Inputs, now: &mut Now) {
        for pattern in inputs.on(&PATTERN) {
            let Ok(prediction) = self.0.decode(as_row(pattern).view()) else {
                return now.fail(
                    "an input is too far from the training data to predict; check its units",
                );
            };
            answers.extend(codes(&prediction));
        }
    }
}
