//! `warpwise sweep`

mod export;
pub mod report;

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use warpwise_proto::Client;
use warpwise_proto::v1::sweep_event::Event;
use warpwise_proto::v1::{ListSweepsRequest, Sweep, SweepId, SweepReport, SweepState};

use crate::cli::error::Error;
use crate::cli::files::plan;
use crate::cli::output::{Columns, note, printable, timestamp};
use crate::cli::progress::Meter;
use crate::cli::session::{Needs, Session};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Time a plan's cases, train a new network, and print the speedups and its recommendations
    Run {
        /// The plan file
        #[arg(value_name = "PLAN.toml")]
        plan: PathBuf,
        /// Queue the sweep on the coordinator and return at once
        #[arg(long)]
        detach: bool,
    },
    /// List the sweeps
    List,
    /// Show a sweep's speedups so far
    Show {
        /// As `sweep list` shows it
        id: u64,
    },
    /// Stop a sweep and keep its finished trials
    Cancel {
        /// As `sweep list` shows it
        id: u64,
    },
    /// Write trials as CSV
    Export(export::Args),
}

pub fn run(session: &Session, command: Command) -> Result<(), Error> {
    match command {
        Command::Run { plan, detach } => start(session, &plan, detach),
        Command::List => list(session),
        Command::Show { id } => {
            let report = session.with_cluster(Needs::Registry, async |client| {
                Ok(client
                    .sweeps()
                    .get_sweep(SweepId { id })
                    .await?
                    .into_inner())
            })?;
            session
                .format
                .print(report::to_json(&report), report::to_text(&report))
        }
        Command::Cancel { id } => {
            let sweep = session.with_cluster(Needs::Registry, async |client| {
                Ok(client
                    .sweeps()
                    .cancel_sweep(SweepId { id })
                    .await?
                    .into_inner())
            })?;
            session
                .format
                .print(report::sweep_json(&sweep), report::headline(&sweep))
        }
        Command::Export(args) => export::run(session, args),
    }
}

fn start(session: &Session, path: &Path, detach: bool) -> Result<(), Error> {
    let plan = plan::read(&session.catalog, path)?;
    if detach && session.coordinator.is_none() {
        let message = "--detach needs --coordinator, as a local cluster ends with its command";
        return Err(Error::Input(message.into()));
    }
    let mut started = None;
    let needs = Needs::RegistryAndWorkers(plan::workers(&plan));
    let result = session.with_cluster(needs, async |client| {
        let sweep = client.sweeps().start_sweep(plan).await;
        let sweep = sweep
            .map_err(|status| Error::from(status).at(path.display()))?
            .into_inner();
        started = Some(sweep.id);
        if detach {
            return Ok(SweepReport {
                sweep: Some(sweep),
                scenarios: Vec::new(),
            });
        }
        watch(client, &sweep).await
    });
    if let (Err(Error::Interrupted), Some(id)) = (&result, started) {
        note(match session.coordinator {
            Some(_) => format!("sweep {id} goes on; `warpwise sweep cancel {id}` stops it"),
            None => format!("sweep {id} has stopped; its finished trials are kept"),
        });
    }
    let report = result?;
    session
        .format
        .print(report::to_json(&report), report::to_text(&report))?;
    verdict(&report)
}

/// Shows a sweep's progress until it ends.
pub async fn watch(client: &Client, sweep: &Sweep) -> Result<SweepReport, Error> {
    note(format_args!(
        "sweep {}: {} trials",
        sweep.id, sweep.trials_total
    ));
    let mut events = client
        .sweeps()
        .watch_sweep(SweepId { id: sweep.id })
        .await?
        .into_inner();
    let mut meter = Meter::start();
    let mut state = SweepState::Unspecified;
    while let Some(message) = events.message().await? {
        match message.event {
            Some(Event::Sweep(sweep)) => {
                let ended = sweep.trials_done + sweep.trials_failed;
                let status = format!(
                    "{}, {ended} of {} trials",
                    sweep.state().name(),
                    sweep.trials_total
                );
                meter.show(
                    &status,
                    Some(f64::from(ended) / f64::from(sweep.trials_total)),
                );
                if sweep.state() == SweepState::Training && state != SweepState::Training {
                    meter.note("training a network");
                }
                state = sweep.state();
            }
            Some(Event::Trial(trial)) if !trial.error.is_empty() => {
                meter.note(&format!(
                    "trial {} failed: {}",
                    trial.id,
                    printable(&trial.error)
                ));
            }
            Some(Event::Report(report)) => return Ok(report),
            _ => {}
        }
    }
    Err(Error::Failed(
        "the coordinator stopped before the sweep ended".into(),
    ))
}

/// An error if the sweep, or any of its trials, has gone wrong.
pub fn verdict(report: &SweepReport) -> Result<(), Error> {
    let failed = |sweep: &&Sweep| {
        sweep.trials_failed > 0
            || matches!(sweep.state(), SweepState::Failed | SweepState::Cancelled)
    };
    match report.sweep.iter().find(failed) {
        Some(sweep) => Err(Error::Failed(report::headline(sweep))),
        None => Ok(()),
    }
}

fn list(session: &Session) -> Result<(), Error> {
    let sweeps = session.with_cluster(Needs::Registry, async |client| {
        Ok(client
            .sweeps()
            .list_sweeps(ListSweepsRequest {})
            .await?
            .into_inner()
            .sweeps)
    })?;
    let json = json!({ "sweeps": sweeps.iter().map(report::sweep_json).collect::<Value>() });
    if sweeps.is_empty() {
        return session
            .format
            .print(json, "No sweep yet; `warpwise sweep run` starts one.");
    }
    let mut table = Columns::with_header(&[
        "id", "name", "state", "done", "failed", "network", "created",
    ]);
    for sweep in &sweeps {
        table.row([
            sweep.id.to_string(),
            sweep.name.clone(),
            sweep.state().name().into(),
            format!("{} of {}", sweep.trials_done, sweep.trials_total),
            sweep.trials_failed.to_string(),
            sweep
                .network_version
                .map_or("-".into(), |version| version.to_string()),
            timestamp(sweep.created_unix_s),
        ]);
    }
    session.format.print(json, table)
}
