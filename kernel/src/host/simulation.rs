//! A model built for one scenario, with its type erased.

use std::{collections::BTreeMap, fmt, io::Write, iter, mem, sync::Arc, time::Duration};

use warpwise_input::{InputError, listener};

use super::{
    Checkpoint, Neighbours, NodeGroup, Part, Peers, PiecesByWorker, RecordBatch,
    factory::{BuiltModel, Factory},
    machine,
    node_group::Assignment,
    watchdog::guarded,
};
use crate::{
    audit::{Audit, audit},
    configuration::{Configuration, Scheme},
    erased::AnyModel,
    handler::Rules,
    heartbeat::Heartbeat,
    key::ObjectId,
    layout::Layout,
    model::{Drawing, Parameter, Params},
    outcome::{Digest, EndReason, Failure, Outcome, RunError},
    panic::catch,
    placement::{Placement, PlacementTable},
    portability,
    profile::{Length, Profile, pilot},
    random::mix,
    records,
    scenario::Scenario,
    stepper::Stepper,
};

/// What a placement table takes while it is made.
const TABLE_BYTES_PER_OBJECT: u64 = 16;

/// A model built for one scenario, ready to run any number of times. Cheap to clone.
#[derive(Clone)]
pub struct Simulation {
    factory: Factory,
    parameters: Arc<[Parameter]>,
    canonical_settings: Arc<BTreeMap<String, String>>,
    warnings: Arc<[String]>,
    model: Arc<dyn AnyModel>,
    rules: Rules,
    scenario: Arc<Scenario>,
    /// For one call of the model.
    limit: Duration,
    /// The budget of a pilot run or an audit, in bytes.
    memory: u64,
    neighbours: Neighbours,
    /// Where its runs start, if not at `init`. It is in the current format.
    resume: Option<Checkpoint>,
}

impl Simulation {
    /// Builds model `M` from the scenario's parameters.
    pub fn new<M: super::ModelFactory>(scenario: &Scenario) -> Result<Self, InputError> {
        Self::build(Factory::of::<M>(), Arc::new(scenario.clone()))
    }

    pub(super) fn build(factory: Factory, scenario: Arc<Scenario>) -> Result<Self, InputError> {
        let build = || {
            let mut params = Params::new(&scenario);
            let (model, warnings) = listener::collect(|| {
                params.build(factory.build).inspect(|BuiltModel(model)| {
                    let (_, tick, lookahead) = model.dimensions();
                    let end = scenario.end.unwrap_or_else(|| model.default_end());
                    params.delays.warn(tick, lookahead, end);
                })
            });
            // They may explain an error, so they are passed on before it.
            warnings.iter().for_each(listener::warn);
            let model = model?.0;
            records::check(model.record_fields())?;
            Ok(Self {
                factory,
                canonical_settings: mem::take(&mut params.canonical).into(),
                parameters: params.finish()?.into(),
                warnings: warnings.into(),
                rules: Rules::new(&*model, &scenario)?,
                model,
                scenario: Arc::clone(&scenario),
                limit: Duration::MAX,
                memory: machine::default_budget(),
                neighbours: Neighbours::default(),
                resume: None,
            })
        };
        catch(build).map_err(|panic| {
            let name = factory.name;
            InputError::new(format!("model `{name}` {panic}, while being built"))
        })?
    }

    pub(super) fn with_limit(self, limit: Duration) -> Self {
        Self { limit, ..self }
    }

    /// The same simulation, whose pilot runs and audits keep to a budget of `memory` bytes, or
    /// else to the default one.
    #[doc(hidden)]
    #[must_use]
    pub fn with_memory(self, memory: Option<u64>) -> Self {
        let memory = memory.unwrap_or_else(machine::default_budget);
        Self { memory, ..self }
    }

    /// As [`with_memory`](Self::with_memory), for a run with that budget on each of `workers`. A pilot
    /// run holds what they all do, so it gets their budgets together, up to the default one.
    #[doc(hidden)]
    #[must_use]
    pub fn with_memory_of(self, workers: usize, memory: Option<u64>) -> Self {
        let together = |each: u64| {
            let most = each.max(machine::default_budget());
            each.saturating_mul(workers as u64).min(most)
        };
        self.with_memory(memory.map(together))
    }

    /// The same simulation, for a worker that shares its cores with others of the run.
    #[doc(hidden)]
    #[must_use]
    pub fn with_neighbours(self, neighbours: Neighbours) -> Self {
        Self { neighbours, ..self }
    }

