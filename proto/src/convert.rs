//! Conversions between the kernel's types and their messages.
//!
//! Towards a message a conversion is `From`. From a message it is checked wherever a client
//! can send nonsense, and then fails with an [`InputError`].

use std::time::Duration;

use warpwise_kernel::{
    Catalog, Configuration, EndReason, Flow, InputError, InputFile, Layout, Outcome, Placement,
    PlacementTable, Scenario, Scheme, Share, Statistics,
};

use crate::v1;

const MAX_LINK_DELAY: Duration = Duration::from_secs(10);
/// Longer times are cut to this one. It is decades, and so can be added to any instant.
const LONGEST_TIME_S: f64 = 1e9;

/// A request's `scenario`, which it must have.
pub fn required(scenario: Option<v1::Scenario>) -> Result<v1::Scenario, InputError> {
    scenario.ok_or_else(|| InputError::new("the request has no `scenario`"))
}

/// Checks a time in seconds that a request may leave out. The error calls it `what`.
pub fn duration(what: &str, seconds: Option<f64>) -> Result<Option<Duration>, InputError> {
    match seconds {
        Some(seconds) if !seconds.is_finite() || seconds < 0.0 => Err(InputError::new(format!(
            "{what} is {seconds} s: give a time above 0, or 0 for none"
        ))),
        _ => Ok(seconds.map(|seconds| Duration::from_secs_f64(seconds.min(LONGEST_TIME_S)))),
    }
}

/// `catalog` with a request's `handler_timeout_s`, if it has one.
pub fn with_handler_timeout(
    catalog: &Catalog,
    seconds: Option<f64>,
) -> Result<Catalog, InputError> {
    let limit = match duration("the handler timeout", seconds)? {
        Some(limit) => Some(limit).filter(|limit| !limit.is_zero()),
        None => catalog.handler_timeout(),
    };
    Ok(catalog.clone().with_handler_timeout(limit))
}

/// Checks a request's `link_delay_s`.
pub fn link_delay(seconds: f64) -> Result<Duration, InputError> {
    match Duration::try_from_secs_f64(seconds) {
        Ok(delay) if delay <= MAX_LINK_DELAY => Ok(delay),
        _ => Err(InputError::new(format!(
            "the link delay is {seconds} s: give a time from 0 to {MAX_LINK_DELAY:?}"
        ))),
    }
}

/// Reads a `Placement` field, with the request's `placement_table`. `None` if it is unspecified.
pub fn placement(number: i32, table: &[u32]) -> Result<Option<Placement>, InputError> {
    let named = v1::Placement::try_from(number)
        .map_err(|_| InputError::new(format!("unknown placement number {number}")))?;
    if (named == v1::Placement::File) == table.is_empty() {
        return Err(InputError::new(
            "give PLACEMENT_FILE and a `placement_table` together, or neither",
        ));
    }
    Ok(Some(match named {
        v1::Placement::Unspecified => return Ok(None),
        v1::Placement::Block => Placement::Block,
        v1::Placement::Scatter => Placement::Scatter,
        v1::Placement::Model => Placement::Model,
        v1::Placement::Profile => Placement::Profile,
        v1::Placement::File => Placement::Table(PlacementTable::new(table.iter().copied())?),
    }))
}

/// The `placement_table` that goes with `placement`. Empty unless it is a table.
pub fn placement_table(placement: &Placement) -> Vec<u32> {
    match placement {
        Placement::Table(table) => table.nodes().collect(),
        _ => Vec::new(),
    }
}

/// Reads a `Scheme` field. `None` if it is `SCHEME_AUTO`.
pub fn scheme(number: i32) -> Result<Option<Scheme>, InputError> {
    let scheme = v1::Scheme::try_from(number)
        .map_err(|_| InputError::new(format!("unknown scheme number {number}")))?;
    let mut all = Scheme::ALL.iter().copied();
    Ok(all.find(|&known| v1::Scheme::from(known) == scheme))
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
            Placement::Model => Self::Model,
            Placement::Profile => Self::Profile,
            Placement::Table(_) => Self::File,
            other => unreachable!("the protocol lacks the placement `{other}`"),
        }
    }
}

