//! The structure as a picture: nested boxes, with inputs on the left and outputs on the right.

use warpwise_kernel::InputError;

use super::layout::{Frame, frames};
use super::{escaped, kind};
use crate::flat::{Flat, Part};
use crate::port::Direction;

const MOST_PARTS: usize = 500;
const MOST_COUPLINGS: usize = 5000;
const BORDER: i32 = 8;

pub(crate) fn svg(flat: &Flat) -> Result<String, InputError> {
    let (parts, couplings) = (flat.parts.len(), flat.couplings.len());
    if parts > MOST_PARTS || couplings > MOST_COUPLINGS {
        return Err(InputError::new(format!(
            "{parts} components and {couplings} couplings are too many for a picture, which holds \
             {MOST_PARTS} and {MOST_COUPLINGS}; draw it as DOT, or make the model smaller"
        )));
    }
    let frames = frames(flat);
    let (width, height) = (frames[0].size.0 + 2 * BORDER, frames[0].size.1 + 2 * BORDER);
    let mut text = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="monospace" font-size="11.5" fill="#1c2733">
<marker id="head" viewBox="0 0 8 8" refX="10" refY="4" markerWidth="7" markerHeight="7" orient="auto"><path d="M0 0L8 4L0 8z" fill="#4a5b6c"/></marker>
"##
    );
    let mut corners = Vec::with_capacity(parts);
    for (part, frame) in flat.parts.iter().zip(&frames) {
        let (x, y) = corners
            .get(part.parent as usize)
            .unwrap_or(&(BORDER, BORDER));
        let (x, y) = (x + frame.corner.0, y + frame.corner.1);
        corners.push((x, y));
        let contents = contents(part, kind(flat, part), frame);
        text += &format!("<g transform=\"translate({x} {y})\">\n{contents}</g>\n");
    }
    Ok(text + "</svg>\n")
}

fn contents(part: &Part, kind: Option<&str>, frame: &Frame) -> String {
    let (width, height) = frame.size;
    let (fill, stroke) = if kind.is_some() {
        ("#e4eef9", "#1f6fb4")
    } else {
        ("#fcfcfa", "#8793a0")
    };
    let mut text = format!(
        r##"<rect width="{width}" height="{height}" rx="6" fill="{fill}" stroke="{stroke}"/>
<text x="8" y="18" font-weight="bold">{}</text><text x="8" y="33" fill="#566573">{}</text>
"##,
        escaped(&part.name),
        kind.unwrap_or_default()
    );
    for wire in &frame.wires {
        let points: Vec<_> = wire.iter().map(|(x, y)| format!("{x},{y}")).collect();
        text += &format!(
            "<polyline points=\"{}\" fill=\"none\" stroke=\"#4a5b6c\" marker-end=\"url(#head)\"/>\n",
            points.join(" ")
        );
    }
    for (port, &(x, y)) in part.ports.iter().zip(&frame.ports) {
        let (anchor, label) = match port.direction {
            Direction::Input => ("start", x + 7),
            Direction::Output => ("end", x - 7),
        };
        // A coupled model's wires run where an atomic model has its labels.
        let line = if kind.is_some() { y + 4 } else { y - 4 };
        text += &format!(
            r#"<circle cx="{x}" cy="{y}" r="3" fill="{stroke}"/><text x="{label}" y="{line}" text-anchor="{anchor}">{}</text>
"#,
            escaped(&port.name)
        );
    }
    text
}
