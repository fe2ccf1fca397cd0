//! Stamps the crate with a hash of its source.

fn main() -> std::io::Result<()> {
    warpwise_stamp::emit()
}
