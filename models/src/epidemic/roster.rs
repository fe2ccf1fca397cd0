//! Gives people their ids, in order of first mention. One person has one spelling.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;
use warpwise_input::{Cells, excerpt};

const MOST_PEOPLE: usize = 100_000_000;
/// Names that are numbers below this are looked up by position, in at most 64 MiB.
const NUMBERED: usize = 1 << 24;

/// A name in the form in which it is looked up fastest.
#[derive(Clone, Copy)]
enum Key {
    Number(usize),
    /// Padded with zeros, which no text holds.
    Short([u8; 12]),
    Long,
}

impl Key {
    fn of(name: &str) -> Self {
        let (bytes, mut short) = (name.as_bytes(), [0; 12]);
        let is_number = matches!(bytes, [b'1'..=b'9', ..] | [b'0']);
        if let Some(number) = name.parse().ok().filter(|&n| is_number && n < NUMBERED) {
            Self::Number(number)
        } else if let Some(start) = short.get_mut(..bytes.len()) {
            start.copy_from_slice(bytes);
            Self::Short(short)
        } else {
            Self::Long
        }
    }
}

#[derive(Default)]
pub struct Roster {
    names: Cells,
    /// Each id plus one, or 0 for nobody.
    numbered: Vec<u32>,
    short: HashMap<[u8; 12], u32, foldhash::fast::RandomState>,
    long: HashMap<Box<str>, u32, foldhash::fast::RandomState>,
    /// The people whose names are not [`plain`], by what they would be.
    by_plain_name: HashMap<String, u32, foldhash::fast::RandomState>,
    keys: Vec<Key>,
}

/// A name without what typists vary: letter case, character width and a final full stop.
fn plain(name: &str) -> String {
    let name = name.trim_end_matches('.');
    match name.is_ascii() {
        true => name.to_ascii_lowercase(),
        false => name.nfkc().flat_map(char::to_lowercase).collect(),
    }
}

impl Roster {
    /// Puts the id of each of `names` in `ids`, or says which name is refused and why.
    ///
    /// In a large population each lookup waits for memory. Many at once can wait together.
    pub fn identify(&mut self, names: &Cells, ids: &mut Vec<u32>) -> Result<(), (usize, String)> {
        const NEW: u32 = u32::MAX;
        self.keys.clear();
        self.keys.extend(names.iter().map(Key::of));
        ids.clear();
        let known = |(at, &key)| self.find(key, || names.get(at)).unwrap_or(NEW);
        ids.extend(self.keys.iter().enumerate().map(known));
        for (at, id) in ids.iter_mut().enumerate().filter(|(_, id)| **id == NEW) {
            *id = self
                .enrol(self.keys[at], names.get(at))
                .map_err(|why| (at, why))?;
        }
        Ok(())
    }

    fn find<'a>(&self, key: Key, name: impl FnOnce() -> &'a str) -> Option<u32> {
        match key {
            Key::Number(number) => self.numbered.get(number)?.checked_sub(1),
            Key::Short(short) => self.short.get(&short).copied(),
            Key::Long => self.long.get(name()).copied(),
        }
    }

    fn enrol(&mut self, key: Key, name: &str) -> Result<u32, String> {
        if let Some(id) = self.find(key, || name) {
            return Ok(id);
        }
        let (plain, new) = (plain(name), self.names.len() as u32);
        let alike = (self.by_plain_name.get(&plain).copied())
            .or_else(|| (plain != name).then(|| self.find(Key::of(&plain), || &plain))?);
        let id = alike.unwrap_or(new);
        match alike.map(|id| self.names.get(id as usize)) {
            Some(first) if first.nfc().eq(name.nfc()) => {}
            Some(first) => {
                let (name, first) = (excerpt(name), excerpt(first));
                return Err(format!(
                    "`{name}` may or may not be `{first}`; spell one person one way, or number them"
                ));
            }
            None if self.names.len() == MOST_PEOPLE => {
                return Err(format!("this passes the limit of {MOST_PEOPLE} people"));
            }
            None => {
                self.names.push(name);
                self.by_plain_name
                    .extend((plain != name).then_some((plain, id)));
            }
        }
        match key {
            Key::Number(number) => {
                if number >= self.numbered.len() {
                    self.numbered.resize(number + 1, 0);
                }
                self.numbered[number] = id + 1;
            }
            Key::Short(short) => drop(self.short.insert(short, id)),
            Key::Long => drop(self.long.insert(name.into(), id)),
        }
        Ok(id)
    }

    /// Each person's name, as it was first spelled.
    pub fn names(self) -> Cells {
        self.names
    }
}
