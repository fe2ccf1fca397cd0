//! A table whose layout is known, before its columns are chosen and its rows are read.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::OnceLock;

use super::layout::{Layout, SAMPLE};
use super::names::Names;
use super::records::{Place, Record, Separator, Splitter, records};
use super::row::Columns;
use super::{Cells, Rows, Table, date_time};
use crate::number::{DecimalMark, Marks, is_number};
use crate::spelling::{fold, suggest};
use crate::{InputError, InputFile, excerpt, listener};

/// A table's text, with its separator and the names of its columns.
#[derive(Debug)]
pub struct Sheet<'a> {
    pub(super) file: &'a str,
    pub(super) text: Cow<'a, str>,
    pub(super) layout: Layout,
    /// Without a header, the columns are numbered from 1.
    names: Vec<String>,
    decimal_mark: OnceLock<Option<DecimalMark>>,
    pub(super) keeps_empty_rows: bool,
}

/// What a line below the header is.
#[derive(PartialEq)]
pub(super) enum Line {
    Row,
    Comment,
    /// A comment that would be a row without its sign.
    CommentedRow,
    Header,
}

impl<'a> Sheet<'a> {
    fn new(file: &'a InputFile, text: Cow<'a, str>, layout: Layout) -> Result<Self, InputError> {
        let top = &layout.top;
        let names = match layout.has_header {
            true => top.cells.iter().map(str::to_owned).collect(),
            false => (1..=top.width()).map(|number| number.to_string()).collect(),
        };
        let sheet = Self {
            file: &file.name,
            text,
            layout,
            names,
            decimal_mark: OnceLock::new(),
            keeps_empty_rows: false,
        };
        sheet.check(&sheet.layout.top)?;
        Ok(sheet)
    }

    /// The table whose header has `columns`, or which has no header and just that many columns.
    pub fn with_columns(file: &'a InputFile, columns: &[&str]) -> Result<Self, InputError> {
        let text = file.decoded()?;
        if let Some(layout) = Layout::by_names(&text, columns) {
            return Self::new(file, text, layout);
        }
        let listed = excerpt(&columns.join(","));
        let fits =
            |layout: &Layout| layout.top.width() == columns.len() && layout.top.numbers() > 0;
        let Some(layout) = Layout::headless(&text).filter(fits) else {
            let message = format!("found no header with the columns `{listed}`");
            return Err(InputError::in_file(&file.name, message));
        };
        let mut sheet = Self::new(file, text, layout)?;
        sheet.names = columns.iter().map(|&column| column.to_owned()).collect();
        sheet.warn(format!(
            "there is no header, so the columns were read as `{listed}`"
        ));
        Ok(sheet)
    }

    /// The table under a header of any names, of which `known` are expected. `None` if it seems to
    /// have no header.
    pub fn with_header(file: &'a InputFile, known: &[&str]) -> Result<Option<Self>, InputError> {
        let text = file.decoded()?;
        let is_header =
            |layout: &Layout| layout.could_be_header() && !layout.top_looks_like_a_row(&text);
        let first_line = || Layout::headless(&text).map(Layout::with_header);
        let found = (Layout::by_names(&text, known).filter(is_header))
            .or_else(|| Layout::above_numbers(&text).filter(is_header))
            .or_else(|| {
                first_line()
                    .filter(|line| line.top.numbers() == 0)
                    .filter(is_header)
            })
            .or_else(|| {
                // A header may be mostly numbers, such as wavelengths.
                let words = known.iter().copied().filter(|name| !is_number(name));
                Layout::by_names(&text, &Vec::from_iter(words))
            });
        found
            .map(|layout| Self::new(file, text, layout))
            .transpose()
    }

    /// The table as rows alone. [`Self::headed`] takes the first for a header after all.
    pub fn without_header(file: &'a InputFile) -> Result<Self, InputError> {
        let text = file.decoded()?;
        match Layout::headless(&text) {
            Some(layout) => Self::new(file, text, layout),
            None => Err(InputError::in_file(&file.name, "there are no rows")),
        }
    }

