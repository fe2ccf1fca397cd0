//! Brings the advisor what it needs, a pilot run, the live cluster and a stored network, and
//! turns its answers into messages.

use std::{
    collections::BTreeMap,
    num::NonZero,
    sync::{Arc, LazyLock},
    thread,
    time::Duration,
};

use tokio::sync::Semaphore;
use tonic::Status;
use warpwise_advisor::{
    self as advisor, Advisor, Candidate, Case, Choice, Cluster, Features, Fixed, Weights,
};
use warpwise_kernel::{Flow, Layout, Placement, Profile, Scheme, Simulation};
use warpwise_proto::{
    convert::{self, failed, invalid},
    v1,
};

use crate::{actor, floor::Claim, lab::Lab, store::Store};

/// One pilot run to a core. More would only inflate each other's costs and fill the memory.
static PILOTS: LazyLock<Semaphore> =
    LazyLock::new(|| Semaphore::new(thread::available_parallelism().map_or(1, NonZero::get)));

/// What the model's source and a pilot run show of one scenario. It holds the pilot's event
/// graph, so it is not kept for long.
#[derive(Clone)]
pub(crate) struct Study {
    simulation: Simulation,
    pub(crate) profile: Profile,
    weights: Weights,
    /// Work goes on if its caller goes away, and so must its claim on this machine.
    _untimed: Arc<Claim>,
}

/// Does `work` once a core is free for it.
async fn on_a_core<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    let core = PILOTS.acquire().await;
    actor::compute(move || {
        let _core = core;
        work()
    })
    .await
}

impl Study {
    pub(crate) async fn of(simulation: Simulation, untimed: Claim) -> Result<Self, Status> {
        on_a_core(move || {
            Ok(Self {
                weights: Weights::of_files(simulation.source()).map_err(status)?,
                profile: simulation.profile().map_err(failed)?,
                simulation,
                _untimed: Arc::new(untimed),
            })
        })
        .await
    }

    /// Places the objects, which may take another pilot run, and measures the result.
    pub(crate) async fn features(
        &self,
        cluster: &Cluster,
        layout: &Layout,
    ) -> Result<Features, Status> {
        let (cluster, layout) = (cluster.clone(), layout.clone());
        self.measure(move |study| {
            Features::of_placed(
                &study.simulation,
                &study.profile,
                &study.weights,
                &layout,
                &cluster,
            )
        })
        .await
    }

    async fn measure<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T, advisor::Error> + Send + 'static,
    ) -> Result<T, Status> {
        let study = self.clone();
        on_a_core(move || work(&study).map_err(status)).await
    }
}

/// Makes a pilot run between trials, and measures the layouts of `cluster` that are worth ranking.
pub(crate) async fn candidates(
    lab: &Lab,
    simulation: Simulation,
    cluster: Cluster,
    fixed: Fixed,
) -> Result<Vec<Candidate>, Status> {
    let study = Study::of(simulation, lab.floor.share().await).await?;
    let candidates = move |study: &Study| {
        cluster.candidates(&study.simulation, &study.profile, &study.weights, &fixed)
    };
    study.measure(candidates).await
}

/// Asks the active network for the best configuration on the registered workers, with the fields
/// of `layout` that are set held fixed.
pub(crate) async fn recommend(
    lab: &Lab,
    simulation: Simulation,
    layout: v1::Layout,
    table: &[u32],
    flow: Option<v1::Flow>,
    link_delay: Duration,
) -> Result<v1::Recommendation, Status> {
    layout.resolve(table, Placement::Block)?;
    let fixed = Fixed {
        workers: layout.workers,
        threads: layout.threads,
        placement: convert::placement(layout.placement, table)?,
    };
    let network = Versioned::active(&lab.store).await?;
    let team = lab.membership.team_or_all(fixed.workers).await?;
    let cluster = lab.cluster(&team, link_delay).await?;
    let candidates = candidates(lab, simulation, cluster, fixed).await?;
    actor::compute(move || network.rank(&candidates, flow)).await
}

/// A network from the registry. It never changes, so an answer comes from one version alone.
pub(crate) struct Versioned {
    pub(crate) version: u64,
    pub(crate) advisor: Arc<Advisor>,
}

impl Versioned {
    pub(crate) async fn active(store: &Store) -> Result<Self, Status> {
        let (version, advisor) = store.active().await?.ok_or_else(|| {
            Status::failed_precondition(
                "no network has been trained yet; time some cases with `warpwise sweep run \
                 PLAN.toml`, which trains one",
            )
        })?;
        Ok(Self { version, advisor })
    }

    pub(crate) async fn numbered(store: &Store, version: u64) -> Result<Self, Status> {
        let advisor = store.ask(move |db| db.advisor(version)).await?;
        Ok(Self { version, advisor })
    }

