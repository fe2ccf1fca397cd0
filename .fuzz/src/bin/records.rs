#![no_main]

use warpwise_kernel::fuzz::RECORDS;

libfuzzer_sys::fuzz_target!(
    init: warpwise_fuzz::write_seeds("records", (RECORDS.seeds)()),
    |bytes: &[u8]| {
        RECORDS.check(bytes);
    }
);
