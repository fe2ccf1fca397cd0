//! The folder of one run's checkpoints: numbered files, of which the last two good ones stay.
//!
//! A file gets its name only once it is whole and on disk. One command at a time holds the folder.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use warpwise_input::durable::{self, Replacement};
use warpwise_input::lock::{Access, LockFile};

use super::inputs::is_stored_input;

const EXTENSION: &str = "checkpoint";
/// It exists only while a command uses the folder, or after one was killed.
const LOCK: &str = "checkpoints.lock";
/// A command that lists the runs holds each lock for a moment.
const LOCK_WAIT: Duration = Duration::from_millis(200);

pub struct Folder {
    path: PathBuf,
    /// `None` if the folder cannot be written.
    lock: Option<LockFile>,
    /// The file that the run would go on from.
    latest: Option<PathBuf>,
    /// Whether the folder was made for the run, and so goes with it.
    pub disposable: bool,
    /// Whether the run has ended well, and needs its checkpoints no more.
    pub is_obsolete: bool,
}

impl Folder {
    /// Takes a folder for a new run.
    pub fn create(path: &Path) -> io::Result<Self> {
        let is_new = !path.exists();
        durable::create_folder(path)?;
        let mut folder = Self::open(path)?;
        if !files_in(path)?.is_empty() {
            return Err(io::Error::other("it holds the checkpoints of another run"));
        }
        folder.disposable = is_new;
        // A folder that cannot be written shows up now, not at the first checkpoint.
        folder.begin()?;
        Ok(folder)
    }

