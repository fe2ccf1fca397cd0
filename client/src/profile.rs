//! Measures a scenario in a pilot run, here or on a cluster.

use warpwise_advisor::{self as advisor, Cluster, Hardware, Pilot, Weights};
use warpwise_kernel::{Layout, Scenario};

use crate::{Client, Error, Options};

/// What a pilot run shows of a scenario on one layout.
#[derive(Clone, Debug)]
pub struct Profiled {
    /// The paper's inputs, in its order.
    pub paper: Vec<f64>,
    /// Every feature by name, the paper's first.
    pub features: Vec<(String, f64)>,
    /// The share of the work that lies on the longest chain of dependent events.
    pub critical_path: f64,
    /// The speedup that the critical path allows.
    pub theoretical_speedup: f64,
    /// The cause and the explanation of each thing that limits the speedup on `limits_layout`.
    pub limits: Vec<(String, String)>,
    /// The layout that was asked for or, if that is one node, all the threads of one worker.
    pub limits_layout: Layout,
}

impl Client {
    /// Whether [`profile`](Self::profile) needs a cluster, and so heeds the interrupt.
    #[doc(hidden)]
    pub fn profiles_on_cluster(&self, options: &Options) -> bool {
        self.coordinator.is_some() || options.workers > Some(1)
    }

    /// Profiles `scenario` on the layout, with the link delay and within the memory of `options`.
    #[doc(hidden)]
    pub fn profile(&self, scenario: Scenario, options: &Options) -> Result<Profiled, Error> {
        options.require_equal_shares("a profile")?;
        if self.profiles_on_cluster(options) {
            #[cfg(feature = "cluster")]
            return self.profile_on_cluster(scenario, options);
            #[cfg(not(feature = "cluster"))]
            return Err(Error::needs_cluster(
                "a profile with several workers or a coordinator",
            ));
        }
        let failed = |error| Error::new(matches!(error, advisor::Error::Layout(_)), error);
        let simulation = self.catalog.load(&scenario)?.with_memory(options.memory);
        let layout = options.layout(&simulation)?;
        let cluster = Cluster {
            workers: vec![Hardware::measure().worker()],
            latency_s: 0.0,
        };
        let weights = Weights::of_files(simulation.source()).map_err(failed)?;
        let pilot = Pilot::run(simulation, weights)?;
        let analysis = pilot.analyse(&layout, &cluster).map_err(failed)?;
        let (features, limits) = (analysis.features.iter(), analysis.limits.into_iter());
        Ok(Profiled {
            paper: analysis.features.paper().into(),
            features: features.map(|(name, value)| (name.into(), value)).collect(),
            critical_path: pilot.profile.critical_path,
            theoretical_speedup: pilot.profile.theoretical_speedup(),
            limits: Vec::from_iter(limits.map(|one| (one.cause.name().into(), one.explanation))),
            limits_layout: analysis.limits_layout,
        })
    }
}
