//! Finds the models of a zero-time loop.
//!
//! Nothing is kept until one model has fired too often at one time. From then on its messages
//! carry a trail of the models that they have passed through, and the run fails when a trail comes
//! back to a model that is on it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Engine;
use crate::flat::Flat;
use crate::message::Bag;

/// A loop of very many models may use up the kernel's generations before any has fired often.
const SUSPECT_STEPS: u32 = 4_000_000;
const MOST_STEPS: u32 = 8_000_000;
/// A longer trail keeps only its start.
const LONGEST_TRAIL: usize = 32;

/// For some atomic models, the chain of models that led up to them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Trails(BTreeMap<u32, Vec<u32>>);

impl Trails {
    pub fn clear(&mut self) {
        if !self.0.is_empty() {
            self.0.clear();
        }
    }

    /// The first trail to reach a model is the one that counts.
    pub fn leave(&mut self, atomic: u32, trail: &[u32]) {
        self.0.entry(atomic).or_insert_with(|| trail.to_vec());
    }

    pub fn append(&mut self, other: &Self) {
        for (&atomic, trail) in &other.0 {
            self.leave(atomic, trail);
        }
    }

    /// Takes the trails that have arrived in place of those that the same models had.
    pub fn take_over(&mut self, arrived: &mut Self) {
        if !arrived.0.is_empty() {
            self.0.append(&mut arrived.0);
        }
    }

    /// The trail for the output that `atomic` is about to give, if a loop is suspected.
    #[inline]
    pub fn follow(
        &mut self,
        engine: &Engine,
        atomic: u32,
        firings: u32,
        steps: u32,
    ) -> Result<Option<Vec<u32>>, String> {
        let suspect = firings >= engine.patience || steps >= SUSPECT_STEPS;
        if !suspect && self.0.is_empty() {
            return Ok(None);
        }
        let Some(mut trail) = self.0.remove(&atomic).or(suspect.then(Vec::new)) else {
            return Ok(None);
        };
        if let Some(start) = trail.iter().position(|&passed| passed == atomic) {
            let cut = if trail.len() == LONGEST_TRAIL {
                " -> ..."
            } else {
                ""
            };
            let (cycle, back) = (
                spell(&engine.flat, &trail[start..]),
                engine.flat.path_of(atomic),
            );
            return Err(explain(&format!("{cycle}{cut} -> `{back}`")));
        }
        if trail.len() < LONGEST_TRAIL {
            trail.push(atomic);
        }
        // A trail that never comes back began at a model that needs no input to go on.
        if firings / 2 >= engine.patience || steps >= MOST_STEPS {
            let origin = spell(&engine.flat, &trail[..1]);
            return Err(explain(&format!(
                "{origin} keeps a time advance of 0, or of under half a tick"
            )));
        }
        Ok(Some(trail))
    }
}

fn spell(flat: &Flat, trail: &[u32]) -> String {
    let names: Vec<_> = trail
        .iter()
        .map(|&atomic| format!("`{}`", flat.path_of(atomic)))
        .collect();
    names.join(" -> ")
}

fn explain(models: &str) -> String {
    format!("a zero-time loop: {models}; let time pass in it, or raise `patience` if it does end")
}

/// For messages that multiply faster than a loop is found.
pub(super) fn flood(flat: &Flat, bag: &Bag) -> String {
    let mut receivers: Vec<u32> = bag
        .deliveries
        .iter()
        .map(|delivery| delivery.atomic)
        .collect();
    receivers.sort_unstable();
    receivers.dedup();
    receivers.truncate(LONGEST_TRAIL);
    let receivers = spell(flat, &receivers).replace(" -> ", ", ");
    format!("one step's messages to {receivers} are over the limit; look for a zero-time loop")
}
