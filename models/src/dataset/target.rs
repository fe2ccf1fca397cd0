//! The column of answers: whether it holds classes or values, and which labels are one class.

use std::collections::{BTreeMap, BTreeSet};

use warpwise_input::{excerpt, is_gap};
use warpwise_kernel::InputError;

use super::cells::Source;
use super::{Examples, Inputs};

/// A column of whole numbers with more different ones than this is taken for values.
const MOST_NUMBERED_CLASSES: usize = 20;

/// What the target column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Task {
    /// Values if every cell is a number, and some have decimals or over 20 differ. Else classes.
    Auto,
    /// A class in each row.
    Classes,
    /// A number in each row.
    Values,
}

impl Task {
    /// By the names that users write. The first is the default.
    pub const NAMED: [(&str, Self); 3] = [
        ("auto", Self::Auto),
        ("classes", Self::Classes),
        ("values", Self::Values),
    ];
}

/// Gives `inputs` the answers in the column `target` of `source`.
pub(super) fn examples(
    inputs: Inputs,
    source: &Source,
    target: usize,
    task: Task,
) -> Result<Examples, InputError> {
    let labels = source.labels(target)?;
    let numbers: Result<Vec<f32>, _> = source
        .rows()
        .map(|row| source.number(row, target))
        .collect();
    if task != Task::Classes && numbers.is_ok() {
        source.check_precision(target, "set the task to `classes`")?;
    }
    if task == Task::Auto
        && let Some(row) = source.rows().find(|row| is_gap(row.cell_at(target)))
    {
        let label = excerpt(row.cell_at(target));
        let message = format!(
            "`{label}` looks like a missing label; give --missing '{label}' to skip such rows, or \
             set the task to `classes` if it is one"
        );
        return Err(row.error_at(target, message));
    }
    if task == Task::Values || task == Task::Auto && holds_measurements(source, target) {
        return Ok(Examples::valued(inputs, numbers?));
    }
    Examples::classed(inputs, &labels).map_err(|error| error.at(source.file))
}

/// Whether most cells of a column are numbers, of which some have decimals or many differ. One
/// slip in such a column must not turn each of them into a class.
pub(super) fn holds_measurements(source: &Source, column: usize) -> bool {
    let numbers = Vec::from_iter(
        source
            .rows()
            .filter_map(|row| source.number(row, column).ok()),
    );
    let different: BTreeSet<u32> = numbers.iter().map(|x| x.to_bits()).collect();
    numbers.len() * 2 > source.present(column).count()
        && (different.len() > MOST_NUMBERED_CLASSES || numbers.iter().any(|x| x.fract() != 0.0))
}

/// Finds a label among `classes`. `1` and `1.0` are one class.
pub fn classifier(classes: &[String]) -> impl Fn(&str) -> Option<usize> + use<> {
    let places: BTreeMap<_, usize> = classes.iter().map(|name| identity(name)).zip(0..).collect();
    move |label| places.get(&identity(label)).copied()
}

pub(super) fn identity(label: &str) -> Result<i64, String> {
    let whole = label
        .split_once('.')
        .filter(|(_, decimals)| decimals.bytes().all(|digit| digit == b'0'))
        .map_or(label, |(whole, _)| whole);
    whole
        .parse()
        .ok()
        .filter(|number: &i64| number.to_string() == whole)
        .ok_or_else(|| label.to_owned())
}
