//! `warpwise sweep next`: the cases that the network would learn most from, as a plan file.

use std::path::{self, PathBuf};
use std::time::Duration;

use serde_json::{Map, Value, json};
use warpwise_client::cluster::Needs;
use warpwise_input::Destination;
use warpwise_proto::v1::{Grid, Placement, Plan, ProposeRequest};

use crate::files::plan;
use crate::{Error, Session, values};

/// What to choose from, and how.
#[derive(clap::Args)]
pub struct Pool {
    /// Choose among this plan's cases [default: the scenarios of your sweeps and of the corpus, on
    /// every layout that the workers offer]
    #[arg(long, value_name = "PLAN.toml")]
    from: Option<PathBuf>,

    /// How many cases to propose at a time [default: 16, or fewer for a short --budget]
    #[arg(long, value_name = "N", value_parser = values::positive)]
    pub cases: Option<u32>,

    /// Decides which scenarios of a large pool are looked at [default: others after each sweep]
    #[arg(long, value_name = "N", value_parser = values::seed)]
    seed: Option<u64>,
}

impl Pool {
    pub fn request(&self, session: &Session) -> Result<(ProposeRequest, Needs), Error> {
        let read = |path| plan::read(&session.catalog, path);
        let pool = self.from.as_deref().map(read).transpose()?;
        let needs = Needs::advice(pool.as_ref().map(plan::workers));
        let (cases, seed) = (self.cases, self.seed);
        Ok((ProposeRequest { pool, cases, seed }, needs))
    }
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pool: Pool,

    /// Write the plan here, for `sweep run` [default: print it]
    #[arg(long, value_name = "PLAN.toml")]
    out: Option<PathBuf>,
}

pub fn run(session: &Session, args: Args) -> Result<(), Error> {
    let (request, needs) = args.pool.request(session)?;
    let create = |path| Destination::create("--out", path);
    let out = args.out.as_deref().map(create).transpose()?;
    let proposal =
        session.with_cluster(needs, async |client| Ok(client.propose(request).await?))?;
    let plan = proposal.plan.unwrap_or_default();
    let (mut text, mut cases) = (heading(&plan, proposal.network_version), Vec::new());
    for (grid, reason) in plan.grids.iter().zip(&proposal.reasons) {
        let (mut case, doubt, distance) = (case(grid), reason.doubt, reason.distance);
        text += &format!("\n[[case]]  # doubt {doubt:.2}, distance {distance:.2}\n");
        let line = |(key, value)| Some(format!("{key} = {}\n", toml::Value::try_from(value).ok()?));
        text.extend(case.iter().filter_map(line));
        case.insert("doubt".to_owned(), doubt.into());
        case.insert("distance".to_owned(), distance.into());
        cases.push(case);
    }
    if let Some((out, path)) = out.zip(args.out) {
        out.replace_with(text.as_bytes())?;
        text = format!("wrote {} cases to {}", cases.len(), path.display());
    }
    let json = json!({ "network_version": proposal.network_version, "cases": cases });
    session.print(json, text)
}

/// The keys of a `[[case]]` for a grid of one point.
fn case(grid: &Grid) -> Map<String, Value> {
    let mut set = Map::new();
    for (key, axis) in &grid.settings {
        // A number only where that keeps its spelling, by which scenarios are told apart.
        let text = axis.values.concat();
        let number = text.parse::<serde_json::Number>().ok();
        let number = number.filter(|n| n.to_string() == text && (n.is_i64() || n.is_f64()));
        set.insert(key.clone(), number.map_or(text.into(), Value::Number));
    }
    for (key, file) in
        (grid.files.iter()).filter_map(|(key, axis)| Some((key, axis.values.first()?)))
    {
        let path = path::absolute(&file.name).unwrap_or_else(|_| file.name.clone().into());
        set.insert(key.clone(), path.to_string_lossy().into());
    }
    let delay = grid.link_delay_s.first().filter(|&&seconds| seconds > 0.0);
    let delay = delay.and_then(|&seconds| Duration::try_from_secs_f64(seconds).ok());
    let delay = delay.map(|delay| humantime::format_duration(delay).to_string());
    let placement = grid.placement().next().map(Placement::name);
    let keys = [
        ("model", json!(grid.model)),
        ("end", json!(grid.end.first())),
        ("workers", json!(grid.workers.first())),
        ("threads", json!(grid.threads.first())),
        ("placement", json!(placement)),
        ("link_delay", json!(delay)),
        ("nrisk", json!(grid.nrisk.first())),
        ("nopt", json!(grid.nopt.first())),
        ("ngvt", json!(grid.ngvt.first())),
        ("set", set.into()),
    ];
    let given = keys.into_iter().filter(|(_, value)| !value.is_null());
    given.map(|(key, value)| (key.to_owned(), value)).collect()
}

/// The lines of a plan file above its cases.
fn heading(plan: &Plan, network: u64) -> String {
    let (repeats, cutoff) = (plan.repeats(), plan.cutoff());
    let mut text = format!(
        "# What network {network} would learn most from, best first.\nversion = 1\n\
         name = \"proposed\"\nrepeats = {repeats}\ncutoff = {cutoff}\n"
    );
    text.extend(plan.seed.map(|seed| format!("seed = \"{seed}\"\n")));
    text.extend(
        plan.memory_bytes
            .map(|bytes| format!("memory = \"{bytes}B\"\n")),
    );
    text
}
