//! The only way in which a handler sees the simulation and acts on it.
//!
//! Nothing that a handler asks for happens here. It is checked and noted in [`Effects`], and the
//! node decides when it becomes real.

use super::Model;
use crate::{
    handler::{Effects, Outgoing, Rules},
    key::{Key, ObjectId},
    object::KernelState,
    random::Rng,
    time::{Delay, Figure, Ticks},
};

/// The time, the random stream and the ways to act, for one object during one event.
pub struct Context<'a, M: Model> {
    pub(crate) model: &'a M,
    pub(crate) rules: &'a Rules,
    pub(crate) id: ObjectId,
    pub(crate) key: Key,
    /// The least delay to another object: the lookahead, or 0 during `init`.
    pub(crate) least_delay: u64,
    pub(crate) kernel: &'a mut KernelState,
    pub(crate) effects: &'a mut Effects<M::Event, M::Record>,
}

impl<M: Model> Context<'_, M> {
    /// The object being run.
    #[inline]
    pub fn id(&self) -> ObjectId {
        self.id
    }

    /// The object that sent the event being handled. During `init`, the object itself.
    #[inline]
    pub fn sender(&self) -> ObjectId {
        self.key.sender()
    }

    /// The time in seconds.
    #[inline]
    pub fn now(&self) -> f64 {
        self.rules.clock.seconds(self.key.time)
    }

    /// The exact time.
    #[inline]
    pub fn now_ticks(&self) -> Ticks {
        Ticks(self.key.time)
    }

    /// Whether an event sent now with `delay` would come before the scenario's end.
    ///
    /// Ask before counting something that is only scheduled, or the summary will hold what never
    /// happened. A [stop](Self::stop) that ends the run sooner is not foreseen.
    #[inline]
    pub fn is_before_end(&self, delay: impl Into<Delay>) -> bool {
        let ticks = self.ticks(delay.into());
        ticks.is_some_and(|ticks| self.key.time.saturating_add(ticks) < self.rules.end)
    }

    #[inline(always)]
    fn ticks(&self, delay: Delay) -> Option<u64> {
        match delay {
            Delay::Seconds(seconds) => self.rules.clock.ticks(seconds),
            Delay::Ticks(ticks) => Some(ticks.0),
        }
    }

    /// This object's random stream.
    #[inline]
    pub fn rng(&mut self) -> &mut Rng {
        &mut self.kernel.rng
    }

    /// Sends `event` to this object itself, with any delay from zero up.
    #[inline]
    pub fn schedule(&mut self, delay: impl Into<Delay>, event: M::Event) {
        self.send(self.id, delay, event);
    }

    /// Sends `event` to `target`. To another object, the delay must be at least the lookahead.
    #[inline]
    pub fn send(&mut self, target: impl Into<ObjectId>, delay: impl Into<Delay>, event: M::Event) {
        self.send_with_priority(target, delay, 0, event);
    }

    /// Like [`send`](Self::send), which uses priority 0. Among events of one time and generation,
    /// lower priorities run first.
    #[inline(always)]
    pub fn send_with_priority(
        &mut self,
        target: impl Into<ObjectId>,
        delay: impl Into<Delay>,
        priority: i8,
        event: M::Event,
    ) {
        let (target, delay) = (target.into(), delay.into());
        let ticks = self.ticks(delay);
        let Self { rules, key, .. } = *self;
        let mut refuse = |refusal| self.effects.fail(explain(rules, target, delay, refusal));
        let Some(ticks) = ticks.filter(|ticks| *ticks <= u64::MAX - key.time) else {
            return refuse(Refusal::Delay);
        };
        if target.0 >= rules.objects {
            return refuse(Refusal::Target);
        }
        if ticks < self.least_delay && target != self.id {
            return refuse(Refusal::Lookahead);
        }
        let generation = if ticks == 0 { key.generation() + 1 } else { 0 };
        if generation > Key::LAST_GENERATION {
            return refuse(Refusal::Generations);
        }
        let time = self.key.time + ticks;
        let count = self.kernel.sends;
        self.kernel.sends += 1;
        if time >= self.rules.end {
            self.kernel.sent_past_end = true;
            return;
        }
        self.effects.earliest = self.effects.earliest.min(time);
        if self.effects.sends.len() == self.effects.sends.capacity() {
            make_room(&mut self.effects.sends, "sends");
        }
        self.effects.sends.push(Outgoing {
            key: Key::new(time, generation, priority, self.id, count),
            target,
            payload: event,
        });
    }

    /// Writes a row of output. It reaches the user once this event commits, in event order.
    #[inline]
    pub fn emit(&mut self, record: M::Record) {
        if self.effects.records.len() == self.effects.records.capacity() {
            make_room(&mut self.effects.records, "records");
        }
        self.effects.records.push(record);
        self.effects.has_output = true;
    }

    /// Ends the run one lookahead from now, or with lookahead 0 at the next generation.
    pub fn stop(&mut self) {
        self.effects.stop = true;
        self.effects.has_output = true;
    }

    /// Fails the run with `message` if this event commits, as a panic would.
    pub fn fail(&mut self, message: impl Into<String>) {
        self.effects.fail(message.into());
    }
}

enum Refusal {
    Delay,
    Target,
    Lookahead,
    Generations,
}

#[cold]
fn explain(rules: &Rules, target: ObjectId, delay: Delay, refusal: Refusal) -> String {
    let clock = rules.clock;
    let seconds = match delay {
        Delay::Seconds(seconds) => seconds,
        Delay::Ticks(ticks) => clock.seconds(ticks.0),
    };
    let why = match refusal {
        Refusal::Delay if seconds > 0.0 => format!(
            "time overflows past {} s; use a shorter delay or a longer tick",
            clock.seconds(u64::MAX)
        ),
        Refusal::Delay => "a delay must be a number from 0 up".to_owned(),
        Refusal::Target => format!(
            "there is no such object; ids run from 0 to {}",
            rules.objects - 1
        ),
        Refusal::Lookahead => format!(
            "that is below the lookahead of {} s; lengthen the delay or declare less lookahead",
            clock.seconds(rules.lookahead)
        ),
        Refusal::Generations => format!(
            "{} events in a row have had zero delay; the model loops without time passing",
            Key::LAST_GENERATION
        ),
    };
    format!(
        "sent to object {target} with delay {} s, but {why}",
        Figure(seconds)
    )
}

/// Grows a full list of effects, or panics to end a handler that may never stop adding to it.
#[cold]
fn make_room<T>(list: &mut Vec<T>, what: &str) {
    let limit = Rules::MAX_EFFECTS;
    assert!(
        list.len() < limit,
        "one event made more than the limit of {limit} {what}"
    );
    list.reserve(1);
}
