//! A model's states, events and records, for code that does not know their types.

use std::any::Any;

use crate::{
    codec::{self, Form},
    footprint::heap_bytes,
    model::Data,
};

/// A state or an event.
pub(crate) trait AnyData: Any + Send {
    fn duplicate(&self) -> Box<dyn AnyData>;
    /// See [`codec::canonical`].
    fn write(&self, bytes: &mut Vec<u8>) -> codec::Result<()>;
    /// See [`codec::pack`].
    fn pack(&self, bytes: &mut Vec<u8>) -> codec::Result<Form>;
    fn heap_bytes(&self) -> usize;
}

impl<T: Data> AnyData for T {
    fn duplicate(&self) -> Box<dyn AnyData> {
        Box::new(self.clone())
    }

    fn write(&self, bytes: &mut Vec<u8>) -> codec::Result<()> {
        codec::canonical(bytes, self)
    }

    fn pack(&self, bytes: &mut Vec<u8>) -> codec::Result<Form> {
        codec::pack(bytes, self)
    }

    fn heap_bytes(&self) -> usize {
        heap_bytes(self)
    }
}

/// Gives a value its type back.
pub(crate) fn downcast<T: Data>(value: Box<dyn AnyData>) -> T {
    match (value as Box<dyn Any>).downcast() {
        Ok(value) => *value,
        Err(_) => unreachable!("a value goes back to the model that it came from"),
    }
}

/// A list of records.
pub(crate) trait AnyRecords {
    fn len(&self) -> usize;
    /// See [`codec::canonical`].
    fn write(&self, index: usize, bytes: &mut Vec<u8>) -> codec::Result<()>;
    /// See [`codec::describe`].
    fn describe(&self, index: usize, bytes: &mut Vec<u8>) -> codec::Result<()>;
    fn swap(&mut self, a: usize, b: usize);
    fn truncate(&mut self, len: usize);
}

impl<R: Data> AnyRecords for Vec<R> {
    fn len(&self) -> usize {
        Vec::len(self)
    }

    fn write(&self, index: usize, bytes: &mut Vec<u8>) -> codec::Result<()> {
        codec::canonical(bytes, &self[index])
    }

    fn describe(&self, index: usize, bytes: &mut Vec<u8>) -> codec::Result<()> {
        codec::describe(bytes, &self[index])
    }

    fn swap(&mut self, a: usize, b: usize) {
        self.as_mut_slice().swap(a, b);
    }

    fn truncate(&mut self, len: usize) {
        Vec::truncate(self, len);
    }
}
