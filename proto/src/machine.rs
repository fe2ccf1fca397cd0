//! Tells machines apart, so that daemons which share one do not disturb each other's times.

use std::fs;

use xxhash_rust::xxh3::xxh3_64;

/// The same in every process and container of this machine until it reboots.
///
/// Linux's boot id is shared by containers, whose host names differ. It is hashed because it ends
/// up in exported trials.
pub fn this_machine() -> String {
    let identity = fs::read("/proc/sys/kernel/random/boot_id")
        .unwrap_or_else(|_| gethostname::gethostname().into_encoded_bytes());
    format!("{:016x}", xxh3_64(&identity))
}
