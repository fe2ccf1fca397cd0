//! Checks the messages that come from another process. A node accepts only what its own run could
//! have produced.
//!
//! These checks keep the node's invariants, so that no input can make it panic. A false message that
//! keeps them all is not detected.

use super::{Node, Phase};
use crate::{
    key::Key,
    message::{Batch, Message},
    outcome::RunError,
};

/// The messages at which a batch takes in no further one.
const TAKEN_TOGETHER: usize = 256;

impl Node {
    /// Receives the batches that other processes wrote one after another.
    pub fn receive_serialized(&mut self, mut bytes: &[u8]) -> Result<(), RunError> {
        // Small batches are taken in together. Events go before antimessages within a batch, and an
        // antimessage names one send, so that changes nothing.
        while !bytes.is_empty() {
            let mut batch = self.spare();
            while !bytes.is_empty() && batch.len() < TAKEN_TOGETHER {
                (batch.read(&mut bytes)).ok_or(RunError::Corrupt("a batch of events"))?;
            }
            if !self.is_valid(&batch) {
                return Err(RunError::Corrupt("a batch of events"));
            }
            self.receive(Message::Batch(batch));
        }
        Ok(())
    }

    /// Whether a batch names only things that exist here, and leaves the committed past alone.
    pub fn is_valid(&self, batch: &Batch) -> bool {
        let slots = self.partition.slots(self.id);
        self.phase == Phase::Finished || batch.is_valid(slots, &self.rules, self.committed)
    }

    /// Fails if messages that were each valid have together committed past a pending event.
    pub(super) fn check_commit_horizon(&self, next: Key) -> Result<(), RunError> {
        if next < self.committed {
            return Err(RunError::Corrupt("a round of GVT"));
        }
        Ok(())
    }
}
