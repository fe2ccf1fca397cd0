//! Wraps postcard's deserializer, to refuse what would exhaust the stack, the memory or the clock.
//!
//! A few bytes can claim a recursive type nested without end, lists within lists that each reserve
//! room for items that never come, or 2^64 items of a type that takes no bytes.

use std::{cell::Cell, fmt};

use serde::de::{
    Deserialize, DeserializeSeed, Deserializer, EnumAccess, Error, MapAccess, SeqAccess,
    VariantAccess, Visitor,
};

use super::stack_position;

const MOST_STACK_BYTES: usize = super::STACK_BYTES / 2;
/// The most items of one list or map that may take no bytes.
const MOST_EMPTY_ITEMS: u32 = 1024;
/// How far the room reserved for items may run ahead of the values read.
const CREDIT: usize = 4096;

pub(super) fn deserialize<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    source: D,
) -> Result<T, D::Error> {
    let usage = Usage {
        stack_base: stack_position(),
        reads: Cell::new(0),
        reserved: Cell::new(0),
    };
    T::deserialize(Guard(source, &usage))
}

struct Usage {
    stack_base: usize,
    /// Values read so far that took at least a byte each.
    reads: Cell<usize>,
    reserved: Cell<usize>,
}

impl Usage {
    #[inline]
    fn enter<E: Error>(&self, reads: usize) -> Result<(), E> {
        self.reads.update(|before| before + reads);
        if stack_position().abs_diff(self.stack_base) > MOST_STACK_BYTES {
            return Err(E::custom("nested too deeply"));
        }
        Ok(())
    }

    #[inline]
    fn reserve(&self, items: Option<usize>) -> Option<usize> {
        let credit = self.reads.get() + CREDIT - self.reserved.get();
        let granted = items?.min(credit);
        self.reserved.update(|before| before + granted);
        Some(granted)
    }
}

/// Wraps a deserializer, visitor or seed, and likewise wraps each one that it hands control to.
struct Guard<'a, T>(T, &'a Usage);

macro_rules! leaves {
    ($($method:ident)*) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, D::Error> {
            self.1.reads.update(|before| before + 1);
            self.0.$method(visitor)
        }
    )*};
}

/// `reads` is 1 if the container begins with a length or a tag of its own.
macro_rules! containers {
    ($($method:ident($($argument:ident: $type:ty),*) reads $reads:literal;)*) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(
            self,
            $($argument: $type,)*
            visitor: V,
        ) -> Result<V::Value, Self::Error> {
            self.1.enter($reads)?;
            self.0.$method($($argument,)* Guard(visitor, self.1))
        }
    )*};
}

type Name = &'static str;

impl<'de, D: Deserializer<'de>> Deserializer<'de> for Guard<'_, D> {
    type Error = D::Error;

    leaves! {
        deserialize_bool deserialize_char deserialize_f32 deserialize_f64
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128
        deserialize_str deserialize_string deserialize_bytes deserialize_byte_buf
        deserialize_any deserialize_identifier deserialize_ignored_any
    }

    containers! {
        deserialize_option() reads 1;
        deserialize_seq() reads 1;
        deserialize_map() reads 1;
        deserialize_enum(name: Name, variants: &'static [Name]) reads 1;
        deserialize_unit() reads 0;
        deserialize_unit_struct(name: Name) reads 0;
        deserialize_newtype_struct(name: Name) reads 0;
        deserialize_tuple(length: usize) reads 0;
        deserialize_tuple_struct(name: Name, length: usize) reads 0;
        deserialize_struct(name: Name, fields: &'static [Name]) reads 0;
    }

    fn is_human_readable(&self) -> bool {
        self.0.is_human_readable()
    }
}

impl<'de, V: Visitor<'de>> Visitor<'de> for Guard<'_, V> {
    type Value = V::Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.expecting(f)
    }

    fn visit_unit<E: Error>(self) -> Result<V::Value, E> {
        self.0.visit_unit()
    }

    fn visit_none<E: Error>(self) -> Result<V::Value, E> {
        self.0.visit_none()
    }

    fn visit_some<D: Deserializer<'de>>(self, inner: D) -> Result<V::Value, D::Error> {
        self.0.visit_some(Guard(inner, self.1))
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<V::Value, D::Error> {
        self.0.visit_newtype_struct(Guard(inner, self.1))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<V::Value, A::Error> {
        self.0.visit_seq(Items::new(items, self.1))
    }

    fn visit_map<A: MapAccess<'de>>(self, items: A) -> Result<V::Value, A::Error> {
        self.0.visit_map(Items::new(items, self.1))
    }

    fn visit_enum<A: EnumAccess<'de>>(self, choice: A) -> Result<V::Value, A::Error> {
        self.0.visit_enum(Guard(choice, self.1))
    }
}

