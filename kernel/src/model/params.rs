//! Typed parameters. Reading one also declares it, so a name, its default and its help stand once.

use std::{
    fmt::Display,
    ops::{Bound, RangeBounds},
};

use serde::Serialize;

use crate::{
    configuration::unknown,
    input::{InputError, InputFile},
    random::Rng,
    scenario::Scenario,
};

/// What values a parameter takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ParameterKind {
    /// A whole number.
    Integer,
    /// A finite number.
    Number,
    /// One of a few words.
    Choice,
    /// A file, whose content travels in [`Scenario::files`].
    File,
}

/// A parameter as its model declared it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Parameter {
    /// The key that users write.
    pub name: &'static str,
    /// What values it takes.
    pub kind: ParameterKind,
    /// The values allowed, in words.
    pub allowed: String,
    /// Its value when none is given. Files have none.
    pub default: Option<String>,
    /// What it means.
    pub help: &'static str,
}

mod sealed {
    pub trait Parse: Sized {
        const WHOLE: bool;
        fn parse(text: &str) -> Option<Self>;
    }
}

/// The number types that a parameter can have.
pub trait Number: sealed::Parse + Copy + PartialOrd + Display {}

impl Number for f64 {}

impl sealed::Parse for f64 {
    const WHOLE: bool = false;

    fn parse(text: &str) -> Option<Self> {
        text.parse().ok().filter(|value: &f64| value.is_finite())
    }
}

macro_rules! whole_numbers {
    ($($type:ty),*) => {$(
        impl Number for $type {}

        impl sealed::Parse for $type {
            const WHOLE: bool = true;

            fn parse(text: &str) -> Option<Self> {
                text.parse().ok().or_else(|| {
                    // `1e6` and `256.0` are whole too, as far as an f64 is exact.
                    let value = <f64 as sealed::Parse>::parse(text)?;
                    let exact = value.fract() == 0.0 && value.abs() < 9e15;
                    exact.then(|| Self::try_from(value as i64).ok())?
                })
            }
        }
    )*};
}

whole_numbers!(u8, u16, u32, u64, usize, i32, i64);

fn in_words<T: Number>(range: &impl RangeBounds<T>) -> String {
    use Bound::{Excluded, Included, Unbounded};
    let kind = if T::WHOLE {
        "a whole number"
    } else {
        "a number"
    };
    let low = match range.start_bound() {
        Included(low) => format!(" from {low}"),
        Excluded(low) => format!(" above {low}"),
        Unbounded => String::new(),
    };
    let high = match (range.start_bound(), range.end_bound()) {
        (Included(_), Included(high)) => format!(" to {high}"),
        (_, Included(high)) => format!(" up to {high}"),
        (_, Excluded(high)) => format!(" below {high}"),
        (Included(_), Unbounded) => " up".to_owned(),
        (_, Unbounded) => String::new(),
    };
    format!("{kind}{low}{high}")
}

/// The parameters of a scenario, as [`Model::build`](super::Model::build) reads them.
pub struct Params<'a> {
    scenario: &'a Scenario,
    declared: Vec<Parameter>,
}

impl<'a> Params<'a> {
    pub(crate) fn new(scenario: &'a Scenario) -> Self {
        Self {
            scenario,
            declared: Vec::new(),
        }
    }

    /// A number within `range`. NaN and infinities are always refused.
    pub fn number<T: Number>(
        &mut self,
        name: &'static str,
        default: T,
        range: impl RangeBounds<T>,
        help: &'static str,
    ) -> Result<T, InputError> {
        let parameter = Parameter {
            name,
            kind: if T::WHOLE {
                ParameterKind::Integer
            } else {
                ParameterKind::Number
            },
            allowed: in_words(&range),
            default: Some(default.to_string()),
            help,
        };
        self.read(parameter, |text| {
            T::parse(&text.replace('_', "")).filter(|value| range.contains(value))
        })
    }

    /// A number above zero.
    pub fn positive(
        &mut self,
        name: &'static str,
        default: f64,
        help: &'static str,
    ) -> Result<f64, InputError> {
        self.number(
            name,
            default,
            (Bound::Excluded(0.0), Bound::Unbounded),
            help,
        )
    }

