//! Components by name, from which a TOML file can build a coupled model.

mod jobs;
mod signals;
mod structure;

use warpwise_kernel::{InputError, InputFile, Params};

use crate::{Component, System};

type Builder = fn(&mut Params<'_>) -> Result<Component, InputError>;

/// The types of component that a structure file may name.
///
/// ```
/// # use warpwise_kernel::{InputError, InputFile, Params};
/// # use warpwise_devs::*;
/// # struct Valve { flow: f64 }
/// # impl Atomic for Valve {
/// #     type State = ();
/// #     fn ports(&self) -> Vec<Port> { Vec::new() }
/// #     fn init(&self, _: &mut Now) {}
/// #     fn time_advance(&self, _: &()) -> f64 { PASSIVE }
/// # }
/// struct Pipes;
///
/// impl Blueprint for Pipes {
///     const NAME: &str = "pipes";
///
///     fn build(params: &mut Params) -> Result<System, InputError> {
///         let library = Library::standard().with("valve", |params| {
///             let flow = params.positive("flow", 1.0, "Litres a second when open")?;
///             Ok(Valve { flow }.into())
///         });
///         library.read(params, &InputFile::new("default", "components.v.type = 'valve'"))
///     }
/// }
/// ```
#[derive(Clone)]
pub struct Library {
    types: Vec<(&'static str, Builder)>,
}

impl Library {
    /// The name of the parameter that holds the structure file.
    #[doc(hidden)]
    pub const FILE: &str = "structure";

    /// The keys at the top of a structure file, which may be its own scenario too.
    #[doc(hidden)]
    pub const KEYS: &[&str] = &[
        "model",
        "end",
        "seed",
        "set",
        "formalism",
        "tick",
        "patience",
        "components",
        "couplings",
        "select",
        "coupled",
        "version",
    ];

    /// The source of the standard components, for a blueprint's `SOURCE`.
    pub const SOURCE: &[&str] = &[include_str!("jobs.rs"), include_str!("signals.rs")];

    /// The components for jobs (`generator`, `processor`, `transducer`) and for continuous signals
    /// (`integrator`, `sum`, `product`, `schedule`, `relay`, `sampler`).
    pub fn standard() -> Self {
        Self { types: Vec::new() }
            .with("generator", jobs::Generator::build)
            .with("processor", jobs::Processor::build)
            .with("transducer", jobs::Transducer::build)
            .with("integrator", signals::Integrator::build)
            .with("sum", signals::Formula::sum)
            .with("product", signals::Formula::product)
            .with("schedule", signals::Schedule::build)
            .with("relay", signals::Relay::build)
            .with("sampler", signals::Sampler::build)
    }

    /// Adds a type of component, atomic or coupled, in place of any other of that name.
    #[must_use]
    pub fn with(
        mut self,
        name: &'static str,
        build: fn(&mut Params<'_>) -> Result<Component, InputError>,
    ) -> Self {
        self.types.retain(|(known, _)| *known != name);
        self.types.push((name, build));
        self
    }

    /// Builds the model in the scenario's [`FILE`](Self::FILE), or else the one in `default`.
    pub fn read(&self, params: &mut Params<'_>, default: &InputFile) -> Result<System, InputError> {
        let help = "A coupled model in TOML, whose components take `--set NAME.KEY=VALUE`";
        let file = params.file(Self::FILE, help).unwrap_or(default);
        structure::read(self, file, params)
    }
}
