//! What the user says of a table, and the ways to read it: to learn from, or for a trained network.

use ndarray::Array2;
use warpwise_dbn::{Column, Encoding, Names};
use warpwise_input::{Sheet, Table, excerpt};
use warpwise_kernel::{InputError, InputFile, Params};

use super::cells::Source;
use super::encoding::{self, Inputs};
use super::{Examples, Task, target};

/// How to read a table.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    /// The table has no header, so its columns are named by number, from 1.
    pub no_header: bool,
    /// The columns to leave out.
    pub ignore: Vec<String>,
    /// The texts that stand for a missing value. If there are any, an empty cell does too.
    pub missing: Vec<String>,
    /// The columns that hold categories. `auto` stands for all that have text.
    pub categories: Vec<String>,
}

/// A table that was read for a trained network.
pub struct Questions<'a> {
    /// A row for each of the table's, but for those whose answer is missing.
    pub inputs: Array2<f32>,
    source: Source<'a>,
    target: usize,
}

impl Questions<'_> {
    /// The answers as text.
    pub fn labels(&self) -> Result<Vec<&str>, InputError> {
        self.source.labels(self.target)
    }

    /// The answers as numbers.
    pub fn values(&self) -> Result<Vec<f64>, InputError> {
        self.source
            .rows()
            .map(|row| row.number_at(self.target))
            .collect()
    }
}

impl Reading {
    /// Reads the parameters `ignore`, `header`, `missing` and `categories`.
    pub(crate) fn from_params(p: &mut Params) -> Result<Self, InputError> {
        let mut list = |name, help| listed(&p.text(name, "", help));
        Ok(Self {
            ignore: list("ignore", "Columns to leave out, with commas between"),
            missing: list(
                "missing",
                "Texts that stand for a missing value, such as ? or empty",
            ),
            categories: list(
                "categories",
                "Columns that hold categories; auto for all that have text",
            ),
            no_header: p.choice(
                "header",
                &[("yes", false), ("no", true)],
                "Whether the table has a header; without one its columns are 1, 2 and so on",
            )?,
        })
    }

    /// The parameters that give this reading, but for those that have their default.
    pub fn settings(&self) -> impl Iterator<Item = (&'static str, String)> {
        let quoted = |name: &String| format!("\"{}\"", name.replace('"', "\"\""));
        let list = |names: &[String]| Vec::from_iter(names.iter().map(quoted)).join(",");
        let settings = [
            ("ignore", list(&self.ignore)),
            ("missing", list(&self.missing)),
            ("categories", list(&self.categories)),
            ("header", if self.no_header { "no" } else { "" }.to_owned()),
        ];
        settings.into_iter().filter(|(_, value)| !value.is_empty())
    }

    /// Reads a table to learn `target` from every other column.
    pub fn examples(
        &self,
        file: &InputFile,
        target: &str,
        task: Task,
    ) -> Result<Examples, InputError> {
        let (table, width) = self.table(file, &[target])?;
        let target = table.column(target)?;
        let source = Source::new(&file.name, table, self.missing.clone(), Some(target))?;
        let others = (0..source.table.columns().len()).filter(|&at| at != target);
        let mut inputs = encoding::learn(&source, others.collect(), &self.categories, width)?;
        inputs.names.target = source.table.columns()[target].clone();
        target::examples(inputs, &source, target, task)
    }

    /// Reads every column of a table as inputs.
    pub fn inputs(&self, file: &InputFile) -> Result<Inputs, InputError> {
        let (table, width) = self.table(file, &[])?;
        let all = (0..table.columns().len()).collect();
        let source = Source::new(&file.name, table, self.missing.clone(), None)?;
        encoding::learn(&source, all, &self.categories, width)
    }

    /// Says why, if a table has no column `name`.
    pub fn has_column(&self, file: &InputFile, name: &str) -> Result<(), InputError> {
        self.sheet(file, &[name])?.positions(&[name]).map(drop)
    }

    /// The columns that are not ignored and, if there is no header, the number of all columns.
    fn table(
        &self,
        file: &InputFile,
        known: &[&str],
    ) -> Result<(Table, Option<usize>), InputError> {
        let ignore = Vec::from_iter(self.ignore.iter().map(String::as_str));
        let sheet = self.sheet(file, &[known, &ignore].concat())?;
        let sheet = sheet.keeping_empty_rows(!self.missing.is_empty());
        let width = self.no_header.then(|| sheet.names().len());
        Ok((sheet.table_without(&ignore)?, width))
    }

