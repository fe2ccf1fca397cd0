//! The one way to lock: a byte-range lock on an open file description.
//!
//! It ends with its holder, however that ends. NFS passes it to the server, where it also excludes the
//! server's own processes, which `flock` does not. NFS takes it only on a regular file, and only on
//! one that is open for reading if it is shared and for writing if it is exclusive. See fcntl(2),
//! flock(2) and nfs(5).

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

const PAUSE: Duration = Duration::from_millis(20);

/// Whom a lock excludes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Whoever wants it exclusively.
    Shared,
    /// Everybody else, in this process too.
    Exclusive,
}

/// A file that exists to be locked. Dropping it releases the lock.
#[derive(Debug)]
pub struct LockFile {
    file: File,
    path: PathBuf,
    is_new: bool,
}

impl LockFile {
    /// Opens or creates the file, and takes no lock yet.
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut options = File::options();
        options.read(true).write(true);
        let (file, is_new) = match options.clone().create_new(true).open(path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                (options.create(true).open(path)?, false)
            }
            created => (created?, true),
        };
        let path = path.to_owned();
        Ok(Self { file, path, is_new })
    }

    /// Whether this call created the file, which is all that a file system without locks can tell.
    pub fn is_new(&self) -> bool {
        self.is_new
    }

    /// Takes the lock or changes its access, unless others hold it for longer than about `wait`.
    pub fn acquire(&mut self, access: Access, wait: Duration) -> io::Result<bool> {
        for pauses_left in (0..=wait.div_duration_f64(PAUSE) as u32).rev() {
            if try_lock(&self.file, access)? {
                if is_at(&self.file, &self.path) {
                    return Ok(true);
                }
                // The last holder has removed the file, so this lock would exclude nobody.
                *self = Self::open(&self.path)?;
            } else if pauses_left > 0 {
                thread::sleep(PAUSE);
            }
        }
        Ok(false)
    }

    /// Whether the lock has been taken away, as NFS does from a host that is cut off for longer than
    /// its lease. Only a write shows that, by failing with `EIO`. See "Lost locks" in fcntl(2).
    pub fn is_lost(&self) -> bool {
        let written = (self.file.write_all_at(b"\n", 0)).and_then(|()| self.file.sync_data());
        written.is_err_and(|error| error.raw_os_error() == Some(libc::EIO))
    }

    /// Removes the file, which must be held exclusively, and then releases it.
    pub fn remove(self) {
        // A file that stays does no harm.
        let _ = fs::remove_file(&self.path);
    }

    /// Whether somebody holds the file at `path` exclusively. It needs no permission to write.
    pub fn is_held(path: &Path) -> bool {
        File::open(path).is_ok_and(|file| matches!(try_lock(&file, Access::Shared), Ok(false)))
    }
}

/// Whether `path` still names `file`.
pub(crate) fn is_at(file: &File, path: &Path) -> bool {
    let identity = |file: io::Result<fs::Metadata>| file.map(|file| (file.dev(), file.ino())).ok();
    identity(file.metadata()).is_some_and(|open| Some(open) == identity(fs::metadata(path)))
}

/// `Ok(false)` if another holds the lock. An error means that the file system gives no locks.
#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "the standard library has only `flock`")]
pub(crate) fn try_lock(file: &File, access: Access) -> io::Result<bool> {
    use std::os::fd::AsRawFd;

    // SAFETY: `flock` is plain numbers, and zeros stand for the whole file.
    let mut range: libc::flock = unsafe { std::mem::zeroed() };
    range.l_type = match access {
        Access::Shared => libc::F_RDLCK,
        Access::Exclusive => libc::F_WRLCK,
    } as libc::c_short;
    // SAFETY: the descriptor is open, and the call only reads `range`.
    if unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_SETLK, &raw const range) } == 0 {
        return Ok(true);
    }
    let error = io::Error::last_os_error();
    match error.raw_os_error() {
        Some(libc::EAGAIN | libc::EACCES) => Ok(false),
        _ => Err(error),
    }
}

/// Elsewhere, `flock` and byte-range locks exclude each other.
#[cfg(not(target_os = "linux"))]
pub(crate) fn try_lock(file: &File, access: Access) -> io::Result<bool> {
    let attempt = match access {
        Access::Shared => file.try_lock_shared(),
        Access::Exclusive => file.try_lock(),
    };
    match attempt {
        Ok(()) => Ok(true),
        Err(fs::TryLockError::WouldBlock) => Ok(false),
        Err(fs::TryLockError::Error(error)) => Err(error),
    }
}

#[cfg(test)]
mod tests {
    use super::Access::{Exclusive, Shared};
    use super::*;

    const NOW: Duration = Duration::ZERO;

    #[test]
    fn shared_holders_exclude_only_an_exclusive_one() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("lock");
        let [mut first, mut second] = [(); 2].map(|()| LockFile::open(&path).unwrap());
        assert!(first.acquire(Exclusive, NOW).unwrap() && LockFile::is_held(&path));
        assert!(!second.acquire(Shared, NOW).unwrap());
        assert!(first.acquire(Shared, NOW).unwrap() && second.acquire(Shared, NOW).unwrap());
        assert!(
            !LockFile::open(&path)
                .unwrap()
                .acquire(Exclusive, NOW)
                .unwrap()
        );
    }

    #[test]
    fn a_lock_on_a_removed_file_does_not_count() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("lock");
        let [mut first, mut late] = [(); 2].map(|()| LockFile::open(&path).unwrap());
        assert!(first.acquire(Exclusive, NOW).unwrap());
        first.remove();
        let mut next = LockFile::open(&path).unwrap();
        assert!(next.acquire(Exclusive, NOW).unwrap());
        assert!(!late.acquire(Exclusive, 2 * PAUSE).unwrap());
    }
}
