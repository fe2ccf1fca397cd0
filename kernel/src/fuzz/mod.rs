//! Feeds any bytes to the decoders, and runs on with whatever they accept.
//!
//! The mutation test and the targets in `fuzz/` share this. A target returns whether its bytes were
//! accepted, and panics if the kernel panicked, even where a run would have caught that.

mod model;
#[cfg(test)]
mod mutation;
#[cfg(test)]
mod regressions;
mod round_robin;

use warpwise_input::Blob;

use self::round_robin::{NODES, RoundRobin};
use crate::{
    Scheme,
    checkpoint::{
        self, Checkpoint, CheckpointWriter, Piece,
        piece::{Content, Entry, Totals},
    },
    codec::{self, Form},
    key::Key,
    outcome::Part,
    panic::catch,
    records::{RecordBatch, RecordMerge},
};

/// The turns for which a run goes on after it has accepted something.
const TURNS_AFTER: u32 = 60;
/// The most memory that a target may hold at once: this much for its nodes, and so much per byte.
const ALLOWANCE: (u64, u64) = (16 << 20, 512);

/// A decoder, and the code that relies on what it lets through.
pub struct Target {
    /// Valid inputs to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
    feed: fn(&[u8]) -> bool,
}

impl Target {
    /// Whether `bytes` were accepted. This needs the 8 MiB of stack that a node's thread has.
    pub fn check(&self, bytes: &[u8]) -> bool {
        let mut accepted = Ok(false);
        let feed = || accepted = catch(|| (self.feed)(bytes));
        let peak = allocation_counter::measure(feed).bytes_max;
        let allowed = ALLOWANCE.0 + ALLOWANCE.1 * bytes.len() as u64;
        assert!(peak <= allowed, "{} bytes took {peak}", bytes.len());
        accepted.unwrap_or_else(|why| panic!("it {why}"))
    }
}

#[cfg(test)]
fn on_a_node_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(crate::codec::STACK_BYTES);
        let result = thread.spawn_scoped(scope, work).unwrap().join();
        result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

fn scheme(choice: u8) -> Scheme {
    Scheme::ALL[usize::from(choice) % Scheme::ALL.len()]
}

/// Three bytes pick a scheme, a node and a moment of a run. The rest replaces a frame for that node.
pub const MAIL: Target = Target {
    seeds: || {
        let moments = (1..5).flat_map(|scheme| (0..48).map(move |turns| (scheme, turns)));
        let seed = |(choice, turns): (u8, u8)| {
            let mut nodes = RoundRobin::new(scheme(choice));
            nodes.advance(turns.into()).unwrap();
            let node = turns % NODES;
            [&[choice, node, turns][..], nodes.mail(node)].concat()
        };
        moments.map(seed).collect()
    },
    feed: |bytes| {
        let [choice, node, turns, mail @ ..] = bytes else {
            return false;
        };
        let mut nodes = RoundRobin::new(scheme(*choice));
        nodes.advance(u32::from(turns % 48)).unwrap();
        *nodes.mail(*node) = mail.to_vec();
        nodes.advance(TURNS_AFTER).is_ok()
    },
};

/// One byte picks a scheme to resume under, and another gives the length of the totals. The rest is
/// read as a stored checkpoint, and again as the totals and one shard behind correct checksums.
pub const CHECKPOINT: Target = Target {
    seeds: || {
        let seed = |choice: u8| {
            let (shard, totals) = saved(scheme(choice / 5));
            let totals = Piece(Content::Totals(totals)).encode();
            [vec![choice, totals.len() as u8], totals, shard].concat()
        };
        (0..25).map(seed).collect()
    },
    feed: |bytes| {
        let [choice, length, rest @ ..] = bytes else {
            return false;
        };
        let (totals, shard) = rest.split_at(rest.len().min((*length).into()));
        let sealed = checkpoint::sealed(3, &[&Piece::shard(shard.to_vec()).encode(), totals]);
        resume(scheme(*choice), rest.to_vec().into()) || resume(scheme(*choice), sealed)
    },
};

/// The body of a checkpoint of version 2, behind a correct checksum.
pub const LEGACY_CHECKPOINT: Target = Target {
    seeds: || {
        let (shard, totals) = saved(Scheme::Seq);
        let (rest, mut objects, mut events) = (&mut &shard[..], Vec::new(), Vec::new());
        while !rest.is_empty() {
            let entry = Entry::take(rest).unwrap();
            let mut value = entry.bytes;
            let out = if entry.is_event {
                &mut events
            } else {
                &mut objects
            };
            if entry.is_event {
                codec::append(out, &codec::take::<Key>(&mut value).unwrap()).unwrap();
            }
            if entry.form == Form::Described {
                codec::append(out, &u32::MAX).unwrap();
            }
            codec::append(out, &entry.object).unwrap();
            out.extend(value);
        }
        vec![postcard::to_stdvec(&vec![(0u32, 1u32, totals, objects, events)]).unwrap()]
    },
    feed: |body| resume(Scheme::Tw, checkpoint::sealed(2, &[body])),
};

/// All the entries of a checkpoint from the middle of a run, and its totals.
fn saved(scheme: Scheme) -> (Vec<u8>, Totals) {
    let pieces = RoundRobin::new(scheme).save();
    let nodes = pieces.iter().filter(|piece| piece.is_last()).count();
    let (mut writer, mut entries) = (CheckpointWriter::spooling(nodes as u32), Vec::new());
    for piece in pieces {
        match piece.0 {
            Content::Shard(shard) => entries.extend(shard),
            _ => _ = writer.add(piece),
        }
    }
    (entries, writer.into_checkpoint().unwrap().totals)
}

fn resume(scheme: Scheme, stored: Blob) -> bool {
    let run =
        |checkpoint| RoundRobin::starting_from(scheme, Some(&checkpoint))?.advance(TURNS_AFTER);
    Checkpoint::open(stored).is_ok_and(|checkpoint| run(checkpoint).is_ok())
}

/// A batch of records, which two sources then send.
pub const RECORDS: Target = Target {
    seeds: || {
        let mut nodes = RoundRobin::new(Scheme::Seq);
        let seed = |_| {
            nodes.advance(2).unwrap();
            nodes.records().encode()
        };
        (0..8).map(seed).collect()
    },
    feed: |bytes| {
        let Ok(batch) = RecordBatch::decode(bytes) else {
            return false;
        };
        let mut merge = RecordMerge::new(2);
        let merged = [0, 1].map(|source| merge.push(source, batch.clone()).csv().len());
        assert_eq!(merged, [0, 2 * batch.csv().len()], "records were held back");
        true
    },
};

/// A worker's result, which two workers then send.
pub const PART: Target = Target {
    seeds: || {
        let parts = RoundRobin::new(Scheme::Tw).finish();
        parts.iter().map(Part::encode).collect()
    },
    feed: |bytes| {
        let Ok(part) = Part::decode(bytes) else {
            return false;
        };
        if let Ok(outcome) = round_robin::simulation().outcome([part.clone(), part]) {
            assert!(outcome.wall_s.is_finite(), "the run took for ever");
        }
        true
    },
};
