//! Which workers are registered, in order of registration.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{self, Instant};
use warpwise_proto::v1::WorkerInfo;

use super::links::reachable_first;
use super::member::{Member, Team, serial_number};
use crate::failure::Failure;

/// How long to wait before asking which workers answer, so that one that is stopping can leave.
const SETTLE: Duration = Duration::from_millis(200);
/// How long after its start, or after a worker left, a coordinator expects workers to register
/// again. It is longer than the longest pause between a worker's tries.
const RETURN: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(20);

/// Cheap to clone.
#[derive(Clone)]
pub(crate) struct Membership(Arc<Mutex<Members>>);

struct Members {
    members: Team,
    /// How many workers have been given a name.
    named: u64,
    /// Until when missing workers are expected to register again.
    return_deadline: Instant,
}

impl Membership {
    pub(crate) fn new() -> Self {
        Self(Arc::new(Mutex::new(Members {
            members: Team::new(),
            named: 0,
            return_deadline: Instant::now() + RETURN,
        })))
    }

    fn lock(&self) -> MutexGuard<'_, Members> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Registers a worker, and drops any earlier registration of the same worker. `former` is
    /// the name that it last had, or empty.
    pub(crate) async fn join(&self, new: Member, former: String) -> Result<Arc<Member>, Failure> {
        let WorkerInfo { name, address, .. } = &new.info;
        let members = self.list();
        if !new.answers().await {
            return Err(Failure::Precondition(format!(
                "this worker does not answer at {address}, though another may; choose another \
                 --advertise"
            )));
        }
        for member in members {
            let same_name = [name, &former].contains(&&member.info.name);
            if member.info.address == *address || (same_name && !member.answers().await) {
                self.leave(member.id);
            }
        }
        self.lock().add(new, former)
    }

    pub(crate) fn leave(&self, id: u64) {
        let mut all = self.lock();
        let leavers = all.members.extract_if(.., |member| member.id == id);
        leavers.for_each(|member| member.dropped.cancel());
        all.return_deadline = Instant::now() + RETURN;
    }

    pub(crate) fn list(&self) -> Team {
        self.lock().members.clone()
    }

    /// Those of the `wanted` workers that answer now. A run may learn of a loss while the worker is
    /// still listed.
    pub(crate) async fn responsive(&self, wanted: &(dyn Fn(&Member) -> bool + Sync)) -> Team {
        time::sleep(SETTLE).await;
        let mut members = self.list();
        members.retain(|member| wanted(member));
        let answers = join_all(members.iter().map(|member| member.answers())).await;
        let answered = members.into_iter().zip(answers).filter(|pair| pair.1);
        answered.map(|(member, _)| member).collect()
    }

    /// The workers that answer and can run `model`. If there is none, it waits for one for as long
    /// as `patience`.
    pub(crate) async fn survivors(&self, model: &str, patience: Duration) -> Team {
        let start = Instant::now();
        loop {
            let present = self.responsive(&|member| member.has(model)).await;
            if !present.is_empty() || start.elapsed() > patience {
                return present;
            }
        }
    }

    /// Whether a run of `model` could go on without the worker `draining`.
    pub(crate) async fn can_spare(&self, draining: &Member, model: &str) -> bool {
        for member in self.list() {
            if *member != *draining && member.has(model) && member.answers().await {
                return true;
            }
        }
        false
    }

    /// Up to `count` workers, those that registered first and can reach each other. It waits briefly for any that may be on
    /// their way back, and for `patience` while there is none at all.
    pub(crate) async fn up_to(&self, count: usize, patience: Duration) -> Team {
        let (asked, deadline) = (Instant::now(), self.lock().return_deadline);
        loop {
            let members = self.list();
            let may_come =
                Instant::now() < deadline || (members.is_empty() && asked.elapsed() < patience);
            if members.len() >= count || !may_come {
                return reachable_first(members).into_iter().take(count).collect();
            }
            time::sleep(POLL).await;
        }
    }

    /// The `count` workers that registered first.
    pub(crate) async fn team(&self, count: usize) -> Result<Team, Failure> {
        let members = self.up_to(count, Duration::ZERO).await;
        if members.len() < count {
            return Err(Failure::Precondition(format!(
                "too few workers: {count} needed, {} registered; start more with `warpwise \
                 worker --coordinator ADDR`, or ask for fewer",
                members.len()
            )));
        }
        Ok(members)
    }

    /// Every worker and at least one, once those that may be on their way back have had the time.
    pub(crate) async fn all(&self) -> Result<Team, Failure> {
        let count = self.up_to(usize::MAX, Duration::ZERO).await.len();
        self.team(count.max(1)).await
    }

    /// A [team](Self::team) of `count`, or with no count every worker and at least one.
    pub(crate) async fn team_or_all(&self, count: Option<u32>) -> Result<Team, Failure> {
        match (count, self.list()) {
            (None, all) if !all.is_empty() => Ok(all),
            _ => self.team(count.unwrap_or(1) as usize).await,
        }
    }
}

impl Members {
    fn add(&mut self, mut new: Member, former: String) -> Result<Arc<Member>, Failure> {
        let info = &mut new.info;
        if self.has(&info.name) {
            return Err(Failure::NameTaken(format!(
                "a worker named `{}` is already registered; choose another --name",
                info.name
            )));
        }
        if info.name.is_empty() {
            info.name = former;
        }
        while info.name.is_empty() || self.has(&info.name) {
            self.named += 1;
            info.name = format!("worker-{}", self.named);
        }
        new.id = serial_number();
        let member = Arc::new(new);
        self.members.push(Arc::clone(&member));
        Ok(member)
    }

    fn has(&self, name: &str) -> bool {
        self.members.iter().any(|member| member.info.name == name)
    }
}
