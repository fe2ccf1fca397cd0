//! Expands a plan's axes into scenarios and cases, and checks every one of them.

use std::collections::{BTreeSet, HashMap};
use std::iter;
use std::time::Duration;

use prost::Message;
use warpwise_kernel::{Catalog, Configuration, Flow, Layout, Placement, Scenario, Scheme};
use warpwise_proto::convert;
use warpwise_proto::v1::{self, Grid, Plan};

use super::cutoff::Cutoff;
use super::equality::Equality;
use crate::actor;
use crate::context::{self, Context};
use crate::failure::{Failure, invalid};

const LONGEST_NAME: usize = 200;
const MAX_TRIALS: usize = 100_000;
/// Every model runs under `tw`, `btb` and `btw`.
const FEWEST_SCHEMES: usize = 3;
const MAX_SCENARIO_BYTES: usize = 256 << 20;

/// Everything that a sweep will time.
pub(super) struct ExpandedPlan {
    pub(super) repeats: u32,
    /// Its trials in all repeats.
    pub(super) trials: u32,
    pub(super) cutoff: Cutoff,
    pub(super) scenarios: Vec<PlannedScenario>,
}

/// One scenario and the cases in which it is timed.
pub(super) struct PlannedScenario {
    /// It has the seed of repeat 0.
    pub(super) scenario: Scenario,
    /// The parallel schemes that apply.
    pub(super) schemes: Vec<Scheme>,
    pub(super) cases: BTreeSet<Case>,
    /// The plan's budget for each worker.
    pub(super) memory: Option<u64>,
}

/// What a scenario is timed on.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Case {
    pub(super) layout: Layout,
    pub(super) link_delay: Duration,
    pub(super) flow: Flow,
}

impl Case {
    pub(super) fn under(&self, scheme: Scheme) -> Configuration {
        let mut configuration = Configuration::new(scheme, self.layout.clone());
        configuration.flow = self.flow;
        configuration
    }
}

impl ExpandedPlan {
    /// Builds every scenario's model, on a thread that may block.
    pub(super) async fn of(context: &Context, plan: Plan) -> Result<Self, Failure> {
        let catalog = context.catalog.clone();
        actor::compute(move || Self::new(&plan, &catalog, Equality::ByValue)).await
    }

    /// For a stored sweep, which has `trials` in all. Its trials refer to scenarios by position, so
    /// one that was stored with a scenario for each spelling of a value must go on with those.
    pub(super) async fn of_stored(
        context: &Context,
        plan: Plan,
        trials: u32,
    ) -> Result<Self, Failure> {
        let catalog = context.catalog.clone();
        actor::compute(move || {
            let expanded = Self::new(&plan, &catalog, Equality::ByValue)?;
            if expanded.trials == trials {
                return Ok(expanded);
            }
            let as_spelled = Self::new(&plan, &catalog, Equality::BySpelling).ok();
            let as_spelled = as_spelled.filter(|as_spelled| as_spelled.trials == trials);
            as_spelled.ok_or_else(|| {
                Failure::Precondition(format!(
                    "the plan had {trials} trials and now has {}, so its models have changed; \
                     start a new sweep",
                    expanded.trials
                ))
            })
        })
        .await
    }

