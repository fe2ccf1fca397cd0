//! Makes a value from [tokens](Token).
//!
//! Every value takes at least a byte and no list claims a length, so damaged bytes can only nest too
//! deeply.

use serde::{
    Deserialize, Deserializer,
    de::{DeserializeSeed, EnumAccess, MapAccess, SeqAccess, VariantAccess, Visitor},
    forward_to_deserialize_any,
};

use super::{Error, Result, STACK_BYTES, Token, Tokens, stack_position};

/// Serde reads a tagged value into a tree and then walks that, which takes several times the stack.
const MOST_STACK_BYTES: usize = STACK_BYTES / 16;

/// Takes a value from the front of `bytes`.
#[inline(never)]
pub(super) fn take<'de, T: Deserialize<'de>>(bytes: &mut &'de [u8]) -> Result<T> {
    let mut decoder = Decoder {
        tokens: Tokens(bytes),
        stack_base: stack_position(),
    };
    let value = T::deserialize(&mut decoder)?;
    *bytes = decoder.tokens.0;
    Ok(value)
}

struct Decoder<'de> {
    tokens: Tokens<'de>,
    stack_base: usize,
}

impl<'de> Decoder<'de> {
    fn descend(&mut self) -> Result<&mut Tokens<'de>> {
        match stack_position().abs_diff(self.stack_base) > MOST_STACK_BYTES {
            true => Err(Error::new(&"it is nested too deeply")),
            false => Ok(&mut self.tokens),
        }
    }

    /// Whether the present list or map has more items.
    fn has_more(&self) -> Result<bool> {
        Ok({ self.tokens }.next()? != Token::End)
    }

    fn close(&mut self) -> Result<()> {
        match self.tokens.next()? {
            Token::End => Ok(()),
            _ => Err(Error::new(&"it has more items than its type reads")),
        }
    }
}

impl<'de> Deserializer<'de> for &mut Decoder<'de> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let value = match self.descend()?.next()? {
            Token::List => visitor.visit_seq(&mut *self)?,
            Token::Map => visitor.visit_map(&mut *self)?,
            Token::Some => return visitor.visit_some(self),
            Token::None => return visitor.visit_none(),
            Token::Unit => return visitor.visit_unit(),
            Token::Bool(value) => return visitor.visit_bool(value),
            Token::Unsigned(..=8, value) => return visitor.visit_u64(value as u64),
            Token::Unsigned(_, value) => return visitor.visit_u128(value),
            Token::Signed(..=8, value) => return visitor.visit_i64(value as i64),
            Token::Signed(_, value) => return visitor.visit_i128(value),
            Token::F32(value) => return visitor.visit_f32(value),
            Token::F64(value) => return visitor.visit_f64(value),
            Token::Char(value) => return visitor.visit_char(value),
            Token::Text(value) => return visitor.visit_borrowed_str(value),
            Token::Bytes(value) => return visitor.visit_borrowed_bytes(value),
            Token::End => return Err(Error::new(&"a value is missing")),
        };
        self.close()?;
        Ok(value)
    }

    /// A field may be written as its content, and read as an option.
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if self.descend()?.next_is(Token::None)? {
            return visitor.visit_none();
        }
        self.tokens.next_is(Token::Some)?;
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Result<V::Value> {
        let has_content = self.descend()?.next_is(Token::Map)?;
        let value = visitor.visit_enum(&mut *self)?;
        if has_content {
            self.close()?;
        }
        Ok(value)
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit
        unit_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}

impl<'de> SeqAccess<'de> for Decoder<'de> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        match self.has_more()? {
            true => seed.deserialize(self).map(Some),
            false => Ok(None),
        }
    }
}

impl<'de> MapAccess<'de> for Decoder<'de> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        self.next_element_seed(seed)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        seed.deserialize(self)
    }
}

impl<'de> EnumAccess<'de> for &mut Decoder<'de> {
    type Error = Error;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self)> {
        Ok((seed.deserialize(&mut *self)?, self))
    }
}

impl<'de> VariantAccess<'de> for &mut Decoder<'de> {
    type Error = Error;

    fn unit_variant(self) -> Result<()> {
        Ok(())
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value> {
        seed.deserialize(self)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value> {
        self.deserialize_any(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, _: &[&str], visitor: V) -> Result<V::Value> {
        self.deserialize_any(visitor)
    }
}
