//! Parses what connects things: nets, selects, constants and concatenations, and also delays.

use std::ops::Range;

use super::lexer::Token;
use super::module::{Bit, Bits, Bounds};
use super::number;
use super::parser::Parser;
use crate::circuit::fault::{Fault, quoted};
use crate::circuit::netlist::{StatedDelay, within};

const WIDEST_BUS: usize = 1 << 16;
const DEEPEST_NESTING: usize = 32;

impl<'a> Parser<'a> {
    pub fn expression(&mut self) -> Result<Bits, Fault> {
        let is_number = matches!(self.lexer.token, Token::Number(_) | Token::Based(_));
        Ok(Bits::new(self.operand(0)?, is_number))
    }

    fn operand(&mut self, depth: usize) -> Result<Vec<Bit>, Fault> {
        let line = self.lexer.line;
        within(depth, DEEPEST_NESTING, "nested braces", line)?;
        let bits = match self.lexer.token {
            Token::Symbol('{') => {
                self.lexer.advance()?;
                let mut bits = self.operand(depth + 1)?;
                while self.lexer.continues('}')? {
                    bits.extend(self.operand(depth + 1)?);
                }
                bits
            }
            Token::Number(_) | Token::Based(_) => self.constant(depth > 0)?,
            _ => self.select()?.map(Bit::Local).collect(),
        };
        self.spend(bits.len())?;
        Ok(bits)
    }

    fn constant(&mut self, needs_size: bool) -> Result<Vec<Bit>, Fault> {
        let line = self.lexer.line;
        let mut leading = None;
        if let Token::Number(digits) = self.lexer.token {
            leading = Some(digits);
            self.lexer.advance()?;
        }
        let (size, value) = match self.lexer.token {
            Token::Based(based) => {
                self.lexer.advance()?;
                (leading, number::bits(based))
            }
            Token::Symbol('{') => return Err(Fault::new(line, "replication is not supported")),
            _ => (None, leading.and_then(|n| number::bits(&format!("d{n}")))),
        };
        let refuse = |message| Fault::new(line, message);
        let value = value.ok_or_else(|| {
            refuse("a constant must be an unsigned whole number without x or z, such as 1'b0")
        })?;
        let width = match size {
            Some(size) => (size.parse().ok())
                .filter(|&width| width >= value.len().max(1))
                .ok_or_else(|| refuse("the constant does not fit its size"))?,
            None if needs_size => return Err(refuse("a constant in braces needs a size")),
            None => value.len().max(1),
        };
        within(width, WIDEST_BUS, "bits in a bus", line)?;
        let zeros = std::iter::repeat_n(false, width - value.len());
        Ok(zeros.chain(value).map(Bit::Constant).collect())
    }

    /// A net, or one bit or a part of a bus. A name that is not declared is a scalar net.
    fn select(&mut self) -> Result<Range<u32>, Fault> {
        let line = self.lexer.line;
        let name = self.lexer.name("a net or a constant")?;
        let Some(part) = self.bounds()? else {
            return match self.module.signal(name) {
                Some(signal) => Ok(signal.bits.clone()),
                None => self.module.declare(name, None, None, line),
            };
        };
        let refuse = |why: String| Err(Fault::new(line, format!("{} {why}", quoted(name))));
        let signal = self.module.signal(name);
        let Some((bounds, first)) = signal.and_then(|bus| Some((bus.bounds?, bus.bits.start)))
        else {
            return refuse("is not declared as a bus above this line".into());
        };
        match (bounds.offset(part.left), bounds.offset(part.right)) {
            (Some(left), Some(right)) if left <= right => Ok(first + left..first + right + 1),
            _ => refuse(format!(
                "has the range [{}:{}]; select within it, in that direction",
                bounds.left, bounds.right
            )),
        }
    }

    /// `[left:right]` or `[index]`, if one comes next.
    pub fn bounds(&mut self) -> Result<Option<Bounds>, Fault> {
        if !self.lexer.symbol('[')? {
            return Ok(None);
        }
        let left = self.index()?;
        let right = match self.lexer.symbol(':')? {
            true => self.index()?,
            false => left,
        };
        let bounds = Bounds { left, right };
        within(bounds.width(), WIDEST_BUS, "bits in a bus", self.lexer.line)?;
        self.lexer.expect(']')?;
        Ok(Some(bounds))
    }

    fn index(&mut self) -> Result<i32, Fault> {
        let sign = if self.lexer.symbol('-')? { -1 } else { 1 };
        if let Token::Number(digits) = self.lexer.token
            && let Ok(index) = digits.parse::<i32>()
        {
            self.lexer.advance()?;
            return Ok(sign * index);
        }
        Err(self.lexer.expected("a whole number below 2147483648"))
    }

    /// `#delay` or `#(rise, fall)`, if one comes next. Of `min:typical:max` it takes the typical.
    pub fn delay(&mut self) -> Result<StatedDelay, Fault> {
        if !self.lexer.symbol('#')? {
            return Ok(StatedDelay::None);
        }
        if !self.lexer.symbol('(')? {
            return self.picoseconds().map(StatedDelay::Picoseconds);
        }
        let rise = self.typical()?;
        let mut delay = StatedDelay::Picoseconds(rise);
        while self.lexer.continues(')')? {
            if self.typical()? != rise {
                delay = StatedDelay::Unequal;
            }
        }
        Ok(delay)
    }

    fn typical(&mut self) -> Result<u64, Fault> {
        let mut delay = self.picoseconds()?;
        if self.lexer.symbol(':')? {
            delay = self.picoseconds()?;
            self.lexer.expect(':')?;
            self.picoseconds()?;
        }
        Ok(delay)
    }

    fn picoseconds(&mut self) -> Result<u64, Fault> {
        if let Token::Number(number) = self.lexer.token
            && let Some(delay) = self.lexer.timescale.picoseconds(number)
        {
            self.lexer.advance()?;
            return Ok(delay);
        }
        Err(self.lexer.expected("a delay that is a plain number"))
    }
}
