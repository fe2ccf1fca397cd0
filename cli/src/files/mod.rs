//! The files that commands read. Only the client opens a path; daemons get content.

#[cfg(feature = "cluster")]
pub mod plan;
pub mod scenario;

use std::path::Path;

use warpwise_client::Error;
use warpwise_input::{InputFile, read_file};

/// Reads a user's file.
pub fn read_input(path: &Path) -> Result<InputFile, Error> {
    Ok(read_file(path)?)
}
