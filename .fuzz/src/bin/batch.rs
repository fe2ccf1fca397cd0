#![no_main]

use warpwise_worker::fuzz::{check, seeds};

libfuzzer_sys::fuzz_target!(
    init: warpwise_fuzz::write_seeds("batch", seeds()),
    |bytes: &[u8]| {
        check(bytes);
    }
);