    /// The value that goes with one of a few words. The first is the default.
    pub fn choice<T: Clone>(
        &mut self,
        name: &'static str,
        choices: &[(&str, T)],
        help: &'static str,
    ) -> Result<T, InputError> {
        let words: Vec<&str> = choices.iter().map(|(word, _)| *word).collect();
        let parameter = Parameter {
            name,
            kind: ParameterKind::Choice,
            allowed: format!("one of {}", words.join(", ")),
            default: words.first().map(ToString::to_string),
            help,
        };
        self.read(parameter, |text| {
            let chosen = choices
                .iter()
                .find(|(word, _)| word.eq_ignore_ascii_case(text));
            chosen.map(|(_, value)| value.clone())
        })
    }

    /// An input file, if the scenario has it.
    pub fn file(&mut self, name: &'static str, help: &'static str) -> Option<&'a InputFile> {
        self.declared.push(Parameter {
            name,
            kind: ParameterKind::File,
            allowed: "a file".to_owned(),
            default: None,
            help,
        });
        self.scenario.files.get(name)
    }

    /// Whether the scenario gives `name` a value of its own.
    pub fn is_set(&self, name: &str) -> bool {
        self.scenario.settings.contains_key(name) || self.scenario.files.contains_key(name)
    }

    /// A random stream for building the model, apart from every object's. It starts afresh at
    /// each call.
    pub fn rng(&self) -> Rng {
        Rng::new(self.scenario.seed, u64::MAX)
    }

    fn read<T>(
        &mut self,
        parameter: Parameter,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<T, InputError> {
        let given = self.scenario.settings.get(parameter.name);
        let text = given
            .or(parameter.default.as_ref())
            .map_or("", |text| text.trim());
        let value = parse(text).ok_or_else(|| {
            let Parameter { name, allowed, .. } = &parameter;
            InputError::new(format!(
                "parameter `{name}` is `{text}`, but must be {allowed}"
            ))
        });
        self.declared.push(parameter);
        value
    }

    /// Returns what was declared, or refuses a key of the scenario that the model did not read.
    pub(crate) fn finish(self) -> Result<Vec<Parameter>, InputError> {
        let Scenario {
            model,
            settings,
            files,
            ..
        } = self.scenario;
        for key in settings.keys().chain(files.keys()) {
            let Some(parameter) = self.declared.iter().find(|known| known.name == key) else {
                let known = self.declared.iter().map(|known| known.name);
                return Err(unknown(&format!("{model} parameter"), key, known));
            };
            match (
                parameter.kind == ParameterKind::File,
                files.contains_key(key),
            ) {
                (true, false) => {
                    return Err(InputError::new(format!(
                        "parameter `{key}` is a file: put its content among the scenario's files"
                    )));
                }
                (false, true) => {
                    return Err(InputError::new(format!(
                        "parameter `{key}` was given a file, but must be {}",
                        parameter.allowed
                    )));
                }
                _ => {}
            }
        }
        Ok(self.declared)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn count(text: &str) -> Result<u32, String> {
        let scenario = Scenario::new("m").set("objects", text);
        let count = Params::new(&scenario).number("objects", 8, 1.., "");
        count.map_err(|error| error.to_string())
    }

    #[test]
    fn whole_numbers_may_be_written_in_any_exact_form() {
        for text in ["1000", " 1_000 ", "1e3", "1000.0"] {
            assert_eq!(count(text), Ok(1000));
        }
    }

    #[test]
    fn a_bad_value_is_refused_with_its_name_and_what_is_allowed() {
        for text in ["-1", "0", "1.5", "NaN", "inf", "5e9", "many", ""] {
            let expected =
                format!("parameter `objects` is `{text}`, but must be a whole number from 1 up");
            assert_eq!(count(text), Err(expected));
        }
    }

    #[test]
    fn a_mistyped_key_suggests_the_right_one() {
        let scenario = Scenario::new("m").set("objcts", 3);
        let mut params = Params::new(&scenario);
        assert_eq!(params.number("objects", 8, 1.., "").unwrap(), 8);
        let message = params.finish().unwrap_err().to_string();
        assert!(
            message.contains("`objcts`: did you mean `objects`?"),
            "{message}"
        );
    }
}
