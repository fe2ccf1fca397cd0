//! The events of a pilot run, and the critical path through them.
//!
//! An event depends on the event that sent it and on the one before it at the same object.

use std::collections::HashMap;

use crate::key::ObjectId;

#[derive(Clone, Copy, Debug)]
pub(super) struct Vertex {
    pub sender: ObjectId,
    pub target: ObjectId,
    /// The index of the event that sent this one. `None` if `init` did.
    pub parent: Option<u32>,
    /// Events of one group are expected to cost about the same.
    pub group: usize,
    pub cost: f64,
    /// Whether it is the first of a window of `buckets`.
    pub opens_window: bool,
}

/// Events in the order in which they ran.
#[derive(Debug, Default)]
pub(super) struct EventGraph {
    events: Vec<Vertex>,
}

impl EventGraph {
    pub fn events(&self) -> &[Vertex] {
        &self.events
    }

    pub fn push(&mut self, event: Vertex) {
        self.events.push(event);
    }

    pub fn total_cost(&self) -> f64 {
        self.events.iter().map(|event| event.cost).sum()
    }

    /// Caps each cost at its group's 99th percentile. One interrupt during a cheap event would
    /// otherwise make up the whole critical path.
    pub fn trim_outliers(&mut self) {
        let mut groups: HashMap<usize, Vec<f64>> = HashMap::new();
        for event in &self.events {
            groups.entry(event.group).or_default().push(event.cost);
        }
        let cap = |(group, mut costs): (usize, Vec<f64>)| {
            let rank = (costs.len() - 1) * 99 / 100;
            (group, *costs.select_nth_unstable_by(rank, f64::total_cmp).1)
        };
        let caps: HashMap<usize, f64> = groups.into_iter().map(cap).collect();
        for event in &mut self.events {
            event.cost = event.cost.min(caps[&event.group]);
        }
    }

    /// The costliest chain's share of the total cost. 1 if there are no events.
    pub fn critical_path(&self) -> f64 {
        let mut finish: Vec<f64> = Vec::with_capacity(self.events.len());
        let mut object_is_free: HashMap<ObjectId, f64> = HashMap::new();
        for event in &self.events {
            let sent = event.parent.map_or(0.0, |parent| finish[parent as usize]);
            let free = object_is_free.entry(event.target).or_default();
            *free = free.max(sent) + event.cost;
            finish.push(*free);
        }
        let longest = finish.into_iter().reduce(f64::max);
        longest.map_or(1.0, |longest| longest / self.total_cost())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From (target, parent, cost).
    fn graph(events: &[(u32, Option<u32>, f64)]) -> EventGraph {
        let vertex = |&(target, parent, cost)| Vertex {
            sender: ObjectId(0),
            target: ObjectId(target),
            parent,
            group: 0,
            cost,
            opens_window: false,
        };
        EventGraph {
            events: events.iter().map(vertex).collect(),
        }
    }

    #[test]
    fn the_path_follows_both_messages_and_each_objects_own_order() {
        // Object 0 forks to 1 and 2, which both answer 3. The slow branch finishes at 1 + 5, and
        // object 3 then needs 2 for its answer and 2 more for the other: 10 of 14.
        let events = [
            (0, None, 1.0),
            (1, Some(0), 5.0),
            (2, Some(0), 1.0),
            (4, None, 3.0),
            (3, Some(1), 2.0),
            (3, Some(2), 2.0),
        ];
        assert_eq!(graph(&events).critical_path(), 10.0 / 14.0);
    }

    #[test]
    fn one_interrupt_does_not_become_the_critical_path() {
        let cost = |index| if index == 7 { 1e6 } else { 1.0 };
        let events: Vec<_> = (0..400)
            .map(|index| (index % 4, None, cost(index)))
            .collect();
        let mut graph = graph(&events);
        graph.trim_outliers();
        assert_eq!(graph.critical_path(), 0.25);
    }
}