    fn new(plan: &Plan, catalog: &Catalog, equality: Equality) -> Result<Self, Failure> {
        if plan.name.chars().count() > LONGEST_NAME || plan.name.contains(char::is_control) {
            return Err(invalid(format!(
                "`name` must be at most {LONGEST_NAME} characters, with no control characters"
            )));
        }
        let repeats = plan.repeats.unwrap_or(1);
        if repeats == 0 {
            return Err(invalid("`repeats` is 0: give 1 or more"));
        }
        if plan.memory_bytes == Some(0) {
            return Err(invalid("`memory` is 0: give a size above 0"));
        }
        if plan.grids.is_empty() {
            return Err(invalid("the plan has no case: give at least one"));
        }
        // Counted before any model is built, so that a plan far too large is refused at once.
        let fewest = plan.grids.iter().map(fewest_trials);
        let fewest = fewest.fold(0, usize::saturating_add);
        if fewest.saturating_mul(repeats as usize) > MAX_TRIALS {
            return Err(too_many());
        }
        let mut expansion = Expansion {
            catalog,
            equality,
            seed: plan.seed,
            memory: plan.memory_bytes,
            expanded: Self {
                repeats,
                trials: 0,
                cutoff: Cutoff::new(plan.cutoff)?,
                scenarios: Vec::new(),
            },
            known: HashMap::new(),
            bytes: 0,
        };
        for (number, grid) in (1..).zip(&plan.grids) {
            let numbered = |failure: Failure| invalid(format!("case {number}: {failure}"));
            expansion.add(grid).map_err(numbered)?;
        }
        Ok(expansion.expanded)
    }

    /// The most workers that any case needs.
    pub(super) fn workers(&self) -> usize {
        let workers = self.scenarios.iter().map(PlannedScenario::workers);
        workers.max().unwrap_or(1)
    }
}

impl PlannedScenario {
    pub(super) fn workers(&self) -> usize {
        let workers = self.cases.iter().map(|case| case.layout.workers);
        workers.max().unwrap_or(1) as usize
    }
}

struct Expansion<'a> {
    catalog: &'a Catalog,
    equality: Equality,
    seed: Option<u64>,
    memory: Option<u64>,
    expanded: ExpandedPlan,
    /// The position of each scenario, by its [key](Equality::key).
    known: HashMap<Vec<u8>, usize>,
    bytes: usize,
}

impl Expansion<'_> {
    fn add(&mut self, grid: &Grid) -> Result<(), Failure> {
        if let Some((name, _)) = parameter_axes(grid).find(|&(_, length)| length == 0) {
            let message = format!("`{name}` is an empty list: give it a value");
            return Err(invalid(message));
        }
        for point in points(scenario_axes(grid))? {
            let (settings, files) = point[1..].split_at(grid.settings.len());
            let settings = (grid.settings.iter().zip(settings))
                .map(|((name, axis), &at)| (name.clone(), axis.values[at].clone()));
            let files = (grid.files.iter().zip(files))
                .map(|((name, axis), &at)| (name.clone(), axis.values[at].clone()));
            let scenario = v1::Scenario {
                model: grid.model.clone(),
                end: grid.end.get(point[0]).copied(),
                seed: self.seed,
                settings: settings.collect(),
                files: files.collect(),
            };
            self.add_scenario(scenario, grid)?;
        }
        Ok(())
    }

    fn add_scenario(&mut self, scenario: v1::Scenario, grid: &Grid) -> Result<(), Failure> {
        if scenario.files.values().any(|file| !file.sha256.is_empty()) {
            return Err(invalid(
                "a plan is stored with its files, so give their `content` and no `sha256`",
            ));
        }
        self.bytes += scenario.encoded_len();
        if self.bytes > MAX_SCENARIO_BYTES {
            let mib = MAX_SCENARIO_BYTES >> 20;
            return Err(invalid(format!(
                "the plan's scenarios hold more than {mib} MiB of input files in all: split it"
            )));
        }
        let scenario = Scenario::from(scenario);
        let simulation = context::load(self.catalog, scenario.clone())?;
        let key = self.equality.key(&scenario, &simulation);
        let (scenarios, repeats) = (&mut self.expanded.scenarios, self.expanded.repeats);
        let trials = &mut self.expanded.trials;
        let position = *self.known.entry(key).or_insert_with(|| {
            let applies = |&scheme: &Scheme| scheme != Scheme::Seq && simulation.supports(scheme);
            scenarios.push(PlannedScenario {
                scenario,
                schemes: Scheme::ALL.iter().copied().filter(applies).collect(),
                cases: BTreeSet::new(),
                memory: self.memory,
            });
            *trials = trials.saturating_add(repeats);
            scenarios.len() - 1
        });
        let planned = &mut scenarios[position];
        for case in cases(grid, &simulation.default_placement())? {
            if planned.cases.insert(case.clone()) {
                for &scheme in &planned.schemes {
                    simulation.check(&case.under(scheme))?;
                    *trials = trials.saturating_add(repeats);
                }
            }
        }
        if *trials as usize > MAX_TRIALS {
            return Err(too_many());
        }
        Ok(())
    }
}

