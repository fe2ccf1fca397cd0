//! The links within a team: their latency, and how to do without those that are broken.

use std::sync::Arc;

use super::member::{Member, Team};
use crate::failure::Failure;

/// Every pair of `team`, in any order, as the later member and the earlier. The later opens the
/// link.
pub(crate) fn links(team: &[Arc<Member>]) -> Vec<(&Member, &Member)> {
    let pairs = (team.iter()).flat_map(|one| team.iter().map(move |other| (&**one, &**other)));
    pairs.filter(|(one, other)| one.id > other.id).collect()
}

/// The [links] that are not known to be broken or, if there is none, all of them to try again.
pub(crate) fn usable_links(team: &[Arc<Member>]) -> Vec<(&Member, &Member)> {
    let (broken, usable): (Vec<_>, _) =
        (links(team).into_iter()).partition(|(later, earlier)| later.cannot_reach(earlier));
    if usable.is_empty() { broken } else { usable }
}

/// The mean one-way latency in seconds over the links of `team` that work, or 0 if there is no pair.
/// Each link is measured the first time that it is asked about.
pub(crate) async fn link_latency(team: &[Arc<Member>]) -> Result<f64, Failure> {
    let (mut sum, mut count, mut broken) = (0.0, 0, None);
    for (later, earlier) in usable_links(team) {
        match later.latency_to(earlier).await {
            Ok(latency) => (sum, count) = (sum + latency, count + 1),
            Err(failure) if later.cannot_reach(earlier) => broken = Some(failure),
            Err(failure) => return Err(failure),
        }
    }
    match broken {
        Some(failure) if count == 0 => Err(failure),
        _ => Ok(sum / f64::from(count.max(1))),
    }
}

/// Splits `members` into those that can all reach each other, as far as is known, and the rest.
///
/// It sets aside the member with the most broken links until none is left, which is the greedy way to
/// a small vertex cover. Of several, it takes the one that comes last.
pub(crate) fn split_unreachable(mut members: Team) -> (Team, Team) {
    let mut rest = Team::new();
    loop {
        let broken = |one: &Member| {
            let is_cut_off =
                |other: &&Arc<Member>| one.cannot_reach(other) || other.cannot_reach(one);
            members.iter().filter(is_cut_off).count()
        };
        match members.iter().map(|one| broken(one)).zip(0..).max() {
            Some((1.., worst)) => rest.insert(0, members.remove(worst)),
            _ => return (members, rest),
        }
    }
}

/// `members`, with those that a team should do without at the end.
pub(crate) fn reachable_first(members: Team) -> Team {
    <[Team; 2]>::from(split_unreachable(members)).concat()
}
