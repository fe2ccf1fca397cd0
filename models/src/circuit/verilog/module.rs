//! A parsed module, in which every name of a net has become the numbers of its bits.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use crate::circuit::fault::{Fault, quoted};
use crate::circuit::netlist::StatedDelay;

#[derive(Clone, Copy, PartialEq)]
pub enum Bit {
    /// The module's bit with this number.
    Local(u32),
    Constant(bool),
}

/// The bits of an expression, from the left.
pub struct Bits {
    pub bits: Vec<Bit>,
    /// If it is one number, which takes the width of whatever it is connected to, how many bits
    /// follow its leading zeros. They are counted once, since every instance fits it anew.
    significant: Option<u32>,
}

const ZERO: Bit = Bit::Constant(false);

impl Bits {
    pub fn new(bits: Vec<Bit>, is_number: bool) -> Self {
        let significant = bits.iter().skip_while(|&&bit| bit == ZERO);
        let significant = is_number.then(|| significant.count() as u32);
        Self { bits, significant }
    }

    /// The bits for a destination of `width`.
    pub fn fitted(&self, width: usize, line: usize) -> Result<Vec<Bit>, Fault> {
        let found = self.bits.len();
        if found == width || self.significant.is_some_and(|bits| bits as usize <= width) {
            let mut fitted = vec![ZERO; width.saturating_sub(found)];
            fitted.extend(&self.bits[found.saturating_sub(width)..]);
            return Ok(fitted);
        }
        let message = format!("a width of {found} is connected to a width of {width}");
        Err(Fault::new(line, message))
    }

    pub fn single(&self, line: usize) -> Result<Bit, Fault> {
        match self.bits[..] {
            [bit] => Ok(bit),
            _ => Ok(self.fitted(1, line)?[0]),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Input,
    Output,
}

/// The indices of a bus, as in `[left:right]`.
#[derive(Clone, Copy, PartialEq)]
pub struct Bounds {
    pub left: i32,
    pub right: i32,
}

impl Bounds {
    pub fn width(self) -> usize {
        self.left.abs_diff(self.right) as usize + 1
    }

    /// How far `index` is from the left, if it is within the bounds.
    pub fn offset(self, index: i32) -> Option<u32> {
        let indices = self.left.min(self.right)..=self.left.max(self.right);
        indices.contains(&index).then(|| self.left.abs_diff(index))
    }

    /// The index that is `offset` from the left.
    pub fn index(self, offset: u32) -> i64 {
        let step = if self.left > self.right { -1 } else { 1 };
        i64::from(self.left) + step * i64::from(offset)
    }
}

/// A scalar net or a bus.
pub struct Signal<'a> {
    pub name: &'a str,
    pub bounds: Option<Bounds>,
    pub direction: Option<Direction>,
    pub bits: Range<u32>,
    pub line: usize,
}

pub struct Connection<'a> {
    /// `None` for a connection by position.
    pub port: Option<&'a str>,
    /// `None` if the port is left open.
    pub bits: Option<Bits>,
}

/// A gate or a submodule. Which it is shows only when all modules are known.
pub struct Instance<'a> {
    pub kind: &'a str,
    pub name: Option<&'a str>,
    pub connections: Vec<Connection<'a>>,
}

pub enum Element<'a> {
    Instance(Instance<'a>),
    Assignment { to: Bit, from: Bit },
    FlipFlop { clock: Bit, q: Bit, d: Bit },
}

pub struct Item<'a> {
    pub element: Element<'a>,
    pub delay: StatedDelay,
    pub line: usize,
}

#[derive(Default)]
pub struct Module<'a> {
    pub name: &'a str,
    pub line: usize,
    /// The names in the header, in order.
    pub ports: Vec<&'a str>,
    /// In the order of their declarations, which is that of their bits.
    pub signals: Vec<Signal<'a>>,
    pub items: Vec<Item<'a>>,
    /// The bits that start as 1.
    pub initially_high: HashSet<u32>,
    by_name: HashMap<&'a str, usize>,
}

impl<'a> Module<'a> {
    pub fn new(name: &'a str, line: usize) -> Self {
        Self {
            name,
            line,
            ..Self::default()
        }
    }

    pub fn bit_count(&self) -> u32 {
        self.signals.last().map_or(0, |last| last.bits.end)
    }

    pub fn signal(&self, name: &str) -> Option<&Signal<'a>> {
        self.by_name.get(name).map(|&at| &self.signals[at])
    }

    pub fn is_flip_flop(&self) -> bool {
        matches!(&self.items[..], [only] if matches!(only.element, Element::FlipFlop { .. }))
    }

    pub fn instances(&self) -> impl Iterator<Item = (&Instance<'a>, &Item<'a>)> {
        self.items.iter().filter_map(|item| match &item.element {
            Element::Instance(instance) => Some((instance, item)),
            _ => None,
        })
    }

    /// Declares a signal. A port may be declared again as a `wire` or a `reg` of the same bounds.
    pub fn declare(
        &mut self,
        name: &'a str,
        bounds: Option<Bounds>,
        direction: Option<Direction>,
        line: usize,
    ) -> Result<Range<u32>, Fault> {
        let first = self.bit_count();
        let at = *self.by_name.entry(name).or_insert_with(|| {
            self.signals.push(Signal {
                name,
                bounds,
                direction,
                bits: first..first + bounds.map_or(1, Bounds::width) as u32,
                line,
            });
            self.signals.len() - 1
        });
        let signal = &mut self.signals[at];
        signal.direction = signal.direction.or(direction);
        let conflict = match direction {
            _ if signal.bounds != bounds => "range",
            Some(_) if signal.direction != direction => "direction",
            _ => return Ok(signal.bits.clone()),
        };
        let (name, other) = (quoted(name), signal.line);
        let message = format!("{name} has another {conflict} on line {other}; make them agree");
        Err(Fault::new(line, message))
    }
}
