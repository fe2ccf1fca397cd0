//! One row's cells as text, numbers and ids, with errors that say where they stand.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fmt::Display;
use std::ops::{Range, RangeInclusive};
use std::time::UNIX_EPOCH;

use super::records::{Place, Separator, records};
use super::{Cells, Sheet};
use crate::id::{self, Spelling};
use crate::number::{self, DecimalMark, NumberError};
use crate::{InputError, excerpt};

/// The columns that were asked for.
#[derive(Clone, Debug)]
pub(super) struct Columns {
    pub file: String,
    pub names: Vec<String>,
    /// For each of `names`, which of a row's cells it is.
    pub slots: Vec<usize>,
    pub separator: Separator,
}

/// The decimal mark of a row's table.
#[derive(Clone, Copy, Debug)]
pub(super) enum Mark<'a> {
    Known(Option<DecimalMark>),
    /// It is looked for only once a number could be read in two ways.
    Unread(&'a Sheet<'a>),
}

/// One row of a [`Table`](super::Table). Its errors name the file, the line and the column.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    columns: &'a Columns,
    cells: &'a Cells,
    /// The row has this many of `cells`, from `first`: as far as its line goes.
    first: usize,
    width: usize,
    line: usize,
    mark: Mark<'a>,
}

impl<'a> Row<'a> {
    pub(super) fn new(
        columns: &'a Columns,
        cells: &'a Cells,
        own: Range<usize>,
        line: usize,
        mark: Mark<'a>,
    ) -> Self {
        Self {
            columns,
            cells,
            first: own.start,
            width: own.len(),
            line,
            mark,
        }
    }

    /// The line of the file on which the row starts, counted from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// The text in `column`, which must not be empty.
    pub fn text(&self, column: &str) -> Result<&'a str, InputError> {
        self.text_at(self.index(column)?)
    }

    fn index(&self, column: &str) -> Result<usize, InputError> {
        let position = self.columns.names.iter().position(|name| name == column);
        position.ok_or_else(|| self.error(column, "this column was not given to `Table::read`"))
    }

    /// The text in the column at `index`, which may be empty.
    #[doc(hidden)]
    pub fn cell_at(&self, index: usize) -> &'a str {
        match self.columns.slots[index] {
            slot if slot < self.width => self.cells.get(self.first + slot),
            _ => "",
        }
    }

    /// Like [`Self::text`], for the column at `index` in [`Table::columns`](super::Table::columns).
    pub fn text_at(&self, index: usize) -> Result<&'a str, InputError> {
        match self.cell_at(index) {
            "" => Err(self.cell_error(index, "the cell is empty; fill it in or remove the row")),
            text => Ok(text),
        }
    }

    /// The id in `column`, such as a name or a serial number. A whole number is spelled as one even
    /// if a spreadsheet, pandas or R has made `7.0` or `1e+05` of it. Any other text stays as it is.
    pub fn id(&self, column: &str) -> Result<Cow<'a, str>, InputError> {
        self.id_at(self.index(column)?)
    }

    /// Like [`Self::id`], for the column at `index` in [`Table::columns`](super::Table::columns).
    #[doc(hidden)]
    pub fn id_at(&self, index: usize) -> Result<Cow<'a, str>, InputError> {
        let cell = self.text_at(index)?;
        match id::spelling(cell, || self.decimal_mark()) {
            Spelling::Kept => Ok(cell.into()),
            Spelling::Whole(digits) => Ok(digits),
            Spelling::Rounded => {
                let fix = "has lost its last digits; save the ids as text";
                Err(self.error_at(index, format!("the id `{}` {fix}", excerpt(cell))))
            }
        }
    }

    /// The finite number in `column`.
    pub fn number(&self, column: &str) -> Result<f64, InputError> {
        self.number_at(self.index(column)?)
    }

    /// Like [`Self::number`], for the column at `index` in [`Table::columns`](super::Table::columns).
    pub fn number_at(&self, index: usize) -> Result<f64, InputError> {
        let cell = self.text_at(index)?;
        number::parse(cell, || self.decimal_mark()).map_err(|error| {
            let cause = match error {
                NumberError::Malformed => "is not a number; write digits only, such as 12.5",
                NumberError::NotFinite => "is not a finite number",
                NumberError::Ambiguous => {
                    "is ambiguous, as its mark may set off thousands or decimals; \
                     remove the mark if thousands, or add a 0 at the end if decimals"
                }
            };
            self.cell_error(index, format!("`{}` {cause}", excerpt(cell)))
        })
    }

    /// The number in `column`, which must lie in `range`.
    pub fn number_in(&self, column: &str, range: RangeInclusive<f64>) -> Result<f64, InputError> {
        let value = self.number(column)?;
        if range.contains(&value) {
            return Ok(value);
        }
        let (least, most) = range.into_inner();
        let message = format!("{value} is out of range; give a number from {least} to {most}");
        Err(self.error(column, message))
    }

    /// An error of the model's own about the cell in `column`.
    pub fn error(&self, column: &str, message: impl Display) -> InputError {
        InputError::at_cell(&self.columns.file, self.line, column, message)
    }

    /// Like [`Self::error`], for the column at `index` in [`Table::columns`](super::Table::columns).
    #[doc(hidden)]
    pub fn error_at(&self, index: usize, message: impl Display) -> InputError {
        self.error(&self.columns.names[index], message)
    }

    /// Says why the row is all in one cell, if another separator is the cause.
    #[doc(hidden)]
    pub fn check_separator(&self) -> Result<(), InputError> {
        if self.width != 1 {
            return Ok(());
        }
        let wanted = BTreeSet::from_iter(&self.columns.slots).len().max(2);
        let (line, own) = (self.cells.get(self.first), self.columns.separator);
        let parts_it = |&other: &Separator| {
            let first = records(line, other, Place::default()).next();
            other != own && first.is_some_and(|record| record.width() >= wanted)
        };
        let Some(other) = Separator::ALL.into_iter().find(parts_it) else {
            return Ok(());
        };
        let (line, other, own) = (excerpt(line), other.name(), own.name());
        let message = format!(
            "`{line}` has {other} between its cells, but the top of the table has {own}; use one separator throughout"
        );
        Err(InputError::at_line(&self.columns.file, self.line, message))
    }

    fn cell_error(&self, index: usize, message: impl Display) -> InputError {
        (self.check_separator().err()).unwrap_or_else(|| self.error_at(index, message))
    }

    fn decimal_mark(&self) -> Option<DecimalMark> {
        match self.mark {
            Mark::Known(mark) => mark,
            Mark::Unread(sheet) => sheet.decimal_mark(&self.columns.slots),
        }
    }
}

/// The seconds since 1970 at a time such as `2020-03-09 10:14:33`, taken as UTC.
pub fn date_time(cell: &str) -> Option<f64> {
    let time = humantime::parse_rfc3339_weak(cell).ok()?;
    Some(time.duration_since(UNIX_EPOCH).ok()?.as_secs_f64())
}
