//! The command line: parses arguments, runs one command and turns its result into an exit status.

// Some parsers and formats serve only the commands of the full build.
#![cfg_attr(not(feature = "cluster"), allow(dead_code))]

mod commands;
mod files;
mod finished;
mod flags;
mod follower;
mod help;
#[cfg(feature = "cluster")]
mod http;
#[cfg(feature = "cluster")]
mod interval;
#[cfg(feature = "cluster")]
mod logging;
mod output;
mod progress;
mod remarks;
mod session;
#[cfg(feature = "cluster")]
mod signals;
mod values;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::builder::FalseyValueParser;
use clap::{FromArgMatches, Parser};
use warpwise_client::{Client, Error};
use warpwise_input::listener;
use warpwise_kernel::{Catalog, host};

use commands::Command;

use session::Session;

const DEFAULT_HANDLER_TIMEOUT: Duration = Duration::from_secs(60);

#[cfg(feature = "cluster")]
const EXAMPLES: &str = "\
Examples:
  warpwise demo
  warpwise run phold --set objects=8192 --end 1000 --scheme tw --threads 2
  warpwise run radar --workers 2 --placement scatter --records detections.csv
  warpwise run radar --replications 20
  warpwise sweep run plan.toml
  warpwise run scenario.toml --scheme auto

Exit status: 0 done, 1 the work failed, 2 bad input.";

#[cfg(not(feature = "cluster"))]
const EXAMPLES: &str = "\
This build runs on the threads of one process. The cargo feature `cluster` adds workers,
replications, sweeps and the other commands.

Exit status: 0 done, 1 the work failed, 2 bad input.";

/// Parallel discrete-event simulation that gives the sequential answer and learns its fastest
/// configuration
#[derive(Parser)]
#[command(name = "warpwise", version, after_help = EXAMPLES, next_help_heading = "Global options")]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Print the result as one JSON document
    #[arg(long, global = true)]
    json: bool,

    /// The coordinator to use; without one, commands work on this machine
    #[arg(long, global = true)]
    #[arg(env = "WARPWISE_COORDINATOR", value_name = "HOST:PORT")]
    coordinator: Option<String>,

    /// This process's role folder, from `warpwise credentials`; turns on mutual TLS
    #[arg(long, global = true)]
    #[arg(env = "WARPWISE_CREDENTIALS", value_name = "PATH")]
    credentials: Option<OsString>,

    /// The folder of the registry and of checkpoints [default: `warpwise` in the user's data folder]
    #[arg(long, global = true, value_name = "DIR")]
    data: Option<PathBuf>,

    /// Learn from the registry's own cases alone, without the bundled corpus and starter network
    #[arg(long, global = true)]
    #[arg(env = "WARPWISE_NO_CORPUS", value_parser = FalseyValueParser::new())]
    no_corpus: bool,

    /// Fail a run when one call of its model takes this long, or off [default: 60s]
    #[arg(long, global = true, value_name = "TIME", value_parser = values::time_or_off)]
    handler_timeout: Option<Duration>,

    #[cfg(feature = "cluster")]
    #[command(flatten)]
    logging: logging::Logging,
}

/// Runs the `warpwise` command line over the models of `catalog`. With the cargo feature `cluster`,
/// that includes the coordinator and the worker.
///
/// Call it first thing in `main` and return its status: commands that need workers start them by
/// running the same executable again. It takes over the process's crash signals, so that a model
/// that aborts fails its run with a named cause.
pub fn main(catalog: Catalog) -> ExitCode {
    let matches = help::command().try_get_matches().map_err(help::advise);
    let cli = matches.and_then(|matches| Cli::from_arg_matches(&matches));
    let cli = cli.unwrap_or_else(|error| error.exit());
    #[cfg(feature = "cluster")]
    cli.logging.start_if_asked();
    host::contain_crashes();
    let limit = cli.handler_timeout.unwrap_or(DEFAULT_HANDLER_TIMEOUT);
    let mut client = Client::new(catalog.with_handler_timeout((!limit.is_zero()).then_some(limit)));
    client.coordinator = cli.coordinator.filter(|address| !address.is_empty());
    let credentials = cli.credentials.filter(|path| !path.is_empty());
    client.credentials = credentials.map(Into::into);
    (client.data, client.no_corpus, client.worker_processes) = (cli.data, cli.no_corpus, true);
    client.note = remarks::note_once;
    let session = Session {
        client,
        json: cli.json,
        #[cfg(feature = "cluster")]
        logging: cli.logging,
        handler_timeout: cli.handler_timeout,
    };
    let result = listener::with(remarks::on_stderr(), || cli.command.run(&session));
    let status = result.as_ref().map_or_else(exit_status, |()| 0);
    match result {
        Ok(()) | Err(Error::ReaderGone) => {}
        #[cfg(feature = "cluster")]
        Err(error) if cli.logging.takes_errors() => {
            tracing::error!(%error, status, "the command failed");
        }
        Err(error) => output::note(format_args!("error: {error}")),
    }
    if host::has_abandoned_threads() {
        signal_hook::low_level::exit(status.into());
    }
    status.into()
}

fn exit_status(error: &Error) -> u8 {
    match error {
        Error::ReaderGone => 0,
        Error::Input(_) => 2,
        _ => 1,
    }
}
