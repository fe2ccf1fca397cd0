//! A scenario put together from a file and flags, which remembers where each value came from.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use warpwise_devs::Library;
use warpwise_input::InputError;
use warpwise_input::document::{Document, Entry, Section};
use warpwise_kernel::{Catalog, Parameter, ParameterKind, Scenario, Simulation};

use super::read_input;
use crate::{Error, values};

const KEYS: [&str; 5] = ["model", "end", "seed", "set", "version"];

/// A scenario that its model has not yet accepted.
#[derive(Clone)]
pub struct Draft<'c> {
    catalog: &'c Catalog,
    parameters: Vec<Parameter>,
    pub scenario: Scenario,
    /// For each key, the flag or the line that set it.
    origins: BTreeMap<String, String>,
    /// Each setting as a path, should it turn out to be a component's file.
    paths: BTreeMap<String, PathBuf>,
}

impl<'c> Draft<'c> {
    /// The named model with its defaults.
    pub fn new(catalog: &'c Catalog, model: &str) -> Result<Self, Error> {
        Ok(Self {
            catalog,
            parameters: catalog.describe(model)?.parameters,
            scenario: Scenario::new(model),
            origins: BTreeMap::new(),
            paths: BTreeMap::new(),
        })
    }

    /// The model that a scenario, or a plan's case, names.
    pub fn of_section(catalog: &'c Catalog, section: &Section<'_>) -> Result<Self, Error> {
        let model = section.require("model", "a line such as `model = \"phold\"`")?;
        Self::new(catalog, &model.text()?).map_err(|error| error.at(model.place()))
    }

    /// Reads a scenario file.
    pub fn read(catalog: &'c Catalog, path: &Path) -> Result<Self, Error> {
        let file = read_input(path)?;
        let document = Document::read(&file)?;
        let mut top = document.top()?;
        if top.get("model").is_none() {
            if top.get("case").is_some() {
                let fix = "this is a plan, and no scenario; give it to `sweep run`";
                return Err(top.error(fix).into());
            } else if top.get("components").is_some() {
                top.require("model", "the line `model = \"devs\"` at the top")?;
            }
            // The key may be there, mistyped.
            top = top.allow(Library::KEYS)?;
        }
        let mut draft = Self::of_section(catalog, &top)?;
        // A coupled DEVS model and its scenario may share a file.
        let top = if draft.wants_file(Library::FILE) && top.get("components").is_some() {
            draft.scenario.files.insert(Library::FILE.into(), file);
            top.allow(Library::KEYS)?
        } else if draft.wants_file(Library::FILE) {
            top.allow(&[&KEYS[..], &["components"]].concat())?
        } else {
            top.allow(&KEYS)?
        };
        if let Some(end) = top.get("end") {
            draft.end(end.parse(values::end)?, end.place());
        }
        if let Some(seed) = top.optional("seed", values::seed)? {
            draft.scenario.seed = seed;
        }
        if let Some(set) = top.get("set") {
            for entry in set.section()?.entries() {
                draft.set_entry(entry)?;
            }
        }
        Ok(draft)
    }

    pub fn set_entry(&mut self, entry: Entry<'_, '_>) -> Result<(), Error> {
        self.set(entry.key, &entry.text()?, &entry.path()?, entry.place())
    }

    /// Sets a parameter to `value` or, if the model wants a file there, to the content of `path`.
    pub fn set(
        &mut self,
        key: &str,
        value: &str,
        path: &Path,
        origin: String,
    ) -> Result<(), Error> {
        if self.wants_file(key) {
            let file = read_input(path).map_err(|error| error.at(&origin))?;
            self.scenario.files.insert(key.into(), file);
        } else {
            self.scenario.settings.insert(key.into(), value.into());
            self.paths.insert(key.into(), path.into());
        }
        self.origins.insert(key.into(), origin);
        Ok(())
    }

    fn wants_file(&self, key: &str) -> bool {
        let is_it = |known: &Parameter| known.name == key && known.kind == ParameterKind::File;
        self.parameters.iter().any(is_it)
    }

    pub fn end(&mut self, seconds: f64, origin: String) {
        self.scenario.end = Some(seconds);
        self.origins.insert("end".into(), origin);
    }

    /// Builds the model, which checks every value, and adds the files that its files name.
    pub fn load(&mut self) -> Result<Simulation, Error> {
        loop {
            let error = match self.catalog.load(&self.scenario) {
                Ok(simulation) => return Ok(simulation),
                Err(error) => error,
            };
            let lacking = |(key, _): &(&str, _)| !self.scenario.files.contains_key(*key);
            let Some((key, path)) = error.wanted_file().filter(lacking) else {
                return Err(self.locate(error));
            };
            let path = self.paths.get(key).map_or(Path::new(path), |given| given);
            let file = read_input(path).map_err(|error| error.at(format_args!("`{key}`")))?;
            self.scenario.settings.remove(key);
            self.scenario.files.insert(key.into(), file);
        }
    }

    /// The scenario for a plan, once the model has accepted it.
    #[cfg(feature = "cluster")]
    pub fn checked(mut self) -> Result<Scenario, Error> {
        self.load()?;
        warpwise_client::cluster::check_size(&self.scenario)?;
        Ok(self.scenario)
    }

    /// Leads a model's complaint with the origin of the first key that it quotes.
    fn locate(&self, error: InputError) -> Error {
        let message = error.to_string();
        let about_a_file =
            (self.scenario.files.values()).any(|file| message.starts_with(&file.name));
        let mut quoted = message.split('`').skip(1).step_by(2);
        match quoted.find_map(|word| self.origins.get(word)) {
            Some(origin) if !about_a_file => Error::from(error).at(origin),
            _ => error.into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use warpwise_kernel::{Context, Model, Params};

    use super::*;

    /// Has an object for each byte of two files, and cannot do without either.
    struct Needy(u32);

    impl Model for Needy {
        const NAME: &str = "needy";
        type State = ();
        type Event = ();
        type Record = ();

        fn build(params: &mut Params) -> Result<Self, InputError> {
            let mut size = |key| match params.file(key, "") {
                Some(file) => Ok(file.content.len() as u32),
                None => Err(InputError::new(format!("give {key}"))),
            };
            Ok(Self(size("first")? + size("second")?))
        }

        fn objects(&self) -> u32 {
            self.0
        }

        fn init(&self, _: &mut Context<Self>) {}

        fn handle(&self, (): &mut (), (): &(), _: &mut Context<Self>) {}
    }

    #[test]
    fn a_model_may_require_its_files() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "abc").unwrap();
        let catalog = Catalog::new().with::<Needy>();
        let mut draft = Draft::new(&catalog, "needy").unwrap();
        for key in ["first", "second"] {
            assert_eq!(draft.load().unwrap_err().to_string(), format!("give {key}"));
            draft.set(key, "name", file.path(), key.into()).unwrap();
        }
        assert_eq!(draft.load().unwrap().objects(), 6);
    }
}
