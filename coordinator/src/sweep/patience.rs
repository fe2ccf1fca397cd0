//! Sees one step of a sweep through missing workers, busy machines and faults, and says which.
//!
//! On a daemon it never gives up. A command's own coordinator does, as nobody will help it.

use std::{sync::Arc, time::Duration};

use tokio::time::{Instant, sleep, timeout};
use tonic::Status;
use warpwise_proto::{convert, v1::Hardware};

use super::{board::Notice, job::Job, shape::Shape};
use crate::{
    floor::{self, Claim, Machines, Work},
    lab::{LOCAL_PATIENCE, Lab},
    membership::Member,
};

/// How often the roster is read while workers are awaited.
pub(super) const POLL: Duration = Duration::from_millis(100);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
const MOST_LOCAL_FAULTS: u32 = 5;

pub(super) type Team = Vec<Arc<Member>>;

pub(super) struct Patience<'a> {
    lab: &'a Lab,
    notice: Notice,
    faults: u32,
}

impl<'a> Patience<'a> {
    pub(super) fn new(job: &'a Job) -> Self {
        Self {
            lab: &job.lab,
            notice: job.board.notice(job.id),
            faults: 0,
        }
    }

    /// Waits until `find` is content with the roster. Its error says what is missing.
    pub(super) async fn until<T>(
        &self,
        find: impl Fn(&[Arc<Member>]) -> Result<T, String>,
    ) -> Result<T, Status> {
        let (start, mut waited) = (Instant::now(), false);
        loop {
            match find(&self.roster().await?) {
                Ok(found) => {
                    if waited {
                        self.notice.hide();
                    }
                    return Ok(found);
                }
                Err(missing) if !self.lab.is_daemon && start.elapsed() > LOCAL_PATIENCE => {
                    let message = format!("too few workers are left: it needs {missing}");
                    return Err(Status::failed_precondition(message));
                }
                Err(missing) => self.notice.show(&missing),
            }
            waited = true;
            sleep(POLL).await;
        }
    }

    /// Waits for a team of `shape`, and has its machines and the machines `also` alone. Workers
    /// that lack `model` are taken only if there is no other team.
    pub(super) async fn take(
        &self,
        shape: &Shape,
        model: &str,
        also: Machines,
    ) -> Result<(Team, Claim), Status> {
        let mut claims = self.lab.floor.watch();
        loop {
            let present = |roster: &[_]| team(shape, roster).map(|_| roster.to_vec());
            let mut roster = self.until(present).await?;
            let fit: Team = roster.iter().filter(|m| m.has(model)).cloned().collect();
            if team(shape, &fit).is_ok() {
                roster = fit;
            }
            let outside = |taken: Machines| {
                let mut free = roster.clone();
                free.retain(|member| !taken.contains(&member.hardware().machine));
                team(shape, &free).ok().filter(|_| taken.is_disjoint(&also))
            };
            let (busy, running) = {
                let claims = claims.borrow_and_update();
                (claims.busy(), claims.machines(&[Work::Run]))
            };
            match outside(running) {
                Some(_) => self.notice.hide(),
                None => self
                    .notice
                    .show("runs to end on the machines that it needs"),
            }
            if let Some(team) = outside(busy) {
                let machines = &floor::machines(&team) | &also;
                if let Some(alone) = self.lab.floor.try_take(machines).await {
                    return Ok((team, alone));
                }
            }
            let _ = timeout(POLL, claims.changed()).await;
        }
    }

    /// Pauses before another attempt if `status` is the loss of a worker or link, else returns it.
    pub(super) async fn bear(&mut self, status: Status) -> Result<(), Status> {
        if !convert::is_loss(&status) {
            return Err(status);
        }
        let cause = status.message();
        self.faults = self.faults.saturating_add(1);
        if !self.lab.is_daemon && self.faults == MOST_LOCAL_FAULTS {
            return Err(Status::aborted(format!(
                "{cause}; gave up after {MOST_LOCAL_FAULTS} attempts"
            )));
        }
        self.notice.show(&format!("another attempt ({cause})"));
        let pause = FIRST_PAUSE.saturating_mul(2_u32.saturating_pow(self.faults - 1));
        sleep(pause.min(LONGEST_PAUSE)).await;
        self.notice.hide();
        Ok(())
    }

    /// After a fault only those that answer, and another one first, to get round a broken link.
    async fn roster(&self) -> Result<Team, Status> {
        if self.faults == 0 {
            return self.lab.membership.list().await;
        }
        let mut roster = self.lab.membership.roll_call(|_| true).await?;
        let turn = (self.faults - 1) as usize % roster.len().max(1);
        roster.rotate_left(turn);
        Ok(roster)
    }
}

pub(super) fn hardware(team: &[Arc<Member>]) -> Vec<Hardware> {
    team.iter().map(|member| member.hardware()).collect()
}

/// Says what is missing if `roster` has fewer than `workers`.
pub(super) fn enough(roster: &[Arc<Member>], workers: usize) -> Result<(), String> {
    let (registered, plural) = (roster.len(), if workers == 1 { "" } else { "s" });
    if registered < workers {
        return Err(format!(
            "{workers} worker{plural} ({registered} registered)"
        ));
    }
    Ok(())
}

/// A team of `shape` from `roster`, or what is missing.
pub(super) fn team(shape: &Shape, roster: &[Arc<Member>]) -> Result<Team, String> {
    enough(roster, shape.workers())?;
    let unlike = || format!("workers like those that it began on ({shape})");
    let places = shape.find(&hardware(roster)).ok_or_else(unlike)?;
    Ok(places.iter().map(|&at| Arc::clone(&roster[at])).collect())
}
