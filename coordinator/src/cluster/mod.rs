//! The workers: which are registered, how to reach them, and who may use their machines.

mod links;
mod member;
mod membership;
mod offers;
mod reservations;

pub(crate) use links::{link_latency, links, reachable_first, split_unreachable, usable_links};
pub(crate) use member::{Member, Team, names, serial_number};
pub(crate) use membership::Membership;
pub(crate) use offers::{Offer, offers};
pub(crate) use reservations::{Machines, Purpose, Reservation, Reservations, machines};
