//! Feeds any bytes to a link's receiving end. The mutation test and `fuzz/` share this.

use prost::Message;
use warpwise_proto::v1::{Batch, Frame};

use crate::batch::{NO_SENDER, Reassembly};

/// Small, so that short inputs reach it.
const LIMIT: usize = 100;

/// Valid inputs to start from: frames that are whole, in pieces, and too large.
pub fn seeds() -> Vec<Vec<u8>> {
    let seed = |pieces: u32| {
        let batch = |index| Batch {
            frames: vec![Frame {
                run: 7,
                sender: 1,
                bytes: vec![index as u8; 30],
                continued: index < pieces,
            }],
            ping: index == 1,
            pong: index == 2,
        };
        let batches = (1..=pieces + 1).map(batch);
        (batches.flat_map(|batch| batch.encode_length_delimited_to_vec())).collect()
    };
    (1..6).map(seed).collect()
}

/// Reads batches, each after its length, and joins their frames. Returns how many were refused.
pub fn check(mut bytes: &[u8]) -> usize {
    let mut reassembly = Reassembly::with_limit(LIMIT);
    let (mut unaccounted, mut refused) = (0, 0);
    while let Ok(batch) = Batch::decode_length_delimited(&mut bytes) {
        for piece in batch.frames {
            unaccounted += piece.bytes.len();
            let Some(frame) = reassembly.push(piece) else {
                continue;
            };
            assert!(!frame.continued && frame.bytes.capacity() <= LIMIT);
            assert!(frame.bytes.len() <= std::mem::take(&mut unaccounted));
            refused += usize::from(frame.sender == NO_SENDER);
        }
    }
    refused
}

#[test]
fn damaged_batches_give_only_whole_frames_within_the_limit() {
    let seeds = seeds();
    let refusals: Vec<_> = seeds.iter().map(|seed| check(seed)).collect();
    assert_eq!(refusals, [0, 0, 0, 1, 1]);
    let rng = &mut warpwise_kernel::Rng::new(1, 0);
    for seed in seeds.iter().cycle().take(20_000) {
        let mut bytes = seed.clone();
        for _ in 0..=rng.below(3) {
            let at = rng.below(bytes.len() as u32) as usize;
            match rng.below(4) {
                0 => bytes[at] ^= 1 << rng.below(8),
                1 => bytes[at] = rng.below(3) as u8,
                2 => drop(bytes.splice(at..=at, [0xff, 0xff, 0xff, 0xff, 0x0f])),
                _ => bytes.extend_from_within(at..),
            }
        }
        check(&bytes);
    }
}
