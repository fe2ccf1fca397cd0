//! Groups of flags that several commands share.

use std::path::{Path, PathBuf};

use clap::Args;
use warpwise_kernel::{Catalog, Layout, Placement, PlacementTable};
use warpwise_proto::convert;
use warpwise_proto::v1::{self, RunRequest, Scheme};

use super::error::Error;
use super::files::{read_input, scenario::Draft};
use super::output::note;
use super::session::Session;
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
    pub fn names_workers(&self) -> bool {
        self.workers.is_some()
    }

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

/// How to carry out a run, whether new or resumed.
#[derive(Args)]
pub struct RunFlags {
    /// seq, buckets, tw, btb, btw, or auto for the network's choice [default: seq on one thread,
    /// else tw]
    #[arg(long, value_parser = values::scheme)]
    scheme: Option<Scheme>,

    #[command(flatten)]
    pub layout: LayoutFlags,

    /// Under btw, the events past GVT whose messages leave at once [default: 1500]
    #[arg(long, value_name = "N", value_parser = values::whole, allow_negative_numbers = true)]
    nrisk: Option<u32>,

    /// Under btw, the events past GVT at which a node halts [default: 3000]
    #[arg(long, value_name = "N", value_parser = values::positive, allow_negative_numbers = true)]
    nopt: Option<u32>,

    /// Under btw, the messages received after which a node asks for GVT [default: 100]
    #[arg(long, value_name = "N", value_parser = values::positive, allow_negative_numbers = true)]
    ngvt: Option<u32>,

    /// Each worker's memory budget, such as 512MB [default: 4GB]
    #[arg(long, value_name = "SIZE", value_parser = values::memory, allow_hyphen_values = true)]
    pub memory: Option<u64>,

    /// How often to save the state from which the run can go on after a fault, or off
    /// [default: 30s]
    #[arg(long, value_name = "TIME", value_parser = values::time_or_off, allow_hyphen_values = true)]
    checkpoint_every: Option<f64>,

    /// How long to wait for a lost coordinator, or for a worker when none is left [default: 20s]
    #[arg(long, value_name = "TIME", value_parser = values::time_or_off, allow_hyphen_values = true)]
    patience: Option<f64>,
}

impl RunFlags {
    /// Whether any flag is given that matters only to a parallel scheme.
    pub fn tune_parallelism(&self) -> bool {
        self.tune_flow()
            || self.layout.placement.is_some()
            || self.layout.link_delay_s > 0.0
            || self.scheme.is_some_and(|scheme| scheme != Scheme::Seq)
    }

    fn tune_flow(&self) -> bool {
        self.nrisk.or(self.nopt).or(self.ngvt).is_some()
    }

    /// `request` with the given flags in place of what it had.
    pub fn over(&self, mut request: RunRequest, session: &Session) -> Result<RunRequest, Error> {
        let mut had = request.configuration.unwrap_or_default();
        if self.scheme == Some(Scheme::Auto) {
            had.layout = None;
        }
        let (before, flow) = (had.layout.unwrap_or_default(), had.flow.unwrap_or_default());
        let (mut layout, table) = self.layout.layout()?;
        let reshaped = layout.workers.or(layout.threads).is_some();
        let outgrown = reshaped && before.placement() == v1::Placement::File;
        if self.layout.placement.is_some() || outgrown || had.layout.is_none() {
            request.placement_table = table;
        } else {
            layout.placement = before.placement;
        }
        layout.workers = layout.workers.or(before.workers);
        layout.threads = layout.threads.or(before.threads);

        let parallel = layout.workers() > 1 || layout.threads() > 1;
        let scheme = match request.configuration.map(|had| had.scheme()) {
            Some(scheme) if scheme != Scheme::Seq || !reshaped => scheme,
            _ if parallel => Scheme::Tw,
            _ => Scheme::Seq,
        };
        let scheme = self.scheme.unwrap_or(scheme);
        if self.tune_flow() && !matches!(scheme, Scheme::Btw | Scheme::Auto) {
            let scheme = scheme.name();
            note(format_args!(
                "warning: --nrisk, --nopt and --ngvt have no effect under {scheme}; they are for --scheme btw"
            ));
        }
        let checkpoint_every_s = self.checkpoint_every.or(request.checkpoint_every_s);
        Ok(RunRequest {
            configuration: Some(v1::Configuration {
                scheme: scheme.into(),
                layout: Some(layout),
                flow: Some(v1::Flow {
                    nrisk: self.nrisk.or(flow.nrisk),
                    nopt: self.nopt.or(flow.nopt),
                    ngvt: self.ngvt.or(flow.ngvt),
                }),
                memory_bytes: self.memory.or(had.memory_bytes),
            }),
            link_delay_s: self.layout.link_delay_s,
            checkpoint_every_s,
            send_checkpoints: checkpoint_every_s != Some(0.0),
            handler_timeout_s: session.handler_timeout_s.or(request.handler_timeout_s),
            patience_s: self.patience.or(request.patience_s),
            ..request
        })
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
