//! The watchdog: runs a model's code on threads of its own, so that a hang or a crash is only an error.
//!
//! A thread cannot be killed, so one that hangs is abandoned. It keeps its memory, runs only when a
//! core is idle, and ends with the process.

use std::{
    io,
    sync::{Arc, Mutex, MutexGuard, PoisonError, atomic::Ordering, mpsc},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use super::crash;
use crate::{
    codec::STACK_BYTES,
    handler::Rules,
    heartbeat::{Heartbeat, Reading},
    key::ObjectId,
    panic::catch,
};

/// How often to look at a watched thread.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// For each abandoned thread, whether it has ended after all.
type Abandoned = Vec<Box<dyn Fn() -> bool + Send>>;

fn abandoned() -> MutexGuard<'static, Abandoned> {
    static ABANDONED: Mutex<Abandoned> = Mutex::new(Vec::new());
    ABANDONED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Whether this process has a thread on which a model hung or crashed. Such a process should be
/// replaced when it can be, and must end by `_exit`, since the model may be inside `exit`.
pub fn has_abandoned_threads() -> bool {
    let mut abandoned = abandoned();
    abandoned.retain(|has_ended| !has_ended());
    !abandoned.is_empty()
}

/// Why a thread gives no result.
pub(super) struct Fault {
    /// The object and the time in ticks, if it is in a handler.
    pub call: Option<(ObjectId, u64)>,
    /// What the model did, in words that follow "the model" or "its handler".
    pub what: String,
}

impl Fault {
    fn nowhere(what: String) -> Self {
        Self { call: None, what }
    }

    /// In the form of a [`Failure`](crate::Failure), if it is in a handler.
    pub fn explain(self, rules: &Rules, kind: impl Fn(ObjectId) -> &'static str) -> String {
        let Some((object, time)) = self.call else {
            return format!("outside its handlers, the model {}", self.what);
        };
        let (kind, time) = (kind(object), rules.clock.seconds(time));
        format!(
            "object {object} ({kind}) at {time} s: its handler {}",
            self.what
        )
    }
}

/// A thread that runs a model. Dropping it before its end abandons it.
pub(super) struct Watched<T: Send + 'static> {
    thread: Option<JoinHandle<Result<T, String>>>,
    heartbeat: Arc<Heartbeat>,
    seen: Option<Reading>,
    looked: Instant,
    still: Duration,
}

impl<T: Send + 'static> Watched<T> {
    pub fn spawn(name: String, body: impl FnOnce() -> T + Send + 'static) -> io::Result<Self> {
        let heartbeat = Arc::<Heartbeat>::default();
        let own = Arc::clone(&heartbeat);
        let thread = thread::Builder::new().name(name).stack_size(STACK_BYTES);
        let thread = thread.spawn(move || {
            own.make_current();
            crash::contained(&own, || catch(body))
        })?;
        Ok(Self {
            thread: Some(thread),
            heartbeat,
            seen: None,
            looked: Instant::now(),
            still: Duration::ZERO,
        })
    }

    /// Says whether the model has crashed, or has been in one call for `limit`.
    pub fn fault(&mut self, limit: Duration) -> Option<Fault> {
        let gap = self.looked.elapsed();
        if gap < POLL_INTERVAL || self.has_ended() {
            return None;
        }
        let crash = self.heartbeat.crash.load(Ordering::Acquire);
        let reading = self.heartbeat.read();
        self.still = match reading {
            // After a long gap the whole process may have been stopped, the model with it.
            Some(_) if reading == self.seen => self.still + gap.min(2 * POLL_INTERVAL),
            _ => Duration::ZERO,
        };
        (self.seen, self.looked) = (reading, Instant::now());
        let what = match crash {
            0 if self.still < limit => return None,
            0 => format!(
                "did not return within {} s; raise --handler-timeout if it needs longer",
                limit.as_secs_f64()
            ),
            crash => crash::describe(crash).to_owned(),
        };
        let call = reading.and_then(|reading| reading.call);
        Some(Fault { call, what })
    }

    pub fn has_ended(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// Waits for the thread. The error describes its panic.
    pub fn join(mut self) -> Result<T, String> {
        let thread = self.thread.take().expect("only `join` and `drop` take it");
        thread.join().expect("panics are caught")
    }
}

impl<T: Send + 'static> Drop for Watched<T> {
    fn drop(&mut self) {
        if let Some(thread) = self.thread.take().filter(|thread| !thread.is_finished()) {
            crash::demote(&thread);
            abandoned().push(Box::new(move || thread.is_finished()));
        }
    }
}

/// Runs `body`, unless a call of the model in it panics, crashes or takes longer than `limit`.
pub(super) fn guarded<T: Send + 'static>(
    limit: Duration,
    body: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Fault> {
    let (running, ended) = mpsc::channel::<()>();
    let body = move || {
        let _running = running;
        body()
    };
    let mut thread = Watched::spawn("model".to_owned(), body)
        .map_err(|error| Fault::nowhere(format!("got no thread: {error}")))?;
    while ended.recv_timeout(POLL_INTERVAL) == Err(mpsc::RecvTimeoutError::Timeout) {
        if let Some(fault) = thread.fault(limit) {
            return Err(fault);
        }
    }
    thread.join().map_err(Fault::nowhere)
}
