//! The self-describing form: a series of tokens, each in postcard's encoding.
//!
//! Values have the shapes that they have in JSON. A struct is a map, and a variant is its name, or a
//! map from its name to its content. Unlike JSON, CBOR and MessagePack, this form tells `Some(None)`
//! from `None`, so every value reads back exactly.

use serde::{Deserialize, Serialize};

use super::Result;

/// Checkpoints hold these, so their order is part of a stored format.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Token<'a> {
    Unit,
    None,
    /// A value follows.
    Some,
    Bool(bool),
    /// A number follows its width in bytes, which shows if it has been read as another type.
    Unsigned(u8, u128),
    Signed(u8, i128),
    F32(f32),
    F64(f64),
    Char(char),
    Text(&'a str),
    Bytes(&'a [u8]),
    /// Values follow, up to an `End`.
    List,
    /// Keys and values follow in turn, up to an `End`.
    Map,
    End,
}

/// The tokens that have yet to be read.
#[derive(Clone, Copy)]
pub(crate) struct Tokens<'a>(pub &'a [u8]);

impl<'a> Tokens<'a> {
    pub fn next(&mut self) -> Result<Token<'a>> {
        let token;
        (token, self.0) = postcard::take_from_bytes(self.0)?;
        Ok(token)
    }

    /// Takes the next token if it is `wanted`.
    pub fn next_is(&mut self, wanted: Token) -> Result<bool> {
        let mut ahead = *self;
        let is_wanted = ahead.next()? == wanted;
        if is_wanted {
            *self = ahead;
        }
        Ok(is_wanted)
    }

    /// Passes over one value.
    pub fn skip(&mut self) -> Result<()> {
        let mut depth = 0usize;
        loop {
            match self.next()? {
                Token::Some => continue,
                Token::List | Token::Map => depth += 1,
                Token::End => depth = depth.saturating_sub(1),
                _ => {}
            }
            if depth == 0 {
                return Ok(());
            }
        }
    }
}
