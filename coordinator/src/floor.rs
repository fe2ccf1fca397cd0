//! The right to keep a machine busy. A trial has its machines alone, so nothing disturbs its time.
//!
//! Claims are served in order of arrival. A trial queues only on machines that no run and no other
//! trial has claimed. So other work waits for at most one trial, a trial is never starved by a
//! stream of pilot runs, and nobody waits behind a trial for the end of a long run.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use tokio::sync::watch;

use crate::membership::Member;

/// Machines by the name that their workers report.
pub(crate) type Machines = BTreeSet<String>;

/// The machines that `team` works on.
pub(crate) fn machines(team: &[Arc<Member>]) -> Machines {
    let machine = |member: &Arc<Member>| member.hardware().machine;
    team.iter().map(machine).collect()
}

/// What a machine is claimed for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Work {
    /// Timed, and so alone.
    Trial,
    /// A client's run or replications, which may take any time.
    Run,
    /// Untimed, and sure to end: training, a client's pilot run, probing links.
    Chore,
    /// A pilot run whose costs will be learned from. It keeps chores out but waits for no run.
    Survey,
}

impl Work {
    fn excludes(self, other: Self) -> bool {
        match (self, other) {
            (Self::Trial, _) | (_, Self::Trial) => true,
            (Self::Run, _) | (_, Self::Run) => false,
            _ => self == Self::Survey || other == Self::Survey,
        }
    }
}

/// Every claim, served or waiting, by order of arrival.
#[derive(Default)]
pub(crate) struct Claims {
    last: u64,
    queue: BTreeMap<u64, (Work, Machines)>,
}

impl Claims {
    /// The machines that are claimed for any of `works`.
    pub(crate) fn machines(&self, works: &[Work]) -> Machines {
        let claims = self.queue.values().filter(|claim| works.contains(&claim.0));
        claims.flat_map(|claim| claim.1.clone()).collect()
    }

    /// The machines on which a trial cannot queue.
    pub(crate) fn busy(&self) -> Machines {
        self.machines(&[Work::Trial, Work::Run])
    }

    fn add(&mut self, work: Work, machines: Machines) -> u64 {
        self.last += 1;
        self.queue.insert(self.last, (work, machines));
        self.last
    }

    fn is_served(&self, ticket: u64) -> bool {
        let (work, machines) = &self.queue[&ticket];
        let mut earlier = self.queue.range(..ticket).map(|(_, claim)| claim);
        earlier.all(|(other, theirs)| !work.excludes(*other) || machines.is_disjoint(theirs))
    }
}

/// Dropping it frees its machines.
#[must_use]
pub(crate) struct Claim {
    ticket: u64,
    claims: watch::Sender<Claims>,
}

impl Claim {
    async fn served(self) -> Self {
        let mut claims = self.claims.subscribe();
        // This fails only without a sender, and `self` holds one.
        drop(claims.wait_for(|all| all.is_served(self.ticket)).await);
        self
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.claims
            .send_modify(|all| drop(all.queue.remove(&self.ticket)));
    }
}

/// Who may use which machine. Cheap to clone.
#[derive(Clone)]
pub(crate) struct Floor {
    home: Arc<str>,
    claims: watch::Sender<Claims>,
}

impl Floor {
    /// For a coordinator on the machine `home`.
    pub(crate) fn new(home: &str) -> Self {
        Self {
            home: home.into(),
            claims: watch::Sender::default(),
        }
    }

    /// The coordinator's own machine.
    pub(crate) fn home(&self) -> Machines {
        [self.home.to_string()].into()
    }

    /// For a chore on the coordinator's machine. Claim nothing else while holding it.
    pub(crate) async fn share(&self) -> Claim {
        self.claim(Work::Chore, self.home()).await
    }

    /// For untimed work on the machines of `team`.
    pub(crate) async fn share_with(&self, team: &[Arc<Member>]) -> Claim {
        self.claim(Work::Run, machines(team)).await
    }

    /// Waits for the earlier claims on `machines` that exclude `work`.
    pub(crate) async fn claim(&self, work: Work, machines: Machines) -> Claim {
        let mut ticket = 0;
        self.claims
            .send_modify(|all| ticket = all.add(work, machines));
        let claims = self.claims.clone();
        Claim { ticket, claims }.served().await
    }

    /// For a trial: waits for the chores on `machines`. `None` at once if one of them is busy.
    pub(crate) async fn try_take(&self, machines: Machines) -> Option<Claim> {
        let mut ticket = None;
        self.claims.send_if_modified(|all| {
            if all.busy().is_disjoint(&machines) {
                ticket = Some(all.add(Work::Trial, machines));
            }
            ticket.is_some()
        });
        let (ticket, claims) = (ticket?, self.claims.clone());
        Some(Claim { ticket, claims }.served().await)
    }

    /// The claims, now and as they change.
    pub(crate) fn watch(&self) -> watch::Receiver<Claims> {
        self.claims.subscribe()
    }
}

#[cfg(test)]
mod tests {
    use std::{
        pin::{Pin, pin},
        task::{Context, Poll, Waker},
    };

    use super::*;

    fn on(names: &str) -> Machines {
        names.chars().map(String::from).collect()
    }

    fn poll<F: Future>(future: Pin<&mut F>) -> Option<F::Output> {
        match future.poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(output) => Some(output),
            Poll::Pending => None,
        }
    }

    #[track_caller]
    fn at_once<F: Future>(future: F) -> F::Output {
        poll(pin!(future)).expect("it had to wait")
    }

    #[test]
    fn trials_run_side_by_side_only_on_separate_machines() {
        let floor = Floor::new("a");
        let first = at_once(floor.try_take(on("ab"))).unwrap();
        assert!(at_once(floor.try_take(on("bc"))).is_none());
        assert!(at_once(floor.try_take(on("cd"))).is_some());
        drop(first);
        assert!(at_once(floor.try_take(on("bc"))).is_some());
    }

    #[test]
    fn other_work_waits_only_for_a_trial_on_its_own_machine() {
        let floor = Floor::new("a");
        let _elsewhere = at_once(floor.try_take(on("b")));
        for work in [Work::Run, Work::Chore, Work::Survey] {
            let trial = at_once(floor.try_take(on("a"))).unwrap();
            let mut waiting = pin!(floor.claim(work, on("a")));
            assert!(poll(waiting.as_mut()).is_none());
            drop(trial);
            assert!(poll(waiting).is_some());
        }
    }

    #[test]
    fn chores_and_trials_take_turns() {
        let floor = Floor::new("a");
        let early = at_once(floor.share());
        let (mut trial, mut late) = (pin!(floor.try_take(on("a"))), pin!(floor.share()));
        assert!(poll(trial.as_mut()).is_none() && poll(late.as_mut()).is_none());
        drop(early);
        assert!(poll(late.as_mut()).is_none());
        drop(poll(trial).unwrap().unwrap());
        assert!(poll(pin!(floor.try_take(on("a")))).is_none());
        assert!(poll(late).is_some());
    }

    #[test]
    fn a_run_keeps_trials_off_its_machines_and_holds_up_nothing_else() {
        let floor = Floor::new("a");
        let _run = at_once(floor.claim(Work::Run, on("a")));
        assert!(at_once(floor.try_take(on("ab"))).is_none());
        for work in [Work::Run, Work::Chore, Work::Survey] {
            drop(at_once(floor.claim(work, on("ab"))));
        }
        let _survey = at_once(floor.claim(Work::Survey, on("a")));
        assert!(poll(pin!(floor.share())).is_none());
    }
}
