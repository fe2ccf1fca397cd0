//! Retries one step of a sweep while workers are missing, machines are busy or links fail, and
//! tells the sweep's watchers what it is waiting for.
//!
//! A daemon waits for workers for as long as it takes. A coordinator inside a command does not, since
//! nobody will add workers to it. Both give up on a step that keeps failing.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};
use warpwise_proto::v1::Hardware;

use super::job::Job;
use super::notifier::WaitReason;
use super::team_hardware::TeamHardware;
use crate::cluster::{Machines, Member, Purpose, Reservation, Team, machines, reachable_first};
use crate::context::{Context, LOCAL_PATIENCE};
use crate::failure::Failure;

/// How often the list of members is read while workers are awaited.
pub(super) const POLL: Duration = Duration::from_millis(100);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
const MOST_LOCAL_FAULTS: u32 = 5;
const MOST_FAULTS: u32 = 20;

pub(super) struct Retry<'a> {
    context: &'a Context,
    reason: WaitReason,
    faults: u32,
}

impl<'a> Retry<'a> {
    pub(super) fn new(job: &'a Job) -> Self {
        Self {
            context: &job.context,
            reason: job.notifier.wait_reason(job.id),
            faults: 0,
        }
    }

    /// Waits until `find` succeeds on the list of members. Its error says what is missing.
    pub(super) async fn until<T>(
        &self,
        find: impl Fn(&[Arc<Member>]) -> Result<T, String>,
    ) -> Result<T, Failure> {
        let (start, mut waited) = (Instant::now(), false);
        loop {
            match find(&self.members().await) {
                Ok(found) => {
                    if waited {
                        self.reason.clear();
                    }
                    return Ok(found);
                }
                Err(missing) if !self.context.is_daemon && start.elapsed() > LOCAL_PATIENCE => {
                    let message = format!("too few workers are left: it needs {missing}");
                    return Err(Failure::Precondition(message));
                }
                Err(missing) => self.reason.set(&missing),
            }
            waited = true;
            sleep(POLL).await;
        }
    }

    /// Waits for a team with `hardware`, and reserves its machines and those in `also` for a trial.
    /// Workers that lack `model` are taken only if there is no other team.
    pub(super) async fn reserve_team(
        &self,
        hardware: &TeamHardware,
        model: &str,
        also: &Machines,
    ) -> Result<(Team, Reservation), Failure> {
        let mut queue = self.context.reservations.watch();
        loop {
            let present = |members: &[_]| team(hardware, members).map(|_| members.to_vec());
            let mut members = self.until(present).await?;
            let fit: Team = members.iter().filter(|m| m.has(model)).cloned().collect();
            if team(hardware, &fit).is_ok() {
                members = fit;
            }
            let outside = |taken: Machines| {
                let mut free = members.clone();
                free.retain(|member| !taken.contains(&member.hardware().machine));
                let team = team(hardware, &free).ok()?;
                taken.is_disjoint(also).then_some(team)
            };
            let (busy, running) = {
                let queue = queue.borrow_and_update();
                (queue.busy(), queue.machines(&[Purpose::Run]))
            };
            match outside(running) {
                Some(_) => self.reason.clear(),
                None => self.reason.set("runs to end on the machines that it needs"),
            }
            if let Some(team) = outside(busy) {
                let needed = &machines(&team) | also;
                if let Some(reservation) = self.context.reservations.try_for_trial(needed).await {
                    return Ok((team, reservation));
                }
            }
            let _ = timeout(POLL, queue.changed()).await;
        }
    }

    /// Pauses before another attempt if `failure` is the loss of a worker or link, else returns it.
    pub(super) async fn back_off(&mut self, failure: Failure) -> Result<(), Failure> {
        let Failure::Lost(cause) = failure else {
            return Err(failure);
        };
        self.faults += 1;
        let most = if self.context.is_daemon {
            MOST_FAULTS
        } else {
            MOST_LOCAL_FAULTS
        };
        if self.faults == most {
            return Err(Failure::Aborted(format!(
                "{cause}; gave up after {most} attempts"
            )));
        }
        self.reason.set(&format!("another attempt ({cause})"));
        let pause = FIRST_PAUSE.saturating_mul(2_u32.saturating_pow(self.faults - 1));
        sleep(pause.min(LONGEST_PAUSE)).await;
        self.reason.clear();
        Ok(())
    }

    /// The members to choose from. After a fault they are only those that answer, and the list is
    /// rotated, so that the next team may avoid a link that opens and then breaks.
    async fn members(&self) -> Team {
        if self.faults == 0 {
            return reachable_first(self.context.membership.list());
        }
        let mut members = self.context.membership.responsive(&|_| true).await;
        let turn = (self.faults - 1) as usize % members.len().max(1);
        members.rotate_left(turn);
        reachable_first(members)
    }
}

pub(super) fn hardware_of(team: &[Arc<Member>]) -> Vec<Hardware> {
    team.iter().map(|member| member.hardware()).collect()
}

/// Says what is missing if `members` has fewer than `workers`.
pub(super) fn enough(members: &[Arc<Member>], workers: usize) -> Result<(), String> {
    let (registered, plural) = (members.len(), if workers == 1 { "" } else { "s" });
    if registered < workers {
        return Err(format!(
            "{workers} worker{plural} ({registered} registered)"
        ));
    }
    Ok(())
}

/// A team with `hardware` from `members`, or what is missing.
pub(super) fn team(hardware: &TeamHardware, members: &[Arc<Member>]) -> Result<Team, String> {
    enough(members, hardware.workers())?;
    let unlike = || format!("workers like those that it began on ({hardware})");
    let positions = hardware.find(&hardware_of(members)).ok_or_else(unlike)?;
    Ok(positions.iter().map(|&at| members[at].clone()).collect())
}
