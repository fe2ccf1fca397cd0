//! Reads any bytes as a table, and then its cells.
//!
//! The first byte picks the columns to ask for. The rest is the file.

#![no_main]

use warpwise_fuzz::{check_message, utf16, write_seeds};
use warpwise_input::{InputError, InputFile, Table};

/// The most memory that reading may hold at once: this much, and so much for each byte of input.
const ALLOWANCE: (u64, u64) = (256 << 10, 256);

type Reader = fn(&InputFile) -> Result<Table, InputError>;

const READERS: [Reader; 3] = [
    |file| Table::read(file, &["name", "alt_m"]),
    |file| Table::read_all(file, &[], &[]),
    |file| Table::read_all(file, &["alt_m"], &["name"]),
];

libfuzzer_sys::fuzz_target!(init: write_seeds("table", seeds()), |bytes: &[u8]| {
    let [choice, file @ ..] = bytes else {
        return;
    };
    // What a compressed file unpacks to has a limit of its own, far above the allowance.
    if file.starts_with(&[0x1f, 0x8b]) {
        return;
    }
    let read = READERS[usize::from(*choice) % READERS.len()];
    let peak = allocation_counter::measure(|| check(read, file)).bytes_max;
    let allowed = ALLOWANCE.0 + ALLOWANCE.1 * bytes.len() as u64;
    assert!(peak <= allowed, "{} bytes took {peak}", bytes.len());
});

fn check(read: Reader, bytes: &[u8]) {
    let file = InputFile::new("table.csv", bytes);
    file.encoding_warning();
    let text = match file.text() {
        Ok(text) => text,
        Err(error) => return check_message(&error),
    };
    let saved_on_windows = utf16(&text.replace('\n', "\r\n"), u16::to_le_bytes);
    let saved_on_windows = InputFile::new("table.csv", saved_on_windows);
    assert_eq!(saved_on_windows.text().as_ref(), Ok(&text));
    match read(&file) {
        Ok(table) => check_cells(&table, text.lines().count()),
        Err(error) => check_message(&error),
    }
    let stored = READERS[0](&file).map(|table| table.rows().map(|row| row.line()).collect());
    assert_eq!(streamed_lines(&file), stored);
}

fn streamed_lines(file: &InputFile) -> Result<Vec<usize>, InputError> {
    let (mut rows, mut lines) = (Table::stream(file, &["name", "alt_m"])?, Vec::new());
    while let Some(row) = rows.next_row()? {
        if let Err(error) = row.id("name") {
            check_message(&error);
        }
        lines.push(row.line());
    }
    Ok(lines)
}

fn check_cells(table: &Table, lines: usize) {
    // A short input can leave a million cells empty.
    const MOST_CELLS: usize = 200;
    let columns = table.columns();
    if let Some(last) = columns.last() {
        assert_eq!(table.column(last), Ok(columns.len() - 1));
    }
    if let Err(error) = table.column("Alt (m)") {
        check_message(&error);
    }
    // A table with no header has a row on its first line.
    let mut above = 0;
    for row in table.rows() {
        assert!(above < row.line() && row.line() <= lines);
        above = row.line();
    }
    let cells = (table.rows()).flat_map(|row| (0..columns.len()).map(move |at| (row, at)));
    for (row, at) in cells.take(MOST_CELLS) {
        let text = row.text_at(at);
        assert_eq!(text, row.text(&columns[at]));
        match row.number_in(&columns[at], -1e6..=1e6) {
            Ok(number) => assert!(text.is_ok() && row.number_at(at) == Ok(number)),
            Err(error) => check_message(&error),
        }
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let sites =
        "Our sites\n\nName|Alt (m)|note\nDôle|1677.5|\"a \"\"b\"\"\nc\"\n# west\n#2|1 500|\n";
    let mut texts = Vec::from([",", ";", "\t", "|"].map(|mark| sites.replace('|', mark)));
    let header =
        String::from_iter(('a'..='z').flat_map(|a| ('a'..='h').flat_map(move |b| [a, b, ','])));
    texts.push(format!("{header}\n{}", "1\n".repeat(200)));
    texts.extend(
        [
            "\u{feff}sep=;\r\nname;alt_m\r\na;1677,5\r\nb;1.500\r\nc;1.234,5\r\n;\r\n\x1a",
            "name, alt_m,\r \"a\",\"1,500\",\rname,alt_m\rb,−4e2\rc,150'000.5\rd,1\u{a0}677\r",
            "name,alt_m\na,NaN\nb,1e999\nc,+.5\nTotal,1\n",
            "0,1,2,alt_m\n5,6,7,a\n",
            "% Sites\n# name alt_m\n1.0 408\n\"a b\"  1e+03\n",
            include_str!("../../../examples/radar/radars.csv"),
        ]
        .map(String::from),
    );
    let little_endian = utf16(&texts[0], u16::to_le_bytes);
    let big_endian = utf16(&texts[1], u16::to_be_bytes);
    let unmarked = [little_endian[2..].to_vec(), big_endian[2..].to_vec()];
    let windows_1252 = b"name;alt_m\nZ\xfcrich \x80;408\n".to_vec();
    (texts.into_iter().map(String::into_bytes))
        .chain([little_endian, big_endian, windows_1252])
        .chain(unmarked)
        .flat_map(|file| [0, 1, 2].map(|choice| [&[choice], &file[..]].concat()))
        .collect()
}
