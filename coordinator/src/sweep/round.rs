//! Times the trials that a sweep still lacks, as many at once as there are machines for.
//!
//! A round is one repeat of one scenario: `seq`, then every case under every scheme. Repeats are
//! the outer loop, so that a machine's slow drift falls on every scheme alike. A trial is stored
//! only once it has run undisturbed, so whatever is not in the store is simply still to do.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use tokio::{
    sync::Mutex,
    task::JoinSet,
    time::{Instant, timeout},
};
use tonic::Status;
use warpwise_kernel::{Configuration, Placement, Scenario, Scheme, Simulation};
use warpwise_proto::{
    VERSION, convert,
    v1::{self, Outcome, Trial},
};

use super::{
    cutoff::{Cutoff, Hopeless, Leaders, Limit},
    job::Job,
    patience::{self, POLL, Patience},
    plan::{Case, Schedule, Subject},
    report::wall_s,
    shape::Shape,
    survey::{self, Shapes, Survey},
};
use crate::{
    advice,
    floor::{self, Machines},
    lab::Lab,
    membership::Member,
    run::{Order, Run},
};

/// A finished trial's digest, or why it has none.
type Digest = Result<String, String>;

/// One subject and how far it has come.
struct Track {
    index: usize,
    subject: Subject,
    /// The number in the sweep of the subject's first case.
    first_case: u32,
    /// The trials from before this coordinator started, by repeat, place of the case and scheme.
    stored: BTreeMap<(u32, Option<usize>, v1::Scheme), Digest>,
    /// The times of those that were sound, by repeat and place.
    times: Vec<(u32, Option<usize>, f64)>,
    cutoff: Cutoff,
    hopeless: Arc<Hopeless>,
    shapes: Shapes,
    survey: Mutex<Option<Arc<Survey>>>,
}

/// Times and stores every trial of `schedule` that is not among `stored`.
pub(super) async fn time_all(
    job: &Job,
    schedule: Schedule,
    stored: Vec<Trial>,
) -> Result<(), Status> {
    let (mut tracks, mut first_case) = (Vec::new(), 0);
    for (index, subject) in schedule.subjects.into_iter().enumerate() {
        let cases = subject.cases.len() as u32;
        tracks.push(Track {
            index,
            subject,
            first_case,
            stored: BTreeMap::new(),
            times: Vec::new(),
            cutoff: schedule.cutoff,
            hopeless: Arc::default(),
            shapes: Shapes::new(),
            survey: Mutex::default(),
        });
        first_case += cases;
    }
    for trial in stored {
        let track = &mut tracks[trial.scenario_index as usize];
        let place = (trial.case_index).map(|index| (index - track.first_case) as usize);
        let scheme = trial.configuration.unwrap_or_default().scheme();
        (track.stored).insert((trial.repeat, place, scheme), digest(&trial));
        (track.times).extend(wall_s(&trial).map(|wall_s| (trial.repeat, place, wall_s)));
        track.hopeless.note(&trial);
        if !trial.hardware.is_empty() {
            track.shapes.insert(place, Shape::of(&trial.hardware));
        }
    }
    let tracks: Vec<_> = tracks.into_iter().map(Arc::new).collect();
    let round = |number: usize| {
        let track = Arc::clone(&tracks[number % tracks.len()]);
        track.round(job.clone(), (number / tracks.len()) as u32)
    };
    side_by_side(&job.lab, schedule.repeats as usize * tracks.len(), round).await
}

/// Does the tasks from 0 to `count` in order, with one under way for each registered machine.
async fn side_by_side<F>(lab: &Lab, count: usize, task: impl Fn(usize) -> F) -> Result<(), Status>
where
    F: Future<Output = Result<(), Status>> + Send + 'static,
{
    let (mut numbers, mut running) = (0..count, JoinSet::new());
    loop {
        let machines = floor::machines(&lab.membership.list().await?).len().max(1);
        for number in (numbers.by_ref()).take(machines.saturating_sub(running.len())) {
            running.spawn(task(number));
        }
        match timeout(POLL, running.join_next()).await {
            Ok(None) => return Ok(()),
            Ok(Some(ended)) => ended.map_err(|error| Status::internal(error.to_string()))??,
            Err(_) => {}
        }
    }
}

