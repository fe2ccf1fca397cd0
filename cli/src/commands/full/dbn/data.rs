//! Tables and IDX files, gzipped or not, told apart by their content.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use ndarray::Array2;
use warpwise_dbn::{Network, is_idx, read_idx};
use warpwise_kernel::InputFile;
use warpwise_models::dataset::{Examples, Reading, Task};

use super::failed;
use crate::commands::full::table_flags::Learned;
use crate::files::read_input;
use crate::{Error, values};

/// Where the right answers are.
#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub struct Key {
    /// The table's column of answers
    #[arg(long, value_name = "COLUMN")]
    pub target: Option<String>,

    /// A file of classes, one for each row: IDX, or text with one to a line
    #[arg(long, value_name = "FILE")]
    pub labels: Option<PathBuf>,
}

/// What to learn from.
#[derive(clap::Args)]
pub struct Source {
    /// A table or an IDX file; gzipped or not
    data: PathBuf,

    #[command(flatten)]
    key: Key,

    #[command(flatten)]
    table: Learned,

    /// Whether the target holds classes or values [default: values if they are numbers with
    /// decimals or over 20 different ones]
    #[arg(long, value_name = "classes|values", value_parser = |text: &str| values::named(text, &Task::NAMED))]
    #[arg(conflicts_with = "labels")]
    task: Option<Task>,
}

impl Source {
    pub fn paths(&self) -> Vec<&Path> {
        let paths = self.key.labels.iter().chain([&self.data]);
        paths.map(PathBuf::as_path).collect()
    }

    /// The examples. Those of an IDX file have no names for their inputs.
    pub fn examples(&self) -> Result<Examples, Error> {
        let file = read(&self.data)?;
        let reading = self.table.reading();
        let Some(path) = &self.key.labels else {
            let target = self.key.target.as_deref().unwrap_or_default();
            let task = self.task.unwrap_or(Task::Auto);
            return Ok(reading.examples(table(&file)?, target, task)?);
        };
        let mut inputs = match is_idx(&file.content) && reading.settings().next().is_none() {
            true => idx(&file)?.into(),
            false => reading.inputs(table(&file)?)?,
        };
        inputs.names.target = "label".into();
        let labels = labels(path, inputs.rows.nrows())?;
        let labels: Vec<&str> = labels.iter().map(String::as_str).collect();
        Ok(Examples::classed(inputs, &labels).map_err(|error| error.at(path.display()))?)
    }
}

/// Reads a file, and unpacks it if it is gzipped.
pub fn read(path: &Path) -> Result<InputFile, Error> {
    let mut file = read_input(path)?;
    if let Cow::Owned(unpacked) = file.unpacked()? {
        file.content = unpacked;
    }
    Ok(file)
}

/// The file, unless it is an IDX file.
pub fn table(file: &InputFile) -> Result<&InputFile, Error> {
    if is_idx(&file.content) {
        let fix = "an IDX file has no columns to name; give its classes with --labels";
        return Err(Error::Input(fix.into()).at(&file.name));
    }
    Ok(file)
}

fn idx(file: &InputFile) -> Result<Array2<f32>, Error> {
    read_idx(&file.content).map_err(|error| failed(error).at(&file.name))
}

pub fn inputs_for(
    network: &Network,
    file: &InputFile,
    reading: &Reading,
) -> Result<Array2<f32>, Error> {
    match is_idx(&file.content) {
        true => idx(file),
        false => Ok(reading.questions(network.names(), file, None)?.inputs),
    }
}

/// One label for each of `rows`. A text file may have a line more, which is then its header.
pub fn labels(path: &Path, rows: usize) -> Result<Vec<String>, Error> {
    let file = read(path).map_err(|error| error.at("--labels"))?;
    let refuse = |why| Error::Input(why).at(&file.name);
    let labels = if is_idx(&file.content) {
        let items = idx(&file)?;
        if let numbers @ 2.. = items.ncols() {
            let why = format!("each item has {numbers} numbers, so these are not labels");
            return Err(refuse(why));
        }
        items.iter().map(f32::to_string).collect()
    } else {
        text_labels(&file.text()?, rows).map_err(refuse)?
    };
    let count = labels.len();
    if count != rows {
        let why = format!("it has {count} labels, and the data has {rows} rows");
        return Err(refuse(why));
    }
    Ok(labels)
}

fn text_labels(text: &str, rows: usize) -> Result<Vec<String>, String> {
    let label = |line: &str| line.trim().trim_matches('"').to_owned();
    let mut lines: Vec<_> = text.trim_end().lines().map(label).collect();
    if let Some(line) = lines.iter().position(String::is_empty) {
        return Err(format!("line {} is empty; give each row a label", line + 1));
    }
    if lines.len() > 1 && lines.iter().all(|line| line.contains([',', ';', '\t'])) {
        return Err("this looks like a table; give a file with one label to a line".into());
    }
    let is_number = |label: &String| label.parse::<f64>().is_ok();
    let has_header = lines.split_first().is_some_and(|(first, rest)| {
        let heads_numbers = !is_number(first) && !rest.is_empty() && rest.iter().all(is_number);
        heads_numbers || (rest.len() == rows && !rest.contains(first))
    });
    Ok(lines.split_off(has_header.into()))
}
