//! The rows of a table, one at a time. A line that looks like a row is never skipped in silence.

use std::mem;

use super::records::{Place, Record, Splitter};
use super::row::{Columns, Mark};
use super::sheet::Line;
use super::{Row, Sheet};
use crate::InputError;
use crate::listener::Progress;
use crate::spelling::fold;

/// What spreadsheets call the sums below a table, which would otherwise pass for one more row.
const TOTALS: [&str; 4] = ["total", "totals", "grandtotal", "sum"];

/// The rows of a table as they are read, from [`Table::stream`](super::Table::stream).
#[derive(Debug)]
pub struct Rows<'a> {
    sheet: Sheet<'a>,
    pub(super) columns: Columns,
    splitter: Splitter,
    current: Record,
    /// One row is read ahead, to know which is the last. It has no cells if there is none.
    next: Record,
    given: usize,
    commented: Skipped,
    headers: Skipped,
    progress: Progress<'a>,
}

/// The lines of one kind that were skipped.
#[derive(Debug, Default)]
pub struct Skipped {
    first: Vec<usize>,
    count: usize,
}

impl Skipped {
    /// Notes one more line.
    pub fn add(&mut self, line: usize) {
        const LISTED: usize = 5;
        self.count += 1;
        if self.count <= LISTED {
            self.first.push(line);
        }
    }

    /// Warns that the lines of `file` were skipped, if there are any, and says `why`.
    pub fn warn(&self, file: &str, why: &str) {
        let mut lines: Vec<String> = self.first.iter().map(usize::to_string).collect();
        lines.extend(
            (self.count > lines.len()).then(|| format!("{} more", self.count - lines.len())),
        );
        let lines = match &lines[..] {
            [] => return,
            [line] => format!("line {line}"),
            [first @ .., last] => format!("lines {} and {last}", first.join(", ")),
        };
        crate::listener::warn(InputError::in_file(file, format!("skipped {lines}, {why}")));
    }
}

impl<'a> Rows<'a> {
    pub(super) fn new(sheet: Sheet<'a>, columns: Columns) -> Self {
        let mut rows = Self {
            splitter: Splitter::new(sheet.layout.separator, sheet.layout.start()),
            progress: Progress::new(sheet.file, sheet.text.len()),
            sheet,
            columns,
            current: Record::default(),
            next: Record::default(),
            given: 0,
            commented: Skipped::default(),
            headers: Skipped::default(),
        };
        rows.splitter.keeps_empty_rows = rows.sheet.keeps_empty_rows;
        rows.note_lines_above();
        rows.read_ahead();
        rows
    }

    fn note_lines_above(&mut self) {
        let (sheet, mut titles, mut record) = (&self.sheet, Skipped::default(), Record::default());
        let above = &sheet.text[..sheet.layout.top.start.offset];
        let mut splitter = Splitter::new(sheet.layout.separator, Place::default());
        while splitter.read(above, &mut record) {
            let bare = record.uncommented();
            let is_full =
                bare.width() == sheet.names().len() && (bare.width() > 1 || bare.numbers() > 0);
            // Words after `# ` are more likely the names of the columns than a row.
            let is_prose =
                bare.numbers() == 0 && sheet.text[record.start.offset..].get(1..2) == Some(" ");
            let is_alike = is_full && !is_prose && bare.numbers() == sheet.layout.top.numbers();
            match (record.comment_sign, sheet.has_header()) {
                (Some(_), false) if is_alike => self.commented.add(record.line()),
                (None, has_header) if is_full || !has_header => titles.add(record.line()),
                _ => {}
            }
        }
        titles.warn(sheet.file, "above the start of the table");
    }

    fn read_ahead(&mut self) {
        while self.splitter.read(&self.sheet.text, &mut self.next) {
            self.progress.reach(self.next.end.offset);
            match self.sheet.classify(&self.next) {
                Line::Row => return,
                // It may have taken in rows, so it must be refused.
                _ if self.next.unclosed_quote => return,
                Line::Comment => {}
                Line::CommentedRow => self.commented.add(self.next.line()),
                Line::Header => self.headers.add(self.next.line()),
            }
        }
        self.next.cells.clear();
    }

    /// The next row, or `None` after the last.
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>, InputError> {
        if !self.advance()? {
            return Ok(None);
        }
        let (cells, mark) = (&self.current.cells, Mark::Unread(&self.sheet));
        Ok(Some(Row::new(
            &self.columns,
            cells,
            0..cells.len(),
            self.current.line(),
            mark,
        )))
    }

    /// As [`Self::next_row`], with all of the row's cells.
    pub(super) fn next_record(&mut self) -> Result<Option<&Record>, InputError> {
        Ok(self.advance()?.then_some(&self.current))
    }

    fn advance(&mut self) -> Result<bool, InputError> {
        if self.next.cells.is_empty() {
            return Ok(false);
        }
        mem::swap(&mut self.current, &mut self.next);
        self.read_ahead();
        self.given += 1;
        let row = &self.current;
        self.sheet.check(row)?;
        let is_total =
            |&at: &usize| at < row.width() && TOTALS.contains(&&*fold(row.cells.get(at)));
        if self.next.cells.is_empty() && self.given > 1 && self.columns.slots.iter().any(is_total) {
            let message = "this looks like a row of totals; remove it, or rename it if it is data";
            return Err(InputError::at_line(self.sheet.file, row.line(), message));
        }
        Ok(true)
    }
}

/// The warnings come also when a model gives up early, since they may explain its error.
impl Drop for Rows<'_> {
    fn drop(&mut self) {
        let why = "as a comment; if a row is meant, put its first cell in double quotes";
        self.commented.warn(self.sheet.file, why);
        self.headers
            .warn(self.sheet.file, "as a repeat of the header");
    }
}
