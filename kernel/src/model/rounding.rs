//! Warnings of times that a model's tick rounds noticeably.
//!
//! The tick is known only once the model is built, so the delays that its parameters give are noted
//! until then. Nothing here changes what a run does.

use warpwise_input::{
    listener,
    print::{abridged, significant},
};

use crate::time::{Clock, Figure};

/// A time that rounding changes by more than this share gets a warning.
const NOTICEABLE: f64 = 1e-3;
/// A path in a deep hierarchy is long, and every delay keeps a copy.
const LONGEST_PATH: usize = 200;
const ADVICE: &str = "give a whole number of ticks, or use a shorter tick";

/// How the delays that a parameter gives are spread about its value.
#[derive(Clone, Copy)]
pub(super) enum Spread {
    Fixed,
    Exponential,
}

struct NotedDelay {
    component: Option<Box<str>>,
    parameter: &'static str,
    seconds: f64,
    spread: Spread,
}

/// The delays that the parameters of a model and of its components give.
#[derive(Default)]
pub(crate) struct Delays(Vec<NotedDelay>);

impl Delays {
    pub(super) fn note(&mut self, parameter: &'static str, seconds: f64, spread: Spread) {
        self.0.push(NotedDelay {
            component: None,
            parameter,
            seconds,
            spread,
        });
    }

    /// Takes over those of the component `path`.
    pub(super) fn adopt(&mut self, path: &str, theirs: Self) {
        self.0.extend(theirs.0.into_iter().map(|delay| NotedDelay {
            component: Some(abridged(path, LONGEST_PATH).into()),
            ..delay
        }));
    }

    /// Warns once of each parameter whose delays `tick` rounds noticeably, and likewise of the
    /// lookahead and the end. All are in seconds.
    pub fn warn(&self, tick: f64, lookahead: f64, end: f64) {
        let Some(clock) = Clock::new(tick) else {
            return;
        };
        let same = |a: &NotedDelay, b: &NotedDelay| {
            (a.parameter, &a.component) == (b.parameter, &b.component)
        };
        let warnings = self.0.chunk_by(same);
        let warnings = warnings.filter_map(|delays| delays.iter().find_map(|d| d.warning(clock)));
        warnings.for_each(listener::warn);

        // A parameter that gives the lookahead has had its own warning.
        let is_named = self.0.iter().any(|delay| delay.seconds == lookahead);
        let lookahead = (!is_named).then_some(("the lookahead", lookahead));
        // An end of no ticks is refused.
        let end = (clock.ticks(end) != Some(0)).then_some(("`end`", end));
        for (what, seconds) in lookahead.into_iter().chain(end) {
            if let Some(change) = change(clock, seconds, Spread::Fixed) {
                listener::warn(format_args!("{what} is {change}; {ADVICE}"));
            }
        }
    }
}

impl NotedDelay {
    fn warning(&self, clock: Clock) -> Option<String> {
        let change = change(clock, self.seconds, self.spread)?;
        let (what, advice) = match self.spread {
            Spread::Fixed => ("a delay", ADVICE),
            Spread::Exponential => ("a mean delay", "give a longer one, or use a shorter tick"),
        };
        let name = self.parameter;
        let warning = format!("parameter `{name}` gives {what} of {change}; {advice}");
        Some(match &self.component {
            Some(path) => format!("component `{path}`: {warning}"),
            None => warning,
        })
    }
}

/// What rounding does to a time of `seconds`, in words, if that is noticeable.
fn change(clock: Clock, seconds: f64, spread: Spread) -> Option<String> {
    let tick = clock.tick();
    let (rounded, digits) = match spread {
        Spread::Fixed => (clock.seconds(clock.ticks(seconds)?), 12),
        // A draw reaches k ticks with the chance exp(-(k - 1/2) tick / mean), and this is their sum.
        Spread::Exponential => (0.5 * tick / (0.5 * tick / seconds).sinh(), 4),
    };
    let is_noticeable = seconds > 0.0 && (rounded / seconds - 1.0).abs() > NOTICEABLE;
    (is_noticeable && rounded.is_finite()).then(|| {
        format!(
            "{} s, which the tick of {} s rounds to {} s",
            Figure(significant(seconds, 12)),
            Figure(tick),
            Figure(significant(rounded, digits))
        )
    })
}
