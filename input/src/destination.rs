//! A file that a command writes. What was there before stays until the new content is whole.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::durable::{self, Replacement};
use crate::{InputError, disk};

const BUFFER_BYTES: usize = 1 << 16;

/// Why a file that was opened could not be written to its end.
#[derive(Debug, thiserror::Error)]
pub enum WriteError {
    /// It is a pipe, and its reader has had enough, as `head` does.
    #[error("the output was closed")]
    Closed,
    /// Anything else, in words that name the file.
    #[error("{0}")]
    Failed(String),
}

/// Dropping it without [`finish`](Self::finish) leaves the old file as it was.
pub struct Destination {
    flag: &'static str,
    path: PathBuf,
    writer: BufWriter<File>,
    /// Where the content grows. A pipe or a device has none and is written directly.
    replacement: Option<Replacement>,
}

impl Destination {
    /// Prepares to write `path`, which the user gave with `flag`.
    pub fn create(flag: &'static str, path: &Path) -> Result<Self, InputError> {
        refuse_among(flag, path, disk::files_read().iter().map(PathBuf::as_path))?;
        Self::open(flag, path).map_err(|error| {
            let path = path.display();
            let kind = match error.kind() {
                io::ErrorKind::NotFound => "there is no such folder".to_owned(),
                other => other.to_string(),
            };
            InputError::new(format!(
                "{flag}: cannot write {path}: {kind}; name a file in a folder that exists and is \
                 writable"
            ))
        })
    }

    /// Checks before long work that `path` can be written and is none of `others`. Creating it only
    /// afterwards lets Ctrl-C leave no partial file.
    pub fn check(flag: &'static str, path: &Path, others: &[&Path]) -> Result<(), InputError> {
        refuse_among(flag, path, others.iter().copied())?;
        // A named pipe would end at the first close, so it is opened only once.
        if is_special(path) && !path.is_dir() {
            Ok(())
        } else {
            Self::create(flag, path).map(drop)
        }
    }

    fn open(flag: &'static str, path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        // Opening it shows up a folder or a read-only file before any work is done.
        let opened = match existing {
            Some(_) => Some(File::options().append(true).open(path)?),
            None => None,
        };
        let regular = existing.as_ref().is_none_or(fs::Metadata::is_file);
        match opened {
            Some(stream) if !regular || path.starts_with("/dev/stdout") => Ok(Self {
                flag,
                path: path.to_owned(),
                writer: BufWriter::with_capacity(BUFFER_BYTES, stream),
                replacement: None,
            }),
            _ => {
                let replacement = Replacement::create(&Self::resolve(path)?)?;
                if let Some(existing) = existing {
                    replacement.file().set_permissions(existing.permissions())?;
                }
                Self::of(flag, replacement)
            }
        }
    }

    /// The file that writing to `path` replaces, which is not a symbolic link but its target.
    pub fn resolve(path: &Path) -> io::Result<PathBuf> {
        fs::canonicalize(path).or_else(|_| std::path::absolute(path))
    }

    /// Goes on with a replacement that has been begun.
    pub fn of(flag: &'static str, replacement: Replacement) -> io::Result<Self> {
        Ok(Self {
            flag,
            path: replacement.target().to_owned(),
            writer: BufWriter::with_capacity(BUFFER_BYTES, replacement.file().try_clone()?),
            replacement: Some(replacement),
        })
    }

    /// Where the content grows, unless it goes to a pipe or a device.
    pub fn replacement(&mut self) -> Option<&mut Replacement> {
        self.replacement.as_mut()
    }

    /// Puts the content so far on disk.
    pub fn sync(&mut self) -> Result<(), WriteError> {
        let synced = (self.writer.flush()).and_then(|()| durable::settle(self.writer.get_ref()));
        synced.map_err(|error| self.failure(&error))
    }

    /// Appends to the new content.
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), WriteError> {
        let written = self.writer.write_all(bytes);
        written.map_err(|error| self.failure(&error))
    }

    /// Writes all of the new content, and finishes.
    pub fn replace_with(mut self, content: &[u8]) -> Result<(), WriteError> {
        self.write(content)?;
        self.finish()
    }

    /// Puts the new content on disk, in the old file's place.
    pub fn finish(mut self) -> Result<(), WriteError> {
        self.writer.flush().map_err(|error| self.failure(&error))?;
        let finished = match self.replacement.take() {
            Some(replacement) => replacement.commit(),
            None => durable::settle(self.writer.get_ref()),
        };
        finished.map_err(|error| self.failure(&error))
    }

    /// Puts in the old file's place what `convert` writes, given the new content.
    pub fn finish_converted(
        &mut self,
        convert: impl FnOnce(&File, &mut Self) -> Result<(), WriteError>,
    ) -> Result<(), WriteError> {
        self.sync()?;
        let mut converted = Self::open(self.flag, &self.path).map_err(|e| self.failure(&e))?;
        let Some(content) = &self.replacement else {
            return Err(self.failure(&io::ErrorKind::NotSeekable.into()));
        };
        convert(content.file(), &mut converted)?;
        converted.finish()
    }

    fn failure(&self, error: &io::Error) -> WriteError {
        if error.kind() == io::ErrorKind::BrokenPipe {
            return WriteError::Closed;
        }
        let (flag, path) = (self.flag, self.path.display());
        WriteError::Failed(format!("{flag}: cannot write {path}: {error}"))
    }
}

/// Refuses a `path` that is one of `others`, unless it is a pipe or a device.
fn refuse_among<'p>(
    flag: &str,
    path: &Path,
    mut others: impl Iterator<Item = &'p Path>,
) -> Result<(), InputError> {
    let resolved = |path: &Path| Destination::resolve(path).ok();
    let own = resolved(path);
    if is_special(path) || !others.any(|other| resolved(other) == own) {
        return Ok(());
    }
    let path = path.display();
    Err(InputError::new(format!(
        "{flag}: this command already uses {path}; name another file"
    )))
}

fn is_special(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| !file.is_file())
}
