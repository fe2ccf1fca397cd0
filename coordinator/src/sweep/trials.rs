//! Times the trials that a sweep still lacks, as many at once as there are machines for.
//!
//! One repeat of a scenario is `seq`, and then every case under every scheme. Repeats are the outer
//! loop, so that a slow drift in a machine's speed affects every scheme alike. A trial is stored
//! only once it has run undisturbed, so whatever is not in the store is still to do.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::try_join_all;
use tokio::sync::Mutex;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use warpwise_kernel::{Placement, Scenario, Scheme, Simulation};
use warpwise_proto::v1::{self, Outcome, Trial};
use warpwise_proto::{VERSION, convert};

use super::cutoff::{BestTimes, Cutoff, CutoffCounts, TimeLimit};
use super::features::{self, HardwareByCase, ScenarioFeatures};
use super::job::Job;
use super::plan::{Case, ExpandedPlan, PlannedScenario};
use super::retry::{self, POLL, Retry};
use super::team_hardware::TeamHardware;
use crate::advice;
use crate::cluster::{Machines, machines};
use crate::failure::Failure;
use crate::metrics::{self, Ending};
use crate::run::{Attempt, RunSpec};

/// How often a trial's workers are called, and how long they may be silent.
const ROLL_CALL: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// A finished trial's digest, or why it has none.
type Digest = Result<String, String>;

/// One scenario and how far it has come.
struct ScenarioProgress {
    job: Job,
    index: usize,
    planned: PlannedScenario,
    /// The number in the sweep of the scenario's first case.
    first_case: u32,
    /// The trials from before this coordinator started, by repeat, position of the case and scheme.
    stored: HashMap<(u32, Option<usize>, v1::Scheme), Digest>,
    /// The times of those that succeeded, by repeat and position.
    times: Vec<(u32, Option<usize>, f64)>,
    cutoff: Cutoff,
    cutoffs: CutoffCounts,
    hardware: HardwareByCase,
    measured: Mutex<Option<Arc<ScenarioFeatures>>>,
}

/// Times and stores every trial of `expanded` that is not among `stored`.
pub(super) async fn time_all(
    job: &Job,
    expanded: ExpandedPlan,
    stored: Vec<Trial>,
) -> Result<(), Failure> {
    let (mut scenarios, mut first_case) = (Vec::new(), 0);
    for (index, planned) in expanded.scenarios.into_iter().enumerate() {
        let cases = planned.cases.len() as u32;
        scenarios.push(ScenarioProgress {
            job: job.clone(),
            index,
            planned,
            first_case,
            stored: HashMap::new(),
            times: Vec::new(),
            cutoff: expanded.cutoff,
            cutoffs: CutoffCounts::default(),
            hardware: HardwareByCase::new(),
            measured: Mutex::default(),
        });
        first_case += cases;
    }
    for trial in stored {
        let progress = &mut scenarios[trial.scenario_index as usize];
        let position = (trial.case_index).map(|index| (index - progress.first_case) as usize);
        let scheme = trial.configuration.unwrap_or_default().scheme();
        (progress.stored).insert((trial.repeat, position, scheme), digest(&trial));
        if let Some(wall_s) = trial.wall_s() {
            progress.times.push((trial.repeat, position, wall_s));
        }
        progress.cutoffs.note(&trial);
        if !trial.hardware.is_empty() {
            let hardware = TeamHardware::of(&trial.hardware);
            progress.hardware.insert(position, hardware);
        }
    }
    let scenarios: Vec<_> = scenarios.into_iter().map(Arc::new).collect();
    let mut repeats = Vec::new();
    for repeat in 0..expanded.repeats {
        repeats.extend(scenarios.iter().map(|one| (Arc::clone(one), repeat)));
    }
    in_parallel(job, repeats, |(one, repeat)| one.time_repeat(repeat)).await
}

/// Does `task` for each of `items` in order, with one under way for each registered machine.
async fn in_parallel<I, T: Send + 'static, F>(
    job: &Job,
    items: Vec<I>,
    task: impl Fn(I) -> F,
) -> Result<(), Failure>
where
    F: Future<Output = Result<T, Failure>> + Send + 'static,
{
    let (mut items, mut running) = (items.into_iter(), JoinSet::new());
    loop {
        let machines = machines(&job.context.membership.list()).len().max(1);
        for item in items.by_ref().take(machines.saturating_sub(running.len())) {
            running.spawn(task(item));
        }
        match timeout(POLL, running.join_next()).await {
            Ok(None) => return Ok(()),
            Ok(Some(ended)) => drop(ended.map_err(Failure::internal)??),
            Err(_) => {}
        }
    }
}