    /// The same simulation from its start, if it is that of `scenario`.
    pub(super) fn restarted(&self, scenario: &Scenario) -> Option<Self> {
        let mut fresh = (*self.scenario == *scenario).then(|| self.clone())?;
        fresh.resume = None;
        Some(fresh)
    }

    /// Calls the model where a panic, a crash or a hang is only an error.
    fn guarded<T: Send + 'static>(
        &self,
        body: impl FnOnce(Arc<dyn AnyModel>, Rules) -> T + Send + 'static,
    ) -> Result<T, RunError> {
        let (model, rules) = (Arc::clone(&self.model), self.rules.clone());
        guarded(self.limit, || body(model, rules)).map_err(|fault| {
            RunError::Runaway(fault.explain(&self.rules, |object| self.model.kind(object)))
        })
    }

    /// The same simulation, whose runs go on from `checkpoint` instead of starting afresh. They
    /// end with the outcome of an unbroken run, and emit the records that follow the checkpoint.
    #[doc(hidden)]
    pub fn resumed(&self, checkpoint: &Checkpoint) -> Result<Self, InputError> {
        if !self.is_scenario_of(checkpoint) {
            return Err(InputError::new(
                "the checkpoint is of another scenario; give the same model, parameters, files, end and seed",
            ));
        }
        let mut checkpoint = checkpoint.clone();
        if !checkpoint.is_current() {
            let upgraded = self.guarded(move |model, _| checkpoint.upgraded(&*model));
            checkpoint = upgraded.map_err(|error| InputError::new(error.to_string()))??;
        }
        let resume = Some(checkpoint);
        Ok(Self {
            resume,
            ..self.clone()
        })
    }

    /// The checkpoint from which it is [resumed](Self::resumed), if it is.
    #[doc(hidden)]
    pub fn checkpoint(&self) -> Option<&Checkpoint> {
        self.resume.as_ref()
    }

    /// Whether a run of this simulation could have saved `checkpoint`.
    #[doc(hidden)]
    pub fn is_scenario_of(&self, checkpoint: &Checkpoint) -> bool {
        checkpoint.totals.scenario == self.rules.scenario
    }

    /// If the simulation is [resumed](Self::resumed), reads its checkpoint and gives each worker of
    /// `layout` the pieces for [`NodeGroup::restoring`]. A `profile` placement must be a table by now.
    #[doc(hidden)]
    pub fn checkpoint_by_worker(
        &self,
        layout: &Layout,
    ) -> Result<Option<PiecesByWorker>, RunError> {
        let deal = |checkpoint| {
            Ok(PiecesByWorker::new(
                checkpoint,
                self.objects(),
                &self.place(layout)?,
            ))
        };
        self.resume.as_ref().map(deal).transpose()
    }

    /// The scenario that it was built for.
    #[doc(hidden)]
    pub fn scenario(&self) -> &Arc<Scenario> {
        &self.scenario
    }

    /// The model's name.
    pub fn name(&self) -> &'static str {
        self.factory.name
    }

    /// The model's Rust source, one string per file.
    #[doc(hidden)]
    pub fn source(&self) -> &'static [&'static str] {
        self.factory.source
    }

    /// The model's parameters.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// What the model and the readers of its files [warned of](Params::warn) while it was built.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The scenario's settings, spelled so that equal values are equal text.
    #[doc(hidden)]
    pub fn canonical_settings(&self) -> &BTreeMap<String, String> {
        &self.canonical_settings
    }

    /// How many objects there are.
    pub fn objects(&self) -> u32 {
        self.rules.objects
    }

    /// The lookahead in seconds.
    pub fn lookahead(&self) -> f64 {
        self.rules.clock.seconds(self.rules.lookahead)
    }

    /// The end time in seconds.
    pub fn end(&self) -> f64 {
        self.rules.clock.seconds(self.rules.end)
    }

    /// The first line of this model's records file.
    #[doc(hidden)]
    pub fn records_header(&self) -> String {
        records::header(self.model.record_fields())
    }

    /// A picture of the model's structure.
    pub fn draw(&self, form: Drawing) -> Result<String, InputError> {
        let drawn = self.guarded(move |model, _| model.draw(form));
        drawn.map_err(|error| InputError::new(error.to_string()))?
    }

    /// Whether this model can run under `scheme`.
    pub fn supports(&self, scheme: Scheme) -> bool {
        scheme != Scheme::Buckets || self.rules.lookahead > 0
    }

    /// Checks that this model can run under `configuration`.
    pub fn check(&self, configuration: &Configuration) -> Result<(), InputError> {
        if !self.supports(configuration.scheme) {
            return Err(InputError::new(format!(
                "scheme `{}` needs a lookahead above 0, and model `{}` has none here; \
                 use seq, tw, btb or btw",
                configuration.scheme, self.factory.name
            )));
        }
        configuration.check()?;
        let layout = configuration.effective_layout();
        match &layout.placement {
            Placement::Table(table) => table.check(self.objects(), layout.nodes()),
            Placement::Model if self.default_placement() != Placement::Model => {
                Err(InputError::new(format!(
                    "model `{}` has no `placement` of its own; use block, scatter or profile",
                    self.factory.name
                )))
            }
            _ => Ok(()),
        }
    }

    /// Why the model can neither take checkpoints nor span workers, if its first states and events
    /// show that.
    #[doc(hidden)]
    pub fn serialization_fault(&self) -> Result<Option<String>, RunError> {
        self.guarded(|model, rules| {
            let objects = rules.objects;
            match catch(|| portability::check(&mut *model.handler(rules), objects)) {
                Ok(checked) => checked.err().map(|error| error.to_string()),
                Err(panic) => Some(format!("while it was serialized, the model {panic}")),
            }
        })
    }

    /// The model's own placement if it has one, and otherwise block.
    pub fn default_placement(&self) -> Placement {
        match self.guarded(|model, _| model.home(ObjectId(0), 2)) {
            Ok(None) => Placement::Block,
            _ => Placement::Model,
        }
    }

    /// Spells out a `model` or `profile` placement as a table, and leaves any other as it is.
    ///
    /// Two pilot runs need not give the same table, so with several workers this must be done once
    /// and the result given to all.
    #[doc(hidden)]
    pub fn place(&self, layout: &Layout) -> Result<Layout, RunError> {
        layout.check()?;
        let nodes = layout.nodes();
        let table = match layout.placement {
            Placement::Model => self.model_placement(&layout.weights())?,
            Placement::Profile if nodes == 1 => return Ok(Layout::default()),
            Placement::Profile => {
                PlacementTable::new(self.pilot(Length::PLACEMENT)?.cut(&layout.weights()))?
            }
            _ => return Ok(layout.clone()),
        };
        Ok(layout.clone().placed(Placement::Table(table)))
    }

    /// The model places its objects on equal parts, and each node gets as many of those as its weight.
    fn model_placement(&self, weights: &[u32]) -> Result<PlacementTable, RunError> {
        let limit = self.memory.max(machine::default_budget());
        if u64::from(self.objects()) * TABLE_BYTES_PER_OBJECT > limit {
            let cause = format!(
                "a table of the nodes of {} objects does not fit",
                self.objects()
            );
            return Err(RunError::Memory { limit, cause });
        }
        let parts = |(node, weight): (u32, &u32)| iter::repeat_n(node, *weight as usize);
        let owners = Vec::from_iter((0..).zip(weights).flat_map(parts));
        let nodes = owners.len() as u32;
        let homes = self.guarded(move |model, rules| {
            let heartbeat = Heartbeat::current();
            let home = |id| {
                let node = model.home(ObjectId(id), nodes);
                heartbeat.beat();
                (node.and_then(|node| owners.get(node as usize).copied())).ok_or(id)
            };
            catch(|| (0..rules.objects).map(home).collect())
        })?;
        let homes: Result<Vec<u32>, u32> =
            homes.map_err(|panic| InputError::new(format!("the model's `home` {panic}")))?;
        let homes = homes.map_err(|id| {
            InputError::new(format!(
                "the model's `home` gives object {id} no node below {nodes}"
            ))
        })?;
        Ok(PlacementTable::new(homes)?)
    }

    /// Measures the model in a short sequential pilot run.
    #[doc(hidden)]
    pub fn profile(&self) -> Result<Profile, RunError> {
        self.pilot(Length::FEATURES)
    }

    fn pilot(&self, length: Length) -> Result<Profile, RunError> {
        let memory = self.memory;
        self.guarded(move |model, rules| {
            catch(|| pilot(Stepper::new(model, rules, memory), length))
        })?
        .map_err(RunError::Broken)?
    }

    /// Runs the model with forced rollbacks and serialization round trips, for at most about `limit`
    /// of real time, and finds the first event at which it is not repeatable.
    pub fn audit(&self, limit: Duration) -> Result<Audit, RunError> {
        let (scenario, build) = (Arc::clone(&self.scenario), self.factory.build);
        let memory = self.memory;
        let run = move |model, rules| {
            let twin = build(&mut Params::new(&scenario))?;
            audit(Stepper::new(model, rules, memory), twin.0, limit)
        };
        self.guarded(move |model, rules| catch(|| run(model, rules)))?
            .map_err(RunError::Broken)?
    }

    /// Runs on threads of this process. The layout must have one worker.
    pub fn run(&self, configuration: &Configuration) -> Result<Outcome, RunError> {
        let part = self
            .local_node_group(configuration, false)?
            .run(NoPeers, &mut drop)?;
        self.outcome([part])
    }

    /// Like [`run`](Self::run), and streams the records to `csv` with their header.
    pub fn run_recording(
        &self,
        configuration: &Configuration,
        mut csv: impl Write,
    ) -> Result<Outcome, RunError> {
        self.run_into(configuration, &mut csv)
    }

    fn run_into(
        &self,
        configuration: &Configuration,
        csv: &mut dyn Write,
    ) -> Result<Outcome, RunError> {
        let nodes = self.local_node_group(configuration, true)?;
        let handle = nodes.handle();
        let mut written = csv.write_all(self.records_header().as_bytes());
        let part = nodes.run(NoPeers, &mut |batch: RecordBatch| match written {
            Ok(()) => written = csv.write_all(batch.csv().as_bytes()),
            Err(_) => handle.cancel(),
        });
        (written.and_then(|()| csv.flush()))
            .map_err(|error| RunError::Broken(format!("cannot write the records: {error}")))?;
        self.outcome([part?])
    }

    fn local_node_group(
        &self,
        configuration: &Configuration,
        records: bool,
    ) -> Result<NodeGroup, RunError> {
        match configuration.effective_layout().workers {
            0 | 1 => self.node_group(configuration, 0, records),
            workers => Err(InputError::new(format!(
                "a run within one process has 1 worker, not {workers}; use more threads instead"
            ))
            .into()),
        }
    }

    /// Prepares the part of a run that worker number `worker` hosts. With `records` off they are
    /// digested and dropped.
    #[doc(hidden)]
    pub fn node_group(
        &self,
        configuration: &Configuration,
        worker: u32,
        records: bool,
    ) -> Result<NodeGroup, RunError> {
        self.check(configuration)?;
        let workers = configuration.effective_layout().workers;
        if worker >= workers {
            return Err(
                InputError::new(format!("there is no worker {worker} among {workers}")).into(),
            );
        }
        let mut run = configuration.clone();
        run.layout = configuration.effective_layout();
        if run.layout.placement == Placement::Profile && workers > 1 {
            return Err(
                InputError::new("a `profile` placement must be made once for all workers").into(),
            );
        }
        run.layout = self.clone().with_memory(run.memory).place(&run.layout)?;
        let assignment = Assignment {
            model: Arc::clone(&self.model),
            rules: self.rules.clone(),
            configuration: run,
            worker,
            neighbours: self.neighbours,
            records,
            limit: self.limit,
        };
        Ok(NodeGroup::new(assignment, self.resume.as_ref()))
    }

    /// Joins the parts of all the workers of one run.
    #[doc(hidden)]
    pub fn outcome(&self, parts: impl IntoIterator<Item = Part>) -> Result<Outcome, RunError> {
        let whole = parts.into_iter().fold(Part::default(), Part::merge);
        if (whole.termination.iter()).any(|termination| termination.object.0 >= self.rules.objects)
        {
            return Err(RunError::Corrupt("a worker's result"));
        }
        let end_reason = match whole.termination {
            Some(ref termination) if let Some(message) = &termination.failure => {
                return Err(RunError::Failed(Failure {
                    object: termination.object,
                    kind: self.model.kind(termination.object),
                    time: self.rules.clock.seconds(termination.cause.time),
                    message: message.clone(),
                }));
            }
            Some(termination) if termination.bound.time < self.rules.end => EndReason::Stopped,
            _ if whole.sent_past_end => EndReason::EndTime,
            _ => EndReason::Drained,
        };
        if let Some((object, panic)) = whole.unreported {
            return Err(RunError::Broken(format!(
                "the model's `report` of object {object} {panic}"
            )));
        }
        Ok(Outcome {
            digest: Digest(mix(whole.digest)),
            end_reason,
            summary: whole.summary.values(),
            statistics: whole.statistics,
            wall_s: whole.wall_s,
        })
    }
}

impl fmt::Debug for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation")
            .field("model", &self.factory.name)
            .finish_non_exhaustive()
    }
}

/// The peers of a run with one worker: there are none, so nothing is ever sent.
#[derive(Clone, Copy, Debug)]
pub struct NoPeers;

impl Peers for NoPeers {
    fn send(&self, _worker: u32, _frame: Vec<u8>) {}
}
