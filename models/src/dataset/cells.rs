//! The cells of a table as a network's numbers, with the texts that mark missing ones.

use warpwise_input::{Row, Skipped, Table, excerpt, is_gap};
use warpwise_kernel::InputError;

/// What stands for the empty cell among the marks of missing values.
const EMPTY: &str = "empty";

/// A table, of which the rows without an answer are left out.
pub(super) struct Source<'a> {
    pub file: &'a str,
    pub table: Table,
    /// The marks of missing values.
    pub missing: Vec<String>,
    target: Option<usize>,
}

impl<'a> Source<'a> {
    pub fn new(
        file: &'a str,
        table: Table,
        missing: Vec<String>,
        target: Option<usize>,
    ) -> Result<Self, InputError> {
        let source = Self {
            file,
            table,
            missing,
            target,
        };
        let mut unanswered = Skipped::default();
        for row in source.table.rows() {
            if source.table.columns().len() > 1 {
                row.check_separator()?;
            }
            if source.lacks_answer(row) {
                unanswered.add(row.line());
            }
        }
        unanswered.warn(file, "where the answer is missing");
        if source.rows().next().is_none() {
            return Err(InputError::in_file(
                file,
                "there are no rows below the header",
            ));
        }
        Ok(source)
    }

    fn lacks_answer(&self, row: Row) -> bool {
        self.target
            .is_some_and(|target| self.is_missing(row.cell_at(target)))
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.table.rows().filter(|&row| !self.lacks_answer(row))
    }

    pub fn is_missing(&self, cell: &str) -> bool {
        let is_same_number = |mark: &str| mark.parse::<f64>().is_ok_and(|x| cell.parse() == Ok(x));
        let marks_it = |mark: &String| {
            cell.is_empty() || mark == cell && mark != EMPTY || is_same_number(mark)
        };
        self.missing.iter().any(marks_it)
    }

    /// The rows in which `column` has a value.
    pub fn present(&self, column: usize) -> impl Iterator<Item = Row<'_>> {
        self.rows()
            .filter(move |row| !self.is_missing(row.cell_at(column)))
    }

    /// The text in a cell that is not missing.
    pub fn text<'r>(&self, row: Row<'r>, column: usize) -> Result<&'r str, InputError> {
        match row.cell_at(column) {
            "" => {
                let fix =
                    format!("fill it in, remove the row, or give --missing {EMPTY} in training");
                Err(row.error_at(column, format!("the cell is empty; {fix}")))
            }
            text => Ok(text),
        }
    }

    pub fn labels(&self, column: usize) -> Result<Vec<&str>, InputError> {
        self.rows().map(|row| self.text(row, column)).collect()
    }

    /// The number in a cell that is not missing.
    pub fn number(&self, row: Row, column: usize) -> Result<f32, InputError> {
        let cell = self.text(row, column)?;
        match row.number_at(column) {
            Ok(value) if value.abs() <= 1e30 => Ok(value as f32),
            Ok(value) => Err(row.error_at(column, format!("{value:e} is beyond the limit of 1e30"))),
            Err(_) if is_gap(cell) => Err(row.error_at(
                column,
                format!("`{cell}` is not a number; if it marks a missing value, give --missing '{cell}' in training"),
            )),
            Err(error) => Err(error),
        }
    }

    /// Refuses a column whose whole range would be a few steps of a 32-bit float, as a timestamp's is.
    pub fn check_precision(&self, column: usize, otherwise: &str) -> Result<(), InputError> {
        let mut cells = self
            .present(column)
            .filter_map(|row| row.number_at(column).ok());
        let first = cells.next().unwrap_or(0.0);
        let (fine, mut varies) = (first.abs() * 32.0 * f64::from(f32::EPSILON), false);
        if cells
            .inspect(|&x| varies |= x != first)
            .all(|x| (x - first).abs() < fine)
            && varies
        {
            return Err(self.refuse(
                column,
                &format!("varies too little for its size to survive 32-bit arithmetic; subtract {first} from it, or {otherwise}"),
            ));
        }
        Ok(())
    }

    /// An error about a whole column.
    pub fn refuse(&self, column: usize, what: &str) -> InputError {
        let name = excerpt(&self.table.columns()[column]);
        InputError::in_file(self.file, format!("column `{name}` {what}"))
    }
}
