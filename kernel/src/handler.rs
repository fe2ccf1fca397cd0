//! Calls a model's `init` and `handle`, and collects what they asked for.
//!
//! A handler may be running on a speculative state that no sequential run would reach, so its
//! panic is caught, kept off stderr, and handed back as one more effect.

use std::sync::Arc;

use warpwise_input::InputError;

use crate::{
    codec::MOST_COUNTED,
    erased::AnyModel,
    heartbeat::Heartbeat,
    key::{Key, ObjectId},
    model::{Context, Model},
    object::{KernelState, Object},
    panic::catch_dyn,
    random::mix,
    scenario::Scenario,
    time::{Clock, Figure},
};

/// What is fixed about a run and binds every handler. Times are in ticks.
#[derive(Clone, Debug)]
pub(crate) struct Rules {
    pub objects: u32,
    pub clock: Clock,
    pub lookahead: u64,
    pub end: u64,
    pub seed: u64,
    /// Tells this scenario from others.
    pub scenario: u64,
}

impl Rules {
    /// About the most sends, or records, that one handler call may make.
    pub const MAX_EFFECTS: usize = 1 << 24;

    pub fn new(model: &dyn AnyModel, scenario: &Scenario) -> Result<Self, InputError> {
        let bad = |what: String| InputError::new(format!("model `{}` {what}", scenario.model));
        let (objects, tick, lookahead) = model.dimensions();
        let clock = Clock::new(tick)
            .ok_or_else(|| bad(format!("has a tick of {tick} s, but it must be above 0")))?;
        let longest = Figure(clock.seconds(u64::MAX).floor());
        let end = scenario.end.unwrap_or_else(|| model.default_end());
        Ok(Self {
            objects: Some(objects)
                .filter(|objects| *objects > 0)
                .ok_or_else(|| bad("has no objects".to_owned()))?,
            clock,
            lookahead: clock.ticks(lookahead).ok_or_else(|| {
                bad(format!(
                    "has a lookahead of {lookahead} s, but it must be from 0 to {longest}"
                ))
            })?,
            end: clock.ticks(end).filter(|end| *end > 0).ok_or_else(|| {
                InputError::new(format!(
                    "`end` is {}, but must be from {} to {longest} seconds",
                    Figure(end),
                    Figure(tick)
                ))
            })?,
            seed: scenario.seed,
            scenario: scenario.identity() ^ mix(end.to_bits()),
        })
    }

    /// Whether a handler of this run could have sent an event with `key` that is not below `horizon`.
    #[inline]
    pub fn could_be_pending(&self, key: Key, horizon: Key) -> bool {
        key >= horizon
            // Only `init` runs in the first generation of time 0.
            && (key.time > 0 || key.generation() > 0)
            && key.time < self.end
            && key.generation() <= Key::LAST_GENERATION
            && key.sender().0 < self.objects
            && key.count() < MOST_COUNTED
    }

    /// The bound at which a stop takes effect, if the event at `key` asks for it.
    pub fn stop_bound(&self, key: Key) -> Key {
        key.earliest_effect(self.lookahead)
    }
}

pub(crate) struct Outgoing<E> {
    pub key: Key,
    pub target: ObjectId,
    pub payload: E,
}

/// What handlers asked for. Sends may gather over several calls; the rest is taken after each.
pub(crate) struct Effects<E, R> {
    pub sends: Vec<Outgoing<E>>,
    /// The least time among the sends.
    pub earliest: u64,
    /// Whether any field below is set, so that an ordinary event pays for one test only.
    pub has_output: bool,
    pub records: Vec<R>,
    pub stop: bool,
    pub failure: Option<String>,
}

impl<E, R> Effects<E, R> {
    pub fn new() -> Self {
        Self {
            sends: Vec::new(),
            earliest: u64::MAX,
            has_output: false,
            records: Vec::new(),
            stop: false,
            failure: None,
        }
    }

    #[cold]
    #[inline(never)]
    pub fn fail(&mut self, message: String) {
        self.failure.get_or_insert(message);
        self.has_output = true;
    }

    pub fn clear(&mut self) {
        self.sends.clear();
        self.earliest = u64::MAX;
        self.records.clear();
        (self.has_output, self.stop, self.failure) = (false, false, None);
    }
}

pub(crate) struct Handler<M: Model> {
    pub model: Arc<M>,
    pub rules: Rules,
    pub effects: Effects<M::Event, M::Record>,
    /// That of the thread that made this handler.
    pub heartbeat: Arc<Heartbeat>,
}

impl<M: Model> Handler<M> {
    pub fn new(model: Arc<M>, rules: Rules) -> Self {
        Self {
            model,
            rules,
            effects: Effects::new(),
            heartbeat: Heartbeat::current(),
        }
    }

    /// `None` if `init` panicked.
    #[inline(never)]
    pub fn init(&mut self, id: ObjectId) -> Option<Object<M::State>> {
        let mut kernel = KernelState::new(self.rules.seed, id);
        let key = Key::of_init(id);
        let mut state = None;
        let result = catch_dyn(&mut || {
            let mut cx = self.context(id, key, 0, &mut kernel);
            state = Some(cx.model.init(&mut cx));
        });
        self.end_call(result);
        state.map(|state| Object { kernel, state })
    }

    /// Notes that a call has returned, and its panic as a failure.
    pub fn end_call(&mut self, result: Result<(), String>) {
        self.heartbeat.beat();
        if let Err(panic) = result {
            self.effects.fail(panic);
        }
    }

    /// The one copy of [`Self::handle`] that serves every caller but the event loops.
    #[inline(never)]
    pub fn handle_outlined(
        &mut self,
        id: ObjectId,
        object: &mut Object<M::State>,
        key: Key,
        event: &M::Event,
    ) {
        self.handle(id, object, key, event);
    }

    /// Handles an event, and lets a panic through.
    #[inline(always)]
    pub fn handle(
        &mut self,
        id: ObjectId,
        object: &mut Object<M::State>,
        key: Key,
        event: &M::Event,
    ) {
        let Object { kernel, state } = object;
        kernel.hash = key.fold_into(kernel.hash);
        let mut cx = self.context(id, key, self.rules.lookahead, kernel);
        cx.model.handle(state, event, &mut cx);
    }

    #[inline(always)]
    fn context<'a>(
        &'a mut self,
        id: ObjectId,
        key: Key,
        least_delay: u64,
        kernel: &'a mut KernelState,
    ) -> Context<'a, M> {
        let Self {
            model,
            rules,
            effects,
            heartbeat,
        } = self;
        heartbeat.enter(id, key.time);
        Context {
            model,
            rules,
            id,
            key,
            least_delay,
            kernel,
            effects,
        }
    }
}
