//! Turns a value into [tokens](Token).

use serde::{Serialize, Serializer, ser};

use super::{Error, Result, Token, append};

/// Writes `value` at the end of `bytes`, in the self-describing form.
pub fn describe(bytes: &mut Vec<u8>, value: &impl Serialize) -> Result<()> {
    value.serialize(&mut Encoder(bytes))
}

/// Whether `value` leaves out no field, as a form without names needs. Nothing is written, so for
/// most types this compiles to `true`.
#[inline]
pub(super) fn has_all_fields(value: &impl Serialize) -> bool {
    value.serialize(&mut Encoder(FieldCheck)).is_ok()
}

trait Sink {
    fn put(&mut self, token: Token);
    fn skip_field(&self) -> Result<()>;
}

impl Sink for &mut Vec<u8> {
    #[inline(never)]
    fn put(&mut self, token: Token) {
        append(self, &token).expect("plain data serializes");
    }

    fn skip_field(&self) -> Result<()> {
        Ok(())
    }
}

struct FieldCheck;

impl Sink for FieldCheck {
    #[inline(always)]
    fn put(&mut self, _: Token) {}

    #[inline]
    fn skip_field(&self) -> Result<()> {
        Err(Error(Box::default()))
    }
}

struct Encoder<S>(S);

impl<S: Sink> Encoder<S> {
    #[inline]
    fn put(&mut self, token: Token) -> Result<()> {
        self.0.put(token);
        Ok(())
    }

    /// Begins a list or a map, which is the content of `variant` if there is one.
    #[inline]
    fn open(&mut self, variant: Option<&str>, token: Token) -> Result<&mut Self> {
        if let Some(variant) = variant {
            self.0.put(Token::Map);
            self.0.put(Token::Text(variant));
        }
        self.0.put(token);
        Ok(self)
    }
}

macro_rules! scalars {
    ($($method:ident($value:ident: $type:ty) => $token:expr;)*) => {$(
        #[inline]
        fn $method(self, $value: $type) -> Result<()> {
            self.put($token)
        }
    )*};
}

macro_rules! compounds {
    ($($method:ident($($argument:tt: $type:ty),*) => $variant:expr, $token:ident;)*) => {$(
        #[inline]
        fn $method(self, $($argument: $type),*) -> Result<Self> {
            self.open($variant, Token::$token)
        }
    )*};
}

impl<S: Sink> Serializer for &mut Encoder<S> {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    scalars! {
        serialize_bool(value: bool) => Token::Bool(value);
        serialize_u8(value: u8) => Token::Unsigned(1, value.into());
        serialize_u16(value: u16) => Token::Unsigned(2, value.into());
        serialize_u32(value: u32) => Token::Unsigned(4, value.into());
        serialize_u64(value: u64) => Token::Unsigned(8, value.into());
        serialize_u128(value: u128) => Token::Unsigned(16, value);
        serialize_i8(value: i8) => Token::Signed(1, value.into());
        serialize_i16(value: i16) => Token::Signed(2, value.into());
        serialize_i32(value: i32) => Token::Signed(4, value.into());
        serialize_i64(value: i64) => Token::Signed(8, value.into());
        serialize_i128(value: i128) => Token::Signed(16, value);
        serialize_f32(value: f32) => Token::F32(value);
        serialize_f64(value: f64) => Token::F64(value);
        serialize_char(value: char) => Token::Char(value);
        serialize_str(value: &str) => Token::Text(value);
        serialize_bytes(value: &[u8]) => Token::Bytes(value);
        serialize_unit_struct(_name: &'static str) => Token::Unit;
    }

    compounds! {
        serialize_seq(_: Option<usize>) => None, List;
        serialize_tuple(_: usize) => None, List;
        serialize_tuple_struct(_: &str, _: usize) => None, List;
        serialize_tuple_variant(_: &str, _: u32, variant: &str, _: usize) => Some(variant), List;
        serialize_map(_: Option<usize>) => None, Map;
        serialize_struct(_: &str, _: usize) => None, Map;
        serialize_struct_variant(_: &str, _: u32, variant: &str, _: usize) => Some(variant), Map;
    }

    #[inline]
    fn serialize_unit(self) -> Result<()> {
        self.put(Token::Unit)
    }

    #[inline]
    fn serialize_none(self) -> Result<()> {
        self.put(Token::None)
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<()> {
        value.serialize(self.open(None, Token::Some)?)
    }

    #[inline]
    fn serialize_unit_variant(self, _: &str, _: u32, variant: &str) -> Result<()> {
        self.put(Token::Text(variant))
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Result<()> {
        value.serialize(self)
    }

    #[inline]
    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &str,
        _: u32,
        variant: &str,
        value: &T,
    ) -> Result<()> {
        self.open(None, Token::Map)?.put(Token::Text(variant))?;
        value.serialize(&mut *self)?;
        self.put(Token::End)
    }

    /// Serde reads the content of a tagged or flattened value as if this were so.
    fn is_human_readable(&self) -> bool {
        true
    }
}

/// `ends` is 2 for a variant, whose content lies in a map.
macro_rules! parts {
    ($($trait:ident: $($method:ident($($name:ident)?)),* ends $ends:literal $(or $skip:ident)?;)*) => {$(
        impl<S: Sink> ser::$trait for &mut Encoder<S> {
            type Ok = ();
            type Error = Error;

            $(
                #[inline]
                fn $method<T: Serialize + ?Sized>(
                    &mut self,
                    $($name: &'static str,)?
                    part: &T,
                ) -> Result<()> {
                    $(self.0.put(Token::Text($name));)?
                    part.serialize(&mut **self)
                }
            )*

            $(
                #[inline]
                fn $skip(&mut self, _: &'static str) -> Result<()> {
                    self.0.skip_field()
                }
            )?

            #[inline]
            fn end(self) -> Result<()> {
                if $ends == 2 {
                    self.0.put(Token::End);
                }
                self.put(Token::End)
            }
        }
    )*};
}

parts! {
    SerializeSeq: serialize_element() ends 1;
    SerializeTuple: serialize_element() ends 1;
    SerializeTupleStruct: serialize_field() ends 1;
    SerializeTupleVariant: serialize_field() ends 2;
    SerializeMap: serialize_key(), serialize_value() ends 1;
    SerializeStruct: serialize_field(name) ends 1 or skip_field;
    SerializeStructVariant: serialize_field(name) ends 2 or skip_field;
}