impl ScenarioProgress {
    async fn time_repeat(self: Arc<Self>, repeat: u32) -> Result<(), Failure> {
        let stored = |position, scheme: Scheme| self.stored.get(&(repeat, position, scheme.into()));
        // The order rotates, so that what one scheme leaves in the caches does not always affect
        // the same other scheme.
        let mut schemes = self.planned.schemes.clone();
        schemes.rotate_left(repeat as usize % self.planned.schemes.len());
        let mut due = Vec::new();
        for (position, case) in self.planned.cases.iter().enumerate() {
            let missing = |&&scheme: &&Scheme| stored(Some(position), scheme).is_none();
            due.extend(
                (schemes.iter().filter(missing)).map(|&s| (Some(position), case.clone(), s)),
            );
        }
        if due.is_empty() {
            return Ok(());
        }

        let seed = self.planned.scenario.seed.wrapping_add(repeat.into());
        let scenario = self.planned.scenario.clone().seed(seed);
        let best_times = BestTimes::new(self.cutoff);
        for &(_, position, wall_s) in self.times.iter().filter(|time| time.0 == repeat) {
            best_times.note_stored(position, wall_s);
        }
        let this = Arc::new(Repeat {
            progress: Arc::clone(&self),
            number: repeat,
            loaded: self.load(&scenario).await?,
            scenario,
            best_times,
        });
        let seq = (None, Case::default(), Scheme::Seq);
        let expected = match stored(None, Scheme::Seq) {
            Some(digest) => digest.clone(),
            None => Arc::clone(&this).trial(seq, None).await?,
        };
        let trial = |due| Arc::clone(&this).trial(due, Some(expected.clone()));
        in_parallel(&self.job, due, trial).await
    }

    /// Loads the model, and measures its features the first time. The outer error fails the sweep.
    async fn load(&self, scenario: &Scenario) -> Result<Loaded, Failure> {
        let job = &self.job;
        let simulation = match job.context.load(scenario.clone()).await {
            Ok(simulation) => simulation.with_memory(self.planned.memory),
            Err(failure) => return Ok(Err(failure)),
        };
        let mut known = self.measured.lock().await;
        if let Some(measured) = known.clone() {
            return Ok(Ok((simulation, measured)));
        }
        let setups = features::setups(job, &self.planned, self.index, &self.hardware).await?;
        let measured = ScenarioFeatures::measure(job, simulation.clone(), setups).await;
        Ok(measured.map(|measured| (simulation, Arc::clone(known.insert(Arc::new(measured))))))
    }
}

/// An error here fails every trial of the repeat.
type Loaded = Result<(Simulation, Arc<ScenarioFeatures>), Failure>;

/// One repeat of one scenario.
struct Repeat {
    progress: Arc<ScenarioProgress>,
    number: u32,
    scenario: Scenario,
    loaded: Loaded,
    best_times: BestTimes,
}

impl Repeat {
    /// Times and stores one trial. `expected` is what `seq` gave, unless this is `seq`.
    async fn trial(
        self: Arc<Self>,
        (position, case, scheme): (Option<usize>, Case, Scheme),
        expected: Option<Digest>,
    ) -> Result<Digest, Failure> {
        let (progress, job) = (&self.progress, &self.progress.job);
        let mut configuration = case.under(scheme);
        configuration.memory = progress.planned.memory;
        let mut trial = Trial {
            sweep_id: job.id,
            scenario_index: progress.index as u32,
            case_index: position.map(|position| progress.first_case + position as u32),
            repeat: self.number,
            // The content of the files is stored once, with the sweep's plan.
            scenario: Some(convert::without_content(&self.scenario)),
            configuration: Some((&configuration).into()),
            link_delay_s: case.link_delay.as_secs_f64(),
            version: VERSION.to_owned(),
            ..Trial::default()
        };
        match (&self.loaded, expected.transpose()) {
            (Err(failure), _) => trial.error = failure.to_string(),
            (_, Err(cause)) => trial.error = format!("not run, because `seq` failed: {cause}"),
            _ if progress.cutoffs.should_skip(&trial) => trial.skipped = true,
            (Ok((simulation, measured)), Ok(expected)) => {
                let (hardware, features) = measured.of(position);
                trial.features = advice::named(features);
                trial.theoretical_speedup = measured.theoretical_speedup;
                let spec = RunSpec {
                    context: &job.context,
                    simulation,
                    configuration: &configuration,
                    link_delay: case.link_delay,
                    records: false,
                    team: &[],
                    listed: true,
                };
                let limit = self.best_times.limit(position);
                let waited = self.time(spec, hardware, limit, &mut trial).await?;
                if let (Ok(digest), Some(expected)) = (digest(&trial), expected)
                    && digest != expected
                {
                    trial.error = format!(
                        "the digest is {digest} and that of `seq` is {expected}; check that the \
                         model uses no clock, hash-map order or state outside its objects"
                    );
                }
                if let Some(wall_s) = trial.wall_s() {
                    self.best_times.note(position, wall_s, waited);
                }
            }
        }
        if !trial.error.is_empty() {
            tracing::warn!(sweep = job.id, %scheme, "a trial failed: {}", trial.error);
        }
        progress.cutoffs.note(&trial);
        let (digest, sound) = (digest(&trial), trial.error.is_empty());
        job.write(move |db| db.add_trial(&trial)).await?;
        metrics::TRIALS.count(Ending::done_if(sound));
        Ok(digest)
    }

