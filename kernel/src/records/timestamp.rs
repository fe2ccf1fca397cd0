//! The column `time`: seconds in decimal, exact wherever the tick is a decimal number.

use std::fmt::Write;

use crate::time::Clock;

/// A tick with more digits than this is taken for a fraction, such as a third of a second.
const MOST_EXACT_DIGITS: usize = 12;
/// Below this many ticks, each has an `f64` of its own.
const DISTINCT_TICKS: u64 = 1 << 50;

pub(crate) struct Timestamps {
    clock: Clock,
    /// The tick is `mantissa` times ten to the power of `exponent`.
    mantissa: u128,
    exponent: isize,
    is_decimal: bool,
}

impl Timestamps {
    pub fn new(clock: Clock) -> Self {
        let shortest = format!("{:e}", clock.tick());
        let (digits, exponent) = shortest.split_once('e').expect("a tick is finite");
        let digits = digits.replace('.', "");
        let exponent: isize = exponent.parse().expect("an exponent is whole");
        Self {
            clock,
            mantissa: digits.parse().expect("an `f64` has at most 17 digits"),
            exponent: exponent + 1 - digits.len() as isize,
            is_decimal: digits.len() <= MOST_EXACT_DIGITS,
        }
    }

    pub fn write(&self, ticks: u64, line: &mut String) {
        // Writing to a `String` cannot fail.
        if ticks == 0 || !self.is_decimal && ticks < DISTINCT_TICKS {
            let _ = write!(line, "{}", self.clock.seconds(ticks));
            return;
        }
        let (digits, places) = (
            u128::from(ticks) * self.mantissa,
            self.exponent.unsigned_abs(),
        );
        if self.exponent >= 0 {
            let _ = write!(line, "{digits}{:0<places$}", "");
            return;
        }
        let _ = write!(line, "{digits:00$}", places + 1);
        line.insert(line.len() - places, '.');
        let fraction = line.trim_end_matches('0');
        line.truncate(fraction.trim_end_matches('.').len());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_exact_and_have_no_needless_zeros() {
        for (tick, ticks, expected) in [
            (1e-9, 0, "0"),
            (1e-9, 1, "0.000000001"),
            (1e-9, 10_000_000_000, "10"),
            (1e-9, 1_000_000_000_000_000_001, "1000000000.000000001"),
            (1e-9, u64::MAX, "18446744073.709551615"),
            (0.003, 3, "0.009"),
            (1.0, (1 << 53) + 1, "9007199254740993"),
            (3600.0, 2, "7200"),
            (1.0 / 3.0, 3, "1"),
            (1.0 / 3.0, 1, "0.3333333333333333"),
        ] {
            let mut line = String::from("1.0\n");
            Timestamps::new(Clock::new(tick).unwrap()).write(ticks, &mut line);
            assert_eq!(line, format!("1.0\n{expected}"));
        }
    }
}
