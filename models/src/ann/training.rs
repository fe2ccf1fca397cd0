//! The model `ann`: a perceptron that learns a table, coupled as in Adelani and Traoré.

use ndarray::Array2;
use warpwise_dbn::{Activation, Learner, Network, Rule};
use warpwise_devs::{Blueprint, Coupled, Out, System};
use warpwise_kernel::{
    Configuration, InputError, InputFile, Params, RunError, Scenario, Simulation,
};

use super::forward::{CalculationLayer, FINISHED, InputLayer, NEXT, PATTERN, TargetGenerator};
use super::learning::{BACK, DeltaWeight, ERRORS, ErrorGenerator};
use super::{records, unreadable};
use crate::dataset::{Examples, Reading, Score, Task};

const XOR: &str = "a,b,xor\n0,0,0\n0,1,1\n1,0,1\n1,1,0\n";
const MOST_WEIGHTS: usize = 10_000_000;

/// The blueprint of the model `ann`.
pub struct Training {
    examples: Examples,
    held_out: Option<Examples>,
    /// With its first weights.
    network: Network,
    targets: Array2<f32>,
    rule: Rule,
    rate: f32,
    momentum: f32,
    goal: f64,
    epochs: u32,
}

/// What came of training.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trained {
    /// With the names of its columns and classes.
    pub network: Network,
    /// Each epoch's mean squared error.
    pub errors: Vec<f64>,
    /// Whether it stopped on the error, and not on the epochs.
    pub reached: bool,
    /// On the rows that it learned.
    pub score: Score,
    /// On the fold that was held out, if one was.
    pub held_out: Option<Score>,
}

impl Training {
    fn read(p: &mut Params) -> Result<Self, InputError> {
        let xor = InputFile::new("XOR", XOR);
        let given = p.file("data", "The table to learn; without one, XOR");
        let target = p.text(
            "target",
            if given.is_some() { "" } else { "xor" },
            "The column to predict",
        );
        let reading = Reading::from_params(p)?;
        let task = p.choice(
            "task",
            &Task::NAMED,
            "Whether the target holds classes or values",
        )?;
        let hidden: Vec<usize> =
            p.numbers("hidden", "8", 1..=4096, "Units in each hidden layer")?;
        let rule = p.choice("rule", &Rule::NAMED, "The learning rule")?;
        let activation = p.choice(
            "activation",
            &Activation::NAMED,
            "The activation of every unit",
        )?;
        let rate = p.number("rate", 0.3, 1e-9..=1e9, "The learning rate; rprop has none")? as f32;
        let momentum = p.number(
            "momentum",
            0.7,
            0.0..1.0,
            "The share of the last step that `momentum` adds",
        )? as f32;
        let goal = p.number("error", 0.001, 0.0.., "Stop at this mean squared error")?;
        let epochs = p.number(
            "epochs",
            5000,
            1..=10_000_000,
            "Stop after this many passes over the data",
        )?;
        let folds = p.number(
            "folds",
            1,
            1..=1000,
            "Deal the rows into this many folds, and hold one out",
        )?;
        let fold = p.number("fold", 1, 1..=folds, "The fold to hold out")?;
        if target.is_empty() {
            return Err(InputError::new(
                "`data` needs a `target`, the name of the column to predict",
            ));
        }

        let file = given.unwrap_or(&xor);
        let (mut examples, mut held_out) = (reading.examples(file, &target, task)?, None);
        let mut rng = p.rng();
        let seed = rng.bits();
        if folds > examples.inputs.nrows() {
            return Err(InputError::new(format!(
                "there are more `folds` than rows in {}",
                file.name
            )));
        } else if folds > 1 {
            let (kept, apart) = examples.split(folds, fold - 1, &mut rng);
            (examples, held_out) = (kept, Some(apart));
        }
        let sizes = [
            &[examples.inputs.ncols()],
            &hidden[..],
            &[examples.names.classes.len()],
        ]
        .concat();
        if hidden.len() > 1000
            || sizes
                .windows(2)
                .map(|pair| pair[0] * pair[1])
                .sum::<usize>()
                > MOST_WEIGHTS
        {
            return Err(InputError::new(format!(
                "`hidden` is over the limit of 1000 layers or {MOST_WEIGHTS} weights"
            )));
        }

        let built = examples.targets().and_then(|targets| {
            let (network, targets) =
                Network::perceptron(examples.inputs.view(), &targets, &hidden, activation, seed)?;
            Ok((network.with_names(examples.names.clone())?, targets))
        });
        let (network, targets) = built.map_err(|error| InputError::in_file(&file.name, error))?;
        Ok(Self {
            examples,
            held_out,
            network,
            targets,
            rule,
            rate,
            momentum,
            goal,
            epochs,
        })
    }

