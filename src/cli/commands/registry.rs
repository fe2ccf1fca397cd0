//! `warpwise registry`

use serde_json::{Value, json};
use warpwise_proto::v1::{ListNetworksRequest, Network, NetworkVersion, TrainNetworkRequest};

use crate::cli::error::Error;
use crate::cli::output::{Columns, timestamp};
use crate::cli::session::{Needs, Session};
use crate::cli::values;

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
    /// Train a new network on all stored trials and activate it
    Train {
        /// The same trials and seed give the same network
        #[arg(long, value_name = "N", default_value = "1", value_parser = values::seed)]
        #[arg(allow_negative_numbers = true)]
        seed: u64,
    },
}

pub fn run(session: &Session, command: Command) -> Result<(), Error> {
    let (json, text) = session.with_cluster(Needs::Registry, async |client| {
        let mut registry = client.registry();
        let network = match command {
            Command::List => {
                let list = registry.list_networks(ListNetworksRequest {}).await?;
                return Ok(listing(&list.into_inner().networks));
            }
            Command::Show { version } => registry.get_network(NetworkVersion { version }).await,
            Command::Activate { version } => {
                registry.activate_network(NetworkVersion { version }).await
            }
            Command::Train { seed } => registry.train_network(TrainNetworkRequest { seed }).await,
        };
        let json = to_json(&network?.into_inner());
        let mut fields = Columns::default();
        fields.fields("", &json);
        Ok((json, fields.to_string()))
    })?;
    session.format.print(json, text)
}

fn listing(networks: &[Network]) -> (Value, String) {
    let json = json!({ "networks": networks.iter().map(to_json).collect::<Value>() });
    if networks.is_empty() {
        return (
            json,
            "No network yet; `warpwise sweep run` trains one.".into(),
        );
    }
    let mut table =
        Columns::with_header(&["version", "active", "created", "sweep", "cases", "trials"]);
    for network in networks {
        table.row([
            network.version.to_string(),
            if network.active { "yes" } else { "" }.into(),
            timestamp(network.created_unix_s),
            network.sweep_id.map_or("-".into(), |id| id.to_string()),
            network.cases.to_string(),
            network.trials.to_string(),
        ]);
    }
    (json, table.to_string())
}

fn to_json(network: &Network) -> Value {
    let mut json = json!({
        "version": network.version,
        "active": network.active,
        "created": timestamp(network.created_unix_s),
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