impl Track {
    async fn round(self: Arc<Self>, job: Job, repeat: u32) -> Result<(), Status> {
        let stored = |place, scheme: Scheme| self.stored.get(&(repeat, place, scheme.into()));
        // No scheme is always the one that follows another's leftovers in the caches.
        let mut schemes = self.subject.schemes.clone();
        schemes.rotate_left(repeat as usize % self.subject.schemes.len());
        let mut due = Vec::new();
        for (place, case) in self.subject.cases.iter().enumerate() {
            let missing = |&&scheme: &&Scheme| stored(Some(place), scheme).is_none();
            due.extend((schemes.iter().filter(missing)).map(|&s| (place, case.clone(), s)));
        }
        if due.is_empty() {
            return Ok(());
        }

        let seed = self.subject.scenario.seed.wrapping_add(repeat.into());
        let scenario = self.subject.scenario.clone().seed(seed);
        let leaders = Leaders::new(self.cutoff);
        for &(_, place, wall_s) in self.times.iter().filter(|time| time.0 == repeat) {
            leaders.note_stored(place, wall_s);
        }
        let round = Arc::new(Round {
            leaders,
            hopeless: Arc::clone(&self.hopeless),
            loaded: self.load(&job, &scenario).await?,
            template: Trial {
                sweep_id: job.id,
                scenario_index: self.index as u32,
                repeat,
                // The content of the files is stored once, with the sweep's plan.
                scenario: Some(convert::without_content(&scenario)),
                version: VERSION.to_owned(),
                ..Trial::default()
            },
            first_case: self.first_case,
            scenario,
            job,
        });
        let oracle = match stored(None, Scheme::Seq) {
            Some(digest) => digest.clone(),
            None => {
                round
                    .trial(None, &Case::default(), Scheme::Seq, None)
                    .await?
            }
        };
        let trial = |number: usize| {
            let (place, case, scheme) = due[number].clone();
            let (round, oracle) = (Arc::clone(&round), oracle.clone());
            async move {
                let stored = round.trial(Some(place), &case, scheme, Some(oracle)).await;
                stored.map(drop)
            }
        };
        side_by_side(&round.job.lab, due.len(), trial).await
    }

    /// The outer error fails the sweep.
    async fn load(&self, job: &Job, scenario: &Scenario) -> Result<Loaded, Status> {
        let simulation = match job.lab.load(scenario.clone()).await {
            Ok(simulation) => simulation,
            Err(status) => return Ok(Err(status)),
        };
        let mut known = self.survey.lock().await;
        if let Some(survey) = known.clone() {
            return Ok(Ok((simulation, survey)));
        }
        let sites = survey::sites(job, &self.subject, self.index, &self.shapes).await?;
        let survey = Survey::take(job, simulation.clone(), sites).await;
        Ok(survey.map(|survey| (simulation, Arc::clone(known.insert(Arc::new(survey))))))
    }
}

/// An error here fails every trial of the round.
type Loaded = Result<(Simulation, Arc<Survey>), Status>;

/// One repeat of one subject.
struct Round {
    job: Job,
    scenario: Scenario,
    /// What the round's trials have in common.
    template: Trial,
    first_case: u32,
    loaded: Loaded,
    leaders: Leaders,
    hopeless: Arc<Hopeless>,
}

impl Round {
    /// Times and stores one trial. `oracle` is what `seq` gave, unless this is `seq`.
    async fn trial(
        &self,
        place: Option<usize>,
        case: &Case,
        scheme: Scheme,
        oracle: Option<Digest>,
    ) -> Result<Digest, Status> {
        let configuration = case.under(scheme);
        let mut trial = Trial {
            case_index: place.map(|place| self.first_case + place as u32),
            configuration: Some((&configuration).into()),
            link_delay_s: case.link_delay.as_secs_f64(),
            ..self.template.clone()
        };
        match (&self.loaded, oracle.transpose()) {
            (Err(status), _) => trial.error = status.message().to_owned(),
            (_, Err(cause)) => trial.error = format!("not run, because `seq` failed: {cause}"),
            _ if self.hopeless.includes(&trial) => trial.skipped = true,
            (Ok((simulation, survey)), Ok(expected)) => {
                let (shape, features) = survey.of(place);
                trial.features = advice::named(features);
                trial.theoretical_speedup = survey.theoretical_speedup;
                let order = Order {
                    catalog: &self.job.lab.catalog,
                    scenario: &self.scenario,
                    simulation,
                    configuration: &configuration,
                    link_delay: case.link_delay,
                    records: false,
                    team: &[],
                    journal: Some(&self.job.lab.journal),
                };
                let limit = self.leaders.limit(place);
                let waited = self.time(order, shape, limit, &mut trial).await?;
                if let (Ok(digest), Some(expected)) = (digest(&trial), expected)
                    && digest != expected
                {
                    trial.error = format!(
                        "the digest is {digest} and that of `seq` is {expected}; check that the \
                         model uses no clock, hash-map order or state outside its objects"
                    );
                }
                if let Some(wall_s) = wall_s(&trial) {
                    self.leaders.note(place, wall_s, waited);
                }
            }
        }
        if !trial.error.is_empty() {
            tracing::warn!(sweep = self.job.id, %scheme, "a trial failed: {}", trial.error);
        }
        self.hopeless.note(&trial);
        let (digest, sound) = (digest(&trial), trial.error.is_empty());
        self.job.write(move |db| db.add_trial(&trial)).await?;
        crate::metrics::trial(sound);
        Ok(digest)
    }

