//! Typed parameters. Reading one also declares it, so a name, its default and its help stand once.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt::Display,
    mem,
    ops::{Bound, RangeBounds},
    path::Path,
};

use serde::Serialize;
use xxhash_rust::xxh3::xxh3_64;

use super::{
    canonical,
    number::{Number, in_words, number_in},
    rounding::{Delays, Spread},
};
use warpwise_input::{InputError, InputFile, beside, listener};

use crate::{random::Rng, scenario::Scenario};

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
    /// Any text.
    Text,
    /// Numbers with commas between them.
    List,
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

/// The entries whose keys are `prefix` and one more word: the key, that word and the value.
fn under<'m, V>(
    map: &'m BTreeMap<String, V>,
    prefix: &str,
) -> impl Iterator<Item = (&'m str, &'m str, &'m V)> {
    let entries = map.range(prefix.to_owned()..);
    entries
        .map_while(move |(key, value)| Some((key.as_str(), key.strip_prefix(prefix)?, value)))
        .filter(|(_, rest, _)| !rest.contains('.'))
}

/// The parameters of a scenario, as [`Model::build`](super::Model::build) reads them.
pub struct Params<'a> {
    scenario: &'a Scenario,
    declared: Vec<Parameter>,
    /// The keys that [components](Self::component) have taken.
    claimed: BTreeSet<&'a str>,
    /// The keys that the first components offer, to suggest for a mistyped one.
    offered: Vec<String>,
    /// The scenario's settings, with those that have been read in their canonical spelling.
    pub(crate) canonical: BTreeMap<String, String>,
    pub(crate) delays: Delays,
}

impl<'a> Params<'a> {
    pub(crate) fn new(scenario: &'a Scenario) -> Self {
        Self {
            scenario,
            declared: Vec::new(),
            claimed: BTreeSet::new(),
            offered: Vec::new(),
            canonical: scenario.settings.clone(),
            delays: Delays::default(),
        }
    }

    /// Gives `scenario`'s parameters to `build`, and refuses any that it did not read.
    #[doc(hidden)]
    pub fn read<T>(
        scenario: &'a Scenario,
        build: impl FnOnce(&mut Self) -> Result<T, InputError>,
    ) -> Result<T, InputError> {
        let mut params = Self::new(scenario);
        let built = params.build(build)?;
        params.finish().map(|_| built)
    }

    /// Calls `build`. A file that it asks for and that the scenario gives as a setting comes before
    /// any other error, as a [wanted file](InputError::wanted_file).
    pub(crate) fn build<T>(
        &mut self,
        build: impl FnOnce(&mut Self) -> Result<T, InputError>,
    ) -> Result<T, InputError> {
        let built = build(self);
        match self.named_file() {
            Some((key, path)) => Err(InputError::wanting(key.clone(), path.clone())),
            None => built,
        }
    }

    fn named_file(&self) -> Option<(&String, &String)> {
        let mut files = self
            .declared
            .iter()
            .filter(|p| p.kind == ParameterKind::File);
        files.find_map(|p| self.scenario.settings.get_key_value(p.name))
    }

    /// What has been read so far.
    pub(crate) fn declared(self) -> Vec<Parameter> {
        self.declared
    }

    /// Builds a part of the model that `file` describes, from parameters of its own.
    ///
    /// `settings` are what the file says, and the scenario's keys `NAME.KEY` override them. A file
    /// parameter's setting is a path from the folder of `file`: see [`InputError::wanted_file`].
    #[doc(hidden)]
    pub fn component<T>(
        &mut self,
        name: &str,
        settings: BTreeMap<String, String>,
        file: &InputFile,
        build: impl FnOnce(&mut Params<'_>) -> Result<T, InputError>,
    ) -> Result<T, InputError> {
        let prefix = format!("{name}.");
        let mut own = Scenario::new(name).seed(self.scenario.seed ^ xxh3_64(name.as_bytes()));
        own.settings = settings;
        for (key, rest, value) in under(&self.scenario.settings, &prefix) {
            own.settings.insert(rest.to_owned(), value.clone());
            self.claimed.insert(key);
        }
        for (key, rest, content) in under(&self.scenario.files, &prefix) {
            own.settings.remove(rest);
            own.files.insert(rest.to_owned(), content.clone());
            self.claimed.insert(key);
        }
        let mut params = Params::new(&own);
        let (built, warnings) = listener::collect(|| build(&mut params));
        for warning in warnings {
            self.warn(format_args!("component `{name}`: {warning}"));
        }
        self.delays.adopt(name, mem::take(&mut params.delays));
        for (key, rest, _) in under(&self.scenario.settings, &prefix) {
            let spelling = params.canonical.remove(rest);
            self.canonical
                .extend(spelling.map(|text| (key.to_owned(), text)));
        }
        if self.offered.len() < 10_000 {
            self.offered.extend(
                params
                    .declared
                    .iter()
                    .map(|p| format!("{prefix}{}", p.name)),
            );
        }
        if let Some((key, path)) = params.named_file() {
            let path = beside(Path::new(&file.name), path).display().to_string();
            return Err(InputError::wanting(prefix + key, path));
        }
        built.and_then(|built| params.finish().map(|_| built))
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
            kind: if T::LARGEST.is_some() {
                ParameterKind::Integer
            } else {
                ParameterKind::Number
            },
            allowed: in_words(&range),
            default: Some(default.to_string()),
            help,
        };
        let number = self.value(parameter, |text| number_in(text, &range));
        number.map_err(|error| {
            let given = self.scenario.settings.get(name);
            let given = given.and_then(|text| number_in::<f64>(text.trim(), &..));
            match (T::LARGEST, range.end_bound(), given) {
                (Some(most), Bound::Unbounded, Some(given)) if given > most as f64 => {
                    InputError::new(format!("{error}, and at most {most}"))
                }
                _ => error,
            }
        })
    }

