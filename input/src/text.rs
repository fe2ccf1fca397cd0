//! From bytes to text: encodings and line ends.

use std::borrow::Cow;

use super::{InputError, InputFile, excerpt, listener};

const SAVE_AS_UTF8: &str = "save the file as UTF-8";
/// What bytes 0x80 to 0x9F stand for in Windows-1252. Every other byte is its own code point.
const WINDOWS_1252_HIGH: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

#[derive(Clone, Copy, PartialEq)]
enum Encoding {
    Utf8,
    Utf16Le,
    Utf16Be,
    Windows1252,
}

impl InputFile {
    /// The file as text, with no byte-order mark and with `\n` at the end of each line. It is unpacked
    /// if it is compressed with gzip.
    ///
    /// UTF-8 and UTF-16 are recognized. Anything else is read as Windows-1252 if that gives
    /// Western European words (see [`encoding_warning`](Self::encoding_warning)), and refused if not.
    pub fn text(&self) -> Result<String, InputError> {
        self.decoded().map(Cow::into_owned)
    }

    /// As [`Self::text`], with no copy of a file that needs no change.
    pub(crate) fn decoded(&self) -> Result<Cow<'_, str>, InputError> {
        let (text, warning) = self.decode()?;
        warning.into_iter().for_each(listener::warn);
        Ok(text)
    }

    /// What to tell the user if the file does not mark its encoding and one had to be assumed.
    pub fn encoding_warning(&self) -> Option<String> {
        self.decode().ok()?.1
    }

    /// The text, and the warning about its encoding.
    fn decode(&self) -> Result<(Cow<'_, str>, Option<String>), InputError> {
        let bytes = self.unpacked()?;
        if let Some(kind) = foreign_format(&bytes) {
            let message = format!("this is {kind}; save it as plain UTF-8 text");
            return Err(InputError::in_file(&self.name, message));
        }
        let encoding = Encoding::detect(&bytes);
        let (text, damaged) = encoding.decode(bytes);
        let text = with_unix_line_ends(text);
        let is_assumed = encoding == Encoding::Windows1252;
        if !damaged && !is_assumed && !text.contains('\0') {
            return Ok((text, None));
        }
        for (number, line) in (1..).zip(text.lines()) {
            let cause = if line.contains('\0') {
                "this is binary data, not text".to_owned()
            } else if damaged && line.contains(char::REPLACEMENT_CHARACTER) {
                format!("this is not valid {}", encoding.name())
            } else if is_assumed && !looks_western(line) {
                "the encoding is not UTF-8, and its code page cannot be told".to_owned()
            } else {
                continue;
            };
            let message = format!("{cause}; {SAVE_AS_UTF8}");
            return Err(InputError::at_line(&self.name, number, message));
        }
        let first = (1..).zip(text.lines()).find(|(_, line)| !line.is_ascii());
        let warning = first.map(|(line, sample)| {
            format!(
                "{} is not UTF-8, so it was read as Windows-1252; if line {line} should not read `{}`, \
                 {SAVE_AS_UTF8}",
                self.name,
                excerpt(sample)
            )
        });
        Ok((text, warning))
    }
}

fn foreign_format(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => Some("a workbook or an archive"),
        [0x1F, 0x8B, ..] => Some("compressed twice"),
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => Some("compressed with bzip2, not gzip"),
        [0xFD, b'7', b'z', b'X', b'Z', ..] => Some("compressed with xz, not gzip"),
        [0x28, 0xB5, 0x2F, 0xFD, ..] => Some("compressed with zstd, not gzip"),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => Some("UTF-32"),
        _ => None,
    }
}

impl Encoding {
    fn detect(bytes: &[u8]) -> Self {
        match bytes {
            [0xEF, 0xBB, 0xBF, ..] => Self::Utf8,
            [0xFF, 0xFE, ..] => Self::Utf16Le,
            [0xFE, 0xFF, ..] | [0, 1..=255, 0, 1..=255, ..] => Self::Utf16Be,
            [1..=255, 0, 1..=255, 0, ..] => Self::Utf16Le,
            _ if str::from_utf8(bytes).is_ok() => Self::Utf8,
            _ => Self::Windows1252,
        }
    }

