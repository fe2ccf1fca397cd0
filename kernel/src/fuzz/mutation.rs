//! Damages valid inputs at random, from fixed seeds.

use std::fmt::Write;

use super::{CHECKPOINT, LEGACY_CHECKPOINT, MAIL, PART, RECORDS, Target, on_a_node_stack};
use crate::{Rng, panic::catch};

/// Numbers at the edges of their types, as postcard writes them.
const EXTREMES: [&[u8]; 7] = [
    &[0],
    &[0; 8],
    &[0xff; 8],
    &[0xff, 0xff, 0xff, 0xff, 0x0f],
    &[0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x01],
    &[0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x01],
    &f64::INFINITY.to_le_bytes(),
];

fn pick<'a, T>(rng: &mut Rng, items: &'a [T]) -> &'a T {
    &items[rng.below(items.len() as u32) as usize]
}

fn stretch<'a>(rng: &mut Rng, bytes: &'a [u8]) -> &'a [u8] {
    let rest = &bytes[rng.below(bytes.len() as u32) as usize..];
    &rest[..rest.len().min(rng.below(64) as usize)]
}

fn mutate(rng: &mut Rng, bytes: &mut Vec<u8>, other: &[u8]) {
    let at = rng.below(bytes.len() as u32) as usize;
    let byte = bytes.get(at).copied().unwrap_or(0);
    let extreme = *pick(rng, &EXTREMES);
    let (removed, inserted) = match rng.below(10) {
        0 | 1 => (1, vec![byte ^ 1 << rng.below(8)]),
        2 | 3 => (1, vec![rng.below(8) as u8]),
        4 => (1, extreme.to_vec()),
        5 | 6 => (extreme.len(), extreme.to_vec()),
        7 => (1 << rng.below(12), Vec::new()),
        8 => (0, stretch(rng, other).to_vec()),
        // Whole messages of another moment, after those of this one.
        _ => return bytes.extend(other.iter().skip(3)),
    };
    bytes.splice(at..bytes.len().min(at + removed), inserted);
}

fn survives(target: &Target, mutants: u64) {
    let seeds = (target.seeds)();
    assert!(seeds.iter().all(|seed| target.check(seed)));
    let mut accepted = 0;
    for mutant in 0..mutants {
        let rng = &mut Rng::new(mutant, 0);
        let mut bytes = pick(rng, &seeds).clone();
        for _ in 0..=rng.below(3) {
            let other = pick(rng, &seeds);
            mutate(rng, &mut bytes, other);
        }
        match catch(|| target.check(&bytes)) {
            Ok(taken) => accepted += u64::from(taken),
            Err(why) => {
                let mut hex = String::new();
                bytes.iter().for_each(|b| write!(hex, "{b:02x}").unwrap());
                panic!("mutant {mutant} {why}\nits bytes: {hex}");
            }
        }
    }
    // Otherwise the mutants would test only the first check, or none.
    let some = mutants / 50..mutants * 49 / 50;
    assert!(some.contains(&accepted), "{accepted} of {mutants}");
}

#[test]
fn damaged_mail_is_refused_or_harmless() {
    on_a_node_stack(|| survives(&MAIL, 4_000));
}

#[test]
fn a_checkpoint_damaged_behind_its_checksum_is_refused_or_harmless() {
    on_a_node_stack(|| survives(&CHECKPOINT, 6_000));
}

#[test]
fn a_damaged_checkpoint_of_version_2_is_refused_or_harmless() {
    on_a_node_stack(|| survives(&LEGACY_CHECKPOINT, 2_000));
}

#[test]
fn a_damaged_batch_of_records_is_refused_or_harmless() {
    on_a_node_stack(|| survives(&RECORDS, 20_000));
}

#[test]
fn a_damaged_result_is_refused_or_harmless() {
    on_a_node_stack(|| survives(&PART, 20_000));
}
