//! Users' files. It reads text, tables ([`Table`]) and TOML ([`document`]), and replaces an
//! output file only with whole content ([`Destination`]).
//!
//! A file gives the same result however an editor or a spreadsheet saved it. Where it could mean
//! two things, the error names the place, the cause and the fix.

mod cell;
mod destination;
mod disk;
pub mod document;
pub mod durable;
mod gzip;
mod id;
pub mod listener;
pub mod lock;
mod number;
pub mod print;
mod spelling;
mod spool;
mod table;
mod text;

use std::{
    fmt::Display,
    path::{Path, PathBuf},
};

use serde::Serialize;

pub use cell::csv_cell;
pub use destination::{Destination, WriteError};
pub use disk::read_file;
pub use number::{is_gap, is_number};
pub use print::significant;
pub use spelling::{fold, suggest};
pub use spool::{Blob, Spool};
pub use table::{Cells, Row, Rows, Sheet, Skipped, Table, date_time};

/// A user's file, carried as content so that no daemon has to open a path.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct InputFile {
    /// What messages call the file. It is never opened.
    pub name: String,
    /// The bytes as they were on disk.
    pub content: Vec<u8>,
}

impl InputFile {
    /// A file called `name` that holds `content`.
    pub fn new(name: impl Into<String>, content: impl Into<Vec<u8>>) -> Self {
        Self {
            name: name.into(),
            content: content.into(),
        }
    }
}

/// Something wrong with what a user wrote: what it is and, if known, where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct InputError {
    message: String,
    wanted: Option<Box<(String, String)>>,
}

impl InputError {
    /// An error that says `message` and nothing else.
    pub fn new(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            wanted: None,
        }
    }

    /// The scenario lacks the file at `path`, which belongs among its files under `key`.
    #[doc(hidden)]
    pub fn wanting(key: String, path: String) -> Self {
        let message =
            format!("parameter `{key}` names {path}: put its content among the scenario's files");
        Self {
            message,
            wanted: Some(Box::new((key, path))),
        }
    }

    /// The key and the path of a file that another input file names, if its lack is the error.
    /// Whoever made the scenario can add the file and try again.
    #[doc(hidden)]
    pub fn wanted_file(&self) -> Option<(&str, &str)> {
        self.wanted.as_deref().map(|(key, path)| (&**key, &**path))
    }

    /// The same error, led by where it arose.
    #[must_use]
    pub fn at(mut self, place: impl Display) -> Self {
        self.message = format!("{place}: {}", self.message);
        self
    }

    /// An error about a `name` that is not among the `known` ones of `what`, with the likeliest.
    pub fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        const LISTED: usize = 40;
        let known: Vec<&str> = known.into_iter().collect();
        let hint = suggest(name, known.iter().copied())
            .map(|near| format!("did you mean `{near}`? "))
            .unwrap_or_default();
        let choices = match known.len() {
            0 => "There are none".to_owned(),
            1..=LISTED => format!("Choose from: {}", known.join(", ")),
            _ => format!("Choose from: {}, ...", known[..LISTED].join(", ")),
        };
        Self::new(format!(
            "unknown {what} `{}`: {hint}{choices}",
            excerpt(name)
        ))
    }

    /// An error about a file as a whole.
    pub fn in_file(file: &str, message: impl Display) -> Self {
        Self::new(format!("{file}: {message}"))
    }

    /// An error about one line of a file, counted from 1.
    pub fn at_line(file: &str, line: usize, message: impl Display) -> Self {
        Self::new(format!("{file}, line {line}: {message}"))
    }

    /// An error about one cell of a table.
    #[doc(hidden)]
    pub fn at_cell(file: &str, line: usize, column: &str, message: impl Display) -> Self {
        let column = excerpt(column);
        Self::new(format!("{file}, line {line}, column `{column}`: {message}"))
    }
}

/// A `path` that the file called `name` gives, taken from that file's own folder.
pub fn beside(name: &Path, path: &str) -> PathBuf {
    // A file written on Windows should run anywhere.
    let folder = name.parent().unwrap_or(Path::new(""));
    folder.join(path.replace('\\', "/"))
}

/// The start of a user's text, short enough and tame enough to quote in a message.
pub fn excerpt(text: &str) -> String {
    const LONGEST: usize = 60;
    let mut start = print::printable(&String::from_iter(text.chars().take(LONGEST)));
    if text.chars().nth(LONGEST).is_some() {
        start.push_str("...");
    }
    start
}

/// A hash of this crate's source.
#[doc(hidden)]
pub const STAMP: &str = env!("WARPWISE_STAMP");
