//! The two halves of a DEVS step within one block: transitions, then the next outputs.

use std::mem;
use std::panic::{self, AssertUnwindSafe};

use warpwise_kernel::{Context, Rng, Ticks};

use super::{Block, Cell, Engine, Event, Mail, NEVER, Record, Signal, Slot, loops};
use crate::atomic::Requests;
use crate::column::Transition;
use crate::flat::Route;
use crate::message::{Bag, Content, Delivery};
use crate::model::Blocks;
use crate::{Inputs, Now, Outputs, PASSIVE};

/// A failure of the run, in words.
type Outcome = Result<(), String>;

pub(super) struct Step<'a, 'c> {
    engine: &'a Engine,
    block: &'a mut Block,
    cx: &'a mut Context<'c, Blocks>,
    /// The number of the block's first atomic model.
    first: u32,
    now: u64,
    seconds: f64,
    /// Steps taken so far at this time.
    steps: u32,
    requests: Requests,
    /// The atomic model being called, which is named if it panics.
    current: u32,
}

impl<'a, 'c> Step<'a, 'c> {
    pub fn run(
        engine: &'a Engine,
        block: &'a mut Block,
        cx: &'a mut Context<'c, Blocks>,
        body: impl FnOnce(&mut Self) -> Outcome,
    ) {
        let first = engine.hosted(cx.id()).start;
        let mut step = Self {
            engine,
            first,
            now: cx.now_ticks().0,
            seconds: cx.now(),
            steps: mem::take(&mut block.inbox.steps),
            requests: Requests::default(),
            current: first,
            block,
            cx,
        };
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| body(&mut step)));
        match outcome {
            Ok(Ok(())) if step.requests.stop => step.cx.stop(),
            Ok(Ok(())) => {}
            Ok(Err(message)) => step.cx.fail(message),
            Err(payload) => {
                let message = step.locate_failure(warpwise_kernel::host::panic_text(&*payload));
                panic::resume_unwind(Box::new(message));
            }
        }
    }

    fn locate_failure(&self, message: &str) -> String {
        format!("in `{}`: {message}", self.engine.flat.path_of(self.current))
    }

    pub fn init(&mut self) -> Outcome {
        let engine = self.engine;
        let hosted = engine.hosted(self.cx.id());
        self.block.slots.reserve_exact(hosted.len());
        for atomic in hosted {
            self.current = atomic;
            let column = engine.cells[atomic as usize].column as usize;
            if column == self.block.columns.len() {
                self.block.columns.push(Default::default());
            }
            let slot = self.block.slots.push_mut(Slot {
                last: 0,
                deadline: NEVER,
                rng: Rng::new(engine.seed, atomic.into()),
                firings: 0,
            });
            let mut now = Now {
                time: 0.0,
                remaining: PASSIVE,
                rng: &mut slot.rng,
                requests: &mut self.requests,
            };
            let behaviour = &engine.flat.leaves[atomic as usize].behaviour;
            let advance = behaviour.init(&mut self.block.columns[column], &mut now);
            let deadline = self.deadline(advance)?;
            self.block.slots[(atomic - self.first) as usize].deadline = deadline;
            if deadline != NEVER {
                self.block.agenda.insert((deadline, atomic));
            }
        }
        self.set_alarm();
        Ok(())
    }

    /// When a time advance that starts now runs out, unless the transition has failed.
    #[inline]
    fn deadline(&mut self, advance: f64) -> Result<u64, String> {
        if let Some(message) = self.requests.failure.take() {
            return Err(self.locate_failure(&message));
        }
        if advance == PASSIVE {
            return Ok(NEVER);
        }
        // A time advance less its rounded elapsed time may come out a hair below zero.
        match advance * self.engine.ticks_per_second + 0.5 {
            // What lies past the end of the clock lies past the end of every run.
            ticks if ticks > -0.5 => Ok(self.now.saturating_add(ticks as u64)),
            _ => Err(self.locate_failure(&format!(
                "the time advance is {advance}, but must be from 0 up"
            ))),
        }
    }

    /// Makes the transition of each model that has given output or has mail.
    pub fn transitions(&mut self) -> Outcome {
        let mut inbox = mem::take(&mut self.block.inbox);
        let fired = mem::take(&mut self.block.imminent);
        self.block.imminent.reserve(fired.len());
        inbox.bag.sort(self.first, self.block.slots.len());
        let (mut fired, mut mail) = (fired.as_slice(), inbox.bag.deliveries.as_slice());
        loop {
            let next_fired = fired.first().copied().unwrap_or(u32::MAX);
            let atomic = next_fired.min(mail.first().map_or(u32::MAX, |delivery| delivery.atomic));
            if atomic == u32::MAX {
                break;
            }
            let has_fired = atomic == next_fired;
            fired = &fired[usize::from(has_fired)..];
            let deliveries;
            (deliveries, mail) =
                mail.split_at(mail.iter().take_while(|d| d.atomic == atomic).count());
            let bag = &inbox.bag;
            self.transition(atomic, has_fired, Inputs { deliveries, bag })?;
        }
        self.block.chains.replace_with(&mut inbox.chains);
        inbox.bag.clear();
        self.block.inbox = inbox;
        Ok(())
    }

    #[inline]
    fn transition(&mut self, atomic: u32, has_fired: bool, inputs: Inputs<'_>) -> Outcome {
        self.current = atomic;
        let (engine, index) = (self.engine, (atomic - self.first) as usize);
        let slot = &mut self.block.slots[index];
        let seconds = |ticks: u64| {
            if ticks == 0 {
                0.0
            } else {
                ticks as f64 / engine.ticks_per_second
            }
        };
        let (elapsed, old) = (self.now - slot.last, slot.deadline);
        let how = match (has_fired, inputs.deliveries) {
            (true, []) => Transition::Internal,
            (true, _) => Transition::Confluent(inputs),
            (false, _) => Transition::External(seconds(elapsed), inputs),
        };
        slot.firings = if elapsed == 0 { slot.firings } else { 0 } + u32::from(has_fired);
        slot.last = self.now;
        let mut now = Now {
            time: self.seconds,
            remaining: if old == NEVER {
                PASSIVE
            } else {
                seconds(old - self.now)
            },
            rng: &mut slot.rng,
            requests: &mut self.requests,
        };
        let Cell { column, row } = engine.cells[atomic as usize];
        let column = &mut self.block.columns[column as usize];
        let behaviour = &engine.flat.leaves[atomic as usize].behaviour;
        let advance = behaviour.transition(column, row as usize, how, &mut now);

        let new = self.deadline(advance)?;
        self.block.slots[index].deadline = new;
        if !has_fired && old != NEVER {
            self.block.agenda.remove(&(old, atomic));
        }
        if new == self.now && !engine.classic {
            self.block.imminent.push(atomic);
        } else if new != NEVER {
            self.block.agenda.insert((new, atomic));
        }
        Ok(())
    }

    /// Has the imminent models give their output, and sends it. With none, waits for the next.
    pub fn outputs(&mut self) -> Outcome {
        let Block {
            agenda, imminent, ..
        } = self.block;
        while let Some(&(_, atomic)) = agenda.first().filter(|(due, _)| *due == self.now) {
            agenda.pop_first();
            imminent.push(atomic);
            if self.engine.classic {
                break;
            }
        }
        let imminent = mem::take(imminent);
        if imminent.is_empty() {
            self.block.chains.clear();
            self.set_alarm();
            return Ok(());
        }

        let (mut sent, mut outgoing) = (Bag::default(), Vec::new());
        for &atomic in &imminent {
            self.output(atomic, &mut sent, &mut outgoing)?;
        }
        self.block.imminent = imminent;
        self.block.own_mail.steps = self.steps + 1;
        self.cx.schedule(Ticks(0), Event(Signal::OwnMail));
        for (block, mut mail) in outgoing {
            mail.steps = self.steps + 1;
            self.cx.send(block, Ticks(0), Event(Signal::Mail(mail)));
        }
        Ok(())
    }

    /// Sorts one model's output into the block's own mail, the `outgoing` mail and the records.
    #[inline]
    fn output(
        &mut self,
        atomic: u32,
        sent: &mut Bag,
        outgoing: &mut Vec<(u32, Box<Mail>)>,
    ) -> Outcome {
        self.current = atomic;
        let engine = self.engine;
        let firings = self.block.slots[(atomic - self.first) as usize].firings;
        let firings = if self.block.slots[(atomic - self.first) as usize].last == self.now {
            firings
        } else {
            0
        };
        let chain = self
            .block
            .chains
            .follow(engine, atomic, firings, self.steps)?;

        let (leaf, cell) = (
            &engine.flat.leaves[atomic as usize],
            engine.cells[atomic as usize],
        );
        sent.clear();
        let column = &mut self.block.columns[cell.column as usize];
        leaf.behaviour
            .output(column, cell.row as usize, &mut Outputs { sent });

        for message in &sent.deliveries {
            let content = sent.content(message);
            let routes = (engine.flat.routes(leaf, message.port)).ok_or_else(|| {
                self.locate_failure("it sent on a port that is not among its `ports`")
            })?;
            self.route(routes, content, chain.as_deref(), outgoing)?;
        }
        Ok(())
    }

    /// Sends one message along `routes`. Those in a row that lead to one block share its content.
    #[inline]
    fn route(
        &mut self,
        mut routes: &[Route],
        content: Content,
        chain: Option<&[u32]>,
        outgoing: &mut Vec<(u32, Box<Mail>)>,
    ) -> Outcome {
        let Engine {
            flat, block_size, ..
        } = self.engine;
        while let [route, rest @ ..] = routes {
            if route.atomic == Route::OUTSIDE {
                let record = Record::new(flat, route.port, content);
                self.cx.emit(
                    record.ok_or_else(|| {
                        self.locate_failure("its output cannot be written as JSON")
                    })?,
                );
                routes = rest;
                continue;
            }
            let (first, mail) = if route.atomic.wrapping_sub(self.first) < *block_size {
                (self.first, &mut self.block.own_mail)
            } else {
                let block = route.atomic / block_size;
                (block * block_size, mail_to(outgoing, block))
            };
            let along = rest
                .iter()
                .take_while(|next| next.atomic.wrapping_sub(first) < *block_size);
            let together;
            (together, routes) = routes.split_at(1 + along.count());
            let (start, length) = (mail.bag.bytes.len() as u32, content.length());
            mail.bag.bytes.extend_from_slice(content.bytes);
            let delivery = |&Route { atomic, port }| Delivery {
                atomic,
                port,
                start,
                length,
            };
            mail.bag.deliveries.extend(together.iter().map(delivery));
            if let Some(chain) = chain {
                together
                    .iter()
                    .for_each(|route| mail.chains.insert(route.atomic, chain));
            }
            if mail.bag.is_overfull() {
                return Err(loops::overflow_message(flat, &mail.bag));
            }
        }
        Ok(())
    }

    /// An alarm that is too early stays, and sets the next one when it rings.
    fn set_alarm(&mut self) {
        if let Some(&(due, _)) = self.block.agenda.first()
            && self.block.alarm.is_none_or(|alarm| due < alarm)
        {
            self.block.alarm = Some(due);
            self.cx.schedule(Ticks(due - self.now), Event(Signal::Wake));
        }
    }
}

/// The mail for `block`, among `outgoing`, which is sorted by block.
#[inline]
fn mail_to(outgoing: &mut Vec<(u32, Box<Mail>)>, block: u32) -> &mut Mail {
    let at = match outgoing.last() {
        Some((last, _)) if *last == block => outgoing.len() - 1,
        _ => outgoing
            .binary_search_by_key(&block, |(known, _)| *known)
            .unwrap_or_else(|at| {
                outgoing.insert(at, (block, Box::default()));
                at
            }),
    };
    &mut outgoing[at].1
}
