//! Measures the machine that this worker runs on.

use std::{num::NonZero, thread};

use sysinfo::{CpuRefreshKind, MemoryRefreshKind, RefreshKind, System};
use warpwise_proto::{this_machine, v1::Hardware};

/// The cores and memory are those that this process may use, which a container may limit.
pub(crate) fn measure(machine: Option<String>) -> Hardware {
    let system = System::new_with_specifics(
        RefreshKind::nothing()
            .with_cpu(CpuRefreshKind::nothing().with_frequency())
            .with_memory(MemoryRefreshKind::nothing().with_ram()),
    );
    let cpus = system.cpus();
    let mhz = cpus.iter().map(|cpu| cpu.frequency()).max().unwrap_or(0);
    let limit = system.cgroup_limits().map(|limits| limits.total_memory);
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    Hardware {
        machine: machine.unwrap_or_else(this_machine),
        cpu: cpus.first().map_or("", |cpu| cpu.brand()).trim().to_owned(),
        cores: cores as u32,
        ghz: mhz as f64 / 1e3,
        ram_bytes: system.total_memory().min(limit.unwrap_or(u64::MAX)),
    }
}
