//! Batches as bytes, for another process of the same build.
//!
//! An event is written as its difference from the one before. The events of one handler call have
//! most of their keys in common. Those of a publication have the same payload too, and so take five
//! bytes each.

use std::{mem::needs_drop, ops::Range};

use super::Batch;
use crate::{
    codec::{self, Form, append, take},
    event::{Envelope, Tag},
    key::Key,
    model::Data,
};

// The bits of an event's first byte, which say what follows its slot.
const TIME: u8 = 1;
const RANK: u8 = 2;
/// With neither of these, the count is one more than the last.
const SHORT_COUNT: u8 = 4;
const LONG_COUNT: u8 = 8;
const TAG: u8 = 16;
const PAYLOAD: u8 = 32;
const DESCRIBED: u8 = 64;

impl Batch {
    pub fn write(&self, out: &mut Vec<u8>) -> codec::Result<()> {
        append(out, &self.events.len())?;
        self.events.write(out)?;
        append(out, &self.antimessages.len())?;
        write_events(&self.antimessages, out)
    }

    /// Adds the batch at the front of `bytes` to this one.
    pub fn read(&mut self, bytes: &mut &[u8]) -> Option<()> {
        self.events.read(take(bytes).ok()?, bytes)?;
        read_events(take(bytes).ok()?, bytes, &mut self.antimessages)
    }
}

pub(super) fn write_events<E: Data>(
    events: &[Envelope<E>],
    out: &mut Vec<u8>,
) -> codec::Result<()> {
    let (mut last, mut last_tag) = (Key::MIN.words(), Tag::FIRST);
    let mut last_payload = None::<Range<usize>>;
    for event in events {
        let [time, rank, count] = event.key.words();
        let (start, mut fields) = (out.len(), 0);
        out.push(0);
        out.extend_from_slice(&event.slot.to_le_bytes());
        let mut put = |field: u8, differs: bool, bytes: &[u8]| {
            if differs {
                fields |= field;
                out.extend_from_slice(bytes);
            }
        };
        put(TIME, time != last[0], &time.to_le_bytes());
        put(RANK, rank != last[1], &rank.to_le_bytes());
        let jumps = count != last[2].wrapping_add(1);
        match u32::try_from(count) {
            Ok(count) => put(SHORT_COUNT, jumps, &count.to_le_bytes()),
            Err(_) => put(LONG_COUNT, jumps, &count.to_le_bytes()),
        }
        put(TAG, event.tag != last_tag, &event.tag.0.get().to_le_bytes());
        (last, last_tag) = ([time, rank, count], event.tag);

        let payload = out.len();
        let form = codec::pack(out, &event.payload)?;
        // A payload that owns memory is always written, or a few bytes could claim any amount.
        let repeats = |last: &Range<usize>| out[last.clone()] == out[payload..];
        if form == Form::Described {
            fields |= PAYLOAD | DESCRIBED;
            last_payload = None;
        } else if !needs_drop::<E>()
            && fields & RANK == 0
            && last_payload.as_ref().is_some_and(repeats)
        {
            out.truncate(payload);
        } else {
            fields |= PAYLOAD;
            last_payload = Some(payload..out.len());
        }
        out[start] = fields;
    }
    Ok(())
}

pub(super) fn read_events<E: Data>(
    length: usize,
    bytes: &mut &[u8],
    events: &mut Vec<Envelope<E>>,
) -> Option<()> {
    let ([mut time, mut rank, mut count], mut tag) = (Key::MIN.words(), Tag::FIRST);
    for _ in 0..length {
        let [fields] = fixed(bytes)?;
        let slot = u32::from_le_bytes(fixed(bytes)?);
        if fields & TIME != 0 {
            time = u64::from_le_bytes(fixed(bytes)?);
        }
        if fields & RANK != 0 {
            rank = u64::from_le_bytes(fixed(bytes)?);
        }
        count = match fields & (SHORT_COUNT | LONG_COUNT) {
            0 => count.wrapping_add(1),
            SHORT_COUNT => u32::from_le_bytes(fixed(bytes)?).into(),
            _ => u64::from_le_bytes(fixed(bytes)?),
        };
        if fields & TAG != 0 {
            tag = Tag(u32::from_le_bytes(fixed(bytes)?).try_into().ok()?);
        }
        let payload = match fields & (PAYLOAD | DESCRIBED) {
            0 if needs_drop::<E>() => return None,
            0 => events.last()?.payload.clone(),
            PAYLOAD => take(bytes).ok()?,
            _ => codec::unpack(Form::Described, bytes).ok()?,
        };
        events.push(Envelope {
            key: Key::from_words([time, rank, count]),
            slot,
            tag,
            payload,
        });
    }
    Some(())
}

#[inline]
fn fixed<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*first)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ObjectId;

    /// The size of a batch of `events`, once it is known to read back as it was.
    fn size(events: Vec<Envelope<[f64; 8]>>) -> usize {
        let mut bytes = Vec::new();
        Batch::of(events.clone()).write(&mut bytes).unwrap();
        let (mut batch, mut rest) = (Batch::of::<[f64; 8]>(Vec::new()), &bytes[..]);
        batch.read(&mut rest).unwrap();
        assert_eq!(
            (
                format!("{:?}", batch.events_mut::<[f64; 8]>()),
                batch.len(),
                rest
            ),
            (format!("{events:?}"), events.len(), &[][..])
        );
        bytes.len()
    }

    fn event(time: u64, count: u64, value: f64) -> Envelope<[f64; 8]> {
        Envelope {
            key: Key::new(time, 0, 0, ObjectId(3), count),
            slot: count as u32,
            tag: Tag::FIRST,
            payload: [value; 8],
        }
    }

    #[test]
    fn each_further_receiver_of_a_publication_takes_five_bytes() {
        let to = |receivers| size((0..receivers).map(|n| event(9, 40 + n, 0.5)).collect());
        assert_eq!(to(11) - to(1), 50);
    }

    #[test]
    fn events_that_differ_in_any_one_field_read_back() {
        let retagged = Envelope {
            tag: Tag::FIRST.next(),
            ..event(2, 1 << 40, -0.0)
        };
        let events = [(1, 0, 0.0), (2, 1, 0.0), (2, 1 << 40, 0.0), (2, 5, -0.0)];
        let events = events.map(|(time, count, value)| event(time, count, value));
        assert!(size([&events[..], &[retagged]].concat()) < 5 * size_of::<Envelope<[f64; 8]>>());
    }
}
