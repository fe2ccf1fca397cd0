//! The gRPC API of Warpwise.
//!
//! [`v1`] is generated from the `.proto` files beside this crate, [`convert`] maps its messages to
//! the kernel's types and back, and [`Client`] connects to a coordinator. [`Security`] says how
//! connections are protected.
//!
//! The code is generated from `descriptors.bin`, which holds the `.proto` files in compiled form,
//! so that a build needs no protobuf compiler. After you edit a `.proto` file, run
//! `cargo test -p warpwise-proto --test descriptors`. It rewrites that file and fails once.

mod client;
pub mod convert;
mod credentials;
pub mod fingerprint;
mod heartbeat;
pub mod inputs;
mod liveness;
pub mod metrics;
mod names;
mod security;
pub mod status;
pub mod transport;

pub use client::Client;
pub use credentials::{Credentials, CredentialsError, Role};
pub use heartbeat::Channel;
pub use security::{RoleCheck, Security};
pub use transport::{ConnectError, ListenError};

/// The messages, clients and servers of the package `warpwise.v1`.
#[allow(missing_docs, clippy::large_enum_variant)]
pub mod v1 {
    tonic::include_proto!("warpwise.v1");
}

/// The encoded descriptors of the package, for gRPC reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!("../descriptors.bin");

/// This version of Warpwise. A coordinator admits only workers of its own version.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The revision of what the coordinator and its workers say to each other. It admits only workers of
/// its own.
pub const WORKER_PROTOCOL: u32 = 2;
