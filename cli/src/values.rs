//! How values are spelled, in flags and in files alike. Each error is the fix.

use std::str::FromStr;
use std::time::Duration;

use warpwise_client::{SchemeChoice, Shares};
pub use warpwise_input::document::seconds as end;
use warpwise_kernel::Layout;

/// `text` as a value that is `allowed`, or else the `fix`.
pub fn checked<T: FromStr>(
    text: &str,
    allowed: impl Fn(&T) -> bool,
    fix: &str,
) -> Result<T, String> {
    text.parse().ok().filter(allowed).ok_or_else(|| fix.into())
}

pub fn whole(text: &str) -> Result<u32, String> {
    text.parse()
        .map_err(|_| format!("give a whole number from 0 to {}", u32::MAX))
}

pub fn positive(text: &str) -> Result<u32, String> {
    up_to(text, u32::MAX)
}

/// A number of workers or threads.
pub fn nodes(text: &str) -> Result<u32, String> {
    up_to(text, Layout::MAX_NODES)
}

/// The threads of every worker, or else how the workers differ.
pub fn threads(text: &str) -> Result<(Option<u32>, Shares), String> {
    let each = |text: &str| {
        nodes(text.trim()).map_err(|fix| format!("{fix}, one for each worker such as 2,6, or all"))
    };
    Ok(match text {
        _ if text.eq_ignore_ascii_case("all") => (None, Shares::Offered),
        _ if text.contains(',') => (
            None,
            Shares::Given(text.split(',').map(each).collect::<Result<_, _>>()?),
        ),
        _ => (Some(each(text)?), Shares::Equal),
    })
}

/// The time that a dilated event takes.
pub fn dilation(text: &str) -> Result<Duration, String> {
    let allowed = |time: &humantime::Duration| **time <= Duration::from_secs(1);
    checked(
        text,
        allowed,
        "give a time from 0 to 1s with its unit, such as 2ms",
    )
    .map(Into::into)
}

/// A multiple of an ordinary core's speed.
#[cfg(feature = "cluster")]
pub fn speed(text: &str) -> Result<f64, String> {
    let allowed = |speed: &f64| warpwise_proto::convert::speed(*speed).is_ok();
    checked(
        text,
        allowed,
        "give a number from 0.01 to 100, such as 0.5 for half the speed",
    )
}

fn up_to(text: &str, most: u32) -> Result<u32, String> {
    let fix = format!("give a whole number from 1 to {most}");
    checked(text, |count| (1..=most).contains(count), &fix)
}

/// The N of "one row in N".
pub fn one_in(text: &str) -> Result<u32, String> {
    let fix = "give a whole number from 2 up, such as 5 for a fifth of the rows";
    checked(text, |&count| count >= 2, fix)
}

pub fn seed(text: &str) -> Result<u64, String> {
    text.parse()
        .map_err(|_| format!("give a whole number from 0 to {}", u64::MAX))
}

/// A multiple of the best time, and 0 for none.
pub fn cutoff(text: &str) -> Result<f64, String> {
    let fix = "give a multiple of the best time from 1.5 to 1000000, or \"off\"";
    let allowed = |&multiple: &f64| multiple == 0.0 || (1.5..=1e6).contains(&multiple);
    checked(if text == "off" { "0" } else { text }, allowed, fix)
}

pub fn link_delay(text: &str) -> Result<Duration, String> {
    let delay = humantime::parse_duration(text)
        .map_err(|_| "give a time from 0 up with its unit, such as 2ms or 500us")?;
    #[cfg(feature = "cluster")]
    warpwise_proto::convert::link_delay(delay.as_secs_f64()).map_err(|error| error.to_string())?;
    Ok(delay)
}

pub fn time_limit(text: &str) -> Result<Duration, String> {
    let fix = "give a time above 0 with its unit, such as 30s or 5m";
    checked(text, |limit: &humantime::Duration| !limit.is_zero(), fix).map(Into::into)
}

/// Zero for none.
pub fn time_or_off(text: &str) -> Result<Duration, String> {
    humantime::parse_duration(if text == "off" { "0s" } else { text })
        .map_err(|_| "give a time with its unit, such as 30s or 5m, or off".into())
}

/// In bytes.
pub fn memory(text: &str) -> Result<u64, String> {
    let fix = "give a size above 0 with its unit, such as 512MB or 2GiB";
    // A small number with no unit was not meant as bytes.
    let has_unit = !text.trim().ends_with(|c: char| c.is_ascii_digit());
    let least = if has_unit { 1 } else { 1_000_000 };
    Ok(checked(text, |size: &bytesize::ByteSize| size.0 >= least, fix)?.0)
}

pub fn scheme(text: &str) -> Result<SchemeChoice, String> {
    if text.eq_ignore_ascii_case("auto") {
        return Ok(SchemeChoice::Auto);
    }
    (text.parse().map(SchemeChoice::Fixed)).map_err(|error| format!("{error}, auto"))
}

/// A learning rate.
pub fn rate(text: &str) -> Result<f32, String> {
    let allowed = |rate: &f32| rate.is_finite() && *rate > 0.0;
    checked(text.trim(), allowed, "give a number above 0")
}

pub fn share(text: &str) -> Result<f64, String> {
    let fix = "give a number from 0 to below 1";
    checked(text, |share| (0.0..1.0).contains(share), fix)
}

/// The value that goes with one of a few words.
pub fn named<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let names: Vec<_> = choices.iter().map(|choice| choice.0).collect();
    match names
        .iter()
        .position(|name| name.eq_ignore_ascii_case(text))
    {
        Some(chosen) => Ok(choices[chosen].1),
        None => Err(format!("give one of {}", names.join(", "))),
    }
}

pub fn setting(text: &str) -> Result<(String, String), String> {
    let (key, value) = text.split_once('=').ok_or("write KEY=VALUE")?;
    Ok((key.trim().into(), value.into()))
}
