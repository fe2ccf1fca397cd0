//! `warpwise resume`

use std::path::PathBuf;
use std::time::UNIX_EPOCH;

use serde_json::json;
use warpwise_proto::convert;

use crate::cli::checkpoints::{self, Keeper, Stored};
use crate::cli::error::Error;
use crate::cli::flags::RunFlags;
use crate::cli::job::Job;
use crate::cli::output::{Columns, note, timestamp};
use crate::cli::session::Session;

#[derive(clap::Args)]
pub struct Args {
    /// The run's checkpoint folder, or its name in the list; without one, list the runs that can be resumed
    #[arg(value_name = "DIR")]
    folder: Option<PathBuf>,

    /// Do not complete the run's records file
    #[arg(long)]
    no_records: bool,

    #[command(
        flatten,
        next_help_heading = "Options that otherwise stay as they were, but for --link-delay"
    )]
    flags: RunFlags,
}

pub fn run(session: &Session, args: Args) -> Result<(), Error> {
    let Some(folder) = &args.folder else {
        return list(session);
    };
    let folder = checkpoints::locate(session, folder);
    let (keeper, stored) = Keeper::reopen(session, &folder, !args.no_records)?;
    let Stored {
        request,
        checkpoint,
    } = stored;
    let mut request = args.flags.over(request, session)?;
    request.elastic = !args.flags.layout.names_workers();
    let catalog = convert::with_handler_timeout(&session.catalog, request.handler_timeout_s)?;
    let simulation = catalog.load(&convert::required(request.scenario.clone())?)?;
    let events = checkpoint.committed();
    let job = Job::new(request, simulation, Some(checkpoint))?;
    note(format_args!(
        "resuming from a checkpoint of {events} events"
    ));
    job.carry_out(session, keeper)
}

fn list(session: &Session) -> Result<(), Error> {
    let mut table = Columns::with_header(&["saved", "folder"]);
    let mut runs = Vec::new();
    for (saved, folder) in checkpoints::unfinished(session)? {
        let saved = timestamp(
            saved
                .duration_since(UNIX_EPOCH)
                .unwrap_or_default()
                .as_secs(),
        );
        let folder = folder.display().to_string();
        table.row([&saved, &folder]);
        runs.push(json!({ "saved": saved, "folder": folder }));
    }
    let text = match runs.is_empty() {
        true => format!(
            "No run is waiting in {}. For one with its own --checkpoint-dir, name that folder.",
            session.data_folder()?.display()
        ),
        false => format!("{table}\n`resume FOLDER` goes on with one."),
    };
    session.format.print(json!({ "runs": runs }), text)
}