    /// The table under a header with all of `columns`, or else [without one](Self::without_header).
    pub fn perhaps_with(file: &'a InputFile, columns: &[&str]) -> Result<Self, InputError> {
        let text = file.decoded()?;
        let has_all = |layout: &Layout| {
            let names = BTreeSet::from_iter(layout.top.cells.iter().map(fold));
            columns.iter().all(|name| names.contains(&fold(name)))
        };
        match (Layout::by_names(&text, columns).filter(has_all)).or_else(|| Layout::headless(&text))
        {
            Some(layout) => Self::new(file, text, layout),
            None => Err(InputError::in_file(&file.name, "there are no rows")),
        }
    }

    /// The same table, with its first row for a header.
    #[must_use]
    pub fn headed(mut self) -> Self {
        if !self.layout.has_header {
            self.layout = self.layout.with_header();
            self.names = self.layout.top.cells.iter().map(str::to_owned).collect();
        }
        self
    }

    /// The same table, in which a line of empty cells is a row if `keeps` says so.
    #[must_use]
    pub fn keeping_empty_rows(mut self, keeps: bool) -> Self {
        self.keeps_empty_rows = keeps;
        self
    }

    /// Whether the columns have their names from a header.
    pub fn has_header(&self) -> bool {
        self.layout.has_header
    }

    /// The names of all columns. One that the header leaves empty has none.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The words of the comment just above the first row, if it has one for each column.
    pub fn names_in_comment(&self) -> Option<Vec<String>> {
        let above = &self.text[..self.layout.top.start.offset];
        let line = above.trim_end().lines().next_back()?;
        let comment = records(line, self.layout.separator, Place::default()).next()?;
        let words = comment.comment_sign.map(|_| comment.uncommented().cells)?;
        (words.len() == self.names.len()).then(|| words.iter().map(str::to_owned).collect())
    }

    /// The cells of the first `count` rows.
    pub fn sample(&self, count: usize) -> Vec<Cells> {
        let rows = records(&self.text, self.layout.separator, self.layout.start());
        let rows = rows.filter(|record| self.classify(record) == Line::Row);
        rows.take(count).map(|row| row.cells).collect()
    }

    /// The place of each of `columns` among [`Self::names`].
    pub fn positions(&self, columns: &[&str]) -> Result<Vec<usize>, InputError> {
        let names = Names::new(&self.names);
        let positions = columns.iter().map(|column| names.position(column, columns));
        (positions.collect::<Result<_, _>>())
            .map_err(|why| InputError::at_line(self.file, self.layout.top.line(), why))
    }

