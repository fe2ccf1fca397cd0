//! The neural components that a structure file can name.

use ndarray::Axis;
use warpwise_dbn::{Pretraining, Visible};
use warpwise_devs::{Component, Coupled};
use warpwise_kernel::{InputError, InputFile, Params};

use super::forward::{InputLayer, NEXT};
use super::{predictor, rbm::Rbm};
use crate::dataset::{self, Reading};

fn required<'a>(
    p: &mut Params<'a>,
    name: &'static str,
    help: &'static str,
) -> Result<&'a InputFile, InputError> {
    p.file(name, help)
        .ok_or_else(|| InputError::new(format!("`{name}` is missing; give the path of {help}")))
}

pub fn network(p: &mut Params) -> Result<Component, InputError> {
    let file = required(p, "file", "a network from `ann train` or `dbn train`")?;
    Ok(predictor::component(dataset::network(file)?).into())
}

/// The rows of a table, over and over: all of them each second.
pub fn patterns(p: &mut Params) -> Result<Component, InputError> {
    let reading = Reading::from_params(p)?;
    let epochs = p.number("epochs", u32::MAX, 1.., "Passes over the table")?;
    let scalings = [("standard", true), ("none", false)];
    let standardise = p.choice(
        "scaling",
        &scalings,
        "Whether columns get mean 0 and variance 1",
    )?;
    let mut rows = reading.inputs(required(p, "file", "a table")?)?.rows;
    if standardise {
        rows = warpwise_dbn::standardised(rows.view());
    }
    // A table sorted by class would fill each mini-batch with one class.
    let mut order: Vec<usize> = (0..rows.nrows()).collect();
    if p.choice(
        "order",
        &[("shuffled", true), ("file", false)],
        "The order of the rows",
    )? {
        p.rng().shuffle(&mut order);
    }
    let mut coupled = Coupled::new();
    let layer = InputLayer { epochs }.fed(&mut coupled, rows.select(Axis(0), &order));
    coupled.couple_output(layer, &NEXT, &NEXT);
    Ok(coupled.into())
}

pub fn rbm(p: &mut Params) -> Result<Component, InputError> {
    let visible = p.choice("visible", &Visible::NAMED, "The kind of the visible units")?;
    let hidden = p.number("hidden", 16, 1..=4096, "Hidden units")?;
    let mut settings = Pretraining::default();
    settings.batch = p.number("batch", 10, 1..=100_000, "Patterns for each update")?;
    let usual = match visible {
        Visible::Binary => settings.rate,
        Visible::Gaussian => settings.gaussian_rate,
    };
    // As it is written, and not as the nearest 32-bit float.
    let usual = (f64::from(usual) * 1e6).round() / 1e6;
    settings.rate = p.number("rate", usual, 1e-9..=1e9, "The learning rate")? as f32;
    settings.gaussian_rate = settings.rate;
    Ok(Rbm {
        visible,
        hidden,
        settings,
    }
    .into())
}
