//! Lets each byte of a run's records through once, though a resumed run repeats some.

/// A place in a run's records, which are the same bytes in every attempt.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tape {
    position: u64,
    passed: u64,
}

impl Tape {
    /// With the first `bytes` already through.
    pub fn after(bytes: u64) -> Self {
        Self {
            position: bytes,
            passed: bytes,
        }
    }

    /// How far the present attempt has come.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// How many bytes have gone through.
    pub fn passed(&self) -> u64 {
        self.passed
    }

    /// A new attempt begins at `position`.
    pub fn rewind(&mut self, position: u64) {
        self.position = position;
    }

    /// Takes the attempt's next bytes, and returns those that no earlier one gave.
    pub fn fresh<'a>(&mut self, bytes: &'a [u8]) -> &'a [u8] {
        let repeated = self.passed.saturating_sub(self.position);
        self.position += bytes.len() as u64;
        self.passed = self.passed.max(self.position);
        &bytes[repeated.min(bytes.len() as u64) as usize..]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_pass_once_however_the_attempts_cut_them() {
        let mut tape = Tape::default();
        assert_eq!(tape.fresh(b"abcde"), b"abcde");
        tape.rewind(1);
        assert_eq!(tape.fresh(b"bc"), b"");
        tape.rewind(3);
        assert_eq!(tape.fresh(b"defg"), b"fg");
        assert_eq!(tape.fresh(b"h"), b"h");
    }
}
