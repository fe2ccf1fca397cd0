//! The workers' hardware and the layouts that it offers.

use std::collections::BTreeSet;

use warpwise_kernel::{Layout, Placement};

use crate::Error;

/// What the advisor needs to know about one worker.
#[derive(Clone, Debug, PartialEq)]
pub struct Worker {
    /// Any text that is equal for workers that share a machine.
    pub machine: String,
    /// The threads that it offers.
    pub threads: u32,
    /// The logical cores that it may keep busy.
    pub cores: u32,
    /// The numbers of those on which it may run. Empty if they are not known, and then it shares its
    /// cores with every other worker of its machine.
    pub cpus: Vec<u32>,
    /// Their clock rate.
    pub ghz: f64,
    /// The memory of its machine.
    pub ram_bytes: u64,
}

/// The workers that a run could use.
#[derive(Clone, Debug, PartialEq)]
pub struct Cluster {
    /// In the order in which runs take them: a layout of two workers uses the first two.
    pub workers: Vec<Worker>,
    /// The one-way delay between workers in seconds, any emulated delay included.
    pub latency_s: f64,
}

/// The parts of a layout that the user has chosen. The rest is left to the advisor.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Fixed {
    /// The number of workers.
    pub workers: Option<u32>,
    /// Threads on each.
    pub threads: Option<u32>,
    /// The placement of objects.
    pub placement: Option<Placement>,
}

impl Cluster {
    /// The layouts that agree with `fixed` and are worth ranking. Never empty.
    ///
    /// A free count takes the values 1, 2, 3, 4, 6, 8, 12 and so on, and its limit. Layouts with
    /// more threads than cores are left out, as is the single node, unless there is nothing else.
    pub fn layouts(&self, fixed: &Fixed) -> Result<Vec<Layout>, Error> {
        let available = u32::try_from(self.workers.len()).unwrap_or(u32::MAX);
        let mut shapes = Vec::new();
        for workers in counts(fixed.workers, available) {
            let least = Layout::new(workers, fixed.threads.unwrap_or(1));
            if !shapes.is_empty() && least.check().is_err() {
                break;
            }
            let hosts = self.hosts(&least)?;
            let offered = hosts.iter().map(|worker| worker.threads).min().unwrap_or(1);
            let within_cores = (1.0 / threads_per_core(hosts, 1) + 1e-9) as u32;
            let limit = offered.min(within_cores).min(Layout::MAX_NODES / workers);
            for threads in counts(fixed.threads, limit) {
                let crowding = threads_per_core(hosts, threads);
                shapes.push((Layout::new(workers, threads), crowding));
            }
        }

        let crowdings = shapes.iter().map(|&(_, crowding)| crowding);
        let least_crowded = crowdings.fold(f64::INFINITY, f64::min);
        shapes.retain(|&(_, crowding)| crowding <= least_crowded.max(1.0));
        if shapes.len() > 1 {
            shapes.retain(|(layout, _)| layout.nodes() > 1);
        }
        let placements = match &fixed.placement {
            Some(placement) => vec![placement.clone()],
            None => vec![Placement::Block, Placement::Scatter],
        };
        let mut placed = Vec::new();
        for (layout, _) in shapes {
            // On one node every placement is the same.
            let distinct = if layout.nodes() > 1 { usize::MAX } else { 1 };
            let placements = placements.iter().take(distinct).cloned();
            placed.extend(placements.map(|placement| layout.clone().placed(placement)));
        }
        Ok(placed)
    }

    /// The workers that `layout` runs on.
    pub(crate) fn hosts(&self, layout: &Layout) -> Result<&[Worker], Error> {
        layout
            .check()
            .map_err(|error| Error::Layout(error.to_string()))?;
        let (wanted, available) = (layout.workers as usize, self.workers.len());
        self.workers
            .get(..wanted)
            .ok_or(Error::TooFewWorkers { wanted, available })
    }
}

/// On the most crowded cores, when each of `hosts` runs `threads` nodes.
pub(crate) fn threads_per_core(hosts: &[Worker], threads: u32) -> f64 {
    let crowding = |worker: &Worker| {
        let shares_cores = |other: &&Worker| {
            let is_apart = !other.cpus.is_empty()
                && !worker.cpus.is_empty()
                && !other.cpus.iter().any(|cpu| worker.cpus.contains(cpu));
            other.machine == worker.machine && !is_apart
        };
        let sharing = Vec::from_iter(hosts.iter().filter(shares_cores));
        let cpus = BTreeSet::from_iter(sharing.iter().flat_map(|other| &other.cpus));
        let cores = (sharing.iter().map(|other| other.cores)).fold(cpus.len() as u32, u32::max);
        let own = if worker.cpus.is_empty() {
            cores
        } else {
            worker.cores
        };
        (sharing.len() as f64 / f64::from(cores.max(1))).max(1.0 / f64::from(own.max(1)))
    };
    f64::from(threads) * hosts.iter().map(crowding).fold(0.0, f64::max)
}

