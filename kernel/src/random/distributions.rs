//! More distributions. A parameter outside its range panics, which in a handler fails the run.

use super::Rng;

impl Rng {
    /// Log-normal: `exp` of a normal with mean `mu` and deviation `sigma`.
    pub fn lognormal(&mut self, mu: f64, sigma: f64) -> f64 {
        libm::exp(self.normal(mu, sigma))
    }

    /// Weibull with the given shape and scale.
    pub fn weibull(&mut self, shape: f64, scale: f64) -> f64 {
        assert!(
            shape > 0.0,
            "a Weibull's shape is {shape}, but must be above 0"
        );
        assert!(
            scale >= 0.0,
            "a Weibull's scale is {scale}, but must be from 0 up"
        );
        scale * libm::pow(self.exponential(1.0), 1.0 / shape)
    }

    /// Pareto from `least` up, with the given tail index.
    pub fn pareto(&mut self, index: f64, least: f64) -> f64 {
        assert!(
            index > 0.0,
            "a Pareto's index is {index}, but must be above 0"
        );
        assert!(
            least >= 0.0,
            "a Pareto's least value is {least}, but must be from 0 up"
        );
        least * libm::exp(self.exponential(1.0 / index))
    }

    /// Triangular from `low` to `high`, peaking at `mode`.
    pub fn triangular(&mut self, low: f64, mode: f64, high: f64) -> f64 {
        assert!(
            low <= mode && mode <= high,
            "{low}, {mode} and {high} are not in order"
        );
        let along = self.between(low, high);
        if along < mode {
            low + ((along - low) * (mode - low)).sqrt()
        } else {
            high - ((high - along) * (high - mode)).sqrt()
        }
    }

    /// Gamma with mean `shape * scale`. A whole shape gives an Erlang.
    pub fn gamma(&mut self, shape: f64, scale: f64) -> f64 {
        assert!(
            shape > 0.0 && shape.is_finite(),
            "a gamma's shape is {shape}, but must be above 0"
        );
        assert!(
            scale >= 0.0,
            "a gamma's scale is {scale}, but must be from 0 up"
        );
        if shape < 1.0 {
            return self.gamma(shape + 1.0, scale) * libm::exp(-self.exponential(1.0 / shape));
        }
        // Marsaglia and Tsang (2000).
        let d = shape - 1.0 / 3.0;
        loop {
            let x = self.normal(0.0, 1.0);
            let root = 1.0 + x / (9.0 * d).sqrt();
            let v = root * root * root;
            if v > 0.0 && -self.exponential(1.0) < x * x / 2.0 + d * (1.0 - v + libm::log(v)) {
                return scale * d * v;
            }
        }
    }

    /// The number of failures before the first success, each try succeeding with chance `p`.
    pub fn geometric(&mut self, p: f64) -> u64 {
        assert!(
            p > 0.0 && p <= 1.0,
            "a chance is {p}, but must be above 0 and at most 1"
        );
        self.exponential(-1.0 / libm::log1p(-p)) as u64
    }

    /// The number of successes in `trials` tries, each with chance `p`.
    pub fn binomial(&mut self, mut trials: u64, mut p: f64) -> u64 {
        assert!(
            (0.0..=1.0).contains(&p),
            "a chance is {p}, but must be from 0 to 1"
        );
        // The median of that many uniforms is beta distributed, and settles half of them at once.
        let mut successes = 0;
        while trials > 32 {
            let rank = trials / 2 + 1;
            let below = self.gamma(rank as f64, 1.0);
            let median = below / (below + self.gamma((trials - rank + 1) as f64, 1.0));
            if median < p {
                successes += rank;
                (trials, p) = (trials - rank, (p - median) / (1.0 - median));
            } else {
                (trials, p) = (rank - 1, p / median);
            }
        }
        successes + (0..trials).filter(|_| self.chance(p)).count() as u64
    }

