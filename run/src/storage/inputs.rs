//! A large input file is stored once in the checkpoint folder, under its hash, and not in each checkpoint.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use prost::Message;
use warpwise_input::durable::Replacement;
use warpwise_input::excerpt;
use warpwise_kernel::{InputFile, Scenario};
use xxhash_rust::xxh3::xxh3_64;

const LARGE_BYTES: usize = 16 << 20;
const EXTENSION: &str = "input";

/// What a checkpoint notes of such a file.
#[derive(Clone, PartialEq, Message)]
pub struct StoredInput {
    #[prost(string, tag = "1")]
    name: String,
    /// The XXH3 hash of its content.
    #[prost(fixed64, tag = "2")]
    hash: u64,
}

impl StoredInput {
    fn path(&self, folder: &Path) -> PathBuf {
        folder.join(format!("{:016x}.{EXTENSION}", self.hash))
    }

    pub fn load(&self, folder: &Path) -> Result<InputFile, String> {
        let (name, path) = (excerpt(&self.name), self.path(folder));
        let why = match fs::read(&path) {
            Ok(content) if xxh3_64(&content) == self.hash => {
                return Ok(InputFile::new(&self.name, content));
            }
            Ok(_) => "it is damaged".to_owned(),
            Err(error) => error.to_string(),
        };
        Err(format!(
            "cannot read {}: {why}; copy {name} there",
            path.display()
        ))
    }
}

/// Whether `file` goes into each checkpoint.
pub fn is_small(file: &InputFile) -> bool {
    file.content.len() < LARGE_BYTES
}

/// Whether `name` is that of a stored input, or of one that was being written.
pub fn is_stored_input(name: &str) -> bool {
    name.split_once('.').is_some_and(|(hash, rest)| {
        let is_partial = rest.starts_with("input.") && rest.ends_with(".new.partial");
        hash.len() == 16
            && u64::from_str_radix(hash, 16).is_ok()
            && (rest == EXTENSION || is_partial)
    })
}

/// Puts the large files of `scenario` in `folder`, unless they are there.
pub fn store(scenario: &Scenario, folder: &Path) -> io::Result<BTreeMap<String, StoredInput>> {
    let large = scenario.files.iter().filter(|(_, file)| !is_small(file));
    let store = |(key, file): (&String, &InputFile)| {
        let stored = StoredInput {
            name: file.name.clone(),
            hash: xxh3_64(&file.content),
        };
        let path = stored.path(folder);
        if !path.exists() {
            let next = Replacement::create(&path)?;
            next.file().write_all(&file.content)?;
            next.commit()?;
        }
        Ok((key.clone(), stored))
    };
    large.map(store).collect()
}