fn counts(fixed: Option<u32>, limit: u32) -> Vec<u32> {
    if let Some(count) = fixed {
        return vec![count];
    }
    let limit = limit.clamp(1, Layout::MAX_NODES);
    let is_rung = |n: u32| n.is_power_of_two() || n.is_multiple_of(3) && (n / 3).is_power_of_two();
    (1..=limit).filter(|&n| is_rung(n) || n == limit).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cluster(machines: &[&str], cores: u32) -> Cluster {
        let worker = |machine: &&str| Worker {
            machine: (*machine).to_owned(),
            threads: cores,
            cores,
            cpus: Vec::new(),
            ghz: 2.0,
            ram_bytes: 1 << 30,
        };
        Cluster {
            workers: machines.iter().map(worker).collect(),
            latency_s: 0.0,
        }
    }

    fn shapes(
        cluster: &Cluster,
        workers: Option<u32>,
        threads: Option<u32>,
    ) -> Result<Vec<(u32, u32)>, Error> {
        let placement = Some(Placement::Scatter);
        let layouts = cluster.layouts(&Fixed {
            workers,
            threads,
            placement,
        })?;
        assert!(
            layouts
                .iter()
                .all(|layout| layout.placement == Placement::Scatter)
        );
        Ok(layouts
            .iter()
            .map(|layout| (layout.workers, layout.threads))
            .collect())
    }

    #[test]
    fn free_layouts_fit_the_cores_of_each_machine() {
        let (apart, together) = (cluster(&["a", "b"], 2), cluster(&["a", "a"], 2));
        assert_eq!(
            shapes(&apart, None, None).unwrap(),
            [(1, 2), (2, 1), (2, 2)]
        );
        assert_eq!(shapes(&together, None, None).unwrap(), [(1, 2), (2, 1)]);
        assert_eq!(together.layouts(&Fixed::default()).unwrap().len(), 4);
        let threads = [2, 3, 4, 6, 8, 10].map(|threads| (1, threads));
        assert_eq!(shapes(&cluster(&["a"], 10), None, None).unwrap(), threads);
        assert_eq!(shapes(&cluster(&["a"], 1), None, None).unwrap(), [(1, 1)]);
    }

    #[test]
    fn workers_on_different_cores_of_one_machine_may_each_use_all_of_theirs() {
        let on = |cpus: [std::ops::Range<u32>; 2]| {
            let mut cluster = cluster(&["a", "a"], 4);
            (cluster.workers.iter_mut().zip(cpus))
                .for_each(|(one, cpus)| one.cpus = cpus.collect());
            shapes(&cluster, Some(2), None).unwrap().pop().unwrap()
        };
        assert_eq!(on([0..4, 4..8]), (2, 4), "one for each socket");
        assert_eq!(on([0..4, 0..4]), (2, 2));
        assert_eq!(
            on([0..64, 0..64]),
            (2, 4),
            "containers with a quota of 4 cores"
        );
    }

    #[test]
    fn a_fixed_count_is_kept_even_beyond_the_cores() {
        let cluster = cluster(&["a", "a", "a"], 2);
        assert_eq!(shapes(&cluster, Some(3), None).unwrap(), [(3, 1)]);
        assert_eq!(shapes(&cluster, None, Some(8)).unwrap(), [(1, 8)]);
        assert_eq!(shapes(&cluster, None, Some(1024)).unwrap(), [(1, 1024)]);
        assert_eq!(shapes(&cluster, Some(1), Some(1)).unwrap(), [(1, 1)]);
    }

    #[test]
    fn an_impossible_layout_is_refused() {
        let too_few = |wanted, available| Err(Error::TooFewWorkers { wanted, available });
        assert_eq!(shapes(&cluster(&[], 2), None, None), too_few(1, 0));
        let cluster = cluster(&["a"], 2);
        assert_eq!(shapes(&cluster, Some(2), None), too_few(2, 1));
        for (workers, threads) in [(Some(0), None), (None, Some(0)), (None, Some(u32::MAX))] {
            assert!(matches!(
                shapes(&cluster, workers, threads),
                Err(Error::Layout(_))
            ));
        }
    }
}
