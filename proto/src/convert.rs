//! Conversions between the kernel's types and their messages.
//!
//! Towards a message a conversion is `From`. From a message it is `TryFrom` wherever a client
//! can send nonsense, and then fails with `INVALID_ARGUMENT`.

use std::{fmt::Display, time::Duration};

use tonic::Status;
use warpwise_kernel::{
    Configuration, EndReason, Flow, InputFile, Layout, Outcome, Placement, RunError, Scenario,
    Scheme, Statistics,
};

use crate::v1;

const MAX_LINK_DELAY: Duration = Duration::from_secs(10);

/// The status for bad input.
pub fn invalid(error: impl Display) -> Status {
    Status::invalid_argument(error.to_string())
}

/// The status for a run that gave no outcome.
pub fn failed(error: RunError) -> Status {
    match error {
        RunError::Input(error) => invalid(error),
        error => Status::aborted(error.to_string()),
    }
}

/// Checks a request's `link_delay_s`.
pub fn link_delay(seconds: f64) -> Result<Duration, Status> {
    let delay = Duration::try_from_secs_f64(seconds).ok();
    delay
        .filter(|&delay| delay <= MAX_LINK_DELAY)
        .ok_or_else(|| {
            invalid(format!(
                "the link delay is {seconds} s: give a time from 0 to {MAX_LINK_DELAY:?}"
            ))
        })
}

/// Reads a `Placement` field. `None` if it is unspecified.
pub fn placement(number: i32) -> Result<Option<Placement>, Status> {
    match v1::Placement::try_from(number) {
        Ok(v1::Placement::Unspecified) => Ok(None),
        Ok(v1::Placement::Block) => Ok(Some(Placement::Block)),
        Ok(v1::Placement::Scatter) => Ok(Some(Placement::Scatter)),
        Err(_) => Err(invalid(format!("unknown placement number {number}"))),
    }
}

/// Reads a `Scheme` field. `None` if it is `SCHEME_AUTO`.
pub fn scheme(number: i32) -> Result<Option<Scheme>, Status> {
    let scheme = v1::Scheme::try_from(number)
        .map_err(|_| invalid(format!("unknown scheme number {number}")))?;
    let mut all = Scheme::ALL.iter().copied();
    Ok(all.find(|&known| v1::Scheme::from(known) == scheme))
}

impl v1::Scheme {
    /// The name that users write, such as `tw` or `auto`.
    pub fn name(self) -> &'static str {
        let known = scheme(self.into()).ok().flatten();
        known.map_or("auto", Scheme::name)
    }
}

impl v1::Placement {
    /// The name that users write, such as `block`.
    pub fn name(self) -> &'static str {
        let known = placement(self.into()).ok().flatten();
        known.unwrap_or_default().name()
    }
}

impl v1::EndReason {
    /// The name that users read: `end_time`, `stopped` or `drained`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unspecified => "unknown",
            Self::EndTime => "end_time",
            Self::Stopped => "stopped",
            Self::Drained => "drained",
        }
    }
}

impl v1::SweepState {
    /// The name that users read, such as `running`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unspecified => "unknown",
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Training => "training",
            Self::Done => "done",
            Self::Cancelled => "cancelled",
            Self::Failed => "failed",
        }
    }

    /// Whether a sweep in this state will never change again.
    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running | Self::Training)
    }
}

impl From<Scheme> for v1::Scheme {
    fn from(scheme: Scheme) -> Self {
        match scheme {
            Scheme::Seq => Self::Seq,
            Scheme::Buckets => Self::Buckets,
            Scheme::Tw => Self::Tw,
            Scheme::Btb => Self::Btb,
            Scheme::Btw => Self::Btw,
            other => unreachable!("the protocol lacks the scheme `{other}`"),
        }
    }
}

impl From<&Placement> for v1::Placement {
    fn from(placement: &Placement) -> Self {
        match placement {
            Placement::Block => Self::Block,
            Placement::Scatter => Self::Scatter,
            other => unreachable!("the protocol lacks the placement `{other}`"),
        }
    }
}

impl From<InputFile> for v1::InputFile {
    fn from(InputFile { name, content }: InputFile) -> Self {
        Self { name, content }
    }
}

impl From<v1::InputFile> for InputFile {
    fn from(file: v1::InputFile) -> Self {
        Self::new(file.name, file.content)
    }
}

impl From<Scenario> for v1::Scenario {
    fn from(scenario: Scenario) -> Self {
        let files = scenario.files.into_iter();
        Self {
            model: scenario.model,
            end: scenario.end,
            seed: Some(scenario.seed),
            settings: scenario.settings,
            files: files.map(|(name, file)| (name, file.into())).collect(),
        }
    }
}

impl From<v1::Scenario> for Scenario {
    fn from(message: v1::Scenario) -> Self {
        let files = message.files.into_iter();
        let mut scenario = Self::new(message.model);
        scenario.end = message.end;
        scenario.seed = message.seed.unwrap_or(scenario.seed);
        scenario.settings = message.settings;
        scenario.files = files.map(|(name, file)| (name, file.into())).collect();
        scenario
    }
}

