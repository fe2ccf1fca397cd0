//! Tables of named columns. No row is ever dropped or shifted in silence.
//!
//! Time and memory grow with the size of the file, and not with its rows times its columns.

use std::collections::{BTreeSet, HashMap};
use std::fmt::Display;
use std::ops::{Range, RangeInclusive};

use super::number::{self, DecimalMark, NumberError};
use super::spelling::{fold, suggest};
use super::{InputError, InputFile, excerpt};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How many lines of titles and notes may stand above the header.
const HEADER_SEARCH: usize = 100;
/// What spreadsheets call the sums below a table, which would otherwise pass for one more row.
const TOTALS: [&str; 4] = ["total", "totals", "grandtotal", "sum"];

/// The columns that a model asked for, out of a CSV file.
///
/// Cells may be parted by commas, semicolons, tabs or bars. Headers match in any order, case and
/// spacing. Other columns, empty rows, `#` comments and titles above the header are passed over.
///
/// ```
/// # use warpwise_input::{InputFile, Table};
/// let file = InputFile::new("sites.csv", "Our sites\nName;Alt (m)\nSäntis;2501,9\n");
/// let table = Table::read(&file, &["name", "alt_m"])?;
/// let row = table.rows().next().unwrap();
/// assert_eq!((row.text("name")?, row.number("alt_m")?), ("Säntis", 2501.9));
/// # Ok::<(), warpwise_input::InputError>(())
/// ```
#[derive(Debug)]
pub struct Table {
    file: String,
    columns: Vec<String>,
    /// For each of `columns`, which of a row's cells it is.
    slots: Vec<usize>,
    rows: Vec<StoredRow>,
    cells: Cells,
    decimal_mark: Option<DecimalMark>,
}

/// One row of a [`Table`]. Its errors name the file, the line and the column.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    table: &'a Table,
    stored: &'a StoredRow,
}

#[derive(Debug)]
struct StoredRow {
    line: usize,
    /// Those in the columns that were asked for, in the file's order, as far as its line goes.
    cells: Range<usize>,
}

/// The texts of cells, end to end.
#[derive(Debug, Default)]
struct Cells {
    text: String,
    ends: Vec<usize>,
}

#[derive(Debug)]
struct Record {
    line: usize,
    /// Trimmed, and without the empty cells at the end of the line.
    cells: Vec<String>,
    unclosed_quote: bool,
}

impl Table {
    /// Reads `columns` from `file`, which must have them all.
    pub fn read(file: &InputFile, columns: &[&str]) -> Result<Self, InputError> {
        let text = file.text()?;
        let (delimiter, header) = find_header(&text, columns).ok_or_else(|| {
            let columns = excerpt(&columns.join(","));
            let message = format!("found no header with the columns `{columns}`");
            InputError::in_file(&file.name, message)
        })?;
        Self::below(&header, &file.name, &text, delimiter, columns)
    }

    /// Reads every column that has a name, but for those in `ignore`. `known` are names that help
    /// to find the header.
    pub fn read_all(file: &InputFile, known: &[&str], ignore: &[&str]) -> Result<Self, InputError> {
        let text = file.text()?;
        let found = find_header(&text, &[known, ignore].concat())
            .filter(|(_, line)| line.could_be_header());
        let (delimiter, header) = found.or_else(|| likeliest_header(&text)).ok_or_else(|| {
            InputError::in_file(
                &file.name,
                "found no header; start with a line of column names",
            )
        })?;
        let mut columns: Vec<&str> = header.cells.iter().map(String::as_str).collect();
        let names = Names::new(&header.cells);
        for name in ignore {
            let ignored = names.position(name, &[name]);
            columns[ignored.map_err(|why| InputError::at_line(&file.name, header.line, why))?] = "";
        }
        columns.retain(|name| !name.is_empty());
        Self::below(&header, &file.name, &text, delimiter, &columns)
    }

