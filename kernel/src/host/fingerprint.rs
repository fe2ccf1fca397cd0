//! Tells two builds of a model apart.

use std::{
    env, fs,
    hash::{BuildHasher, RandomState},
    path::PathBuf,
    sync::LazyLock,
};

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::factory::Factory;

/// The hash of this executable, which stands in for the source of a model that gives none.
static EXECUTABLE: LazyLock<u64> = LazyLock::new(|| {
    let path = running_executable();
    // A file may be executable and not readable. One of which nothing is known matches no other.
    let facts = || fs::metadata(&path).map(|file| format!("{:?}", (file.len(), file.modified())));
    let bytes = fs::read(&path).or_else(|_| facts().map(String::into_bytes));
    bytes.map_or_else(|_| RandomState::new().hash_one(()), |bytes| xxh3_64(&bytes))
});

/// A path to the program that this process runs, even if its file has been replaced or removed.
pub fn running_executable() -> PathBuf {
    // Linux adds " (deleted)" to the name of a file that is gone, and still opens it through `/proc`.
    let named = env::current_exe().ok().filter(|program| program.exists());
    named.unwrap_or_else(|| "/proc/self/exe".into())
}

pub(super) fn fingerprint(model: &Factory) -> u64 {
    let start = if model.source.is_empty() {
        *EXECUTABLE
    } else {
        0
    };
    let facts = [env!("CARGO_PKG_VERSION"), model.name, model.type_name];
    let lines = facts
        .iter()
        .chain(model.source)
        .flat_map(|text| text.lines());
    lines.fold(start, |hash, line| xxh3_64_with_seed(line.as_bytes(), hash))
}
