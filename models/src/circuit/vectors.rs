//! Input vectors from a file: lines of 0s and 1s, or a table with the inputs' names as its header.

use std::collections::{HashMap, HashSet};

use warpwise_input::{InputError, InputFile, Row, fold};

use super::bench::without_comment;
use super::fault::{Fault, quoted};
use crate::bounded;

const MOST_COLUMNS: usize = 4096;
const MOST_CELLS: usize = 20_000_000;
/// As far down as a table's header may stand.
const HEADER_SEARCH: usize = 100;

/// At least one vector, each with a value for every input.
pub struct Vectors {
    width: usize,
    bits: Vec<bool>,
}

impl Vectors {
    pub fn read(file: &InputFile, inputs: &[&str]) -> Result<Self, InputError> {
        let refuse = |message| Err(InputError::in_file(&file.name, message));
        if inputs.is_empty() {
            return refuse("the circuit has no inputs; leave out `vectors`");
        }
        let text = file.text()?;
        let bits = match has_header(&text, inputs) {
            true => from_table(file, &text, inputs)?,
            false => from_lines(&text, inputs).map_err(|fault| fault.in_file(file))?,
        };
        if bits.is_empty() {
            return refuse("there are no vectors; write one on each line");
        }
        let width = inputs.len();
        Ok(Self { width, bits })
    }

    pub fn count(&self) -> u64 {
        (self.bits.len() / self.width) as u64
    }

    pub fn value(&self, cycle: u64, input: usize) -> bool {
        self.bits[cycle as usize * self.width + input]
    }
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | ';' | '|' | '"')
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(is_separator).filter(|word| !word.is_empty())
}

/// Whether a line near the top names an input. The ISCAS-85 inputs have numbers for names, so a
/// line of 0s and 1s counts too if it lists them all, as `1,10,11` may.
fn has_header(text: &str, inputs: &[&str]) -> bool {
    let names: HashSet<String> = inputs.iter().map(|name| fold(name)).collect();
    let is_bits = |word: &str| word.chars().all(|c| matches!(c, '0' | '1' | '_'));
    let mut lines = text.lines().take(HEADER_SEARCH).map(without_comment);
    lines.any(|line| {
        if words(line).all(is_bits) {
            let listed: HashSet<&str> = words(line).collect();
            listed.iter().any(|word| word.len() > 1) && inputs.iter().all(|n| listed.contains(n))
        } else {
            words(line).any(|word| !is_bits(word) && names.contains(&fold(word)))
        }
    })
}

fn from_lines(text: &str, inputs: &[&str]) -> Result<Vec<bool>, Fault> {
    let mut bits = Vec::new();
    for (line, text) in (1..).zip(text.lines()) {
        let (vector, start) = (without_comment(text), bits.len());
        for c in vector.chars().filter(|&c| !is_separator(c) && c != '_') {
            if !matches!(c, '0' | '1') {
                let message = format!(
                    "{} is neither a vector of 0s and 1s nor a header that names the inputs, \
                     such as {}",
                    quoted(vector),
                    quoted(inputs[0])
                );
                return Err(Fault::new(line, message));
            }
            bits.push(c == '1');
        }
        let (found, wanted) = (bits.len() - start, inputs.len());
        if found != 0 && found != wanted {
            let message = format!(
                "the vector has a length of {found}, but needs {wanted}: one value for each \
                 input from {} to {}, without the clock and the supplies",
                quoted(inputs[0]),
                quoted(inputs[wanted - 1])
            );
            return Err(Fault::new(line, message));
        }
    }
    Ok(bits)
}

fn from_table(file: &InputFile, text: &str, inputs: &[&str]) -> Result<Vec<bool>, InputError> {
    let refuse = |message| Err(InputError::in_file(&file.name, message));
    if inputs.len() > MOST_COLUMNS {
        return refuse(format!(
            "a table may have {MOST_COLUMNS} inputs at most; write lines of 0s and 1s"
        ));
    }
    if let Some(name) = mistakable(text, inputs) {
        return refuse(format!("there is no column {}", quoted(name)));
    }
    let table = bounded::table(file, inputs, MOST_CELLS / inputs.len())?;
    let cells = (table.rows()).flat_map(|row| (0..inputs.len()).map(move |column| (row, column)));
    cells.map(|(row, at)| bit(row, at, inputs[at])).collect()
}

/// An input that the file does not spell exactly, and for which the column of another would be
/// taken, as `N11` would for `N1_1`.
fn mistakable<'a>(text: &str, inputs: &[&'a str]) -> Option<&'a str> {
    let mut alike: HashMap<String, u32> = HashMap::new();
    for name in inputs {
        *alike.entry(fold(name)).or_default() += 1;
    }
    let lines = text.lines().take(HEADER_SEARCH).map(without_comment);
    let spelled: HashSet<&str> = lines.flat_map(words).collect();
    (inputs.iter().copied()).find(|name| alike[&fold(name)] > 1 && !spelled.contains(name))
}

fn bit(row: Row, column: usize, name: &str) -> Result<bool, InputError> {
    match row.text_at(column)? {
        "0" => Ok(false),
        "1" => Ok(true),
        word if word.eq_ignore_ascii_case("false") => Ok(false),
        word if word.eq_ignore_ascii_case("true") => Ok(true),
        other => match row.number_at(column) {
            Ok(0.0) => Ok(false),
            Ok(1.0) => Ok(true),
            _ => Err(row.error(name, format!("{} must be 0 or 1", quoted(other)))),
        },
    }
}
