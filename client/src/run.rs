//! Starts or resumes a run, and decides whether it needs a cluster.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use warpwise_kernel::host::Checkpoint;
use warpwise_kernel::{Configuration, Scenario, Simulation};
use warpwise_run::storage::{self, Leftovers, Site, Storage};
use warpwise_run::{Job, Options, Shares};

use crate::{Client, Error, Event, Finished, threads};

/// A new run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// What to simulate. It alone decides the answer.
    pub scenario: Scenario,
    /// How to simulate it.
    pub options: Options,
    /// The file for the model's records. An existing one is replaced only if the run succeeds.
    pub records: Option<PathBuf>,
    /// The folder for this run's checkpoints. By default it is a new one in the client's
    /// [data folder](Client::data_folder). A run that succeeds removes its checkpoints. If the
    /// folder holds those of the same scenario, build and records file, the run goes on from them.
    pub checkpoint_dir: Option<PathBuf>,
}

impl Request {
    /// A sequential run of `scenario` that writes no records.
    pub fn new(scenario: Scenario) -> Self {
        Self {
            scenario,
            options: Options::default(),
            records: None,
            checkpoint_dir: None,
        }
    }
}

/// What a resumed run does about the records file that it was writing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Records {
    /// It completes the file, so only a checkpoint whose records are intact will do.
    Complete,
    /// It writes no more records.
    Abandon,
}

/// An unfinished run, at its latest checkpoint. No other program can open it until this is dropped.
pub struct Stored {
    job: Job,
    checkpoint: Checkpoint,
    storage: Storage,
}

impl fmt::Debug for Stored {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Stored").field(&self.job).finish()
    }
}

impl Stored {
    /// What the run simulates.
    pub fn scenario(&self) -> &Scenario {
        &self.job.scenario
    }

    /// The options that the run had, with [`elastic`](Options::elastic) set. It can go on under any
    /// others. The scheme is the one that ran, so change it too to give a sequential run more threads.
    pub fn options(&mut self) -> &mut Options {
        &mut self.job.options
    }

    /// The events that the checkpoint holds.
    pub fn committed(&self) -> u64 {
        self.checkpoint.committed()
    }
}

impl Client {
    /// Carries out a run, and tells `observe` what happens on the way.
    ///
    /// With no coordinator, a run on one worker uses threads of this process and opens no socket.
    /// Any other gets a cluster on loopback, which ends with the call.
    ///
    /// `observe` runs on the calling thread. If it panics, the run ends as an interrupted one does.
    pub fn run(&self, request: Request, mut observe: impl FnMut(Event)) -> Result<Finished, Error> {
        self.run_keeping(request, &mut observe).map(clean_up)
    }

    /// As [`run`](Self::run), for a caller that has yet to store the result.
    #[doc(hidden)]
    pub fn run_keeping(
        &self,
        request: Request,
        observe: &mut dyn FnMut(Event),
    ) -> Result<(Finished, Leftovers), Error> {
        let mut job = Job {
            scenario: Arc::new(request.scenario),
            options: request.options,
            records: request.records.is_some(),
        };
        let (simulation, fixed) = self.check(&job)?;
        // A model that was built beforehand has its own copy of the files.
        job.scenario = Arc::clone(simulation.scenario());
        let folder = request.checkpoint_dir.as_deref();
        let records = request.records.as_deref();
        let (storage, from) = Storage::create(self.site(), &simulation, folder, records)?;
        if let (Some(from), Some(folder)) = (&from, request.checkpoint_dir) {
            (self.note)(&format!(
                "resuming from a checkpoint of {} events",
                from.committed()
            ));
            observe(Event::Saved { folder });
        }
        self.carry_out(job, simulation, fixed, from, storage, observe)
    }

    /// Opens the run that left its checkpoints in `folder`, at the newest one that is whole.
    pub fn open(&self, folder: impl AsRef<Path>, records: Records) -> Result<Stored, Error> {
        let with_records = records == Records::Complete;
        let (storage, mut job, checkpoint) =
            Storage::reopen(self.site(), folder.as_ref(), with_records)?;
        // The workers that it had may not all be there now.
        job.options.elastic = true;
        Ok(Stored {
            job,
            checkpoint,
            storage,
        })
    }

    /// Goes on with a run. It ends with the digest, summary and records of an unbroken one.
    pub fn resume(&self, run: Stored, mut observe: impl FnMut(Event)) -> Result<Finished, Error> {
        self.resume_keeping(run, &mut observe).map(clean_up)
    }

