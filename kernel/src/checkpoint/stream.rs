//! Version 3 of the stored form, which is written and read a piece at a time.
//!
//! After the version come the shards, in any order, and last the totals. Each is its length and its
//! XXH3 checksum, in 8 little-endian bytes each, and then the [encoded piece](Piece::encode). Each
//! checksum has the one before it for its seed, so a piece that is lost or moved shows.

use std::{
    io::{self, Read, Write},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use warpwise_input::{Blob, InputError, Spool};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{
    Checkpoint, MAGIC, Piece, VERSION, damaged,
    piece::{Content, Totals},
    unreadable,
};

/// A longer piece is checked before it is read into memory, since its length may be what is damaged.
const TRUSTED_BYTES: u64 = 16 << 20;

/// Why a checkpoint could not be written.
#[derive(Debug, thiserror::Error)]
pub enum SaveError {
    /// A node could not save its objects.
    #[error("{0}")]
    Node(String),
    /// The output failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Writes the pieces that the nodes save for one checkpoint, as they come.
///
/// After a failure it goes on taking them, so that none is left over for the next checkpoint.
pub struct CheckpointWriter<W> {
    out: Result<W, SaveError>,
    /// The nodes whose last piece is still to come.
    missing: u32,
    checksum: u64,
    totals: Option<Totals>,
}

impl<W: Write> CheckpointWriter<W> {
    /// For a run of this many `nodes`.
    pub fn new(out: io::Result<W>, nodes: u32) -> Self {
        let start = |mut out: W| {
            out.write_all(&[MAGIC, &VERSION.to_le_bytes()[..]].concat())?;
            Ok(out)
        };
        Self {
            out: out.and_then(start).map_err(SaveError::Io),
            missing: nodes,
            checksum: 0,
            totals: None,
        }
    }

    /// Takes the next piece of any node, and says whether it was the last of all.
    pub fn add(&mut self, piece: Piece) -> bool {
        self.missing = self.missing.saturating_sub(piece.is_last().into());
        let added = match piece.0 {
            Content::Shard(_) => self.write(piece),
            Content::Failure(why) => Err(SaveError::Node(why)),
            Content::Totals(more) => {
                self.totals = match self.totals.take() {
                    Some(totals) => totals.join(more),
                    None => Some(more).filter(Totals::is_sound),
                };
                self.totals.as_ref().map(drop).ok_or_else(unfit)
            }
        };
        if let (Err(error), Ok(_)) = (added, &self.out) {
            self.out = Err(error);
        }
        self.missing == 0
    }

    fn write(&mut self, piece: Piece) -> Result<(), SaveError> {
        if let Ok(out) = &mut self.out {
            write_piece(out, &piece.encode(), &mut self.checksum)?;
        }
        Ok(())
    }

    /// Ends the checkpoint, and gives back the output.
    pub fn finish(self) -> Result<W, SaveError> {
        let (mut out, mut checksum) = (self.out?, self.checksum);
        let totals = self
            .totals
            .filter(|_| self.missing == 0)
            .ok_or_else(unfit)?;
        write_piece(
            &mut out,
            &Piece(Content::Totals(totals)).encode(),
            &mut checksum,
        )?;
        Ok(out)
    }
}

impl CheckpointWriter<Spool> {
    /// For a checkpoint that is to be kept only as long as this process needs it.
    pub fn spooling(nodes: u32) -> Self {
        Self::new(Ok(Spool::default()), nodes)
    }

    /// Ends the checkpoint.
    pub fn into_checkpoint(self) -> Result<Checkpoint, SaveError> {
        let totals = self.totals.clone();
        Ok(Checkpoint {
            stored: self.finish()?.finish()?,
            version: VERSION,
            totals: totals.ok_or_else(unfit)?,
        })
    }
}

fn unfit() -> SaveError {
    SaveError::Node("the pieces do not make up one checkpoint".to_owned())
}

pub(super) fn write_piece(out: &mut dyn Write, bytes: &[u8], checksum: &mut u64) -> io::Result<()> {
    *checksum = xxh3_64_with_seed(bytes, *checksum);
    out.write_all(
        [bytes.len() as u64, *checksum]
            .map(u64::to_le_bytes)
            .as_flattened(),
    )?;
    out.write_all(bytes)
}

/// How much of a checkpoint has been read. Cheap to clone.
#[derive(Clone, Debug)]
pub struct ReadProgress {
    left: Arc<AtomicU64>,
    bytes: u64,
}

impl ReadProgress {
    /// From 0 to 1.
    pub fn share(&self) -> f64 {
        1.0 - self.left.load(Relaxed) as f64 / self.bytes.max(1) as f64
    }
}

/// The pieces of a stored checkpoint. They end with the totals or with an error.
pub(crate) struct Pieces {
    /// `None` after the end.
    rest: Option<Blob>,
    checksum: u64,
    progress: ReadProgress,
}

impl Pieces {
    pub(super) fn new(body: Blob) -> Self {
        Self {
            progress: ReadProgress {
                left: Arc::new(body.len().into()),
                bytes: body.len(),
            },
            rest: Some(body),
            checksum: 0,
        }
    }

    /// Follows the reading from any thread.
    pub fn progress(&self) -> ReadProgress {
        self.progress.clone()
    }

    fn read(&mut self, mut rest: Blob) -> Result<Piece, InputError> {
        let mut head = [[0; 8]; 2];
        rest.read_exact(head.as_flattened_mut())
            .map_err(unreadable)?;
        let [length, checksum] = head.map(u64::from_le_bytes);
        let (bytes, rest) = rest.split_at(length).ok_or_else(damaged)?;
        if length > TRUSTED_BYTES && bytes.checksum(self.checksum).map_err(unreadable)? != checksum
        {
            return Err(damaged());
        }
        let bytes = bytes.to_vec().map_err(unreadable)?;
        if checksum != xxh3_64_with_seed(&bytes, self.checksum) {
            return Err(damaged());
        }
        self.checksum = checksum;
        self.progress.left.store(rest.len(), Relaxed);
        let piece = Piece::decode(bytes).map_err(|_| damaged())?;
        match piece.0 {
            Content::Shard(_) => self.rest = Some(rest),
            Content::Totals(_) if rest.is_empty() => {}
            _ => return Err(damaged()),
        }
        Ok(piece)
    }
}

impl Iterator for Pieces {
    type Item = Result<Piece, InputError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.rest.take().map(|rest| self.read(rest))
    }
}
