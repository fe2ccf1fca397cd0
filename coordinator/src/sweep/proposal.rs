//! Finds the cases that the active network would learn most from, as a plan that times them.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use prost::Message;
use warpwise_advisor::{Fixed, corpus};
use warpwise_kernel::{Flow, Scenario};
use warpwise_proto::v1::{
    self, FileAxis, Grid, Plan, Proposal, ProposeRequest, Reason, SettingAxis,
};

use super::plan::{Case, ExpandedPlan};
use crate::actor;
use crate::advice::{PilotRun, training_set};
use crate::cluster::Purpose;
use crate::context::Context;
use crate::failure::{Failure, invalid};

const DEFAULT_CASES: u32 = 16;
const MOST_CASES: u32 = 1000;
/// Each scenario takes a pilot run, so only a sample of the pool is looked at.
const FEWEST_SCENARIOS: usize = 24;
/// Two timings of a case show its noise.
const REPEATS: u32 = 2;
const CUTOFF: f64 = 3.0;

type Pool = Vec<(Scenario, Vec<Case>)>;

pub(crate) async fn propose(
    context: &Context,
    request: ProposeRequest,
) -> Result<Proposal, Failure> {
    let count = request.cases.unwrap_or(DEFAULT_CASES);
    if !(1..=MOST_CASES).contains(&count) {
        return Err(invalid(format!(
            "`cases` is {count}: give 1 to {MOST_CASES}"
        )));
    }
    let network = context.store.active().await?;
    let (set, trials) = training_set::gather(&context.store).await?;
    let seed = request.seed.unwrap_or(trials as u64);
    let sample = FEWEST_SCENARIOS.max(count as usize * 3 / 2);
    let pool = match request.pool.clone() {
        Some(plan) => planned(context, plan, sample, seed).await?,
        None => known(context, network.advisor.flows(), sample, seed).await?,
    };

    let (mut cases, mut questions, mut failure) = (Vec::new(), Vec::new(), None);
    for (scenario, layouts) in &pool {
        let mut clusters = Vec::new();
        for case in layouts {
            let workers = case.layout.workers as usize;
            let team = context.membership.team(workers).await?;
            clusters.push(context.cluster(&team, case.link_delay).await?);
        }
        let pilot = async {
            let simulation = context.load(scenario.clone()).await?;
            PilotRun::make(context, simulation, Purpose::Auxiliary).await
        };
        // A scenario that fails here would only fail its trials.
        let Ok(pilot) = pilot.await.map_err(|error| failure = Some(error)) else {
            continue;
        };
        let mut measured = BTreeMap::new();
        for (case, cluster) in layouts.iter().zip(clusters) {
            let setup = (&case.layout, case.link_delay);
            if let Entry::Vacant(unmeasured) = measured.entry(setup) {
                let features = pilot.features(&cluster, &case.layout).await;
                let Ok(features) = features.map_err(|error| failure = Some(error)) else {
                    continue;
                };
                unmeasured.insert(features);
            }
            questions.push((measured[&setup].clone(), case.flow));
            cases.push((scenario, case));
        }
    }
    if let Some(failure) = failure.filter(|_| cases.is_empty()) {
        return Err(failure);
    }
    let advisor = network.advisor;
    let propose = move || Ok(advisor.propose(&set.all(), &questions, count as usize)?);
    let chosen = actor::compute(propose).await?;

    let given = request.pool.unwrap_or_default();
    let grids = chosen.iter().map(|proposal| grid(cases[proposal.index]));
    let reasons = chosen.iter().map(|proposal| Reason {
        doubt: proposal.doubt,
        distance: proposal.distance,
    });
    Ok(Proposal {
        plan: Some(Plan {
            name: "proposed".to_owned(),
            repeats: given.repeats.or(Some(REPEATS)),
            seed: given.seed,
            cutoff: given.cutoff.or(Some(CUTOFF)),
            grids: grids.collect(),
            memory_bytes: given.memory_bytes,
        }),
        reasons: reasons.collect(),
        network_version: network.version,
    })
}

