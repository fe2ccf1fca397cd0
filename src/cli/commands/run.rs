//! `warpwise run`

use std::path::PathBuf;

use serde_json::{Value, json};
use warpwise_kernel::Scenario;
use warpwise_proto::Client;
use warpwise_proto::v1::run_event::Event;
use warpwise_proto::v1::{self, Outcome, Recommendation, ReplicateRequest, RunRequest, Scheme};

use super::{recommend, replications};
use crate::cli::error::Error;
use crate::cli::files::Destination;
use crate::cli::flags::{LayoutFlags, ScenarioFlags};
use crate::cli::output::{Columns, note};
use crate::cli::progress::RunMeter;
use crate::cli::session::{Needs, Session};
use crate::cli::{direct, values};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioFlags,

    /// seq, buckets, tw, btb, btw, or auto for the network's choice [default: seq on one thread,
    /// else tw]
    #[arg(long, value_parser = values::scheme)]
    scheme: Option<Scheme>,

    #[command(flatten)]
    layout: LayoutFlags,

    /// Under btw, the events past GVT whose messages leave at once [default: 1500]
    #[arg(long, value_name = "N", value_parser = values::whole, allow_negative_numbers = true)]
    nrisk: Option<u32>,

    /// Under btw, the events past GVT at which a node halts [default: 3000]
    #[arg(long, value_name = "N", value_parser = values::positive, allow_negative_numbers = true)]
    nopt: Option<u32>,

    /// Under btw, the messages received after which a node asks for GVT [default: 100]
    #[arg(long, value_name = "N", value_parser = values::positive, allow_negative_numbers = true)]
    ngvt: Option<u32>,

    /// Each worker's memory budget, such as 512MB [default: 4GB]
    #[arg(long, value_name = "SIZE", value_parser = values::memory, allow_hyphen_values = true)]
    memory: Option<u64>,

    /// Write the model's records here; an existing file is replaced only if the run succeeds
    #[arg(long, value_name = "FILE.csv")]
    records: Option<PathBuf>,

    /// How often a run on workers saves the state that it resumes from if one is lost, or off
    /// [default: 30s]
    #[arg(long, value_name = "TIME", value_parser = values::checkpoint_every)]
    #[arg(allow_hyphen_values = true, conflicts_with = "replications")]
    checkpoint_every: Option<f64>,

    /// Run this many seeds, from --seed up, one to a thread on all the workers, and report means
    /// with 95% confidence intervals
    #[arg(long, value_name = "N", value_parser = values::positive, allow_negative_numbers = true)]
    #[arg(conflicts_with = "records")]
    replications: Option<u32>,
}

/// A run that has ended well.
pub struct Finished {
    pub outcome: Outcome,
    /// What chose the configuration, under `--scheme auto`.
    pub recommendation: Option<Recommendation>,
}

pub fn run(session: &Session, args: Args) -> Result<(), Error> {
    let draft = args.scenario.draft(&session.catalog)?;
    let simulation = draft.load()?;
    let (layout, placement_table) = args.layout.layout()?;
    if let Some(replications) = args.replications {
        let flow = args.nrisk.or(args.nopt).or(args.ngvt).is_some();
        let placed = layout.placement() != v1::Placement::Unspecified;
        let parallel = args.scheme.is_some_and(|scheme| scheme != Scheme::Seq);
        if flow || placed || parallel || args.layout.link_delay_s > 0.0 {
            note(
                "warning: replications run side by side under seq, so a scheme, placement or link delay has no effect",
            );
        }
        let request = ReplicateRequest {
            scenario: Some(draft.scenario.into()),
            replications,
            workers: layout.workers,
            threads: layout.threads,
            memory_bytes: args.memory,
        };
        return replications::run(session, simulation.name(), request);
    }
    let asked = args.configuration(layout);
    let fixed = match asked.scheme() {
        Scheme::Auto => None,
        _ => Some(asked.resolve(&placement_table, simulation.default_placement())?),
    };
    if let Some(fixed) = &fixed {
        simulation.check(fixed)?;
        if fixed.layout.workers == 1 && args.layout.link_delay_s > 0.0 {
            note("warning: --link-delay has no effect on a run with one worker");
        }
    }
    let create = |path: &PathBuf| Destination::create("--records", path);
    let mut records = args.records.as_ref().map(create).transpose()?;

    let finished = match &fixed {
        Some(fixed) if fixed.layout.workers == 1 && session.coordinator.is_none() => {
            if args.checkpoint_every.is_some_and(|every| every > 0.0) {
                note("warning: --checkpoint-every has no effect on a run in one process");
            }
            let outcome = direct::run(&simulation, fixed, records.as_mut())?;
            Finished {
                outcome: Outcome::new(fixed, outcome),
                recommendation: None,
            }
        }
        _ => {
            let needs = match &fixed {
                Some(fixed) => Needs::Workers(fixed.layout.workers),
                None => Needs::advice(asked.layout.and_then(|layout| layout.workers)),
            };
            let request = RunRequest {
                scenario: Some(draft.scenario.clone().into()),
                configuration: Some(asked),
                link_delay_s: args.layout.link_delay_s,
                records: records.is_some(),
                placement_table,
                checkpoint_every_s: args.checkpoint_every,
            };
            session.with_cluster(needs, async |client| {
                follow(client, request, records.as_mut()).await
            })?
        }
    };
    records.map(Destination::finish).transpose()?;
    let json = finished.to_json(&draft.scenario, args.layout.link_delay_s);
    let text = to_text(&json, &finished.outcome);
    session.format.print(json, text)
}

