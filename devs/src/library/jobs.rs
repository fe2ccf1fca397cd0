//! Zeigler's generator, processor and transducer. A job is its number.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Display;

use serde::{Deserialize, Serialize};
use warpwise_kernel::{InputError, Params, Summary, Tally};

use crate::{Atomic, Component, In, Inputs, Now, Out, Outputs, PASSIVE, Port};

/// A span of time, the same each time or drawn afresh.
struct Span {
    mean: f64,
    exponential: bool,
}

impl Span {
    fn read(
        params: &mut Params<'_>,
        name: &'static str,
        help: &'static str,
    ) -> Result<Self, InputError> {
        let spreads = [("fixed", false), ("exponential", true)];
        let mean = params.number(name, 1.0, 0.0.., help)?;
        let exponential = params.choice("distribution", &spreads, "How that time varies")?;
        if exponential {
            params.check_mean_delay(name, mean);
        } else {
            params.check_delay(name, mean);
        }
        Ok(Self { mean, exponential })
    }

    fn draw(&self, now: &mut Now<'_>) -> f64 {
        if self.exponential {
            now.rng().exponential(self.mean)
        } else {
            self.mean
        }
    }
}

/// Makes jobs from time 0 until it is told to stop.
pub(super) struct Generator {
    period: Span,
}

impl Generator {
    const STOP: In<()> = In::new("stop");
    const JOB: Out<u64> = Out::new("job");

    pub fn build(params: &mut Params<'_>) -> Result<Component, InputError> {
        let period = Span::read(params, "period", "Seconds between jobs")?;
        Ok(Self { period }.into())
    }
}

impl Atomic for Generator {
    /// The next job, and the time until it.
    type State = (u64, f64);

    fn ports(&self) -> Vec<Port> {
        vec![Self::STOP.port(), Self::JOB.port()]
    }

    fn init(&self, _: &mut Now<'_>) -> Self::State {
        (0, 0.0)
    }

    fn time_advance(&self, &(_, wait): &Self::State) -> f64 {
        wait
    }

    fn output(&self, (job, _): &Self::State, outputs: &mut Outputs<'_>) {
        outputs.send(&Self::JOB, job);
    }

    fn internal(&self, state: &mut Self::State, now: &mut Now<'_>) {
        *state = (state.0 + 1, self.period.draw(now));
    }

    fn external(&self, (_, wait): &mut Self::State, _: f64, _: &Inputs<'_>, _: &mut Now<'_>) {
        *wait = PASSIVE;
    }
}

/// Works on one job at a time, and drops those for which its queue has no room.
pub(super) struct Processor {
    service: Span,
    queue: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Workload {
    /// The first is in service.
    jobs: VecDeque<u64>,
    left: f64,
    dropped: u64,
}

impl Processor {
    const JOB: In<u64> = In::new("job");
    const DONE: Out<u64> = Out::new("done");

    pub fn build(params: &mut Params<'_>) -> Result<Component, InputError> {
        let service = Span::read(params, "service", "Seconds that a job takes")?;
        let queue = params.number("queue", 0, 0.., "Jobs that can wait")?;
        Ok(Self { service, queue }.into())
    }
}

impl Atomic for Processor {
    type State = Workload;

    fn ports(&self) -> Vec<Port> {
        vec![Self::JOB.port(), Self::DONE.port()]
    }

    fn init(&self, _: &mut Now<'_>) -> Workload {
        Workload {
            jobs: VecDeque::new(),
            left: PASSIVE,
            dropped: 0,
        }
    }

    fn time_advance(&self, state: &Workload) -> f64 {
        state.left
    }

    fn output(&self, state: &Workload, outputs: &mut Outputs<'_>) {
        outputs.send(&Self::DONE, &state.jobs[0]);
    }

    fn internal(&self, state: &mut Workload, now: &mut Now<'_>) {
        state.jobs.pop_front();
        state.left = if state.jobs.is_empty() {
            PASSIVE
        } else {
            self.service.draw(now)
        };
    }

    fn external(&self, state: &mut Workload, _: f64, inputs: &Inputs<'_>, now: &mut Now<'_>) {
        state.left = if state.jobs.is_empty() {
            self.service.draw(now)
        } else {
            now.remaining()
        };
        for job in inputs.on(&Self::JOB) {
            if state.jobs.len() > self.queue {
                state.dropped += 1;
            } else {
                state.jobs.push_back(job);
            }
        }
    }

    fn report(&self, state: &Workload, path: &dyn Display, summary: &mut Summary) {
        summary.count(&format!("{path}.dropped"), state.dropped);
        summary.count(&format!("{path}.unfinished"), state.jobs.len() as u64);
    }
}

/// Measures throughput and turnaround for a while, and then says stop.
pub(super) struct Transducer {
    observe: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Observation {
    left: f64,
    arrived: u64,
    /// When each unsolved job arrived.
    open: BTreeMap<u64, f64>,
    turnaround: Tally,
}

impl Transducer {
    const ARRIVED: In<u64> = In::new("arrived");
    const SOLVED: In<u64> = In::new("solved");
    const STOP: Out<()> = Out::new("stop");

    pub fn build(params: &mut Params<'_>) -> Result<Component, InputError> {
        let observe = params.positive("observe", 100.0, "Seconds of observation")?;
        params.check_delay("observe", observe);
        Ok(Self { observe }.into())
    }
}

impl Atomic for Transducer {
    type State = Observation;

    fn ports(&self) -> Vec<Port> {
        vec![Self::ARRIVED.port(), Self::SOLVED.port(), Self::STOP.port()]
    }

    fn init(&self, _: &mut Now<'_>) -> Observation {
        Observation {
            left: self.observe,
            arrived: 0,
            open: BTreeMap::new(),
            turnaround: Tally::default(),
        }
    }

    fn time_advance(&self, state: &Observation) -> f64 {
        state.left
    }

    fn output(&self, _: &Observation, outputs: &mut Outputs<'_>) {
        outputs.send(&Self::STOP, &());
    }

    fn internal(&self, state: &mut Observation, _: &mut Now<'_>) {
        state.left = PASSIVE;
    }

    fn external(&self, state: &mut Observation, _: f64, inputs: &Inputs<'_>, now: &mut Now<'_>) {
        if state.left == PASSIVE {
            return;
        }
        // A deadline past the end of the clock has no remainder.
        state.left = state.left.min(now.remaining());
        for job in inputs.on(&Self::ARRIVED) {
            state.arrived += 1;
            state.open.insert(job, now.time());
        }
        for arrival in inputs
            .on(&Self::SOLVED)
            .filter_map(|job| state.open.remove(&job))
        {
            state.turnaround.add(now.time() - arrival);
        }
    }

    fn report(&self, state: &Observation, path: &dyn Display, summary: &mut Summary) {
        let solved = state.turnaround.count();
        summary.count(&format!("{path}.arrived"), state.arrived);
        summary.count(&format!("{path}.solved"), solved);
        summary.count(&format!("{path}.unsolved"), state.arrived - solved);
        summary.mean(
            &format!("{path}.throughput"),
            solved as f64,
            self.observe.min(summary.end()),
        );
        summary.tally(&format!("{path}.turnaround"), &state.turnaround);
    }
}
