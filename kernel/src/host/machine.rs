//! The cores and the memory that this process may use.

use std::{
    fs,
    num::NonZero,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::LazyLock,
    thread,
};

use crate::configuration::Configuration;

/// The part of the memory that a default budget takes. The rest is left for the model's own tables,
/// its inputs, and what the allocator holds.
const BUDGET_SHARE: f64 = 0.8;

/// How many threads can run at once, given this process's affinity and its cgroup's quota.
pub fn cores() -> u32 {
    static CORES: LazyLock<u32> =
        LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get) as u32);
    *CORES
}

/// The memory that a process may use, which it shares with the others of its machine or cgroup.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Memory {
    /// What the machine has, or the limit of the cgroup if that is less.
    pub bytes: u64,
    /// Tells that cgroup from the machine's others. It is 0 if the machine sets the limit.
    pub pool: u64,
}

/// The memory of this process, if the system tells.
pub fn memory() -> Option<Memory> {
    static MEMORY: LazyLock<Option<Memory>> = LazyLock::new(|| memory_under(Path::new("/")));
    *MEMORY
}

/// The memory budget of a worker that has this machine to itself.
pub fn default_budget() -> u64 {
    let share = |memory: Memory| (memory.bytes as f64 * BUDGET_SHARE) as u64;
    memory().map_or(Configuration::DEFAULT_MEMORY, share)
}

fn memory_under(root: &Path) -> Option<Memory> {
    let read = |path: PathBuf| fs::read_to_string(path).unwrap_or_default();
    let meminfo = read(root.join("proc/meminfo"));
    let total = (meminfo.lines()).find_map(|line| line.strip_prefix("MemTotal:"))?;
    let bytes = total.trim_end_matches("kB").trim().parse::<u64>().ok()? * 1024;
    let mut least = Memory { bytes, pool: 0 };
    // Each line is `ID:CONTROLLERS:PATH`, with no controllers for version 2. See cgroups(7).
    for line in read(root.join("proc/self/cgroup")).lines() {
        let (mount, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", group),
            [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes", group)
            }
            _ => continue,
        };
        // A limit may be set on any group above, and a container may see only its own, as the root.
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let group = root.join(mount).join(group);
            let limit = read(group.join(file)).trim().parse().ok();
            if let Some(bytes) = limit.filter(|bytes| *bytes < least.bytes) {
                let pool = group.metadata().map_or(0, |group| group.ino());
                least = Memory { bytes, pool };
            }
        }
    }
    Some(least)
}

/// The numbers of the logical cores that this process may run on, in ascending order. Empty where the
/// system does not tell.
pub fn affinity() -> Vec<u32> {
    #[cfg(target_os = "linux")]
    if let Ok(set) = rustix::thread::sched_getaffinity(Some(rustix::process::getpid())) {
        let cpus = (0..rustix::thread::CpuSet::MAX_CPU).filter(|cpu| set.is_set(*cpu));
        return cpus.map(|cpu| cpu as u32).collect();
    }
    Vec::new()
}

/// The [affinity], with one logical core of each physical core before the second of any.
pub(super) fn pinning_order() -> Vec<u32> {
    let first_sibling = |cpu: u32| {
        let path = format!("/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list");
        let siblings = fs::read_to_string(path).ok()?;
        siblings.split([',', '-', '\n']).next()?.parse().ok()
    };
    let mut cpus = affinity();
    cpus.sort_by_cached_key(|cpu| first_sibling(*cpu).is_some_and(|first: u32| first != *cpu));
    cpus
}

/// Keeps the calling thread on logical core `cpu`. If the system refuses, it runs wherever it did.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub(super) fn pin(cpu: u32) {
    #[cfg(target_os = "linux")]
    {
        let mut set = rustix::thread::CpuSet::new();
        set.set(cpu as usize);
        let _ = rustix::thread::sched_setaffinity(None, &set);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The memory of a machine of 8 GiB with these files.
    fn memory_with(files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in [&[("proc/meminfo", "MemTotal:  8388608 kB\n")], files].concat() {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        let memory = memory_under(root.path())?;
        assert_eq!(memory.pool == 0, memory.bytes == 8 << 30);
        Some(memory.bytes)
    }

    #[test]
    fn the_least_limit_of_the_machine_and_the_groups_above_this_process_holds() {
        assert_eq!(memory_with(&[]), Some(8 << 30));
        let slurm_job = [
            ("proc/self/cgroup", "0::/slurm/job/step\n"),
            ("sys/fs/cgroup/slurm/job/step/memory.max", "max\n"),
            ("sys/fs/cgroup/slurm/job/memory.max", "5000\n"),
            ("sys/fs/cgroup/slurm/other/memory.max", "10\n"),
        ];
        assert_eq!(memory_with(&slurm_job), Some(5000));
        let version_1_container = [
            ("proc/self/cgroup", "5:cpu:/a\n4:memory:/docker/abc\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n"),
        ];
        assert_eq!(memory_with(&version_1_container), Some(7000));
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_pinned_thread_runs_on_its_core_and_leaves_the_process_as_it_was() {
        let cpus = affinity();
        let last = *cpus.last().unwrap();
        let pinned = thread::spawn(move || {
            pin(last);
            let own = rustix::thread::sched_getaffinity(None).unwrap();
            (own.count(), own.is_set(last as usize), affinity())
        });
        assert_eq!(pinned.join().unwrap(), (1, true, cpus));
    }
}