    fn name(self) -> &'static str {
        ["UTF-8", "UTF-16LE", "UTF-16BE", "windows-1252"][self as usize]
    }

    /// The text, and whether any malformed bytes became U+FFFD in it.
    fn decode(self, bytes: Cow<'_, [u8]>) -> (Cow<'_, str>, bool) {
        let utf16 = |unit: fn([u8; 2]) -> u16| {
            let (pairs, odd) = bytes.as_chunks();
            // A lone surrogate stands for an odd byte at the end, so that it is malformed too.
            let units = pairs.iter().copied().map(unit);
            let units: Vec<u16> = units.chain(odd.first().map(|_| 0xD800)).collect();
            let damaged = String::from_utf16(&units).is_err();
            (String::from_utf16_lossy(&units).into(), damaged)
        };
        match self {
            Self::Utf8 => match bytes {
                Cow::Borrowed(bytes) => match str::from_utf8(bytes) {
                    Ok(text) => (text.into(), false),
                    Err(_) => (String::from_utf8_lossy(bytes), true),
                },
                Cow::Owned(bytes) => match String::from_utf8(bytes) {
                    Ok(text) => (text.into(), false),
                    Err(error) => (
                        String::from_utf8_lossy(error.as_bytes())
                            .into_owned()
                            .into(),
                        true,
                    ),
                },
            },
            Self::Utf16Le => utf16(u16::from_le_bytes),
            Self::Utf16Be => utf16(u16::from_be_bytes),
            Self::Windows1252 => {
                let high = |byte: u8| {
                    WINDOWS_1252_HIGH
                        .chars()
                        .nth(byte.checked_sub(0x80)?.into())
                };
                let letter = |&byte: &u8| high(byte).unwrap_or(byte.into());
                (bytes.iter().map(letter).collect(), false)
            }
        }
    }
}

fn with_unix_line_ends(text: Cow<'_, str>) -> Cow<'_, str> {
    // DOS tools end a file with Ctrl-Z, and each save may add a byte-order mark.
    let mut rest = text.trim_end_matches('\x1a').trim_start_matches('\u{feff}');
    if rest.len() == text.len() && !rest.contains('\r') {
        return text;
    }
    let mut unix = String::with_capacity(rest.len());
    while let Some((line, after)) = rest.split_once('\r') {
        unix.extend([line, "\n"]);
        rest = (after
            .strip_prefix('\n')
            .or_else(|| after.strip_prefix("\r\n")))
        .unwrap_or(after);
    }
    (unix + rest).into()
}

/// Western words have an accent here and there. Other scripts, read as Windows-1252, come out as
/// runs of accents, and stray UTF-8 as pairs that start with `Ã`.
fn looks_western(line: &str) -> bool {
    let unassigned = |c: char| ('\u{80}'..='\u{9f}').contains(&c);
    let plausible = |run: &str| {
        let stray_utf8 = run.starts_with(['Ã', 'Â']) && run.chars().count() == 2;
        run.chars().count() <= 2 && !stray_utf8
    };
    !line.contains(unassigned) && line.split(|c: char| c.is_ascii()).all(plausible)
}

#[cfg(test)]
pub(crate) mod tests {
    use std::io::Write;

    use flate2::{Compression, write::GzEncoder};

    use super::InputFile;

    pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
        let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
        packer.write_all(bytes.as_ref()).unwrap();
        packer.finish().unwrap()
    }

    fn file(bytes: impl Into<Vec<u8>>) -> InputFile {
        InputFile::new("sites.csv", bytes)
    }

    #[test]
    fn every_unicode_form_gives_the_same_text() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(order).collect()
        };
        for bytes in [
            "name\nZürich\n".into(),
            "\u{feff}name\r\nZürich\r\n".into(),
            "name\rZürich\r\x1a".into(),
            "name\r\r\nZürich\r\r\n".into(),
            [gzip("name\r\n"), gzip("Zürich\r\n")].concat(),
            utf16("\u{feff}name\r\nZürich\r\n", u16::to_le_bytes),
            utf16("\u{feff}name\nZürich\n", u16::to_be_bytes),
            utf16("name\nZürich\n", u16::to_le_bytes),
        ] {
            let file = file(bytes);
            assert_eq!(file.text().unwrap(), "name\nZürich\n");
            assert_eq!(file.encoding_warning(), None);
        }
    }

    #[test]
    fn a_western_code_page_is_read_with_a_warning() {
        let file = file(b"name\nZ\xfcrich\n");
        assert_eq!(file.text().unwrap(), "name\nZürich\n");
        assert!(file.encoding_warning().unwrap().contains("line 2"));
    }

    #[test]
    fn windows_1252_has_letters_and_signs_where_latin_1_has_controls() {
        let text = file(b"5 \x80, \x93c\x9cur\x94, \x8e \x9f").text();
        assert_eq!(text.unwrap(), "5 €, “cœur”, Ž Ÿ");
    }

    #[test]
    fn what_cannot_be_read_is_refused_with_its_cause() {
        for (bytes, cause) in [
            (
                &b"name\n\xcc\xee\xf1\xea\xe2\xe0"[..],
                "line 2: the encoding",
            ),
            (b"Z\xc3\xbcrich\nZ\xfcrich", "line 1: the encoding"),
            (
                b"\xef\xbb\xbfname\nZ\xfcrich",
                "line 2: this is not valid UTF-8",
            ),
            (b"\xff\xfea\0\n\0b", "line 2: this is not valid UTF-16LE"),
            (b"\xfe\xff\xd8\0\0a", "line 1: this is not valid UTF-16BE"),
            (b"PK\x03\x04", "workbook"),
            (b"name\0", "binary"),
            (b"BZh91AY&SY", "bzip2"),
            (&gzip("name\nZürich\n")[..20], "not a whole gzip file"),
        ] {
            let message = file(bytes).text().unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