    fn below(
        header: &Record,
        file: &str,
        text: &str,
        delimiter: u8,
        columns: &[&str],
    ) -> Result<Self, InputError> {
        let at = |line, message: String| InputError::at_line(file, line, message);
        header.check_quotes(file)?;
        let names = Names::new(&header.cells);
        let positions = columns
            .iter()
            .map(|column| names.position(column, columns))
            .collect::<Result<Vec<_>, _>>()
            .map_err(|message| at(header.line, message))?;
        let kept = Vec::from_iter(BTreeSet::from_iter(positions.iter().copied()));
        let slot = |position: &usize| kept.partition_point(|other| other < position);

        let (mut rows, mut cells) = (Vec::new(), Cells::default());
        for record in records(text, delimiter).skip_while(|r| r.line <= header.line) {
            record.check_quotes(file)?;
            if record.is_comment(header) || record.cells == header.cells {
                continue;
            }
            if record.cells.len() > header.cells.len() {
                let message = format!(
                    "{} cells under a header of {}; put quotes around any cell that contains {:?}",
                    record.cells.len(),
                    header.cells.len(),
                    char::from(delimiter)
                );
                return Err(at(record.line, message));
            }
            rows.push(StoredRow {
                line: record.line,
                cells: cells.extend(kept.iter().map_while(|&at| record.cells.get(at))),
            });
        }

        if let [_, .., last] = &rows[..]
            && (last.cells.clone()).any(|cell| TOTALS.contains(&&*fold(cells.get(cell))))
        {
            let message = "this looks like a row of totals; remove it, or rename it if it is data";
            return Err(at(last.line, message.into()));
        }

        // Semicolons come from locales in which `1.500` may well be fifteen hundred.
        let plain = delimiter != b';' && !cells.iter().any(number::has_comma);
        Ok(Self {
            file: file.to_owned(),
            columns: columns.iter().map(|&column| column.into()).collect(),
            decimal_mark: DecimalMark::of(cells.iter(), plain.then_some(DecimalMark::Point)),
            slots: positions.iter().map(slot).collect(),
            rows,
            cells,
        })
    }

    /// The names of the columns that were read.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// Which of [`Self::columns`] is `name`, in any case and spacing.
    pub fn column(&self, name: &str) -> Result<usize, InputError> {
        let position = Names::new(&self.columns).position(name, &[name]);
        position.map_err(|why| InputError::in_file(&self.file, why))
    }

    /// The rows below the header, in the file's order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        self.rows.iter().map(|stored| Row {
            table: self,
            stored,
        })
    }
}

impl<'a> Row<'a> {
    /// The line of the file on which the row starts, counted from 1.
    pub fn line(&self) -> usize {
        self.stored.line
    }

    /// The text in `column`, which must not be empty.
    pub fn text(&self, column: &str) -> Result<&'a str, InputError> {
        self.text_at(self.index(column)?)
    }

    fn index(&self, column: &str) -> Result<usize, InputError> {
        let position = self.table.columns.iter().position(|name| name == column);
        position.ok_or_else(|| self.error(column, "this column was not given to `Table::read`"))
    }

    /// Like [`Self::text`], for the column at `index` in [`Table::columns`].
    pub fn text_at(&self, index: usize) -> Result<&'a str, InputError> {
        let empty = "the cell is empty; fill it in or remove the row";
        let cell = self.stored.cells.clone().nth(self.table.slots[index]);
        match cell.map_or("", |cell| self.table.cells.get(cell)) {
            "" => Err(self.error(&self.table.columns[index], empty)),
            text => Ok(text),
        }
    }

    /// The finite number in `column`.
    pub fn number(&self, column: &str) -> Result<f64, InputError> {
        self.number_at(self.index(column)?)
    }

    /// Like [`Self::number`], for the column at `index` in [`Table::columns`].
    pub fn number_at(&self, index: usize) -> Result<f64, InputError> {
        let (cell, column) = (self.text_at(index)?, &self.table.columns[index]);
        number::parse(cell, self.table.decimal_mark).map_err(|error| {
            let cause = match error {
                NumberError::Malformed => "is not a number; write digits only, such as 12.5",
                NumberError::NotFinite => "is not a finite number",
                NumberError::Ambiguous => {
                    "is ambiguous, as its mark may set off thousands or decimals; \
                     remove the mark if thousands, or add a 0 at the end if decimals"
                }
            };
            self.error(column, format!("`{}` {cause}", excerpt(cell)))
        })
    }

    /// The number in `column`, which must lie in `range`.
    pub fn number_in(&self, column: &str, range: RangeInclusive<f64>) -> Result<f64, InputError> {
        let value = self.number(column)?;
        if range.contains(&value) {
            return Ok(value);
        }
        let (least, most) = range.into_inner();
        let message = format!("{value} is out of range; give a number from {least} to {most}");
        Err(self.error(column, message))
    }

    /// An error of the model's own about the cell in `column`.
    pub fn error(&self, column: &str, message: impl Display) -> InputError {
        let (file, line, column) = (&self.table.file, self.line(), excerpt(column));
        InputError::new(format!("{file}, line {line}, column `{column}`: {message}"))
    }
}

