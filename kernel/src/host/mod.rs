//! Runs nodes on threads. The command line and the daemons use the kernel through this module.
//!
//! A [`Catalog`](crate::Catalog) turns a scenario into a [`Simulation`](crate::Simulation), and a
//! simulation into one [`NodeGroup`] per worker. The group gives each node a thread, and carries the
//! messages between them.

pub(crate) mod catalog;
mod coalescing;
mod crash;
mod driver;
pub(crate) mod exchange;
mod factory;
mod fingerprint;
pub(crate) mod inbox;
pub mod machine;
mod node_group;
mod outlet;
mod oversubscription;
mod progress;
mod restore;
mod router;
pub(crate) mod simulation;
mod slice_sizer;
mod uplink;
mod watchdog;
#[cfg(any(test, fuzzing))]
#[cfg_attr(
    not(test),
    allow(dead_code, reason = "the fuzz targets use a part of it")
)]
pub(crate) mod wiring;

pub(crate) use self::oversubscription::CROWDED;
pub use self::{
    crash::contain_crashes,
    factory::{BuiltModel, ModelFactory},
    fingerprint::running_executable,
    node_group::{Handle, NodeGroup},
    oversubscription::Neighbours,
    progress::Progress,
    restore::PiecesByWorker,
    simulation::NoPeers,
    uplink::Peers,
    watchdog::has_abandoned_threads,
};
pub use crate::{
    checkpoint::{Checkpoint, CheckpointWriter, Piece, ReadProgress, SaveError},
    codec::{Error as CodecError, Form, canonical, pack, unpack},
    model::kinds::short_name,
    outcome::Part,
    panic::panic_text,
    records::{RecordBatch, RecordMerge, json},
    time::tick_rate,
};
