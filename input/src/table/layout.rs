//! Finds the separator, the header and the first row of a table, from the top of its text.

use std::collections::BTreeSet;

use super::records::{Place, Record, Separator, records};
use crate::number::is_number;
use crate::spelling::fold;

/// How many lines of titles and notes may stand above the header.
const HEADER_SEARCH: usize = 100;
/// How many rows show what the columns hold.
pub(super) const SAMPLE: usize = 50;

/// The top of a table.
#[derive(Debug)]
pub(super) struct Layout {
    pub separator: Separator,
    /// The header, or the first row if there is none.
    pub top: Record,
    pub has_header: bool,
}

impl Layout {
    fn headed(separator: Separator, header: Record) -> Self {
        // Under spaces, the sign before a header such as `# a b` is a cell of its own.
        let is_apart = separator == Separator::Spaces && header.comment_sign.is_some();
        Self {
            separator,
            top: if is_apart {
                header.uncommented()
            } else {
                header
            },
            has_header: true,
        }
    }

    /// Where the rows start.
    pub fn start(&self) -> Place {
        if self.has_header {
            self.top.end
        } else {
            self.top.start
        }
    }

    /// The first record below the top that is no comment.
    fn second(&self, text: &str) -> Option<Record> {
        records(text, self.separator, self.top.end).find(|row| row.comment_sign.is_none())
    }

    /// Under the line that shows the most of `columns`; the first such, if several do.
    pub fn by_names(text: &str, columns: &[&str]) -> Option<Self> {
        let (mut best, mut most) = (None, 0);
        let wanted: Vec<String> = columns.iter().map(|column| fold(column)).collect();
        for separator in Separator::ALL {
            for record in records(text, separator, Place::default()).take(HEADER_SEARCH) {
                let names: BTreeSet<String> = record.cells.iter().map(fold).collect();
                let found = wanted.iter().filter(|name| names.contains(*name)).count();
                if found > most {
                    let layout = Self::headed(separator, record);
                    if !layout.is_prose(text) {
                        (best, most) = (Some(layout), found);
                    }
                }
            }
        }
        best.map(|layout| layout.below_its_copy(text))
    }

    /// A comment may list the columns just above the header itself.
    fn below_its_copy(self, text: &str) -> Self {
        let is_copy = |row: &Record| {
            row.cells
                .iter()
                .map(fold)
                .eq(self.top.cells.iter().map(fold))
        };
        match self.second(text).filter(is_copy) {
            Some(header) => Self::headed(self.separator, header),
            None => self,
        }
    }

    /// Any sentence splits at its spaces, but only a header has a word for each cell below it.
    fn is_prose(&self, text: &str) -> bool {
        let fits = |row: Record| row.width() == self.top.width();
        self.separator == Separator::Spaces && !self.second(text).is_some_and(fits)
    }

    /// Under the line above the first row of numbers, with the separator that finds the most there.
    pub fn above_numbers(text: &str) -> Option<Self> {
        let under = |separator| {
            let (mut above, mut comments) = (None, Vec::new());
            for record in records(text, separator, Place::default()).take(HEADER_SEARCH) {
                let numbers = record.numbers_and_gaps();
                if is_remark(&record) && separator == Separator::Spaces
                    || numbers * 2 < record.width()
                {
                    match record.cells.get(0).starts_with('#') {
                        true => comments.push(Self::headed(separator, record)),
                        false => above = Some(Self::headed(separator, record)),
                    }
                    continue;
                }
                // NumPy writes its header as a comment.
                let fits = |comment: &Self| {
                    comment.top.width() >= record.width() && !comment.is_prose(text)
                };
                let layout = above.or_else(|| comments.into_iter().find(fits));
                let width = layout.as_ref().map_or(numbers, |one| one.top.width());
                let is_prose = layout.as_ref().is_some_and(|one| one.is_prose(text));
                return (!is_prose).then_some((numbers.min(width), layout));
            }
            None
        };
        let found = Separator::ALL.into_iter().rev().filter_map(under);
        found.max_by_key(|(numbers, _)| *numbers)?.1
    }

    /// With the first line that has the usual number of cells for its first row. `None` if the text
    /// has nothing but comments.
    pub fn headless(text: &str) -> Option<Self> {
        let under = |separator| {
            let records = records(text, separator, Place::default());
            let rows = records.filter(|record| !is_remark(record));
            let mut rows: Vec<Record> = rows.take(SAMPLE).collect();
            let alike = |width| rows.iter().filter(|row| row.width() == width).count();
            let width = (rows.iter().map(Record::width)).max_by_key(|&one| (alike(one), one))?;
            let is_usual = alike(width) * 2 >= rows.len();
            let numbers = rows.iter().map(Record::numbers).sum::<usize>();
            let share = numbers as f64 / rows.iter().map(Record::width).sum::<usize>() as f64;
            // Cells such as `Room 1` split at their spaces too, so spaces must find mostly numbers.
            let share = if separator == Separator::Spaces && share <= 0.5 {
                0.0
            } else {
                share
            };
            let ends_in_gaps = |row: &Record| row.fields == width && row.numbers() > 0;
            let first = (rows.iter()).position(|row| row.width() == width || ends_in_gaps(row))?;
            let mut top = rows.swap_remove(first);
            (top.width()..width).for_each(|_| top.cells.push(""));
            let layout = Self {
                separator,
                top,
                has_header: false,
            };
            Some(((width > 1 && is_usual, share), layout))
        };
        // Of equals the last wins, and a comma is likelier to stand within a cell than a tab is.
        let [comma, semicolon, tab, bar, spaces] = Separator::ALL;
        let found = [spaces, comma, bar, semicolon, tab]
            .into_iter()
            .filter_map(under);
        let best = found.max_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        best.map(|(_, layout)| layout)
    }

    /// The same table, with its first row for a header.
    pub fn with_header(self) -> Self {
        Self::headed(self.separator, self.top)
    }

    /// Whether the top line is mostly words, or else numbers its columns in turn.
    pub fn could_be_header(&self) -> bool {
        self.top.numbers() * 2 < self.top.width() || self.numbers_its_columns()
    }

    fn numbers_its_columns(&self) -> bool {
        let numbers: Vec<&str> = self
            .top
            .cells
            .iter()
            .filter(|cell| is_number(cell))
            .collect();
        let count_from = |first: usize| {
            (first..)
                .zip(&numbers)
                .all(|(n, cell)| n.to_string() == *cell)
        };
        numbers.len() > 1 && (count_from(0) || count_from(1))
    }

    /// Whether most cells of the top line are like the others of their columns: numbers among numbers, or
    /// words that occur again.
    pub fn top_looks_like_a_row(&self, text: &str) -> bool {
        let top = &self.top.cells;
        let mut is_alike = vec![false; top.len()];
        let others = records(text, self.separator, Place::default()).take(HEADER_SEARCH + SAMPLE);
        for row in others.filter(|row| row.comment_sign.is_none() && row.cells != *top) {
            for ((is_alike, own), other) in
                is_alike.iter_mut().zip(top.iter()).zip(row.cells.iter())
            {
                *is_alike = *is_alike || own == other || is_number(own) && is_number(other);
            }
        }
        let alike = is_alike.iter().filter(|&&is_alike| is_alike).count();
        alike * 2 > top.len() && !self.numbers_its_columns()
    }
}

/// A spreadsheet puts a comment in quotes if it holds the separator.
fn is_remark(record: &Record) -> bool {
    record.comment_sign.is_some() || record.width() == 1 && record.cells.get(0).starts_with('#')
}