    /// Runs `order` on a team of `shape`, and again from its start until no fault disturbs it.
    /// Whatever else goes wrong with the run fails the trial. Gives how long it waited for the run.
    async fn time(
        &self,
        order: Order<'_>,
        shape: &Shape,
        limit: Option<Limit>,
        trial: &mut Trial,
    ) -> Result<Duration, Status> {
        let lab = &self.job.lab;
        let mut patience = Patience::new(&self.job);
        loop {
            let (model, also) = (order.simulation.name(), self.also(order.configuration));
            let (team, alone) = patience.take(shape, model, also).await?;
            let is_fit = || team.iter().all(|member| member.has(model));
            let seemed_fit = is_fit();
            trial.hardware = patience::hardware(&team);
            let order = Order {
                team: &team,
                ..order
            };
            match undisturbed(lab, order, limit).await {
                Ok(Some((outcome, waited))) => {
                    trial.outcome = Some(outcome);
                    return Ok(waited);
                }
                Ok(None) => trial.censored_s = limit.map(|limit| limit.wall_s),
                Err(status) if convert::is_loss(&status) => {
                    // The other workers get a moment to end their shares.
                    lab.membership.roll_call(|_| true).await?;
                    drop(alone);
                    patience.bear(status).await?;
                    continue;
                }
                Err(_) if seemed_fit && !is_fit() => continue,
                Err(status) => trial.error = status.message().to_owned(),
            }
            return Ok(Duration::ZERO);
        }
    }

    /// A `profile` placement begins with a pilot run on the coordinator's machine.
    fn also(&self, configuration: &Configuration) -> Machines {
        match configuration.layout.placement {
            Placement::Profile => self.job.lab.floor.home(),
            _ => Machines::new(),
        }
    }
}

/// Runs `order`, and gives `None` if it is cut off. A worker that misses a roll call counts as
/// lost, although the run might outlast the freeze: its time would hold the pause.
async fn undisturbed(
    lab: &Lab,
    order: Order<'_>,
    limit: Option<Limit>,
) -> Result<Option<(Outcome, Duration)>, Status> {
    let silent =
        |member: &Member| convert::lost(format!("worker `{}` did not answer", member.info.name));
    let silence = async {
        loop {
            // Other workers may be timing trials of their own, and are left in peace.
            let is_ours = |member: &Member| order.team.iter().any(|ours| ours.id == member.id);
            let present = lab.membership.roll_call(is_ours).await?;
            let absent = |member: &&Arc<Member>| present.iter().all(|other| other.id != member.id);
            if let Some(member) = order.team.iter().find(absent) {
                return Err(silent(member));
            }
        }
    };
    let attempt = async {
        let mut run = Run::prepare(order).await?;
        let (start, wait) = (
            Instant::now(),
            limit.map_or(Duration::MAX, |limit| limit.wait),
        );
        if let Ok(outcome) = timeout(wait, run.finish()).await {
            return Ok(Some((outcome?, start.elapsed())));
        }
        run.abort().await;
        for member in order.team {
            if !member.answers().await {
                return Err(silent(member));
            }
        }
        Ok(None)
    };
    tokio::select! {
        biased;
        outcome = attempt => outcome,
        lost = silence => lost,
    }
}

fn digest(trial: &Trial) -> Digest {
    let outcome = trial.outcome.as_ref().ok_or_else(|| trial.error.clone())?;
    Ok(outcome.digest.clone())
}
