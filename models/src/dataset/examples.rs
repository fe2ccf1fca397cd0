//! Rows of inputs with their answers, and their division into folds.

use std::collections::BTreeMap;

use ndarray::{Array2, Axis};
use warpwise_dbn::{Names, Targets};
use warpwise_input::excerpt;
use warpwise_kernel::{InputError, Rng};

use super::encoding::{Inputs, refill};
use super::target::{classifier, identity};

const MOST_CLASSES: usize = 1000;

/// The right answer for each row.
#[derive(Clone, Debug, PartialEq)]
pub enum Answers {
    /// Places among the names of the classes.
    Classes(Vec<usize>),
    /// Numbers.
    Values(Vec<f32>),
}

/// Rows of inputs with their answers.
#[derive(Clone, Debug)]
pub struct Examples {
    /// A row for each example.
    pub inputs: Array2<f32>,
    /// An answer for each example.
    pub answers: Answers,
    /// What the table calls the columns and classes.
    pub names: Names,
    /// Which inputs are fills, if the table may have missing values.
    gaps: Option<Array2<bool>>,
}

impl Examples {
    /// Examples whose answers are numbers.
    pub(super) fn valued(inputs: Inputs, values: Vec<f32>) -> Self {
        Self::new(inputs, Answers::Values(values))
    }

    fn new(inputs: Inputs, answers: Answers) -> Self {
        Self {
            inputs: inputs.rows,
            answers,
            names: inputs.names,
            gaps: inputs.gaps,
        }
    }

    /// Examples whose classes are spelled by `labels`. Numbered classes go in order of number, and
    /// others in order of name.
    pub fn classed(mut inputs: Inputs, labels: &[&str]) -> Result<Self, InputError> {
        let names = &mut inputs.names;
        let mut spellings = BTreeMap::new();
        for &label in labels {
            spellings.entry(identity(label)).or_insert(label);
        }
        let target = excerpt(&names.target);
        match spellings.len() {
            2..=MOST_CLASSES => {}
            ..2 => {
                return Err(InputError::new(format!(
                    "`{target}` has a single class, so there is nothing to tell apart; add rows of another"
                )));
            }
            many => {
                return Err(InputError::new(format!(
                    "`{target}` has {many} classes, over the limit of {MOST_CLASSES}; is it the right column?"
                )));
            }
        }
        names.classes = spellings.into_values().map(str::to_owned).collect();
        let class = classifier(&names.classes);
        let answers = Answers::Classes(labels.iter().filter_map(|label| class(label)).collect());
        Ok(Self::new(inputs, answers))
    }

    /// The answers, as training takes them.
    pub fn targets(&self) -> Result<Targets, warpwise_dbn::Error> {
        match &self.answers {
            Answers::Classes(labels) => Targets::from_labels(labels, self.names.classes.len()),
            Answers::Values(values) => {
                Targets::from_values(Array2::from_shape_fn((values.len(), 1), |(row, _)| {
                    Some(values[row])
                }))
            }
        }
    }

    /// Deals the rows into `folds` at random, each class evenly. Returns those outside fold number
    /// `fold`, counted from 0, and those in it. Missing values are filled from the former alone.
    pub fn split(&self, folds: usize, fold: usize, rng: &mut Rng) -> (Self, Self) {
        let mut order: Vec<usize> = (0..self.inputs.nrows()).collect();
        rng.shuffle(&mut order);
        if let Answers::Classes(labels) = &self.answers {
            order.sort_by_key(|&row| labels[row]);
        }
        let pick = |inside: bool| {
            let places = (0..order.len()).filter(|place| (place % folds == fold) == inside);
            let mut rows: Vec<usize> = places.map(|place| order[place]).collect();
            rows.sort_unstable();
            self.select(&rows)
        };
        let (mut kept, mut apart) = (pick(false), pick(true));
        if let (Some(encoding), Some(own), Some(other)) =
            (&mut kept.names.encoding, &kept.gaps, &apart.gaps)
        {
            refill(
                encoding,
                (&mut kept.inputs, own),
                Some((&mut apart.inputs, other)),
            );
        }
        apart.names.clone_from(&kept.names);
        (kept, apart)
    }

    fn select(&self, rows: &[usize]) -> Self {
        Self {
            inputs: self.inputs.select(Axis(0), rows),
            answers: match &self.answers {
                Answers::Classes(all) => {
                    Answers::Classes(rows.iter().map(|&row| all[row]).collect())
                }
                Answers::Values(all) => Answers::Values(rows.iter().map(|&row| all[row]).collect()),
            },
            names: self.names.clone(),
            gaps: (self.gaps.as_ref()).map(|gaps| gaps.select(Axis(0), rows)),
        }
    }
}
