//! Groups of flags that several commands share.

use std::path::Path;

use clap::Args;
use warpwise_kernel::{Catalog, Layout};
use warpwise_proto::v1;

use super::error::Error;
use super::files::scenario::Draft;
use super::values;

/// What to simulate.
#[derive(Args)]
pub struct ScenarioFlags {
    /// A model's name (see `warpwise models`), or a scenario file
    #[arg(value_name = "MODEL|SCENARIO.toml")]
    subject: String,

    /// Set a parameter of the model; may be repeated, and overrides the scenario file
    #[arg(long, value_name = "KEY=VALUE", value_parser = values::setting)]
    set: Vec<(String, String)>,

    /// Run the events before this simulated time [default: the model's]
    #[arg(long, value_name = "SECONDS", value_parser = values::end, allow_negative_numbers = true)]
    end: Option<f64>,

    /// Seed of every random stream [default: 1]
    #[arg(long, value_name = "N", value_parser = values::seed, allow_negative_numbers = true)]
    seed: Option<u64>,
}

impl ScenarioFlags {
    /// The scenario, with the flags laid over the file.
    pub fn draft<'c>(&self, catalog: &'c Catalog) -> Result<Draft<'c>, Error> {
        let path = Path::new(&self.subject);
        let is_model = catalog.describe(&self.subject).is_ok();
        let is_path = self.subject.contains(['.', '/', '\\']) || path.is_file();
        let mut draft = if is_path && !is_model {
            Draft::read(catalog, path)?
        } else {
            Draft::new(catalog, &self.subject)?
        };
        for (key, value) in &self.set {
            draft.set(key, value, Path::new(value), format!("--set {key}"))?;
        }
        if let Some(end) = self.end {
            draft.end(end, "--end".into());
        }
        if let Some(seed) = self.seed {
            draft.scenario.seed = seed;
        }
        Ok(draft)
    }
}

/// Where to simulate it.
#[derive(Args)]
pub struct LayoutFlags {
    /// Worker processes [default: 1, or the network's choice]
    #[arg(long, value_name = "N", value_parser = values::nodes, allow_negative_numbers = true)]
    workers: Option<u32>,

    /// Threads on each worker [default: 1, or the network's choice]
    #[arg(long, value_name = "N", value_parser = values::nodes, allow_negative_numbers = true)]
    threads: Option<u32>,

    /// How objects are dealt to threads [default: block, or the network's choice]
    #[arg(long, value_name = "block|scatter", value_parser = values::placement)]
    placement: Option<v1::Placement>,

    /// Add a one-way delay between workers, such as 2ms
    #[arg(long = "link-delay", value_name = "TIME", value_parser = values::link_delay)]
    #[arg(
        default_value = "0",
        hide_default_value = true,
        allow_hyphen_values = true
    )]
    pub link_delay_s: f64,
}

impl LayoutFlags {
    /// The layout, with only the given flags set.
    pub fn layout(&self) -> Result<v1::Layout, Error> {
        Layout::new(self.workers.unwrap_or(1), self.threads.unwrap_or(1)).check()?;
        Ok(v1::Layout {
            workers: self.workers,
            threads: self.threads,
            placement: self.placement.unwrap_or_default().into(),
        })
    }
}
