//! What one worker sends another: the batches of any of its nodes for any of the other's, and its
//! reports of GVT, in one sequence of bytes.
//!
//! Each item is the receiving thread in 2 bytes, the length of the rest in 4, both little-endian, and
//! then the batch. So a frame is dealt to the threads without a look at its events. Numbers that no
//! thread has stand for the other kinds of item.

use super::Batch;
use crate::{codec, gvt::WorkerReport, outcome::RunError};

const REPORT: u16 = u16::MAX;
/// Each of these is followed by a worker's number in 4 bytes, and then by a whole frame.
const RELAY_TO: u16 = u16::MAX - 1;
const RELAYED_FROM: u16 = u16::MAX - 2;
const HEADER: usize = 6;

/// One item of a frame.
pub(crate) enum Item<'a> {
    Batch {
        thread: usize,
        bytes: &'a [u8],
    },
    Report(WorkerReport),
    /// A frame to be passed on to another worker.
    RelayTo(u32, &'a [u8]),
    /// A frame that the sender passes on from another worker.
    RelayedFrom(u32, &'a [u8]),
}

pub(crate) fn push_batch(frame: &mut Vec<u8>, thread: u32, batch: &Batch) -> codec::Result<()> {
    push(frame, thread as u16, |frame| batch.write(frame))
}

pub(crate) fn push_report(frame: &mut Vec<u8>, report: &WorkerReport) {
    push(frame, REPORT, |frame| Ok(codec::append(frame, report)?)).expect("plain data serializes");
}

pub(crate) fn push_relay_to(frame: &mut Vec<u8>, worker: u32, inner: &[u8]) {
    push_wrapped(frame, RELAY_TO, worker, inner);
}

pub(crate) fn push_relayed_from(frame: &mut Vec<u8>, worker: u32, inner: &[u8]) {
    push_wrapped(frame, RELAYED_FROM, worker, inner);
}

fn push_wrapped(frame: &mut Vec<u8>, kind: u16, worker: u32, inner: &[u8]) {
    let write = |frame: &mut Vec<u8>| {
        frame.extend(worker.to_le_bytes());
        frame.extend(inner);
        Ok(())
    };
    push(frame, kind, write).expect("copying cannot fail");
}

fn push(
    frame: &mut Vec<u8>,
    thread: u16,
    write: impl FnOnce(&mut Vec<u8>) -> codec::Result<()>,
) -> codec::Result<()> {
    let start = frame.len();
    frame.extend_from_slice(&[0; HEADER]);
    write(frame)?;
    // A link refuses a frame long before it is this large.
    let length = u32::try_from(frame.len() - start - HEADER).unwrap_or(u32::MAX);
    frame[start..][..2].copy_from_slice(&thread.to_le_bytes());
    frame[start + 2..][..4].copy_from_slice(&length.to_le_bytes());
    Ok(())
}

/// Takes an item from the front of `frame`.
pub(crate) fn take_item<'a>(frame: &mut &'a [u8]) -> Result<Item<'a>, RunError> {
    let mut take = || {
        let (thread, rest) = frame.split_first_chunk()?;
        let (length, rest) = rest.split_first_chunk()?;
        let bytes;
        (bytes, *frame) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        let wrapped = || {
            let (worker, inner) = bytes.split_first_chunk()?;
            Some((u32::from_le_bytes(*worker), inner))
        };
        Some(match u16::from_le_bytes(*thread) {
            REPORT => Item::Report(codec::whole(bytes)?),
            RELAY_TO => wrapped().map(|(worker, inner)| Item::RelayTo(worker, inner))?,
            RELAYED_FROM => wrapped().map(|(worker, inner)| Item::RelayedFrom(worker, inner))?,
            thread => Item::Batch {
                thread: thread.into(),
                bytes,
            },
        })
    };
    take().ok_or(RunError::Corrupt("a frame"))
}
