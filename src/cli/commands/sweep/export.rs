//! `warpwise sweep export`: a row for each trial, with its case's features.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::{Map, Value, json};
use warpwise_advisor::TABLE_FORMAT;
use warpwise_kernel::input::csv_cell;
use warpwise_proto::v1::{ListSweepsRequest, ListTrialsRequest, Trial};

use crate::cli::error::Error;
use crate::cli::files::Destination;
use crate::cli::output::timestamp;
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
        let request = ListTrialsRequest { sweep_id: args.id };
        let mut stream = client.sweeps().list_trials(request).await?.into_inner();
        let mut trials = Vec::new();
        while let Some(trial) = stream.message().await? {
            trials.push(trial);
        }
        let sweeps = client
            .sweeps()
            .list_sweeps(ListSweepsRequest {})
            .await?
            .into_inner()
            .sweeps;
        let names = sweeps
            .into_iter()
            .map(|sweep| (sweep.id, sweep.name))
            .collect();
        write(&trials, &names, &mut out)?;
        Ok((trials.len(), out))
    })?;
    out.finish()?;
    let path = args.out.display().to_string();
    let json = json!({ "trials": trials, "out": path });
    session
        .format
        .print(json, format_args!("wrote {trials} trials to {path}"))
}

fn write(
    trials: &[Trial],
    names: &BTreeMap<u64, String>,
    out: &mut Destination,
) -> Result<(), Error> {
    // Not every trial has every feature, so the header is the union of their columns.
    let mut header = row(&Trial::default(), names);
    for trial in trials {
        header.extend(features(trial));
    }
    let line = |cells: Vec<String>| cells.join(",") + "\n";
    out.write(line(header.keys().map(|name| csv_cell(name).into()).collect()).as_bytes())?;
    for trial in trials {
        let mut row = row(trial, names);
        row.extend(features(trial));
        let cells = header.keys().map(|column| match row.get(column) {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(text)) => csv_cell(text).into(),
            Some(number) => number.to_string(),
        });
        out.write(line(cells.collect()).as_bytes())?;
    }
    Ok(())
}

fn features(trial: &Trial) -> impl Iterator<Item = (String, Value)> {
    let features = trial.features.iter();
    features.map(|feature| (format!("feature_{}", feature.name), feature.value.into()))
}

fn row(trial: &Trial, names: &BTreeMap<u64, String>) -> Map<String, Value> {
    let scenario = trial.scenario.clone().unwrap_or_default();
    let configuration = trial.configuration.unwrap_or_default();
    let layout = configuration.layout.unwrap_or_default();
    let flow = configuration.flow.unwrap_or_default();
    let outcome = trial.outcome.as_ref();
    let stats = outcome.and_then(|outcome| outcome.stats);
    let machines: Vec<&str> = trial.hardware.iter().map(|h| h.machine.as_str()).collect();
    let cells = [
        ("format", json!(TABLE_FORMAT)),
        ("trial", json!(trial.id)),
        ("sweep", json!(trial.sweep_id)),
        ("sweep_name", json!(names.get(&trial.sweep_id))),
        ("scenario", json!(trial.scenario_index)),
        ("case", json!(trial.case_index)),
        ("repeat", json!(trial.repeat)),
        ("model", json!(scenario.model)),
        ("set", json!(scenario.words())),
        ("end", json!(scenario.end)),
        ("seed", json!(scenario.seed)),
        ("scheme", json!(configuration.scheme().name())),
        ("workers", json!(layout.workers)),
        ("threads", json!(layout.threads)),
        ("placement", json!(layout.placement().name())),
        ("link_delay_s", json!(trial.link_delay_s)),
        ("nrisk", json!(flow.nrisk)),
        ("nopt", json!(flow.nopt)),
        ("ngvt", json!(flow.ngvt)),
        (
            "wall_s",
            json!(outcome.map(|outcome| outcome.wall_s).or(trial.censored_s)),
        ),
        ("censored", json!(u8::from(trial.censored_s.is_some()))),
        ("skipped", json!(u8::from(trial.skipped))),
        ("digest", json!(outcome.map(|outcome| &outcome.digest))),
        ("committed", json!(stats.map(|stats| stats.committed))),
        ("processed", json!(stats.map(|stats| stats.processed))),
        ("rolled_back", json!(stats.map(|stats| stats.rolled_back))),
        ("antimessages", json!(stats.map(|stats| stats.antimessages))),
        ("gvt_rounds", json!(stats.map(|stats| stats.gvt_rounds))),
        ("error", json!(trial.error)),
        ("cpus", json!(trial.cpus())),
        ("machines", json!(machines.join(" | "))),
        ("version", json!(trial.version)),
        ("ended", json!(timestamp(trial.ended_unix_s))),
    ];
    cells
        .into_iter()
        .map(|(name, cell)| (name.into(), cell))
        .collect()
}
