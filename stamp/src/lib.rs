//! The build script of each crate whose code decides a model's answer.
//!
//! Workers that run one model together must have the same source of those crates. Their version
//! does not show that, since it stays the same from one commit to the next.

use std::path::{Path, PathBuf};
use std::{fs, io};

/// Sets the variable `WARPWISE_STAMP` of the crate that is being built to a hash of its `src`.
pub fn emit() -> io::Result<()> {
    println!("cargo::rerun-if-changed=src");
    println!(
        "cargo::rustc-env=WARPWISE_STAMP={:016x}",
        hash(Path::new("src"))?
    );
    Ok(())
}

/// The 64-bit FNV-1a hash of the Rust files in `folder`, with either kind of line end.
fn hash(folder: &Path) -> io::Result<u64> {
    let mut hash = 0xcbf2_9ce4_8422_2325_u64;
    for file in rust_files(folder)? {
        for byte in fs::read(file)?.into_iter().filter(|&byte| byte != b'\r') {
            hash = (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        }
    }
    Ok(hash)
}

fn rust_files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let is_hidden =
            (path.file_name()).is_some_and(|name| name.to_string_lossy().starts_with('.'));
        if path.is_dir() {
            files.extend(rust_files(&path)?);
        } else if !is_hidden && path.extension().is_some_and(|ending| ending == "rs") {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_change_to_the_code_changes_the_hash_and_a_line_end_does_not() {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("inner")).unwrap();
        let with = |name: &str, code: &str| {
            fs::write(folder.path().join(name), code).unwrap();
            hash(folder.path()).unwrap()
        };
        let first = with("inner/a.rs", "1\n");
        assert_eq!(
            [with("inner/a.rs", "1\r\n"), with("a.rs~", "2")],
            [first; 2]
        );
        assert_ne!(with("inner/a.rs", "2\n"), first);
    }
}
