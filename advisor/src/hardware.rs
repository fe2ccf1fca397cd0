//! Measures the machine that this process runs on, and tells machines apart.

use std::collections::BinaryHeap;
use std::time::Instant;
use std::{fs, hint};

use sysinfo::{CpuRefreshKind, MemoryRefreshKind, RefreshKind, System};
use warpwise_kernel::{Rng, host::machine};
use xxhash_rust::xxh3::xxh3_64;

use crate::Worker;

/// A machine, with the cores and memory that this process may use. A container may limit both.
#[derive(Clone, Debug, PartialEq)]
pub struct Hardware {
    /// From [`this_machine`].
    pub machine: String,
    /// The processor's brand name.
    pub cpu: String,
    /// Logical cores.
    pub cores: u32,
    /// The numbers of those on which it may run, if the system tells.
    pub cpus: Vec<u32>,
    /// Their nominal clock rate.
    pub ghz: f64,
    /// The size of the memory.
    pub ram_bytes: u64,
}

impl Hardware {
    /// Measures this machine.
    pub fn measure() -> Self {
        let system = System::new_with_specifics(
            RefreshKind::nothing()
                .with_cpu(CpuRefreshKind::nothing().with_frequency())
                .with_memory(MemoryRefreshKind::nothing().with_ram()),
        );
        let cpus = system.cpus();
        let mhz = cpus.iter().map(|cpu| cpu.frequency()).max().unwrap_or(0);
        let cpu = cpus.first().map_or("", |cpu| cpu.brand()).trim();
        let cpus = machine::affinity();
        Self {
            machine: this_machine(),
            cpu: cpu.to_owned(),
            cores: machine::cores(),
            // A virtual machine has no driver for the clock, and reports a fixed rate.
            ghz: (rated_ghz(&cpus).or_else(|| ghz_in_name(cpu))).unwrap_or(mhz as f64 / 1e3),
            ram_bytes: machine::memory().map_or(system.total_memory(), |memory| memory.bytes),
            cpus,
        }
    }

    /// A worker on this machine that offers one thread per core, as a daemon does by default.
    pub fn worker(self) -> Worker {
        Worker {
            machine: self.machine,
            threads: self.cores,
            cores: self.cores,
            cpus: self.cpus,
            ghz: self.ghz,
            ram_bytes: self.ram_bytes,
        }
    }
}

/// The highest rate that Linux's driver gives for any of `cpus`: its base rate if it tells that, and
/// else its greatest. The present rate says more about the load than about the processor.
fn rated_ghz(cpus: &[u32]) -> Option<f64> {
    let khz = |cpu: &u32| {
        let read =
            |name| fs::read_to_string(format!("/sys/devices/system/cpu/cpu{cpu}/cpufreq/{name}"));
        let text = read("base_frequency").or_else(|_| read("cpuinfo_max_freq"));
        text.ok()?.trim().parse::<u64>().ok()
    };
    Some(cpus.iter().filter_map(khz).max()? as f64 / 1e6)
}

/// Many names end like `CPU @ 2.40GHz`.
fn ghz_in_name(cpu: &str) -> Option<f64> {
    let (_, rate) = cpu.rsplit_once('@')?;
    rate.trim().strip_suffix("GHz")?.parse().ok()
}

/// How many events a second this core passes through a small queue, at best. It takes a few
/// milliseconds, and serves to compare processors of different makes.
pub fn core_benchmark() -> f64 {
    const HOLDS: u32 = 4096;
    let mut rng = Rng::new(1, 0);
    let mut queue =
        BinaryHeap::from_iter((0..1024).map(|_| u64::MAX - u64::from(rng.below(1 << 20))));
    let rate = |_| {
        let start = Instant::now();
        for _ in 0..HOLDS {
            if let Some(mut next) = queue.peek_mut() {
                *next -= rng.exponential(1e6) as u64;
            }
        }
        hint::black_box(&queue);
        f64::from(HOLDS) / start.elapsed().as_secs_f64().max(1e-9)
    };
    (0..16).map(rate).fold(0.0, f64::max)
}

/// An identifier that is the same in every process and container of this machine until it reboots.
///
/// Linux's boot id is shared by containers, whose host names differ. It is hashed because it ends
/// up in exported trials.
pub fn this_machine() -> String {
    let identity = fs::read("/proc/sys/kernel/random/boot_id")
        .unwrap_or_else(|_| System::host_name().unwrap_or_default().into_bytes());
    format!("{:016x}", xxh3_64(&identity))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_in_the_name_of_a_processor_is_read() {
        assert_eq!(
            ghz_in_name("Intel(R) Xeon(R) CPU E5-2680 v4 @ 2.40GHz"),
            Some(2.4)
        );
        assert_eq!(ghz_in_name("AMD EPYC 7763 64-Core Processor"), None);
    }
}