impl Cells {
    /// Adds `cells`, and returns their indices.
    fn extend<'a>(&mut self, cells: impl Iterator<Item = &'a String>) -> Range<usize> {
        let first = self.ends.len();
        for cell in cells {
            self.text.push_str(cell);
            self.ends.push(self.text.len());
        }
        first..self.ends.len()
    }

    fn get(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[index]]
    }

    fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.ends.len()).map(|index| self.get(index))
    }
}

impl Record {
    fn check_quotes(&self, file: &str) -> Result<(), InputError> {
        if self.unclosed_quote {
            let message = "a quotation mark opens here and never closes";
            return Err(InputError::at_line(file, self.line, message));
        }
        Ok(())
    }

    /// Mostly words, or else columns that are numbered in turn.
    fn could_be_header(&self) -> bool {
        let numbers: Vec<&String> = self.cells.iter().filter(|cell| is_number(cell)).collect();
        let count_from = |first: usize| {
            (first..)
                .zip(&numbers)
                .all(|(n, cell)| n.to_string() == **cell)
        };
        numbers.len() * 2 < self.cells.len()
            || (numbers.len() > 1 && (count_from(0) || count_from(1)))
    }

    /// A `#` line that does not fill the columns. One that does is a row with a name like `#1`.
    fn is_comment(&self, header: &Record) -> bool {
        self.cells[0].starts_with('#')
            && self.cells.len() != header.cells.len()
            && !self.cells.iter().any(|cell| is_number(cell))
    }
}

fn is_number(cell: &str) -> bool {
    number::parse(cell, Some(DecimalMark::Point)).is_ok()
}

/// The names in a header, each with its position, or with `None` if two columns share it.
struct Names<'a> {
    header: &'a [String],
    exact: HashMap<&'a str, Option<usize>>,
    folded: HashMap<String, Option<usize>>,
}

impl<'a> Names<'a> {
    fn new(header: &'a [String]) -> Self {
        let (mut exact, mut folded) = (HashMap::new(), HashMap::new());
        let shared = |position: &mut Option<usize>| *position = None;
        for (at, name) in header.iter().enumerate() {
            exact.entry(&**name).and_modify(shared).or_insert(Some(at));
            (folded.entry(fold(name)).and_modify(shared)).or_insert(Some(at));
        }
        Self {
            header,
            exact,
            folded,
        }
    }

    /// Where the header has `column`, one of `columns`. Its exact spelling comes before any other.
    fn position(&self, column: &str, columns: &[&str]) -> Result<usize, String> {
        match (self.exact.get(column)).or_else(|| self.folded.get(&fold(column))) {
            Some(&Some(position)) => Ok(position),
            Some(None) => Err(format!(
                "two columns are named `{}`; remove one",
                excerpt(column)
            )),
            None => Err(self.missing(column, columns)),
        }
    }

    fn missing(&self, column: &str, columns: &[&str]) -> String {
        let claimed: BTreeSet<String> = columns.iter().map(|name| fold(name)).collect();
        let names = self.header.iter().map(String::as_str);
        let others = names.filter(|name| !claimed.contains(&fold(name)));
        let fix = match (suggest(column, others), columns) {
            (Some(cell), [_]) => format!("did you mean `{}`?", excerpt(cell)),
            (Some(cell), _) => format!("if `{}` is meant, rename it", excerpt(cell)),
            (None, [_]) => format!("the header is `{}`", excerpt(&self.header.join(","))),
            (None, _) => format!("the header needs `{}`", excerpt(&columns.join(","))),
        };
        format!("there is no column `{}`; {fix}", excerpt(column))
    }
}

/// The line above the first row of numbers, under the delimiter that finds the most in that row.
fn likeliest_header(text: &str) -> Option<(u8, Record)> {
    let under = |delimiter| {
        let mut above = None;
        for record in records(text, delimiter).take(HEADER_SEARCH) {
            let numbers = record.cells.iter().filter(|cell| is_number(cell)).count();
            if numbers > 0 && numbers * 2 >= record.cells.len() {
                return Some((
                    numbers.min(above.as_ref().map_or(numbers, width)),
                    delimiter,
                    above,
                ));
            }
            if above.is_none() || !record.cells[0].starts_with('#') {
                above = Some(record);
            }
        }
        None
    };
    fn width(record: &Record) -> usize {
        record.cells.len()
    }
    let found = DELIMITERS.into_iter().rev().filter_map(under);
    let (_, delimiter, header) = found.max_by_key(|(numbers, ..)| *numbers)?;
    Some((delimiter, header?))
}

