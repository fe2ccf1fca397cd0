//! Groups of flags that several commands share.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use warpwise_client::{Error, Options, SchemeChoice, Shares};
use warpwise_kernel::{Catalog, Layout, Placement, PlacementTable, Scheme};

use super::files::{read_input, scenario::Draft};
use super::output::note;
use crate::{Session, values};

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
    #[arg(long, value_name = "SECONDS", value_parser = values::end)]
    end: Option<f64>,

    /// Seed of every random stream [default: 1]
    #[arg(long, value_name = "N", value_parser = values::seed)]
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
    #[arg(long, value_name = "N", value_parser = values::nodes)]
    workers: Option<u32>,

    /// Threads on each worker. A run also takes a number for each worker, such as 2,6, or `all` for as
    /// many as each offers [default: 1, or the network's choice]
    #[arg(long, value_name = "N", value_parser = values::threads)]
    threads: Option<(Option<u32>, Shares)>,

    /// How objects are dealt to threads: block, scatter, model, profile, or a table with the
    /// columns `object` and `node` [default: the model's own, else block; or the network's choice]
    #[arg(long, value_name = "NAME|FILE")]
    placement: Option<PathBuf>,

    /// Add a one-way delay between workers, such as 2ms
    #[arg(long, value_name = "TIME", value_parser = values::link_delay)]
    #[arg(default_value = "0", hide_default_value = true)]
    link_delay: Duration,
}

impl LayoutFlags {
    /// Options in which only these flags are set.
    pub fn options(&self) -> Result<Options, Error> {
        let (threads, shares) = self.threads.clone().unwrap_or_default();
        Layout::new(self.workers.unwrap_or(1), threads.unwrap_or(1)).check()?;
        let placement = self.placement.as_deref().map(placement).transpose();
        let mut options = Options::default();
        options.placement = placement.map_err(|error| error.at("--placement"))?;
        (options.workers, options.threads, options.shares) = (self.workers, threads, shares);
        options.link_delay = self.link_delay;
        Ok(options)
    }
}

/// A scenario on a layout.
#[derive(Args)]
pub struct CaseFlags {
    #[command(flatten)]
    pub scenario: ScenarioFlags,
    #[command(flatten)]
    layout: LayoutFlags,

    /// Each worker's memory budget, which the pilot run keeps to, such as 512MB [default: 80% of
    /// the memory]
    #[arg(long, value_name = "SIZE", value_parser = values::memory)]
    memory: Option<u64>,
}

impl CaseFlags {
    /// Options in which only these flags are set.
    pub fn options(&self) -> Result<Options, Error> {
        let mut options = self.layout.options()?;
        options.require_equal_shares("this command")?;
        options.memory = self.memory;
        Ok(options)
    }
}

/// How to carry out a run, whether new or resumed.
#[derive(Args)]
pub struct RunFlags {
    /// seq, buckets, tw, btb, btw, or auto for the network's choice [default: seq on one node,
    /// else tw]
    #[arg(long, value_parser = values::scheme)]
    scheme: Option<SchemeChoice>,

    #[command(flatten)]
    layout: LayoutFlags,

    /// Under btw, the events past GVT whose messages leave at once [default: 1500]
    #[arg(long, value_name = "N", value_parser = values::whole)]
    nrisk: Option<u32>,

    /// Under btw, the events past GVT at which a node halts [default: 3000]
    #[arg(long, value_name = "N", value_parser = values::positive)]
    nopt: Option<u32>,

    /// Under btw, the messages received after which a node asks for GVT [default: 100]
    #[arg(long, value_name = "N", value_parser = values::positive)]
    ngvt: Option<u32>,

    /// Each worker's memory budget, such as 512MB [default: 80% of what its machine or cgroup allows]
    #[arg(long, value_name = "SIZE", value_parser = values::memory)]
    memory: Option<u64>,

    /// Keep each thread on one core
    #[arg(long)]
    pin: bool,

