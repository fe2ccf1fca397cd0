//! Gives each target valid inputs to start from, so that no corpus needs to be kept, and holds the
//! checks that the targets for users' files share.

use std::{fs, path::Path};

use warpwise_input::InputError;

/// Writes `seeds` into the folder that `cargo fuzz run` reads for the target `name`.
pub fn write_seeds(name: &str, seeds: Vec<Vec<u8>>) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("corpus")
        .join(name);
    fs::create_dir_all(&folder).expect("the corpus is writable");
    for (index, seed) in seeds.iter().enumerate() {
        fs::write(folder.join(format!("seed-{index}")), seed).expect("the corpus is writable");
    }
}

/// `text` in UTF-16 with a byte-order mark, where `order` lays out each unit.
pub fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    let units = "\u{feff}".encode_utf16().chain(text.encode_utf16());
    units.flat_map(order).collect()
}

/// Panics unless the message is one short line that is safe to print.
pub fn check_message(error: &InputError) {
    let message = error.to_string();
    assert!(
        message.chars().count() <= 4096 && !message.contains(char::is_control),
        "{message:?}"
    );
}
