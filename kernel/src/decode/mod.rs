//! Reads bytes that come from a file or from another process.

mod guard;

use std::mem::needs_drop;

use serde::{Deserialize, Deserializer, de::DeserializeOwned};

/// The stack of a thread that runs a model, and so decodes. It is what a main thread would have.
pub(crate) const STACK_BYTES: usize = 8 << 20;

/// No run counts this far, and a count below it has room to go on.
pub(crate) const MOST_COUNTED: u64 = 1 << 62;

/// The value that `bytes` hold, with nothing left over.
pub(crate) fn whole<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (value, rest) = postcard::take_from_bytes(bytes).ok()?;
    rest.is_empty().then_some(value)
}

/// Reads a `T` that holds values of a model's type `D`, in time and memory that follow the number
/// of bytes read, whatever the shape of `D`.
#[inline]
pub(crate) fn bounded<'de, D, T: Deserialize<'de>, S: Deserializer<'de>>(
    source: S,
) -> Result<T, S::Error> {
    // A type that owns no memory can neither nest nor grow, and so pays nothing.
    if needs_drop::<D>() {
        guard::deserialize(source)
    } else {
        T::deserialize(source)
    }
}
