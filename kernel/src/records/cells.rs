//! A record's fields as cells of CSV. A field that has parts of its own is written as JSON.

use std::fmt::Write;

use serde::Serialize;
use warpwise_input::csv_cell;

use super::Fields;
use crate::codec::{self, Result, Token, Tokens};

/// Writes each cell of `record` after a comma.
pub(super) fn write(mut record: Tokens, fields: Fields, line: &mut String) -> Result<()> {
    let Some(fields) = fields else {
        line.push(',');
        return cell(&mut record, line);
    };
    let is_map = !fields.is_empty() && record.next_is(Token::Map)?;
    let first = record;
    for field in fields {
        line.push(',');
        // The fields come in order, unless some are skipped or renamed.
        if is_map && record.next_is(Token::Text(field))? {
            cell(&mut record, line)?;
        } else if is_map && let Some(mut value) = find(first, field)? {
            cell(&mut value, line)?;
        }
    }
    Ok(())
}

fn find<'a>(mut entries: Tokens<'a>, field: &str) -> Result<Option<Tokens<'a>>> {
    while !entries.next_is(Token::End)? {
        if entries.next_is(Token::Text(field))? {
            return Ok(Some(entries));
        }
        entries.skip()?;
        entries.skip()?;
    }
    Ok(None)
}

fn cell(tokens: &mut Tokens, line: &mut String) -> Result<()> {
    match tokens.next()? {
        Token::Some => return cell(tokens, line),
        Token::None | Token::Unit => {}
        Token::Text(text) => line.push_str(&csv_cell(text)),
        Token::Char(letter) => line.push_str(&csv_cell(letter.encode_utf8(&mut [0; 4]))),
        nested @ (Token::List | Token::Map | Token::Bytes(_)) => {
            let mut text = String::new();
            write_json(nested, tokens, &mut text)?;
            line.push_str(&csv_cell(&text));
        }
        scalar => write_scalar(scalar, "", line),
    }
    Ok(())
}

/// Any value as JSON. A number that is not finite becomes `"inf"`, `"-inf"` or `"NaN"`, and a key
/// that is no text becomes the text of its JSON.
pub fn json(value: &impl Serialize) -> Result<String> {
    let (mut bytes, mut text) = (Vec::new(), String::new());
    codec::describe(&mut bytes, value)?;
    let mut tokens = Tokens(&bytes);
    write_json(tokens.next()?, &mut tokens, &mut text)?;
    Ok(text)
}

fn write_json(first: Token, rest: &mut Tokens, out: &mut String) -> Result<()> {
    let brackets = match first {
        Token::Some => return write_json(rest.next()?, rest, out),
        Token::List => ['[', ']'],
        Token::Map => ['{', '}'],
        scalar => {
            write_scalar(scalar, "\"", out);
            return Ok(());
        }
    };
    out.push(brackets[0]);
    let mut separator = "";
    while !rest.next_is(Token::End)? {
        out.push_str(std::mem::replace(&mut separator, ","));
        if first == Token::Map {
            let start = out.len();
            write_json(rest.next()?, rest, out)?;
            if !out[start..].starts_with('"') {
                let key = out.split_off(start);
                write_scalar(Token::Text(&key), "", out);
            }
            out.push(':');
        }
        write_json(rest.next()?, rest, out)?;
    }
    out.push(brackets[1]);
    Ok(())
}

/// As in JSON, but for a number that is not finite, which stands between `quote`s.
fn write_scalar(token: Token, quote: &str, out: &mut String) {
    fn plain(value: &(impl Serialize + ?Sized), out: &mut String) -> std::fmt::Result {
        out.write_str(&serde_json::to_string(value).expect("plain data serializes"))
    }
    // Writing to a `String` cannot fail.
    let _ = match token {
        Token::Bool(value) => write!(out, "{value}"),
        Token::Unsigned(_, value) => write!(out, "{value}"),
        Token::Signed(_, value) => write!(out, "{value}"),
        Token::F32(value) if value.is_finite() => plain(&value, out),
        Token::F64(value) if value.is_finite() => plain(&value, out),
        Token::F32(value) => write!(out, "{quote}{value}{quote}"),
        Token::F64(value) => write!(out, "{quote}{value}{quote}"),
        Token::Char(value) => plain(&value, out),
        Token::Text(value) => plain(value, out),
        Token::Bytes(value) => plain(value, out),
        _ => out.write_str("null"),
    };
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn what_json_can_hold_is_written_as_serde_json_writes_it() {
        let value = (
            [1.0, 1e-7, 1e21, -0.0],
            (Some("a\"\n"), None::<u8>, 'é', true, i64::MIN),
            BTreeMap::from([(3, Ok(())), (4, Err([0.1f32]))]),
        );
        let expected = serde_json::to_string(&value).unwrap();
        assert_eq!(json(&value).unwrap(), expected);
    }

    #[test]
    fn what_json_cannot_hold_becomes_text() {
        let value = BTreeMap::from([((1, "a"), [f64::NEG_INFINITY, f64::NAN])]);
        assert_eq!(json(&value).unwrap(), r#"{"[1,\"a\"]":["-inf","NaN"]}"#);
    }
}
