//! A scenario put together from a file and flags, which remembers where each value came from.

use std::collections::BTreeMap;
use std::path::Path;

use warpwise_kernel::input::InputError;
use warpwise_kernel::{Catalog, Parameter, ParameterKind, Scenario, Simulation};

use super::document::{Document, Entry, Section};
use super::read_input;
use crate::cli::error::Error;
use crate::cli::values;

/// A scenario that its model has not yet accepted.
#[derive(Clone)]
pub struct Draft<'c> {
    catalog: &'c Catalog,
    parameters: Vec<Parameter>,
    pub scenario: Scenario,
    /// For each key, the flag or the line that set it.
    origins: BTreeMap<String, String>,
}

impl<'c> Draft<'c> {
    /// The named model with its defaults.
    pub fn new(catalog: &'c Catalog, model: &str) -> Result<Self, Error> {
        Ok(Self {
            catalog,
            parameters: catalog.describe(model)?.parameters,
            scenario: Scenario::new(model),
            origins: BTreeMap::new(),
        })
    }

    /// The model that a scenario, or a plan's case, names.
    pub fn of_section(catalog: &'c Catalog, section: &Section<'_>) -> Result<Self, Error> {
        let model = section.require("model", "a line such as `model = \"phold\"`")?;
        Self::new(catalog, &model.text()?).map_err(|error| error.at(model.place()))
    }

    /// Reads a scenario file.
    pub fn read(catalog: &'c Catalog, path: &Path) -> Result<Self, Error> {
        let document = Document::read(path)?;
        let top = document.top(&["model", "end", "seed", "set"])?;
        let mut draft = Self::of_section(catalog, &top)?;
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
        let wants_file = |known: &Parameter| known.name == key && known.kind == ParameterKind::File;
        if self.parameters.iter().any(wants_file) {
            let file = read_input(path).map_err(|error| error.at(&origin))?;
            self.scenario.files.insert(key.into(), file);
        } else {
            self.scenario.settings.insert(key.into(), value.into());
        }
        self.origins.insert(key.into(), origin);
        Ok(())
    }

    pub fn end(&mut self, seconds: f64, origin: String) {
        self.scenario.end = Some(seconds);
        self.origins.insert("end".into(), origin);
    }

    /// Builds the model, which checks every value.
    pub fn load(&self) -> Result<Simulation, Error> {
        self.catalog
            .load(&self.scenario)
            .map_err(|error| self.locate(error))
    }

    /// The scenario, once the model has accepted it.
    pub fn checked(self) -> Result<Scenario, Error> {
        self.load()?;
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
