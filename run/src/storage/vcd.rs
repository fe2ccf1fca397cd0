//! Turns records with the columns `net` and `value` into a value change dump (VCD, IEEE 1364).
//!
//! A dump declares its nets before their changes, so the records are read twice, once they are
//! whole. Until then they are CSV like any others, and a run resumes from them in the same way.

use std::collections::HashMap;
use std::fs::File;
use std::io::Seek;
use std::path::Path;

use warpwise_input::{Destination, InputError, WriteError};
use warpwise_kernel::Simulation;

/// Whether the records of `simulation` are to be written to `path` as a dump. Other records go there
/// as CSV, whatever its name.
pub fn is_wanted(path: &Path, simulation: &Simulation, note: fn(&str)) -> Result<bool, InputError> {
    let (model, header) = (simulation.name(), simulation.records_header());
    let columns = header.trim_end();
    if !(path.extension()).is_some_and(|ending| ending.eq_ignore_ascii_case("vcd")) {
        return Ok(false);
    }
    if Columns::among(columns.split(',')).is_none() {
        note(&format!(
            "warning: the records of model `{model}` are no waveform, as they have the columns \
             `{columns}` and not `net` and `value`; they are written as CSV"
        ));
        return Ok(false);
    }
    if path.exists() && !path.is_file() {
        let path = path.display();
        return Err(InputError::new(format!(
            "--records: {path} is not a regular file, as VCD needs"
        )));
    }
    Ok(true)
}

/// Writes the records in the file `csv` to `dump`.
pub fn write(csv: &File, dump: &mut Destination) -> Result<(), WriteError> {
    let version = env!("CARGO_PKG_VERSION");
    let mut text =
        format!("$version Warpwise {version} $end\n$timescale 1 ps $end\n$scope module top $end\n");
    // Each net's identifier code and its latest value.
    let mut nets = HashMap::new();
    read(csv, |change| {
        if !nets.contains_key(change.net) {
            let code = code(nets.len());
            text += &format!("$var wire 1 {code} {} $end\n", reference(change.net));
            nets.insert(change.net.to_owned(), (code, None));
        }
        Ok(())
    })?;
    dump.write(text.as_bytes())?;
    dump.write(b"$upscope $end\n$enddefinitions $end\n")?;

    let (mut written, mut latest) = (None, None);
    read(csv, |Change { time, net, value }| {
        latest = Some(time);
        if let Some((code, known)) = nets.get_mut(net)
            && known.replace(value) != Some(value)
        {
            if written.replace(time) != Some(time) {
                dump.write(format!("#{time}\n").as_bytes())?;
            }
            dump.write(format!("{value}{code}\n").as_bytes())?;
        }
        Ok(())
    })?;
    // A viewer ends at the last time, and would hide the values that begin there.
    let end = latest.map_or(0, |time| time + 1);
    dump.write(format!("#{end}\n").as_bytes())
}

struct Columns {
    net: usize,
    value: usize,
}

impl Columns {
    fn among<'a>(names: impl Iterator<Item = &'a str>) -> Option<Self> {
        let names: Vec<&str> = names.collect();
        let position = |wanted| names.iter().position(|&name| name == wanted);
        Some(Self {
            net: position("net")?,
            value: position("value")?,
        })
    }
}

struct Change<'a> {
    /// In picoseconds.
    time: u128,
    net: &'a str,
    value: char,
}

fn read(
    mut csv: &File,
    mut each: impl FnMut(Change) -> Result<(), WriteError>,
) -> Result<(), WriteError> {
    let failed = |why: &dyn ToString| {
        WriteError::Failed(format!("--records: cannot write VCD: {}", why.to_string()))
    };
    csv.rewind().map_err(|error| failed(&error))?;
    let mut reader = csv::Reader::from_reader(csv);
    let header = reader.headers().map_err(|error| failed(&error))?;
    let columns = Columns::among(header.iter());
    let columns = columns.ok_or_else(|| failed(&"the records lack `net` or `value`"))?;
    let mut row = csv::StringRecord::new();
    while reader.read_record(&mut row).map_err(|e| failed(&e))? {
        let value = match &row[columns.value] {
            "0" | "false" => '0',
            "1" | "true" => '1',
            "x" | "X" => 'x',
            "z" | "Z" => 'z',
            other => return Err(failed(&format!("{other:?} is not 0, 1, x or z"))),
        };
        each(Change {
            time: picoseconds(&row[0]).map_err(|error| failed(&error))?,
            net: &row[columns.net],
            value,
        })?;
    }
    Ok(())
}

/// Rounds a decimal number of seconds, which may have more digits than an `f64`.
fn picoseconds(seconds: &str) -> Result<u128, std::num::ParseIntError> {
    let (whole, fraction) = seconds.split_once('.').unwrap_or((seconds, ""));
    let tenths: u128 = format!("{whole}{fraction:0<13.13}").parse()?;
    Ok(tenths / 10 + u128::from(tenths % 10 >= 5))
}

/// The identifier code of net number `index`. It has no `$` or `#`, to pass for no keyword or time.
fn code(mut index: usize) -> String {
    const DIGITS: std::ops::RangeInclusive<u8> = b'%'..=b'~';
    let mut code = String::new();
    loop {
        code.push(char::from(DIGITS.start() + (index % DIGITS.len()) as u8));
        index /= DIGITS.len();
        if index == 0 {
            return code;
        }
    }
}

/// A cell of the column `net` as an identifier, which is escaped unless it is simple, with any
/// index of a bit.
fn reference(cell: &str) -> String {
    let unguarded = cell.strip_prefix('\'');
    let name = (unguarded.filter(|name| name.starts_with(['=', '+', '-', '@']))).unwrap_or(cell);
    let is_simple = |name: &str| {
        name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
            && (name.chars()).all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '$')
    };
    let is_index = |index: &str| !index.is_empty() && index.chars().all(|c| c.is_ascii_digit());
    match name.strip_suffix(']').and_then(|name| name.split_once('[')) {
        Some((bus, index)) if is_simple(bus) && is_index(index) => format!("{bus} [{index}]"),
        _ if is_simple(name) => name.to_owned(),
        _ => {
            let ends_name = |c: char| c.is_whitespace() || c.is_control();
            format!("\\{}", name.replace(ends_name, "_"))
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn times_keep_every_picosecond() {
        let times = ["2", "100000.000000000001", "0.0000000000025"].map(super::picoseconds);
        assert_eq!(
            times,
            [2_000_000_000_000, 100_000_000_000_000_001, 3].map(Ok)
        );
    }
}
