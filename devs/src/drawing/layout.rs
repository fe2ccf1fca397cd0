//! Places the boxes of a hierarchy and routes the wires between them.
//!
//! Within a coupled model the components stand in columns, so that messages flow to the right.
//! A wire turns in the gaps between columns, each source on a track of its own. One that skips a
//! column or goes back runs in a lane below the boxes, so no wire crosses a box.

use std::collections::BTreeMap;

use super::{children, kind};
use crate::flat::Flat;
use crate::port::Direction;

/// The width of a letter, in a font of fixed width.
pub(super) const LETTER: i32 = 7;
const TITLE: i32 = 44;
const ROW: i32 = 18;
const MARGIN: i32 = 14;
const TRACK: i32 = 8;

pub(super) type Point = (i32, i32);

/// One part's box. What is in it is placed from its top left corner.
#[derive(Clone, Default)]
pub(super) struct Frame {
    /// Its corner within its parent's box.
    pub corner: Point,
    pub size: Point,
    pub ports: Vec<Point>,
    pub wires: Vec<Vec<Point>>,
}

/// A frame for each part.
pub(super) fn frames(flat: &Flat) -> Vec<Frame> {
    let children = children(flat);
    let mut frames = vec![Frame::default(); flat.parts.len()];
    // A part comes after its parent, so this finishes each box before the one around it.
    for index in (0..flat.parts.len()).rev() {
        let part = &flat.parts[index];
        let side = |direction| {
            part.ports
                .iter()
                .filter(move |port| port.direction == direction)
        };
        let letters = |text: &str| LETTER * text.chars().count() as i32;
        let widest = |direction| {
            side(direction)
                .map(|port| letters(&port.name))
                .max()
                .unwrap_or(0)
        };
        let (left, right) = (
            widest(Direction::Input) + MARGIN,
            widest(Direction::Output) + MARGIN,
        );

        let inside = Inside::new(flat, index, &children[index]);
        let (width, height) = inside.place(&mut frames, left);
        let title =
            letters(&part.name).max(letters(kind(flat, part).unwrap_or_default())) + 2 * MARGIN;
        let rows = side(Direction::Input)
            .count()
            .max(side(Direction::Output).count()) as i32;
        let size = ((width + right).max(title), height.max(TITLE + ROW * rows));
        let mut counts = [0, 0];
        frames[index].size = size;
        for port in &*part.ports {
            let (side, count) = (port.direction as i32, &mut counts[port.direction as usize]);
            frames[index]
                .ports
                .push((side * size.0, TITLE + 8 + ROW * *count));
            *count += 1;
        }
        frames[index].wires = inside.wires(&frames, left, height);
    }
    frames
}

/// The columns and couplings of one coupled model.
struct Inside<'a> {
    flat: &'a Flat,
    index: usize,
    columns: Vec<Vec<usize>>,
    /// Each coupling with the gaps that it leaves by and arrives by. Gap `n` is left of column `n`.
    couplings: Vec<(u32, u32, usize, usize)>,
    /// In each gap, the source ports whose wires turn there.
    tracks: Vec<Vec<u32>>,
    /// The source ports whose wires run below the boxes.
    lanes: Vec<u32>,
}

impl<'a> Inside<'a> {
    fn new(flat: &'a Flat, index: usize, children: &[usize]) -> Self {
        let owner = |port: u32| flat.owners[port as usize] as usize;
        let is_here = |port| owner(port) == index || children.contains(&owner(port));
        // A coupling from a child's input to its own output is drawn inside that child.
        let is_inner = |from, to| owner(from) == owner(to) && owner(from) != index;
        let here: Vec<_> = flat
            .couplings
            .iter()
            .filter(|&&(from, to)| is_here(from) && is_here(to) && !is_inner(from, to))
            .collect();

        // Couplings against the order in which the components were added count as feedback.
        let mut ranks: BTreeMap<usize, usize> = BTreeMap::new();
        let mut columns: Vec<Vec<usize>> = Vec::new();
        for &child in children {
            let feeders = here.iter().filter(|(_, to)| owner(*to) == child);
            let after = feeders
                .filter_map(|(from, _)| ranks.get(&owner(*from)))
                .max();
            let rank = after.map_or(0, |rank| rank + 1);
            ranks.insert(child, rank);
            columns.resize(columns.len().max(rank + 1), Vec::new());
            columns[rank].push(child);
        }

        let mut inside = Self {
            flat,
            index,
            couplings: Vec::new(),
            tracks: vec![Vec::new(); columns.len() + 1],
            lanes: Vec::new(),
            columns,
        };
        let claim = |taken: &mut Vec<u32>, port| {
            if !taken.contains(&port) {
                taken.push(port);
            }
        };
        for &(from, to) in here {
            let leaves = ranks.get(&owner(from)).map_or(0, |rank| rank + 1);
            let arrives = ranks
                .get(&owner(to))
                .copied()
                .unwrap_or(inside.columns.len());
            claim(&mut inside.tracks[leaves], from);
            claim(&mut inside.tracks[arrives], from);
            if leaves != arrives {
                claim(&mut inside.lanes, from);
            }
            inside.couplings.push((from, to, leaves, arrives));
        }
        inside
    }

    fn gap(&self, gap: usize) -> i32 {
        2 * MARGIN + TRACK * self.tracks[gap].len() as i32
    }

    /// Sets the children's corners, and returns how far right and down the contents reach.
    fn place(&self, frames: &mut [Frame], left: i32) -> Point {
        let (mut x, mut bottom) = (left, 0);
        for (gap, column) in self.columns.iter().enumerate() {
            x += self.gap(gap);
            // Ports that face each other stand at different heights, so their wires stay apart.
            let mut y = TITLE - 12 + 6 * (gap as i32 % 3);
            for &child in column {
                frames[child].corner = (x, y);
                y += frames[child].size.1 + ROW;
            }
            x += column
                .iter()
                .map(|&child| frames[child].size.0)
                .max()
                .unwrap_or(0);
            bottom = bottom.max(y);
        }
        match self.columns.len() {
            0 if self.couplings.is_empty() => (left, 0),
            last => (x + self.gap(last), bottom + TRACK * self.lanes.len() as i32),
        }
    }

    fn wires(&self, frames: &[Frame], left: i32, bottom: i32) -> Vec<Vec<Point>> {
        let at = |port: u32| {
            let owner = self.flat.owners[port as usize] as usize;
            let (x, y) = frames[owner].ports[(port - self.flat.parts[owner].first_port) as usize];
            let corner = if owner == self.index {
                (0, 0)
            } else {
                frames[owner].corner
            };
            (corner.0 + x, corner.1 + y)
        };
        let among =
            |taken: &[u32], port| taken.iter().position(|&other| other == port).unwrap_or(0) as i32;
        let track = |gap: usize, port| {
            let before = self.columns[..gap].last().into_iter().flatten();
            let start = before
                .map(|&child| frames[child].corner.0 + frames[child].size.0)
                .max();
            start.unwrap_or(left) + MARGIN + TRACK * among(&self.tracks[gap], port)
        };
        let wire = |&(from, to, leaves, arrives): &(u32, u32, usize, usize)| {
            let (start, end, out, back) =
                (at(from), at(to), track(leaves, from), track(arrives, from));
            let mut points = vec![start, (out, start.1)];
            if leaves != arrives {
                let lane = bottom - TRACK * (1 + among(&self.lanes, from));
                points.extend([(out, lane), (back, lane)]);
            }
            points.extend([(back, end.1), end]);
            points
        };
        self.couplings.iter().map(wire).collect()
    }
}