/// The fewest trials in one repeat of `grid`, if none of its cases is the same as another.
fn fewest_trials(grid: &Grid) -> usize {
    let scenarios = scenario_axes(grid)
        .into_iter()
        .fold(1, usize::saturating_mul);
    let parallel = (case_axes(grid).into_iter()).fold(FEWEST_SCHEMES, usize::saturating_mul);
    scenarios.saturating_mul(parallel.saturating_add(1))
}

/// The names and lengths of the axes of settings, then of files.
fn parameter_axes(grid: &Grid) -> impl Iterator<Item = (&String, usize)> {
    let settings = grid.settings.iter().map(|(k, axis)| (k, axis.values.len()));
    settings.chain(grid.files.iter().map(|(k, axis)| (k, axis.values.len())))
}

/// The lengths of the axes that make a scenario: its end, then its parameters.
fn scenario_axes(grid: &Grid) -> Vec<usize> {
    let parameters = parameter_axes(grid).map(|(_, length)| length);
    iter::once(grid.end.len().max(1))
        .chain(parameters)
        .collect()
}

/// The lengths of the axes that make a case.
fn case_axes(grid: &Grid) -> [usize; 7] {
    [
        grid.workers.len(),
        grid.threads.len(),
        grid.placement.len(),
        grid.link_delay_s.len(),
        grid.nrisk.len(),
        grid.nopt.len(),
        grid.ngvt.len(),
    ]
    .map(|length| length.max(1))
}

fn cases(grid: &Grid, default: &Placement) -> Result<Vec<Case>, Failure> {
    let case = |at: Vec<usize>| {
        let layout = v1::Layout {
            workers: grid.workers.get(at[0]).copied(),
            threads: grid.threads.get(at[1]).copied(),
            placement: grid.placement.get(at[2]).copied().unwrap_or_default(),
        }
        .resolve(&[], default.clone())?;
        let delay = convert::link_delay(grid.link_delay_s.get(at[3]).copied().unwrap_or(0.0))?;
        let flow = v1::Flow {
            nrisk: grid.nrisk.get(at[4]).copied(),
            nopt: grid.nopt.get(at[5]).copied(),
            ngvt: grid.ngvt.get(at[6]).copied(),
        };
        let is_linked = layout.workers > 1;
        Ok(Case {
            link_delay: if is_linked { delay } else { Duration::ZERO },
            layout,
            flow: flow.into(),
        })
    };
    points(case_axes(grid).into())?.map(case).collect()
}

/// Every way to pick one index on each axis, the last axis turning fastest.
fn points(lengths: Vec<usize>) -> Result<impl Iterator<Item = Vec<usize>>, Failure> {
    let count = lengths.iter().copied().fold(1, usize::saturating_mul);
    if count > MAX_TRIALS {
        return Err(too_many());
    }
    Ok((0..count).map(move |number| {
        let mut stride = count;
        let index = |&length: &usize| {
            stride /= length;
            number / stride % length
        };
        lengths.iter().map(index).collect()
    }))
}

fn too_many() -> Failure {
    invalid(format!(
        "the plan has more than {MAX_TRIALS} trials: shorten its lists, or split it"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_are_every_combination_in_order() {
        let all: Vec<_> = points(vec![2, 1, 3]).unwrap().collect();
        let expected = [
            [0, 0, 0],
            [0, 0, 1],
            [0, 0, 2],
            [1, 0, 0],
            [1, 0, 1],
            [1, 0, 2],
        ];
        assert_eq!(all, expected);
    }

    #[test]
    fn a_product_too_large_to_count_is_refused_before_it_is_built() {
        assert!(points(vec![2; 200]).is_err());
    }
}
