//! Reads a user's file from disk, and remembers it so that no output replaces it.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::{InputError, InputFile};

const MOST_BYTES: u64 = 4 << 30;
/// A pipe or a device has no size to look at first, and may never end.
const MOST_PIPED_BYTES: u64 = 1 << 30;

/// The real paths of the files that [`read_file`] has read in this process.
pub(crate) fn files_read() -> MutexGuard<'static, Vec<PathBuf>> {
    static FILES: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
    FILES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Reads a file. From then on no [`Destination`](crate::Destination) of this process may replace it.
pub fn read_file(path: &Path) -> Result<InputFile, InputError> {
    let name = path.display().to_string();
    let unreadable = |error| InputError::new(format!("cannot read {name}: {error}"));
    let file = File::open(path).map_err(unreadable)?;
    let facts = file.metadata().map_err(unreadable)?;
    let (size, limit) = match facts.is_file() {
        true => (facts.len(), MOST_BYTES),
        false => (0, MOST_PIPED_BYTES),
    };
    let mut content = Vec::new();
    if size <= limit {
        (content.try_reserve_exact(size as usize)).map_err(|error| unreadable(error.into()))?;
        (file.take(limit + 1).read_to_end(&mut content)).map_err(unreadable)?;
    }
    if size.max(content.len() as u64) > limit {
        let limit = limit >> 30;
        let message = format!("{name} is larger than {limit} GiB, the limit for input files");
        return Err(InputError::new(message));
    }
    files_read().extend(path.canonicalize());
    Ok(InputFile::new(name, content))
}