    fn sheet<'a>(&self, file: &'a InputFile, known: &[&str]) -> Result<Sheet<'a>, InputError> {
        if self.no_header {
            return Sheet::without_header(file);
        }
        Sheet::with_header(file, known)?.ok_or_else(|| {
            let fix = match Sheet::without_header(file) {
                Ok(sheet) => format!(
                    ", or give --no-header and name the columns by number, from 1 to {}",
                    sheet.names().len()
                ),
                Err(_) => String::new(),
            };
            InputError::in_file(
                &file.name,
                format!("found no header; start with a line of column names{fix}"),
            )
        })
    }

    /// Reads a table as the one was read that gave `names`, with its answers in `target` if that is
    /// given. Without names of inputs, every other column is one.
    pub fn questions<'a>(
        &self,
        names: Option<&Names>,
        file: &'a InputFile,
        target: Option<&str>,
    ) -> Result<Questions<'a>, InputError> {
        let names = names.filter(|names| !names.inputs.is_empty());
        let plain = |names: &[String]| Encoding {
            columns: Vec::from_iter(names.iter().map(|name| Column {
                name: name.clone(),
                ..Column::default()
            })),
            ..Encoding::default()
        };
        let encoding = match names {
            Some(names) => names
                .encoding
                .clone()
                .unwrap_or_else(|| plain(&names.inputs)),
            None => {
                let sheet = self.sheet(file, target.as_slice())?;
                let answers = sheet.positions(target.as_slice())?;
                let others = (0..)
                    .zip(sheet.names())
                    .filter(|(at, name)| !answers.contains(at) && !name.is_empty());
                plain(&Vec::from_iter(others.map(|(_, name)| name.clone())))
            }
        };
        let mut columns = Vec::from_iter(encoding.columns.iter().map(|column| &*column.name));
        let places = Vec::from_iter(0..columns.len());
        let missing = [&encoding.missing[..], &self.missing].concat();
        let has_gaps = !missing.is_empty();
        let table = if self.no_header || encoding.numbered_columns.is_some() {
            let sheet = Sheet::without_header(file)?.keeping_empty_rows(has_gaps);
            let learned = names.map(|names| &*names.target);
            let numbers = column_numbers(&sheet, &encoding, &self.ignore, learned, target)
                .map_err(|why| InputError::in_file(&file.name, why))?;
            sheet.table(&Vec::from_iter(
                numbers.iter().map(String::as_str).chain(target),
            ))?
        } else {
            columns.extend(target);
            Sheet::with_columns(file, &columns)?
                .keeping_empty_rows(has_gaps)
                .table(&columns)?
        };
        let source = Source::new(&file.name, table, missing, target.map(|_| places.len()))?;
        Ok(Questions {
            inputs: encoding::apply(&source, &places, &encoding)?.rows,
            source,
            target: places.len(),
        })
    }
}

/// The numbers of the columns of `encoding` in a table with no header. It has the columns of the
/// training table, with or without that of the answers, or else just those that give inputs.
/// Columns that are `ignored` may follow.
fn column_numbers(
    sheet: &Sheet,
    encoding: &Encoding,
    ignored: &[String],
    learned_target: Option<&str>,
    target: Option<&str>,
) -> Result<Vec<String>, String> {
    let (width, wanted) = (sheet.names().len(), encoding.columns.len());
    let own = encoding.columns.iter().map(|column| column.name.clone());
    let others = Vec::from_iter(
        sheet
            .names()
            .iter()
            .filter(|name| Some(&***name) != target)
            .cloned(),
    );
    let answers = learned_target.and_then(|name| name.parse::<usize>().ok());
    let only_ignored_follow = |full: usize| {
        let rest = sheet.names().get(full..);
        rest.is_some_and(|rest| rest.iter().all(|name| ignored.contains(name)))
    };
    match (encoding.numbered_columns, answers, target) {
        (Some(full), ..) if only_ignored_follow(full) => Ok(own.collect()),
        (_, _, Some(target)) if others.len() == width => Err(format!(
            "there is no column `{}`; without a header they are numbered from 1 to {width}",
            excerpt(target)
        )),
        _ if others.len() == wanted => Ok(others),
        (Some(full), Some(answers), None) if full == width + 1 => {
            let shift = |number: usize| (number - usize::from(number > answers)).to_string();
            Ok(own.map(|name| name.parse().map_or(name, shift)).collect())
        }
        (Some(full), ..) => Err(format!(
            "it has {width} columns, and the table of training had {full}"
        )),
        (None, ..) => Err(format!(
            "it has {} columns of inputs, and the network takes {wanted}",
            others.len()
        )),
    }
}

/// The names in a list with commas. One that has a comma of its own is in double quotes, as in CSV.
fn listed(names: &str) -> Vec<String> {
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