    /// Runs `spec` on a team with `hardware`, and starts it again if a worker is lost. Any
    /// other failure fails the trial. Returns how long the coordinator waited for the run.
    async fn time(
        &self,
        spec: RunSpec<'_>,
        hardware: &TeamHardware,
        limit: Option<TimeLimit>,
        trial: &mut Trial,
    ) -> Result<Duration, Failure> {
        let (context, model) = (spec.context, spec.simulation.name());
        // A `profile` placement begins with a pilot run on the coordinator's machine.
        let also = match spec.configuration.layout.placement {
            Placement::Profile => context.reservations.own_machine(),
            _ => Machines::new(),
        };
        let mut retry = Retry::new(&self.progress.job);
        loop {
            let (team, reservation) = retry.reserve_team(hardware, model, &also).await?;
            trial.hardware = retry::hardware_of(&team);
            let spec = RunSpec {
                team: &team,
                ..spec
            };
            match undisturbed(spec, limit).await {
                Ok(Some((outcome, waited))) => {
                    trial.outcome = Some(outcome);
                    return Ok(waited);
                }
                Ok(None) => trial.censored_s = limit.map(|limit| limit.wall_s),
                Err(failure @ Failure::Lost(_)) => {
                    // The other workers get a moment to end their shares.
                    context.membership.responsive(&|_| true).await;
                    drop(reservation);
                    match retry.back_off(failure).await {
                        Ok(()) => continue,
                        // The cluster may well serve the sweep's other trials.
                        Err(failure) if context.is_daemon => trial.error = failure.to_string(),
                        Err(failure) => return Err(failure),
                    }
                }
                Err(failure) => trial.error = failure.to_string(),
            }
            return Ok(Duration::ZERO);
        }
    }
}

/// Runs `spec`, and gives `None` if it is cut off. A worker that fails to answer counts as lost
/// even if it is only frozen for a while, because the trial's time would include that pause.
async fn undisturbed(
    spec: RunSpec<'_>,
    limit: Option<TimeLimit>,
) -> Result<Option<(Outcome, Duration)>, Failure> {
    let roll_call = || {
        try_join_all(spec.team.iter().map(async |member| {
            let silent = || Failure::Lost(format!("worker `{}` did not answer", member.info.name));
            member
                .answers_without_pause(LONGEST_PAUSE)
                .await
                .then_some(())
                .ok_or_else(silent)
        }))
    };
    // Until the workers are ready, a call may have to wait behind the scenario's files.
    let mut attempt = Attempt::prepare(spec).await?;
    let silence = async {
        loop {
            sleep(ROLL_CALL).await;
            if let Err(lost) = roll_call().await {
                return lost;
            }
        }
    };
    let (wait, start) = (
        limit.map_or(Duration::MAX, |limit| limit.wait),
        Instant::now(),
    );
    let run = async {
        if let Ok(outcome) = timeout(wait, attempt.finish()).await {
            return Ok(Some((outcome?, start.elapsed())));
        }
        attempt.abort().await;
        roll_call().await.map(|_| None)
    };
    tokio::select! {
        biased;
        outcome = run => outcome,
        lost = silence => Err(lost),
    }
}

fn digest(trial: &Trial) -> Digest {
    let outcome = trial.outcome.as_ref().ok_or_else(|| trial.error.clone())?;
    Ok(outcome.digest.clone())
}
