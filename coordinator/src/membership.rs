//! Membership: the actor that knows which workers are registered, in order of registration.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use tokio::{
    sync::{Mutex, mpsc, oneshot},
    task::JoinSet,
    time,
};
use tonic::{Status, transport::Channel};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use warpwise_proto::{
    convert, transport,
    v1::{Hardware, Peer, ProbeRequest, WorkerInfo, host_client::HostClient},
};

use crate::actor::{self, MAILBOX};

/// How long a worker that is stopping gets to leave before a roll call.
const SETTLE: Duration = Duration::from_millis(200);
/// How long a roll call waits for an answer.
const ROLL_CALL: Duration = Duration::from_secs(2);

/// A registered worker.
pub(crate) struct Member {
    pub(crate) id: u64,
    pub(crate) info: WorkerInfo,
    channel: Channel,
    /// Measured one-way latencies to earlier members, by their id.
    latencies: Mutex<BTreeMap<u64, f64>>,
}

impl Member {
    pub(crate) fn host(&self) -> HostClient<Channel> {
        HostClient::new(self.channel.clone())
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

    /// Puts this worker's name on the failure of a call to it.
    pub(crate) fn blame(&self, status: &Status) -> Status {
        use tonic::Code::{Aborted, FailedPrecondition, InvalidArgument};
        let (name, cause) = (&self.info.name, transport::cause(status));
        match status.code() {
            _ if convert::is_loss(status) => convert::lost(format!("worker `{name}`: {cause}")),
            code @ (Aborted | FailedPrecondition | InvalidArgument) => {
                Status::new(code, format!("worker `{name}`: {cause}"))
            }
            _ => convert::lost(format!("lost worker `{name}`: {cause}")),
        }
    }

    async fn answers(&self) -> bool {
        let mut health = HealthClient::new(self.channel.clone());
        let check = health.check(HealthCheckRequest::default());
        matches!(time::timeout(ROLL_CALL, check).await, Ok(Ok(_)))
    }

    async fn latency_to(&self, earlier: &Member) -> Result<f64, Status> {
        let mut latencies = self.latencies.lock().await;
        if let Some(&known) = latencies.get(&earlier.id) {
            return Ok(known);
        }
        let request = ProbeRequest {
            id: self.id,
            peer: Some(earlier.peer()),
        };
        let response = self.host().probe(request).await;
        let latency = response.map_err(|s| self.blame(&s))?.get_ref().latency_s;
        latencies.insert(earlier.id, latency);
        Ok(latency)
    }
}

/// The mean one-way latency in seconds over all pairs of `team`, or 0 if there is no pair. Each
/// link is measured the first time that it is asked about.
pub(crate) async fn link_latency(team: &[Arc<Member>]) -> Result<f64, Status> {
    let (mut sum, mut pairs) = (0.0, 0);
    for (index, member) in team.iter().enumerate() {
        for earlier in &team[..index] {
            sum += member.latency_to(earlier).await?;
            pairs += 1;
        }
    }
    Ok(sum / f64::from(pairs.max(1)))
}

enum Mail {
    Join(
        Box<WorkerInfo>,
        Channel,
        oneshot::Sender<Result<Arc<Member>, Status>>,
    ),
    Leave(u64),
    List(oneshot::Sender<Vec<Arc<Member>>>),
}

/// The membership actor's address.
#[derive(Clone)]
pub(crate) struct Membership {
    mailbox: mpsc::Sender<Mail>,
}

impl Membership {
    pub(crate) fn spawn() -> Self {
        let (mailbox, mut mail) = mpsc::channel(MAILBOX);
        tokio::spawn(async move {
            let mut roster = Roster::default();
            while let Some(next) = mail.recv().await {
                match next {
                    Mail::Join(info, channel, reply) => {
                        drop(reply.send(roster.add(*info, channel)))
                    }
                    Mail::Leave(id) => roster.members.retain(|member| member.id != id),
                    Mail::List(reply) => drop(reply.send(roster.members.clone())),
                }
            }
        });
        Self { mailbox }
    }

    pub(crate) async fn join(&self, info: WorkerInfo, via: Channel) -> Result<Arc<Member>, Status> {
        actor::ask(&self.mailbox, |reply| Mail::Join(info.into(), via, reply)).await?
    }

    pub(crate) async fn leave(&self, id: u64) {
        let _ = self.mailbox.send(Mail::Leave(id)).await;
    }

    pub(crate) async fn list(&self) -> Result<Vec<Arc<Member>>, Status> {
        actor::ask(&self.mailbox, Mail::List).await
    }

    /// The workers that answer now. A run may learn of a loss before the roster does.
    pub(crate) async fn roll_call(&self) -> Result<Vec<Arc<Member>>, Status> {
        time::sleep(SETTLE).await;
        let call = |member: Arc<Member>| async move { member.answers().await.then_some(member) };
        let calls: JoinSet<_> = self.list().await?.into_iter().map(call).collect();
        let mut present: Vec<_> = calls.join_all().await.into_iter().flatten().collect();
        present.sort_by_key(|member| member.id);
        Ok(present)
    }

    /// The `count` workers that registered first.
    pub(crate) async fn team(&self, count: usize) -> Result<Vec<Arc<Member>>, Status> {
        let mut members = self.list().await?;
        if members.len() < count {
            return Err(Status::failed_precondition(format!(
                "too few workers: {count} needed, {} registered; start more with `warpwise \
                 worker --coordinator ADDR`, or ask for fewer",
                members.len()
            )));
        }
        members.truncate(count);
        Ok(members)
    }
}

#[derive(Default)]
struct Roster {
    members: Vec<Arc<Member>>,
    last_id: u64,
}

impl Roster {
    fn add(&mut self, mut info: WorkerInfo, channel: Channel) -> Result<Arc<Member>, Status> {
        if self.has(&info.name) {
            return Err(Status::already_exists(format!(
                "a worker named `{}` is already registered; choose another --name",
                info.name
            )));
        }
        if let Some(other) = self.members.iter().find(|m| m.info.address == info.address) {
            return Err(Status::already_exists(format!(
                "{} is the address of worker `{}`; choose another --advertise",
                info.address, other.info.name
            )));
        }
        self.last_id += 1;
        let mut number = self.last_id;
        while info.name.is_empty() || self.has(&info.name) {
            info.name = format!("worker-{number}");
            number += 1;
        }
        let member = Arc::new(Member {
            id: self.last_id,
            info,
            channel,
            latencies: Mutex::default(),
        });
        self.members.push(Arc::clone(&member));
        Ok(member)
    }

    fn has(&self, name: &str) -> bool {
        self.members.iter().any(|member| member.info.name == name)
    }
}
