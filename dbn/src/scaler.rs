//! Standardisation of columns to mean 0 and variance 1.

use ndarray::{Array1, Array2, ArrayView2, Zip};

/// `data` with every column at mean 0 and variance 1, or all 0 if it never varies.
pub fn standardised(data: ArrayView2<f32>) -> Array2<f32> {
    Scaler::fit(data, |_, _| true).apply(data)
}

/// A column that never varied has deviation 0 and always maps to 0: training said nothing about
/// it, so its untrained weights must not sway a prediction.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scaler {
    pub mean: Array1<f32>,
    pub deviation: Array1<f32>,
}

impl Scaler {
    pub fn identity(columns: usize) -> Self {
        Self {
            mean: Array1::zeros(columns),
            deviation: Array1::ones(columns),
        }
    }

    /// Only divides each column of `data` that varies.
    pub fn dividing(data: ArrayView2<f32>, by: f32) -> Self {
        let mut deviation = Array1::zeros(data.ncols());
        for row in data.rows() {
            Zip::from(&mut deviation)
                .and(row)
                .and(data.row(0))
                .for_each(|deviation, x, first| {
                    *deviation = if x == first { *deviation } else { by };
                });
        }
        Self {
            mean: Array1::zeros(data.ncols()),
            deviation,
        }
    }

    /// Measures each column over the cells for which `known(row, column)` holds.
    pub fn fit(data: ArrayView2<f32>, known: impl Fn(usize, usize) -> bool) -> Self {
        let mut scaler = Self::identity(data.ncols());
        for (column, cells) in data.columns().into_iter().enumerate() {
            let rows = (0..cells.len()).filter(|&row| known(row, column));
            let cells: Array1<f64> = rows.map(|row| f64::from(cells[row])).collect();
            (scaler.mean[column], scaler.deviation[column]) = match cells.mean() {
                Some(mean) => (mean as f32, cells.std(0.0) as f32),
                None => (0.0, 0.0),
            };
        }
        scaler
    }

    pub fn columns(&self) -> usize {
        self.mean.len()
    }

    pub fn apply(&self, data: ArrayView2<f32>) -> Array2<f32> {
        Zip::from(data)
            .and_broadcast(&self.mean)
            .and_broadcast(&self.deviation)
            .map_collect(|&x, &mean, &deviation| {
                if deviation > 0.0 {
                    ((f64::from(x) - f64::from(mean)) / f64::from(deviation)) as f32
                } else {
                    0.0
                }
            })
    }

    pub fn invert(&self, data: ArrayView2<f32>) -> Array2<f32> {
        &data * &self.deviation + &self.mean
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn columns_get_unit_variance_and_a_constant_one_is_ignored() {
        let scaler = Scaler::fit(array![[1., 0.1], [5., 0.1], [99., 0.1]].view(), |row, _| {
            row < 2
        });
        assert_eq!(
            scaler.apply(array![[1., 0.1], [7., 40.]].view()),
            array![[-1., 0.], [2., 0.]]
        );
        assert_eq!(scaler.invert(array![[2., 3.]].view()), array![[7., 0.1]]);
    }
}