/// The delimiter and line that show the most of `columns`; the first such, if several do.
fn find_header(text: &str, columns: &[&str]) -> Option<(u8, Record)> {
    let mut best = None;
    let mut most = 0;
    let wanted: Vec<String> = columns.iter().map(|column| fold(column)).collect();
    for delimiter in DELIMITERS {
        for record in records(text, delimiter).take(HEADER_SEARCH) {
            let names: BTreeSet<String> = record.cells.iter().map(|cell| fold(cell)).collect();
            let found = wanted.iter().filter(|name| names.contains(*name)).count();
            if found > most {
                (best, most) = (Some((delimiter, record)), found);
            }
        }
    }
    best
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes())
}

/// Whether the text of one record ends inside quotes, where it would take in a further line.
fn ends_in_quotes(record: &str, delimiter: u8) -> bool {
    let continued = format!("{record}\nmore");
    reader(&continued, delimiter).byte_records().count() == 1
}

/// The records of `text` that are not empty.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = Record> {
    let mut reader = reader(text, delimiter);
    let mut fields = csv::StringRecord::new();
    let (mut offset, mut next_line) = (0, 1);
    std::iter::from_fn(move || {
        // Reading valid UTF-8 from memory into records of any length cannot fail.
        reader.read_record(&mut fields).ok().filter(|&more| more)?;
        let end = usize::try_from(reader.position().byte()).ok()?;
        let raw = text.get(offset..end)?;
        // The reader counts the blank lines above a record as part of it.
        let line = next_line + raw.len() - raw.trim_start_matches('\n').len();
        (offset, next_line) = (end, next_line + raw.matches('\n').count());
        let mut cells: Vec<String> = fields.iter().map(trim).collect();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        let spans_lines = raw.trim_matches('\n').contains('\n');
        // A mark inside a cell, as in `5" disk`, can make the count even.
        let unclosed_quote = spans_lines
            && (raw.matches('"').count() % 2 == 1
                || (end == text.len() && ends_in_quotes(raw, delimiter)));
        Some(Record {
            line,
            cells,
            unclosed_quote,
        })
    })
    .filter(|record| !record.cells.is_empty())
}

