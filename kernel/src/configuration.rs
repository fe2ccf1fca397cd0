//! How to run a scenario: layout, scheme and the scheme's flow parameters.

use std::{fmt, str::FromStr, time::Duration};

use serde::{Deserialize, Serialize};
use warpwise_input::InputError;

use crate::{host::machine, layout::Layout};

/// How nodes keep their events in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Scheme {
    /// Everything in order on one node.
    Seq,
    /// Fixed time buckets, one lookahead wide. Needs a lookahead above zero.
    Buckets,
    /// Time Warp.
    Tw,
    /// Breathing Time Buckets.
    Btb,
    /// Breathing Time Warp.
    Btw,
}

impl Scheme {
    /// Every scheme. Checkpoints store a place in this list, so a new one goes at the end.
    pub const ALL: &[Self] = &[Self::Seq, Self::Buckets, Self::Tw, Self::Btb, Self::Btw];

    /// Whether events may run before they are known to be safe, so that state must be saved.
    pub(crate) fn is_optimistic(self) -> bool {
        !matches!(self, Self::Seq | Self::Buckets)
    }

    /// The name that users write.
    pub fn name(self) -> &'static str {
        match self {
            Self::Seq => "seq",
            Self::Buckets => "buckets",
            Self::Tw => "tw",
            Self::Btb => "btb",
            Self::Btw => "btw",
        }
    }
}

pub(crate) fn by_name<T: Clone + fmt::Display>(
    what: &str,
    text: &str,
    all: &[T],
) -> Result<T, InputError> {
    let names: Vec<String> = all.iter().map(T::to_string).collect();
    let wanted = text.trim().to_lowercase();
    if let Some(at) = names.iter().position(|name| *name == wanted) {
        return Ok(all[at].clone());
    }
    Err(InputError::unknown(
        what,
        text,
        names.iter().map(String::as_str),
    ))
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Scheme {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        by_name("scheme", text, Self::ALL)
    }
}

/// The flow parameters of Breathing Time Warp. Other schemes ignore them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Flow {
    /// Events past GVT whose messages leave at once. Later messages are held.
    pub nrisk: u32,
    /// Events past GVT at which a node halts.
    pub nopt: u32,
    /// Messages received after which a node asks for GVT.
    pub ngvt: u32,
}

impl Flow {
    /// Refuses a limit under which no event could run.
    #[doc(hidden)]
    pub fn check(self) -> Result<(), InputError> {
        for (name, value) in [("nopt", self.nopt), ("ngvt", self.ngvt)] {
            if value == 0 {
                return Err(InputError::new(format!("`{name}` is 0: give 1 or more")));
            }
        }
        Ok(())
    }

    /// The three parameters, in the order of the fields.
    pub fn new(nrisk: u32, nopt: u32, ngvt: u32) -> Self {
        Self { nrisk, nopt, ngvt }
    }
}

impl Default for Flow {
    fn default() -> Self {
        Self::new(1500, 3000, 100)
    }
}

/// Everything about a run that may change its speed and never its answer.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Configuration {
    /// How nodes keep their events in order.
    pub scheme: Scheme,
    /// Where the objects run. `seq` uses one node whatever this says.
    pub layout: Layout,
    /// The flow parameters of `btw`.
    pub flow: Flow,
    /// Bytes per worker for objects, events and history. `None` is four fifths of the memory that the
    /// worker's machine or cgroup allows.
    pub memory: Option<u64>,
    /// How long a node sleeps after each event, as if its handler had computed for that long. A
    /// machine with few cores can then show how a run behaves on many. Zero is an ordinary run.
    pub dilation: Duration,
    /// Whether each node's thread is kept on one core. Only Linux heeds this.
    pub pin: bool,
}

impl Configuration {
    /// The default memory budget of a worker whose machine does not tell its memory: 4 GB.
    pub const DEFAULT_MEMORY: u64 = 4_000_000_000;
    /// The most [`dilation`](Self::dilation).
    const MOST_DILATION: Duration = Duration::from_secs(1);

    /// `scheme` on `layout` with default flow and memory. For `seq` the layout becomes one node.
    pub fn new(scheme: Scheme, layout: Layout) -> Self {
        Self {
            scheme,
            layout: if scheme == Scheme::Seq {
                Layout::default()
            } else {
                layout
            },
            flow: Flow::default(),
            memory: None,
            dilation: Duration::ZERO,
            pin: false,
        }
    }

    /// The sequential run, which every other configuration agrees with.
    pub fn sequential() -> Self {
        Self::new(Scheme::Seq, Layout::default())
    }

    /// The layout that a run really uses: one node under `seq`, else [`Self::layout`].
    pub fn effective_layout(&self) -> Layout {
        Self::new(self.scheme, self.layout.clone()).layout
    }

    pub(crate) fn memory_limit(&self) -> u64 {
        self.memory.unwrap_or_else(machine::default_budget)
    }

    pub(crate) fn check(&self) -> Result<(), InputError> {
        if self.dilation > Self::MOST_DILATION {
            return Err(InputError::new(format!(
                "`dilate` is {:?}: give a time from 0 to {:?}",
                self.dilation,
                Self::MOST_DILATION
            )));
        }
        self.layout.check()?;
        self.flow.check()
    }
}
