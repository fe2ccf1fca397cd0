//! A run's records file, which a later command can go on writing from a checkpoint.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use warpwise_input::durable::Replacement;
use warpwise_input::{Destination, InputError, WriteError};
use xxhash_rust::xxh3::Xxh3;

use super::vcd;

const FLAG: &str = "--records";

/// How far the file had come at a checkpoint.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Mark {
    /// The absolute path that the file gets when it is whole.
    #[prost(bytes, tag = "1")]
    path: Vec<u8>,
    /// Where it grows until then.
    #[prost(bytes, tag = "2")]
    partial: Vec<u8>,
    #[prost(uint64, tag = "3")]
    length: u64,
    #[prost(fixed64, tag = "4")]
    checksum: u64,
    /// Whether the whole file is to be VCD. The partial one is always CSV.
    #[prost(bool, tag = "5")]
    is_vcd: bool,
}

impl Mark {
    pub fn path(&self) -> &Path {
        Path::new(OsStr::from_bytes(&self.path))
    }

    /// Whether these are the records that `--records given` asks for.
    pub fn is_for(&self, given: &Path) -> bool {
        let resolved = |path: &Path| {
            let path = Destination::resolve(path).ok()?;
            Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
        };
        resolved(given).is_some_and(|given| Some(given) == resolved(self.path()))
    }

    /// Passes the records before the mark from `file` to `copy`, and checks them.
    fn verify(&self, file: File, mut copy: impl Write) -> io::Result<Box<Xxh3>> {
        let mut reader = BufReader::new(file.take(self.length));
        let mut checksum = Box::<Xxh3>::default();
        while let read @ 1.. = reader.fill_buf()?.len() {
            checksum.update(reader.buffer());
            copy.write_all(reader.buffer())?;
            reader.consume(read);
        }
        match checksum.digest() == self.checksum {
            true => Ok(checksum),
            false => Err(io::Error::other("the file has changed")),
        }
    }

    pub fn partial(&self) -> &Path {
        Path::new(OsStr::from_bytes(&self.partial))
    }
}

pub struct Records {
    file: Destination,
    length: u64,
    checksum: Box<Xxh3>,
    is_vcd: bool,
}

impl Records {
    pub fn create(path: &Path, is_vcd: bool) -> Result<Self, InputError> {
        Ok(Self {
            file: Destination::create(FLAG, path)?,
            length: 0,
            checksum: Box::default(),
            is_vcd,
        })
    }

    /// Goes on from `mark`, or says why the file no longer holds what it did then.
    pub fn reopen(mark: &Mark) -> Result<Self, String> {
        let (path, partial) = (mark.path(), mark.partial());
        // A run may have ended after its records got their name, and before its checkpoints went.
        let from_whole = || {
            let whole =
                (path.is_file().then(|| File::open(path))).ok_or(io::ErrorKind::NotFound)?;
            let (whole, copy) = (whole?, Replacement::create(path)?);
            copy.file()
                .set_permissions(whole.metadata()?.permissions())?;
            Ok::<_, io::Error>((mark.verify(whole, copy.file())?, copy))
        };
        let reopen = || {
            let (checksum, replacement) = match File::open(partial) {
                Ok(file) => (
                    mark.verify(file, io::sink())?,
                    Replacement::reopen(path, partial, mark.length)?,
                ),
                Err(error) => from_whole().map_err(|_| error)?,
            };
            Ok::<_, io::Error>(Self {
                file: Destination::of(FLAG, replacement)?,
                length: mark.length,
                checksum,
                is_vcd: mark.is_vcd,
            })
        };
        reopen().map_err(|error| format!("its records in {} are lost: {error}", partial.display()))
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    pub fn write(&mut self, csv: &[u8]) -> Result<(), WriteError> {
        self.length += csv.len() as u64;
        self.checksum.update(csv);
        self.file.write(csv)
    }

    /// Puts the records so far on disk. `None` for a pipe or a device.
    pub fn mark(&mut self) -> Result<Option<Mark>, WriteError> {
        let bytes = |path: &Path| path.as_os_str().as_bytes().to_vec();
        let Some(replacement) = self.file.replacement() else {
            return Ok(None);
        };
        let mark = Mark {
            path: bytes(replacement.target()),
            partial: bytes(&replacement.kept_path()),
            length: self.length,
            checksum: self.checksum.digest(),
            is_vcd: self.is_vcd,
        };
        self.file.sync().map(|()| Some(mark))
    }

    /// Makes the partial file outlive a failure, since a checkpoint is about to refer to it.
    pub fn keep(&mut self) -> io::Result<()> {
        self.file.replacement().map_or(Ok(()), Replacement::keep)
    }

    /// Completes the file. Returns the CSV behind it, if it is a dump.
    pub fn finish(mut self) -> Result<Option<Destination>, WriteError> {
        match self.is_vcd {
            true => (self.file.finish_converted(vcd::write)).map(|()| Some(self.file)),
            false => self.file.finish().map(|()| None),
        }
    }
}
