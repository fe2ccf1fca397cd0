//! The pieces of a checkpoint: shards of objects and pending events, and the run's totals.
//!
//! A shard is a sequence of entries. Each is the object's id, then four times the length of the rest
//! plus two flags, both in postcard encoding, and then the rest. So a shard can be split by object
//! without the model. The rest is the kernel's state and the model's, or an event's key and payload.

use std::mem;

use serde::{Deserialize, Serialize};
use warpwise_input::InputError;

use super::mismatch;
use crate::{
    codec::{self, Form, MOST_COUNTED},
    key::{Key, ObjectId},
    outcome::{RunError, Termination},
};

/// A shard takes no further entry once it has this many bytes. Most then fit a message of 1 MiB.
const SHARD_BYTES: usize = 1000 << 10;

// The flags of an entry.
const EVENT: u64 = 1;
const DESCRIBED: u64 = 2;

// The last byte of an encoded piece.
const SHARD: u8 = 0;
const TOTALS: u8 = 1;
const FAILURE: u8 = 2;

/// A part of a checkpoint, on its way from a node or to one.
pub struct Piece(pub(crate) Content);

pub(crate) enum Content {
    Shard(Vec<u8>),
    /// The last piece, of one node or of a whole checkpoint.
    Totals(Totals),
    /// The last piece of a node that could not save, and why not.
    Failure(String),
}

/// What is saved beside the objects and their events.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Totals {
    /// Tells this scenario from others.
    pub scenario: u64,
    pub gvt: Key,
    pub committed: u64,
    pub records_digest: u64,
    /// The earliest stop that has committed and not yet taken effect.
    pub termination: Option<Termination>,
}

impl Totals {
    /// A failure ends the run as it commits, so the only termination that is saved is a future stop.
    pub(super) fn is_sound(&self) -> bool {
        let is_to_come = |termination: &Termination| {
            termination.failure.is_none()
                && termination.cause < self.gvt
                && self.gvt <= termination.bound
        };
        self.committed < MOST_COUNTED && self.termination.iter().all(is_to_come)
    }

    /// The totals of two sets of nodes together, if they are of one checkpoint.
    pub(super) fn join(self, other: Self) -> Option<Self> {
        let fits = (self.scenario, self.gvt) == (other.scenario, other.gvt);
        let joined = Self {
            committed: self.committed.checked_add(other.committed)?,
            records_digest: self.records_digest.wrapping_add(other.records_digest),
            termination: self.termination.into_iter().chain(other.termination).min(),
            ..self
        };
        (fits && joined.is_sound()).then_some(joined)
    }
}

impl Piece {
    pub(crate) fn shard(entries: Vec<u8>) -> Self {
        Self(Content::Shard(entries))
    }

    /// About the bytes that it takes.
    pub fn size(&self) -> usize {
        match &self.0 {
            Content::Shard(entries) => entries.len(),
            _ => size_of::<Self>(),
        }
    }

    /// Whether it ends the pieces of a node, or of a checkpoint.
    pub fn is_last(&self) -> bool {
        !matches!(self.0, Content::Shard(_))
    }

    /// The form in which a piece is stored, and travels between processes.
    pub fn encode(self) -> Vec<u8> {
        let (mut bytes, kind) = match self.0 {
            Content::Shard(entries) => (entries, SHARD),
            Content::Totals(totals) => {
                let bytes = postcard::to_stdvec(&totals).expect("plain data serializes");
                (bytes, TOTALS)
            }
            Content::Failure(why) => (why.into_bytes(), FAILURE),
        };
        bytes.reserve_exact(1);
        bytes.push(kind);
        bytes
    }

    /// Reads what [`Self::encode`] wrote.
    pub fn decode(mut bytes: Vec<u8>) -> Result<Self, RunError> {
        let content = match bytes.pop() {
            Some(SHARD) => Some(Content::Shard(bytes)),
            Some(TOTALS) => (codec::whole(&bytes).filter(Totals::is_sound)).map(Content::Totals),
            Some(FAILURE) => String::from_utf8(bytes).ok().map(Content::Failure),
            _ => None,
        };
        (content.map(Self)).ok_or(RunError::Corrupt("a piece of a checkpoint"))
    }

    /// Deals a shard's entries to `count` receivers by their objects, and gives each receiver's piece, if
    /// it has one. Every receiver gets the totals.
    pub(crate) fn split(
        self,
        count: usize,
        receiver: impl Fn(ObjectId) -> Option<usize>,
    ) -> Result<Vec<(usize, Self)>, InputError> {
        let entries = match self.0 {
            _ if count == 1 => return Ok(vec![(0, self)]),
            Content::Shard(entries) => entries,
            Content::Totals(totals) => {
                let copy = |index| (index, Self(Content::Totals(totals.clone())));
                return Ok((0..count).map(copy).collect());
            }
            Content::Failure(why) => return Err(InputError::new(why)),
        };
        let (mut shards, mut rest) = (vec![Vec::new(); count], &entries[..]);
        while !rest.is_empty() {
            let before = rest;
            let receiver = receiver(Entry::take(&mut rest)?.object);
            let shard = receiver.and_then(|index| shards.get_mut(index));
            (shard.ok_or(()).map_err(mismatch)?).extend(&before[..before.len() - rest.len()]);
        }
        let filled = (0..).zip(shards).filter(|(_, shard)| !shard.is_empty());
        Ok((filled.map(|(index, shard)| (index, Self::shard(shard)))).collect())
    }
}

/// An object, or an event that is pending for it.
pub(crate) struct Entry<'a> {
    pub object: ObjectId,
    pub is_event: bool,
    /// That of the model's value.
    pub form: Form,
    pub bytes: &'a [u8],
}

impl<'a> Entry<'a> {
    /// Takes an entry from the front of a shard.
    pub fn take(shard: &mut &'a [u8]) -> Result<Self, InputError> {
        let ((object, flags), rest): ((_, u64), _) =
            postcard::take_from_bytes(shard).map_err(mismatch)?;
        let length = usize::try_from(flags / 4).map_err(mismatch)?;
        let bytes;
        (bytes, *shard) = rest.split_at_checked(length).ok_or(()).map_err(mismatch)?;
        Ok(Self {
            object,
            is_event: flags & EVENT != 0,
            form: match flags & DESCRIBED {
                0 => Form::Compact,
                _ => Form::Described,
            },
            bytes,
        })
    }

    pub fn write(&self, shard: &mut Vec<u8>) {
        let flags =
            EVENT * u64::from(self.is_event) + DESCRIBED * u64::from(self.form == Form::Described);
        let head = (self.object, 4 * self.bytes.len() as u64 + flags);
        codec::append(shard, &head).expect("plain data serializes");
        shard.extend_from_slice(self.bytes);
    }
}

/// Gathers entries into shards, and passes each on when it is full.
pub(crate) struct Sharder<'a> {
    shard: Vec<u8>,
    out: &'a mut dyn FnMut(Piece),
}

impl<'a> Sharder<'a> {
    pub fn new(out: &'a mut dyn FnMut(Piece)) -> Self {
        let shard = Vec::new();
        Self { shard, out }
    }

    pub fn add(&mut self, entry: &Entry) {
        entry.write(&mut self.shard);
        if self.shard.len() >= SHARD_BYTES {
            self.flush();
        }
    }

    fn flush(&mut self) {
        let mut shard = mem::take(&mut self.shard);
        shard.shrink_to(shard.len() + 1);
        (self.out)(Piece::shard(shard));
    }

    pub fn finish(mut self, last: Content) {
        if !self.shard.is_empty() {
            self.flush();
        }
        (self.out)(Piece(last));
    }
}
