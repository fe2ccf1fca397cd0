//! `warpwise registry`

mod evaluate;

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use warpwise_advisor::{Report, Scores};
use warpwise_client::cluster::{Connection, Needs};
use warpwise_input::Destination;
use warpwise_proto::v1::{InputFile, Network};
use warpwise_view::words::{or_dash, percent};

use crate::files::read_input;
use crate::output::{Columns, note, timestamp};
use crate::{Error, Session, values};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the networks
    List,
    /// Show a network with its training scores
    Show {
        /// As `registry list` shows it
        version: u64,
    },
    /// Make a network the one that recommends
    Activate {
        /// As `registry list` shows it
        version: u64,
    },
    /// Train a new network on all cases, and activate it unless it does worse on held-back ones
    Train {
        /// The same trials and seed give the same network
        #[arg(long, value_name = "N", default_value = "1", value_parser = values::seed)]
        seed: u64,
    },
    /// Score the network's design against baselines, on cases that it has not seen
    Evaluate(evaluate::Args),
    /// Add another lab's cases, from its `sweep export` or `registry export`
    Import {
        /// The exported file
        #[arg(value_name = "FILE.csv")]
        file: PathBuf,
    },
    /// Drop all imported cases, so that later trainings do without them
    ForgetImports,
    /// Write a row for each case, with its times and features
    Export {
        /// The cases that this network learned from [default: this lab's own and the imported]
        version: Option<u64>,
        /// The file to write
        #[arg(long, value_name = "FILE.csv")]
        out: PathBuf,
    },
}

pub fn run(session: &Session, command: Command) -> Result<(), Error> {
    let network = match command {
        Command::List => return list(session),
        Command::Evaluate(args) => return evaluate::run(session, args),
        Command::Import { file } => return import(session, &file),
        Command::ForgetImports => return forget_imports(session),
        Command::Export { version, out } => return export(session, version, &out),
        Command::Show { version } => session.ask(|client| client.network(version))?,
        Command::Activate { version } => session.ask(|client| client.activate_network(version))?,
        Command::Train { seed } => session.ask(|client| client.train_network(Some(seed)))?,
    };
    if network.was_worse && !network.active {
        note(format_args!(
            "network {0} did worse on held-back cases than the one before it; `warpwise registry \
             activate {0}` uses it all the same",
            network.version
        ));
    }
    session.print(to_json(&network), to_text(&network))
}

fn to_text(network: &Network) -> String {
    let row = listing(std::slice::from_ref(network));
    let Ok(report) = serde_json::from_str::<Report>(&network.report_json) else {
        return row;
    };
    let (own, imported, corpus) = (report.own_cases, report.imported_cases, report.corpus_cases);
    let mut scores = Columns::with_header(&["", "cases", "fastest", "or tied", "regret"]);
    let mut add = |name: &str, known: Option<&Scores>| {
        if let Some(known) = known {
            let shares = [known.accuracy, known.accuracy_with_ties, known.mean_regret];
            let [fastest, tied, regret] = shares.map(percent);
            scores.cells(&[&name, &known.cases, &fastest, &tied, &regret]);
        }
    };
    let product = &report.product;
    add("network, cases held back", product.held_back.as_ref());
    add("network, training cases", Some(&product.training));
    add("nearest neighbours", product.neighbours.as_ref());
    let (scheme, fixed) = &product.fixed;
    add(&format!("always {scheme}"), Some(fixed));
    if let Some(paper) = &report.paper {
        let name = "the paper's network, cases held back";
        add(name, paper.held_back.as_ref());
    }
    let seed = report.seed;
    format!(
        "{row}\nIt learned from {own} of this lab's cases, {imported} imported and \
         {corpus} from the corpus, with seed {seed}.\n\n{scores}\nRegret is the mean time of \
         the picks over that of the best scheme. --json has the curves and confusion matrices."
    )
}

fn list(session: &Session) -> Result<(), Error> {
    let networks = session.ask(Connection::networks)?;
    let json = json!({ "networks": networks.iter().map(to_json).collect::<Value>() });
    session.print(json, listing(&networks))
}

fn import(session: &Session, path: &Path) -> Result<(), Error> {
    let file = read_input(path)?;
    // The coordinator reads it too, and refuses a faulty one, but cannot give the reader's warnings.
    drop(warpwise_advisor::read_cases(&file));
    let file = InputFile::from(file);
    let imported = session.ask(|client| client.import_cases(file))?;
    let (read, added) = (imported.read, imported.added);
    let text = match added {
        0 => format!("the registry already has all {read} cases"),
        _ => format!("added {added} of {read} cases; `warpwise registry train` learns from them"),
    };
    session.print(json!({ "read": read, "added": added }), text)
}

fn forget_imports(session: &Session) -> Result<(), Error> {
    let files = session.ask(Connection::forget_imports)?;
    let text = format!("dropped the cases of {files} imported files");
    session.print(json!({ "files": files }), text)
}

fn export(session: &Session, version: Option<u64>, path: &Path) -> Result<(), Error> {
    let out = Destination::create("--out", path)?;
    out.replace_with(&cases(session, version)?)?;
    let path = path.display().to_string();
    session.print(json!({ "out": path }), format_args!("wrote {path}"))
}

/// A CSV file of the registry's cases, or of those behind one version.
fn cases(session: &Session, version: Option<u64>) -> Result<Vec<u8>, Error> {
    session.with_cluster(Needs::Registry, async |client| {
        let (mut pieces, mut table) = (client.export_cases(version).await?, Vec::new());
        while let Some(piece) = pieces.message().await? {
            table.extend(piece.csv);
        }
        Ok(table)
    })
}

fn listing(networks: &[Network]) -> String {
    if networks.is_empty() {
        return "No network yet; `warpwise sweep run` trains one.".into();
    }
    let mut table =
        Columns::with_header(&["version", "active", "created", "sweep", "cases", "trials"]);
    for network in networks {
        let active = match (network.active, network.was_worse) {
            (true, _) => "yes",
            (false, true) => "no, worse",
            (false, false) => "",
        };
        let created = created(network).unwrap_or("starter".into());
        let (sweep, cases, trials) = (or_dash(network.sweep_id), network.cases, network.trials);
        table.cells(&[&network.version, &active, &created, &sweep, &cases, &trials]);
    }
    table.to_string()
}

/// The starter network has no date.
fn created(network: &Network) -> Option<String> {
    (network.version > 0).then(|| timestamp(network.created_unix_s))
}

fn to_json(network: &Network) -> Value {
    let mut json = json!({
        "version": network.version,
        "active": network.active,
        "was_worse": network.was_worse,
        "created": created(network),
        "sweep": network.sweep_id,
        "cases": network.cases,
        "trials": network.trials,
        "seed": network.seed,
    });
    // A listing leaves the reports out.
    if let Ok(report) = serde_json::from_str(&network.report_json) {
        json["report"] = report;
    }
    json
}
