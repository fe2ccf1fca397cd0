//! Large input files travel once, and are then named by their hash.
//!
//! A sender [stages](Staged) a scenario with a daemon, whose [`InputCache`] keeps the files and later
//! puts them back into the scenario.

mod cache;

use std::collections::BTreeMap;
use std::sync::Arc;

use ring::digest::{SHA256, digest};
use tonic::client::GrpcService;
use tonic::codegen::StdError;
use tonic::{Status, body::Body};
use warpwise_kernel::Scenario;

pub use self::cache::{InputCache, RECEIVED_BYTES};
use crate::convert;
use crate::transport::PIECE_BYTES;
use crate::v1::inputs_client::InputsClient;
use crate::v1::{self, InputHash, InputPiece};

/// A smaller file is not worth a round trip, and goes with its request.
const LARGE_BYTES: usize = 256 << 10;

/// A scenario with the hashes of its large files. Cheap to clone.
#[derive(Clone)]
pub struct Staged {
    scenario: Arc<Scenario>,
    /// By parameter.
    hashes: BTreeMap<String, Vec<u8>>,
}

impl Staged {
    /// Hashes the files, at about a gigabyte a second.
    pub fn new(scenario: Arc<Scenario>) -> Self {
        let large = (scenario.files.iter()).filter(|(_, file)| file.content.len() >= LARGE_BYTES);
        let hashes = large.map(|(key, file)| (key.clone(), digest(&SHA256, &file.content)));
        Self {
            hashes: (hashes.map(|(key, hash)| (key, hash.as_ref().to_vec()))).collect(),
            scenario,
        }
    }

    /// The scenario with all its files.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// The scenario for a daemon that has been [sent](Self::send) its large files.
    pub fn message(&self) -> v1::Scenario {
        let mut message = convert::without_content(&self.scenario);
        for (key, file) in &mut message.files {
            match self.hashes.get(key) {
                Some(hash) => file.sha256.clone_from(hash),
                None => file.content.clone_from(&self.scenario.files[key].content),
            }
        }
        message
    }

    /// Sends a daemon those of the large files that it does not have.
    pub async fn send<T>(&self, mut daemon: InputsClient<T>) -> Result<(), Status>
    where
        T: GrpcService<Body, ResponseBody = Body>,
        T::Error: Into<StdError>,
    {
        for (key, sha256) in self.hashes.clone() {
            let hash = InputHash { sha256 };
            if daemon.has_input(hash.clone()).await?.get_ref().present {
                continue;
            }
            let (scenario, length) = (
                Arc::clone(&self.scenario),
                self.scenario.files[&key].content.len(),
            );
            let pieces = (0..length)
                .step_by(PIECE_BYTES)
                .map(move |start| InputPiece {
                    bytes: scenario.files[&key].content[start..length.min(start + PIECE_BYTES)]
                        .to_vec(),
                });
            if *daemon
                .put_input(tokio_stream::iter(pieces))
                .await?
                .get_ref()
                != hash
            {
                return Err(Status::data_loss("an input file was damaged on its way"));
            }
        }
        Ok(())
    }
}
