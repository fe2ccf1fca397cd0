//! Packets cross a torus of routers with finite buffers, held back by credits.
//!
//! ```text
//!            ┌───────── router ─────────┐
//!   host ───▶│ buffer ─┐      ┌─ output │───▶ host
//!            │         ├──────┤         │
//!   Packet ─▶│ lane 0 ─┤      └─ output │───▶ Packet, for one credit
//!   Credit ◀─│ lane 1 ─┘                │◀─── Credit, once its slot is free again
//!            └──────────────────────────┘
//! ```
//!
//! Switching is virtual cut-through: a packet's head moves on while its tail is still arriving.
//! Alone in the network it therefore takes `hops * hop_ns + packet_ns`.

mod router;
mod shape;

use serde::{Deserialize, Serialize};
use warpwise_kernel::{InputError, Model, ObjectId, Params, Rng, kinds};

use self::{
    router::Router,
    shape::{Channel, Shape},
};

const MAX_ROUTERS: u32 = 1 << 20;
const NANOSECOND: f64 = 1e-9;

/// A k-ary n-cube with one host at each router.
#[derive(Debug)]
pub struct Torus {
    shape: Shape,
    pattern: Pattern,
    load: f64,
    packets: u64,
    buffer: u16,
    hop_ns: u64,
    packet_ns: u64,
}

/// Whom a host sends to.
#[derive(Clone, Copy, Debug)]
enum Pattern {
    Uniform,
    Neighbor,
    Tornado,
    Hotspot,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Packet {
    destination: u32,
    created_ns: u64,
    hops: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Event {
    /// The host has a new packet.
    Offer,
    /// A packet's head arrives over this channel.
    Packet(Channel, Packet),
    /// A slot is free at the far end of this channel.
    Credit(Channel),
    /// A packet's tail has left through this output.
    Idle(u8),
}

impl Torus {
    /// The mean time between two packets of one host.
    fn mean_gap_ns(&self) -> f64 {
        self.packet_ns as f64 / self.load
    }

    fn destination(&self, source: u32, rng: &mut Rng) -> u32 {
        let shape = &self.shape;
        match self.pattern {
            Pattern::Neighbor => shape.neighbor(source, rng.below(shape.links().into()) as u8),
            Pattern::Tornado => shape.almost_opposite(source),
            Pattern::Hotspot if source != 0 && rng.chance(0.25) => 0,
            Pattern::Uniform | Pattern::Hotspot => {
                (source + 1 + rng.below(shape.routers() - 1)) % shape.routers()
            }
        }
    }
}

impl Model for Torus {
    const NAME: &str = "torus";
    const ABOUT: &str = "Packet routing on a torus, with finite buffers and credits";
    const SOURCE: &[&str] = &[
        include_str!("mod.rs"),
        include_str!("router.rs"),
        include_str!("shape.rs"),
    ];
    const CORRECTIONS: &[&str] =
        &["a packet counted as delivered although its tail would reach the host after the run"];

    type Event = Event;
    type Record = ();
    kinds![Router];

    fn build(p: &mut Params) -> Result<Self, InputError> {
        let side = p.number("side", 8, 2..=MAX_ROUTERS, "Routers round each ring")?;
        let dimensions = p.number(
            "dimensions",
            3,
            1..=Shape::MAX_DIMENSIONS,
            "Rings through each router",
        )?;
        let shape = Shape::new(side, dimensions).filter(|shape| shape.routers() <= MAX_ROUTERS);
        let shape = shape.ok_or_else(|| {
            InputError::new(format!(
                "`side` {side} in {dimensions} `dimensions` gives more than the limit of \
                 {MAX_ROUTERS} routers; lower one of them"
            ))
        })?;
        let patterns = [
            ("uniform", Pattern::Uniform),
            ("neighbor", Pattern::Neighbor),
            ("tornado", Pattern::Tornado),
            ("hotspot", Pattern::Hotspot),
        ];
        let torus = Self {
            shape,
            pattern: p.choice("pattern", &patterns, "Whom each host sends to")?,
            load: p.number(
                "load",
                0.2,
                1e-6..=1.0,
                "What each host offers, as a share of one link's rate",
            )?,
            packets: p.number(
                "packets",
                0,
                0..,
                "Packets that each host sends, or 0 for no limit",
            )?,
            buffer: p.number(
                "buffer",
                4,
                1..=256,
                "Packets that each lane of an input holds",
            )?,
            hop_ns: p.number(
                "hop_ns",
                50,
                0..=1_000_000,
                "Delay of one router and link, and the lookahead",
            )?,
            packet_ns: p.number(
                "packet_ns",
                64,
                1..=1_000_000,
                "Time for which a packet occupies a link",
            )?,
        };
        p.check_mean_delay("packet_ns", torus.mean_gap_ns() * NANOSECOND);
        Ok(torus)
    }

    fn tick(&self) -> f64 {
        NANOSECOND
    }

    fn lookahead(&self) -> f64 {
        self.hop_ns as f64 * NANOSECOND
    }

    fn default_end(&self) -> f64 {
        20e-6
    }

    /// Compact bricks of equal size, where block placement would cut thin slabs.
    fn home(&self, router: ObjectId, nodes: u32) -> Option<u32> {
        let rank = u64::from(self.shape.bisection_rank(router.0));
        Some((rank * u64::from(nodes) / u64::from(self.shape.routers())) as u32)
    }
}
