//! What can go wrong in training, predicting and loading.

use ndarray::ArrayView2;

use crate::Stage;

/// Why a network could not be trained, used or loaded. Rows, columns and epochs count from 1.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There is nothing to learn from.
    #[error("the training data has no {0}; give at least one")]
    Empty(&'static str),
    /// Two sizes that must agree do not.
    #[error("expected {expected} {what} but found {found}")]
    Shape {
        /// What was counted.
        what: &'static str,
        /// The count that would fit.
        expected: usize,
        /// The count that was given.
        found: usize,
    },
    /// One cell of the data is unusable.
    #[error("row {row}, column {column} is {value}; it must be {expected}")]
    Cell {
        /// The cell's row.
        row: usize,
        /// The cell's column.
        column: usize,
        /// What the cell holds.
        value: f32,
        /// What it may hold.
        expected: &'static str,
    },
    /// A row's class is not one of the classes, or its class weights are all zero.
    #[error("row {row} belongs to none of the {classes} classes; give it a class or drop it")]
    NoClass {
        /// The row.
        row: usize,
        /// How many classes there are.
        classes: usize,
    },
    /// A setting is out of range.
    #[error("`{name}` must be {expected}")]
    Setting {
        /// The setting's name.
        name: &'static str,
        /// Its range.
        expected: &'static str,
    },
    /// A weight or the error stopped being a finite number.
    #[error("{stage} diverged in epoch {epoch}; lower its learning rate")]
    Diverged {
        /// The part of training that diverged.
        stage: Stage,
        /// The epoch in which it did.
        epoch: usize,
    },
    /// An input is so far from the training data that the output overflows.
    #[error("row {row} is too far from the training data to predict; check its units")]
    Overflow {
        /// The row.
        row: usize,
    },
    /// There are too few nominal rows to set a threshold.
    #[error(
        "{found} nominal rows are too few: these channels, this false-alarm rate and this window need {needed}; add rows, or ask for less"
    )]
    TooFewRows {
        /// The least that would do.
        needed: usize,
        /// How many there are.
        found: usize,
    },
    /// The bytes are not a whole IDX file.
    #[error("not a whole IDX file: {0}; fetch it again")]
    Idx(String),
    /// The bytes are damaged or are not a network.
    #[error("not a readable network: {0}; restore the file or train again")]
    Format(String),
    /// The bytes are in a format that this build does not read.
    #[error("the network has format version {found}, not {supported}; upgrade or train again")]
    Version {
        /// The version in the bytes.
        found: String,
        /// The version that this build reads.
        supported: &'static str,
    },
}

pub(crate) fn check_size(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found {
        return Ok(());
    }
    Err(Error::Shape {
        what,
        expected,
        found,
    })
}

pub(crate) fn check_cells(
    data: ArrayView2<f32>,
    expected: &'static str,
    valid: impl Fn(f32) -> bool,
) -> Result<(), Error> {
    if data.fold(true, |all, &value| all & valid(value)) {
        return Ok(());
    }
    match data.indexed_iter().find(|(_, value)| !valid(**value)) {
        None => Ok(()),
        Some(((row, column), &value)) => Err(Error::Cell {
            row: row + 1,
            column: column + 1,
            value,
            expected,
        }),
    }
}
