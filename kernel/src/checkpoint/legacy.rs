//! Versions 1 and 2 of the stored form, which are only read, and only as a whole.
//!
//! After the version comes the XXH3 checksum of the rest in 8 little-endian bytes, and then a list with
//! what each node saved, in postcard encoding. Its entries have no lengths, so only the model can tell
//! where each ends. Version 2 adds values in the self-describing form.

use serde::Deserialize;
use warpwise_input::{Blob, InputError};

use super::{
    Checkpoint, CheckpointWriter, damaged, mismatch,
    piece::{Content, Entry, Sharder, Totals},
    unreadable,
};
use crate::{
    codec::{self, Form},
    erased::AnyModel,
    heartbeat::Heartbeat,
    key::{Key, ObjectId},
    object::KernelState,
};

/// Stands before the id of an entry whose value is [described](Form::Described). No object has it.
const DESCRIBED: ObjectId = ObjectId(u32::MAX);

#[derive(Deserialize)]
struct SavedNode<'a> {
    node: u32,
    nodes: u32,
    totals: Totals,
    /// Each object's id, the kernel's state and the model's, one after another.
    objects: &'a [u8],
    /// Each pending event's key, target and payload, one after another.
    events: &'a [u8],
}

/// The checksum goes first, since a large checkpoint of a later version may be damaged in its version.
fn read_list(body: &Blob) -> Result<Vec<u8>, InputError> {
    let mut list = body.clone();
    let expected = list.take_front(8).map_err(unreadable)?;
    match expected == list.checksum(0).map_err(unreadable)?.to_le_bytes() {
        true => list.to_vec().map_err(unreadable),
        false => Err(damaged()),
    }
}

fn parse(list: &[u8]) -> Option<(Vec<SavedNode<'_>>, Totals)> {
    let (nodes, rest) = postcard::take_from_bytes::<Vec<SavedNode>>(list).ok()?;
    let fits = |(index, saved): (u32, &SavedNode)| {
        (saved.node, saved.nodes as usize) == (index, nodes.len()) && saved.totals.is_sound()
    };
    let mut totals = nodes.iter().map(|saved| saved.totals.clone());
    let totals = totals
        .next()
        .and_then(|first| totals.try_fold(first, Totals::join))?;
    (rest.is_empty() && (0..).zip(&nodes).all(fits)).then_some((nodes, totals))
}

pub(super) fn totals(body: &Blob) -> Result<Totals, InputError> {
    let body = read_list(body)?;
    Ok(parse(&body).ok_or_else(damaged)?.1)
}

pub(super) fn upgrade(body: &Blob, model: &dyn AnyModel) -> Result<Checkpoint, InputError> {
    let body = read_list(body)?;
    let (nodes, totals) = parse(&body).ok_or_else(damaged)?;
    let (mut writer, heartbeat) = (CheckpointWriter::spooling(1), Heartbeat::current());
    let mut write = |piece| _ = heartbeat.waiting(|| writer.add(piece));
    let (mut sharder, mut bytes) = (Sharder::new(&mut write), Vec::new());
    for SavedNode {
        objects, events, ..
    } in nodes
    {
        for (mut rest, is_event) in [(objects, false), (events, true)] {
            while !rest.is_empty() {
                let entry = take_entry(&mut rest, is_event, model, &mut bytes);
                sharder.add(&entry.map_err(mismatch)?);
                heartbeat.beat();
            }
        }
    }
    sharder.finish(Content::Totals(totals));
    (writer.into_checkpoint()).map_err(|error| InputError::new(error.to_string()))
}

/// Takes an entry from the front of `rest`, and lays it out in `bytes` as a shard has it.
fn take_entry<'a>(
    rest: &mut &[u8],
    is_event: bool,
    model: &dyn AnyModel,
    bytes: &'a mut Vec<u8>,
) -> codec::Result<Entry<'a>> {
    bytes.clear();
    if is_event {
        codec::append(bytes, &codec::take::<Key>(rest)?)?;
    }
    let (object, form) = match codec::take(rest)? {
        DESCRIBED => (codec::take(rest)?, Form::Described),
        object => (object, Form::Compact),
    };
    let before = *rest;
    if is_event {
        model.unpack_event(form, rest)?;
    } else {
        codec::take::<KernelState>(rest)?;
        model.unpack_state(form, rest)?;
    }
    bytes.extend(&before[..before.len() - rest.len()]);
    Ok(Entry {
        object,
        is_event,
        form,
        bytes,
    })
}
