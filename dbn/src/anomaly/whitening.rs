//! The linear part of what is normal: each channel's mean and scale, and their correlations.
//!
//! A Gaussian machine has unit noise in every direction, so on its own it cannot see a change that
//! is small against a channel's range yet large against what the other channels allow. Whitening
//! makes every direction equally wide first.

use ndarray::{Array1, Array2, ArrayView2, Axis};

/// Added to each variance, so that constant and redundant channels are sharp but not singular.
/// A constant channel then raises an alarm when it moves by a few millionths of its value.
pub(super) const RIDGE: f64 = 1e-6;
/// Beyond this a row is as anomalous as it can be, and squares of it stay finite.
pub(super) const FARTHEST: f64 = 1e12;

pub(super) struct Whitening {
    mean: Array1<f64>,
    scale: Array1<f64>,
    /// The inverse of the correlations' Cholesky factor.
    factor: Array2<f64>,
}

impl Whitening {
    pub fn fit(nominal: ArrayView2<f32>) -> Self {
        let nominal = nominal.mapv(f64::from);
        let (rows, channels) = nominal.dim();
        let mean = nominal.sum_axis(Axis(0)) / rows as f64;
        let mut scale = nominal.std_axis(Axis(0), 0.0);
        scale.zip_mut_with(&mean, |scale, &mean| *scale = scale_of(mean, *scale));
        let standard = (nominal - &mean) / &scale;
        let correlation = |i, j| standard.column(i).dot(&standard.column(j)) / rows as f64;

        let (mut lower, mut factor) = (
            Array2::<f64>::zeros((channels, channels)),
            Array2::<f64>::eye(channels),
        );
        for i in 0..channels {
            for j in 0..i {
                lower[[i, j]] =
                    (correlation(i, j) - lower.row(i).dot(&lower.row(j))) / lower[[j, j]];
                let above = factor.row(j).to_owned();
                factor.row_mut(i).scaled_add(-lower[[i, j]], &above);
            }
            let own = (correlation(i, i) - lower.row(i).dot(&lower.row(i))).max(0.0) + RIDGE;
            lower[[i, i]] = own.sqrt();
            factor.row_mut(i).mapv_inplace(|x| x / own.sqrt());
        }
        Self {
            mean,
            scale,
            factor,
        }
    }

    /// Rows whose nominal ones have no correlation and unit variance.
    pub fn apply(&self, rows: ArrayView2<f32>) -> Array2<f64> {
        let standard = (rows.mapv(f64::from) - &self.mean) / &self.scale;
        let standard = standard.mapv_into(|x| x.clamp(-FARTHEST, FARTHEST));
        Array2::from_shape_fn(standard.dim(), |(row, i)| {
            standard.row(row).dot(&self.factor.row(i))
        })
    }

    /// For each channel, how much the `scores` of whitened rows fall if it takes the value that the
    /// others predict for it.
    pub fn reliefs(
        &self,
        rows: ArrayView2<f32>,
        scores: impl Fn(ArrayView2<f64>) -> Vec<f64>,
    ) -> Vec<Vec<f64>> {
        let white = self.apply(rows);
        let own = scores(white.view());
        let relief = |channel| {
            let imputed = scores(self.imputed(white.view(), channel).view());
            own.iter().zip(imputed).map(|(a, b)| a - b).collect()
        };
        (0..rows.ncols()).map(relief).collect()
    }

    /// Whitened rows as they would be if `channel` had the value that the others predict for it.
    fn imputed(&self, white: ArrayView2<f64>, channel: usize) -> Array2<f64> {
        let direction = self.factor.column(channel);
        let mut imputed = white.to_owned();
        for mut row in imputed.rows_mut() {
            let excess = row.dot(&direction) / direction.dot(&direction);
            row.scaled_add(-excess, &direction);
        }
        imputed
    }
}

/// The unit in which a channel is measured: its deviation, or if it has none a share of its value.
pub(super) fn scale_of(mean: f64, deviation: f64) -> f64 {
    if deviation > 0.0 {
        deviation
    } else {
        mean.abs().max(1.0) / 1000.0
    }
}

/// The sum of the squares in each row.
pub(super) fn squares(rows: ArrayView2<f64>) -> Vec<f64> {
    rows.map_axis(Axis(1), |row| row.fold(0.0, |sum, x| sum + x * x))
        .to_vec()
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn whitened_channels_have_unit_variance_and_no_correlation() {
        let rows = array![
            [1., 20., 3.],
            [2., 50., 1.],
            [3., 10., 4.],
            [4., 90., 1.],
            [6., 99., 5.]
        ];
        let white = Whitening::fit(rows.view()).apply(rows.view());
        let gap = white.t().dot(&white) / 5.0 - Array2::<f64>::eye(3);
        assert!(gap.iter().all(|x| x.abs() < 1e-3), "{gap}");
    }
}
