//! Splits text into records, and records into cells.

use std::borrow::Cow;

use csv_core::ReadRecordResult;

use super::Cells;
use crate::number::{is_gap, is_number};

/// What parts the cells of a line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Separator {
    /// One character, with quotes as in CSV.
    Mark(u8),
    /// Any run of spaces and tabs.
    Spaces,
}

impl Separator {
    pub const TAB: Self = Self::Mark(b'\t');
    pub const SEMICOLON: Self = Self::Mark(b';');
    /// Spaces come last, since the cells of any other table may hold them.
    pub const ALL: [Self; 5] = [
        Self::Mark(b','),
        Self::SEMICOLON,
        Self::TAB,
        Self::Mark(b'|'),
        Self::Spaces,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Mark(b',') => "commas",
            Self::SEMICOLON => "semicolons",
            Self::TAB => "tabs",
            Self::Mark(_) => "bars",
            Self::Spaces => "spaces",
        }
    }
}

/// A place between two lines of a text.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    pub offset: usize,
    lines_above: usize,
}

/// One line, or several that quotes join, with at least one cell.
#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    pub start: Place,
    pub end: Place,
    /// Trimmed, and without the empty cells at the end of the line.
    pub cells: Cells,
    /// How many cells there were with those.
    pub fields: usize,
    /// The `#` or `%` that starts the line, outside quotes.
    pub comment_sign: Option<char>,
    pub unclosed_quote: bool,
}

impl Record {
    /// Counted from 1.
    pub fn line(&self) -> usize {
        self.start.lines_above + 1
    }

    pub fn width(&self) -> usize {
        self.cells.len()
    }

    pub fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| is_number(cell)).count()
    }

    /// How many cells hold a number, or a mark such as `NA` in place of one.
    pub fn numbers_and_gaps(&self) -> usize {
        let counts = |cell: &&str| is_number(cell) || is_gap(cell);
        self.cells.iter().filter(counts).count()
    }

    /// The record that its line would be without the sign of a comment.
    pub fn uncommented(&self) -> Self {
        let Some(sign) = self.comment_sign else {
            return self.clone();
        };
        let mut cells = Cells::default();
        cells.push(self.cells.get(0).trim_start_matches(sign).trim_start());
        cells.drop_empty_tail();
        self.cells.iter().skip(1).for_each(|cell| cells.push(cell));
        Self {
            cells,
            comment_sign: None,
            ..*self
        }
    }
}

/// Splits one text into records, and remembers how far it has come.
#[derive(Debug)]
pub(super) struct Splitter {
    separator: Separator,
    place: Place,
    /// Made at the first line with a quotation mark.
    quoted: Option<Box<Quoted>>,
    /// Whether a line such as `,,` or `""` is a record, of one empty cell.
    pub keeps_empty_rows: bool,
}

/// The records of `text` from `place` on.
pub(super) fn records(
    text: &str,
    separator: Separator,
    place: Place,
) -> impl Iterator<Item = Record> {
    let mut splitter = Splitter::new(separator, place);
    std::iter::from_fn(move || {
        let mut record = Record::default();
        splitter.read(text, &mut record).then_some(record)
    })
}

impl Splitter {
    pub fn new(separator: Separator, place: Place) -> Self {
        Self {
            separator,
            place,
            quoted: None,
            keeps_empty_rows: false,
        }
    }

    /// Puts the next record of `text` in `record`, or returns `false` at the end.
    pub fn read(&mut self, text: &str, record: &mut Record) -> bool {
        while self.place.offset < text.len() {
            let rest = &text[self.place.offset..];
            let line_end = |rest: &str| memchr::memchr(b'\n', rest.as_bytes());
            let first = memchr::memchr2(b'\n', b'"', rest.as_bytes());
            let has_quote = first.is_some_and(|at| rest.as_bytes()[at] == b'"');
            let line =
                &rest[..if has_quote { line_end(rest) } else { first }.unwrap_or(rest.len())];
            record.cells.clear();
            (record.comment_sign, record.unclosed_quote) = (comment_sign(line), false);
            let (mut length, mut lines) = (line.len() + 1, 1);
            match self.separator {
                Separator::Spaces => split_at_spaces(line, &mut record.cells),
                Separator::Mark(mark) if has_quote => {
                    // A quotation mark in a comment must not take in the rows below it.
                    let within = if record.comment_sign == Some('#') {
                        line
                    } else {
                        rest
                    };
                    let quoted = self.quoted.get_or_insert_with(|| Quoted::new(mark));
                    length = quoted.split(within, record).max(length);
                    let raw = &rest.as_bytes()[..length.min(rest.len())];
                    lines = memchr::memchr_iter(b'\n', raw).count();
                }
                Separator::Mark(mark) => {
                    for field in line.split(char::from(mark)) {
                        record.cells.push(&trim(field));
                    }
                }
            }
            record.fields = record.width();
            record.cells.drop_empty_tail();
            record.start = self.place;
            self.place.offset = text.len().min(self.place.offset + length);
            self.place.lines_above += lines;
            record.end = self.place;
            if self.keeps_empty_rows && record.cells.is_empty() && (record.fields > 1 || has_quote)
            {
                record.cells.push("");
            }
            if !record.cells.is_empty() {
                return true;
            }
        }
        false
    }
}