impl From<&Layout> for v1::Layout {
    fn from(layout: &Layout) -> Self {
        Self {
            workers: Some(layout.workers),
            threads: Some(layout.threads),
            placement: v1::Placement::from(&layout.placement).into(),
        }
    }
}

impl TryFrom<v1::Layout> for Layout {
    type Error = Status;

    fn try_from(message: v1::Layout) -> Result<Self, Status> {
        let layout = Self::new(message.workers.unwrap_or(1), message.threads.unwrap_or(1));
        layout.check().map_err(invalid)?;
        Ok(layout.placed(placement(message.placement)?.unwrap_or_default()))
    }
}

impl From<Flow> for v1::Flow {
    fn from(flow: Flow) -> Self {
        Self {
            nrisk: Some(flow.nrisk),
            nopt: Some(flow.nopt),
            ngvt: Some(flow.ngvt),
        }
    }
}

impl From<v1::Flow> for Flow {
    fn from(message: v1::Flow) -> Self {
        let default = Self::default();
        Self::new(
            message.nrisk.unwrap_or(default.nrisk),
            message.nopt.unwrap_or(default.nopt),
            message.ngvt.unwrap_or(default.ngvt),
        )
    }
}

impl From<&Configuration> for v1::Configuration {
    fn from(configuration: &Configuration) -> Self {
        Self {
            scheme: v1::Scheme::from(configuration.scheme).into(),
            layout: Some((&configuration.layout).into()),
            flow: Some(configuration.flow.into()),
            memory_bytes: configuration.memory,
        }
    }
}

impl TryFrom<v1::Configuration> for Configuration {
    type Error = Status;

    fn try_from(message: v1::Configuration) -> Result<Self, Status> {
        let scheme = scheme(message.scheme)?.ok_or_else(|| invalid("no scheme was chosen"))?;
        let mut configuration = Self::new(scheme, message.layout.unwrap_or_default().try_into()?);
        configuration.flow = message.flow.unwrap_or_default().into();
        configuration.memory = message.memory_bytes;
        Ok(configuration)
    }
}

impl From<&Statistics> for v1::Stats {
    fn from(statistics: &Statistics) -> Self {
        Self {
            committed: statistics.committed(),
            processed: statistics.processed,
            rolled_back: statistics.rolled_back,
            antimessages: statistics.antimessages,
            gvt_rounds: statistics.gvt_rounds,
            rollbacks: statistics.rollbacks,
            messages: statistics.messages,
            held: statistics.held,
            halts: statistics.halts,
            most_ahead: statistics.most_ahead,
        }
    }
}

impl From<EndReason> for v1::EndReason {
    fn from(reason: EndReason) -> Self {
        match reason {
            EndReason::EndTime => Self::EndTime,
            EndReason::Stopped => Self::Stopped,
            EndReason::Drained => Self::Drained,
            _ => Self::Unspecified,
        }
    }
}

impl v1::Outcome {
    /// The message for the outcome of a run under `configuration`.
    pub fn new(configuration: &Configuration, outcome: Outcome) -> Self {
        Self {
            configuration: Some(configuration.into()),
            end_reason: v1::EndReason::from(outcome.end_reason).into(),
            digest: outcome.digest.to_string(),
            wall_s: outcome.wall_s,
            stats: Some((&outcome.statistics).into()),
            summary_json: serde_json::Value::Object(outcome.summary).to_string(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_configuration_survives_the_wire() {
        for &scheme in Scheme::ALL {
            let mut sent = Configuration::new(scheme, Layout::new(3, 2).placed(Placement::Scatter));
            sent.flow = Flow::new(0, 5, 7);
            sent.memory = Some(1 << 40);
            let message = v1::Configuration::from(&sent);
            assert_eq!(Configuration::try_from(message).unwrap(), sent);
        }
    }

    #[test]
    fn unset_fields_take_the_defaults_and_zeros_do_not() {
        let mut message = v1::Scenario {
            model: "m".to_owned(),
            ..v1::Scenario::default()
        };
        assert_eq!(Scenario::from(message.clone()), Scenario::new("m"));
        message.seed = Some(0);
        assert_eq!(Scenario::from(message).seed, 0);

        let mut message = v1::Layout::default();
        assert_eq!(Layout::try_from(message).unwrap(), Layout::default());
        message.threads = Some(0);
        assert!(Layout::try_from(message).is_err());
    }

    #[test]
    fn unknown_numbers_and_impossible_delays_are_refused() {
        assert!(scheme(99).is_err() && placement(-1).is_err());
        for seconds in [-1.0, f64::NAN, f64::INFINITY, 11.0] {
            assert!(link_delay(seconds).is_err(), "{seconds}");
        }
    }
}
