//! Pictures of a model's structure.

mod dot;
mod layout;
mod svg;

pub(crate) use self::{dot::dot, svg::svg};
use crate::flat::{Flat, Part};

/// The parts that each part holds, in the order added.
fn children(flat: &Flat) -> Vec<Vec<usize>> {
    let mut children = vec![Vec::new(); flat.parts.len()];
    for (index, part) in flat.parts.iter().enumerate().skip(1) {
        children[part.parent as usize].push(index);
    }
    children
}

/// An atomic model's type.
fn kind(flat: &Flat, part: &Part) -> Option<&'static str> {
    Some(flat.leaves[part.atomic? as usize].behaviour.kind())
}

/// A name as text of XML, which DOT's labels also are.
fn escaped(name: &str) -> String {
    let mut text = String::with_capacity(name.len());
    for c in name.chars() {
        match c {
            '&' | '<' | '>' | '"' | '\'' => text += &format!("&#{};", u32::from(c)),
            // Graphviz would read `\N` and its like as names to fill in.
            '\\' => text.push('∖'),
            _ if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') => text.push(' '),
            _ => text.push(c),
        }
    }
    text
}
