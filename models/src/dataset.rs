//! Tables as a network takes them: a matrix of inputs, and a column of classes or values.

use std::collections::{BTreeMap, BTreeSet};

use ndarray::{Array2, Axis};
use warpwise_dbn::{Names, Network, Targets};
use warpwise_input::{Row, Table};
use warpwise_kernel::{InputError, InputFile, Rng};

/// A column of whole numbers with more different ones than this is taken for values.
const MOST_NUMBERED_CLASSES: usize = 20;
const MOST_CLASSES: usize = 1000;
/// How other programs write a cell that they have no value for.
const GAPS: [&str; 6] = ["?", "na", "n/a", "#n/a", "nan", "null"];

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

/// The right answer for each row.
#[derive(Clone, Debug, PartialEq)]
pub enum Answers {
    /// Places among the names of the classes.
    Classes(Vec<usize>),
    /// Numbers.
    Values(Vec<f32>),
}

/// Rows of inputs with their answers.
#[derive(Clone, Debug)]
pub struct Examples {
    /// A row for each example.
    pub inputs: Array2<f32>,
    /// An answer for each example.
    pub answers: Answers,
    /// What the table calls the columns and classes.
    pub names: Names,
}

impl Examples {
    /// Reads a table to learn `target` from every other column but those in `ignore`.
    pub fn read(
        file: &InputFile,
        target: &str,
        ignore: &[&str],
        task: Task,
    ) -> Result<Self, InputError> {
        let table = Table::read_all(file, &[target], ignore)?;
        let target = table.column(target)?;
        let (columns, inputs) = all_but(&table, file, Some(target))?;
        let cells: Vec<&str> = table
            .rows()
            .map(|row| row.text_at(target))
            .collect::<Result<_, _>>()?;
        let numbers: Result<Vec<f32>, _> = table
            .rows()
            .map(|row| number(row, &table, target))
            .collect();

        if task != Task::Classes && numbers.is_ok() {
            check_precision(&table, file, target, "set the task to `classes`")?;
        }

        let mut names = Names::default();
        (names.inputs, names.target) = (columns, table.columns()[target].clone());
        let are_values = |numbers: &Vec<f32>| {
            let different: BTreeSet<u32> = numbers.iter().map(|x| x.to_bits()).collect();
            different.len() > MOST_NUMBERED_CLASSES || numbers.iter().any(|x| x.fract() != 0.0)
        };
        if task == Task::Values || (task == Task::Auto && numbers.as_ref().is_ok_and(are_values)) {
            let answers = Answers::Values(numbers?);
            return Ok(Self {
                inputs,
                answers,
                names,
            });
        }
        // One slip in a column of measurements must not turn each of them into a class.
        let readable: Vec<f32> = table
            .rows()
            .filter_map(|row| number(row, &table, target).ok())
            .collect();
        if task == Task::Auto && readable.len() * 2 > cells.len() && are_values(&readable) {
            numbers?;
        }
        let is_gap =
            |(_, cell): &(Row, &&str)| GAPS.iter().any(|gap| cell.eq_ignore_ascii_case(gap));
        if task == Task::Auto
            && let Some((row, cell)) = table.rows().zip(&cells).find(is_gap)
        {
            let fix = "remove the row, or set the task to `classes` if it is one";
            return Err(row.error(
                &names.target,
                format!("`{cell}` looks like a missing label; {fix}"),
            ));
        }
        Self::classed(inputs, &cells, names).map_err(|error| error.at(&file.name))
    }

    /// Examples whose classes are spelled by `labels`. Numbered classes go in order of number, and
    /// others in order of name.
    pub fn classed(
        inputs: Array2<f32>,
        labels: &[&str],
        mut names: Names,
    ) -> Result<Self, InputError> {
        let mut spellings = BTreeMap::new();
        for &label in labels {
            spellings.entry(identity(label)).or_insert(label);
        }
        let target = &names.target;
        match spellings.len() {
            2..=MOST_CLASSES => {}
            ..2 => {
                return Err(InputError::new(format!(
                    "`{target}` has a single class, so there is nothing to tell apart; add rows of another"
                )));
            }
            many => {
                return Err(InputError::new(format!(
                    "`{target}` has {many} classes, over the limit of {MOST_CLASSES}; is it the right column?"
                )));
            }
        }
        names.classes = spellings.into_values().map(str::to_owned).collect();
        let class = classifier(&names.classes);
        let answers = Answers::Classes(labels.iter().filter_map(|label| class(label)).collect());
        Ok(Self {
            inputs,
            answers,
            names,
        })
    }

