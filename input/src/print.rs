//! How numbers, times and other people's text are written for users to read.

use std::borrow::Cow;
use std::time::{Duration, UNIX_EPOCH};

/// `value` rounded to this many significant decimal digits.
pub fn significant(value: f64, digits: usize) -> f64 {
    let decimals = digits.saturating_sub(1);
    format!("{value:.decimals$e}").parse().unwrap_or(value)
}

/// A number to about four significant digits, and whole numbers in full.
pub fn four_digits(value: f64) -> String {
    if value.fract() == 0.0 {
        return value.to_string();
    }
    let decimals = (3.0 - value.abs().log10().floor()).clamp(0.0, 12.0) as usize;
    format!("{value:.decimals$}")
}

/// A count in a few characters, such as `1.50M`.
pub fn abbreviated(count: f64) -> String {
    match count {
        1e6.. => format!("{:.2}M", count / 1e6),
        1e3.. => format!("{:.1}k", count / 1e3),
        _ => format!("{count:.0}"),
    }
}

/// A time in seconds since 1970 as RFC 3339, in UTC.
pub fn timestamp(unix_s: u64) -> String {
    const END_OF_9999: u64 = 253_402_300_799;
    humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs(unix_s.min(END_OF_9999)))
        .to_string()
}

/// Another user's text without the control characters that a terminal would obey.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// `text` in at most `most` bytes, which must be a few hundred. A longer one keeps its start, which
/// says what happened, and its end, which often says what to do.
pub fn abridged(text: &str, most: usize) -> Cow<'_, str> {
    const NOTICE_BYTES: usize = 48;
    if text.len() <= most {
        return text.into();
    }
    let (start, end) = (most - most / 8 - NOTICE_BYTES, text.len() - most / 8);
    let (start, end) = (
        text.floor_char_boundary(start),
        text.ceil_char_boundary(end),
    );
    let omitted = end - start;
    format!(
        "{} [{omitted} bytes left out] {}",
        &text[..start],
        &text[end..]
    )
    .into()
}

#[cfg(test)]
mod tests {
    use super::abridged;

    #[test]
    fn a_long_text_keeps_both_ends_and_whole_letters() {
        assert_eq!(abridged("short", 400), "short");
        let long = format!("start {} end", "é".repeat(1000));
        let short = abridged(&long, 401);
        assert!(short.starts_with("start é") && short.ends_with("é end"));
        assert!(
            short.len() <= 401 && short.contains("[1658 bytes left out]"),
            "{short}"
        );
    }
}