fn trim(field: &str) -> String {
    let cell = field.trim_matches(|c: char| c.is_whitespace() || "\u{feff}\u{200b}".contains(c));
    let cell = cell.replace('\u{a0}', " ");
    // After a space, as in `a, "b"`, the reader leaves the quotes in place.
    let quoted = cell.strip_prefix('"').and_then(|c| c.strip_suffix('"'));
    match quoted {
        Some(inner) if field.starts_with(' ') => inner.replace("\"\"", "\""),
        _ => cell,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sites(text: &str) -> Result<Vec<(String, f64)>, InputError> {
        let table = Table::read(&InputFile::new("sites.csv", text), &["name", "alt_m"])?;
        let site = |row: Row| Ok((row.text("name")?.into(), row.number_in("alt_m", 0.0..=9e3)?));
        table.rows().map(site).collect()
    }

    #[test]
    fn a_table_reads_the_same_however_it_was_saved() {
        for text in [
            "name,alt_m\nDôle,1677.5\n#2,1500",
            "\u{feff}sep=;\r\nname;alt_m\r\nDôle;1677,5\r\n#2;1.500\r\n;\r\n",
            "Sites, by name\n\n Alt (m) \tNAME\tnote\n1677.5\tDôle\twindy\n\n1,500\t#2\n",
            "name, alt_m,\n# west, then east, for now\nDôle,\"1677,5\",\nname,alt_m\n \"#2\", 1500,\n",
        ] {
            let expected = vec![("Dôle".into(), 1677.5), ("#2".into(), 1500.0)];
            assert_eq!(sites(text), Ok(expected), "{text}");
        }
    }

    #[test]
    fn a_table_of_unknown_columns_is_found_under_its_titles() {
        for text in [
            "a,b c\n1.5,2",
            "Run of 3 May, morning\n\na;b c\n# cold start\n1,5;2",
            ",a,b c\n0,1.5,2",
        ] {
            let table = Table::read_all(&InputFile::new("t.csv", text), &[], &[]).unwrap();
            assert_eq!(table.columns(), ["a", "b c"], "{text}");
            assert_eq!(table.column("B_C"), Ok(1));
            assert_eq!(table.rows().next().unwrap().number_at(0), Ok(1.5));
        }
        let headless = Table::read_all(&InputFile::new("t.csv", "1,2\n3,4"), &[], &[]);
        assert!(
            headless
                .unwrap_err()
                .to_string()
                .contains("found no header")
        );
    }

    #[test]
    fn neither_a_row_nor_an_ignored_column_sways_the_reading() {
        let file = InputFile::new("t.csv", "x,tags,w,y\n1.250,\"1,2\",7,cat\n");
        let table = Table::read_all(&file, &["cat"], &["tags"]).unwrap();
        assert_eq!(table.columns(), ["x", "w", "y"]);
        assert_eq!(table.rows().next().unwrap().number_at(0), Ok(1.25));
        let numbered = Table::read_all(&InputFile::new("t.csv", "0,1,2,y\n5,6,7,a"), &["y"], &[]);
        assert_eq!(numbered.unwrap().columns().len(), 4);
    }

    #[test]
    fn a_no_break_space_is_a_space() {
        let read = sites("name,alt_m\nLa\u{a0}Dôle,1\u{a0}677");
        assert_eq!(read, Ok(vec![("La Dôle".into(), 1677.0)]));
    }

    #[test]
    fn short_rows_under_a_wide_header_take_no_room_for_the_cells_that_they_lack() {
        // A cell for each row and column would be 40 billion.
        const SIDE: usize = 200_000;
        let header = Vec::from_iter((0..SIDE).map(|column| format!("c{column}")));
        let text = format!("{}\n{}", header.join(","), "7,8\n".repeat(SIDE));
        let table = Table::read_all(&InputFile::new("t.csv", text), &["c0"], &[]).unwrap();
        assert_eq!((table.columns().len(), table.rows().len()), (SIDE, SIDE));
        let row = table.rows().last().unwrap();
        assert_eq!(row.number("c1"), Ok(8.0));
        assert!(row.text("c2").unwrap_err().to_string().contains("is empty"));
    }

    #[test]
    fn a_missing_column_is_found_missing_among_very_many() {
        let names = Vec::from_iter((0..100_000).map(|column| format!("c{column}")));
        let file = InputFile::new("t.csv", names[..names.len() - 1].join(",").to_uppercase());
        let error = Table::read(&file, &Vec::from_iter(names.iter().map(String::as_str)));
        assert!(
            error
                .unwrap_err()
                .to_string()
                .contains("no column `c99999`")
        );
    }

    #[test]
    fn two_names_may_stand_for_one_column() {
        let file = InputFile::new("t.csv", "x,b,a\n1,2,3");
        let table = Table::read(&file, &["a", "b", "A"]).unwrap();
        let row = table.rows().next().unwrap();
        assert_eq!(
            [0, 1, 2].map(|at| row.text_at(at).unwrap()),
            ["3", "2", "3"]
        );
    }

    #[test]
    fn a_message_quotes_only_the_printable_start_of_a_name() {
        let name = format!("\x1b[2J{}", "n".repeat(5000));
        let read = |text: String| Table::read_all(&InputFile::new("t.csv", text), &[], &[]);
        let table = read(format!("a,{name}\n1,x")).unwrap();
        for error in [
            table.rows().next().unwrap().number_at(1).unwrap_err(),
            table.column(&name.replace('n', "m")[..200]).unwrap_err(),
            read(format!("{name},{name}\n1,2")).unwrap_err(),
            Table::read(&InputFile::new("t.csv", ""), &[&name]).unwrap_err(),
        ] {
            let message = error.to_string();
            assert!(
                message.len() < 250 && !message.contains('\x1b'),
                "{message}"
            );
        }
    }

    #[test]
    fn errors_name_the_line_the_column_and_the_cause() {
        for (text, expected) in [
            (
                "",
                "sites.csv: found no header with the columns `name,alt_m`",
            ),
            ("name,alt\n", "line 1: there is no column `alt_m`; if `alt`"),
            ("NAME,alt_m,Name\n", "two columns are named `name`"),
            ("name,alt_m\n\n\na,NaN", "line 4, column `alt_m`: `NaN`"),
            ("name,alt_m\n\"a\nb\",1\nc", "line 4, column `alt_m`: the"),
            ("name,alt_m\na,-1", "from 0 to 9000"),
            ("name,alt_m\na,1\nTotal,1", "line 3: this looks like"),
            ("name,alt_m\na,12,5", "line 2: 3 cells under a header of 2"),
            ("name;alt_m\na;1.500", "`1.500` is ambiguous"),
            ("name,alt_m\na,\"1,500\"", "`1,500` is ambiguous"),
            ("name,alt_m,note\na,1,\"x\nb,2,y\n", "line 2: a quotation"),
            ("name,alt_m,note\n5\",1,\"x\nb,2,y\n", "line 2: a quotation"),
            ("name,alt_m,\"note\na,1,\"x\"\nb,2", "line 1: a quotation"),
        ] {
            let message = sites(text).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
