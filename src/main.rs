//! The `warpwise` binary, with the bundled models.

fn main() -> std::process::ExitCode {
    warpwise::main(warpwise::bundled())
}