impl From<InputFile> for v1::InputFile {
    fn from(InputFile { name, content, .. }: InputFile) -> Self {
        Self {
            name,
            content,
            sha256: Vec::new(),
        }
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

/// The scenario with its files by name only.
pub fn without_content(scenario: &Scenario) -> v1::Scenario {
    let named =
        |(key, file): (&String, &InputFile)| (key.clone(), InputFile::new(&file.name, []).into());
    v1::Scenario {
        model: scenario.model.clone(),
        end: scenario.end,
        seed: Some(scenario.seed),
        settings: scenario.settings.clone(),
        files: scenario.files.iter().map(named).collect(),
    }
}

/// The `shares` that go with `layout`. Empty if its workers are all alike.
pub fn shares(layout: &Layout) -> Vec<v1::Share> {
    let message = |share: Share| v1::Share {
        threads: share.threads,
        speed: Some(share.relative_speed()),
    };
    let unequal = layout.shares().filter(|_| !layout.is_uniform());
    unequal.map(message).collect()
}

/// `configuration` on workers with these `shares`, if there are any.
pub fn with_shares(
    mut configuration: Configuration,
    shares: &[v1::Share],
) -> Result<Configuration, InputError> {
    let share = |share: &v1::Share| {
        Ok(Share::new(share.threads).at_speed(speed(share.speed.unwrap_or(1.0))?))
    };
    if !shares.is_empty() && configuration.scheme != Scheme::Seq {
        let shares: Vec<_> = shares
            .iter()
            .map(share)
            .collect::<Result<_, InputError>>()?;
        configuration.layout = Layout::of_shares(shares).placed(configuration.layout.placement);
        configuration.layout.check()?;
    }
    Ok(configuration)
}

/// Checks a speed, which is a multiple of an ordinary core's.
pub fn speed(speed: f64) -> Result<f64, InputError> {
    match speed {
        0.01..=100.0 => Ok(speed),
        _ => Err(InputError::new(format!(
            "the speed is {speed}: give a number from 0.01 to 100"
        ))),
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

impl v1::Layout {
    /// The layout, with the request's `placement_table`, and `default` if it names no placement.
    pub fn resolve(self, table: &[u32], default: Placement) -> Result<Layout, InputError> {
        let layout = Layout::new(self.workers.unwrap_or(1), self.threads.unwrap_or(1));
        layout.check()?;
        Ok(layout.placed(placement(self.placement, table)?.unwrap_or(default)))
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
            dilation_s: configuration.dilation.as_secs_f64(),
            pin: configuration.pin,
        }
    }
}

impl v1::Configuration {
    /// The configuration, with its layout read by [`v1::Layout::resolve`].
    pub fn resolve(self, table: &[u32], default: Placement) -> Result<Configuration, InputError> {
        let scheme = scheme(self.scheme)?.ok_or_else(|| InputError::new("no scheme was chosen"))?;
        let layout = self.layout.unwrap_or_default().resolve(table, default)?;
        let mut configuration = Configuration::new(scheme, layout);
        configuration.flow = self.flow.unwrap_or_default().into();
        configuration.memory = self.memory_bytes;
        configuration.dilation =
            duration("the dilation", Some(self.dilation_s))?.unwrap_or_default();
        configuration.pin = self.pin;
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
            recoveries: 0,
            shares: shares(&configuration.layout),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_configuration_survives_the_wire() {
        let table = Placement::Table(PlacementTable::new([5, 0, 2]).unwrap());
        let placements = [
            Placement::Block,
            Placement::Scatter,
            Placement::Model,
            Placement::Profile,
            table,
        ];
        for (&scheme, placement) in Scheme::ALL.iter().zip(placements.into_iter().cycle()) {
            let mut sent = Configuration::new(scheme, Layout::new(3, 2).placed(placement));
            sent.flow = Flow::new(0, 5, 7);
            sent.memory = Some(1 << 40);
            (sent.dilation, sent.pin) = (Duration::from_millis(2), true);
            let message = v1::Configuration::from(&sent);
            let table = placement_table(&sent.layout.placement);
            assert_eq!(message.resolve(&table, Placement::Block).unwrap(), sent);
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
        assert_eq!(
            message.resolve(&[], Placement::Model).unwrap(),
            Layout::default().placed(Placement::Model)
        );
        message.threads = Some(0);
        assert!(message.resolve(&[], Placement::Block).is_err());
    }

    #[test]
    fn unknown_numbers_and_impossible_delays_are_refused() {
        assert!(scheme(99).is_err() && placement(-1, &[]).is_err());
        assert!(placement(v1::Placement::File.into(), &[]).is_err() && placement(0, &[1]).is_err());
        for seconds in [-1.0, f64::NAN, f64::INFINITY, 11.0] {
            assert!(link_delay(seconds).is_err(), "{seconds}");
        }
        for seconds in [-1.0, f64::NAN, f64::INFINITY] {
            assert!(duration("a time", Some(seconds)).is_err(), "{seconds}");
        }
        assert_eq!(duration("a time", Some(0.0)).unwrap(), Some(Duration::ZERO));
    }
}
