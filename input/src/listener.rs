//! Warnings and progress, on their way from the code that reads input to the user.
//!
//! A model calls the readers with nothing but a file, and what they pass over must not depend on the
//! model's care to be heard. So they tell the listener of their thread, if it has one.

use std::cell::RefCell;
use std::fmt::Display;
use std::sync::{Arc, Mutex, PoisonError};

use crate::print::{abridged, printable};

/// [`collect`] keeps this many warnings, and counts the rest.
const MOST_WARNINGS: usize = 20;
const LONGEST_WARNING: usize = 1000;

/// What a reader has to say.
#[derive(Clone, Copy, Debug)]
pub enum Remark<'a> {
    /// The input is taken, but perhaps not as its author meant it.
    Warning(&'a str),
    /// A large file is being read.
    Progress {
        /// The file's name.
        file: &'a str,
        /// The share that has been read. The last remark on a file has 1.
        done: f64,
    },
}

/// Takes remarks.
pub type Listener = Arc<dyn Fn(Remark<'_>) + Send + Sync>;

thread_local! {
    static CURRENT: RefCell<Option<Listener>> = const { RefCell::new(None) };
}

/// This thread's listener, or one that does nothing.
pub fn current() -> Listener {
    CURRENT
        .with_borrow(Clone::clone)
        .unwrap_or_else(|| Arc::new(|_| {}))
}

/// Runs `work` with `listener` in place of this thread's own.
pub fn with<T>(listener: Listener, work: impl FnOnce() -> T) -> T {
    struct Restore(Option<Listener>);
    impl Drop for Restore {
        fn drop(&mut self) {
            CURRENT.set(self.0.take());
        }
    }
    let _restore = Restore(CURRENT.replace(Some(listener)));
    work()
}

/// Runs `work`, and returns the different warnings that it gave. This thread's listener hears only
/// its progress.
pub fn collect<T>(work: impl FnOnce() -> T) -> (T, Vec<String>) {
    let (outer, heard) = (current(), Arc::new(Mutex::new((Vec::new(), 0_u64))));
    let shared = Arc::clone(&heard);
    let listener = move |remark: Remark<'_>| {
        let Remark::Warning(warning) = remark else {
            return outer(remark);
        };
        let (kept, more) = &mut *shared.lock().unwrap_or_else(PoisonError::into_inner);
        match kept.iter().any(|other| other == warning) {
            true => {}
            false if kept.len() < MOST_WARNINGS => kept.push(warning.to_owned()),
            false => *more += 1,
        }
    };
    let result = with(Arc::new(listener), work);
    let (mut kept, more) =
        std::mem::take(&mut *heard.lock().unwrap_or_else(PoisonError::into_inner));
    kept.extend((more > 0).then(|| format!("there are {more} more warnings")));
    (result, kept)
}

/// Gives this thread's listener a warning, which may quote a user's text.
pub fn warn(message: impl Display) {
    let message = printable(&abridged(&message.to_string(), LONGEST_WARNING));
    current()(Remark::Warning(&message));
}

/// Tells the listener how much of a large file has been read, and when that ends.
#[derive(Debug)]
pub(crate) struct Progress<'a> {
    file: &'a str,
    length: usize,
    told: usize,
}

impl<'a> Progress<'a> {
    const STEP: usize = 4 << 20;

    pub fn new(file: &'a str, length: usize) -> Self {
        Self {
            file,
            length,
            told: 0,
        }
    }

    /// Notes that all before `offset` has been read.
    pub fn reach(&mut self, offset: usize) {
        if offset >= self.told + Self::STEP {
            self.told = offset;
            self.tell(offset as f64 / self.length as f64);
        }
    }

    fn tell(&self, done: f64) {
        current()(Remark::Progress {
            file: self.file,
            done,
        });
    }
}

impl Drop for Progress<'_> {
    fn drop(&mut self) {
        if self.told > 0 {
            self.tell(1.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_innermost_listener_gets_each_warning_once() {
        let (inner, outer) = collect(|| {
            warn("before");
            let ((), inner) = collect(|| ["a", "b\x1b", "a"].into_iter().for_each(warn));
            warn("after");
            inner
        });
        assert_eq!(inner, ["a", "b "]);
        assert_eq!(outer, ["before", "after"]);
    }

    #[test]
    fn a_flood_of_warnings_is_counted() {
        let ((), warnings) = collect(|| (0..1000).for_each(warn));
        assert_eq!(warnings.len(), 21);
        assert_eq!(warnings[20], "there are 980 more warnings");
    }
}
