//! States, events and records as bytes, and the reading of bytes from a file or another process.
//!
//! A value has up to two [forms](Form). Postcard's is small and fast, but it holds neither names nor
//! types, so it cannot read back what serde's `tag`, `untagged`, `flatten` and `skip_serializing_if`
//! write. The self-describing form can. [`pack`] reads back all that it writes, so no value leaves a
//! process in a form that its receiver would refuse.

mod decoder;
mod encoder;
mod guard;
mod token;

use std::{
    fmt::Display,
    mem::{discriminant, needs_drop},
};

use serde::{Serialize, de::DeserializeOwned};

pub use self::encoder::describe;
pub(crate) use self::token::{Token, Tokens};

/// The stack of a thread that runs a model, and so decodes. It is what a main thread would have.
pub(crate) const STACK_BYTES: usize = 8 << 20;

/// No real run has a count this large, and a smaller one cannot overflow when the run goes on.
pub(crate) const MOST_COUNTED: u64 = 1 << 62;

/// Why a value could not be written or read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(Box<str>);

impl Error {
    #[cold]
    fn new(cause: &dyn Display) -> Self {
        Self(cause.to_string().into())
    }
}

impl serde::ser::Error for Error {
    fn custom<T: Display>(cause: T) -> Self {
        Self::new(&cause)
    }
}

impl serde::de::Error for Error {
    fn custom<T: Display>(cause: T) -> Self {
        Self::new(&cause)
    }
}

impl From<postcard::Error> for Error {
    fn from(error: postcard::Error) -> Self {
        Self::new(&error)
    }
}

/// The result of writing or reading a value.
pub type Result<T> = std::result::Result<T, Error>;

/// How a value is written. Whoever stores or sends the bytes must pass this on too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// Postcard's encoding.
    Compact,
    /// A series of tokens, with the names of fields and variants.
    Described,
}

/// Writes `value` at the end of `bytes`, in a form from which [`unpack`] gives it back.
#[inline]
pub fn pack<T: Serialize + DeserializeOwned>(bytes: &mut Vec<u8>, value: &T) -> Result<Form> {
    let start = bytes.len();
    if encoder::has_all_fields(value) && append(bytes, value).is_ok() {
        let written = &bytes[start..];
        // Serde numbers the variants after a skipped one differently when it reads and when it writes.
        let is_like = |copy: T| postcard::serialize_with_flavor(&copy, Matching(written)).is_ok();
        if take(&mut { written }).is_ok_and(is_like) {
            return Ok(Form::Compact);
        }
    }
    bytes.truncate(start);
    pack_described(bytes, value).inspect_err(|_| bytes.truncate(start))
}

#[cold]
fn pack_described<T: Serialize + DeserializeOwned>(bytes: &mut Vec<u8>, value: &T) -> Result<Form> {
    let (start, mut again) = (bytes.len(), Vec::new());
    describe(bytes, value)?;
    let copy: T = decoder::take(&mut &bytes[start..])?;
    describe(&mut again, &copy)?;
    let is_same_variant = discriminant(&copy) == discriminant(value);
    require_alike(is_same_variant, &bytes[start..], &again)
}

/// The copy of a hash map has its entries in another order, so only the counts of bytes must agree.
fn require_alike(is_same_variant: bool, original: &[u8], copy: &[u8]) -> Result<Form> {
    let counts = |bytes: &[u8]| {
        let mut counts = [0usize; 256];
        bytes
            .iter()
            .for_each(|&byte| counts[usize::from(byte)] += 1);
        counts
    };
    match is_same_variant && (original == copy || counts(original) == counts(copy)) {
        true => Ok(Form::Described),
        false => Err(Error::new(
            &"it reads back as another value, as when two `untagged` variants look alike",
        )),
    }
}

/// Takes from the front of `bytes` a value that [`pack`] wrote.
#[inline]
pub fn unpack<T: DeserializeOwned>(form: Form, bytes: &mut &[u8]) -> Result<T> {
    match form {
        Form::Compact => Ok(take(bytes)?),
        Form::Described => decoder::take(bytes),
    }
}

/// Writes at the end of `bytes` what a digest hashes of `value`. It need not read back.
#[inline]
pub fn canonical(bytes: &mut Vec<u8>, value: &impl Serialize) -> Result<()> {
    let start = bytes.len();
    append(bytes, value).or_else(|_| {
        // Postcard has no way to write a map whose length is not known, as `flatten` makes.
        bytes.truncate(start);
        describe(bytes, value)
    })
}

/// Writes `value` at the end of `bytes`, in the compact form.
#[inline]
pub(crate) fn append(bytes: &mut Vec<u8>, value: &impl Serialize) -> postcard::Result<()> {
    postcard::serialize_with_flavor(value, Appending(bytes))
}

struct Appending<'a>(&'a mut Vec<u8>);

impl postcard::ser_flavors::Flavor for Appending<'_> {
    type Output = ();

    #[inline(always)]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.push(byte);
        Ok(())
    }

    #[inline(always)]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        self.0.extend_from_slice(bytes);
        Ok(())
    }

    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}

/// Fails unless exactly these bytes are written.
struct Matching<'a>(&'a [u8]);

impl postcard::ser_flavors::Flavor for Matching<'_> {
    type Output = ();

    #[inline(always)]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.try_extend(&[byte])
    }

    #[inline(always)]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        let rest = self.0.strip_prefix(bytes);
        self.0 = rest.ok_or(postcard::Error::SerializeBufferFull)?;
        Ok(())
    }

    #[inline]
    fn finalize(self) -> postcard::Result<()> {
        (self.0.is_empty().then_some(())).ok_or(postcard::Error::SerializeBufferFull)
    }
}

/// The value of one of the kernel's own types that `bytes` hold, with nothing left over.
pub(crate) fn whole<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (value, rest) = postcard::take_from_bytes(bytes).ok()?;
    rest.is_empty().then_some(value)
}

/// Takes a compact value from the front of `bytes`. Whatever its shape, the time and the memory that
/// this needs are in proportion to the bytes read.
#[inline]
pub(crate) fn take<T: DeserializeOwned>(bytes: &mut &[u8]) -> postcard::Result<T> {
    let mut source = postcard::Deserializer::from_bytes(bytes);
    // A type that owns no memory can neither nest nor grow, so it needs no guard.
    let value = if const { needs_drop::<T>() } {
        guard::deserialize(&mut source)?
    } else {
        T::deserialize(&mut source)?
    };
    *bytes = source.finalize()?;
    Ok(value)
}

/// About where the top of this thread's stack is.
#[inline(always)]
fn stack_position() -> usize {
    let here = 0u8;
    (&raw const here).addr()
}

#[cfg(test)]
mod tests;
