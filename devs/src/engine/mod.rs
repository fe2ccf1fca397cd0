//! The DEVS simulator of one block of atomic models, as the handler of one object.
//!
//! A step of DEVS takes two generations of the kernel. In the first, the imminent models give their
//! output, which each block sends as one [`Signal::Mail`] to each block concerned. In the second the
//! mail arrives, and its receiver asks for an [`Signal::Step`]. That comes a generation later, when
//! all the mail is in: it makes the transitions, and goes straight on to the next step's output.
//!
//! So every block keeps step with every other without hearing from any that is idle, and what an
//! atomic model sees does not depend on the size of blocks.
//!
//! The semantics are those of Chow and Zeigler, "Parallel DEVS: a parallel, hierarchical, modular
//! modeling formalism" (1994), and for classic DEVS those of Zeigler, Praehofer and Kim, *Theory of
//! Modeling and Simulation* (2000).

mod loops;
mod record;
mod step;

use std::any::TypeId;
use std::collections::BTreeSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use warpwise_kernel::host::tick_rate;
use warpwise_kernel::{Context, InputError, ObjectId, Rng, Summary};

use self::loops::CausalChains;
pub(crate) use self::record::Json;
pub use self::record::Record;
use self::step::Step;
use crate::column::Column;
use crate::flat::Flat;
use crate::message::Bag;
use crate::model::Blocks;
use crate::{Formalism, System};

/// The deadline of a passive model.
const NEVER: u64 = u64::MAX;
/// By default a model is cut into this many blocks, or into more if they would be too large.
const BLOCKS: u32 = 64;
const LARGEST_BLOCK: u32 = 256;

/// What blocks send each other and themselves.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Event(Signal);

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Signal {
    /// A deadline has come, unless the block has since moved it.
    Wake,
    Mail(Box<Mail>),
    /// Marks the place of the block's mail to itself, among that of the others.
    OwnMail,
    Step,
}

/// One step's messages from one block to another.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Mail {
    bag: Bag,
    /// Steps taken so far at this time.
    steps: u32,
    chains: CausalChains,
}

impl Mail {
    fn append(&mut self, other: &Self) {
        self.bag.append(&other.bag);
        self.steps = self.steps.max(other.steps);
        self.chains.append(&other.chains);
    }
}

/// What the simulator keeps of one atomic model. Times are in ticks.
#[derive(Clone, Serialize, Deserialize)]
struct Slot {
    last: u64,
    deadline: u64,
    rng: Rng,
    /// Internal transitions made at the time `last`.
    firings: u32,
}

/// The state of one object. Atomic models are known by their numbers in the whole model.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Block {
    slots: Vec<Slot>,
    columns: Vec<Column>,
    /// The deadlines that are neither [`NEVER`] nor among `imminent`.
    agenda: BTreeSet<(u64, u32)>,
    /// Those that have given output in this step, in order.
    imminent: Vec<u32>,
    /// The time of the one [`Signal::Wake`] that counts.
    alarm: Option<u64>,
    own_mail: Mail,
    inbox: Mail,
    step_is_due: bool,
    /// What led to each imminent model's being so, once a loop is suspected.
    chains: CausalChains,
}

/// Where an atomic model's state is among its block's columns.
#[derive(Clone, Copy)]
struct Cell {
    column: u32,
    row: u32,
}

pub(crate) struct Engine {
    pub flat: Flat,
    cells: Vec<Cell>,
    block_size: u32,
    classic: bool,
    patience: u32,
    ticks_per_second: f64,
    seed: u64,
}

impl Engine {
    /// With a `block_size` of 0 it chooses one.
    pub fn new(name: &str, system: System, block_size: u32, seed: u64) -> Result<Self, InputError> {
        if system.patience == 0 {
            return Err(InputError::new(
                "the system's `patience` is 0: give 1 or more",
            ));
        }
        let flat = Flat::new(name, system.top)?;
        let atomics = flat.leaves.len() as u32;
        let classic = system.formalism == Formalism::Classic;
        let block_size = match block_size {
            _ if classic => atomics,
            0 => atomics.div_ceil(BLOCKS).min(LARGEST_BLOCK),
            size => size.min(atomics),
        };
        let mut cells = Vec::with_capacity(flat.leaves.len());
        for block in flat.leaves.chunks(block_size as usize) {
            let mut columns: Vec<(TypeId, u32)> = Vec::new();
            for leaf in block {
                let id = leaf.behaviour.atomic_type();
                let column = columns
                    .iter()
                    .position(|(known, _)| *known == id)
                    .unwrap_or_else(|| {
                        columns.push((id, 0));
                        columns.len() - 1
                    });
                let (column, row) = (column as u32, &mut columns[column].1);
                cells.push(Cell { column, row: *row });
                *row += 1;
            }
        }
        Ok(Self {
            flat,
            cells,
            block_size,
            classic,
            patience: system.patience,
            ticks_per_second: tick_rate(system.tick),
            seed,
        })
    }

    pub fn blocks(&self) -> u32 {
        (self.cells.len() as u32).div_ceil(self.block_size)
    }

    fn hosted(&self, block: ObjectId) -> Range<u32> {
        let first = block.0 * self.block_size;
        first
            ..first
                .saturating_add(self.block_size)
                .min(self.cells.len() as u32)
    }

    pub fn kind(&self, block: ObjectId) -> &'static str {
        self.flat.leaves[self.hosted(block).start as usize]
            .behaviour
            .kind()
    }

    pub fn init(&self, cx: &mut Context<'_, Blocks>) -> Block {
        let mut block = Block::default();
        Step::run(self, &mut block, cx, Step::init);
        block
    }

    pub fn handle(&self, block: &mut Block, event: &Event, cx: &mut Context<'_, Blocks>) {
        match &event.0 {
            Signal::Wake => {
                if block
                    .alarm
                    .take_if(|alarm| *alarm == cx.now_ticks().0)
                    .is_some()
                {
                    Step::run(self, block, cx, Step::outputs);
                }
                return;
            }
            Signal::Step => {
                block.step_is_due = false;
                return Step::run(self, block, cx, |step| {
                    step.transitions()?;
                    step.outputs()
                });
            }
            Signal::Mail(mail) => block.inbox.append(mail),
            Signal::OwnMail => {
                block.inbox.append(&block.own_mail);
                block.own_mail.bag.clear();
                block.own_mail.chains.clear();
            }
        }
        if block.inbox.bag.is_overfull() {
            cx.fail(loops::overflow_message(&self.flat, &block.inbox.bag));
        }
        if !std::mem::replace(&mut block.step_is_due, true) {
            cx.schedule(0.0, Event(Signal::Step));
        }
    }

    pub fn report(&self, object: ObjectId, block: &Block, summary: &mut Summary) {
        let mut columns = block.columns.clone();
        for atomic in self.hosted(object) {
            let Cell { column, row } = self.cells[atomic as usize];
            let behaviour = &self.flat.leaves[atomic as usize].behaviour;
            let column = &mut columns[column as usize];
            behaviour.unpack(column);
            behaviour.report(column, row as usize, &self.flat.path_of(atomic), summary);
        }
    }
}
