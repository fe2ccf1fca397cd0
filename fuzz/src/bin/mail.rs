#![no_main]

use warpwise_kernel::fuzz::MAIL;

libfuzzer_sys::fuzz_target!(
    init: warpwise_fuzz::sow("mail", (MAIL.seeds)()),
    |bytes: &[u8]| {
        MAIL.check(bytes);
    }
);
