//! A bound on the depth of a syntax tree, taken from its tokens before anything recurses on it.
//!
//! Brackets are not the only way to nest: `!!!x`, `a + b + c` and `Box<Box<T>>` do too. Every
//! level needs at least one token, so a tree is no deeper than the tokens of its statement plus
//! the depth of the deepest bracket in that statement.

use proc_macro2::{Delimiter, TokenStream, TokenTree};

use super::unreadable;
use crate::Error;

const MAX_BRACKETS: usize = 128;
const MAX_DEPTH: usize = 2048;

pub(super) fn check(tokens: TokenStream) -> Result<(), Error> {
    depth(tokens, 0).map(drop)
}

/// The tokens since the last point at which no construct of this bracket can still be open.
#[derive(Default)]
struct Run {
    tokens: usize,
    deepest_bracket: usize,
    /// Generic arguments and closure parameters stay open across a comma.
    spans_commas: bool,
}

fn depth(tokens: TokenStream, brackets: usize) -> Result<usize, Error> {
    let mut deepest = 0;
    let mut run = Run::default();
    let mut previous: Option<TokenTree> = None;
    let mut in_attribute = false;
    for token in tokens {
        if ends_run(previous.as_ref(), &token, &run) {
            run = Run::default();
        }
        // Each line of a doc comment is an attribute, and attributes do not nest.
        let is_attribute = is(&token, '#')
            || in_attribute && (is(&token, '!') || is_group(&token, Delimiter::Bracket));
        in_attribute = is_attribute && !is_group(&token, Delimiter::Bracket);
        run.tokens += usize::from(!is_attribute);
        run.spans_commas |= is(&token, '<') || is(&token, '|');

        if let TokenTree::Group(group) = &token {
            if brackets == MAX_BRACKETS {
                let cause = format!("brackets nest more than {MAX_BRACKETS} deep");
                return Err(unreadable(group.span(), cause));
            }
            run.deepest_bracket = run
                .deepest_bracket
                .max(depth(group.stream(), brackets + 1)?);
        }
        deepest = deepest.max(run.tokens + run.deepest_bracket);
        if deepest > MAX_DEPTH {
            let cause = format!("one statement chains or nests more than {MAX_DEPTH} tokens");
            return Err(unreadable(token.span(), cause));
        }
        if !is_attribute {
            previous = Some(token);
        }
    }
    Ok(deepest)
}

fn ends_run(previous: Option<&TokenTree>, token: &TokenTree, run: &Run) -> bool {
    match token {
        TokenTree::Ident(word) => {
            previous.is_some_and(|previous| is_group(previous, Delimiter::Brace))
                && !["else", "as", "in"].iter().any(|joiner| word == joiner)
        }
        _ => {
            let joined_equals = matches!(previous, Some(TokenTree::Punct(p)) if p.as_char() == '=' && p.spacing() == proc_macro2::Spacing::Joint);
            is(token, ';') || is(token, ',') && !run.spans_commas || is(token, '>') && joined_equals
        }
    }
}

fn is(token: &TokenTree, symbol: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == symbol)
}

fn is_group(token: &TokenTree, delimiter: Delimiter) -> bool {
    matches!(token, TokenTree::Group(group) if group.delimiter() == delimiter)
}
