//! The models that one binary knows, by name.

use std::{sync::Arc, time::Duration};

use serde::Serialize;
use warpwise_input::{InputError, listener};

use super::{
    ModelFactory, factory::Factory, fingerprint::fingerprint, simulation::Simulation,
    watchdog::guarded,
};
use crate::{
    heartbeat::Heartbeat,
    model::{Parameter, ParameterKind, Params},
    scenario::Scenario,
};

/// What a user needs to know to run a model.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Description {
    /// The name that users write.
    pub name: &'static str,
    /// One line on what is simulated.
    pub about: &'static str,
    /// The end time in seconds, with default parameters, if a scenario gives none. Unknown for a
    /// model that needs a file.
    pub default_end: Option<f64>,
    /// Its parameters, in the model's order.
    pub parameters: Vec<Parameter>,
}

/// The parameters that a model reads, whether or not it can then be built.
fn parameters(factory: &Factory, scenario: &Scenario) -> Vec<Parameter> {
    let mut params = Params::new(scenario);
    drop((factory.build)(&mut params));
    params.declared()
}

/// A set of models with their types erased.
#[derive(Clone, Debug, Default)]
pub struct Catalog {
    entries: Vec<Factory>,
    handler_timeout: Option<Duration>,
    built: Option<Simulation>,
}

impl Catalog {
    /// A catalog with no models.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds model `M`, in place of any other of the same name.
    #[must_use]
    pub fn with<M: ModelFactory>(self) -> Self {
        self.with_factory(Factory::of::<M>())
    }

    fn with_factory(mut self, factory: Factory) -> Self {
        self.entries.retain(|entry| entry.name != factory.name);
        self.entries.push(factory);
        self
    }

    /// Fails whatever uses these models once one call of a model has taken `limit` of real time.
    /// By default there is no limit.
    #[must_use]
    pub fn with_handler_timeout(mut self, limit: Option<Duration>) -> Self {
        self.handler_timeout = limit;
        self
    }

    /// What [`Self::with_handler_timeout`] set.
    #[doc(hidden)]
    pub fn handler_timeout(&self) -> Option<Duration> {
        self.handler_timeout
    }

    /// The models' names, in the order added.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.entries.iter().map(|entry| entry.name)
    }

    /// A number that differs between builds of the named model, as far as its
    /// [source](crate::Model::SOURCE) and the kernel's version show.
    #[doc(hidden)]
    pub fn fingerprint(&self, name: &str) -> Result<u64, InputError> {
        Ok(fingerprint(&self.find(name)?))
    }

    /// The named model's [corrections](crate::Model::CORRECTIONS).
    #[doc(hidden)]
    pub fn corrections(&self, name: &str) -> Result<&'static [&'static str], InputError> {
        Ok(self.find(name)?.corrections)
    }

    /// Describes the named model.
    pub fn describe(&self, name: &str) -> Result<Description, InputError> {
        let entry = self.find(name)?;
        let defaults = Scenario::new(name);
        let (default_end, parameters) = match self.load(&defaults) {
            Ok(simulation) => (Some(simulation.end()), simulation.parameters().to_vec()),
            Err(error) => {
                let read = guarded(self.limit(), move || parameters(&entry, &defaults));
                let read = read.unwrap_or_default();
                if read.iter().all(|known| known.kind != ParameterKind::File) {
                    return Err(error);
                }
                (None, read)
            }
        };
        Ok(Description {
            name: entry.name,
            about: entry.about,
            default_end,
            parameters,
        })
    }

    /// Builds the scenario's model, checking every parameter.
    pub fn load(&self, scenario: &Scenario) -> Result<Simulation, InputError> {
        self.load_shared(Arc::new(scenario.clone()))
    }

    /// As [`load`](Self::load), with no copy of the scenario's files.
    #[doc(hidden)]
    pub fn load_shared(&self, scenario: Arc<Scenario>) -> Result<Simulation, InputError> {
        let built = (self.built.as_ref()).and_then(|built| built.restarted(&scenario));
        let build = || {
            let factory = self.find(&scenario.model)?;
            let caller = listener::current();
            let built = guarded(self.limit(), move || {
                // A model that is making its way through a large file has not hung.
                let heartbeat = Heartbeat::current();
                let listener = move |remark: listener::Remark<'_>| {
                    heartbeat.beat();
                    caller(remark);
                };
                listener::with(Arc::new(listener), || Simulation::build(factory, scenario))
            });
            built.map_err(|fault| {
                let (name, what) = (factory.name, fault.what);
                InputError::new(format!("while being built, model `{name}` {what}"))
            })?
        };
        Ok(built.map_or_else(build, Ok)?.with_limit(self.limit()))
    }

    fn limit(&self) -> Duration {
        self.handler_timeout.unwrap_or(Duration::MAX)
    }

    /// Has [`Self::load`] give `simulation` for its scenario, and not build that again.
    #[doc(hidden)]
    #[must_use]
    pub fn with_built(mut self, simulation: &Simulation) -> Self {
        self.built = Some(simulation.clone());
        self
    }

    fn find(&self, name: &str) -> Result<Factory, InputError> {
        let entry = self.entries.iter().find(|entry| entry.name == name);
        entry
            .copied()
            .ok_or_else(|| InputError::unknown("model", name, self.names()))
    }
}
