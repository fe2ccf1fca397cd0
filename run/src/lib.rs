//! The life of one run: it starts, takes checkpoints, loses a worker, resumes, and delivers each
//! record once.
//!
//! [`Lifecycle`] makes those decisions for local and cluster runs alike, and does no I/O.
//! [`storage`] keeps the records and the checkpoints on the client's disk. A [`Job`] says what to
//! run, and is stored with each checkpoint.

mod job;
mod lifecycle;
mod options;
pub mod storage;

pub use job::Job;
pub use lifecycle::{
    GiveUp, Lifecycle, Patience, Recovery, RecoverySettings, ResumePoint, Survivors,
};
pub use options::{Options, SchemeChoice, Shares};