    /// The answers, as training takes them.
    pub fn targets(&self) -> Result<Targets, warpwise_dbn::Error> {
        match &self.answers {
            Answers::Classes(labels) => Targets::from_labels(labels, self.names.classes.len()),
            Answers::Values(values) => {
                Targets::from_values(Array2::from_shape_fn((values.len(), 1), |(row, _)| {
                    Some(values[row])
                }))
            }
        }
    }

    /// Deals the rows into `folds` at random, each class evenly. Returns those outside fold number
    /// `fold`, counted from 0, and those in it.
    pub fn split(&self, folds: usize, fold: usize, rng: &mut Rng) -> (Self, Self) {
        let mut order: Vec<usize> = (0..self.inputs.nrows()).collect();
        rng.shuffle(&mut order);
        if let Answers::Classes(labels) = &self.answers {
            order.sort_by_key(|&row| labels[row]);
        }
        let pick = |inside: bool| {
            let places = (0..order.len()).filter(|place| (place % folds == fold) == inside);
            let mut rows: Vec<usize> = places.map(|place| order[place]).collect();
            rows.sort_unstable();
            self.select(&rows)
        };
        (pick(false), pick(true))
    }

    fn select(&self, rows: &[usize]) -> Self {
        Self {
            inputs: self.inputs.select(Axis(0), rows),
            answers: match &self.answers {
                Answers::Classes(all) => {
                    Answers::Classes(rows.iter().map(|&row| all[row]).collect())
                }
                Answers::Values(all) => Answers::Values(rows.iter().map(|&row| all[row]).collect()),
            },
            names: self.names.clone(),
        }
    }

    /// How well `network` gives these answers.
    pub fn score(&self, network: &Network) -> Result<Score, warpwise_dbn::Error> {
        let prediction = network.predict(self.inputs.view())?;
        let total = match &self.answers {
            Answers::Classes(labels) => labels
                .iter()
                .zip(prediction.labels())
                .filter(|(a, b)| *a == b)
                .count() as f64,
            Answers::Values(values) => (values.iter().zip(&prediction.values))
                .map(|(a, b)| f64::from(a - b).powi(2))
                .sum(),
        };
        Ok(Score {
            of_classes: matches!(self.answers, Answers::Classes(_)),
            total,
            rows: self.inputs.nrows(),
        })
    }
}

/// How well some rows were predicted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Score {
    of_classes: bool,
    /// Right answers, or squared errors.
    total: f64,
    rows: usize,
}

impl Score {
    /// `accuracy` for classes and `rmse` for values.
    pub fn name(&self) -> &'static str {
        if self.of_classes { "accuracy" } else { "rmse" }
    }

    /// The share of right classes, or the root mean square error of values.
    pub fn value(&self) -> f64 {
        let mean = self.total / self.rows as f64;
        if self.of_classes { mean } else { mean.sqrt() }
    }

    /// The score over the rows of both.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self {
            total: self.total + other.total,
            rows: self.rows + other.rows,
            ..self
        }
    }
}

/// Finds a label among `classes`. `1` and `1.0` are one class.
pub fn classifier(classes: &[String]) -> impl Fn(&str) -> Option<usize> + use<> {
    let places: BTreeMap<_, usize> = classes.iter().map(|name| identity(name)).zip(0..).collect();
    move |label| places.get(&identity(label)).copied()
}

