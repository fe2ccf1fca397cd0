//! Generates the gRPC code and the descriptors for reflection, with no system `protoc`.

use std::{env, error::Error, fs, path::PathBuf};

const FILES: [&str; 8] = [
    "advisor",
    "cluster",
    "link",
    "registry",
    "runs",
    "simulation",
    "sweeps",
    "worker",
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=warpwise");
    let mut compiler = protox::Compiler::new(["."])?;
    compiler
        .include_source_info(true)
        .open_files(FILES.map(|name| format!("warpwise/v1/{name}.proto")))?;

    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(
        out.join("descriptors.bin"),
        compiler.encode_file_descriptor_set(),
    )?;
    tonic_prost_build::configure()
        .btree_map(".")
        .compile_fds(compiler.file_descriptor_set())?;
    Ok(())
}