/// A sample of the scenarios of a user's plan, with their cases.
async fn planned(context: &Context, plan: Plan, sample: usize, seed: u64) -> Result<Pool, Failure> {
    let scenarios = ExpandedPlan::of(context, plan).await?.scenarios.into_iter();
    let mut pool = Pool::from_iter(scenarios.map(|s| (s.scenario, Vec::from_iter(s.cases))));
    pool.sort_by_cached_key(|(scenario, _)| shuffle_key(&scenario.clone().into(), seed));
    pool.truncate(sample);
    Ok(pool)
}

/// A sample of the registry's scenarios and of the corpus's, on every layout that the workers
/// offer.
async fn known(
    context: &Context,
    flows: &[Flow],
    sample: usize,
    seed: u64,
) -> Result<Pool, Failure> {
    let trials = context.store.ask(|db| db.trials(None)).await?.into_iter();
    // The content of a file is not kept with its trials.
    let swept = trials.filter_map(|trial| trial.scenario.filter(|s| s.files.is_empty()));
    let mut own: Vec<_> = swept.collect();
    let is_new = |&model: &&str| {
        own.iter().all(|s| s.model != model) && corpus().iter().all(|case| case.model != model)
    };
    let unswept = context.catalog.names().filter(is_new);
    let unswept: Vec<v1::Scenario> = unswept.map(|model| Scenario::new(model).into()).collect();
    own.extend(unswept);
    let bundled = corpus().iter().map(|case| v1::Scenario {
        model: case.model.clone(),
        end: case.end,
        settings: (case.set.split(' ').filter_map(|word| word.split_once('=')))
            .map(|(key, value)| (key.to_owned(), value.to_owned()))
            .collect(),
        ..v1::Scenario::default()
    });
    let draw = |scenarios: Vec<v1::Scenario>| {
        let usable = |s: &v1::Scenario| context.catalog.names().any(|model| model == s.model);
        let unseeded =
            (scenarios.into_iter().filter(usable)).map(|s| v1::Scenario { seed: None, ..s });
        BTreeMap::from_iter(unseeded.map(|scenario| (shuffle_key(&scenario, seed), scenario)))
    };
    let (own, bundled) = (draw(own), draw(bundled.collect()));
    let share = (sample / 2).max(sample.saturating_sub(bundled.len()));
    let mut scenarios: BTreeMap<_, _> = own.into_iter().take(share).collect();
    scenarios.extend(bundled.into_iter().take(sample - scenarios.len()));

    let team = context.membership.team_or_all(None).await?;
    let cluster = context.cluster(&team, Duration::ZERO).await?;
    let layouts = cluster.layouts(&Fixed::default())?;
    let cases = layouts.iter().flat_map(|layout| {
        flows.iter().map(|&flow| Case {
            layout: layout.clone(),
            link_delay: Duration::ZERO,
            flow,
        })
    });
    let cases: Vec<_> = cases.collect();
    let with_cases = |scenario: v1::Scenario| (scenario.into(), cases.clone());
    Ok(scenarios.into_values().map(with_cases).collect())
}

/// A scenario's position in a random order.
fn shuffle_key(scenario: &v1::Scenario, seed: u64) -> u64 {
    let mut hasher = DefaultHasher::new();
    (seed, scenario.encode_to_vec()).hash(&mut hasher);
    hasher.finish()
}

fn grid((scenario, case): (&Scenario, &Case)) -> Grid {
    let scenario = v1::Scenario::from(scenario.clone());
    let settings = scenario.settings.into_iter();
    let files = scenario.files.into_iter();
    let axis = |value| SettingAxis {
        values: vec![value],
    };
    let tuned = |value| Vec::from_iter((case.flow != Flow::default()).then_some(value));
    Grid {
        model: scenario.model,
        end: Vec::from_iter(scenario.end),
        settings: settings.map(|(key, value)| (key, axis(value))).collect(),
        files: (files.map(|(key, file)| (key, FileAxis { values: vec![file] }))).collect(),
        workers: vec![case.layout.workers],
        threads: vec![case.layout.threads],
        placement: vec![v1::Placement::from(&case.layout.placement).into()],
        link_delay_s: vec![case.link_delay.as_secs_f64()],
        nrisk: tuned(case.flow.nrisk),
        nopt: tuned(case.flow.nopt),
        ngvt: tuned(case.flow.ngvt),
    }
}
