//! Where a thread that runs a model leaves word of what it is doing, for another thread to watch.
//!
//! Only the thread itself writes, so an event costs two plain stores. A reading may mix two
//! events, but not once the thread is stuck, which is the only time that one is believed.

use std::{
    cell::RefCell,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicI32, AtomicU32, AtomicU64, Ordering::Relaxed},
    },
};

use crate::key::ObjectId;

/// No object has this id, since their count is a `u32`.
const NOBODY: u32 = u32::MAX;

thread_local! {
    static CURRENT: RefCell<Arc<Pulse>> = RefCell::default();
}

#[repr(align(128))]
pub(crate) struct Pulse {
    time: AtomicU64,
    object: AtomicU32,
    /// Tells apart stretches of work that end on the same object and time.
    beats: AtomicU32,
    resting: AtomicBool,
    /// 0, or how the model tried to end the process.
    pub crash: AtomicI32,
}

/// A thread whose reading stays the same has not returned from one call.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Reading {
    /// The object and the time in ticks, if the call is to a handler.
    pub call: Option<(ObjectId, u64)>,
    beats: u32,
}

impl Default for Pulse {
    fn default() -> Self {
        Self {
            time: 0.into(),
            object: NOBODY.into(),
            beats: 0.into(),
            resting: false.into(),
            crash: 0.into(),
        }
    }
}

impl Pulse {
    /// This thread's.
    pub fn current() -> Arc<Self> {
        CURRENT.with_borrow(Arc::clone)
    }

    pub fn make_current(self: &Arc<Self>) {
        CURRENT.set(Arc::clone(self));
    }

    /// A handler is about to be called.
    #[inline(always)]
    pub fn enter(&self, object: ObjectId, time: u64) {
        self.time.store(time, Relaxed);
        self.object.store(object.0, Relaxed);
    }

    /// Every call so far has returned.
    #[inline]
    pub fn beat(&self) {
        self.object.store(NOBODY, Relaxed);
        let beats = self.beats.load(Relaxed).wrapping_add(1);
        self.beats.store(beats, Relaxed);
    }

    /// Waits for others, which may take any time.
    pub fn rest<T>(&self, wait: impl FnOnce() -> T) -> T {
        self.resting.store(true, Relaxed);
        let result = wait();
        self.beat();
        self.resting.store(false, Relaxed);
        result
    }

    /// `None` while the thread rests.
    pub fn read(&self) -> Option<Reading> {
        let object = self.object.load(Relaxed);
        (!self.resting.load(Relaxed)).then(|| Reading {
            call: (object != NOBODY).then(|| (ObjectId(object), self.time.load(Relaxed))),
            beats: self.beats.load(Relaxed),
        })
    }
}
