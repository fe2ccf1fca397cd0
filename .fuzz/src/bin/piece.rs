#![no_main]

use warpwise_kernel::fuzz::PIECE;

libfuzzer_sys::fuzz_target!(
    init: warpwise_fuzz::write_seeds("piece", (PIECE.seeds)()),
    |bytes: &[u8]| {
        PIECE.check(bytes);
    }
);