impl<'de, S: DeserializeSeed<'de>> DeserializeSeed<'de> for Guard<'_, S> {
    type Value = S::Value;

    fn deserialize<D: Deserializer<'de>>(self, source: D) -> Result<S::Value, D::Error> {
        self.0.deserialize(Guard(source, self.1))
    }
}

impl<'a, 'de, A: EnumAccess<'de>> EnumAccess<'de> for Guard<'a, A> {
    type Error = A::Error;
    type Variant = Guard<'a, A::Variant>;

    fn variant_seed<S: DeserializeSeed<'de>>(
        self,
        seed: S,
    ) -> Result<(S::Value, Self::Variant), A::Error> {
        let (tag, variant) = self.0.variant_seed(seed)?;
        Ok((tag, Guard(variant, self.1)))
    }
}

impl<'de, A: VariantAccess<'de>> VariantAccess<'de> for Guard<'_, A> {
    type Error = A::Error;

    fn unit_variant(self) -> Result<(), A::Error> {
        self.0.unit_variant()
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, A::Error> {
        self.0.newtype_variant_seed(Guard(seed, self.1))
    }

    containers! {
        tuple_variant(length: usize) reads 0;
        struct_variant(fields: &'static [Name]) reads 0;
    }
}

/// The items of one list or map.
struct Items<'a, A> {
    inner: A,
    usage: &'a Usage,
    /// The count of reads when the last item ended.
    reads: usize,
    empty: u32,
}

impl<'a, A> Items<'a, A> {
    fn new(inner: A, usage: &'a Usage) -> Self {
        Self {
            inner,
            usage,
            reads: usage.reads.get(),
            empty: 0,
        }
    }

    #[inline]
    fn count<T, E: Error>(&mut self, item: T) -> Result<T, E> {
        let reads = self.usage.reads.get();
        self.empty += u32::from(std::mem::replace(&mut self.reads, reads) == reads);
        if self.empty > MOST_EMPTY_ITEMS {
            return Err(E::custom("too many empty items"));
        }
        Ok(item)
    }
}

impl<'de, A: SeqAccess<'de>> SeqAccess<'de> for Items<'_, A> {
    type Error = A::Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, A::Error> {
        let item = self.inner.next_element_seed(Guard(seed, self.usage))?;
        item.map(|item| self.count(item)).transpose()
    }

    fn size_hint(&self) -> Option<usize> {
        self.usage.reserve(self.inner.size_hint())
    }
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for Items<'_, A> {
    type Error = A::Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, A::Error> {
        self.inner.next_key_seed(Guard(seed, self.usage))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, A::Error> {
        let value = self.inner.next_value_seed(Guard(seed, self.usage))?;
        self.count(value)
    }

    fn size_hint(&self) -> Option<usize> {
        self.usage.reserve(self.inner.size_hint())
    }
}

#[cfg(test)]
mod tests {
    use std::{collections::BTreeMap, net::Ipv4Addr};

    use serde::{Deserialize, Serialize};

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Unit;

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Wrapper(Option<i128>, Ipv4Addr);

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    enum Shape {
        Plain,
        One(Vec<Unit>),
        Two(char, Wrapper),
        Named {
            set: BTreeMap<u16, ()>,
            list: Vec<(f64, String)>,
        },
    }

    #[test]
    fn values_of_every_shape_pass_unchanged() {
        let value = vec![
            Shape::Plain,
            Shape::One((0..1024).map(|_| Unit).collect()),
            Shape::Two('é', Wrapper(Some(-1), Ipv4Addr::LOCALHOST)),
            Shape::Two('a', Wrapper(None, Ipv4Addr::LOCALHOST)),
            Shape::Named {
                set: (0..5000).map(|key| (key, ())).collect(),
                list: vec![(0.5, String::new()); 10_000],
            },
        ];
        let bytes = postcard::to_stdvec(&value).unwrap();
        let read = super::deserialize(&mut postcard::Deserializer::from_bytes(&bytes));
        assert_eq!(read, Ok(value));
    }
}
