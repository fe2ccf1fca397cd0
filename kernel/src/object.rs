//! An object as a node stores it: the model's state, and the kernel's own that rolls back with it.

use serde::{Deserialize, Serialize};

use crate::{key::ObjectId, model::Class, random::Rng};

/// The kernel's part of an object's state. It takes half a cache line, and is copied at every
/// speculative event.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct KernelState {
    pub rng: Rng,
    /// The rolling hash of the keys handled.
    pub hash: u64,
    pub sends: u64,
    /// Where in the node's history this object's latest event is, which may be stale, or
    /// [`Self::UNLOGGED`].
    #[serde(skip, default = "KernelState::unlogged")]
    pub latest: u32,
    class: Class,
    publishing: bool,
    /// Whether an event was dropped for lying past the end, so that the run has not drained.
    pub sent_past_end: bool,
}

impl KernelState {
    /// The object's latest event ran without a log, so no earlier snapshot leads to its state.
    pub const UNLOGGED: u32 = u32::MAX;

    fn unlogged() -> u32 {
        Self::UNLOGGED
    }

    #[inline]
    pub fn is_logged(&self) -> bool {
        self.latest != Self::UNLOGGED
    }

    pub fn new(seed: u64, id: ObjectId) -> Self {
        Self {
            rng: Rng::new(seed, id.0.into()),
            hash: 0,
            sends: 0,
            latest: Self::UNLOGGED,
            class: Class(0),
            publishing: false,
            sent_past_end: false,
        }
    }

    /// The class that the object publishes under.
    pub fn class(&self) -> Option<Class> {
        self.publishing.then_some(self.class)
    }

    pub fn set_class(&mut self, class: Option<Class>) {
        self.publishing = class.is_some();
        self.class = class.unwrap_or(Class(0));
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Object<S> {
    pub kernel: KernelState,
    pub state: S,
}
