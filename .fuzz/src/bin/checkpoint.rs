#![no_main]

use warpwise_kernel::fuzz::CHECKPOINT;

libfuzzer_sys::fuzz_target!(
    init: warpwise_fuzz::write_seeds("checkpoint", (CHECKPOINT.seeds)()),
    |bytes: &[u8]| {
        CHECKPOINT.check(bytes);
    }
);
