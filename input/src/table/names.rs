//! Finds columns by their names, in any case and spacing.

use std::collections::{BTreeSet, HashMap};

use crate::excerpt;
use crate::spelling::{fold, suggest};

/// The names in a header, each with its position, or with `None` if two columns share it.
pub(super) struct Names<'a> {
    header: &'a [String],
    exact: HashMap<&'a str, Option<usize>>,
    folded: HashMap<String, Option<usize>>,
}

impl<'a> Names<'a> {
    pub fn new(header: &'a [String]) -> Self {
        let (mut exact, mut folded) = (HashMap::new(), HashMap::new());
        let shared = |position: &mut Option<usize>| *position = None;
        for (at, name) in header.iter().enumerate() {
            exact.entry(&**name).and_modify(shared).or_insert(Some(at));
            (folded.entry(fold(name)).and_modify(shared)).or_insert(Some(at));
        }
        Self {
            header,
            exact,
            folded,
        }
    }

    /// Where the header has `column`, one of `columns`. Its exact spelling comes before any other.
    pub fn position(&self, column: &str, columns: &[&str]) -> Result<usize, String> {
        match (self.exact.get(column)).or_else(|| self.folded.get(&fold(column))) {
            Some(&Some(position)) => Ok(position),
            Some(None) => Err(format!(
                "two columns are named `{}`; remove one",
                excerpt(column)
            )),
            None => Err(self.missing(column, columns)),
        }
    }

    fn missing(&self, column: &str, columns: &[&str]) -> String {
        let claimed: BTreeSet<String> = columns.iter().map(|name| fold(name)).collect();
        let names = self.header.iter().map(String::as_str);
        let others = names.filter(|name| !claimed.contains(&fold(name)));
        let fix = match (suggest(column, others), columns) {
            (Some(cell), [_]) => format!("did you mean `{}`?", excerpt(cell)),
            (Some(cell), _) => format!("if `{}` is meant, rename it", excerpt(cell)),
            (None, [_]) => format!("the header is `{}`", excerpt(&self.header.join(","))),
            (None, _) => format!("the header needs `{}`", excerpt(&columns.join(","))),
        };
        format!("there is no column `{}`; {fix}", excerpt(column))
    }
}
