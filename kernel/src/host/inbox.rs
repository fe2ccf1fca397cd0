//! A node's incoming mail. Adding to it and collecting it each touch one shared cache line.

use std::{
    hint, mem,
    sync::{
        Condvar, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread,
    time::Instant,
};

use super::oversubscription::Oversubscription;
use crate::message::Message;

/// All that has come for a node since it last looked.
#[derive(Default)]
pub(crate) struct Mail {
    /// Batches from other workers, one after another. They are to be received first, since a GVT
    /// update must not overtake them.
    pub serialized: Vec<u8>,
    pub messages: Vec<Message>,
    /// Another node has failed, or the run is cancelled.
    pub is_aborted: bool,
}

/// How soon mail must be seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Urgency {
    /// Events, which can wait for the next round of GVT.
    Events,
    /// What other nodes wait for.
    Control,
}

#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Inbox {
    /// By [`Urgency`], whether there is mail that is at least so urgent. They change under the mutex.
    flags: [AtomicBool; 2],
    mailbox: Mutex<Mailbox>,
    wake: Condvar,
}

#[derive(Default)]
struct Mailbox {
    mail: Mail,
    /// While the node sleeps, the least urgent mail that wakes it.
    sleeps_until: Option<Urgency>,
}

/// Wakes a node when it is dropped, which should be after any lock that the node may need.
pub(crate) struct Wakeup<'a>(&'a Condvar);

impl Drop for Wakeup<'_> {
    fn drop(&mut self) {
        self.0.notify_one();
    }
}

impl Inbox {
    fn mailbox(&self) -> MutexGuard<'_, Mailbox> {
        self.mailbox.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn add(&self, urgency: Urgency, add: impl FnOnce(&mut Mail)) -> Option<Wakeup<'_>> {
        let mut mailbox = self.mailbox();
        add(&mut mailbox.mail);
        for flag in &self.flags[..=urgency as usize] {
            flag.store(true, Relaxed);
        }
        let wakes = mailbox.sleeps_until.take_if(|least| urgency >= *least);
        wakes.map(|_| Wakeup(&self.wake))
    }

    /// Set while there is mail that is at least so urgent.
    pub fn flag(&self, urgency: Urgency) -> &AtomicBool {
        &self.flags[urgency as usize]
    }

    /// Swaps any mail into the empty `mail`, and says whether there was some.
    pub fn collect(&self, mail: &mut Mail) -> bool {
        let has_mail = self.flag(Urgency::Events).load(Relaxed);
        if has_mail {
            let mut mailbox = self.mailbox();
            mem::swap(&mut mailbox.mail, mail);
            self.flags
                .iter()
                .for_each(|flag| flag.store(false, Relaxed));
        }
        has_mail
    }

    /// Returns once there is mail that is at least so urgent. An answer usually comes far sooner than a
    /// sleeping thread wakes, so the thread first spins, and then yields its core.
    pub(super) fn wait(&self, urgency: Urgency, cores: &Oversubscription) {
        let (flag, since) = (self.flag(urgency), Instant::now());
        while !flag.load(Relaxed) {
            match since.elapsed() {
                waited if waited < cores.spin => hint::spin_loop(),
                waited if waited < cores.stay_awake => thread::yield_now(),
                _ => {
                    let mut mailbox = self.mailbox();
                    mailbox.sleeps_until = (!flag.load(Relaxed)).then_some(urgency);
                    drop((self.wake).wait_while(mailbox, |mailbox| mailbox.sleeps_until.is_some()));
                }
            }
        }
    }
}
