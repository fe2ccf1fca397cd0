//! Names as people type them.

/// Comparing two names takes the product of their lengths, and nobody types a longer one.
const LONGEST_NAME: usize = 200;

/// The known name that `word` most likely stands for, if any is close.
pub fn suggest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = fold(word);
    known
        .into_iter()
        .filter_map(|name| Some((distance(&word, &fold(name))?, name)))
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, name)| name)
}

/// A name without its case, spacing and punctuation: `Alt (m)` and `alt_m` fold alike.
pub fn fold(name: &str) -> String {
    name.chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// The edits between two names, if one could be a slip or an abbreviation of the other.
fn distance(word: &str, name: &str) -> Option<usize> {
    let (typed, known) = (word.chars().count(), name.chars().count());
    let (shorter, longer) = (typed.min(known), typed.max(known));
    if shorter == 0 || longer > LONGEST_NAME || longer > 4 * shorter + 8 {
        return None;
    }
    let edits = strsim::osa_distance(word, name);
    let abbreviated = shorter >= 3 && (word.starts_with(name) || name.starts_with(word));
    (edits <= (longer / 3).max(1) || abbreviated).then_some(edits)
}

#[cfg(test)]
mod tests {
    use super::suggest;

    const KNOWN: [&str; 5] = ["objects", "lookahead", "range_m", "lat", "mean"];

    #[test]
    fn slips_and_abbreviations_find_their_name() {
        assert_eq!(suggest("objcets", KNOWN), Some("objects"));
        assert_eq!(suggest("Look-Ahead", KNOWN), Some("lookahead"));
        assert_eq!(suggest("range", KNOWN), Some("range_m"));
        assert_eq!(suggest("latitude", KNOWN), Some("lat"));
    }

    #[test]
    fn an_unrelated_word_gets_no_suggestion() {
        assert_eq!(suggest("colour", KNOWN), None);
        assert_eq!(suggest("радар", KNOWN), None);
        assert_eq!(suggest("", KNOWN), None);
    }

    #[test]
    fn enormous_names_are_not_compared() {
        let name = "a".repeat(1 << 20);
        assert_eq!(suggest(&format!("{name}b"), [&*name]), None);
    }
}