    /// As [`resume`](Self::resume), for a caller that has yet to store the result.
    #[doc(hidden)]
    pub fn resume_keeping(
        &self,
        run: Stored,
        observe: &mut dyn FnMut(Event),
    ) -> Result<(Finished, Leftovers), Error> {
        let (simulation, fixed) = self.check(&run.job)?;
        let from = Some(run.checkpoint);
        self.carry_out(run.job, simulation, fixed, from, run.storage, observe)
    }

    /// The runs in the data folder that can be resumed, by the time of their last checkpoint.
    pub fn unfinished(&self) -> Result<Vec<(SystemTime, PathBuf)>, Error> {
        Ok(storage::unfinished(&self.checkpoints_home()?))
    }

    /// The folder that a user means by `given`, which may be a checkpoint file or a listed name.
    #[doc(hidden)]
    pub fn locate(&self, given: &Path) -> PathBuf {
        storage::locate(self.checkpoints_home().ok().as_deref(), given)
    }

    fn checkpoints_home(&self) -> Result<PathBuf, Error> {
        Ok(self.data_folder()?.join("checkpoints"))
    }

    fn site(&self) -> Site<'_> {
        Site {
            catalog: &self.catalog,
            home: self.checkpoints_home().ok(),
            note: self.note,
        }
    }

    /// Builds the model, and checks the configuration unless the network is to choose it.
    fn check(&self, job: &Job) -> Result<(Simulation, Option<Configuration>), Error> {
        let mut catalog = self.catalog.clone();
        if let Some(limit) = job.options.handler_timeout {
            catalog = catalog.with_handler_timeout((!limit.is_zero()).then_some(limit));
        }
        let simulation = catalog.load_shared(Arc::clone(&job.scenario))?;
        for warning in simulation.warnings() {
            (self.note)(&format!("warning: {warning}"));
        }
        let fixed = job.options.configuration(&simulation)?;
        let is_alone = (fixed.as_ref()).is_some_and(|fixed| fixed.layout.workers == 1);
        let may_grow = job.options.shares == Shares::Offered && self.coordinator.is_some();
        if is_alone && !may_grow && !job.options.link_delay.is_zero() {
            (self.note)("warning: --link-delay has no effect on a run with one worker");
        }
        Ok((simulation, fixed))
    }

    fn carry_out(
        &self,
        mut job: Job,
        mut simulation: Simulation,
        fixed: Option<Configuration>,
        from: Option<Checkpoint>,
        mut storage: Storage,
        observe: &mut dyn FnMut(Event),
    ) -> Result<(Finished, Leftovers), Error> {
        if let Some(checkpoint) = from {
            simulation = simulation.resumed(&checkpoint)?;
        }
        let header = job.records.then(|| simulation.records_header());
        let finished = match fixed {
            // A short run would end before it looked at the flag.
            _ if self.is_interrupted() => Err(Error::Interrupted),
            Some(fixed) if fixed.layout.workers == 1 && self.coordinator.is_none() => {
                if job.options.recovery_settings().checkpoint_every.is_some()
                    && let Some(fault) = simulation.serialization_fault()?
                {
                    (self.note)(&format!(
                        "warning: {fault}; this run takes no checkpoints, and the model cannot run \
                         on several workers"
                    ));
                    job.options.checkpoint_every = Some(Duration::ZERO);
                }
                if let Some(header) = header
                    .as_ref()
                    .filter(|_| simulation.checkpoint().is_none())
                {
                    storage.write_records(header.as_bytes())?;
                }
                threads::run(self, &job, &simulation, fixed, &mut storage, observe)
            }
            #[cfg(feature = "cluster")]
            _ => self.run_on_cluster(job, &simulation, fixed, &mut storage, observe),
            #[cfg(not(feature = "cluster"))]
            _ => Err(Error::needs_cluster(
                "a run with several workers, a coordinator or `--scheme auto`",
            )),
        };
        let is_empty = header.is_some_and(|header| header.len() as u64 == storage.records_length());
        if finished.is_ok() && is_empty {
            (self.note)("warning: the run emitted no records");
        }
        match finished {
            Ok(finished) => Ok((finished, storage.finish()?)),
            Err(Error::ReaderGone) => {
                storage.finish()?.remove();
                Err(Error::ReaderGone)
            }
            Err(error) => Err(error),
        }
    }
}

fn clean_up((finished, leftovers): (Finished, Leftovers)) -> Finished {
    leftovers.remove();
    finished
}