fn identity(label: &str) -> Result<i64, String> {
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

/// Reads every column of a table but those in `ignore`: their names, and their numbers.
pub fn unlabelled(
    file: &InputFile,
    ignore: &[&str],
) -> Result<(Vec<String>, Array2<f32>), InputError> {
    all_but(&Table::read_all(file, &[], ignore)?, file, None)
}

/// Says why, if a table has no column `name`.
pub fn has_column(file: &InputFile, name: &str) -> Result<(), InputError> {
    Table::read_all(file, &[], &[name]).map(drop)
}

/// Reads `columns` from a table that has them in any order.
pub fn named(file: &InputFile, columns: &[String]) -> Result<Array2<f32>, InputError> {
    let table = Table::read(
        file,
        &columns.iter().map(String::as_str).collect::<Vec<_>>(),
    )?;
    let all: Vec<usize> = (0..columns.len()).collect();
    check_filled(&table, &all)?;
    matrix(&table, file, &all)
}

/// Reads the inputs of `network` from a table: by name if it knows them, and else in order.
pub fn inputs_for(
    network: &Network,
    file: &InputFile,
    ignore: &[&str],
) -> Result<Array2<f32>, InputError> {
    match network.names().filter(|names| !names.inputs.is_empty()) {
        Some(names) => named(file, &names.inputs),
        None => Ok(unlabelled(file, ignore)?.1),
    }
}

fn all_but(
    table: &Table,
    file: &InputFile,
    target: Option<usize>,
) -> Result<(Vec<String>, Array2<f32>), InputError> {
    let kept = (0..table.columns().len()).filter(|index| Some(*index) != target);
    let kept: Vec<usize> = kept.collect();
    if kept.is_empty() {
        return Err(InputError::in_file(
            &file.name,
            "no column is left to learn from",
        ));
    }
    check_filled(table, &kept)?;
    let is_text = |&&index: &&usize| {
        table.rows().len() > 0 && table.rows().all(|row| row.number_at(index).is_err())
    };
    if let Some(&index) = kept.iter().find(is_text) {
        let name = &table.columns()[index];
        let message = format!(
            "column `{name}` has no numbers; leave it out with --ignore, or give each of its words a column of 0 and 1"
        );
        return Err(InputError::in_file(&file.name, message));
    }
    kept.iter()
        .try_for_each(|&index| check_precision(table, file, index, "leave it out with --ignore"))?;
    let names = kept
        .iter()
        .map(|&index| table.columns()[index].clone())
        .collect();
    Ok((names, matrix(table, file, &kept)?))
}

/// The names in a list with commas. One that has a comma of its own is in double quotes, as in CSV.
pub(crate) fn listed(names: &str) -> Vec<String> {
    let mut reader = csv::ReaderBuilder::new();
    let reader = reader
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All);
    let lines: Vec<_> = reader
        .from_reader(names.as_bytes())
        .into_records()
        .flatten()
        .collect();
    let names = lines.iter().flatten().filter(|name| !name.is_empty());
    names.map(str::to_owned).collect()
}

/// Refuses an empty cell. Only after this does the file's size bound its rows times its columns.
fn check_filled(table: &Table, columns: &[usize]) -> Result<(), InputError> {
    for row in table.rows() {
        for &column in columns {
            row.text_at(column)?;
        }
    }
    Ok(())
}

/// Refuses a column whose whole range would be a few steps of a 32-bit float, as a timestamp's is.
fn check_precision(
    table: &Table,
    file: &InputFile,
    column: usize,
    otherwise: &str,
) -> Result<(), InputError> {
    let mut cells = table.rows().filter_map(|row| row.number_at(column).ok());
    let first = cells.next().unwrap_or(0.0);
    let (fine, mut varies) = (first.abs() * 32.0 * f64::from(f32::EPSILON), false);
    if cells
        .inspect(|&x| varies |= x != first)
        .all(|x| (x - first).abs() < fine)
        && varies
    {
        let name = &table.columns()[column];
        let message = format!(
            "column `{name}` varies too little for its size to survive 32-bit arithmetic; subtract {first} from it, or {otherwise}"
        );
        return Err(InputError::in_file(&file.name, message));
    }
    Ok(())
}

fn matrix(table: &Table, file: &InputFile, columns: &[usize]) -> Result<Array2<f32>, InputError> {
    if table.rows().len() == 0 {
        return Err(InputError::in_file(
            &file.name,
            "there are no rows below the header",
        ));
    }
    let mut matrix = Array2::zeros((table.rows().len(), columns.len()));
    for (mut cells, row) in matrix.rows_mut().into_iter().zip(table.rows()) {
        for (cell, &column) in cells.iter_mut().zip(columns) {
            *cell = number(row, table, column)?;
        }
    }
    Ok(matrix)
}

fn number(row: Row<'_>, table: &Table, column: usize) -> Result<f32, InputError> {
    match row.number_at(column)? {
        value if value.abs() <= 1e30 => Ok(value as f32),
        value => Err(row.error(
            &table.columns()[column],
            format!("{value:e} is beyond the limit of 1e30"),
        )),
    }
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
mod tests {
    use super::*;

    #[test]
    fn short_rows_under_a_wide_header_are_refused_before_the_matrix_is_made() {
        // The matrix would take 160 GB.
        const SIDE: usize = 200_000;
        let header = Vec::from_iter((0..SIDE).map(|column| format!("c{column}")));
        let text = format!("{}\n{}", header.join(","), "7,8\n".repeat(SIDE));
        let file = InputFile::new("t.csv", text);
        for read in [
            named(&file, &header),
            unlabelled(&file, &[]).map(|all| all.1),
        ] {
            let message = read.unwrap_err().to_string();
            assert!(message.contains("line 2, column `c2`: the cell is empty"));
        }
    }
}
