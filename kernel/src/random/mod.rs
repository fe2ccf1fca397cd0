//! One random stream per object, and distributions that give the same bits on every machine.
//!
//! The generator is SplitMix64: eight bytes to save and restore. Transcendental functions come
//! from the `libm` crate, never from the platform.

mod distributions;

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

const GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

/// SplitMix64's output function: a bijection in which every input bit reaches every output bit.
#[inline]
pub(crate) fn mix(mut z: u64) -> u64 {
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

/// A stream of random numbers. An object's own stream is rolled back with its state.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rng(u64);

impl Rng {
    /// Stream number `stream` of those that `seed` gives.
    pub fn new(seed: u64, stream: u64) -> Self {
        Self(mix(mix(seed.wrapping_add(GAMMA)) ^ mix(stream)))
    }

    /// 64 random bits.
    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(GAMMA);
        mix(self.0)
    }

    /// Uniform on `[0, 1)`.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        unit(self.bits())
    }

    /// Uniform on `[low, high)`.
    #[inline]
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.uniform()
    }

    /// Uniform on `0..n`, and 0 if `n` is 0.
    #[inline]
    pub fn below(&mut self, n: u32) -> u32 {
        ((u128::from(self.bits()) * u128::from(n)) >> 64) as u32
    }

    /// True with probability `p`.
    #[inline]
    pub fn chance(&mut self, p: f64) -> bool {
        self.uniform() < p
    }

    /// Exponential with the given mean.
    #[inline]
    pub fn exponential(&mut self, mean: f64) -> f64 {
        let edges = &*ZIGGURAT;
        let mut tail = 0.0;
        loop {
            let bits = self.bits();
            let layer = (bits % LAYERS as u64) as usize;
            let x = unit(bits) * edges[layer];
            if x < edges[layer + 1] {
                return mean * (tail + x);
            }
            if layer == 0 {
                // The distribution has no memory: its tail is itself, shifted.
                tail += TAIL;
            } else if self.under_curve(x, edges[layer], edges[layer + 1]) {
                return mean * (tail + x);
            }
        }
    }

    #[cold]
    fn under_curve(&mut self, x: f64, outer: f64, inner: f64) -> bool {
        self.between(libm::exp(-outer), libm::exp(-inner)) < libm::exp(-x)
    }

    /// Normal with the given mean and standard deviation.
    pub fn normal(&mut self, mean: f64, deviation: f64) -> f64 {
        let radius = self.exponential(2.0).sqrt();
        mean + deviation * radius * libm::cos(std::f64::consts::TAU * self.uniform())
    }
}

#[inline]
fn unit(bits: u64) -> f64 {
    (bits >> 11) as i64 as f64 * (1.0 / (1u64 << 53) as f64)
}

const LAYERS: usize = 256;
/// Where the base layer's tail starts (Marsaglia and Tsang, 2000).
const TAIL: f64 = 7.697_117_470_131_05;

/// The right edges of 256 layers of equal area under `exp(-x)`, from the base up.
static ZIGGURAT: LazyLock<[f64; LAYERS + 1]> = LazyLock::new(|| {
    let area = (TAIL + 1.0) * libm::exp(-TAIL);
    let mut edges = [0.0; LAYERS + 1];
    edges[0] = TAIL + 1.0;
    edges[1] = TAIL;
    for layer in 2..LAYERS {
        let below = edges[layer - 1];
        edges[layer] = -libm::log(area / below + libm::exp(-below));
    }
    edges
});

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_match_the_published_splitmix64_sequence() {
        let mut rng = Rng(1_234_567);
        assert_eq!(rng.bits(), 6_457_827_717_110_365_317);
        assert_eq!(rng.bits(), 3_203_168_211_198_807_973);
    }

    #[test]
    fn exponential_follows_its_survival_function_into_the_tail() {
        const DRAWS: usize = 2_000_000;
        let mut rng = Rng::new(1, 0);
        let draws: Vec<f64> = (0..DRAWS).map(|_| rng.exponential(2.0)).collect();
        for x in [0.02f64, 0.2, 1.0, 2.0, 6.0, 14.0, 18.0] {
            let p = (-x / 2.0).exp();
            let seen = draws.iter().filter(|&&draw| draw > x).count() as f64 / DRAWS as f64;
            let error = (p * (1.0 - p) / DRAWS as f64).sqrt();
            assert!((seen - p).abs() < 4.0 * error, "{x}: {seen} against {p}");
        }
    }

    #[test]
    fn normal_puts_68_percent_within_one_deviation() {
        let mut rng = Rng::new(2, 0);
        let near = (0..100_000).filter(|_| (rng.normal(5.0, 3.0) - 5.0).abs() < 3.0);
        assert!((near.count() as f64 / 1e5 - 0.6827).abs() < 0.006);
    }
}
