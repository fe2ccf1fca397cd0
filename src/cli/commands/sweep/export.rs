//! `warpwise sweep export`: a row for each trial, with its case's features.

use std::path::PathBuf;

use serde_json::json;
use warpwise_proto::v1::ListTrialsRequest;
use warpwise_view::TrialsCsv;

use crate::cli::error::Error;
use crate::cli::files::Destination;
use crate::cli::session::{Needs, Session};

#[derive(clap::Args)]
pub struct Args {
    /// The sweep [default: all of them]
    id: Option<u64>,
    /// The file to write
    #[arg(long, value_name = "FILE.csv")]
    out: PathBuf,
}

pub fn run(session: &Session, args: Args) -> Result<(), Error> {
    let (trials, out) = session.with_cluster(Needs::Registry, async |client| {
        let mut out = Destination::create("--out", &args.out)?;
        let request = ListTrialsRequest {
            sweep_id: args.id,
            ..ListTrialsRequest::default()
        };
        let mut stream = client.sweeps().list_trials(request).await?.into_inner();
        let csv = TrialsCsv::new(client.all_sweeps().await?);
        out.write(csv.header().as_bytes())?;
        let mut trials = 0;
        while let Some(trial) = stream.message().await? {
            out.write(csv.line(&trial).as_bytes())?;
            trials += 1;
        }
        Ok((trials, out))
    })?;
    out.finish()?;
    let path = args.out.display().to_string();
    let json = json!({ "trials": trials, "out": path });
    session
        .format
        .print(json, format_args!("wrote {trials} trials to {path}"))
}
