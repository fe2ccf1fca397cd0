//! Numbers as spreadsheets write them, with either decimal mark and with grouped digits.
//!
//! `1,500` and `1.500` each have two readings. The other numbers in the same table decide; if they
//! do not, the cell is refused.

/// Marks that only ever group digits.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum DecimalMark {
    Point,
    Comma,
}

#[derive(Debug, PartialEq)]
pub(super) enum NumberError {
    Malformed,
    NotFinite,
    Ambiguous,
}

/// What the cells of a table show of its decimal mark.
#[derive(Default)]
pub(super) struct Marks {
    /// Whether some cell can be read only with this mark.
    point: bool,
    comma: bool,
    /// Whether any number has a comma in it.
    any_comma: bool,
}

impl Marks {
    pub(super) fn see(&mut self, cell: &str) {
        // A cell with no mark shows nothing, and one with a single point shows at most that.
        let marks = cell
            .bytes()
            .filter(|byte| matches!(byte, b'.' | b','))
            .count();
        if marks == 0 || marks == 1 && self.point && !cell.contains(',') {
            return;
        }
        let (point, comma) = (DecimalMark::Point.read(cell), DecimalMark::Comma.read(cell));
        self.point |= point.is_some() && comma.is_none();
        self.comma |= comma.is_some() && point.is_none();
        self.any_comma |= comma.is_some() && cell.contains(',');
    }

    /// The mark that the cells are written with. `None` if they disagree or leave it in doubt.
    pub(super) fn decide(&self, has_semicolons: bool) -> Option<DecimalMark> {
        match (self.point, self.comma) {
            (true, false) => Some(DecimalMark::Point),
            (false, true) => Some(DecimalMark::Comma),
            // Semicolons come from locales in which `1.500` may well be fifteen hundred.
            (false, false) if !has_semicolons && !self.any_comma => Some(DecimalMark::Point),
            _ => None,
        }
    }
}

impl DecimalMark {
    fn read(self, cell: &str) -> Option<f64> {
        let (decimal, group) = match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        };
        // Most cells are plain, and a table of them may have millions.
        let is_plain = |byte: u8| byte.is_ascii_digit() || (byte == b'.' && self == Self::Point);
        if cell.strip_prefix('-').unwrap_or(cell).bytes().all(is_plain) {
            return cell.parse().ok();
        }
        let (sign, unsigned) = match cell.strip_prefix(['-', '−']) {
            Some(rest) => ("-", rest),
            None => ("+", cell.strip_prefix('+').unwrap_or(cell)),
        };
        let (whole, fraction) = match unsigned.split_once(decimal) {
            Some((whole, fraction)) => (whole, format!(".{fraction}")),
            None => (unsigned, String::new()),
        };
        let groups: Vec<&str> = whole
            .split(|c| c == group || SPACERS.contains(&c))
            .collect();
        if let [first, rest @ ..] = &groups[..]
            && !rest.is_empty()
        {
            let thousands = (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && rest.iter().all(|group| group.len() == 3)
                && groups.concat().bytes().all(|byte| byte.is_ascii_digit());
            if !thousands {
                return None;
            }
        }
        format!("{sign}{}{fraction}", groups.concat()).parse().ok()
    }
}

/// Whether `cell` is a finite number under either mark.
pub fn is_number(cell: &str) -> bool {
    parse(cell, || Some(DecimalMark::Point)).is_ok()
}

/// The finite number in `cell`. `mark` gives what the rest of its table uses, and is called only if
/// the cell has two readings.
pub(super) fn parse(
    cell: &str,
    mark: impl FnOnce() -> Option<DecimalMark>,
) -> Result<f64, NumberError> {
    let point = DecimalMark::Point.read(cell);
    // Both readings of a cell differ only if its last mark has three digits after it.
    let may_differ = matches!(cell.as_bytes(), [.., b'.' | b',', _, _, _]);
    let comma = (point.is_none() || may_differ).then(|| DecimalMark::Comma.read(cell));
    let value = match (point, comma.flatten()) {
        (Some(point), Some(comma)) if point.is_finite() && point != comma => match mark() {
            Some(DecimalMark::Point) => point,
            Some(DecimalMark::Comma) => comma,
            None => return Err(NumberError::Ambiguous),
        },
        (Some(value), _) | (None, Some(value)) => value,
        (None, None) => return Err(NumberError::Malformed),
    };
    if value.is_finite() {
        Ok(value)
    } else {
        Err(NumberError::NotFinite)
    }
}

/// Whether `cell` is what other programs write where they have no value.
pub fn is_gap(cell: &str) -> bool {
    const GAPS: [&str; 6] = ["?", "na", "n/a", "#n/a", "nan", "null"];
    GAPS.iter().any(|gap| cell.eq_ignore_ascii_case(gap))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_with_one_reading_needs_no_context() {
        for (cell, value) in [
            ("-47.25", -47.25),
            ("−47,25", -47.25),
            ("0,125", 0.125),
            ("+1.5E+03", 1500.0),
            ("1,5e3", 1500.0),
            ("1.234,5", 1234.5),
            ("1,234,567", 1_234_567.0),
            ("150 000", 150_000.0),
            ("150'000.5", 150_000.5),
        ] {
            assert_eq!(parse(cell, || None), Ok(value), "{cell}");
        }
    }

    #[test]
    fn the_table_decides_between_two_readings() {
        let beside = |cells: &[&str]| {
            let mut marks = Marks::default();
            cells.iter().for_each(|cell| marks.see(cell));
            parse("1,500", || marks.decide(true))
        };
        assert_eq!(beside(&["47,25"]), Ok(1.5));
        assert_eq!(beside(&["47.25"]), Ok(1500.0));
        assert_eq!(beside(&["47"]), Err(NumberError::Ambiguous));
        assert_eq!(beside(&["47.25", "8,5"]), Err(NumberError::Ambiguous));
    }

    #[test]
    fn other_text_is_refused() {
        for cell in ["12 km", "1,2,3", "--1", "-+1", "4 7", "-", "."] {
            assert_eq!(parse(cell, || None), Err(NumberError::Malformed), "{cell}");
        }
        for cell in ["NaN", "-inf", "1e999"] {
            assert_eq!(parse(cell, || None), Err(NumberError::NotFinite), "{cell}");
        }
    }
}
