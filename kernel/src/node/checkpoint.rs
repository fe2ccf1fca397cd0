//! Writes a paused node into a piece of a checkpoint, and fills a new node from a whole one.

use warpwise_input::InputError;

use super::Node;
use crate::{
    checkpoint::{Checkpoint, Piece},
    codec::{self, Form, MOST_COUNTED, append},
    erased::AnyData,
    event::{Envelope, Tag},
    gvt::LEADER,
    key::{Key, ObjectId},
    object::{KernelState, Object},
    outcome::RunError,
    panic::catch,
};

/// Stands before the id of an entry whose value is [described](Form::Described). No object has it.
const DESCRIBED: ObjectId = ObjectId(u32::MAX);

/// Writes an object's id, what the kernel keeps `beside` the value, and the value.
fn write_entry(
    bytes: &mut Vec<u8>,
    id: ObjectId,
    beside: Option<&KernelState>,
    value: &dyn AnyData,
) -> codec::Result<Form> {
    let start = bytes.len();
    append(bytes, &id)?;
    beside.map_or(Ok(()), |kernel| append(bytes, kernel))?;
    let form = value.pack(bytes)?;
    if form == Form::Described {
        bytes.splice(start..start, postcard::to_stdvec(&DESCRIBED)?);
    }
    Ok(form)
}

fn read_id(bytes: &mut &[u8]) -> Result<(ObjectId, Form), RunError> {
    Ok(match codec::take(bytes).map_err(mismatch)? {
        DESCRIBED => (codec::take(bytes).map_err(mismatch)?, Form::Described),
        id => (id, Form::Compact),
    })
}

fn mismatch<T>(_cause: T) -> RunError {
    InputError::new("the checkpoint does not fit this build of the model").into()
}

fn require(fits: bool) -> Result<(), RunError> {
    fits.then_some(()).ok_or(()).map_err(mismatch)
}

impl Node {
    /// The objects that have been made, each with its slot.
    pub(super) fn objects(&self) -> impl Iterator<Item = (u32, (&KernelState, &dyn AnyData))> {
        (0..).map_while(|slot| Some((slot, self.executor.object(slot)?)))
    }

    /// A value that cannot be saved spoils only the piece, and the run goes on.
    pub(super) fn save(&mut self, gvt: Key) -> Result<Piece, RunError> {
        self.executor.purge();
        let mut piece = Piece {
            node: self.id.0,
            nodes: self.partition.nodes(),
            scenario: self.rules.scenario,
            gvt,
            committed: self.statistics().committed(),
            records_digest: self.executor.output().digest()?,
            termination: self.executor.output().termination_before(gvt),
            objects: Vec::new(),
            events: Vec::new(),
            failure: None,
            has_described: false,
        };
        piece.failure = match catch(|| self.fill(&mut piece)) {
            Ok(filled) => filled.err().map(|error| error.to_string()),
            Err(panic) => Some(format!("while it was serialized, the model {panic}")),
        };
        Ok(piece)
    }

    fn fill(&self, piece: &mut Piece) -> Result<(), RunError> {
        let id = |slot| {
            self.heartbeat.beat();
            self.partition.object_at(self.id, slot)
        };
        let mut note = |form| piece.has_described |= form == Form::Described;
        for (slot, (kernel, state)) in self.objects() {
            write_entry(&mut piece.objects, id(slot), Some(kernel), state)
                .map(&mut note)
                .map_err(|error| RunError::unserializable("state", &error))?;
        }
        let mut written = Ok(());
        self.executor.for_each_event(&mut |key, slot, event| {
            if written.is_ok() {
                written = codec::canonical(&mut piece.events, &key)
                    .and_then(|()| write_entry(&mut piece.events, id(slot), None, event))
                    .map(&mut note);
            }
        });
        written.map_err(|error| RunError::unserializable("event", &error))
    }

    /// Takes this node's objects and their events. The leader also takes over the run's totals.
    pub(super) fn restore(&mut self, checkpoint: &Checkpoint) -> Result<(), RunError> {
        let mut objects = Vec::new();
        for piece in checkpoint.pieces() {
            let bytes = &mut &piece.objects[..];
            while !bytes.is_empty() {
                let (id, form) = read_id(bytes)?;
                let kernel: KernelState = codec::take(bytes).map_err(mismatch)?;
                let state = self.model.unpack_state(form, bytes).map_err(mismatch)?;
                require(kernel.sends < MOST_COUNTED)?;
                if let Some(slot) = self.slot_of(id)? {
                    objects.push((slot, Object { kernel, state }));
                }
            }
            let bytes = &mut &piece.events[..];
            while !bytes.is_empty() {
                let key = codec::take(bytes).map_err(mismatch)?;
                let (target, form) = read_id(bytes)?;
                let payload = self.model.unpack_event(form, bytes).map_err(mismatch)?;
                require(self.rules.could_be_pending(key, piece.gvt))?;
                if let Some(slot) = self.slot_of(target)? {
                    self.executor.restore_event(Envelope {
                        key,
                        slot,
                        tag: Tag::FIRST,
                        payload,
                    });
                }
            }
            require(
                (piece.termination.iter())
                    .all(|termination| termination.object.0 < self.rules.objects),
            )?;
            if self.id == LEADER {
                self.executor.statistics().processed += piece.committed;
                (self.executor.output()).resume(piece.records_digest, piece.termination.clone());
            }
        }
        objects.sort_unstable_by_key(|(slot, _)| *slot);
        let slots = objects.iter().map(|(slot, _)| *slot);
        require(slots.eq(0..self.partition.slots(self.id)))?;
        for (_, object) in objects {
            self.executor.restore_object(object);
        }
        Ok(())
    }

    /// `None` if the object is on another node.
    fn slot_of(&self, object: ObjectId) -> Result<Option<u32>, RunError> {
        require(object.0 < self.rules.objects)?;
        // The watchdog must not take the reading of a large checkpoint for one long call.
        self.heartbeat.beat();
        let (node, slot) = self.partition.locate(object);
        Ok((node == self.id).then_some(slot))
    }
}