    /// A `flow` with any field set is held fixed.
    pub(crate) fn rank(
        &self,
        candidates: &[Candidate],
        flow: Option<v1::Flow>,
    ) -> Result<v1::Recommendation, Status> {
        let fixed = flow.filter(|flow| *flow != v1::Flow::default());
        let fixed = Vec::from_iter(fixed.map(Flow::from));
        (fixed.iter().try_for_each(|flow| flow.check())).map_err(invalid)?;
        let flows = if fixed.is_empty() {
            self.advisor.flows()
        } else {
            &fixed
        };
        let ranking = self.advisor.recommend(candidates, flows).map_err(status)?;
        let ranked = |ranked: &Choice| v1::Choice {
            expected_speedup: Some(ranked.expected_speedup),
            flow: ranked.flow.map(Into::into),
            ..choice(ranked.scheme, &ranked.layout)
        };
        Ok(v1::Recommendation {
            best: Some(ranked(&ranking.best)),
            alternatives: ranking.alternatives.iter().map(ranked).collect(),
            probabilities: by_name(&ranking.probabilities),
            familiar: ranking.familiar,
            unfamiliar: ranking.unfamiliar.iter().map(|&name| name.into()).collect(),
            nearest: ranking.nearest.iter().map(measured).collect(),
            network_version: self.version,
        })
    }

    /// Ranks the schemes for features that were measured elsewhere.
    pub(crate) fn rank_features(
        &self,
        named: &[v1::Feature],
        flow: Option<v1::Flow>,
    ) -> Result<v1::Recommendation, Status> {
        let features = Features::from_named(named.iter().map(|f| (&f.name, f.value)));
        let features = features.map_err(invalid)?;
        let layout = layout_of(|name| features.get(name).unwrap_or_default());
        self.rank(&[Candidate { layout, features }], flow)
    }

    pub(crate) fn classify(&self, inputs: &[f64]) -> Result<v1::Recommendation, Status> {
        let verdict = self.advisor.classify(inputs).map_err(status)?;
        let named: BTreeMap<_, _> = Features::names().zip(inputs).collect();
        let layout = layout_of(|name| *named[name]);

        let mut others: Vec<_> = verdict.probabilities.iter().collect();
        others.retain(|&(&scheme, _)| scheme != verdict.scheme);
        others.sort_by(|a, b| b.1.total_cmp(a.1));
        Ok(v1::Recommendation {
            best: Some(choice(verdict.scheme, &layout)),
            alternatives: others
                .iter()
                .map(|other| choice(*other.0, &layout))
                .collect(),
            probabilities: by_name(&verdict.probabilities),
            familiar: verdict.familiar,
            unfamiliar: verdict.unfamiliar.iter().map(|&name| name.into()).collect(),
            nearest: Vec::new(),
            network_version: self.version,
        })
    }
}

pub(crate) fn named(features: &Features) -> Vec<v1::Feature> {
    let feature = |(name, value): (&str, f64)| v1::Feature {
        name: name.to_owned(),
        value,
    };
    features.iter().map(feature).collect()
}

pub(crate) fn status(error: advisor::Error) -> Status {
    use advisor::Error::{
        Feature, Format, Layout, NoCases, PaperLength, Pilot, TooFewWorkers, Version,
    };
    match error {
        PaperLength(_) | Feature { .. } | Layout(_) => invalid(error),
        Pilot(cause) => Status::aborted(cause),
        TooFewWorkers { .. } | NoCases | Format(_) | Version { .. } => {
            Status::failed_precondition(error.to_string())
        }
        _ => Status::internal(error.to_string()),
    }
}

/// The layout that a bare vector was measured on.
fn layout_of(feature: impl Fn(&str) -> f64) -> Layout {
    let count = |name| (feature(name).round() as u32).max(1);
    let placement = match feature("block") >= 0.5 {
        true => Placement::Block,
        false => Placement::Scatter,
    };
    Layout::new(count("workers"), count("threads_mean")).placed(placement)
}

fn measured(&(case, distance): &(&Case, f64)) -> v1::MeasuredCase {
    let layout = layout_of(|name| case.features.get(name).unwrap_or_default());
    let fastest = case.label.winners(Scheme::ALL).into_iter();
    let finished = Scheme::ALL.iter().filter(|&&s| !case.label.is_censored(s));
    v1::MeasuredCase {
        model: case.model.clone(),
        set: case.set.clone(),
        workers: layout.workers,
        threads: layout.threads,
        placement: case.placement.clone(),
        link_delay_s: case.link_delay_s,
        fastest: fastest
            .map(|scheme| v1::Scheme::from(scheme).into())
            .collect(),
        speedups: finished
            .filter_map(|&s| Some((s.to_string(), case.label.speedup(s)?)))
            .collect(),
        distance,
    }
}

fn choice(scheme: Scheme, layout: &Layout) -> v1::Choice {
    v1::Choice {
        scheme: v1::Scheme::from(scheme).into(),
        workers: layout.workers,
        threads: layout.threads,
        placement: v1::Placement::from(&layout.placement).into(),
        ..v1::Choice::default()
    }
}

fn by_name(probabilities: &BTreeMap<Scheme, f64>) -> BTreeMap<String, f64> {
    let entry = |(scheme, &probability): (&Scheme, _)| (scheme.to_string(), probability);
    probabilities.iter().map(entry).collect()
}
