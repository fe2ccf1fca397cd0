//! A normal distribution in several dimensions.
//!
//! Its density is kept as a chain: each dimension given those before it. So the density of the
//! first dimensions alone, and that of the rest given them, both come from one pass.

use super::series::dot;

#[derive(Clone)]
pub(super) struct Gaussian {
    mean: Vec<f64>,
    /// The rows of the inverse of the covariance's Cholesky factor, up to the diagonal.
    factor: Vec<Vec<f64>>,
    /// At `i`, the logarithm of the peak density of the first `i` dimensions, up to a constant.
    log_peaks: Vec<f64>,
}

impl Gaussian {
    /// `covariance` holds rows up to the diagonal, to which `floors` are added.
    pub fn new(mean: Vec<f64>, covariance: &[Vec<f64>], floors: &[f64]) -> Self {
        let (mut factor, mut log_peaks) = (Vec::<Vec<f64>>::new(), vec![0.0]);
        for (i, (covariances, floor)) in covariance.iter().zip(floors).enumerate() {
            let loadings: Vec<f64> = factor.iter().map(|row| dot(row, covariances)).collect();
            let deviation = ((covariances[i] - dot(&loadings, &loadings)).max(0.0) + floor).sqrt();
            let mut row = vec![0.0; i + 1];
            row[i] = 1.0;
            for (above, loading) in factor.iter().zip(loadings) {
                (row.iter_mut().zip(above)).for_each(|(x, above)| *x -= loading * above);
            }
            row.iter_mut().for_each(|x| *x /= deviation);
            factor.push(row);
            log_peaks.push(log_peaks[i] - libm::log(deviation));
        }
        Self {
            mean,
            factor,
            log_peaks,
        }
    }

    /// The log-densities of the first `given` dimensions of `point` and of all of them.
    pub fn log_densities(&self, point: &[f64], given: usize, gaps: &mut Vec<f64>) -> [f64; 2] {
        gaps.clear();
        gaps.extend(point.iter().zip(&self.mean).map(|(x, mean)| x - mean));
        let squares = |rows: &[Vec<f64>]| {
            let white = rows.iter().map(|row| dot(row, gaps));
            white.map(|x| x * x).sum::<f64>()
        };
        let (first, rest) = self.factor.split_at(given);
        let (first, rest) = (squares(first), squares(rest));
        [
            self.log_peaks[given] - first / 2.0,
            self.log_peaks[point.len()] - (first + rest) / 2.0,
        ]
    }

    /// The mean of the other dimensions, given the first ones.
    pub fn predict(&self, given: &[f64]) -> Vec<f64> {
        let mut gaps: Vec<f64> = given.iter().zip(&self.mean).map(|(x, m)| x - m).collect();
        for (i, row) in self.factor.iter().enumerate().skip(given.len()) {
            gaps.push(-dot(row, &gaps) / row[i]);
        }
        let point = gaps.iter().zip(&self.mean).map(|(gap, mean)| gap + mean);
        point.skip(given.len()).collect()
    }

    /// For each dimension, how much the log-density would rise if it alone took its best value.
    pub fn reliefs(&self, point: &[f64]) -> Vec<f64> {
        let gaps: Vec<f64> = point.iter().zip(&self.mean).map(|(x, m)| x - m).collect();
        let mut slopes_and_curvatures = vec![(0.0, 0.0); point.len()];
        for row in &self.factor {
            let white = dot(row, &gaps);
            for ((slope, curvature), x) in slopes_and_curvatures.iter_mut().zip(row) {
                *slope += x * white;
                *curvature += x * x;
            }
        }
        (slopes_and_curvatures.into_iter())
            .map(|(slope, curvature)| slope * slope / curvature / 2.0)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With variances 4 and 2 and covariance 2, y given x has mean x / 2 and variance 1, and x given
    /// y has mean y and variance 2.
    #[test]
    fn densities_predictions_and_reliefs_follow_a_worked_case() {
        let gaussian = Gaussian::new(vec![0.0; 2], &[vec![4.0], vec![2.0, 2.0]], &[0.0; 2]);
        let [first, both] = gaussian.log_densities(&[2.0, 4.0], 1, &mut Vec::new());
        assert!((first + 2.0_f64.ln() + 0.5).abs() < 1e-12);
        assert!((both - first + 4.5).abs() < 1e-12);
        assert_eq!(gaussian.predict(&[2.0]), [1.0]);
        assert_eq!(gaussian.reliefs(&[2.0, 4.0]), [1.0, 4.5]);
    }
}
