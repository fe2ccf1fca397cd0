//! `warpwise status`

use bytesize::ByteSize;
use serde_json::json;
use warpwise_client::cluster::Connection;

use crate::output::Columns;
use crate::{Error, Session};

pub fn run(session: &Session) -> Result<(), Error> {
    let status = session.ask(Connection::status)?;

    let mut fields = Columns::default();
    if let Some(address) = &session.coordinator {
        let version = &status.version;
        fields.field("coordinator", format!("{address}, version {version}"));
    } else {
        fields.field("coordinator", "none; commands start their own workers");
        fields.field("registry", session.data_folder()?.display());
    }
    match status.network_version {
        Some(0) => fields.field("network", "version 0, the starter"),
        Some(version) => fields.field("network", format!("version {version}")),
        None => fields.field("network", "none; `warpwise sweep run` trains one"),
    }
    fields.field("models", status.models.join(", "));
    fields.field("workers", status.workers.len());

    let mut table = Columns::with_header(&[
        "worker", "address", "threads", "cores", "memory", "budget", "cpu", "machine",
    ]);
    let mut workers = Vec::new();
    for worker in status.workers {
        let hardware = worker.hardware.unwrap_or_default();
        workers.push(json!({
            "name": worker.name,
            "address": worker.address,
            "threads": worker.threads,
            "memory_bytes": worker.memory_bytes,
            "speed": worker.speed,
            "cores": hardware.cores,
            "ghz": hardware.ghz,
            "ram_bytes": hardware.ram_bytes,
            "cpu": hardware.cpu,
            "machine": hardware.machine,
        }));
        table.row([
            worker.name,
            worker.address,
            worker.threads.to_string(),
            hardware.cores.to_string(),
            ByteSize(hardware.ram_bytes).to_string(),
            ByteSize(worker.memory_bytes).to_string(),
            hardware.cpu,
            hardware.machine,
        ]);
    }
    let text = match workers.is_empty() {
        true => fields.to_string(),
        false => format!("{fields}\n{table}"),
    };
    let json = json!({
        "coordinator": session.coordinator,
        "version": status.version,
        "network_version": status.network_version,
        "models": status.models,
        "workers": workers,
    });
    session.print(json, text)
}
