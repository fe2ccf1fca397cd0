//! `warpwise resume`

use std::path::PathBuf;
use std::time::UNIX_EPOCH;

use serde_json::json;
use warpwise_client::{Error, Records};

use crate::finished::Heading;
use crate::flags::RunFlags;
use crate::follower::Follower;
use crate::output::{Columns, timestamp};
use crate::session::Session;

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
        next_help_heading = "Options that otherwise stay as they were, but for --link-delay, --dilate and --pin"
    )]
    flags: RunFlags,
}

pub fn run(session: &Session, args: Args) -> Result<(), Error> {
    let Some(folder) = &args.folder else {
        return list(session);
    };
    let folder = session.locate(folder);
    let records = match args.no_records {
        true => Records::Abandon,
        false => Records::Complete,
    };
    let mut run = session.open(&folder, records)?;
    let options = args.flags.over(run.options().clone(), session)?;
    let heading = Heading::new(run.scenario(), &options);
    *run.options() = options;
    let mut follower = Follower::resuming(folder, run.committed());
    let result = session
        .for_run()?
        .resume_keeping(run, &mut |event| follower.show(event));
    follower.end(session, heading, result)
}

fn list(session: &Session) -> Result<(), Error> {
    let mut table = Columns::with_header(&["saved", "folder"]);
    let mut runs = Vec::new();
    for (saved, folder) in session.unfinished()? {
        let saved = saved.duration_since(UNIX_EPOCH).unwrap_or_default();
        let saved = timestamp(saved.as_secs());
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
    session.print(json!({ "runs": runs }), text)
}
