//! How long work waits for what it has lost.

use std::time::{Duration, Instant};

/// A limit on all the waits between one sign of progress and the next. A peer that keeps returning
/// only to fail again thus uses it up, as one that stays away does.
#[derive(Clone, Copy, Debug)]
pub struct Patience {
    limit: Duration,
    /// By the waits that have ended since the last progress.
    spent: Duration,
    waiting_since: Option<Instant>,
}

impl Patience {
    /// For waits of `limit` in all.
    pub fn new(limit: Duration) -> Self {
        Self {
            limit,
            spent: Duration::ZERO,
            waiting_since: None,
        }
    }

    /// Begins a wait or goes on with one. Returns how much longer it may last, or `None` to give up.
    pub fn wait(&mut self, now: Instant) -> Option<Duration> {
        let waited = self.spent + (now - *self.waiting_since.get_or_insert(now));
        Some(self.limit.saturating_sub(waited)).filter(|left| !left.is_zero())
    }

    /// Whether a wait has begun and not ended.
    pub fn is_waiting(&self) -> bool {
        self.waiting_since.is_some()
    }

    /// Ends the wait, and says whether there was one.
    pub fn end_wait(&mut self, now: Instant) -> bool {
        let since = self.waiting_since.take();
        since.inspect(|&since| self.spent += now - since).is_some()
    }

    /// The work has come farther than ever before.
    pub fn renew(&mut self) {
        self.spent = Duration::ZERO;
    }
}
