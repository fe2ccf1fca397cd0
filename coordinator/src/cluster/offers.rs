//! What each worker of a team has to give, once those that share cores or memory have divided them.

use std::sync::Arc;

use warpwise_kernel::Configuration;
use warpwise_proto::v1::{Site, WorkerInfo};

use super::Member;

/// One worker's part of its team's resources.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Offer {
    pub(crate) threads: u32,
    /// As a multiple of an ordinary core's.
    pub(crate) speed: f64,
    /// Its budget in bytes, unless a run asks for another.
    memory: u64,
    /// The most that it could ever hold.
    ram_bytes: u64,
    /// The places in the team of the others that run on any of its cores.
    pub(crate) neighbours: Vec<usize>,
}

impl Offer {
    /// Its budget in a run that has `asked` for one, or has not.
    pub(crate) fn budget(&self, asked: Option<u64>) -> u64 {
        asked.map_or(self.memory, |asked| asked.min(self.ram_bytes))
    }
}

pub(crate) fn offers(team: &[Arc<Member>]) -> Vec<Offer> {
    divide(&Vec::from_iter(
        team.iter().map(|member| (&member.info, &member.site)),
    ))
}

fn divide(team: &[(&WorkerInfo, &Site)]) -> Vec<Offer> {
    let hardware = Vec::from_iter(
        team.iter()
            .map(|(info, _)| info.hardware.clone().unwrap_or_default()),
    );
    // One benchmark may have run on a busy machine, so processors of one make all get the best of theirs.
    let benchmark = |place: usize| {
        let alike =
            (team.iter().zip(&hardware)).filter(|(_, other)| other.cpu == hardware[place].cpu);
        alike
            .map(|((_, site), _)| site.benchmark)
            .fold(f64::MIN_POSITIVE, f64::max)
    };
    let benchmarks = Vec::from_iter((0..team.len()).map(benchmark));
    let fastest = benchmarks.iter().copied().fold(0.0, f64::max);
    let offer = |(place, &(info, site)): (usize, &(&WorkerInfo, &Site))| {
        let others = (0..)
            .zip(team)
            .filter(|(other, (_, theirs))| *other != place && theirs.system == site.system);
        let others = others.map(|(other, (_, theirs))| (other, *theirs));
        let overlaps = |theirs: &Site| {
            site.cpus.is_empty() || theirs.cpus.iter().any(|cpu| site.cpus.contains(cpu))
        };
        let neighbours = Vec::from_iter(
            others
                .clone()
                .filter(|(_, theirs)| overlaps(theirs))
                .map(|(other, _)| other),
        );
        let in_pool = 1 + others
            .filter(|(_, theirs)| theirs.memory_pool == site.memory_pool)
            .count();
        let (cores, ram_bytes) = (hardware[place].cores, hardware[place].ram_bytes);
        let part_of_cores = cores.max(site.cpus.len() as u32) / (1 + neighbours.len() as u32);
        Offer {
            // A worker that was told another number than its cores keeps it.
            threads: match info.threads == cores {
                true => part_of_cores.min(cores).max(1),
                false => info.threads,
            },
            speed: info.speed.unwrap_or(benchmarks[place] / fastest),
            // A model may lie mostly on one worker, so many workers on one machine still get this much.
            memory: (info.memory_bytes / in_pool as u64)
                .max(info.memory_bytes.min(Configuration::DEFAULT_MEMORY)),
            ram_bytes: if ram_bytes > 0 {
                ram_bytes.max(info.memory_bytes)
            } else {
                u64::MAX
            },
            neighbours,
        }
    };
    team.iter().enumerate().map(offer).collect()
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use warpwise_proto::v1::Hardware;

    use super::*;

    const GB: u64 = 1_000_000_000;

    /// A worker that offers its `cpus`, and a budget of 800 out of 1,000 GB.
    fn worker(system: &str, cpus: Range<u32>) -> (WorkerInfo, Site) {
        let hardware = Hardware {
            cores: cpus.len() as u32,
            ram_bytes: 1000 * GB,
            ..Hardware::default()
        };
        let info = WorkerInfo {
            threads: hardware.cores,
            hardware: Some(hardware),
            memory_bytes: 800 * GB,
            ..WorkerInfo::default()
        };
        let site = Site {
            system: system.into(),
            cpus: cpus.collect(),
            memory_pool: 0,
            benchmark: 1.0,
        };
        (info, site)
    }

    fn offers(team: &[(WorkerInfo, Site)]) -> Vec<Offer> {
        divide(&Vec::from_iter(
            team.iter().map(|(info, site)| (info, site)),
        ))
    }

    #[test]
    fn workers_divide_only_the_cores_and_the_memory_that_they_share() {
        let mut team = [
            ("a", 0..8),
            ("a", 0..8),
            ("a", 8..16),
            ("a", 16..20),
            ("b", 0..8),
        ]
        .map(|(system, cpus)| worker(system, cpus));
        team[3].1.memory_pool = 7;
        let offers = offers(&team);
        let each = |value: fn(&Offer) -> u64| Vec::from_iter(offers.iter().map(value));
        assert_eq!(each(|offer| offer.threads.into()), [4, 4, 8, 4, 8]);
        assert_eq!(
            each(|offer| offer.budget(None) / GB),
            [266, 266, 266, 800, 800]
        );
        assert_eq!(each(|offer| offer.budget(Some(5000 * GB)) / GB), [1000; 5]);
        assert_eq!(
            (&offers[1].neighbours[..], &offers[2].neighbours[..]),
            (&[0][..], &[][..])
        );
    }

    #[test]
    fn processors_of_one_make_have_one_speed_unless_a_worker_is_told_its_own() {
        let team = [
            ("new", 8.0, None),
            ("new", 3.0, None),
            ("old", 4.0, None),
            ("new", 8.0, Some(0.25)),
        ];
        let team = team.map(|(cpu, benchmark, speed)| {
            let (mut info, mut site) = worker("a", 0..1);
            (
                info.hardware.as_mut().unwrap().cpu,
                info.speed,
                site.benchmark,
            ) = (cpu.into(), speed, benchmark);
            (info, site)
        });
        let speeds = Vec::from_iter(offers(&team).iter().map(|offer| offer.speed));
        assert_eq!(speeds, [1.0, 1.0, 0.5, 0.25]);
    }
}