    /// Poisson with the given mean.
    pub fn poisson(&mut self, mut mean: f64) -> u64 {
        assert!(
            (0.0..1e18).contains(&mean),
            "a Poisson's mean is {mean}, but must be from 0 up"
        );
        // Counts the arrivals of a unit-rate process, skipping most of them with one gamma draw.
        let mut arrivals = 0;
        while mean > 32.0 {
            let skipped = (mean * 0.875) as u64;
            let time = self.gamma(skipped as f64, 1.0);
            if time > mean {
                return arrivals + self.binomial(skipped - 1, mean / time);
            }
            arrivals += skipped;
            mean -= time;
        }
        loop {
            mean -= self.exponential(1.0);
            if mean <= 0.0 {
                return arrivals;
            }
            arrivals += 1;
        }
    }

    /// An index into `weights`, with a chance in proportion to its weight.
    pub fn weighted(&mut self, weights: &[f64]) -> usize {
        let is_fit = |weight: &f64| (0.0..f64::INFINITY).contains(weight);
        assert!(
            weights.iter().all(is_fit),
            "every weight must be finite and from 0 up"
        );
        let last = weights.iter().rposition(|weight| *weight > 0.0);
        let last = last.expect("at least one weight must be above 0");
        let mut left = self.between(0.0, weights.iter().sum());
        let is_reached = |weight: &f64| {
            left -= weight;
            left < 0.0
        };
        weights.iter().position(is_reached).unwrap_or(last)
    }

    /// Puts `items` in a random order.
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            let other = (u128::from(self.bits()) * (last as u128 + 1)) >> 64;
            items.swap(last, other as usize);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn a_parameter_outside_its_range_gives_no_draw() {
        let cases: [fn(&mut Rng) -> f64; 5] = [
            |rng| rng.weibull(1.0, -1.0),
            |rng| rng.pareto(1.0, f64::NAN),
            |rng| rng.gamma(1.0, -1.0),
            |rng| rng.weighted(&[1.0, -0.5]) as f64,
            |rng| rng.weighted(&[f64::NAN, 1.0]) as f64,
        ];
        for draw in cases {
            let panic = crate::panic::catch(|| draw(&mut Rng::new(1, 1))).unwrap_err();
            assert!(panic.contains("from 0 up"), "{panic}");
        }
    }

    #[test]
    fn means_and_variances_match_their_closed_forms() {
        type Draw = fn(&mut Rng) -> f64;
        let q = 0.25f64.exp();
        let cases: [(Draw, f64, f64); 13] = [
            (|rng| rng.lognormal(0.0, 0.5), q.sqrt(), (q - 1.0) * q),
            (|rng| rng.weibull(2.0, 2.0), PI.sqrt(), 4.0 - PI),
            (|rng| rng.pareto(10.0, 9.0), 10.0, 1.25),
            (|rng| rng.triangular(0.0, 1.0, 5.0), 2.0, 21.0 / 18.0),
            (|rng| rng.gamma(3.0, 2.0), 6.0, 12.0),
            (|rng| rng.gamma(0.5, 2.0), 1.0, 2.0),
            (|rng| rng.geometric(0.2) as f64, 4.0, 20.0),
            (|rng| rng.binomial(10, 0.3) as f64, 3.0, 2.1),
            (|rng| rng.binomial(1000, 0.3) as f64, 300.0, 210.0),
            (|rng| rng.poisson(3.0) as f64, 3.0, 3.0),
            (|rng| rng.poisson(70.0) as f64, 70.0, 70.0),
            (|rng| rng.weighted(&[1.0, 0.0, 3.0]) as f64, 1.5, 0.75),
            (
                |rng| {
                    let mut items = [0.0, 1.0, 2.0];
                    rng.shuffle(&mut items);
                    items[0]
                },
                1.0,
                2.0 / 3.0,
            ),
        ];
        const DRAWS: f64 = 100_000.0;
        for (case, (draw, mean, variance)) in (0..).zip(cases) {
            let mut rng = Rng::new(3, case);
            let errors: Vec<f64> = (0..DRAWS as u32).map(|_| draw(&mut rng) - mean).collect();
            let bias = errors.iter().sum::<f64>() / DRAWS;
            let spread = errors.iter().map(|error| error * error).sum::<f64>() / DRAWS;
            assert!(
                bias.abs() < 4.0 * (variance / DRAWS).sqrt(),
                "case {case}: {bias}"
            );
            assert!(
                (spread / variance - 1.0).abs() < 0.05,
                "case {case}: {spread}"
            );
        }
    }
}
