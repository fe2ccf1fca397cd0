#![no_main]

use warpwise_kernel::fuzz::LEGACY_CHECKPOINT;

libfuzzer_sys::fuzz_target!(
    init: warpwise_fuzz::write_seeds("legacy_checkpoint", (LEGACY_CHECKPOINT.seeds)()),
    |bytes: &[u8]| {
        LEGACY_CHECKPOINT.check(bytes);
    }
);
