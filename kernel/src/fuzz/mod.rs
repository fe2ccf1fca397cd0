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

use self::round_robin::{NODES, RoundRobin};
use crate::{
    Scheme,
    checkpoint::{self, Checkpoint, Piece},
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

/// Three bytes pick a scheme, a node and a moment of a run. The rest replaces that node's mail.
pub const MAIL: Target = Target {
    seeds: || {
        let moments = (1..5).flat_map(|scheme| (0..48).map(move |turns| (scheme, turns)));
        let seed = |(choice, turns): (u8, u8)| {
            let mut nodes = RoundRobin::new(scheme(choice), None);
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
        let mut nodes = RoundRobin::new(scheme(*choice), None);
        nodes.advance(u32::from(turns % 48)).unwrap();
        *nodes.mail(*node) = mail.to_vec();
        nodes.advance(TURNS_AFTER).is_ok()
    },
};

/// One byte picks a scheme to resume under. The rest is read as a stored checkpoint, and again as
/// the body behind a correct checksum.
pub const CHECKPOINT: Target = Target {
    seeds: || {
        let seed = |choice: u8| {
            let pieces = RoundRobin::new(scheme(choice / 5), None).save();
            [vec![choice], postcard::to_stdvec(&pieces).unwrap()].concat()
        };
        (0..25).map(seed).collect()
    },
    feed: |bytes| {
        let [choice, body @ ..] = bytes else {
            return false;
        };
        let stored = Checkpoint::from_bytes(body);
        let stored = stored.or_else(|_| Checkpoint::from_bytes(&checkpoint::seal(2, body)));
        stored.is_ok_and(|checkpoint| resume(scheme(*choice), checkpoint))
    },
};

/// The only piece of a checkpoint.
pub const PIECE: Target = Target {
    seeds: || vec![RoundRobin::new(Scheme::Seq, None).save()[0].encode()],
    feed: |bytes| {
        let whole = Piece::decode(bytes).map(|piece| Checkpoint::assemble(vec![piece]));
        matches!(whole, Ok(Ok(checkpoint)) if resume(Scheme::Tw, checkpoint.clone()))
    },
};

fn resume(scheme: Scheme, checkpoint: Checkpoint) -> bool {
    RoundRobin::new(scheme, Some(checkpoint))
        .advance(TURNS_AFTER)
        .is_ok()
}

/// A batch of records, which two sources then send.
pub const RECORDS: Target = Target {
    seeds: || {
        let mut nodes = RoundRobin::new(Scheme::Seq, None);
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
        let parts = RoundRobin::new(Scheme::Tw, None).finish();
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
