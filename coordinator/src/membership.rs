//! Membership: the actor that knows which workers are registered, in order of registration.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{
        Arc, LazyLock, PoisonError, RwLock,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, UNIX_EPOCH},
};

use tokio::{
    sync::{Mutex, mpsc, oneshot},
    task::JoinSet,
    time::{self, Instant},
};
use tokio_util::sync::CancellationToken;
use tonic::{Status, transport::Channel};
use warpwise_proto::{
    convert, transport,
    v1::{Hardware, IdentifyRequest, Peer, ProbeRequest, WorkerInfo, host_client::HostClient},
};

use crate::actor::{self, MAILBOX};

/// How long a worker that is stopping gets to leave before a roll call.
const SETTLE: Duration = Duration::from_millis(200);
/// How long a roll call waits for an answer.
const ROLL_CALL: Duration = Duration::from_secs(2);
/// How long after its start, or after a worker left, a coordinator expects workers to come back.
/// It is above the longest pause between a worker's tries.
const RETURN: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(20);

/// A rising number for a member or a run. Workers outlive their coordinator, so the count starts
/// from the clock, beyond any number that an earlier one gave out.
pub(crate) fn serial_number() -> u64 {
    static NEXT: LazyLock<AtomicU64> =
        LazyLock::new(|| (UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64).into());
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// A worker that asks to be registered, and the way to its advertised address.
pub(crate) struct Applicant {
    pub(crate) info: WorkerInfo,
    pub(crate) former_name: String,
    pub(crate) instance: u64,
    pub(crate) channel: Channel,
}

/// Whether the worker `instance` is at the other end of `channel`, and ready for work.
async fn answers(channel: &Channel, instance: u64) -> bool {
    let mut host = HostClient::new(channel.clone());
    let answer = time::timeout(ROLL_CALL, host.identify(IdentifyRequest {})).await;
    matches!(answer, Ok(Ok(identity)) if identity.get_ref().instance == instance)
}

/// A registered worker.
pub(crate) struct Member {
    pub(crate) id: u64,
    pub(crate) info: WorkerInfo,
    instance: u64,
    channel: Channel,
    /// Measured one-way latencies to earlier members, by their id.
    latencies: RwLock<BTreeMap<u64, f64>>,
    /// Held while one of those is measured.
    probing: Mutex<()>,
    /// Cancelled when it is taken off the roster.
    pub(crate) dropped: CancellationToken,
    /// The models that it has turned out to lack, or to have another build of.
    lacks: RwLock<BTreeSet<String>>,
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

    /// Whether it can run `model`, as far as is known.
    pub(crate) fn has(&self, model: &str) -> bool {
        let lacks = self.lacks.read().unwrap_or_else(PoisonError::into_inner);
        !lacks.contains(model)
    }

    pub(crate) fn found_to_lack(&self, model: &str) {
        let mut lacks = self.lacks.write().unwrap_or_else(PoisonError::into_inner);
        lacks.insert(model.to_owned());
    }

    pub(crate) async fn answers(&self) -> bool {
        answers(&self.channel, self.instance).await
    }

    /// The latency to an earlier member, if it has been measured.
    pub(crate) fn known_latency_to(&self, earlier: &Member) -> Option<f64> {
        let latencies = self
            .latencies
            .read()
            .unwrap_or_else(PoisonError::into_inner);
        latencies.get(&earlier.id).copied()
    }

    async fn latency_to(&self, earlier: &Member) -> Result<f64, Status> {
        let _probing = self.probing.lock().await;
        if let Some(known) = self.known_latency_to(earlier) {
            return Ok(known);
        }
        let request = ProbeRequest {
            id: self.id,
            peer: Some(earlier.peer()),
        };
        let response = self.host().probe(request).await;
        let latency = response.map_err(|s| self.blame(&s))?.get_ref().latency_s;
        let mut latencies = self
            .latencies
            .write()
            .unwrap_or_else(PoisonError::into_inner);
        latencies.insert(earlier.id, latency);
        Ok(latency)
    }
}

pub(crate) fn names(team: &[Arc<Member>]) -> Vec<String> {
    team.iter().map(|member| member.info.name.clone()).collect()
}

/// Every pair of `team`, in any order, as the later member and the earlier. The later opens the link.
pub(crate) fn links(team: &[Arc<Member>]) -> Vec<(&Member, &Member)> {
    let pairs = (team.iter()).flat_map(|one| team.iter().map(move |other| (&**one, &**other)));
    pairs.filter(|(one, other)| one.id > other.id).collect()
}

/// The mean one-way latency in seconds over all pairs of `team`, or 0 if there is no pair. Each
/// link is measured the first time that it is asked about.
pub(crate) async fn link_latency(team: &[Arc<Member>]) -> Result<f64, Status> {
    let (mut sum, mut pairs) = (0.0, 0);
    for (later, earlier) in links(team) {
        sum += later.latency_to(earlier).await?;
        pairs += 1;
    }
    Ok(sum / f64::from(pairs.max(1)))
}

enum Mail {
    Join(Box<Applicant>, oneshot::Sender<Result<Arc<Member>, Status>>),
    Leave(u64),
    List(oneshot::Sender<Vec<Arc<Member>>>),
    /// Asks until when workers may be on their way back.
    Unsettled(oneshot::Sender<Instant>),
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
            let mut unsettled = Instant::now() + RETURN;
            while let Some(next) = mail.recv().await {
                match next {
                    Mail::Join(applicant, reply) => drop(reply.send(roster.add(*applicant))),
                    Mail::Leave(id) => {
                        let leavers = roster.members.extract_if(.., |member| member.id == id);
                        leavers.for_each(|member| member.dropped.cancel());
                        unsettled = Instant::now() + RETURN;
                    }
                    Mail::Unsettled(reply) => drop(reply.send(unsettled)),
                    Mail::List(reply) => drop(reply.send(roster.members.clone())),
                }
            }
        });
        Self { mailbox }
    }

    /// Registers a worker, in place of any earlier life of it that is not yet known to be gone.
    pub(crate) async fn join(&self, applicant: Applicant) -> Result<Arc<Member>, Status> {
        let WorkerInfo { name, address, .. } = &applicant.info;
        let members = self.list().await?;
        if !answers(&applicant.channel, applicant.instance).await {
            return Err(Status::failed_precondition(format!(
                "this worker does not answer at {address}, though another may; choose another \
                 --advertise"
            )));
        }
        for member in members {
            let same_name = [name, &applicant.former_name].contains(&&member.info.name);
            if member.info.address == *address || (same_name && !member.answers().await) {
                self.leave(member.id).await;
            }
        }
        actor::ask(&self.mailbox, |reply| Mail::Join(applicant.into(), reply)).await?
    }

    pub(crate) async fn leave(&self, id: u64) {
        let _ = self.mailbox.send(Mail::Leave(id)).await;
    }

    pub(crate) async fn list(&self) -> Result<Vec<Arc<Member>>, Status> {
        actor::ask(&self.mailbox, Mail::List).await
    }

    /// Those of the `wanted` workers that answer now. A run may learn of a loss before the roster does.
    pub(crate) async fn roll_call(
        &self,
        wanted: impl Fn(&Member) -> bool,
    ) -> Result<Vec<Arc<Member>>, Status> {
        time::sleep(SETTLE).await;
        let call = |member: Arc<Member>| async move { member.answers().await.then_some(member) };
        let mut members = self.list().await?;
        members.retain(|member| wanted(member));
        let calls: JoinSet<_> = members.into_iter().map(call).collect();
        let mut present: Vec<_> = calls.join_all().await.into_iter().flatten().collect();
        present.sort_by_key(|member| member.id);
        Ok(present)
    }

    /// The workers that answer and can run `model`. Empty only if none has for all of `patience`.
    pub(crate) async fn survivors(
        &self,
        model: &str,
        patience: Duration,
    ) -> Result<Vec<Arc<Member>>, Status> {
        let start = Instant::now();
        loop {
            let present = self.roll_call(|member| member.has(model)).await?;
            if !present.is_empty() || start.elapsed() > patience {
                return Ok(present);
            }
        }
    }

    /// Up to `count` workers, those that registered first. It waits briefly for any that may be on
    /// their way back, and for `patience` while there is none at all.
    pub(crate) async fn up_to(
        &self,
        count: usize,
        patience: Duration,
    ) -> Result<Vec<Arc<Member>>, Status> {
        let asked = Instant::now();
        let unsettled = actor::ask(&self.mailbox, Mail::Unsettled).await?;
        loop {
            let mut members = self.list().await?;
            let hopeful =
                Instant::now() < unsettled || (members.is_empty() && asked.elapsed() < patience);
            if members.len() >= count || !hopeful {
                members.truncate(count);
                return Ok(members);
            }
            time::sleep(POLL).await;
        }
    }

    /// The `count` workers that registered first.
    pub(crate) async fn team(&self, count: usize) -> Result<Vec<Arc<Member>>, Status> {
        let members = self.up_to(count, Duration::ZERO).await?;
        if members.len() < count {
            return Err(Status::failed_precondition(format!(
                "too few workers: {count} needed, {} registered; start more with `warpwise \
                 worker --coordinator ADDR`, or ask for fewer",
                members.len()
            )));
        }
        Ok(members)
    }

    /// A [team](Self::team) of `count`, or with no count every worker and at least one.
    pub(crate) async fn team_or_all(&self, count: Option<u32>) -> Result<Vec<Arc<Member>>, Status> {
        match (count, self.list().await?) {
            (None, all) if !all.is_empty() => Ok(all),
            _ => self.team(count.unwrap_or(1) as usize).await,
        }
    }
}

#[derive(Default)]
struct Roster {
    members: Vec<Arc<Member>>,
    /// How many workers have been given a name.
    named: u64,
}

impl Roster {
    fn add(&mut self, applicant: Applicant) -> Result<Arc<Member>, Status> {
        let mut info = applicant.info;
        if self.has(&info.name) {
            return Err(Status::already_exists(format!(
                "a worker named `{}` is already registered; choose another --name",
                info.name
            )));
        }
        if info.name.is_empty() {
            info.name = applicant.former_name;
        }
        while info.name.is_empty() || self.has(&info.name) {
            self.named += 1;
            info.name = format!("worker-{}", self.named);
        }
        let member = Arc::new(Member {
            id: serial_number(),
            info,
            instance: applicant.instance,
            channel: applicant.channel,
            latencies: RwLock::default(),
            probing: Mutex::default(),
            dropped: CancellationToken::new(),
            lacks: RwLock::default(),
        });
        self.members.push(Arc::clone(&member));
        Ok(member)
    }

    fn has(&self, name: &str) -> bool {
        self.members.iter().any(|member| member.info.name == name)
    }
}
