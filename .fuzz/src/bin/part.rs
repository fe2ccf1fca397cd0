#![no_main]

use warpwise_kernel::fuzz::PART;

libfuzzer_sys::fuzz_target!(
    init: warpwise_fuzz::write_seeds("part", (PART.seeds)()),
    |bytes: &[u8]| {
        PART.check(bytes);
    }
);
