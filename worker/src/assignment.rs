//! Checks the coordinator's assignment of a share, and builds the nodes for it.

use std::sync::Arc;

use tonic::{Code, Status};
use warpwise_kernel::Placement;
use warpwise_kernel::host::{Neighbours, NodeGroup};
use warpwise_proto::status::{self, failed, invalid};
use warpwise_proto::v1::Assignment;
use warpwise_proto::{convert, fingerprint};

use crate::share::Service;

/// Refuses a share of a model that this worker lacks, or has another build of.
pub(crate) fn check_build(worker: &Service, assignment: &Assignment) -> Result<(), Status> {
    let scenario = (assignment.request.as_ref()).and_then(|request| request.scenario.as_ref());
    let model = scenario.map_or("", |scenario| &scenario.model);
    let fault = match worker.fingerprints.get(model) {
        Some(&own) if own == assignment.fingerprint => return Ok(()),
        Some(_) => {
            let place = fingerprint::other_library(&assignment.libraries)
                .map_or(String::new(), |name| {
                    format!(", in the crate `warpwise-{name}`")
                });
            format!("its build of model `{model}` differs from the coordinator's{place}")
        }
        None => format!("it has no model `{model}`"),
    };
    let message = format!("{fault}; restart it from the coordinator's executable");
    Err(status::new(Code::FailedPrecondition, message))
}

/// Builds the model, which may take long.
pub(crate) fn build(worker: &Service, assignment: Assignment) -> Result<NodeGroup, Status> {
    let request = assignment.request.unwrap_or_default();
    let catalog = convert::with_handler_timeout(&worker.catalog, request.handler_timeout_s);
    let catalog = catalog.map_err(invalid)?;
    let scenario = (worker.inputs).resolve(request.scenario.unwrap_or_default())?;
    let configuration = (request.configuration.unwrap_or_default())
        .resolve(&request.placement_table, Placement::Block)
        .and_then(|configuration| convert::with_shares(configuration, &request.shares))
        .map_err(invalid)?;
    if configuration.layout.workers as usize != assignment.peers.len() {
        return Err(invalid("the assignment's workers do not match its layout"));
    }
    let simulation = catalog.load_shared(Arc::new(scenario)).map_err(invalid)?;
    if assignment.peers.len() > 1
        && let Some(fault) = simulation.serialization_fault().map_err(failed)?
    {
        return Err(invalid(format!(
            "{fault}; such a model can run only in one process"
        )));
    }
    let simulation = simulation.with_neighbours(Neighbours {
        nodes: assignment.neighbours,
        earlier: assignment.earlier_neighbours,
    });
    (simulation.node_group(&configuration, assignment.index, request.records)).map_err(failed)
}
