//! TOML files whose every complaint names the file, the line and the key.
//!
//! Scenarios, plans and coupled DEVS models are all read through here.

use std::fmt::Display;
use std::path::PathBuf;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::{InputError, InputFile, beside, excerpt, suggest};

/// The version of the scenario, plan and structure formats.
const VERSION: &str = "1";

/// A file that is decoded but not yet parsed.
pub struct Document {
    path: PathBuf,
    text: String,
}

/// A table of a [`Document`].
pub struct Section<'d> {
    document: &'d Document,
    /// Where the table's header is. The top level has none.
    offset: Option<usize>,
    table: DeTable<'d>,
}

/// A key's value, or one item of a list.
#[derive(Clone, Copy)]
pub struct Entry<'s, 'd> {
    document: &'d Document,
    /// The key, which the items of a list share.
    pub key: &'s str,
    value: &'s Spanned<DeValue<'d>>,
}

impl Document {
    /// Decodes `file`. The paths in it count from the folder in its name.
    pub fn read(file: &InputFile) -> Result<Self, InputError> {
        Ok(Self {
            text: file.text()?,
            path: file.name.clone().into(),
        })
    }

    /// The top-level table, once its `version` is known to be ours. Readers then
    /// [allow](Section::allow) that key beside their own.
    pub fn top(&self) -> Result<Section<'_>, InputError> {
        let table = DeTable::parse(&self.text).map_err(|error| self.syntax_error(&error))?;
        let top = Section {
            document: self,
            offset: None,
            table: table.into_inner(),
        };
        if let Some(version) = top.get("version")
            && version.text()? != VERSION
        {
            let message = format!("this Warpwise reads version {VERSION} only; upgrade it");
            return Err(version.error(message));
        }
        Ok(top)
    }

    fn syntax_error(&self, error: &toml::de::Error) -> InputError {
        let name = self.path.display().to_string();
        let Some(span) = error.span() else {
            return InputError::in_file(&name, error.message());
        };
        let line = self.line_at(span.start);
        let text = self.text.lines().nth(line - 1).unwrap_or_default();
        let hint = if text.contains(['“', '”', '‘', '’']) {
            "; use straight quotes"
        } else if text.contains('\u{a0}') {
            "; replace the no-break space with a plain one"
        } else if text.contains('\\') {
            "; write paths with / or in single quotes"
        } else {
            ""
        };
        let quoted = excerpt(text.trim());
        let message = format!("`{quoted}` is not valid TOML: {}{hint}", error.message());
        InputError::at_line(&name, line, message)
    }

    fn line_at(&self, offset: usize) -> usize {
        1 + self
            .text
            .bytes()
            .take(offset)
            .filter(|&b| b == b'\n')
            .count()
    }

    fn place(&self, offset: Option<usize>) -> String {
        match offset {
            Some(offset) => format!("{}, line {}", self.path.display(), self.line_at(offset)),
            None => self.path.display().to_string(),
        }
    }
}

impl<'d> Section<'d> {
    /// Refuses any key but `keys`.
    pub fn allow(self, keys: &[&str]) -> Result<Self, InputError> {
        let Some(unknown) = self.entries().find(|entry| !keys.contains(&entry.key)) else {
            return Ok(self);
        };
        let fix = match suggest(unknown.key, keys.iter().copied()) {
            Some(key) => format!("did you mean `{key}`?"),
            None if keys.contains(&"set") => format!(
                "the keys here are {}, and a model's parameters go in `set`",
                keys.join(", ")
            ),
            None => format!("the keys here are {}", keys.join(", ")),
        };
        Err(unknown.error(format!("unknown key; {fix}")))
    }

    /// Every key with its value, in the file's order.
    pub fn entries(&self) -> impl Iterator<Item = Entry<'_, 'd>> {
        self.table.iter().map(|(key, value)| Entry {
            document: self.document,
            key: key.get_ref(),
            value,
        })
    }

    /// The entry for `key`, if there is one.
    pub fn get(&self, key: &str) -> Option<Entry<'_, 'd>> {
        self.entries().find(|entry| entry.key == key)
    }

