//! A run's committed state at one GVT, from which it can go on under any configuration.
//!
//! The stored form is the 8 bytes `WARPCKPT`, the format version in 4 bytes, the XXH3 checksum of
//! the rest in 8 bytes (both little-endian), and then the checkpoint in postcard encoding.
//! Version 2 adds values in the self-describing form, and is written only if there are any.

use std::{fmt, sync::Arc};

use serde::{Deserialize, Serialize};
use warpwise_input::InputError;
use xxhash_rust::xxh3::xxh3_64;

use crate::{
    codec::{self, MOST_COUNTED},
    key::Key,
    outcome::{RunError, Termination},
};

const MAGIC: &[u8; 8] = b"WARPCKPT";
const VERSION: u32 = 2;

/// What one node saved. A [`Checkpoint`] needs the piece of every node.
#[derive(Clone, Serialize, Deserialize)]
pub struct Piece {
    pub(crate) node: u32,
    pub(crate) nodes: u32,
    /// Tells this scenario from others.
    pub(crate) scenario: u64,
    pub(crate) gvt: Key,
    pub(crate) committed: u64,
    pub(crate) records_digest: u64,
    /// A stop that has committed and not yet taken effect.
    pub(crate) termination: Option<Termination>,
    /// Each object's id, the kernel's state and the model's, one after another.
    pub(crate) objects: Vec<u8>,
    /// Each pending event's key, target and payload, one after another.
    pub(crate) events: Vec<u8>,
    /// Why the node could not save, in which case the piece is of no use.
    #[serde(skip)]
    pub(crate) failure: Option<String>,
    /// Whether it may hold a value in the self-describing form.
    #[serde(skip)]
    pub(crate) has_described: bool,
}

impl Piece {
    /// The form in which a piece travels between processes of one build.
    pub fn encode(&self) -> Vec<u8> {
        postcard::to_stdvec(&(&self.failure, self.has_described, self))
            .expect("plain data serializes")
    }

    /// Reads what [`Self::encode`] wrote.
    pub fn decode(bytes: &[u8]) -> Result<Self, RunError> {
        let piece = codec::whole(bytes).map(|(failure, has_described, piece)| Self {
            failure,
            has_described,
            ..piece
        });
        piece.ok_or(RunError::Corrupt("a piece of a checkpoint"))
    }

    /// A failure ends the run as it commits, so the only termination that is saved is a future stop.
    fn is_sound(&self) -> bool {
        let is_to_come = |termination: &Termination| {
            termination.failure.is_none()
                && termination.cause < self.gvt
                && self.gvt <= termination.bound
        };
        self.termination.iter().all(is_to_come)
    }
}

/// Everything that a run had committed at one GVT. Cheap to clone.
#[derive(Clone)]
pub struct Checkpoint(Arc<[Piece]>);

impl Checkpoint {
    /// Joins the pieces that the nodes saved for one request, in any order.
    pub fn assemble(mut pieces: Vec<Piece>) -> Result<Self, InputError> {
        pieces.sort_by_key(|piece| piece.node);
        if let Some(failure) = pieces.iter_mut().find_map(|piece| piece.failure.take()) {
            return Err(InputError::new(failure));
        }
        let fits = |(node, piece): (u32, &Piece)| {
            (piece.node, piece.nodes as usize) == (node, pieces.len())
                && (piece.scenario, piece.gvt) == (pieces[0].scenario, pieces[0].gvt)
                && piece.is_sound()
        };
        let committed: u128 = pieces.iter().map(|piece| u128::from(piece.committed)).sum();
        if pieces.is_empty() || !(0..).zip(&pieces).all(fits) || committed >= MOST_COUNTED.into() {
            return Err(InputError::new("the pieces do not make up one checkpoint"));
        }
        Ok(Self(pieces.into()))
    }

    /// The stored form, which has a version and a checksum.
    pub fn to_bytes(&self) -> Vec<u8> {
        let has_described = self.0.iter().any(|piece| piece.has_described);
        seal(
            1 + u32::from(has_described),
            &postcard::to_stdvec(self.pieces()).expect("plain data serializes"),
        )
    }

    /// Reads the stored form, and refuses it if it is cut short or changed.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, InputError> {
        let damaged =
            || InputError::new("the checkpoint is damaged or cut short; use an earlier one");
        let rest = bytes
            .strip_prefix(MAGIC)
            .ok_or_else(|| InputError::new("this is not a checkpoint"))?;
        let (version, rest) = rest.split_first_chunk().ok_or_else(damaged)?;
        let (checksum, body) = rest.split_first_chunk().ok_or_else(damaged)?;
        let version = u32::from_le_bytes(*version);
        if !(1..=VERSION).contains(&version) {
            return Err(InputError::new(format!(
                "the checkpoint has format {version}, and this build reads up to {VERSION}; \
                 it is damaged or needs a newer Warpwise"
            )));
        }
        if u64::from_le_bytes(*checksum) != xxh3_64(body) {
            return Err(damaged());
        }
        let mut pieces: Vec<Piece> = codec::whole(body).ok_or_else(damaged)?;
        pieces
            .iter_mut()
            .for_each(|piece| piece.has_described = version > 1);
        Self::assemble(pieces)
    }

    /// The events that the run had committed.
    pub fn committed(&self) -> u64 {
        self.0.iter().map(|piece| piece.committed).sum()
    }

    /// There is at least one.
    pub(crate) fn pieces(&self) -> &[Piece] {
        &self.0
    }
}

/// Puts the header of the stored form before `body`.
pub(crate) fn seal(version: u32, body: &[u8]) -> Vec<u8> {
    let (version, checksum) = (version.to_le_bytes(), xxh3_64(body).to_le_bytes());
    [MAGIC, &version[..], &checksum, body].concat()
}

impl fmt::Debug for Checkpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Checkpoint")
            .field("committed", &self.committed())
            .finish_non_exhaustive()
    }
}
