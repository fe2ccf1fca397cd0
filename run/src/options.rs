//! What a user may choose about a run, none of which changes its answer.

use std::time::Duration;

use warpwise_kernel::{
    Configuration, InputError, Layout, Placement, Scheme, Share, Simulation, host::machine,
};

use crate::RecoverySettings;

/// How a run gets its synchronization scheme.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SchemeChoice {
    /// `seq` on one node, and `tw` on several.
    #[default]
    Default,
    /// The active network chooses the scheme, and the parts of the layout that are not given.
    Auto,
    /// This scheme.
    Fixed(Scheme),
}

impl From<Scheme> for SchemeChoice {
    fn from(scheme: Scheme) -> Self {
        Self::Fixed(scheme)
    }
}

/// How many threads each worker of a run has.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shares {
    /// The same number, which is [`Options::threads`].
    #[default]
    Equal,
    /// As many as it offers, like `--threads all`. On a coordinator, every worker takes part unless
    /// [`Options::workers`] is set.
    Offered,
    /// These numbers, like `--threads 2,6`. There are as many workers as numbers.
    Given(Vec<u32>),
}

/// How to carry out a run. Each field but `elastic` and `shares` matches the flag of `warpwise run` that has
/// its name, and `None` stands for that flag's default.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// How nodes keep their events in order.
    pub scheme: SchemeChoice,
    /// Worker daemons.
    pub workers: Option<u32>,
    /// Threads on each worker.
    pub threads: Option<u32>,
    /// Whether the workers have unequal threads, in place of `threads`.
    pub shares: Shares,
    /// Which thread gets which object.
    pub placement: Option<Placement>,
    /// See [`Flow::nrisk`](warpwise_kernel::Flow::nrisk).
    pub nrisk: Option<u32>,
    /// See [`Flow::nopt`](warpwise_kernel::Flow::nopt).
    pub nopt: Option<u32>,
    /// See [`Flow::ngvt`](warpwise_kernel::Flow::ngvt).
    pub ngvt: Option<u32>,
    /// Each worker's memory budget in bytes.
    pub memory: Option<u64>,
    /// An emulated one-way delay between workers.
    pub link_delay: Duration,
    /// See [`Configuration::dilation`].
    pub dilate: Duration,
    /// See [`Configuration::pin`].
    pub pin: bool,
    /// The time between checkpoints. Zero means none.
    pub checkpoint_every: Option<Duration>,
    /// How long to wait for a lost coordinator, or for a worker when none is left.
    pub patience: Option<Duration>,
    /// How long one call of the model may take, in place of the catalog's limit. Zero means no limit.
    pub handler_timeout: Option<Duration>,
    /// Whether to start on fewer workers if no more are registered. It has no flag.
    pub elastic: bool,
}

impl Options {
    /// Sets all that `configuration` holds, but for the speeds of its workers, which have their own.
    pub fn configure(&mut self, configuration: &Configuration) {
        let (layout, flow) = (&configuration.layout, configuration.flow);
        self.scheme = configuration.scheme.into();
        (self.workers, self.threads) = (Some(layout.workers), Some(layout.threads));
        self.placement = Some(layout.placement.clone());
        (self.nrisk, self.nopt, self.ngvt) = (Some(flow.nrisk), Some(flow.nopt), Some(flow.ngvt));
        self.memory = configuration.memory;
        (self.dilate, self.pin) = (configuration.dilation, configuration.pin);
        let threads = Vec::from_iter(layout.shares().map(|share| share.threads));
        self.shares = match threads.iter().all(|count| *count == layout.threads) {
            true => Shares::Equal,
            false => Shares::Given(threads),
        };
    }
}

#[doc(hidden)]
impl Options {
    /// The scheme, or `None` if the network is to choose it.
    pub fn fixed_scheme(&self) -> Option<Scheme> {
        match self.scheme {
            SchemeChoice::Auto => None,
            SchemeChoice::Fixed(scheme) => Some(scheme),
            SchemeChoice::Default if self.shares != Shares::Equal => Some(Scheme::Tw),
            SchemeChoice::Default if self.workers.max(self.threads) > Some(1) => Some(Scheme::Tw),
            SchemeChoice::Default => Some(Scheme::Seq),
        }
    }

    /// The layout for `simulation`, with the defaults filled in. Workers are taken to offer this
    /// machine's cores between them.
    pub fn layout(&self, simulation: &Simulation) -> Result<Layout, InputError> {
        let workers = self.workers.unwrap_or(1);
        let layout = match &self.shares {
            Shares::Equal => Layout::new(workers, self.threads.unwrap_or(1)),
            Shares::Offered => Layout::new(workers, (machine::cores() / workers.max(1)).max(1)),
            Shares::Given(threads) => Layout::of_shares(threads.iter().copied().map(Share::new)),
        };
        if self
            .workers
            .is_some_and(|workers| workers != layout.workers)
        {
            return Err(InputError::new(format!(
                "`workers` is {workers}, but `threads` lists {}; leave `workers` out",
                layout.workers
            )));
        }
        layout.check()?;
        let placement = self.placement.clone();
        Ok(layout.placed(placement.unwrap_or_else(|| simulation.default_placement())))
    }

    /// The configuration, checked against `simulation`, or `None` if the network is to choose it.
    pub fn configuration(
        &self,
        simulation: &Simulation,
    ) -> Result<Option<Configuration>, InputError> {
        let Some(scheme) = self.fixed_scheme() else {
            return self.require_equal_shares("scheme `auto`").map(|()| None);
        };
        let mut configuration = Configuration::new(scheme, self.layout(simulation)?);
        let flow = &mut configuration.flow;
        flow.nrisk = self.nrisk.unwrap_or(flow.nrisk);
        flow.nopt = self.nopt.unwrap_or(flow.nopt);
        flow.ngvt = self.ngvt.unwrap_or(flow.ngvt);
        configuration.memory = self.memory;
        (configuration.dilation, configuration.pin) = (self.dilate, self.pin);
        // Only whoever knows what the workers offer can tell whether a table fits them.
        if self.shares != Shares::Offered || !matches!(self.placement, Some(Placement::Table(_))) {
            simulation.check(&configuration)?;
        }
        Ok(Some(configuration))
    }

    /// Refuses unequal threads for `what`, which cannot have them.
    pub fn require_equal_shares(&self, what: &str) -> Result<(), InputError> {
        match self.shares {
            Shares::Equal => Ok(()),
            _ => Err(InputError::new(format!(
                "{what} gives every worker the same number of `threads`; give one number, or none"
            ))),
        }
    }

    /// How often the run saves, and how long it waits.
    pub fn recovery_settings(&self) -> RecoverySettings {
        RecoverySettings::new(self.checkpoint_every, self.patience)
    }
}
