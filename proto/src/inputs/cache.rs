//! The input files that a daemon has been sent, and the service that takes them.
//!
//! A daemon computes each hash itself, so no sender can put other bytes under a file's hash.

use std::collections::VecDeque;
use std::io::Write;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ring::digest::{Context, SHA256};
use tonic::{Code, Request, Response, Status, Streaming};
use warpwise_input::{Blob, Spool, excerpt};
use warpwise_kernel::Scenario;

use crate::metrics::Metric;
use crate::status;
use crate::v1::inputs_server::Inputs;
use crate::v1::{self, InputHash, InputPiece, InputPresence};

/// As much as the command line reads.
const MOST_FILE_BYTES: u64 = 4 << 30;
const MOST_BYTES: u64 = 16 << 30;
/// Each holds an open file, or a few megabytes of memory.
const MOST_FILES: usize = 64;

/// Counts for every cache of this process.
pub static RECEIVED_BYTES: Metric = Metric::new(
    "input_received_bytes_total",
    "Bytes of large input files received, which are then kept by their hash.",
);

/// Files by their hash, the one that was used longest ago first.
type Files = VecDeque<(Vec<u8>, Blob)>;

/// Keeps input files by their hash. Cheap to clone.
#[derive(Clone, Debug, Default)]
pub struct InputCache(Arc<Mutex<Files>>);

impl InputCache {
    fn files(&self) -> MutexGuard<'_, Files> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn get(&self, sha256: &[u8]) -> Option<Blob> {
        let mut files = self.files();
        let place = files.iter().position(|(hash, _)| hash == sha256)?;
        let entry = files.remove(place)?;
        files.push_back(entry);
        files.back().map(|(_, content)| content.clone())
    }

    /// Returns the files that had to go. Closing a large one takes a while.
    fn insert(&self, sha256: Vec<u8>, content: Blob) -> Files {
        let mut files = self.files();
        files.retain(|(hash, _)| *hash != sha256);
        files.push_back((sha256, content));
        let (mut bytes, mut evicted) = (
            files.iter().map(|(_, file)| file.len()).sum::<u64>(),
            Files::new(),
        );
        while files.len() > MOST_FILES || bytes > MOST_BYTES {
            evicted.extend(files.pop_front().inspect(|(_, file)| bytes -= file.len()));
        }
        evicted
    }

    /// The scenario with the content of each file that it names by hash. This may read gigabytes.
    pub fn resolve(&self, mut scenario: v1::Scenario) -> Result<Scenario, Status> {
        let named = Vec::from_iter(
            scenario
                .files
                .values()
                .filter_map(|file| self.get(&file.sha256)),
        );
        if named.len() > MOST_FILES || named.iter().map(Blob::len).sum::<u64>() > MOST_BYTES {
            return Err(status::invalid(format!(
                "a scenario may name at most {MOST_FILES} files by their hash, of {} GiB in all",
                MOST_BYTES >> 30
            )));
        }
        for file in scenario
            .files
            .values_mut()
            .filter(|file| !file.sha256.is_empty())
        {
            let name = excerpt(&file.name);
            if !file.content.is_empty() {
                let message = format!("{name} has both `content` and `sha256`; give one");
                return Err(status::invalid(message));
            }
            let content = self.get(&file.sha256).ok_or_else(|| {
                let message = format!("{name} is not among the kept input files; send it again");
                status::new(Code::NotFound, message)
            })?;
            file.content = content.to_vec().map_err(|error| {
                status::new(Code::Internal, format!("cannot read {name} back: {error}"))
            })?;
        }
        Ok(scenario.into())
    }
}

#[tonic::async_trait]
impl Inputs for InputCache {
    async fn has_input(&self, hash: Request<InputHash>) -> Result<Response<InputPresence>, Status> {
        let present = self.get(&hash.get_ref().sha256).is_some();
        Ok(Response::new(InputPresence { present }))
    }

    async fn put_input(
        &self,
        pieces: Request<Streaming<InputPiece>>,
    ) -> Result<Response<InputHash>, Status> {
        let full = |error| status::new(Code::ResourceExhausted, error);
        let (mut pieces, mut length) = (pieces.into_inner(), 0);
        let (mut spool, mut hash) = (Spool::default(), Context::new(&SHA256));
        while let Some(InputPiece { bytes }) = pieces.message().await? {
            length += bytes.len() as u64;
            RECEIVED_BYTES.add(bytes.len() as u64);
            if length > MOST_FILE_BYTES {
                let message = format!(
                    "an input file is above the limit of {} GiB",
                    MOST_FILE_BYTES >> 30
                );
                return Err(Status::resource_exhausted(message));
            }
            let written = tokio::task::spawn_blocking(move || {
                hash.update(&bytes);
                spool.write_all(&bytes).map(|()| (spool, hash))
            });
            (spool, hash) = written
                .await
                .map_err(std::io::Error::from)
                .flatten()
                .map_err(full)?;
        }
        let sha256 = hash.finish().as_ref().to_vec();
        let evicted = self.insert(sha256.clone(), spool.finish().map_err(full)?);
        tokio::task::spawn_blocking(move || drop(evicted));
        Ok(Response::new(InputHash { sha256 }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn naming(sha256: u8) -> v1::Scenario {
        let file = v1::InputFile {
            name: "map.csv".into(),
            content: Vec::new(),
            sha256: vec![sha256],
        };
        v1::Scenario {
            files: [("map".into(), file)].into(),
            ..v1::Scenario::default()
        }
    }

    #[test]
    fn the_file_that_was_used_longest_ago_makes_room() {
        let cache = InputCache::default();
        for number in 0..=MOST_FILES as u8 {
            cache.insert(vec![number], vec![number; 3].into());
            assert_eq!(
                cache.resolve(naming(0)).unwrap().files["map"].content,
                [0; 3]
            );
        }
        assert_eq!(cache.resolve(naming(1)).unwrap_err().code(), Code::NotFound);
        assert_eq!(
            cache.resolve(naming(2)).unwrap().files["map"].content,
            [2; 3]
        );
    }

    #[test]
    fn a_scenario_cannot_have_one_file_copied_without_end() {
        let (cache, mut scenario) = (InputCache::default(), naming(0));
        cache.insert(vec![0], vec![0; 3].into());
        let file = scenario.files["map"].clone();
        (scenario.files).extend((0..MOST_FILES).map(|key| (key.to_string(), file.clone())));
        assert_eq!(
            cache.resolve(scenario).unwrap_err().code(),
            Code::InvalidArgument
        );
    }
}
