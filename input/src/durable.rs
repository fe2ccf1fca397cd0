//! The one way to replace a file. Whatever fails, and whenever the power does, its name leads to
//! the whole old content or to the whole new one.
//!
//! The new content grows in a *partial* file beside the old, which is synced, closed, renamed, and
//! followed by a sync of its folder. A full disk or a lost NFS server may show only at the sync or the
//! close, so every step is checked. See close(2) and fsync(2).

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, IntoRawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::lock::{Access, is_at, try_lock};

/// Ends the name of a partial file that is of use only to its writer, who holds a lock on it.
const NEW: &str = ".new.partial";
/// Ends the name of one that a later command may go on with.
const KEPT: &str = ".partial";
const RANDOM_LETTERS: usize = 6;
/// Leaves room for the above in a name of 255 bytes.
const LONGEST_STEM: usize = 230;

/// The new content of a file. Dropping it leaves the old content as it was.
#[derive(Debug)]
pub struct Replacement {
    file: File,
    target: PathBuf,
    partial: PathBuf,
    /// Whether dropping this leaves the partial file.
    is_kept: bool,
}

impl Replacement {
    /// Begins an empty partial file, and removes those of `target` whose writers were killed.
    pub fn create(target: &Path) -> io::Result<Self> {
        let name = (target.file_name()).filter(|_| !target.as_os_str().as_bytes().ends_with(b"/"));
        let name = name.ok_or(ErrorKind::IsADirectory)?.to_string_lossy();
        let stem = format!("{}.", &name[..name.floor_char_boundary(LONGEST_STEM)]);
        remove_abandoned(folder_of(target), &stem);
        let create = |path: &Path| {
            let file = options().create_new(true).open(path)?;
            match try_lock(&file, Access::Exclusive) {
                // Another command has taken it for abandoned, so the next name is tried.
                Ok(locked) if !locked || !is_at(&file, path) => {
                    Err(ErrorKind::AlreadyExists.into())
                }
                _ => Ok(file),
            }
        };
        let created = (tempfile::Builder::new().prefix(&stem).suffix(NEW))
            .rand_bytes(RANDOM_LETTERS)
            .make_in(folder_of(target), create)?;
        let (file, partial) = created.keep()?;
        Ok(Self {
            file,
            target: target.to_owned(),
            partial,
            is_kept: false,
        })
    }

    /// Goes on with the first `length` bytes of a `partial` file that was [kept](Self::keep).
    pub fn reopen(target: &Path, partial: &Path, length: u64) -> io::Result<Self> {
        let file = options().open(partial)?;
        if let Ok(false) = try_lock(&file, Access::Exclusive) {
            return Err(io::Error::other("another command is writing the file"));
        }
        file.set_len(length)?;
        Ok(Self {
            file,
            target: target.to_owned(),
            partial: partial.to_owned(),
            is_kept: true,
        })
    }

    /// The partial file, which can be read and appended to.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// The file that is to be replaced.
    pub fn target(&self) -> &Path {
        &self.target
    }

    /// Where the partial file is once it is [kept](Self::keep).
    pub fn kept_path(&self) -> PathBuf {
        let path = self.partial.as_os_str().as_bytes();
        match path.strip_suffix(NEW.as_bytes()) {
            Some(stem) => OsStr::from_bytes(&[stem, KEPT.as_bytes()].concat()).into(),
            None => self.partial.clone(),
        }
    }

    /// Makes the partial file outlive this, and this process, unless it is committed.
    pub fn keep(&mut self) -> io::Result<()> {
        if !self.is_kept {
            self.rename(self.kept_path())?;
            sync_folder_of(&self.partial)?;
            self.is_kept = true;
        }
        Ok(())
    }

    /// Has the partial file removed when this is dropped, even if it was kept.
    pub fn discard(&mut self) {
        self.is_kept = false;
    }

