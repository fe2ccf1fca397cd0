//! The baseline that anyone would write first: PHOLD on a binary heap, with no kernel around it.

use std::{cmp::Reverse, collections::BinaryHeap};

use warpwise_kernel::Rng;

use crate::workload::Workload;

/// Returns the number of events run.
pub fn run(workload: Workload) -> u64 {
    let Workload {
        objects,
        population,
        remote,
        lookahead,
        end,
        ..
    } = workload;
    let nanoseconds = |seconds: f64| (seconds * 1e9) as u64;
    let delay = |rng: &mut Rng| nanoseconds(lookahead + rng.exponential(1.0 - lookahead));
    let mut streams: Vec<Rng> = (0..objects).map(|id| Rng::new(1, id.into())).collect();
    let mut pending = BinaryHeap::new();
    for (id, rng) in (0..).zip(&mut streams) {
        pending.extend((0..population).map(|_| Reverse((delay(rng), id))));
    }

    let mut events = 0;
    while let Some(mut next) = pending.peek_mut() {
        let Reverse((now, id)) = *next;
        if now >= nanoseconds(end) {
            break;
        }
        let rng = &mut streams[id as usize];
        let target = if rng.chance(remote) {
            rng.below(objects)
        } else {
            id
        };
        *next = Reverse((now + delay(rng), target));
        events += 1;
    }
    events
}