fn comment_sign(line: &str) -> Option<char> {
    /// What a spreadsheet writes in a cell that it cannot compute.
    const ERRORS: [&str; 7] = ["N/A", "DIV/0!", "VALUE!", "REF!", "NAME?", "NUM!", "NULL!"];
    let line = line.trim_start_matches(' ');
    match line.as_bytes().first()? {
        b'#' if !ERRORS.iter().any(|error| line[1..].starts_with(error)) => Some('#'),
        b'%' => Some('%'),
        _ => None,
    }
}

/// A cell in double quotes may hold spaces.
fn split_at_spaces(line: &str, cells: &mut Cells) {
    let is_space = |byte: u8| byte == b' ' || byte == b'\t';
    let mut rest = line;
    while let Some(start) = rest.bytes().position(|byte| !is_space(byte)) {
        rest = &rest[start..];
        let cell;
        (cell, rest) = match rest.strip_prefix('"').and_then(|rest| rest.split_once('"')) {
            Some(parts) if parts.1.bytes().next().is_none_or(is_space) => parts,
            _ => rest.split_at(rest.bytes().position(is_space).unwrap_or(rest.len())),
        };
        cells.push(&trim(cell));
    }
}

/// Splits the records that have quotation marks, and keeps its buffers between them.
#[derive(Debug)]
struct Quoted {
    reader: csv_core::Reader,
    fields: Vec<u8>,
    ends: Vec<usize>,
}

impl Quoted {
    fn new(mark: u8) -> Box<Self> {
        Box::new(Self {
            reader: csv_core::ReaderBuilder::new().delimiter(mark).build(),
            fields: vec![0; 256],
            ends: vec![0; 16],
        })
    }

    /// Fills `record` from the start of `text`, and returns how many bytes that took.
    fn split(&mut self, text: &str, record: &mut Record) -> usize {
        self.reader.reset();
        let (mut taken, mut written, mut count) = (0, 0, 0);
        let mut is_open = false;
        // A line end after the text closes the record, unless it lies within quotes.
        let mut last_pieces = [&b"\n"[..], b""].into_iter();
        let mut input = text.as_bytes();
        loop {
            let (fields, ends) = (&mut self.fields[written..], &mut self.ends[count..]);
            let (result, read, wrote, ended) = self.reader.read_record(input, fields, ends);
            (input, taken) = (&input[read..], taken + read);
            (written, count) = (written + wrote, count + ended);
            match result {
                ReadRecordResult::OutputFull => self.fields.resize(2 * self.fields.len(), 0),
                ReadRecordResult::OutputEndsFull => self.ends.resize(2 * self.ends.len(), 0),
                ReadRecordResult::InputEmpty => {
                    input = last_pieces.next().unwrap_or_default();
                    is_open = input.is_empty();
                }
                ReadRecordResult::Record | ReadRecordResult::End => break,
            }
        }
        let mut start = 0;
        for &end in &self.ends[..count] {
            let field = String::from_utf8_lossy(&self.fields[start..end]);
            record.cells.push(&trim(&field));
            start = end;
        }
        let raw = text[..taken.min(text.len())].trim_end_matches('\n');
        // The next quotation mark, rows below, may have closed one that was left open.
        record.unclosed_quote =
            raw.contains('\n') && (is_open || raw.matches('"').count() % 2 == 1);
        taken
    }
}

fn trim(field: &str) -> Cow<'_, str> {
    if field.bytes().all(|byte| byte.is_ascii_graphic()) {
        return field.into();
    }
    let cell = field.trim_matches(|c: char| c.is_whitespace() || "\u{feff}\u{200b}".contains(c));
    let spaced = |cell: &'_ str| cell.replace('\u{a0}', " ");
    // After a space, as in `a, "b"`, the reader leaves the quotes in place.
    match cell.strip_prefix('"').and_then(|c| c.strip_suffix('"')) {
        Some(inner) if field.starts_with(' ') => spaced(inner).replace("\"\"", "\"").into(),
        _ if cell.contains('\u{a0}') => spaced(cell).into(),
        _ => cell.into(),
    }
}
