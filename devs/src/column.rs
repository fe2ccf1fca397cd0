//! Atomic models with their types erased.
//!
//! A block keeps the states of all its atomic models of one type in one vector, a column, so that
//! saving the block is a few copies. Deserializing a block cannot know those types. It keeps each
//! column as bytes, which the first atomic model to touch it unpacks.

use std::any::{Any, TypeId};
use std::fmt::Display;

use serde::ser::{Error, SerializeStruct};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use warpwise_kernel::host::{CodecError, Form, canonical, pack, short_name, unpack};
use warpwise_kernel::{Data, Summary};

use crate::{Atomic, Inputs, Now, Outputs};

trait States: Any + Send {
    fn duplicate(&self) -> Box<dyn States>;
    /// What a digest hashes.
    fn canonical(&self) -> Result<Vec<u8>, CodecError>;
    /// The self-describing form, if the canonical bytes do not read back.
    fn described(&self) -> Result<Option<Vec<u8>>, CodecError>;
}

impl<S: Data> States for Vec<S> {
    fn duplicate(&self) -> Box<dyn States> {
        Box::new(self.clone())
    }

    fn canonical(&self) -> Result<Vec<u8>, CodecError> {
        let mut bytes = Vec::new();
        canonical(&mut bytes, self).map(|()| bytes)
    }

    fn described(&self) -> Result<Option<Vec<u8>>, CodecError> {
        let mut bytes = Vec::new();
        Ok((pack(&mut bytes, self)? == Form::Described).then_some(bytes))
    }
}

/// No bytes at all stand for a column with no states yet.
#[derive(Clone, Default)]
struct Packed {
    canonical: Vec<u8>,
    described: Option<Vec<u8>>,
}

impl Packed {
    fn unpack<S: Data>(&self) -> Vec<S> {
        let states = match &self.described {
            Some(bytes) => unpack(Form::Described, &mut &bytes[..]),
            None if self.canonical.is_empty() => return Vec::new(),
            None => unpack(Form::Compact, &mut &self.canonical[..]),
        };
        states.expect("a state must deserialize as it was serialized")
    }
}

impl States for Packed {
    fn duplicate(&self) -> Box<dyn States> {
        Box::new(self.clone())
    }

    fn canonical(&self) -> Result<Vec<u8>, CodecError> {
        Ok(self.canonical.clone())
    }

    fn described(&self) -> Result<Option<Vec<u8>>, CodecError> {
        Ok(self.described.clone())
    }
}

pub(crate) struct Column(Box<dyn States>);

impl Column {
    fn live<S: Data>(&self) -> Option<&Vec<S>> {
        (&*self.0 as &dyn Any).downcast_ref()
    }

    fn unpacked<S: Data>(&self) -> Vec<S> {
        let packed = (&*self.0 as &dyn Any).downcast_ref::<Packed>();
        packed.expect("a column holds one type").unpack()
    }

    #[inline]
    fn with<S: Data, T>(&mut self, action: impl FnOnce(&mut Vec<S>) -> T) -> T {
        if let Some(states) = (&mut *self.0 as &mut dyn Any).downcast_mut() {
            return action(states);
        }
        let mut states = self.unpacked();
        let result = action(&mut states);
        self.0 = Box::new(states);
        result
    }
}

impl Default for Column {
    fn default() -> Self {
        Self(Box::new(Packed::default()))
    }
}

impl Clone for Column {
    fn clone(&self) -> Self {
        Self(self.0.duplicate())
    }
}

/// In the compact form, a column is its canonical bytes. Where those do not read back, it says that
/// it has skipped a field, which makes the kernel save the whole block in the self-describing form.
impl Serialize for Column {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let canonical = Bytes(&self.0.canonical().map_err(S::Error::custom)?);
        if !serializer.is_human_readable() {
            return canonical.serialize(serializer);
        }
        let described = self.0.described().map_err(S::Error::custom)?;
        let mut fields = serializer.serialize_struct("Column", 2)?;
        if described.is_some() {
            fields.skip_field("compact")?;
        }
        fields.serialize_field("canonical", &canonical)?;
        fields.serialize_field("described", &described.as_deref().map(Bytes))?;
        fields.end()
    }
}

impl<'de> Deserialize<'de> for Column {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Fields<'a> {
            canonical: &'a [u8],
            described: Option<&'a [u8]>,
        }
        let (canonical, described) = match deserializer.is_human_readable() {
            true => Fields::deserialize(deserializer).map(|all| (all.canonical, all.described))?,
            false => (Deserialize::deserialize(deserializer)?, None),
        };
        Ok(Self(Box::new(Packed {
            canonical: canonical.to_vec(),
            described: described.map(<[u8]>::to_vec),
        })))
    }
}

/// Serde would write a slice one byte at a time.
struct Bytes<'a>(&'a [u8]);

impl Serialize for Bytes<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self.0)
    }
}

pub(crate) enum Transition<'a> {
    Internal,
    External(f64, Inputs<'a>),
    Confluent(Inputs<'a>),
}

/// An [`Atomic`] that finds its state at a row of a column.
pub(crate) trait Behaviour: Send + Sync {
    fn atomic_type(&self) -> TypeId;
    /// The type's name without its module.
    fn kind(&self) -> &'static str;
    /// Adds the first state as the next row, and returns its time advance.
    fn init(&self, column: &mut Column, now: &mut Now<'_>) -> f64;
    fn output(&self, column: &mut Column, row: usize, outputs: &mut Outputs<'_>);
    /// Returns the new time advance.
    fn transition(
        &self,
        column: &mut Column,
        row: usize,
        how: Transition<'_>,
        now: &mut Now<'_>,
    ) -> f64;
    fn unpack(&self, column: &mut Column);
    fn report(&self, column: &Column, row: usize, path: &dyn Display, summary: &mut Summary);
}

impl<A: Atomic> Behaviour for A {
    fn atomic_type(&self) -> TypeId {
        TypeId::of::<A>()
    }

    fn kind(&self) -> &'static str {
        short_name::<A>()
    }

    fn init(&self, column: &mut Column, now: &mut Now<'_>) -> f64 {
        let state = Atomic::init(self, now);
        let advance = self.time_advance(&state);
        column.with(|states| states.push(state));
        advance
    }

    fn output(&self, column: &mut Column, row: usize, outputs: &mut Outputs<'_>) {
        column.with(|states| Atomic::output(self, &states[row], outputs));
    }

    fn transition(
        &self,
        column: &mut Column,
        row: usize,
        how: Transition<'_>,
        now: &mut Now<'_>,
    ) -> f64 {
        column.with(|states| {
            let state = &mut states[row];
            match how {
                Transition::Internal => self.internal(state, now),
                Transition::External(elapsed, inputs) => {
                    self.external(state, elapsed, &inputs, now)
                }
                Transition::Confluent(inputs) => self.confluent(state, &inputs, now),
            }
            self.time_advance(state)
        })
    }

    fn unpack(&self, column: &mut Column) {
        column.with(|_: &mut Vec<A::State>| ());
    }

    fn report(&self, column: &Column, row: usize, path: &dyn Display, summary: &mut Summary) {
        let states = column
            .live()
            .expect("a column is unpacked before it reports");
        Atomic::report(self, &states[row], path, summary);
    }
}
