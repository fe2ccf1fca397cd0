//! Writes a paused node into pieces of a checkpoint, and fills a new node from such pieces.

use warpwise_input::InputError;

use super::Node;
use crate::{
    checkpoint::{
        Piece, mismatch,
        piece::{Content, Entry, Sharder, Totals},
    },
    codec::{self, MOST_COUNTED},
    erased::AnyData,
    event::{Envelope, Tag},
    key::Key,
    object::{KernelState, Object},
    outcome::RunError,
    panic::catch,
    placement::NodeId,
};

/// What a node notes while it is being restored.
#[derive(Default)]
pub(super) struct Restoring {
    /// The objects are stored as they come. These are the slots in which they belong.
    slots: Vec<u32>,
    least_event: Option<Key>,
}

fn require(fits: bool) -> Result<(), InputError> {
    fits.then_some(()).ok_or(()).map_err(mismatch)
}

impl Node {
    /// The objects that have been made, each with its slot.
    pub(super) fn objects(&self) -> impl Iterator<Item = (u32, (&KernelState, &dyn AnyData))> {
        (0..).map_while(|slot| Some((slot, self.executor.object(slot)?)))
    }

    /// Whether the last GVT update asked for a checkpoint that has not been saved yet.
    pub fn is_save_due(&self) -> bool {
        self.is_save_due
    }

    /// Gives `out` this node's pieces. A value that cannot be saved spoils only the checkpoint, and the
    /// run goes on.
    pub fn save(&mut self, out: &mut dyn FnMut(Piece)) -> Result<(), RunError> {
        self.is_save_due = false;
        self.executor.purge();
        let gvt = self.gvt();
        let totals = Totals {
            scenario: self.rules.scenario,
            gvt,
            committed: self.statistics().committed(),
            records_digest: self.executor.output().digest()?,
            termination: self.executor.output().termination_before(gvt),
        };
        let mut sharder = Sharder::new(out);
        let last = match catch(|| self.write_entries(&mut sharder)) {
            Ok(Ok(())) => Content::Totals(totals),
            Ok(Err(error)) => Content::Failure(error.to_string()),
            Err(panic) => Content::Failure(format!("while it was serialized, the model {panic}")),
        };
        sharder.finish(last);
        Ok(())
    }

    fn write_entries(&self, sharder: &mut Sharder) -> Result<(), RunError> {
        let mut bytes = Vec::new();
        let mut write =
            |slot, key: Option<Key>, kernel: Option<&KernelState>, value: &dyn AnyData| {
                self.heartbeat.beat();
                bytes.clear();
                key.map_or(Ok(()), |key| codec::append(&mut bytes, &key))?;
                kernel.map_or(Ok(()), |kernel| codec::append(&mut bytes, kernel))?;
                let form = value.pack(&mut bytes)?;
                sharder.add(&Entry {
                    object: self.partition.object_at(self.id, slot),
                    is_event: key.is_some(),
                    form,
                    bytes: &bytes,
                });
                codec::Result::Ok(())
            };
        for (slot, (kernel, state)) in self.objects() {
            write(slot, None, Some(kernel), state)
                .map_err(|error| RunError::unserializable("state", &error))?;
        }
        let mut written = Ok(());
        self.executor.for_each_event(&mut |key, slot, event| {
            if written.is_ok() {
                written = write(slot, Some(key), None, event);
            }
        });
        written.map_err(|error| RunError::unserializable("event", &error))
    }

    /// Takes a piece that holds only this node's objects and their events. A resumed node gets all its
    /// pieces before its first step.
    pub fn restore(&mut self, piece: Piece) -> Result<(), RunError> {
        self.reserve_objects()?;
        match piece.0 {
            Content::Shard(entries) => {
                let rest = &mut &entries[..];
                while !rest.is_empty() {
                    self.restore_entry(Entry::take(rest)?)?;
                }
                Ok(())
            }
            Content::Totals(totals) => Ok(self.end_restoring(totals)?),
            Content::Failure(why) => Err(mismatch(why).into()),
        }
    }

    fn restore_entry(&mut self, mut entry: Entry) -> Result<(), InputError> {
        // The watchdog must not take the reading of a large shard for one long call.
        self.heartbeat.beat();
        require(entry.object.0 < self.rules.objects)?;
        let ((node, slot), bytes) = (self.partition.locate(entry.object), &mut entry.bytes);
        require(node == self.id)?;
        if entry.is_event {
            let key = codec::take(bytes).map_err(mismatch)?;
            let payload = self
                .model
                .unpack_event(entry.form, bytes)
                .map_err(mismatch)?;
            require(self.rules.could_be_pending(key, Key::MIN))?;
            let least = self.restoring.least_event.get_or_insert(key);
            *least = key.min(*least);
            self.executor.restore_event(Envelope {
                key,
                slot,
                tag: Tag::FIRST,
                payload,
            });
        } else {
            let kernel: KernelState = codec::take(bytes).map_err(mismatch)?;
            let state = self
                .model
                .unpack_state(entry.form, bytes)
                .map_err(mismatch)?;
            let has_room = self.restoring.slots.len() < self.partition.slots(self.id) as usize;
            require(kernel.sends < MOST_COUNTED && has_room)?;
            self.restoring.slots.push(slot);
            self.executor.restore_object(Object { kernel, state });
        }
        require(bytes.is_empty())
    }

    /// Moves each object to its slot. The first node also takes over the run's totals.
    fn end_restoring(&mut self, totals: Totals) -> Result<(), InputError> {
        let Restoring {
            mut slots,
            least_event,
        } = std::mem::take(&mut self.restoring);
        let is_known = |object: crate::ObjectId| object.0 < self.rules.objects;
        require(totals.scenario == self.rules.scenario)?;
        require(totals.termination.iter().all(|stop| is_known(stop.object)))?;
        require(least_event.is_none_or(|least| least >= totals.gvt))?;
        require(slots.len() == self.partition.slots(self.id) as usize)?;
        for place in 0..slots.len() {
            while slots[place] as usize != place {
                let slot = slots[place];
                require(slots[slot as usize] != slot)?;
                slots.swap(place, slot as usize);
                self.executor.swap_objects([place as u32, slot]);
                self.heartbeat.beat();
            }
        }
        if self.id == NodeId::FIRST {
            self.executor.statistics().processed += totals.committed;
            (self.executor.output()).resume(totals.records_digest, totals.termination);
        }
        Ok(())
    }
}
