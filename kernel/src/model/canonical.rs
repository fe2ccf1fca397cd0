//! One spelling for each value of a parameter, by which equal settings are recognized.
//!
//! A scenario keeps its settings as they were written, since its identity is made from those.

use super::ParameterKind;

/// The spelling that `text` shares with the other ways to write its value.
pub(super) fn spelling(kind: ParameterKind, text: &str) -> String {
    match kind {
        ParameterKind::Integer | ParameterKind::Number => number(text),
        ParameterKind::List => Vec::from_iter(text.split_terminator(',').map(number)).join(","),
        ParameterKind::Choice => text.to_ascii_lowercase(),
        ParameterKind::Text | ParameterKind::File => text.to_owned(),
    }
}

/// Whole numbers come first, because an `f64` cannot tell all of them apart.
fn number(text: &str) -> String {
    let text = text.trim().replace('_', "");
    match (text.parse::<i128>(), text.parse::<f64>()) {
        (Ok(whole), _) => whole.to_string(),
        (_, Ok(number)) => (number + 0.0).to_string(),
        _ => text,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_values_share_a_spelling_and_others_do_not() {
        use ParameterKind::{Choice, Integer, List, Number, Text};
        for (kind, a, b, are_equal) in [
            (Number, "1", "1.0", true),
            (Number, "0.5", "5e-1", true),
            (Number, "0", "-0.0", true),
            (Number, "0.1", "0.10000000000000002", false),
            (Integer, "1e3", "+01_000", true),
            (Integer, "9007199254740992", "9007199254740993", false),
            (Choice, "Tornado", "TORNADO", true),
            (List, "1, 2.0,", "1e0,2", true),
            (List, "1,2", "2,1", false),
            (Text, "1", "1.0", false),
            (Text, "a", "A", false),
        ] {
            let found = spelling(kind, a) == spelling(kind, b);
            assert_eq!(found, are_equal, "{a} and {b}");
        }
    }
}
