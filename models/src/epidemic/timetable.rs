//! Timed contacts. Infection passes only during a contact, at a constant hazard times its weight.
//!
//! The contacts of a pair never overlap. Time 0 is the start of the first contact of all.

use warpwise_kernel::InputError;

use super::network::{Builder, Network};

pub const SECONDS_PER_DAY: f64 = 86_400.0;

/// A span of time that two people spend together, in seconds.
#[derive(Clone, Copy)]
pub struct Contact {
    pub start: f64,
    pub end: f64,
    pub weight: f32,
}

/// Everyone's contacts.
pub struct Timetable {
    network: Network<Contact>,
    /// The clock of the file at time 0.
    origin: f64,
    /// From there to the end of the last contact.
    span: f64,
    /// How long after a contact it takes place again, if it does.
    period: Option<f64>,
    /// The mean over people of the time that they spend in contacts.
    mean_contact_time: f64,
}

/// One person's contacts with one other.
pub struct Pair<'a> {
    timetable: &'a Timetable,
    contacts: &'a [(u32, Contact)],
}

impl Timetable {
    /// With `repeat_days` above 0, all contacts take place again and again at that interval.
    pub fn new(
        contacts: Builder<Contact>,
        people: u32,
        repeat_days: f64,
    ) -> Result<Self, InputError> {
        let (mut origin, mut last, mut total) = (f64::INFINITY, f64::NEG_INFINITY, 0.0);
        let network = contacts.finish(people, |contacts| {
            join_overlaps(contacts);
            for (_, contact) in contacts {
                (origin, last) = (origin.min(contact.start), last.max(contact.end));
                total += contact.end - contact.start;
            }
        });
        let (span, period) = (last - origin, repeat_days * SECONDS_PER_DAY);
        if repeat_days > 0.0 && period < span {
            let days = (span / SECONDS_PER_DAY * 1000.0).ceil() / 1000.0;
            return Err(InputError::new(format!(
                "parameter `repeat_days` is {repeat_days}, but the contacts take {days} days; give at least that"
            )));
        }
        Ok(Self {
            network,
            origin,
            span,
            period: (repeat_days > 0.0).then_some(period),
            mean_contact_time: total / f64::from(people),
        })
    }

    /// Whether no contact lasts any time.
    pub fn is_empty(&self) -> bool {
        self.mean_contact_time == 0.0
    }

    /// The day on which the last contact ends, unless they repeat.
    pub fn last_day(&self) -> Option<f64> {
        self.period.is_none().then_some(self.span / SECONDS_PER_DAY)
    }

    /// The days that the average person spends in contacts on one day.
    pub fn share_in_contact(&self) -> f64 {
        self.mean_contact_time / self.period.unwrap_or(self.span)
    }

    /// Everyone whom `person` ever meets, in order of their ids.
    pub fn pairs(&self, person: u32) -> impl Iterator<Item = (u32, Pair<'_>)> {
        let by_other = self.network.neighbours(person).chunk_by(|a, b| a.0 == b.0);
        by_other.map(move |contacts| {
            let pair = Pair {
                timetable: self,
                contacts,
            };
            (contacts[0].0, pair)
        })
    }
}

/// Where two contacts of a pair overlap, the time belongs to the one that began first.
fn join_overlaps(contacts: &mut Vec<(u32, Contact)>) {
    contacts.sort_unstable_by(|(a, one), (b, other)| {
        (a.cmp(b).then(one.start.total_cmp(&other.start)))
            .then(other.weight.total_cmp(&one.weight))
            .then(one.end.total_cmp(&other.end))
    });
    contacts.dedup_by(|(b, next), (a, kept)| {
        if a != b || next.start > kept.end {
            return false;
        }
        if next.weight == kept.weight {
            kept.end = kept.end.max(next.end);
        }
        next.start = kept.end;
        next.end <= next.start
    });
}

impl Pair<'_> {
    /// The days from day `from` until the two have spent `exposure` days together, counted by
    /// weight. It is infinite if they never do.
    pub fn days_to_exposure(&self, from: f64, exposure: f64) -> f64 {
        let (from, exposure) = (from * SECONDS_PER_DAY, exposure * SECONDS_PER_DAY);
        let period = self.timetable.period;
        let phase = period.map_or(from, |period| from % period);
        let reached = self.reach(phase, exposure).or_else(|lacking| {
            let (period, each) = (
                period.ok_or(())?,
                self.spans(0.0).map(Self::dose).sum::<f64>(),
            );
            if each == 0.0 {
                return Err(());
            }
            // Rounding must not put the rest beyond the last contact.
            let rest = self
                .reach(0.0, (lacking % each).min(each * (1.0 - 1e-9)))
                .map_err(drop)?;
            Ok((1.0 + lacking.div_euclid(each)) * period + rest)
        });
        reached.map_or(f64::INFINITY, |time| (time - phase) / SECONDS_PER_DAY)
    }

    /// When `exposure` is reached after `from` within one pass, or else how much of it is lacking.
    fn reach(&self, from: f64, mut exposure: f64) -> Result<f64, f64> {
        for contact in self.spans(from) {
            if exposure < Self::dose(contact) {
                return Ok(contact.start + exposure / f64::from(contact.weight));
            }
            exposure -= Self::dose(contact);
        }
        Err(exposure)
    }

    /// What lies after `from` of each contact, counted from time 0.
    fn spans(&self, from: f64) -> impl Iterator<Item = Contact> {
        let origin = self.timetable.origin;
        let past = self
            .contacts
            .partition_point(|(_, contact)| contact.end - origin <= from);
        self.contacts[past..]
            .iter()
            .map(move |(_, contact)| Contact {
                start: (contact.start - origin).max(from),
                end: contact.end - origin,
                ..*contact
            })
    }

    fn dose(contact: Contact) -> f64 {
        (contact.end - contact.start) * f64::from(contact.weight)
    }
}
