//! Tables for results, and notes on stderr.

use std::fmt::{self, Display};
use std::io::{self, Write};

use serde_json::{Value, json};

pub use warpwise_input::print::{four_digits, printable, timestamp};
use warpwise_input::{print::abridged, significant};
use warpwise_kernel::{Layout, Share};

/// The most bytes of one message on stderr, or of one field of a JSON log line.
pub const LONGEST_NOTE: usize = 4000;

/// Writes a line to stderr.
pub fn note(message: impl Display) {
    let message = abridged(&message.to_string(), LONGEST_NOTE).into_owned();
    // There is nowhere to report that stderr is closed.
    let _ = io::stderr().write_all(format!("{message}\n").as_bytes());
}

/// Rows of cells in aligned columns.
#[derive(Debug, Default)]
pub struct Columns {
    rows: Vec<Vec<String>>,
}

impl Columns {
    pub fn with_header(header: &[&str]) -> Self {
        let mut columns = Self::default();
        columns.row(header);
        columns
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl Display>) {
        let cells = cells.into_iter().map(|cell| printable(&cell.to_string()));
        self.rows.push(cells.collect());
    }

    /// A row of cells of several types.
    pub fn cells(&mut self, cells: &[&dyn Display]) {
        self.row(cells);
    }

    /// A row that begins with its name.
    pub fn named_row(&mut self, name: &str, cells: impl IntoIterator<Item = impl Display>) {
        let cells = cells.into_iter().map(|cell| cell.to_string());
        self.row([name.to_owned()].into_iter().chain(cells));
    }

    /// A row of a name and its value.
    pub fn field(&mut self, name: &str, value: impl Display) {
        self.cells(&[&name, &value]);
    }

    /// A row for each value in a JSON object, the nested ones under dotted names.
    pub fn fields(&mut self, prefix: &str, value: &Value) {
        match value {
            Value::Object(object) => {
                for (name, value) in object {
                    self.fields(format!("{prefix}.{name}").trim_start_matches('.'), value);
                }
            }
            Value::Null => {}
            Value::String(text) => self.field(prefix, text),
            Value::Array(items) if items.len() > 8 => {
                self.field(prefix, format!("{} values (see --json)", items.len()));
            }
            Value::Number(number)
                if let Some(real) = number.as_f64().filter(|x| x.fract() != 0.0) =>
            {
                // Six digits, with an exponent where JSON would have one.
                self.field(prefix, json!(significant(real, 6)));
            }
            other => self.field(prefix, other),
        }
    }
}

impl Display for Columns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut widths = vec![0; self.rows.iter().map(Vec::len).max().unwrap_or(0)];
        for row in &self.rows {
            for (width, cell) in widths.iter_mut().zip(row) {
                *width = cell.chars().count().clamp(*width, 200);
            }
        }
        for row in &self.rows {
            let padded = row.iter().zip(&widths);
            let line: String = padded.map(|(cell, w)| format!("{cell:w$}  ")).collect();
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

/// Such as `2x4 (workers x threads), block`.
pub fn layout(layout: &Layout) -> String {
    let (workers, threads, placement) = (layout.workers, layout.threads, &layout.placement);
    if layout.is_uniform() {
        return format!("{workers}x{threads} (workers x threads), {placement}");
    }
    let share = |share: Share| match share.speed {
        Share::FULL_SPEED => share.threads.to_string(),
        _ => format!("{} at speed {}", share.threads, share.relative_speed()),
    };
    let shares = Vec::from_iter(layout.shares().map(share)).join(", ");
    format!("{shares} (threads of each worker), {placement}")
}
