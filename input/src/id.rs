//! Ids that are whole numbers, after a program has taken them for measurements.
//!
//! pandas writes `7.0` in a column that has a gap, R writes `1e+05`, and NumPy writes
//! `7.000000000000000000e+00`. The digits are moved as text, so that a long id loses none.

use std::borrow::Cow;

use crate::number::DecimalMark;

/// A spreadsheet rounds an id of this many digits to a few of them and an exponent.
const ROUNDED_FROM: usize = 12;

/// What to make of an id.
#[derive(Debug, PartialEq)]
pub(crate) enum Spelling<'a> {
    /// It is as its author wrote it.
    Kept,
    /// It stands for these digits.
    Whole(Cow<'a, str>),
    /// Its last digits are gone, so it may stand for several ids.
    Rounded,
}

/// How to spell the id in `cell`. `mark` gives the decimal mark of its table.
pub(crate) fn spelling(cell: &str, mark: impl FnOnce() -> Option<DecimalMark>) -> Spelling<'_> {
    let Some(magnitude) = cell.strip_prefix('-') else {
        return unsigned_spelling(cell, mark);
    };
    match unsigned_spelling(magnitude, mark) {
        Spelling::Whole(digits) => Spelling::Whole(format!("-{digits}").into()),
        other => other,
    }
}

fn unsigned_spelling(cell: &str, mark: impl FnOnce() -> Option<DecimalMark>) -> Spelling<'_> {
    let (whole, rest) = split_digits(cell);
    if whole.is_empty() || rest.is_empty() || whole.len() > 1 && whole.starts_with('0') {
        return Spelling::Kept;
    }
    let (own_mark, (fraction, exponent)) = match rest.split_at_checked(1) {
        Some((".", rest)) => (DecimalMark::Point, split_digits(rest)),
        Some((",", rest)) => (DecimalMark::Comma, split_digits(rest)),
        _ => (DecimalMark::Point, ("", rest)),
    };
    let significant = fraction.trim_end_matches('0');
    if exponent.is_empty() {
        // `1.000` may be a thousand.
        let is_in_doubt = fraction.len() == 3 && whole.len() <= 3 && whole != "0";
        let is_whole = !fraction.is_empty() && significant.is_empty();
        return match is_whole && (!is_in_doubt || mark() == Some(own_mark)) {
            true => Spelling::Whole(whole.into()),
            false => Spelling::Kept,
        };
    }
    // Without the sign, `12e3` is as likely to be a hexadecimal name.
    let shift = (exponent.strip_prefix(['e', 'E'])).and_then(|rest| rest.strip_prefix('+'));
    let shift = shift.filter(|digits| digits.len() == 2 && whole.len() == 1);
    match shift.and_then(|digits| digits.parse::<usize>().ok()) {
        Some(shift) if shift < significant.len() => Spelling::Kept,
        Some(shift) if shift + 1 >= ROUNDED_FROM && (2..shift).contains(&fraction.len()) => {
            Spelling::Rounded
        }
        Some(shift) => Spelling::Whole(format!("{whole}{significant:0<shift$}").into()),
        None => Spelling::Kept,
    }
}

fn split_digits(text: &str) -> (&str, &str) {
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    text.split_at(digits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_whole_number_is_spelled_as_one() {
        for (cell, digits) in [
            ("2.0", "2"),
            ("2,00", "2"),
            ("-2.0", "-2"),
            ("0.000", "0"),
            ("1e+05", "100000"),
            ("1.2E+07", "12000000"),
            ("4.030000000000000000e+02", "403"),
            ("0.000000000000000000e+00", "0"),
            ("12345678901234567890.0", "12345678901234567890"),
        ] {
            assert_eq!(
                spelling(cell, || None),
                Spelling::Whole(digits.into()),
                "{cell}"
            );
        }
    }

    #[test]
    fn any_other_id_is_kept() {
        for cell in [
            "7", "007", "07.0", "1.10", "12e3", "1.", "1.0.0", "1.5e+00", "a1.0", "1é", "1.000",
        ] {
            assert_eq!(spelling(cell, || None), Spelling::Kept, "{cell}");
        }
    }

    #[test]
    fn the_table_decides_whether_three_zeros_are_decimals() {
        let read = |mark| spelling("1.000", || Some(mark));
        assert_eq!(read(DecimalMark::Point), Spelling::Whole("1".into()));
        assert_eq!(read(DecimalMark::Comma), Spelling::Kept);
    }

    #[test]
    fn an_id_that_a_spreadsheet_rounded_is_noticed() {
        assert_eq!(spelling("1.23457E+11", || None), Spelling::Rounded);
    }
}