    /// Puts the new content in the old file's place. Only the last step can fail once it is there.
    pub fn commit(mut self) -> io::Result<()> {
        settle(&self.file)?;
        self.rename(self.target.clone())?;
        self.is_kept = true;
        sync_folder_of(&self.target)
    }

    fn rename(&mut self, to: PathBuf) -> io::Result<()> {
        // NFS may report the failure of a rename that its server has carried out. See rename(2).
        fs::rename(&self.partial, &to)
            .or_else(|e| is_at(&self.file, &to).then_some(()).ok_or(e))?;
        self.partial = to;
        Ok(())
    }
}

impl Drop for Replacement {
    fn drop(&mut self) {
        if !self.is_kept {
            let _ = fs::remove_file(&self.partial);
        }
    }
}

fn options() -> fs::OpenOptions {
    let mut options = File::options();
    options.read(true).append(true);
    options
}

fn folder_of(path: &Path) -> &Path {
    let named = path.parent().filter(|folder| *folder != Path::new(""));
    named.unwrap_or(Path::new("."))
}

fn remove_abandoned(folder: &Path, stem: &str) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let random = (name.to_str()).and_then(|name| name.strip_prefix(stem)?.strip_suffix(NEW));
        if random.is_some_and(|random| random.len() == RANDOM_LETTERS)
            && entry.file_type().is_ok_and(|kind| kind.is_file())
            && let Ok(file) = options().open(entry.path())
            && let Ok(true) = try_lock(&file, Access::Exclusive)
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// Puts all that was written to `output` on disk, and reports any write that has failed meanwhile.
/// `output` stays open and keeps its lock. It may be a pipe or a device.
#[allow(
    unsafe_code,
    reason = "the standard library drops the error of `close`"
)]
pub fn settle(output: impl AsFd) -> io::Result<()> {
    let duplicate = File::from(output.as_fd().try_clone_to_owned()?);
    if duplicate.metadata()?.is_file() {
        sync(&duplicate)?;
    }
    // SAFETY: the descriptor is open, and nothing else owns it.
    match unsafe { libc::close(duplicate.into_raw_fd()) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Puts on disk the name that a file or a folder has been given.
pub fn sync_folder_of(path: &Path) -> io::Result<()> {
    match File::open(folder_of(path)) {
        // A folder may take files and yet not be readable.
        Err(error) if error.kind() == ErrorKind::PermissionDenied => Ok(()),
        folder => sync(&folder?),
    }
}

/// Makes a folder and any that it lies in, so that they outlast a loss of power.
pub fn create_folder(path: &Path) -> io::Result<()> {
    let is_missing = |folder: &&Path| *folder != Path::new("") && !folder.exists();
    let missing: Vec<_> = path.ancestors().take_while(is_missing).collect();
    fs::create_dir_all(path)?;
    missing.into_iter().try_for_each(sync_folder_of)
}

fn sync(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| match error.kind() {
        // Not every file system can sync.
        ErrorKind::InvalidInput | ErrorKind::Unsupported => Ok(()),
        _ => Err(error),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_partial_file_that_nobody_holds_or_keeps_is_removed() {
        let folder = tempfile::tempdir().unwrap();
        let target = folder.path().join("out.csv");
        let live = Replacement::create(&target).unwrap();
        let mut kept = Replacement::create(&target).unwrap();
        kept.keep().unwrap();
        let kept_path = kept.kept_path();
        drop(kept);
        let [abandoned, foreign] = ["out.csv.abcdef", "out.csv.2.abcdef"].map(|name| {
            let path = folder.path().join(format!("{name}{NEW}"));
            fs::write(&path, "").map(|()| path).unwrap()
        });

        drop(Replacement::create(&target).unwrap());
        let exist = [&live.partial, &kept_path, &abandoned, &foreign].map(|path| path.exists());
        assert_eq!(exist, [true, true, false, true]);
    }

    #[test]
    fn a_name_of_the_greatest_length_can_be_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let target = folder.path().join("é".repeat(127));
        Replacement::create(&target).unwrap().commit().unwrap();
        assert!(target.exists());
    }
}
