//! The commands that need the cargo feature `cluster`, a file each.

mod ann;
mod calibrate;
mod completions;
mod coordinator;
mod credentials;
mod dbn;
mod demo;
pub mod recommend;
mod registry;
pub mod replications;
mod report;
mod status;
mod sweep;
mod table_flags;
mod weights;
mod worker;

use clap::Subcommand;

use crate::flags::CaseFlags;
use crate::{Error, Session};

#[derive(Subcommand)]
pub enum Command {
    /// Sweep, train, recommend and run on a throwaway cluster of two workers
    Demo,
    /// Compute the cognitive weights of Rust source
    Weights(weights::Args),
    /// Ask the active network for a scenario's fastest configuration
    Recommend(CaseFlags),
    /// Make a cluster's credentials, a folder per role
    Credentials(credentials::Args),
    /// Serve runs, sweeps, the registry and recommendations over gRPC, and the dashboard
    Coordinator(coordinator::Args),
    /// Join a coordinator and host a share of its runs
    Worker(worker::Args),
    /// Show the workers and the active network
    Status,
    /// Time cases under every scheme and train a network on the times
    #[command(subcommand)]
    Sweep(sweep::Command),
    /// Time the cases that the network would learn most from and retrain, until a budget is spent
    Calibrate(calibrate::Args),
    /// Inspect, train and choose among the networks
    #[command(subcommand)]
    Registry(registry::Command),
    /// Write a sweep's and its network's charts as one HTML file
    Report(report::Args),
    /// Train and use the deep belief network on your own data
    #[command(subcommand)]
    Dbn(dbn::Command),
    /// Train, use and compare neural networks that run as DEVS models
    #[command(subcommand)]
    Ann(Box<ann::Command>),
    /// Print a script that completes commands and flags in your shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    pub fn run(self, session: &Session) -> Result<(), Error> {
        match self {
            Self::Demo => demo::run(session),
            Self::Report(args) => report::run(session, args),
            Self::Completions { shell } => completions::run(session, shell),
            Self::Dbn(command) => dbn::run(session, command),
            Self::Ann(command) => ann::run(session, *command),
            Self::Weights(args) => weights::run(session, args),
            Self::Recommend(args) => recommend::run(session, args),
            Self::Credentials(args) => credentials::run(session, args),
            Self::Coordinator(args) => coordinator::run(session, args),
            Self::Worker(args) => worker::run(session, args),
            Self::Status => status::run(session),
            Self::Sweep(command) => sweep::run(session, command),
            Self::Calibrate(args) => calibrate::run(session, args),
            Self::Registry(command) => registry::run(session, command),
        }
    }
}
