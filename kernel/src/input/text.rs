//! From bytes to text: encodings and line ends.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{InputError, InputFile, excerpt};

const SAVE_AS_UTF8: &str = "save the file as UTF-8";

impl InputFile {
    /// The file as text, with no byte-order mark and with `\n` at the end of each line.
    ///
    /// UTF-8 and UTF-16 are recognized. Anything else is read as Windows-1252 if that gives
    /// Western European words (see [`encoding_warning`](Self::encoding_warning)), and refused if not.
    pub fn text(&self) -> Result<String, InputError> {
        self.decode().map(|(text, _)| text)
    }

    /// What to tell the user if the file does not mark its encoding and one had to be assumed.
    pub fn encoding_warning(&self) -> Option<String> {
        let (text, encoding) = self.decode().ok()?;
        if encoding != WINDOWS_1252 {
            return None;
        }
        let (line, sample) = (1..).zip(text.lines()).find(|(_, l)| !l.is_ascii())?;
        Some(format!(
            "{} is not UTF-8, so it was read as Windows-1252; if line {line} should not read `{}`, \
             {SAVE_AS_UTF8}",
            self.name,
            excerpt(sample)
        ))
    }

    fn decode(&self) -> Result<(String, &'static Encoding), InputError> {
        if let Some(kind) = foreign_format(&self.content) {
            let message = format!("this is {kind}; save it as plain UTF-8 text");
            return Err(InputError::in_file(&self.name, message));
        }
        let encoding = detect(&self.content);
        let (text, damaged) = encoding.decode_with_bom_removal(&self.content);
        let text = with_unix_line_ends(text);
        for (number, line) in (1..).zip(text.lines()) {
            let cause = if line.contains('\0') {
                "this is binary data, not text".to_owned()
            } else if damaged && line.contains(char::REPLACEMENT_CHARACTER) {
                format!("this is not valid {}", encoding.name())
            } else if encoding == WINDOWS_1252 && !looks_western(line) {
                "the encoding is not UTF-8, and its code page cannot be told".to_owned()
            } else {
                continue;
            };
            let message = format!("{cause}; {SAVE_AS_UTF8}");
            return Err(InputError::at_line(&self.name, number, message));
        }
        Ok((text, encoding))
    }
}

fn foreign_format(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => Some("a workbook or an archive"),
        [0x1F, 0x8B, ..] => Some("compressed with gzip"),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => Some("UTF-32"),
        _ => None,
    }
}

fn detect(bytes: &[u8]) -> &'static Encoding {
    if let Some((marked, _)) = Encoding::for_bom(bytes) {
        return marked;
    }
    match bytes {
        [1..=255, 0, 1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, 0, 1..=255, ..] => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

fn with_unix_line_ends(text: Cow<'_, str>) -> String {
    // DOS tools end a file with Ctrl-Z, and each save may add a byte-order mark.
    let text = text.trim_end_matches('\x1a').trim_start_matches('\u{feff}');
    text.replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n")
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
mod tests {
    use super::InputFile;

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
            (b"PK\x03\x04", "workbook"),
            (b"name\0", "binary"),
        ] {
            let message = file(bytes).text().unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