    fn couple(self) -> Result<Coupled, InputError> {
        let patterns = self.network.encode(self.examples.inputs.view());
        let patterns = patterns.map_err(|error| InputError::new(error.to_string()))?;
        let mut top = Coupled::new();
        let input = InputLayer {
            epochs: self.epochs,
        }
        .fed(&mut top, patterns);
        let targets = top.add("targets", TargetGenerator(self.targets));
        let layers = CalculationLayer::chain(&mut top, input, &self.network, true);
        let judge = top.add(
            "error_generator",
            ErrorGenerator {
                goal: self.goal,
                epochs: self.epochs,
            },
        );
        top.couple(targets, &NEXT, judge, &ErrorGenerator::TARGET);
        top.couple(layers[layers.len() - 1], &NEXT, judge, &PATTERN);
        top.couple(judge, &ErrorGenerator::FINISHED, input, &FINISHED);
        top.couple_output(judge, &ErrorGenerator::ERROR, &ErrorGenerator::ERROR);

        let mut deltas = Vec::new();
        for (number, (&layer, (first, _))) in (1..).zip(layers.iter().zip(self.network.layers())) {
            let learner = Learner::new(self.rule, self.rate, self.momentum, first);
            let delta = top.add(format!("delta{number}"), DeltaWeight { learner });
            top.couple(
                layer,
                &CalculationLayer::LEARNING,
                delta,
                &DeltaWeight::LEARNING,
            );
            top.couple(
                delta,
                &DeltaWeight::WEIGHTS,
                layer,
                &CalculationLayer::WEIGHTS,
            );
            top.couple(judge, &ErrorGenerator::FINISHED, layer, &FINISHED);
            top.couple_output(layer, &CalculationLayer::TRAINED, &Out::new("weights"));
            deltas.push(delta);
        }
        deltas.push(judge);
        deltas
            .windows(2)
            .for_each(|pair| top.couple(pair[1], &BACK, pair[0], &ERRORS));
        Ok(top)
    }

    /// Runs a scenario of `ann` on this thread.
    pub fn run(scenario: &Scenario) -> Result<Trained, RunError> {
        let simulation = Simulation::new::<warpwise_devs::Devs<Self>>(scenario)?;
        let mut csv = Vec::new();
        simulation.run_recording(&Configuration::sequential(), &mut csv)?;
        Ok(Self::from_records(scenario, &csv)?)
    }

    /// Puts together the network that a run of `scenario` wrote into its records, `csv`.
    pub fn from_records(scenario: &Scenario, csv: &[u8]) -> Result<Trained, InputError> {
        let mut own = scenario.clone();
        own.settings.remove("block");
        let training = Params::read(&own, Self::read)?;
        let (mut errors, mut layers) = (Vec::new(), Vec::new());
        for (port, value) in records(csv)? {
            match &*port {
                "error" => errors.push(value.parse().map_err(unreadable)?),
                _ => layers.push(serde_json::from_str(&value).map_err(unreadable)?),
            }
        }
        if layers.is_empty() {
            return Err(InputError::new(
                "the run ended before training did; give it a later `end`",
            ));
        }
        let network = training.network.with_layers(layers).map_err(unreadable)?;
        let score = |examples: &Examples| {
            examples
                .score(&network)
                .map_err(|error| InputError::new(error.to_string()))
        };
        Ok(Trained {
            reached: errors.last().is_some_and(|&error| error <= training.goal),
            score: score(&training.examples)?,
            held_out: training.held_out.as_ref().map(score).transpose()?,
            errors,
            network,
        })
    }
}

impl Blueprint for Training {
    const NAME: &str = "ann";
    const ABOUT: &str = "A neural network that learns a table, with each layer a DEVS model";
    const SOURCE: &[&str] = &[
        include_str!("training.rs"),
        include_str!("forward.rs"),
        include_str!("learning.rs"),
    ];

    fn build(params: &mut Params) -> Result<System, InputError> {
        let training = Self::read(params)?;
        let end = f64::from(training.epochs) + 1.0;
        let mut system = System::new(training.couple()?);
        system.end = end;
        Ok(system)
    }
}

#[cfg(test)]
mod tests;
