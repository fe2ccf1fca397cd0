//! Which of a plan's scenarios are one and the same.

use std::path::Path;

use prost::Message;
use warpwise_kernel::{Scenario, Simulation};
use warpwise_proto::v1;

/// What makes two scenarios equal.
#[derive(Clone, Copy)]
pub(super) enum Equality {
    /// Their model reads the same values from them, as it does from `1e3` and `1000`.
    ByValue,
    /// They are written alike. Only stored sweeps need this.
    BySpelling,
}

impl Equality {
    /// Bytes that equal scenarios share. `simulation` is the one that was built from `scenario`.
    pub(super) fn key(self, scenario: &Scenario, simulation: &Simulation) -> Vec<u8> {
        let mut key = scenario.clone();
        if let Self::ByValue = self {
            key.end = Some(simulation.end());
            key.settings = simulation.canonical_settings().clone();
            // A model may go by a file's name, but the way to its folder changes nothing.
            for file in key.files.values_mut() {
                if let Some(name) = Path::new(&file.name).file_name() {
                    file.name = name.to_string_lossy().into_owned();
                }
            }
        }
        v1::Scenario::from(key).encode_to_vec()
    }
}
