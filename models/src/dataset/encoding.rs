//! From columns to inputs. A category has an input of its own, and a missing number is filled with
//! the median of its column in training.

use std::collections::BTreeMap;

use ndarray::Array2;
use warpwise_dbn::{Column, Encoding, Names};
use warpwise_input::{date_time, excerpt, is_gap, is_number, listener};
use warpwise_kernel::InputError;

use super::cells::Source;
use super::target::{classifier, holds_measurements, identity};

const MOST_CATEGORIES: usize = 1000;
/// With gaps or categories, a small file can stand for a matrix of any size.
const MOST_INPUTS: usize = 1 << 28;
/// Among the names of columns with categories, this stands for all that have text.
pub(super) const AUTO: &str = "auto";

/// Rows of inputs, and what they were made from.
#[derive(Clone, Debug)]
pub struct Inputs {
    /// A row for each of the table's.
    pub rows: Array2<f32>,
    /// The names of the inputs, and their encoding.
    pub names: Names,
    /// Which inputs are fills, if the table may have missing values.
    pub(super) gaps: Option<Array2<bool>>,
}

impl From<Array2<f32>> for Inputs {
    /// Inputs with no names, such as pixels.
    fn from(rows: Array2<f32>) -> Self {
        Self {
            rows,
            names: Names::default(),
            gaps: None,
        }
    }
}

/// Makes inputs of the columns at `places`, of which those in `categories` hold categories.
pub(super) fn learn(
    source: &Source,
    mut places: Vec<usize>,
    categories: &[String],
    numbered_columns: Option<usize>,
) -> Result<Inputs, InputError> {
    check_size(source, &places, places.len())?;
    let is_auto = |name: &&String| *name == AUTO;
    let named = categories
        .iter()
        .filter(|name| !is_auto(name))
        .map(|name| source.table.column(name));
    let named: Vec<usize> = named.collect::<Result<_, _>>()?;
    places.retain(|&at| {
        let mut cells = source.present(at).map(|row| row.cell_at(at)).peekable();
        let what = match cells.peek().copied() {
            None => "has no values, and is not used",
            Some(_) if named.contains(&at) || !cells.all(|cell| date_time(cell).is_some()) => {
                return true;
            }
            Some(_) => "holds dates, and is not used",
        };
        listener::warn(source.refuse(at, what));
        false
    });
    if places.is_empty() {
        return Err(InputError::in_file(
            source.file,
            "no column is left to learn from",
        ));
    }

    let mut encoding = Encoding {
        numbered_columns,
        missing: source.missing.clone(),
        columns: Vec::new(),
    };
    for &at in &places {
        let is_word = |cell: &str| !is_number(cell) && !is_gap(cell);
        let has_words = source.present(at).any(|row| is_word(row.cell_at(at)));
        let is_text = has_words && !holds_measurements(source, at);
        let mut column = Column {
            name: source.table.columns()[at].clone(),
            ..Column::default()
        };
        if named.contains(&at) || is_text && categories.iter().any(|name| is_auto(&name)) {
            column.categories = categories_of(source, at)?;
        } else if is_text && source.present(at).all(|row| !is_number(row.cell_at(at))) {
            let fix = format!(
                "give --categories {AUTO} if it holds categories, or leave it out with --ignore"
            );
            return Err(source.refuse(at, &format!("has no numbers; {fix}")));
        } else if is_text && let Some(row) = source.present(at).find(|row| is_word(row.cell_at(at)))
        {
            let cell = excerpt(row.cell_at(at));
            let fix =
                format!("correct it, or give --categories {AUTO} if the column holds categories");
            return Err(row.error_at(at, format!("`{cell}` is not a number; {fix}")));
        } else {
            source.check_precision(at, "leave it out with --ignore")?;
            column.fill = (!source.missing.is_empty()).then_some(0.0);
        }
        encoding.columns.push(column);
    }

    let mut inputs = apply(source, &places, &encoding)?;
    if let Some(gaps) = &inputs.gaps {
        refill(&mut encoding, (&mut inputs.rows, gaps), None);
    }
    inputs.names.inputs = encoding.inputs();
    let has_categories = encoding
        .columns
        .iter()
        .any(|column| !column.categories.is_empty());
    let is_needed = has_categories || numbered_columns.is_some() || !encoding.missing.is_empty();
    inputs.names.encoding = is_needed.then_some(encoding);
    Ok(inputs)
}

