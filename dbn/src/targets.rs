//! What a network is taught to predict.

use ndarray::{Array2, Axis};

use crate::Error;
use crate::error::{check_cells, check_size};
use crate::scaler::Scaler;

/// For each row, a distribution over classes, values of which some may be missing, or both.
#[derive(Clone, Debug, PartialEq)]
pub struct Targets {
    pub(crate) classes: Array2<f32>,
    /// Zero wherever `known` is false.
    pub(crate) values: Array2<f32>,
    pub(crate) known: Array2<bool>,
}

impl Targets {
    /// One class for each row, numbered from 0 and below `classes`.
    pub fn from_labels(labels: &[usize], classes: usize) -> Result<Self, Error> {
        let shape = (labels.len(), classes);
        Self::from_classes(Array2::from_shape_fn(shape, |(row, class)| {
            f32::from(labels[row] == class)
        }))
    }

    /// A weight for each row and class. Each row is scaled to sum to 1, so tied classes share it.
    pub fn from_classes(mut weights: Array2<f32>) -> Result<Self, Error> {
        check_cells(weights.view(), "a finite weight of at least 0", |x| {
            x.is_finite() && x >= 0.0
        })?;
        let (rows, classes) = weights.dim();
        for (index, mut row) in weights.rows_mut().into_iter().enumerate() {
            let total = row.fold(0.0, |sum, &x| sum + f64::from(x));
            if total == 0.0 {
                return Err(Error::NoClass {
                    row: index + 1,
                    classes,
                });
            }
            row.mapv_inplace(|x| (f64::from(x) / total) as f32);
        }
        Ok(Self::without_values(weights, rows))
    }

    /// Values alone. A `None` is left out of the loss.
    pub fn from_values(values: Array2<Option<f32>>) -> Result<Self, Error> {
        let rows = values.nrows();
        Self::without_values(Array2::zeros((rows, 0)), rows).with_values(values)
    }

    /// Sets the values to be learned beside the classes. A `None` is left out of the loss.
    pub fn with_values(mut self, values: Array2<Option<f32>>) -> Result<Self, Error> {
        check_size("rows of values", self.rows(), values.nrows())?;
        self.known = values.map(Option::is_some);
        self.values = values.map(|value| value.unwrap_or(0.0));
        check_cells(
            self.values.view(),
            "a finite number or missing",
            f32::is_finite,
        )?;
        Ok(self)
    }

    fn without_values(classes: Array2<f32>, rows: usize) -> Self {
        Self {
            classes,
            values: Array2::zeros((rows, 0)),
            known: Array2::default((rows, 0)),
        }
    }

    pub(crate) fn rows(&self) -> usize {
        self.classes.nrows()
    }

    pub(crate) fn outputs(&self) -> usize {
        self.classes.ncols() + self.values.ncols()
    }

    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        Self {
            classes: self.classes.select(Axis(0), rows),
            values: self.values.select(Axis(0), rows),
            known: self.known.select(Axis(0), rows),
        }
    }

    /// These targets with standardised values, and the scaler that undoes it.
    pub(crate) fn standardised(&self) -> (Self, Scaler) {
        let scaler = Scaler::fit(self.values.view(), |row, column| self.known[[row, column]]);
        let values = scaler.apply(self.values.view()) * self.known.map(|&known| f32::from(known));
        (
            Self {
                values,
                ..self.clone()
            },
            scaler,
        )
    }
}