    /// Sleep this long for each event, such as 2ms, to see on a few cores how the model would run on
    /// many if its events took that long
    #[arg(long, value_name = "TIME", value_parser = values::dilation)]
    #[arg(default_value = "0", hide_default_value = true)]
    dilate: Duration,

    /// How often to save the state from which the run can go on after a fault, or off
    /// [default: 30s]
    #[arg(long, value_name = "TIME", value_parser = values::time_or_off)]
    checkpoint_every: Option<Duration>,

    /// How long to wait for a lost coordinator, or for a worker when none is left [default: 20s,
    /// or 3s without --coordinator]
    #[arg(long, value_name = "TIME", value_parser = values::time_or_off)]
    patience: Option<Duration>,
}

impl RunFlags {
    fn tune_flow(&self) -> bool {
        self.nrisk.or(self.nopt).or(self.ngvt).is_some()
    }

    /// The options of a run that `had` others, with the given flags in their place.
    pub fn over(&self, mut had: Options, session: &Session) -> Result<Options, Error> {
        let mut options = self.layout.options()?;
        let reshaped = options.workers.is_some() || self.layout.threads.is_some();
        // A list of threads also gives the number of workers. With another number, its largest holds.
        if let Shares::Given(list) = &had.shares {
            (had.workers, had.threads) = (Some(list.len() as u32), list.iter().copied().max());
            if options
                .workers
                .is_some_and(|workers| had.workers != Some(workers))
            {
                had.shares = Shares::Equal;
            }
        }
        if matches!(options.shares, Shares::Given(_)) {
            had.workers = None;
        }
        if self.scheme == Some(SchemeChoice::Auto) {
            (had.workers, had.threads, had.placement) = (None, None, None);
            had.shares = Shares::Equal;
        }
        match self.layout.threads {
            Some(_) => had.threads = None,
            None => options.shares = had.shares,
        }
        (options.dilate, options.pin) = (self.dilate, self.pin);
        // A table of placement does not fit another layout, and `seq` has only one node.
        if reshaped {
            had.placement
                .take_if(|had| matches!(had, Placement::Table(_)));
            if had.scheme == Scheme::Seq.into() {
                had.scheme = SchemeChoice::Default;
            }
        }
        let names_workers = matches!(self.layout.threads, Some((_, Shares::Given(_))));
        options.elastic = had.elastic && options.workers.is_none() && !names_workers;
        options.scheme = self.scheme.unwrap_or(had.scheme);
        options.workers = options.workers.or(had.workers);
        options.threads = options.threads.or(had.threads);
        options.placement = options.placement.or(had.placement);
        options.nrisk = self.nrisk.or(had.nrisk);
        options.nopt = self.nopt.or(had.nopt);
        options.ngvt = self.ngvt.or(had.ngvt);
        options.memory = self.memory.or(had.memory);
        options.checkpoint_every = self.checkpoint_every.or(had.checkpoint_every);
        options.patience = self.patience.or(had.patience);
        options.handler_timeout = session.handler_timeout.or(had.handler_timeout);
        let scheme = options.fixed_scheme().filter(|&one| one != Scheme::Btw);
        if let Some(scheme) = scheme.filter(|_| self.tune_flow()) {
            note(format_args!(
                "warning: --nrisk, --nopt and --ngvt have no effect under {scheme}; they are for --scheme btw"
            ));
        }
        Ok(options)
    }

    /// The options of replications, which run under `seq`.
    pub fn for_replications(&self) -> Result<Options, Error> {
        let mut options = self.layout.options()?;
        (options.memory, options.patience) = (self.memory, self.patience);
        // They take the threads that each worker offers in any case.
        if options.shares != Shares::Offered {
            options.require_equal_shares("--replications")?;
        }
        if self.pin || !self.dilate.is_zero() {
            note("warning: --pin and --dilate have no effect on replications");
        }
        if self.tune_flow()
            || options.placement.is_some()
            || !options.link_delay.is_zero()
            || self.scheme.is_some_and(|one| one != Scheme::Seq.into())
        {
            note(
                "warning: replications run side by side under seq, so a scheme, placement or link delay has no effect",
            );
        }
        Ok(options)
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