impl Args {
    fn configuration(&self, layout: v1::Layout) -> v1::Configuration {
        let parallel = layout.workers() > 1 || layout.threads() > 1;
        let default = if parallel { Scheme::Tw } else { Scheme::Seq };
        v1::Configuration {
            scheme: self.scheme.unwrap_or(default).into(),
            layout: Some(layout),
            flow: Some(v1::Flow {
                nrisk: self.nrisk,
                nopt: self.nopt,
                ngvt: self.ngvt,
            }),
            memory_bytes: self.memory,
        }
    }
}

/// Runs on a cluster, showing progress and writing any records.
pub async fn follow(
    client: &Client,
    request: RunRequest,
    mut records: Option<&mut Destination>,
) -> Result<Finished, Error> {
    let mut events = client.runs().run(request).await?.into_inner();
    let mut meter = RunMeter::start(None);
    let mut recommendation = None;
    while let Some(message) = events.message().await? {
        match message.event {
            Some(Event::Started(started)) => {
                meter = RunMeter::start(started.end);
                recommendation = started
                    .recommendation
                    .inspect(|pick| note(recommend::headline(pick)));
            }
            Some(Event::Progress(progress)) => meter.show(progress.gvt, progress.committed),
            Some(Event::Recovering(recovering)) => {
                let from = recovering.committed.map_or_else(
                    || "the start".to_owned(),
                    |events| format!("a checkpoint of {events} events"),
                );
                let (cause, workers) = (recovering.cause, recovering.workers.join(", "));
                meter.went_back(&format!(
                    "warning: {cause}; resuming from {from} on {workers}"
                ));
            }
            Some(Event::Records(piece)) => {
                if let Some(records) = &mut records {
                    records.write(&piece.csv)?;
                }
            }
            Some(Event::Outcome(outcome)) => {
                return Ok(Finished {
                    outcome,
                    recommendation,
                });
            }
            None => {}
        }
    }
    Err(Error::Failed(
        "the coordinator stopped before the run ended".into(),
    ))
}

impl Finished {
    pub fn to_json(&self, scenario: &Scenario, link_delay_s: f64) -> Value {
        let outcome = &self.outcome;
        let configuration = outcome.configuration.unwrap_or_default();
        let layout = configuration.layout.unwrap_or_default();
        let stats = outcome.stats.unwrap_or_default();
        json!({
            "model": scenario.model,
            "scheme": configuration.scheme().name(),
            "workers": layout.workers,
            "threads": layout.threads,
            "placement": layout.placement().name(),
            "link_delay_s": link_delay_s,
            "seed": scenario.seed,
            "end_reason": outcome.end_reason().name(),
            "digest": outcome.digest,
            "wall_s": outcome.wall_s,
            "committed": stats.committed,
            "processed": stats.processed,
            "rolled_back": stats.rolled_back,
            "rollbacks": stats.rollbacks,
            "messages": stats.messages,
            "antimessages": stats.antimessages,
            "held": stats.held,
            "halts": stats.halts,
            "most_ahead": stats.most_ahead,
            "gvt_rounds": stats.gvt_rounds,
            "recoveries": outcome.recoveries,
            "summary": serde_json::from_str::<Value>(&outcome.summary_json).unwrap_or_default(),
            "recommendation": self.recommendation.as_ref().map(recommend::to_json),
        })
    }
}

fn to_text(json: &Value, outcome: &Outcome) -> Columns {
    let stats = outcome.stats.unwrap_or_default();
    let configuration = outcome.configuration.unwrap_or_default();
    let layout = configuration.layout.unwrap_or_default();
    let mut fields = Columns::default();
    for name in ["model", "scheme", "seed", "end_reason", "digest"] {
        fields.fields(name, &json[name]);
    }
    fields.field("wall time", format!("{:.3} s", outcome.wall_s));
    fields.field("committed", format!("{} events", stats.committed));
    if configuration.scheme() != Scheme::Seq {
        let (workers, threads, placement) = (
            layout.workers(),
            layout.threads(),
            layout.placement().name(),
        );
        fields.field(
            "layout",
            format!("{workers}x{threads} (workers x threads), {placement}"),
        );
        let share = 100.0 * stats.rolled_back as f64 / stats.processed.max(1) as f64;
        fields.field(
            "rolled back",
            format!(
                "{} events, {share:.1}% of those processed",
                stats.rolled_back
            ),
        );
        fields.field("antimessages", stats.antimessages);
        fields.field("GVT rounds", stats.gvt_rounds);
    }
    if outcome.recoveries > 0 {
        fields.field("recoveries", outcome.recoveries);
    }
    fields.fields("summary", &json["summary"]);
    fields
}
