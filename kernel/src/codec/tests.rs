use std::{
    collections::{BTreeMap, HashMap},
    fmt::Debug,
    net::Ipv4Addr,
};

use serde::Deserialize;

use super::*;

/// The form in which `value` is packed, once it is known to read back with more bytes behind it.
#[track_caller]
fn form<T: Serialize + DeserializeOwned + PartialEq + Debug>(value: T) -> Form {
    let mut bytes = Vec::new();
    let form = pack(&mut bytes, &value).unwrap();
    bytes.extend([1, 1, 1]);
    let mut rest = &bytes[..];
    assert_eq!(unpack::<T>(form, &mut rest).unwrap(), value);
    assert_eq!(rest, [1, 1, 1]);
    form
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum Plain {
    Unit,
    One(Option<Option<()>>),
    Two(char, i8),
    Named { address: Ipv4Addr, speed: f32 },
}

fn plain() -> Vec<Plain> {
    let (address, speed) = (Ipv4Addr::LOCALHOST, f32::INFINITY);
    let mut values = vec![
        Plain::Unit,
        Plain::Two('é', -3),
        Plain::Named { address, speed },
    ];
    values.extend([None, Some(None), Some(Some(()))].map(Plain::One));
    values
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Tagged {
    Idle,
    Busy { jobs: Vec<Plain> },
    Wide { count: u128 },
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", content = "data")]
enum Adjacent {
    Idle,
    Busy { until: u64 },
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Untagged {
    Small(u8),
    Large(u64),
    Text(String),
    Nested(Vec<Untagged>),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Flat {
    grid: BTreeMap<(u8, u8), i128>,
    #[serde(flatten)]
    rest: HashMap<String, Plain>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Sparse {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    limit: Option<u8>,
    count: u16,
    name: String,
}

#[test]
fn a_value_that_postcard_reads_back_stays_compact() {
    assert_eq!(form(plain()), Form::Compact);
    assert_eq!(form(Vec::<Tagged>::new()), Form::Compact);
}

#[test]
fn a_value_that_needs_names_or_types_is_described() {
    let flat = Flat {
        grid: [((1, 2), i128::MIN)].into(),
        rest: (0..).map(|key| format!("{key}")).zip(plain()).collect(),
    };
    let nested = vec![Untagged::Large(1 << 40), Untagged::Text("a".into())];
    let forms = [
        form(Tagged::Idle),
        form(Tagged::Busy { jobs: plain() }),
        form([Adjacent::Idle, Adjacent::Busy { until: u64::MAX }]),
        form(Untagged::Nested(nested)),
        form(flat),
        form(serde_json::json!({ "any": [1, null, "json"] })),
        form(vec![(); 2000]),
    ];
    assert_eq!(forms, [Form::Described; 7]);
}

#[test]
fn a_skipped_field_is_found_even_where_postcard_would_read_another_value() {
    let sparse = |limit, count, name: &str| Sparse {
        limit,
        count,
        name: name.to_owned(),
    };
    let (skipping, whole) = (sparse(None, 1, "a\u{1}b"), sparse(Some(3), 97, "b"));
    let bytes = |value| postcard::to_stdvec(value).unwrap();
    assert_eq!(bytes(&skipping), bytes(&whole));
    assert_eq!(
        [form(skipping), form(whole)],
        [Form::Described, Form::Compact]
    );
}

#[test]
fn a_variant_after_a_skipped_one_comes_back_as_itself() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    enum Phase {
        #[serde(skip)]
        _Unset,
        Idle,
        Busy,
    }
    assert_eq!(form([Phase::Idle]), Form::Described);
}

#[test]
fn a_value_that_would_not_come_back_is_refused_and_writes_nothing() {
    let mut bytes = vec![9];
    let refusals = [
        pack(&mut bytes, &Untagged::Large(5)),
        pack(&mut bytes, &vec![Untagged::Large(5)]),
        pack(&mut bytes, &Tagged::Wide { count: 1 }),
    ];
    let [first, second, third] = refusals.map(|refusal| refusal.unwrap_err().to_string());
    assert!(
        first.contains("another value") && second == first,
        "{first}"
    );
    assert!(third.contains("u128"), "{third}");
    assert_eq!(bytes, [9]);
}

#[test]
fn a_digest_takes_the_bytes_of_postcard_wherever_there_are_any() {
    let mut bytes = Vec::new();
    canonical(&mut bytes, &Tagged::Idle).unwrap();
    assert_eq!(bytes, b"\x04Idle");
}

#[test]
fn endless_nesting_is_refused() {
    let mut bytes = Vec::new();
    append(&mut bytes, &Token::List).unwrap();
    let deep = bytes.repeat(1_000_000);
    let error = unpack::<Untagged>(Form::Described, &mut &deep[..]).unwrap_err();
    assert!(error.to_string().contains("too deeply"), "{error}");
}
