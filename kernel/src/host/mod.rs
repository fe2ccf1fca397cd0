//! Runs nodes on threads. The command line and the daemons use the kernel through this module.
//!
//! A [`Catalog`](crate::Catalog) turns a scenario into a [`Simulation`](crate::Simulation), and a
//! simulation into one [`NodeGroup`] per worker. The group gives each node a thread, and carries the
//! messages between them.

pub(crate) mod catalog;
mod coalescing;
mod crash;
mod driver;
mod factory;
mod fingerprint;
mod inbox;
mod node_group;
mod oversubscription;
mod router;
pub(crate) mod simulation;
mod slice_sizer;
mod watchdog;

pub use self::{
    crash::contain_crashes,
    factory::{BuiltModel, ModelFactory},
    fingerprint::running_executable,
    node_group::{Handle, NodeGroup, Progress},
    router::{Frame, Peers},
    simulation::NoPeers,
    watchdog::has_abandoned_threads,
};
pub use crate::{
    checkpoint::{Checkpoint, Piece},
    codec::{Error as CodecError, Form, canonical, pack, unpack},
    model::kinds::short_name,
    outcome::Part,
    panic::panic_text,
    records::{RecordBatch, RecordMerge, json},
    time::tick_rate,
};
