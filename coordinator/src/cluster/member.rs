//! A registered worker: calls to it, what is known of its builds, and the latencies of its links.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant, UNIX_EPOCH};

use dashmap::DashMap;
use tokio::sync::Mutex;
use tokio::time;
use tokio_util::sync::CancellationToken;
use warpwise_proto::Channel;
use warpwise_proto::status::WorkerError;
use warpwise_proto::v1::host_client::HostClient;
use warpwise_proto::v1::inputs_client::InputsClient;
use warpwise_proto::v1::{Hardware, IdentifyRequest, Peer, ProbeRequest, Site, WorkerInfo};

use crate::failure::{Failure, invalid};

/// How long an answer may wait behind other data. A silent connection fails much sooner.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(60);
/// How long a link that could not be opened counts as broken, unless it opens meanwhile.
const BROKEN_FOR: Duration = Duration::from_secs(600);

/// The workers of one run, in the order of their shares.
pub(crate) type Team = Vec<Arc<Member>>;

/// A new id for a member, an attempt or a reservation. Workers outlive their coordinator, so the
/// count starts from the clock, beyond any id that an earlier coordinator gave out.
pub(crate) fn serial_number() -> u64 {
    static NEXT: LazyLock<AtomicU64> =
        LazyLock::new(|| (UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64).into());
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// A registered worker.
pub(crate) struct Member {
    /// Given when it is registered, and higher for a later member.
    pub(crate) id: u64,
    pub(crate) info: WorkerInfo,
    pub(crate) site: Site,
    instance: u64,
    channel: Channel,
    /// Measured one-way latencies to earlier members, by their id.
    latencies: DashMap<u64, f64>,
    /// Held while one of those is measured.
    probing: Mutex<()>,
    /// Cancelled when it is no longer registered.
    pub(crate) dropped: CancellationToken,
    /// When it last failed to open a link to an earlier member, by that one's id.
    unreachable: DashMap<u64, Instant>,
    /// The models of which it has the coordinator's build.
    models: BTreeSet<String>,
}

impl PartialEq for Member {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Member {
    /// A worker that asks to be registered. `channel` leads to its advertised address.
    pub(crate) fn new(
        info: WorkerInfo,
        site: Site,
        instance: u64,
        channel: Channel,
        models: BTreeSet<String>,
    ) -> Self {
        Self {
            id: 0,
            info,
            site,
            instance,
            channel,
            latencies: DashMap::new(),
            probing: Mutex::default(),
            dropped: CancellationToken::new(),
            unreachable: DashMap::new(),
            models,
        }
    }

    pub(crate) fn host(&self) -> HostClient<Channel> {
        HostClient::new(self.channel.clone())
    }

    pub(crate) fn inputs(&self) -> InputsClient<Channel> {
        InputsClient::new(self.channel.clone())
    }

    pub(crate) fn hardware(&self) -> Hardware {
        self.info.hardware.clone().unwrap_or_default()
    }

    pub(crate) fn peer(&self) -> Peer {
        Peer {
            id: self.id,
            name: self.info.name.clone(),
            address: self.info.address.clone(),
        }
    }

    /// The failure of a call to this worker, with the worker's name in its message.
    pub(crate) fn failure(&self, error: WorkerError) -> Failure {
        let message = format!("worker `{}`: {error}", self.info.name);
        match error {
            WorkerError::LinkLost(_) => Failure::Lost(message),
            WorkerError::Gone(_) => Failure::Lost(format!("lost {message}")),
            WorkerError::WrongBuild(_) => Failure::WrongBuild(message),
            WorkerError::Invalid(_) => invalid(message),
            WorkerError::Failed(_) => Failure::Aborted(message),
        }
    }

    /// Whether it can run `model`.
    pub(crate) fn has(&self, model: &str) -> bool {
        self.models.contains(model)
    }

    /// Whether this very worker is still at its address, and ready for work.
    pub(crate) async fn answers(&self) -> bool {
        let answer = self.answers_within(ANSWER_TIMEOUT);
        self.dropped.run_until_cancelled(answer).await == Some(true)
    }

    /// As [`answers`](Self::answers), unless its heartbeats pause for `limit` meanwhile. On a busy link
    /// they come late, but they keep coming.
    pub(crate) async fn answers_without_pause(&self, limit: Duration) -> bool {
        let pause = async {
            time::sleep(limit).await;
            while let Some(left) = limit.checked_sub(self.channel.silence()) {
                time::sleep(left).await;
            }
        };
        tokio::select! {
            biased;
            answers = self.answers() => answers,
            () = pause => false,
        }
    }

    pub(crate) async fn answers_within(&self, limit: Duration) -> bool {
        let answer = time::timeout(limit, self.host().identify(IdentifyRequest {})).await;
        matches!(answer, Ok(Ok(identity)) if identity.get_ref().instance == self.instance)
    }

    /// Notes whether it has just been able to open its link to an earlier member.
    pub(crate) fn note_link(&self, earlier: &Member, is_open: bool) {
        match is_open {
            true => drop(self.unreachable.remove(&earlier.id)),
            false => drop(self.unreachable.insert(earlier.id, Instant::now())),
        }
    }

    pub(super) fn cannot_reach(&self, earlier: &Member) -> bool {
        (self.unreachable.get(&earlier.id)).is_some_and(|failed| failed.elapsed() < BROKEN_FOR)
    }

    /// The latency to an earlier member, if it has been measured.
    pub(crate) fn known_latency_to(&self, earlier: &Member) -> Option<f64> {
        self.latencies.get(&earlier.id).map(|latency| *latency)
    }

    pub(super) async fn latency_to(&self, earlier: &Member) -> Result<f64, Failure> {
        let _probing = self.probing.lock().await;
        if let Some(known) = self.known_latency_to(earlier) {
            return Ok(known);
        }
        let request = ProbeRequest {
            id: self.id,
            peer: Some(earlier.peer()),
        };
        let response = self.host().probe(request).await;
        let response = response.map_err(WorkerError::from);
        if let Ok(_) | Err(WorkerError::LinkLost(_)) = response {
            self.note_link(earlier, response.is_ok());
        }
        let response = response.map_err(|error| self.failure(error))?;
        let latency = response.get_ref().latency_s;
        self.latencies.insert(earlier.id, latency);
        Ok(latency)
    }
}

pub(crate) fn names(team: &[Arc<Member>]) -> Vec<String> {
    team.iter().map(|member| member.info.name.clone()).collect()
}
