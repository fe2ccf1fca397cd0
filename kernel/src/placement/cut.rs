//! Cuts a traffic graph into parts of given loads with little traffic between them.
//!
//! This is multilevel partitioning by size-constrained label propagation (Meyerhenke, Sanders and
//! Schulz, 2014). Vertices gather into clusters, and those into larger ones. The coarsest graph is
//! partitioned greedily, and on the way back down each vertex moves to the part with
//! which it has most traffic.

use crate::random::Rng;

const PASSES: usize = 5;
/// The most that a part may have, over its share of the load.
const SLACK: f64 = 1.03;
/// A part should be made of at least this many clusters, or it cannot be balanced.
const CLUSTERS_PER_PART: f64 = 8.0;

pub(crate) struct Graph {
    loads: Vec<f64>,
    /// Where each vertex's edges start, and where the last one's end.
    starts: Vec<usize>,
    /// Neighbour and traffic.
    edges: Vec<(u32, f64)>,
}

impl Graph {
    /// `traffic` is sender, target and amount. Pairs may repeat.
    pub fn new(loads: Vec<f64>, traffic: impl Iterator<Item = (u32, u32, f64)>) -> Self {
        let between = traffic.filter(|(from, to, _)| from != to);
        let mut arcs: Vec<_> = between
            .flat_map(|(a, b, n)| [(a, b, n), (b, a, n)])
            .collect();
        arcs.sort_unstable_by_key(|(from, to, _)| (*from, *to));
        let (mut starts, mut edges) = (Vec::new(), Vec::new());
        for same in arcs.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let (from, to, _) = same[0];
            starts.resize(from as usize + 1, edges.len());
            edges.push((to, same.iter().map(|arc| arc.2).sum()));
        }
        starts.resize(loads.len() + 1, edges.len());
        Self {
            loads,
            starts,
            edges,
        }
    }

    fn neighbours(&self, vertex: usize) -> &[(u32, f64)] {
        &self.edges[self.starts[vertex]..self.starts[vertex + 1]]
    }

    /// The part of each vertex. The parts get loads in proportion to their `weights`.
    pub fn cut(&self, weights: &[u32]) -> Vec<u32> {
        let unit = self.loads.iter().sum::<f64>() / f64::from(weights.iter().sum::<u32>());
        let capacities = Vec::from_iter(weights.iter().map(|w| SLACK * unit * f64::from(*w)));
        let least_share = unit * f64::from(weights.iter().copied().min().unwrap_or(1));
        let mut clusters: Vec<u32> = (0..self.loads.len() as u32).collect();
        let cluster_capacities = vec![least_share / CLUSTERS_PER_PART; self.loads.len()];
        self.propagate(&mut clusters, &cluster_capacities);
        let coarse = self.contract(&mut clusters);
        let mut labels = if coarse.loads.len() * 10 < self.loads.len() * 9 {
            let coarse_parts = coarse.cut(weights);
            clusters
                .iter()
                .map(|cluster| coarse_parts[*cluster as usize])
                .collect()
        } else {
            self.greedy_partition(&capacities)
        };
        self.propagate(&mut labels, &capacities);
        labels
    }

    /// Moves each vertex to the label that it has most traffic with, among those with room.
    fn propagate(&self, labels: &mut [u32], capacities: &[f64]) {
        let count = capacities.len();
        let mut loads = vec![0.0; count];
        for (label, load) in labels.iter().zip(&self.loads) {
            loads[*label as usize] += load;
        }
        let mut order: Vec<usize> = (0..labels.len()).collect();
        Rng::new(0, 0).shuffle(&mut order);
        let mut pull = vec![0.0; count];
        for vertex in (0..PASSES).flat_map(|_| order.iter().copied()) {
            let (own, load) = (labels[vertex] as usize, self.loads[vertex]);
            let around = || {
                self.neighbours(vertex)
                    .iter()
                    .map(|(to, n)| (labels[*to as usize], n))
            };
            around().for_each(|(label, traffic)| pull[label as usize] += traffic);
            let mut best = own;
            for label in around().map(|(label, _)| label as usize) {
                if pull[label] > pull[best] && loads[label] + load <= capacities[label] {
                    best = label;
                }
            }
            around().for_each(|(label, _)| pull[label as usize] = 0.0);
            loads[own] -= load;
            loads[best] += load;
            labels[vertex] = best as u32;
        }
    }

    /// The graph of the clusters, which are renumbered from 0.
    fn contract(&self, clusters: &mut [u32]) -> Self {
        let mut numbers = vec![None; clusters.len()];
        let mut loads = Vec::new();
        for (cluster, load) in clusters.iter_mut().zip(&self.loads) {
            *cluster = *numbers[*cluster as usize].get_or_insert_with(|| {
                loads.push(0.0);
                loads.len() as u32 - 1
            });
            loads[*cluster as usize] += load;
        }
        let traffic = (0..clusters.len()).flat_map(|from| {
            let later = self
                .neighbours(from)
                .iter()
                .filter(move |(to, _)| *to as usize > from);
            let clusters = &*clusters;
            later.map(move |(to, amount)| (clusters[from], clusters[*to as usize], *amount))
        });
        Self::new(loads, traffic)
    }

    /// Heaviest first, gives each vertex to the part with room that pulls it most, less what that
    /// part has already taken, or else to the lightest part.
    fn greedy_partition(&self, capacities: &[f64]) -> Vec<u32> {
        let parts = capacities.len();
        let mut order: Vec<usize> = (0..self.loads.len()).collect();
        order.sort_by(|a, b| self.loads[*b].total_cmp(&self.loads[*a]));
        let mut labels = vec![u32::MAX; order.len()];
        let (mut loads, mut pull) = (vec![0.0; parts], vec![0.0; parts]);
        for vertex in order {
            pull.fill(0.0);
            for (to, traffic) in self.neighbours(vertex) {
                if let Some(pull) = pull.get_mut(labels[*to as usize] as usize) {
                    *pull += traffic;
                }
            }
            let appeal = |part: usize| {
                let room = (capacities[part] - loads[part] - self.loads[vertex]).max(0.0);
                (pull[part] * room.sqrt(), -loads[part] / capacities[part])
            };
            let best = (0..parts).reduce(|a, b| if appeal(b) > appeal(a) { b } else { a });
            let best = best.unwrap_or(0);
            loads[best] += self.loads[vertex];
            labels[vertex] = best as u32;
        }
        labels
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The share of the traffic that is cut, and the heaviest part over the mean.
    fn quality(vertices: u32, traffic: &[(u32, u32)], parts: u32) -> (f64, f64) {
        let arcs = traffic.iter().map(|(from, to)| (*from, *to, 1.0));
        let labels = Graph::new(vec![1.0; vertices as usize], arcs).cut(&vec![1; parts as usize]);
        let cut = traffic
            .iter()
            .filter(|(a, b)| labels[*a as usize] != labels[*b as usize]);
        let size = |part| labels.iter().filter(|label| **label == part).count() as f64;
        let heaviest = (0..parts).map(size).fold(0.0, f64::max);
        (
            cut.count() as f64 / traffic.len() as f64,
            heaviest * f64::from(parts) / f64::from(vertices),
        )
    }

    #[test]
    fn planted_communities_are_found_behind_shuffled_ids() {
        let mut rng = Rng::new(1, 0);
        let mut ids: Vec<u32> = (0..4000).collect();
        rng.shuffle(&mut ids);
        let contact = |_| {
            let from = rng.below(4000);
            let to = if rng.chance(0.1) {
                rng.below(4000)
            } else {
                from / 50 * 50 + rng.below(50)
            };
            (ids[from as usize], ids[to as usize])
        };
        let traffic: Vec<_> = (0..30_000).map(contact).collect();
        for parts in [2, 3, 8] {
            let (cut, imbalance) = quality(4000, &traffic, parts);
            assert!(
                cut < 0.11 && imbalance < 1.12,
                "{parts} parts: {cut}, {imbalance}"
            );
        }
    }

    #[test]
    fn a_part_of_three_times_the_weight_gets_three_times_the_load() {
        let ring = (0..4000).map(|vertex| (vertex, (vertex + 1) % 4000, 1.0));
        let labels = Graph::new(vec![1.0; 4000], ring).cut(&[1, 3]);
        let light = labels.iter().filter(|label| **label == 0).count();
        assert!((880..1120).contains(&light), "{light}");
    }

    #[test]
    fn a_grid_is_cut_along_few_edges_and_a_star_is_still_balanced() {
        let right = (0..3600).filter(|v| v % 60 < 59).map(|v| (v, v + 1));
        let grid: Vec<_> = right.chain((0..3540).map(|v| (v, v + 60))).collect();
        let (cut, imbalance) = quality(3600, &grid, 4);
        assert!(cut < 0.08 && imbalance < 1.12, "{cut}, {imbalance}");

        let star: Vec<_> = (1..1000).map(|leaf| (0, leaf)).collect();
        assert!(quality(1000, &star, 4).1 < 1.04);
    }
}
