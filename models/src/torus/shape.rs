//! The torus's geometry, and routes through it that cannot deadlock.
//!
//! A packet finishes each dimension before it starts the next, so only a ring could close a cycle
//! of waits. On a ring it keeps to lane 0 until it has crossed the link that wraps round, and to
//! lane 1 when that link is not ahead. Neither lane goes full circle, and 1 never waits for 0.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

/// One lane of one link. Link `2d` goes up dimension `d`, and link `2d + 1` down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Channel(u8);

impl Channel {
    pub const MAX: usize = 4 * Shape::MAX_DIMENSIONS as usize;

    pub fn link(self) -> u8 {
        self.0 / 2
    }

    /// The link that leads back to where this channel comes from.
    pub fn link_back(self) -> u8 {
        self.link() ^ 1
    }

    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// A router's id is its coordinates, as digits in base `side`.
#[derive(Debug)]
pub struct Shape {
    side: u32,
    routers: u32,
    /// How far apart the ids of neighbors are in each dimension.
    strides: Vec<u32>,
}

impl Shape {
    pub const MAX_DIMENSIONS: u32 = 6;

    /// `None` if the ids would overflow.
    pub fn new(side: u32, dimensions: u32) -> Option<Self> {
        Some(Self {
            side,
            routers: side.checked_pow(dimensions)?,
            strides: (0..dimensions).map(|power| side.pow(power)).collect(),
        })
    }

    pub fn routers(&self) -> u32 {
        self.routers
    }

    /// How many links leave each router.
    pub fn links(&self) -> u8 {
        2 * self.strides.len() as u8
    }

    fn coordinate(&self, router: u32, dimension: usize) -> u32 {
        router / self.strides[dimension] % self.side
    }

    fn ahead(&self, router: u32, dimension: usize, steps: u32) -> u32 {
        let (from, stride) = (self.coordinate(router, dimension), self.strides[dimension]);
        router - from * stride + (from + steps) % self.side * stride
    }

    pub fn neighbor(&self, router: u32, link: u8) -> u32 {
        let steps = if link.is_multiple_of(2) {
            1
        } else {
            self.side - 1
        };
        self.ahead(router, usize::from(link / 2), steps)
    }

    /// The router just short of half way round every ring, and at least one step on.
    pub fn almost_opposite(&self, router: u32) -> u32 {
        let steps = ((self.side - 1) / 2).max(1);
        (0..self.strides.len()).fold(router, |at, dimension| self.ahead(at, dimension, steps))
    }

    /// The next channel on a shortest path, or `None` at its end.
    pub fn route(&self, router: u32, destination: u32) -> Option<Channel> {
        (0..self.strides.len()).find_map(|dimension| {
            let from = self.coordinate(router, dimension);
            let to = self.coordinate(destination, dimension);
            let steps_up = (to + self.side - from) % self.side;
            // Routers take turns at the two ways round a tie, to load both alike.
            let down = 2 * steps_up > self.side || (2 * steps_up == self.side && from % 2 == 1);
            let wraps = if down { to > from } else { to < from };
            let link = 2 * dimension as u8 + u8::from(down);
            (from != to).then_some(Channel(2 * link + u8::from(!wraps)))
        })
    }

    /// A router's place in the order got by halving the longest side again and again. Any run of
    /// that order is compact.
    pub fn bisection_rank(&self, router: u32) -> u32 {
        let mut sides = [1; Self::MAX_DIMENSIONS as usize];
        let mut within = [0; Self::MAX_DIMENSIONS as usize];
        for dimension in 0..self.strides.len() {
            sides[dimension] = self.side;
            within[dimension] = self.coordinate(router, dimension);
        }
        let mut rank = 0;
        while let Some(longest) = (0..sides.len())
            .filter(|dimension| sides[*dimension] > 1)
            .min_by_key(|dimension| Reverse(sides[*dimension]))
        {
            let half = sides[longest] / 2;
            if within[longest] < half {
                sides[longest] = half;
            } else {
                rank += sides.iter().product::<u32>() / sides[longest] * half;
                within[longest] -= half;
                sides[longest] -= half;
            }
        }
        rank
    }
}
