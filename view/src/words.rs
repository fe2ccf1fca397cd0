//! Numbers, times and configurations as the command line and the pages both write them.

use std::time::{Duration, UNIX_EPOCH};

use warpwise_kernel::Flow;
use warpwise_proto::v1::{self, Choice, Scenario, Scheme};

/// The network does not learn how far below this a speedup is.
const HOPELESS: f64 = 0.5;

/// A time in seconds since 1970 as RFC 3339, in UTC.
pub fn timestamp(unix_s: u64) -> String {
    const END_OF_9999: u64 = 253_402_300_799;
    humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs(unix_s.min(END_OF_9999)))
        .to_string()
}

/// A number to about four significant digits, and whole numbers in full.
pub fn four_digits(value: f64) -> String {
    if value.fract() == 0.0 {
        return value.to_string();
    }
    let decimals = (3.0 - value.abs().log10().floor()).clamp(0.0, 12.0) as usize;
    format!("{value:.decimals$}")
}

/// A number with two decimals, or a dash where there is none.
pub fn two_decimals(value: Option<f64>) -> String {
    value.map_or_else(|| "-".into(), |value| format!("{value:.2}"))
}

/// A count in a few characters, such as `1.50M`.
pub fn abbreviated(count: f64) -> String {
    match count {
        1e6.. => format!("{:.2}M", count / 1e6),
        1e3.. => format!("{:.1}k", count / 1e3),
        _ => format!("{count:.0}"),
    }
}

/// A share, such as `12.5 %`.
pub fn percent(share: f64) -> String {
    format!("{:.1} %", 100.0 * share)
}

/// A time in the unit that suits it.
pub fn seconds(seconds: f64) -> String {
    match seconds {
        ..1e-3 => format!("{:.0} µs", seconds * 1e6),
        ..1.0 => format!("{:.1} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// The model, its parameters and its end.
pub fn title(scenario: &Scenario) -> String {
    let end = scenario
        .end
        .map(|end| format!("end={end}"))
        .unwrap_or_default();
    let words = [scenario.model.clone(), scenario.words(), end];
    words
        .into_iter()
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
}

/// Such as `2x4 block`, for two workers of four threads.
pub(crate) fn layout(layout: Option<v1::Layout>) -> String {
    let layout = layout.unwrap_or_default();
    format!(
        "{}x{} {}",
        layout.workers(),
        layout.threads(),
        layout.placement().name()
    )
}

/// Such as `tw 1x2 block`.
pub(crate) fn configuration(configuration: Option<v1::Configuration>) -> String {
    let configuration = configuration.unwrap_or_default();
    match configuration.scheme() {
        Scheme::Seq => "seq".into(),
        scheme => format!("{} {}", scheme.name(), layout(configuration.layout)),
    }
}

/// The flags that run a choice.
pub fn flags(choice: &Choice) -> String {
    if choice.scheme() == Scheme::Seq {
        return "--scheme seq".into();
    }
    let (scheme, placement) = (choice.scheme().name(), choice.placement().name());
    let mut flags = format!(
        "--scheme {scheme} --workers {} --threads {} --placement {placement}",
        choice.workers, choice.threads
    );
    let flow = Flow::from(choice.flow.unwrap_or_default());
    if flow != Flow::default() {
        flags += &format!(
            " --nrisk {} --nopt {} --ngvt {}",
            flow.nrisk, flow.nopt, flow.ngvt
        );
    }
    flags
}

/// The speedup that the network expects of a choice.
pub fn expectation(choice: &Choice) -> String {
    match choice.expected_speedup {
        Some(..HOPELESS) => format!("below {HOPELESS}"),
        speedup => two_decimals(speedup),
    }
}
