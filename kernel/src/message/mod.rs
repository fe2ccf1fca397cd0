//! What nodes say to each other. Every link between two nodes must be first in, first out.

pub(crate) mod frame;
pub(crate) mod wire;

use std::any::Any;

use crate::{
    codec,
    event::{Antimessage, Envelope},
    gvt::GvtUpdate,
    handler::Rules,
    key::Key,
    model::Data,
};

/// What a node receives. Only a batch ever comes from another worker.
pub(crate) enum Message {
    Batch(Batch),
    /// Another node has reported, and this round's GVT will be no higher than `ceiling`.
    Poll {
        ceiling: Key,
    },
    GvtUpdate(GvtUpdate),
}

/// Events and antimessages for one node, applied together.
pub(crate) struct Batch {
    events: Box<dyn AnyEvents>,
    pub antimessages: Vec<Antimessage>,
}

impl Batch {
    pub fn of<E: Data>(events: Vec<Envelope<E>>) -> Self {
        Self {
            events: Box::new(events),
            antimessages: Vec::new(),
        }
    }

    /// The events, which must be of type `E`.
    #[inline]
    pub fn events_mut<E: Data>(&mut self) -> &mut Vec<Envelope<E>> {
        let events = (&mut *self.events as &mut dyn Any).downcast_mut();
        events.expect("all the nodes of a run have one model")
    }

    pub fn len(&self) -> usize {
        self.events.len() + self.antimessages.len()
    }

    pub fn clear(&mut self) {
        self.events.clear();
        self.antimessages.clear();
    }

    /// Whether every event and antimessage is for one of `slots`, and
    /// [could be pending](Rules::could_be_pending).
    pub fn is_valid(&self, slots: u32, rules: &Rules, horizon: Key) -> bool {
        self.events.are_valid(slots, rules, horizon)
            && self.antimessages.are_valid(slots, rules, horizon)
    }
}

/// A list of envelopes whose type of payload is not known.
pub(crate) trait AnyEvents: Any + Send {
    fn len(&self) -> usize;
    fn clear(&mut self);
    fn are_valid(&self, slots: u32, rules: &Rules, horizon: Key) -> bool;
    /// Serializes the events, without their count, at the end of `out`.
    fn write(&self, out: &mut Vec<u8>) -> codec::Result<()>;
    /// Takes `count` events from the front of `bytes`.
    fn read(&mut self, count: usize, bytes: &mut &[u8]) -> Option<()>;
}

impl<E: Data> AnyEvents for Vec<Envelope<E>> {
    fn len(&self) -> usize {
        Vec::len(self)
    }

    fn clear(&mut self) {
        Vec::clear(self);
    }

    fn are_valid(&self, slots: u32, rules: &Rules, horizon: Key) -> bool {
        (self.iter()).all(|event| event.slot < slots && rules.could_be_pending(event.key, horizon))
    }

    fn write(&self, out: &mut Vec<u8>) -> codec::Result<()> {
        wire::write_events(self, out)
    }

    fn read(&mut self, count: usize, bytes: &mut &[u8]) -> Option<()> {
        wire::read_events(count, bytes, self)
    }
}
