//! Groups of flags that several commands share.

use std::path::{Path, PathBuf};

use clap::Args;
use warpwise_kernel::{Catalog, Layout, Placement, PlacementTable};
use warpwise_proto::{convert, v1};

use super::error::Error;
use super::files::{read_input, scenario::Draft};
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

    /// How objects are dealt to threads: block, scatter, model, profile, or a table with the
    /// columns `object` and `node` [default: the model's own, else block; or the network's choice]
    #[arg(long, value_name = "NAME|FILE")]
    placement: Option<PathBuf>,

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
    /// The layout, with only the given flags set, and the `placement_table` that goes with it.
    pub fn layout(&self) -> Result<(v1::Layout, Vec<u32>), Error> {
        Layout::new(self.workers.unwrap_or(1), self.threads.unwrap_or(1)).check()?;
        let placement = self.placement.as_deref().map(placement).transpose();
        let placement = placement.map_err(|error| error.at("--placement"))?;
        let layout = v1::Layout {
            workers: self.workers,
            threads: self.threads,
            placement: placement
                .as_ref()
                .map(v1::Placement::from)
                .unwrap_or_default()
                .into(),
        };
        Ok((
            layout,
            convert::placement_table(&placement.unwrap_or_default()),
        ))
    }
}

/// A name comes before a file of that name.
fn placement(given: &Path) -> Result<Placement, Error> {
    let text = given.to_string_lossy();
    match text.parse() {
        Ok(named) => Ok(named),
        Err(_) if text.contains(['.', '/', '\\']) || given.is_file() => {
            let table = PlacementTable::read(&read_input(given)?)?;
            if table.nodes().len() == 0 {
                return Err(Error::Input(format!(
                    "{text} has no rows; give one for each object"
                )));
            }
            Ok(Placement::Table(table))
        }
        Err(unknown) => Err(Error::Input(format!("{unknown}, or a file"))),
    }
}
