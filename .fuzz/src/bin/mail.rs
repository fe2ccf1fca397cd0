#![no_main]

use warpwise_kernel::fuzz::MAIL;

libfuzzer_sys::fuzz_target!(
    init: warpwise_fuzz::write_seeds("mail", (MAIL.seeds)()),
    |bytes: &[u8]| {
        MAIL.check(bytes);
    }
);
