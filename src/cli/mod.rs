//! The command line: parses arguments, runs one command and turns its result into an exit status.

mod cluster;
mod commands;
mod direct;
mod error;
mod files;
mod flags;
mod interval;
mod logging;
mod output;
mod progress;
mod session;
mod values;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use warpwise_kernel::Catalog;

use commands::Command;
use logging::Logging;
use output::Format;
use session::Session;

const CREDENTIALS_VARIABLE: &str = "WARPWISE_CREDENTIALS";

const EXAMPLES: &str = "\
Examples:
  warpwise demo
  warpwise run phold --set objects=8192 --end 1000 --scheme tw --threads 2
  warpwise run radar --workers 2 --placement scatter --records detections.csv
  warpwise run radar --replications 20
  warpwise sweep run plan.toml
  warpwise run scenario.toml --scheme auto

Exit status: 0 done, 1 the work failed, 2 bad input.";

/// Parallel discrete-event simulation that gives the sequential answer and learns its fastest
/// configuration
#[derive(Parser)]
#[command(name = "warpwise", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Print the result as one JSON document
    #[arg(long, global = true, help_heading = "Global options")]
    json: bool,

    /// The coordinator to use; without one, commands work on this machine
    #[arg(long, global = true, help_heading = "Global options")]
    #[arg(env = "WARPWISE_COORDINATOR", value_name = "HOST:PORT")]
    coordinator: Option<String>,

    /// This process's role folder, from `warpwise credentials`; turns on mutual TLS
    #[arg(long, global = true, help_heading = "Global options")]
    #[arg(env = CREDENTIALS_VARIABLE, value_name = "PATH")]
    credentials: Option<OsString>,

    /// The registry's folder [default: `warpwise` in the user's data folder]
    #[arg(
        long,
        global = true,
        help_heading = "Global options",
        value_name = "DIR"
    )]
    data: Option<PathBuf>,

    #[command(flatten)]
    logging: Logging,
}

/// Runs the whole `warpwise` command line, coordinator and worker included, over the models of
/// `catalog`.
///
/// Call it first thing in `main` and return its status: commands that need workers start them by
/// running the same executable again.
pub fn main(catalog: Catalog) -> ExitCode {
    let cli = Cli::parse();
    cli.logging.start_if_asked();
    let session = Session {
        catalog,
        format: if cli.json { Format::Json } else { Format::Text },
        logging: cli.logging,
        coordinator: cli.coordinator.filter(|address| !address.is_empty()),
        credentials: cli
            .credentials
            .filter(|path| !path.is_empty())
            .map(PathBuf::from),
        data: cli.data,
    };
    cli.command
        .run(&session)
        .map_or_else(|error| cli.logging.report(error), |()| ExitCode::SUCCESS)
}
