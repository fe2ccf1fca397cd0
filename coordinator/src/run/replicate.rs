//! Independent seeds of one scenario, side by side.
//!
//! Each is a sequential run on one thread of one worker, and a thread that is free takes the next
//! seed. The seeds of a worker that is lost, or has another build, run again on the others.
//! Dropping the work cancels every run, and so does the first failure.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use warpwise_kernel::{Configuration, Layout, Placement, Scenario, host::machine};
use warpwise_proto::v1::{self, Outcome, ReplicateRequest, Replication};

use super::{Attempt, RunSpec};
use crate::actor::ClientStream;
use crate::cluster::{Member, Reservation, offers};
use crate::context::{Context, LOCAL_PATIENCE};
use crate::failure::{Failure, invalid};

const MAX_REPLICATIONS: u32 = 100_000;

/// A seed that loses its worker this often is assumed to be crashing the workers.
const MOST_LOSSES: u32 = 10;

/// About what a file takes together with the tables that a model builds from it.
const MEMORY_PER_INPUT_BYTE: u64 = 4;

/// How long a daemon waits for a worker when it has none left.
const PATIENCE: Duration = Duration::from_secs(60);

/// One thread of one worker.
#[derive(Clone)]
struct Slot {
    member: Arc<Member>,
    thread: u32,
    memory: u64,
    _reservation: Arc<Reservation>,
}

pub(crate) async fn replicate(
    context: Context,
    mut request: ReplicateRequest,
    client: ClientStream<Replication>,
) -> Result<(), Failure> {
    let (replications, workers, threads) = (request.replications, request.workers, request.threads);
    if !(1..=MAX_REPLICATIONS).contains(&replications) {
        return Err(invalid(format!(
            "`replications` is {replications}: give 1 to {MAX_REPLICATIONS}"
        )));
    }
    let least = v1::Layout {
        workers,
        threads,
        ..v1::Layout::default()
    };
    least.resolve(&[], Placement::Block)?;
    let first = context.load_requested(request.scenario.take()).await?;
    let (model, scenario) = (first.name(), Arc::clone(first.scenario()));
    drop(first);

    let team = context.membership.team_or_all(workers).await?;
    let mut slots = Slot::all(&context, &team, &request, &scenario).await;
    // Each replication that has yet to start, and how often it has lost its worker.
    let mut due: VecDeque<_> = (0..replications).map(|index| (index, 0)).collect();
    let (mut running, mut busy) = (JoinSet::new(), HashSet::new());
    let seed = |index: u32| scenario.seed.wrapping_add(index.into());
    loop {
        for slot in &slots {
            if !busy.contains(&slot.id())
                && let Some((index, losses)) = due.pop_front()
            {
                busy.insert(slot.id());
                let (slot, context) = (slot.clone(), context.clone());
                let scenario = Scenario::clone(&scenario).seed(seed(index));
                running.spawn(
                    async move { (slot.run(&context, scenario).await, slot, index, losses) },
                );
            }
        }
        let Some(ended) = running.join_next().await else {
            return Ok(());
        };
        let (outcome, slot, index, losses) = ended.map_err(Failure::internal)?;
        busy.remove(&slot.id());
        let seed = seed(index);
        let failure = match outcome {
            Ok(outcome) => {
                let replication = Replication {
                    index,
                    seed,
                    worker: slot.member.info.name.clone(),
                    outcome: Some(outcome),
                };
                client.send(replication).await?;
                continue;
            }
            Err(failure) => failure,
        };
        let (cause, is_loss) = (failure.to_string(), matches!(failure, Failure::Lost(_)));
        let may_retry = is_loss || matches!(failure, Failure::WrongBuild(_));
        let failed = |why: &str| Failure::Replication(seed, failure.into(), why.to_owned());
        if !may_retry {
            return Err(failed(""));
        }
        if losses + 1 == MOST_LOSSES {
            return Err(failed(&format!("; gave up after {MOST_LOSSES} attempts")));
        }
        tracing::warn!(seed, cause, "a replication will run again");
        due.push_front((index, losses + 1));
        // A worker's other threads report the same loss, but the slots are rebuilt only once.
        if slots.iter().any(|other| other.id() == slot.id()) {
            let patience = match is_loss {
                true if context.is_daemon => PATIENCE,
                true => LOCAL_PATIENCE,
                false => Duration::ZERO,
            };
            let mut team = context.membership.survivors(model, patience).await;
            team.truncate(workers.map_or(usize::MAX, |workers| workers as usize));
            if team.is_empty() {
                return Err(failed("; no worker is left"));
            }
            slots = Slot::all(&context, &team, &request, &scenario).await;
        }
    }
}

impl Slot {
    /// Every worker gets its first thread before any gets its second.
    ///
    /// A replication has the input files to itself, here and on its worker, so large ones leave fewer slots.
    async fn all(
        context: &Context,
        team: &[Arc<Member>],
        request: &ReplicateRequest,
        scenario: &Scenario,
    ) -> Vec<Self> {
        let inputs: u64 = scenario
            .files
            .values()
            .map(|file| file.content.len() as u64)
            .sum();
        let fit_in = |memory: u64| {
            (memory / (MEMORY_PER_INPUT_BYTE * inputs).max(1)).clamp(1, u32::MAX.into()) as u32
        };
        let reservation = Arc::new(context.reservations.for_run(team).await);
        let offered = |member: &Member| {
            request
                .threads
                .unwrap_or(member.info.threads)
                .min(fit_in(member.info.memory_bytes))
        };
        let places: Vec<_> = (0..Layout::MAX_NODES)
            .flat_map(|thread| team.iter().map(move |member| (member, thread)))
            .filter(|&(member, thread)| thread < offered(member))
            .take(request.replications.min(fit_in(machine::default_budget())) as usize)
            .collect();
        let offers = offers(team);
        let slot = |&(member, thread): &(&Arc<Member>, u32)| {
            let place = team.iter().position(|other| other == member).unwrap_or(0);
            let budget = offers[place].budget(request.memory_bytes);
            let sharing = places.iter().filter(|other| other.0 == member);
            Self {
                member: Arc::clone(member),
                thread,
                memory: budget / sharing.count() as u64,
                _reservation: Arc::clone(&reservation),
            }
        };
        places.iter().map(slot).collect()
    }

    fn id(&self) -> (u64, u32) {
        (self.member.id, self.thread)
    }

    async fn run(&self, context: &Context, scenario: Scenario) -> Result<Outcome, Failure> {
        let simulation = context.load(scenario).await?;
        let mut configuration = Configuration::sequential();
        configuration.memory = Some(self.memory);
        let spec = RunSpec {
            context,
            simulation: &simulation,
            configuration: &configuration,
            link_delay: Duration::ZERO,
            records: false,
            team: std::slice::from_ref(&self.member),
            listed: false,
        };
        Attempt::prepare(spec).await?.finish().await
    }
}