    /// Streams the rows. Each of `columns` is a name for messages and a place among the columns.
    pub fn rows(self, columns: impl IntoIterator<Item = (String, usize)>) -> Rows<'a> {
        let (names, slots) = columns.into_iter().unzip();
        let columns = Columns {
            file: self.file.to_owned(),
            names,
            slots,
            separator: self.layout.separator,
        };
        Rows::new(self, columns)
    }

    /// Reads `columns` into a table, and passes over the others in silence.
    pub fn table(self, columns: &[&str]) -> Result<Table, InputError> {
        let positions = self.positions(columns)?;
        let names = columns.iter().map(|&name| name.to_owned());
        Table::collect(self.rows(names.zip(positions)))
    }

    /// Reads every column that has a name, but for those in `ignore`.
    pub fn table_without(self, ignore: &[&str]) -> Result<Table, InputError> {
        let mut passed = BTreeSet::new();
        for name in ignore {
            passed.extend(self.positions(&[name])?);
        }
        let kept = (self.names.iter().enumerate()).filter(|(at, _)| !passed.contains(at));
        let mut columns: Vec<&str> = kept.map(|(_, name)| &**name).collect();
        columns.retain(|name| !name.is_empty());
        let positions = self.positions(&columns)?;
        let heeded = Vec::from_iter(passed.into_iter().chain(positions.iter().copied()));
        self.warn_of_unread(&heeded, &columns);
        let names: Vec<String> = columns.into_iter().map(str::to_owned).collect();
        Table::collect(self.rows(names.into_iter().zip(positions)))
    }

    /// Warns of the columns besides those at `read` that look as if they matter: they hold dates,
    /// or numbers that are no mere count of the rows, or their name is nearly one of `expected`.
    pub fn warn_of_unread(&self, read: &[usize], expected: &[&str]) {
        const LISTED: usize = 5;
        let (read, rows) = (BTreeSet::from_iter(read), self.sample(SAMPLE));
        let matters = |&at: &usize| {
            let cells = rows
                .iter()
                .filter(|row| at < row.len())
                .map(|row| row.get(at));
            let cells: Vec<&str> = cells.filter(|cell| !cell.is_empty()).collect();
            let counts_from = |first: usize| {
                (first..)
                    .zip(&cells)
                    .all(|(n, cell)| n.to_string() == *cell)
            };
            let is_index = at == 0 && (counts_from(0) || counts_from(1));
            let is_date = |cell: &str| {
                let day = cell.get(..10).map(|day| format!("{day} 00:00:00"));
                day.is_some_and(|day| date_time(&day).is_some())
            };
            let numbers = cells.iter().filter(|cell| is_number(cell) || is_date(cell));
            numbers.count() * 2 > cells.len() && !is_index
                || expected.len() <= SAMPLE
                    && suggest(&self.names[at], expected.iter().copied()).is_some()
        };
        let unread = (0..self.names.len()).filter(|at| !read.contains(at));
        let name = |at: usize| match (&*self.names[at], self.has_header()) {
            ("", _) | (_, false) => (at + 1).to_string(),
            (name, true) => format!("`{}`", excerpt(name)),
        };
        let mut names: Vec<String> = unread.filter(matters).take(LISTED + 1).map(name).collect();
        if names.len() > LISTED {
            names[LISTED] = "others".into();
        }
        let unused = match &names[..] {
            [] => return,
            [name] => format!("column {name} is"),
            [first @ .., last] => format!("columns {} and {last} are", first.join(", ")),
        };
        let expected = excerpt(&expected.join(","));
        self.warn(format!(
            "{unused} not used; the columns that count are `{expected}`"
        ));
    }

    /// Gives the user a warning about this file.
    pub fn warn(&self, message: String) {
        listener::warn(InputError::in_file(self.file, message));
    }

    pub(super) fn classify(&self, record: &Record) -> Line {
        let (top, has_header) = (&self.layout.top, self.layout.has_header);
        match record.comment_sign {
            // Under a header, a row may start with a percentage.
            Some('%') if has_header => Line::Row,
            Some(_) if self.resembles_a_row(&record.uncommented()) => Line::CommentedRow,
            Some(_) => Line::Comment,
            None if has_header && record.cells == top.cells => Line::Header,
            // A spreadsheet puts a comment in quotes if it holds the separator.
            None if record.width() == 1
                && top.width() > 1
                && record.cells.get(0).starts_with('#') =>
            {
                Line::Comment
            }
            None => Line::Row,
        }
    }

    pub(super) fn resembles_a_row(&self, record: &Record) -> bool {
        let (width, numbers) = (self.names.len(), record.numbers());
        match self.layout.separator {
            Separator::Spaces => {
                record.width() == width && (numbers > 0 || self.layout.top.numbers() == 0)
            }
            Separator::Mark(_) => {
                numbers > 0
                    || record.width() > 1 && (record.width()..=record.fields).contains(&width)
            }
        }
    }

    /// Refuses a record whose cells would be lost or shifted.
    pub(super) fn check(&self, record: &Record) -> Result<(), InputError> {
        let (found, width) = (record.width(), self.names.len());
        let message = if record.unclosed_quote {
            "a quotation mark opens here and never closes".to_owned()
        } else if found > width {
            let above = if self.has_header() {
                "a header"
            } else {
                "a first row"
            };
            let separator = self.layout.separator.name();
            format!(
                "{found} cells under {above} of {width}; put quotes around any cell that contains {separator}"
            )
        } else {
            return Ok(());
        };
        Err(InputError::at_line(self.file, record.line(), message))
    }

    /// The decimal mark of the columns at `positions`. The first call reads all their cells.
    pub(super) fn decimal_mark(&self, positions: &[usize]) -> Option<DecimalMark> {
        *self.decimal_mark.get_or_init(|| {
            let (mut marks, mut record) = (Marks::default(), Record::default());
            let mut splitter = Splitter::new(self.layout.separator, self.layout.start());
            let positions = BTreeSet::from_iter(positions.iter().copied());
            while splitter.read(&self.text, &mut record) {
                if self.classify(&record) == Line::Row {
                    let present = positions.range(..record.width());
                    present.for_each(|&at| marks.see(record.cells.get(at)));
                }
            }
            marks.decide(self.layout.separator == Separator::SEMICOLON)
        })
    }
}