    /// The entry for `key`, or an error that asks for something like `example`.
    pub fn require(&self, key: &str, example: &str) -> Result<Entry<'_, 'd>, InputError> {
        self.get(key)
            .ok_or_else(|| self.error(format!("`{key}` is missing; add {example}")))
    }

    /// The value of `key` as `parse` reads it, if the key is there.
    pub fn optional<T>(&self, key: &str, parse: Parser<T>) -> Result<Option<T>, InputError> {
        self.get(key).map(|entry| entry.parse(parse)).transpose()
    }

    /// Each value of `key`: none, one, or the items of a list.
    pub fn axis<T>(&self, key: &str, parse: Parser<T>) -> Result<Vec<T>, InputError> {
        let items = self.get(key).map_or(Ok(Vec::new()), Entry::items)?;
        items.into_iter().map(|item| item.parse(parse)).collect()
    }

    /// An error about this table as a whole.
    pub fn error(&self, message: impl Display) -> InputError {
        InputError::in_file(&self.document.place(self.offset), message)
    }
}

/// Reads a value from its text. Flags and keys share these, so they accept the same spellings.
pub type Parser<T> = fn(&str) -> Result<T, String>;

/// A [`Parser`] for a span of simulated time.
pub fn seconds(text: &str) -> Result<f64, String> {
    let seconds = text
        .parse()
        .ok()
        .filter(|s: &f64| s.is_finite() && *s > 0.0);
    seconds.ok_or_else(|| "give a number of seconds above 0".into())
}

impl<'s, 'd> Entry<'s, 'd> {
    /// A single value, spelled as it would be on the command line.
    pub fn text(self) -> Result<String, InputError> {
        match self.value.get_ref() {
            DeValue::String(text) => Ok(text.trim().to_owned()),
            DeValue::Integer(integer) => i128::from_str_radix(integer.as_str(), integer.radix())
                .map(|integer| integer.to_string())
                .map_err(|error| self.error(error)),
            DeValue::Float(float) => Ok(float.as_str().to_owned()),
            DeValue::Boolean(boolean) => Ok(boolean.to_string()),
            DeValue::Datetime(datetime) => Ok(datetime.to_string()),
            DeValue::Array(_) => Err(self.error("give one value here, not a list")),
            DeValue::Table(_) => Err(self
                .error("give one value here, not a table; a key with a dot in it goes in quotes")),
        }
    }

    /// The value as `parse` reads it.
    pub fn parse<T>(self, parse: Parser<T>) -> Result<T, InputError> {
        let text = self.text()?;
        let invalid = |fix| self.error(format!("invalid value `{}`: {fix}", excerpt(&text)));
        parse(&text).map_err(invalid)
    }

    /// The value as a path, taken from the document's own folder.
    pub fn path(self) -> Result<PathBuf, InputError> {
        Ok(beside(&self.document.path, &self.text()?))
    }

    /// The items of a list, or the single value as a list of one.
    pub fn items(self) -> Result<Vec<Self>, InputError> {
        match self.value.get_ref() {
            DeValue::Array(items) if items.is_empty() => {
                Err(self.error("the list is empty; add a value or remove the key"))
            }
            DeValue::Array(items) => Ok(items.iter().map(|value| Self { value, ..self }).collect()),
            _ => Ok(vec![self]),
        }
    }

    /// Like [`Self::items`], where a list may be empty.
    pub fn list(self) -> Result<Vec<Self>, InputError> {
        match self.value.get_ref() {
            DeValue::Array(items) if items.is_empty() => Ok(Vec::new()),
            _ => self.items(),
        }
    }

    /// The value as a table.
    pub fn section(self) -> Result<Section<'d>, InputError> {
        let table = self.value.get_ref().as_table();
        let table = table.ok_or_else(|| self.error("give a table of `key = value` here"))?;
        Ok(Section {
            document: self.document,
            offset: Some(self.value.span().start),
            table: table.clone(),
        })
    }

    /// The file, the line and the key.
    pub fn place(self) -> String {
        let line = self.document.place(Some(self.value.span().start));
        format!("{line}, key `{}`", excerpt(self.key))
    }

    /// An error about this value.
    pub fn error(self, message: impl Display) -> InputError {
        InputError::in_file(&self.place(), message)
    }
}
