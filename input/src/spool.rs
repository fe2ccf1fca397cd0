//! Bytes that may be too many to keep in memory: written once, and then read any number of times.

use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::{env, fmt};

use xxhash_rust::xxh3::Xxh3;

/// A spool moves to a file once it has this many bytes.
const IN_MEMORY: usize = 4 << 20;

/// Bytes that do not change, in memory or in a part of an open file. Cheap to clone.
#[derive(Clone)]
pub struct Blob {
    source: Arc<Source>,
    range: Range<u64>,
}

enum Source {
    Memory(Vec<u8>),
    File(File),
}

impl Blob {
    /// All that `file` now holds. It stays readable after the file is removed.
    pub fn of_file(file: File) -> io::Result<Self> {
        Ok(Self {
            range: 0..file.metadata()?.len(),
            source: Arc::new(Source::File(file)),
        })
    }

    /// How many bytes it has.
    pub fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.range.is_empty()
    }

    /// The bytes before `middle`, and the rest. `None` if it has fewer.
    pub fn split_at(&self, middle: u64) -> Option<(Self, Self)> {
        let middle = (middle <= self.len()).then(|| self.range.start + middle)?;
        let part = |range| Self {
            source: Arc::clone(&self.source),
            range,
        };
        Some((part(self.range.start..middle), part(middle..self.range.end)))
    }

    /// Takes up to `most` bytes from its front.
    pub fn take_front(&mut self, most: u64) -> io::Result<Vec<u8>> {
        let length = usize::try_from(most.min(self.len())).map_err(io::Error::other)?;
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(length)?;
        bytes.resize(length, 0);
        self.read_exact(&mut bytes).map(|()| bytes)
    }

    /// Its XXH3 checksum. This needs little memory, so it can tell whether a length is to be trusted.
    pub fn checksum(&self, seed: u64) -> io::Result<u64> {
        let (mut rest, mut checksum) = (self.clone(), Xxh3::with_seed(seed));
        while !rest.is_empty() {
            checksum.update(&rest.take_front(1 << 20)?);
        }
        Ok(checksum.digest())
    }

    /// All its bytes.
    pub fn to_vec(&self) -> io::Result<Vec<u8>> {
        self.clone().take_front(u64::MAX)
    }
}

impl From<Vec<u8>> for Blob {
    fn from(bytes: Vec<u8>) -> Self {
        Self {
            range: 0..bytes.len() as u64,
            source: Arc::new(Source::Memory(bytes)),
        }
    }
}

/// Reading takes bytes from the front of this clone only.
impl Read for Blob {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.len().min(buffer.len() as u64) as usize;
        let (buffer, start) = (&mut buffer[..length], self.range.start);
        match &*self.source {
            Source::Memory(bytes) => buffer.copy_from_slice(&bytes[start as usize..][..length]),
            Source::File(file) => file.read_exact_at(buffer, start)?,
        }
        self.range.start += length as u64;
        Ok(length)
    }
}

impl fmt::Debug for Blob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Blob({} bytes)", self.len())
    }
}

/// Writes a [`Blob`]. A large one goes to a file without a name, which cannot outlive the process.
#[derive(Debug, Default)]
pub struct Spool {
    memory: Vec<u8>,
    file: Option<File>,
}

impl Spool {
    /// The bytes that were written.
    pub fn finish(self) -> io::Result<Blob> {
        self.file
            .map_or_else(|| Ok(self.memory.into()), Blob::of_file)
    }
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let is_outgrown = (self.memory.len()..self.memory.len() + bytes.len()).contains(&IN_MEMORY);
        // A process that may write nowhere keeps it all in memory.
        if self.file.is_none() && is_outgrown {
            self.file = temporary_file();
        }
        let Some(file) = &mut self.file else {
            return self.memory.write(bytes);
        };
        let written = file.write_all(&std::mem::take(&mut self.memory));
        written.and_then(|()| file.write(bytes)).map_err(|error| {
            let message =
                format!("cannot write a temporary file: {error}; TMPDIR names its folder");
            io::Error::new(error.kind(), message)
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// `/tmp` comes last, since it is often in memory.
fn temporary_file() -> Option<File> {
    let named = env::var_os("TMPDIR").filter(|folder| !folder.is_empty());
    let usual = ["/var/tmp", "/tmp"].map(PathBuf::from);
    let mut folders = named.map(PathBuf::from).into_iter().chain(usual);
    folders.find_map(|folder| tempfile::tempfile_in(folder).ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spool_gives_back_what_was_written_and_keeps_only_a_little_in_memory() {
        for length in [0, 1000, IN_MEMORY, 2 * IN_MEMORY + 7] {
            let bytes = Vec::from_iter((0..length).map(|at| (at % 251) as u8));
            let mut spool = Spool::default();
            bytes
                .chunks(1 << 16)
                .for_each(|chunk| spool.write_all(chunk).unwrap());
            assert_eq!(
                spool.memory.len(),
                if length > IN_MEMORY { 0 } else { length }
            );
            let blob = spool.finish().unwrap();
            assert_eq!(
                blob.checksum(7).unwrap(),
                xxhash_rust::xxh3::xxh3_64_with_seed(&bytes, 7)
            );
            let (front, back) = blob.split_at(blob.len() / 3).unwrap();
            assert!([front.to_vec().unwrap(), back.to_vec().unwrap()].concat() == bytes);
            assert!(blob.split_at(blob.len() + 1).is_none());
        }
    }
}
