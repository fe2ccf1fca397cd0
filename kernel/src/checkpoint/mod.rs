//! A run's committed state at one GVT, from which it can go on under any configuration.
//!
//! A checkpoint is a stream of [`Piece`]s of about a megabyte, so nobody has to hold all of it. Its
//! stored form begins with the 8 bytes `WARPCKPT` and the format version in 4 bytes, little-endian.
//! [`stream`] describes version 3, and [`legacy`] the earlier ones.

mod legacy;
pub(crate) mod piece;
mod stream;

use std::{fmt, io::Read};

use warpwise_input::{Blob, InputError};

use self::piece::{Content, Totals};
pub(crate) use self::stream::Pieces;
pub use self::{
    piece::Piece,
    stream::{CheckpointWriter, ReadProgress, SaveError},
};
use crate::erased::AnyModel;

const MAGIC: &[u8; 8] = b"WARPCKPT";
const VERSION: u32 = 3;

fn damaged() -> InputError {
    InputError::new("the checkpoint is damaged or cut short; use an earlier one")
}

fn unreadable(error: std::io::Error) -> InputError {
    match error.kind() {
        std::io::ErrorKind::UnexpectedEof => damaged(),
        _ => InputError::new(format!("cannot read the checkpoint: {error}")),
    }
}

/// For a checkpoint that is whole, and whose content this build cannot make sense of.
pub(crate) fn mismatch<T>(_cause: T) -> InputError {
    InputError::new("the checkpoint does not fit this build of the model")
}

/// Everything that a run had committed at one GVT, in stored form. Cheap to clone.
#[derive(Clone)]
pub struct Checkpoint {
    stored: Blob,
    version: u32,
    pub(crate) totals: Totals,
}

impl Checkpoint {
    /// Reads all of the stored form, and refuses it if it is cut short or changed.
    pub fn open(stored: Blob) -> Result<Self, InputError> {
        let (mut body, mut magic, mut version) = (stored.clone(), [0; 8], [0; 4]);
        if body.read_exact(&mut magic).is_err() || magic != *MAGIC {
            return Err(InputError::new("this is not a checkpoint"));
        }
        body.read_exact(&mut version).map_err(unreadable)?;
        let version = u32::from_le_bytes(version);
        let totals = match version {
            1 | 2 => legacy::totals(&body)?,
            VERSION => match Pieces::new(body).try_fold(None, |_, piece| piece.map(Some))? {
                Some(Piece(Content::Totals(totals))) => totals,
                _ => return Err(damaged()),
            },
            _ => {
                return Err(InputError::new(format!(
                    "the checkpoint has format {version}, and this build reads up to {VERSION}; \
                     it is damaged or needs a newer Warpwise"
                )));
            }
        };
        Ok(Self {
            stored,
            version,
            totals,
        })
    }

    /// The stored form, which has a version and checksums.
    pub fn stored(&self) -> &Blob {
        &self.stored
    }

    /// The events that the run had committed.
    pub fn committed(&self) -> u64 {
        self.totals.committed
    }

    fn body(&self) -> Blob {
        let parts = self.stored.split_at(MAGIC.len() as u64 + 4);
        parts.expect("a checkpoint has a version").1
    }

    pub(crate) fn is_current(&self) -> bool {
        self.version == VERSION
    }

    /// The same checkpoint in the current format. This runs the model's code.
    pub(crate) fn upgraded(&self, model: &dyn AnyModel) -> Result<Self, InputError> {
        match self.is_current() {
            true => Ok(self.clone()),
            false => legacy::upgrade(&self.body(), model),
        }
    }

    /// Reads a checkpoint that [is current](Self::is_current).
    pub(crate) fn pieces(&self) -> Pieces {
        Pieces::new(self.body())
    }
}

impl fmt::Debug for Checkpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Checkpoint")
            .field("committed", &self.committed())
            .finish_non_exhaustive()
    }
}

/// A checkpoint of `version`, with a correct checksum for each of `parts`, whatever they hold.
#[cfg(any(test, fuzzing))]
pub(crate) fn sealed(version: u32, parts: &[&[u8]]) -> Blob {
    let (mut stored, mut checksum) = ([MAGIC, &version.to_le_bytes()[..]].concat(), 0);
    for part in parts {
        match version {
            VERSION => stream::write_piece(&mut stored, part, &mut checksum).unwrap(),
            _ => stored.extend([&xxhash_rust::xxh3::xxh3_64(part).to_le_bytes(), *part].concat()),
        }
    }
    stored.into()
}
