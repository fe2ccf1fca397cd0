//! Tables with a limit on their length, refused before the time is spent to store them.

use warpwise_input::{InputError, InputFile, Table, listener};

/// Reads `columns` from a file of at most `most_rows` rows.
pub fn table(file: &InputFile, columns: &[&str], most_rows: usize) -> Result<Table, InputError> {
    let count = || {
        let mut rows = Table::stream(file, columns)?;
        for _ in 0..most_rows {
            if rows.next_row()?.is_none() {
                break;
            }
        }
        rows.next_row().map(|row| row.map(|row| row.line()))
    };
    // The warnings come with the table.
    if let Ok(Some(line)) = listener::collect(count).0 {
        let message = format!("this passes the limit of {most_rows} rows");
        return Err(InputError::at_line(&file.name, line, message));
    }
    Table::read(file, columns)
}
