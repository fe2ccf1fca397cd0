//! Tables as a network takes them: a matrix of inputs, and a column of classes or values.

mod cells;
mod encoding;
mod examples;
mod reading;
mod score;
mod target;

use ndarray::Array2;
use warpwise_dbn::{Names, Network};
use warpwise_kernel::{InputError, InputFile};

pub use self::encoding::Inputs;
pub use self::examples::{Answers, Examples};
pub use self::reading::{Questions, Reading};
pub use self::score::Score;
pub use self::target::{Task, classifier};

/// Reads every column of a table but those in `ignore`: their names, and their numbers.
pub fn unlabelled(
    file: &InputFile,
    ignore: &[&str],
) -> Result<(Vec<String>, Array2<f32>), InputError> {
    let ignore = ignore.iter().map(|&name| name.to_owned()).collect();
    let inputs = Reading {
        ignore,
        ..Reading::default()
    }
    .inputs(file)?;
    Ok((inputs.names.inputs, inputs.rows))
}

/// Says why, if a table has no column `name`.
pub fn has_column(file: &InputFile, name: &str) -> Result<(), InputError> {
    Reading::default().has_column(file, name)
}

/// Reads `columns` from a table that has them in any order.
pub fn named(file: &InputFile, columns: &[String]) -> Result<Array2<f32>, InputError> {
    let mut names = Names::default();
    names.inputs = columns.to_vec();
    Ok(Reading::default()
        .questions(Some(&names), file, None)?
        .inputs)
}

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
