//! Tables of named columns. No row is ever dropped or shifted in silence.
//!
//! Time and memory grow with the size of the file, and not with its rows times its columns.
//!
//! A [`Sheet`] knows the layout of a file. It gives [`Rows`] to stream, which a [`Table`] stores.

mod cells;
mod layout;
mod names;
mod records;
mod row;
mod rows;
mod sheet;

use std::collections::BTreeSet;
use std::ops::Range;

pub use self::cells::Cells;
use self::names::Names;
use self::records::Separator;
use self::row::{Columns, Mark};
pub use self::row::{Row, date_time};
pub use self::rows::{Rows, Skipped};
pub use self::sheet::Sheet;
use crate::number::{DecimalMark, Marks};
use crate::{InputError, InputFile};

/// The columns that a model asked for, out of a text file, which may be compressed with gzip.
///
/// Cells may be parted by commas, semicolons, tabs, bars or spaces. Headers match in any order, case
/// and spacing. Other columns, empty rows, `#` comments and titles above the header are passed over,
/// with a warning to the user if they look as if they matter.
///
/// ```
/// # use warpwise_input::{InputFile, Table};
/// let file = InputFile::new("sites.csv", "Our sites\nName;Alt (m)\nSäntis;2501,9\n");
/// let table = Table::read(&file, &["name", "alt_m"])?;
/// let row = table.rows().next().unwrap();
/// assert_eq!((row.text("name")?, row.number("alt_m")?), ("Säntis", 2501.9));
/// # Ok::<(), warpwise_input::InputError>(())
/// ```
#[derive(Debug)]
pub struct Table {
    columns: Columns,
    rows: Vec<StoredRow>,
    cells: Cells,
    decimal_mark: Option<DecimalMark>,
}

#[derive(Debug)]
struct StoredRow {
    line: usize,
    /// Those in the columns that were asked for, in the file's order, as far as its line goes.
    cells: Range<usize>,
}

impl Table {
    /// Reads `columns` from `file`, which must have them all. A file with no header and just that
    /// many columns is read in their order.
    pub fn read(file: &InputFile, columns: &[&str]) -> Result<Self, InputError> {
        Self::collect(Self::stream(file, columns)?)
    }

    /// As [`Self::read`], but gives one row at a time and stores none. Use it for a large file.
    ///
    /// ```
    /// # use warpwise_input::{InputFile, Table};
    /// let file = InputFile::new("roads.txt", "from to km\n1 2.0 4.5\n2 3.0 8\n");
    /// let mut rows = Table::stream(&file, &["from", "to", "km"])?;
    /// let mut roads = Vec::new();
    /// while let Some(row) = rows.next_row()? {
    ///     roads.push((format!("{}-{}", row.id("from")?, row.id("to")?), row.number("km")?));
    /// }
    /// assert_eq!(roads, [("1-2".into(), 4.5), ("2-3".into(), 8.0)]);
    /// # Ok::<(), warpwise_input::InputError>(())
    /// ```
    pub fn stream<'a>(file: &'a InputFile, columns: &[&str]) -> Result<Rows<'a>, InputError> {
        let sheet = Sheet::with_columns(file, columns)?;
        let positions = sheet.positions(columns)?;
        sheet.warn_of_unread(&positions, columns);
        let names = columns.iter().map(|&name| name.to_owned());
        Ok(sheet.rows(names.zip(positions)))
    }

    /// Reads every column that has a name, but for those in `ignore`. `known` are names that help
    /// to find the header.
    pub fn read_all(file: &InputFile, known: &[&str], ignore: &[&str]) -> Result<Self, InputError> {
        let sheet = Sheet::with_header(file, &[known, ignore].concat())?;
        let headless = "found no header; start with a line of column names";
        let sheet = sheet.ok_or_else(|| InputError::in_file(&file.name, headless))?;
        sheet.table_without(ignore)
    }

    fn collect(mut stream: Rows<'_>) -> Result<Self, InputError> {
        let mut columns = stream.columns.clone();
        let kept = Vec::from_iter(BTreeSet::from_iter(columns.slots.iter().copied()));
        for slot in &mut columns.slots {
            *slot = kept.partition_point(|other| other < slot);
        }
        let (mut rows, mut cells, mut marks) = (Vec::new(), Cells::default(), Marks::default());
        while let Some(record) = stream.next_record()? {
            let first = cells.len();
            for &at in kept.iter().take_while(|&&at| at < record.width()) {
                cells.push(record.cells.get(at));
                marks.see(record.cells.get(at));
            }
            rows.push(StoredRow {
                line: record.line(),
                cells: first..cells.len(),
            });
        }
        Ok(Self {
            decimal_mark: marks.decide(columns.separator == Separator::SEMICOLON),
            columns,
            rows,
            cells,
        })
    }

    /// The names of the columns that were read.
    pub fn columns(&self) -> &[String] {
        &self.columns.names
    }

    /// Which of [`Self::columns`] is `name`, in any case and spacing.
    pub fn column(&self, name: &str) -> Result<usize, InputError> {
        let position = Names::new(self.columns()).position(name, &[name]);
        position.map_err(|why| InputError::in_file(&self.columns.file, why))
    }

    /// The rows below the header, in the file's order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        let mark = Mark::Known(self.decimal_mark);
        (self.rows.iter()).map(move |row| {
            Row::new(
                &self.columns,
                &self.cells,
                row.cells.clone(),
                row.line,
                mark,
            )
        })
    }
}

#[cfg(test)]
mod tests;