/// In order of number, and then of name.
fn categories_of(source: &Source, column: usize) -> Result<Vec<String>, InputError> {
    let mut spellings = BTreeMap::new();
    for row in source.present(column) {
        let cell = row.cell_at(column);
        spellings.entry(identity(cell)).or_insert(cell);
        if spellings.len() > MOST_CATEGORIES {
            let what = format!(
                "has over {MOST_CATEGORIES} categories, the limit; leave it out with --ignore"
            );
            return Err(source.refuse(column, &what));
        }
    }
    Ok(spellings.into_values().map(str::to_owned).collect())
}

/// Refuses a table that would make too large a matrix of this `width`.
fn check_size(source: &Source, places: &[usize], width: usize) -> Result<(), InputError> {
    if source.missing.is_empty() {
        for row in source.rows() {
            places
                .iter()
                .try_for_each(|&at| source.text(row, at).map(drop))?;
        }
    }
    // With no empty cell, the file's size bounds its rows times its columns.
    let is_bounded = source.missing.is_empty() && width == places.len();
    let rows = source.rows().count();
    if !is_bounded && rows.saturating_mul(width) > MOST_INPUTS {
        let message =
            format!("{rows} rows of {width} inputs are over the limit of {MOST_INPUTS} numbers");
        return Err(InputError::in_file(source.file, message));
    }
    Ok(())
}

/// Makes inputs of the columns at `places`, which are those of `encoding`.
pub(super) fn apply(
    source: &Source,
    places: &[usize],
    encoding: &Encoding,
) -> Result<Inputs, InputError> {
    let width = encoding.columns.iter().map(Column::width).sum();
    check_size(source, places, width)?;
    let shape = (source.rows().count(), width);
    let mut inputs = Inputs::from(Array2::zeros(shape));
    inputs.gaps = (!source.missing.is_empty()).then(|| Array2::from_elem(shape, false));
    let mut classifiers = Vec::from_iter(
        (encoding.columns.iter()).map(|column| (classifier(&column.categories), true)),
    );
    for (number, row) in source.rows().enumerate() {
        let mut input = 0;
        for ((&at, column), (place_of, may_warn)) in
            places.iter().zip(&encoding.columns).zip(&mut classifiers)
        {
            let cell = row.cell_at(at);
            match (source.is_missing(cell), column.categories.is_empty()) {
                (false, true) => inputs.rows[[number, input]] = source.number(row, at)?,
                (true, true) => {
                    let unfilled = "the value is missing; train with --missing, so that the network has a fill";
                    inputs.rows[[number, input]] =
                        column.fill.ok_or_else(|| row.error_at(at, unfilled))?;
                    inputs
                        .gaps
                        .iter_mut()
                        .for_each(|gaps| gaps[[number, input]] = true);
                }
                (false, false) => match place_of(cell) {
                    Some(place) => inputs.rows[[number, input + place]] = 1.0,
                    None if std::mem::take(may_warn) => {
                        let what = "did not occur in training; it and any other new category count as missing";
                        listener::warn(row.error_at(at, format!("`{}` {what}", excerpt(cell))));
                    }
                    None => {}
                },
                (true, false) => {}
            }
            input += column.width();
        }
    }
    Ok(inputs)
}

/// A matrix of inputs, and which of them are missing.
type Gapped<'a> = (&'a mut Array2<f32>, &'a Array2<bool>);

/// Takes each fill from the rows of `learned`, and puts it in their gaps and in those of `others`.
pub(super) fn refill(encoding: &mut Encoding, learned: Gapped, others: Option<Gapped>) {
    let (mut learned, mut others, mut input) = (learned, others, 0);
    for column in &mut encoding.columns {
        if let Some(fill) = &mut column.fill {
            let cells = learned
                .0
                .column(input)
                .into_iter()
                .zip(learned.1.column(input));
            let present = cells
                .filter(|(_, is_gap)| !**is_gap)
                .map(|(&x, _)| f64::from(x));
            *fill = warpwise_dbn::median(present).unwrap_or(0.0) as f32;
            let put = |(rows, gaps): &mut Gapped| {
                (rows.column_mut(input)).zip_mut_with(&gaps.column(input), |x, &is_gap| {
                    *x = if is_gap { *fill } else { *x };
                });
            };
            put(&mut learned);
            if let Some(others) = &mut others {
                put(others);
            }
        }
        input += column.width();
    }
}
