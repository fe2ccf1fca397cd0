//! Tables as a network takes them: a matrix of inputs, and a column of classes or values.

mod cells;
mod encoding;
mod examples;
mod reading;
mod score;
mod target;

use warpwise_dbn::Network;
use warpwise_kernel::{InputError, InputFile};

pub use self::encoding::Inputs;
pub use self::examples::{Answers, Examples};
pub use self::reading::{Questions, Reading};
pub use self::score::Score;
pub use self::target::{Task, classifier};

/// Reads a network's file.
pub fn network(file: &InputFile) -> Result<Network, InputError> {
    let is_table = [".csv", ".tsv"]
        .iter()
        .any(|end| file.name.to_lowercase().ends_with(end));
    Network::from_bytes(&file.content).map_err(|error| match is_table {
        true => InputError::in_file(
            &file.name,
            "this is a table, where a network belongs; the network comes first",
        ),
        false => InputError::in_file(&file.name, error),
    })
}

#[cfg(test)]
mod tests;