    pub fn open(path: &Path) -> io::Result<Self> {
        let (name, in_use) = (path.join(LOCK), "a run that is still going uses it");
        let mut lock = LockFile::open(&name).ok();
        let is_free = match &mut lock {
            Some(lock) => match lock.acquire(Access::Exclusive, LOCK_WAIT) {
                Err(error) if !lock.is_new() => {
                    return Err(io::Error::other(format!(
                        "{in_use} or was killed, and this file system gives no lock to tell by \
                         ({error}); if that run has ended, remove {}",
                        name.display()
                    )));
                }
                acquired => acquired.unwrap_or(true),
            },
            None => !LockFile::is_held(&name),
        };
        if !is_free || is_held_by_first_release(path) {
            return Err(io::Error::other(in_use));
        }
        Ok(Self {
            path: path.to_owned(),
            lock,
            latest: None,
            disposable: false,
            is_obsolete: false,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Notes the file that the run goes on from, which stays when the next is added.
    pub fn resumed_from(&mut self, file: PathBuf) {
        self.latest = Some(file);
    }

    /// If it has, the folder may belong to a run on another host.
    fn has_lost_lock(&self) -> bool {
        self.lock.as_ref().is_some_and(LockFile::is_lost)
    }

    fn check_lock(&self) -> io::Result<()> {
        match self.has_lost_lock() {
            true => Err(io::Error::other(
                "this run no longer holds its folder's lock",
            )),
            false => Ok(()),
        }
    }

    /// Begins the next file.
    pub fn begin(&self) -> io::Result<Replacement> {
        self.check_lock()?;
        let last = files_in(&self.path)?.first().and_then(|file| number(file));
        let next = last.map_or(1, |last| u64::from(last) + 1);
        Replacement::create(&self.path.join(format!("{next:06}.{EXTENSION}")))
    }

    /// Adds the file that was begun last, once `finish` has made it whole. After an error the earlier
    /// ones are all still there.
    pub fn add(
        &mut self,
        next: Replacement,
        finish: impl FnOnce(&File) -> io::Result<()>,
    ) -> io::Result<()> {
        self.check_lock()?;
        let (earlier, file) = (files_in(&self.path)?, next.target().to_owned());
        finish(next.file())?;
        next.commit()?;
        let previous = self.latest.replace(file);
        for old in earlier.iter().filter(|&old| Some(old) != previous.as_ref()) {
            let _ = fs::remove_file(old);
        }
        Ok(())
    }
}

impl Drop for Folder {
    /// Removes what is of no more use, and a disposable folder too if nothing else is in it.
    fn drop(&mut self) {
        if self.has_lost_lock() {
            return;
        }
        let is_empty = files_in(&self.path).is_ok_and(|files| files.is_empty());
        let is_useless = |file: &PathBuf| {
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            let numbered = name.split_once(".checkpoint.");
            let is_partial = name == "checkpoint.partial"
                || numbered.is_some_and(|(number, rest)| {
                    number.parse::<u32>().is_ok() && rest.ends_with(".new.partial")
                });
            is_partial
                || self.is_obsolete && number(file).is_some()
                || (self.is_obsolete || is_empty) && is_stored_input(&name)
        };
        let entries = fs::read_dir(&self.path).into_iter().flatten().flatten();
        for file in entries.map(|entry| entry.path()).filter(is_useless) {
            let _ = fs::remove_file(file);
        }
        self.lock.take().into_iter().for_each(LockFile::remove);
        if self.disposable {
            let _ = fs::remove_dir(&self.path);
        }
    }
}

/// The first release locked the folder itself, and one of its runs may outlast an upgrade.
fn is_held_by_first_release(path: &Path) -> bool {
    let attempt = File::open(path).map(|folder| folder.try_lock_shared());
    matches!(attempt, Ok(Err(TryLockError::WouldBlock)))
}

/// Removes the folders in `home` of runs that were killed while they stored their first checkpoint.
pub fn remove_empty(home: &Path) {
    for entry in fs::read_dir(home).into_iter().flatten().flatten() {
        let (path, lock) = (entry.path(), entry.path().join(LOCK));
        if files_in(&path).is_ok_and(|files| files.is_empty())
            && lock.exists()
            && !LockFile::is_held(&lock)
            && let Ok(mut folder) = Folder::open(&path)
        {
            folder.disposable = true;
        }
    }
}

/// The checkpoint files in `folder`, newest first.
pub fn files_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let entries = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut files = entries.collect::<io::Result<Vec<_>>>()?;
    files.retain(|file| number(file).is_some());
    files.sort_by_key(|file| std::cmp::Reverse(number(file)));
    Ok(files)
}

/// The folder that the user means by `given`: that of a checkpoint file, one in `home`, or itself.
pub fn locate(home: Option<&Path>, given: &Path) -> PathBuf {
    if given.is_file() && given.extension().is_some_and(|ending| ending == EXTENSION) {
        return Path::new(".").join(given).with_file_name("");
    }
    let listed = home.map(|home| home.join(given));
    let listed = listed.filter(|listed| !given.exists() && listed.is_dir());
    listed.unwrap_or_else(|| given.into())
}

/// The folders in `home` of runs that nothing is running, by the time of their last checkpoint.
pub fn unfinished(home: &Path) -> Vec<(SystemTime, PathBuf)> {
    let resumable = |entry: io::Result<fs::DirEntry>| {
        let path = entry.ok()?.path();
        let newest = files_in(&path).ok()?.into_iter().next()?;
        if LockFile::is_held(&path.join(LOCK)) || is_held_by_first_release(&path) {
            return None;
        }
        Some((newest.metadata().ok()?.modified().ok()?, path))
    };
    let entries = fs::read_dir(home).into_iter().flatten();
    let mut runs: Vec<_> = entries.filter_map(resumable).collect();
    runs.sort();
    runs
}

fn number(file: &Path) -> Option<u32> {
    let name = file.file_name()?.to_str()?.strip_suffix(EXTENSION)?;
    name.strip_suffix('.')?.parse().ok()
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn the_last_two_files_stay_and_a_failed_write_changes_nothing() {
        let scratch = tempfile::tempdir().unwrap();
        let mut folder = Folder::create(scratch.path()).unwrap();
        for content in ["one", "two", "three"] {
            folder
                .add(folder.begin().unwrap(), |mut file| {
                    write!(file, "{content}")
                })
                .unwrap();
        }
        let full = |mut file: &File| write!(file, "fo").and(Err(io::ErrorKind::StorageFull.into()));
        folder.add(folder.begin().unwrap(), full).unwrap_err();
        drop(folder);

        let files = files_in(scratch.path()).unwrap();
        let contents = files.iter().map(|file| fs::read_to_string(file).unwrap());
        assert_eq!(contents.collect::<Vec<_>>(), ["three", "two"]);
        assert_eq!(fs::read_dir(scratch.path()).unwrap().count(), 2);
    }
}