    /// Numbers within `range`, with commas between them. An empty text is a list of none.
    pub fn numbers<T: Number>(
        &mut self,
        name: &'static str,
        default: &str,
        range: impl RangeBounds<T>,
        help: &'static str,
    ) -> Result<Vec<T>, InputError> {
        let parameter = Parameter {
            name,
            kind: ParameterKind::List,
            allowed: format!("a list with commas, each {}", in_words(&range)),
            default: Some(default.to_owned()),
            help,
        };
        self.value(parameter, |text| {
            let items = text.split_terminator(',');
            items.map(|item| number_in(item.trim(), &range)).collect()
        })
    }

    /// Any text, without the spaces around it.
    pub fn text(&mut self, name: &'static str, default: &str, help: &'static str) -> String {
        self.declared.push(Parameter {
            name,
            kind: ParameterKind::Text,
            allowed: "text".to_owned(),
            default: Some(default.to_owned()),
            help,
        });
        let given = self.scenario.settings.get(name);
        given.map_or(default, |text| text.trim()).to_owned()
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
        self.value(parameter, |text| {
            let chosen = choices
                .iter()
                .find(|(word, _)| word.eq_ignore_ascii_case(text));
            chosen.map(|(_, value)| value.clone())
        })
    }

    /// An input file, if the scenario has it. A model that needs it returns an error on `None`,
    /// after it has read its other parameters.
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

    /// Tells the user of input that the model takes, but perhaps not as it was meant. The
    /// [table readers](warpwise_input::Table) give their own warnings in the same way.
    pub fn warn(&mut self, message: impl Display) {
        listener::warn(message);
    }

    /// Says that parameter `name` gives a delay of `seconds`. Once the model is built, the user is
    /// warned if its [tick](super::Model::tick) rounds that delay noticeably.
    pub fn check_delay(&mut self, name: &'static str, seconds: f64) {
        self.delays.note(name, seconds, Spread::Fixed);
    }

    /// As [`check_delay`](Self::check_delay), for exponential delays with a mean of `seconds`.
    pub fn check_mean_delay(&mut self, name: &'static str, seconds: f64) {
        self.delays.note(name, seconds, Spread::Exponential);
    }

    /// A random stream for building the model, apart from every object's. It starts afresh at
    /// each call.
    pub fn rng(&self) -> Rng {
        Rng::new(self.scenario.seed, u64::MAX)
    }

    fn value<T>(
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
        if let Some(spelling) = self.canonical.get_mut(parameter.name) {
            *spelling = canonical::spelling(parameter.kind, text);
        }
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
            if self.claimed.contains(key.as_str()) {
                continue;
            }
            let Some(parameter) = self.declared.iter().find(|known| known.name == key) else {
                let known = self
                    .declared
                    .iter()
                    .map(|known| known.name)
                    .chain(self.offered.iter().map(String::as_str));
                return Err(InputError::unknown(
                    &format!("{model} parameter"),
                    key,
                    known,
                ));
            };
            if parameter.kind != ParameterKind::File && files.contains_key(key) {
                return Err(InputError::new(format!(
                    "parameter `{key}` was given a file, but must be {}",
                    parameter.allowed
                )));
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
        for text in ["-1", "0", "1.5", "NaN", "inf", "many", ""] {
            let expected =
                format!("parameter `objects` is `{text}`, but must be a whole number from 1 up");
            assert_eq!(count(text), Err(expected));
        }
        assert!(
            count("5e9")
                .unwrap_err()
                .ends_with("from 1 up, and at most 4294967295")
        );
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
