//! `warpwise run`

use std::path::PathBuf;

use warpwise_client::{Error, Options, Request};

use crate::finished::Heading;
use crate::flags::{RunFlags, ScenarioFlags};
use crate::follower::Follower;
use crate::{Session, values};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioFlags,

    #[command(flatten)]
    flags: RunFlags,

    /// The folder for this run's checkpoints [default: a new one under `checkpoints` in --data]
    #[arg(long, value_name = "DIR")]
    checkpoint_dir: Option<PathBuf>,

    /// Write the model's records here, as CSV or, for a circuit and a name in .vcd, as a waveform;
    /// an existing file is replaced only if the run succeeds
    #[arg(long, value_name = "FILE.csv")]
    records: Option<PathBuf>,

    /// Run this many seeds, from --seed up, one to a thread on all the workers, and report means
    /// with 95% confidence intervals
    #[arg(long, value_name = "N", value_parser = values::positive)]
    #[arg(conflicts_with_all = ["records", "checkpoint_every", "checkpoint_dir"])]
    replications: Option<u32>,
}

pub fn run(session: &Session, args: Args) -> Result<(), Error> {
    let mut draft = args.scenario.draft(&session.catalog)?;
    let simulation = draft.load()?;
    #[cfg(feature = "cluster")]
    if let Some(count) = args.replications {
        let options = args.flags.for_replications()?;
        return super::full::replications::run(session, draft.scenario, count, &options);
    }
    #[cfg(not(feature = "cluster"))]
    if args.replications.is_some() {
        return Err(Error::needs_cluster("--replications"));
    }
    let mut request = Request::new(draft.scenario);
    request.options = args.flags.over(Options::default(), session)?;
    (request.records, request.checkpoint_dir) = (args.records, args.checkpoint_dir);
    let heading = Heading::new(&request.scenario, &request.options);
    let mut follower = Follower::new(&request.options);
    let client = session.for_run()?.with_built(&simulation);
    let result = client.run_keeping(request, &mut |event| follower.show(event));
    follower.end(session, heading, result)
}
