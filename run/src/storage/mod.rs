//! What a run leaves on the client's disk as it goes: its records and its checkpoints.
//!
//! They are kept together so that a checkpoint never names records that are not on disk. They stay
//! with the client so that the loss of a worker or of the coordinator cannot destroy them.

mod folder;
mod format;
mod inputs;
mod records;
mod vcd;

use std::fmt::Display;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::SystemTime;
use std::{io, process};

use warpwise_input::durable::Replacement;
use warpwise_input::print::printable;
use warpwise_input::{Blob, Destination, InputError, WriteError, durable};
use warpwise_kernel::{Catalog, Simulation, host::Checkpoint};

use self::folder::Folder;
pub use self::folder::{locate, unfinished};
use self::format::Header;
use self::records::Records;
use crate::Job;

/// What a run's storage needs to know of the process that opens it.
pub struct Site<'a> {
    /// The models, whose builds are noted in each checkpoint.
    pub catalog: &'a Catalog,
    /// The folder in which runs get a checkpoint folder, unless the user names one.
    pub home: Option<PathBuf>,
    /// Shows the user a line.
    pub note: fn(&str),
}

/// The records file and the checkpoint folder of one run. The default keeps nothing.
#[derive(Default)]
pub struct Storage {
    /// Where the folder is to be made at the first checkpoint, unless it is already held.
    planned: Option<PathBuf>,
    folder: Option<Folder>,
    records: Option<Records>,
    fingerprint: u64,
    /// How many corrections the model had when the run began.
    corrections: u32,
}

impl Storage {
    /// For a run of `simulation`. A short one never makes the default folder.
    ///
    /// If `folder` holds the checkpoints of the very same run, as it does when a batch system starts a
    /// job again, this also gives the checkpoint from which to go on.
    pub fn create(
        site: Site<'_>,
        simulation: &Simulation,
        folder: Option<&Path>,
        records: Option<&Path>,
    ) -> Result<(Self, Option<Checkpoint>), InputError> {
        let model = simulation.name();
        let fingerprint = site.catalog.fingerprint(model)?;
        let unusable = |path: &Path, why: &dyn Display| {
            let path = path.display();
            InputError::new(format!("--checkpoint-dir: cannot use {path}: {why}"))
        };
        let has_files = |path: &&Path| folder::files_in(path).is_ok_and(|files| !files.is_empty());
        if let Some(path) = folder.filter(has_files) {
            let admit = |stored: &mut Stored| {
                let Some(other) = stored.difference(simulation, fingerprint, records) else {
                    return Ok(());
                };
                Err(format!(
                    "it holds the checkpoints of another run, with {other}; resume that run, or \
                     name another folder"
                ))
            };
            let opened = Self::open_newest(&site, path, &admit);
            let (storage, stored) = opened.map_err(|why| unusable(path, &why))?;
            stored.warn_of_changes(&site)?;
            return Ok((storage, Some(stored.checkpoint)));
        }
        site.home
            .as_deref()
            .into_iter()
            .for_each(folder::remove_empty);
        let create = |path| Records::create(path, vcd::is_wanted(path, simulation, site.note)?);
        let records = records.map(create).transpose()?;
        let create = |path| Folder::create(path).map_err(|error| unusable(path, &error));
        let storage = Self {
            planned: site.home.map(|home| home.join(folder_name(model))),
            folder: folder.map(create).transpose()?,
            records,
            fingerprint,
            corrections: site.catalog.corrections(model)?.len() as u32,
        };
        Ok((storage, None))
    }

    /// For the run in the folder `path`, from its newest checkpoint that is whole. Without
    /// `with_records`, the run gives up its records file.
    pub fn reopen(
        site: Site<'_>,
        path: &Path,
        with_records: bool,
    ) -> Result<(Self, Job, Checkpoint), InputError> {
        let admit = |stored: &mut Stored| {
            if let Some(mark) = stored.header.records.as_ref().filter(|_| !with_records) {
                (site.note)(&format!(
                    "giving up the records for good; those so far are in {}",
                    mark.partial().display()
                ));
            }
            stored.job.records &= with_records;
            Ok(())
        };
        let refuse = |why| InputError::new(format!("cannot resume {}: {why}", path.display()));
        let (mut storage, stored) = Self::open_newest(&site, path, &admit).map_err(refuse)?;
        storage.fingerprint = site.catalog.fingerprint(&stored.job.scenario.model)?;
        stored.warn_of_changes(&site)?;
        Ok((storage, stored.job, stored.checkpoint))
    }

    /// Takes the folder `path` at its newest checkpoint that is whole and has its records. `admit`
    /// sees each checkpoint before any file is changed, and its error refuses the folder.
    fn open_newest(
        site: &Site<'_>,
        path: &Path,
        admit: &dyn Fn(&mut Stored) -> Result<(), String>,
    ) -> Result<(Self, Stored), String> {
        let mut folder = Folder::open(path).map_err(|error| error.to_string())?;
        let files = folder::files_in(path);
        let files = files.map_err(|error| format!("{error}; `resume` alone lists the runs"))?;
        let home = site.home.as_ref().and_then(|home| home.canonicalize().ok());
        folder.disposable = home.is_some() && home == path.join("..").canonicalize().ok();
        let mut advice = "";
        for file in files {
            let skip = |why| (site.note)(&format!("warning: skipping {}: {why}", file.display()));
            let Ok(mut stored) = Stored::load(&file).map_err(skip) else {
                continue;
            };
            admit(&mut stored)?;
            let reopen = || match &stored.header.records {
                Some(mark) => Records::reopen(mark),
                None => Err("its records went to a pipe or a device".to_owned()),
            };
            let Ok(records) = stored.job.records.then(reopen).transpose().map_err(skip) else {
                advice = "; `resume` with --no-records goes on without the records";
                continue;
            };
            folder.resumed_from(file);
            let storage = Self {
                planned: None,
                folder: Some(folder),
                records,
                fingerprint: stored.header.fingerprint,
                corrections: stored.header.corrections,
            };
            return Ok((storage, stored));
        }
        Err(format!("it holds no usable checkpoint{advice}"))
    }

    /// How many bytes of records it has.
    pub fn records_length(&self) -> u64 {
        self.records.as_ref().map_or(0, Records::length)
    }

    /// Appends to the records file, if there is one.
    pub fn write_records(&mut self, csv: &[u8]) -> Result<(), WriteError> {
        (self.records.as_mut()).map_or(Ok(()), |records| records.write(csv))
    }

    /// Begins the file of the next checkpoint. The run's folder is made at the first.
    pub fn begin_checkpoint(&mut self) -> io::Result<PendingCheckpoint> {
        let folder = match (self.folder.take(), &self.planned) {
            (Some(folder), _) => folder,
            (None, Some(path)) => Folder::create(path)?,
            (None, None) => return Err(io::Error::other("this user has no data folder")),
        };
        let next = self.folder.insert(folder).begin()?;
        format::write_front(&mut next.file())?;
        Ok(PendingCheckpoint(next))
    }

    /// Stores a whole checkpoint of `job` that follows exactly the records so far, and gives its folder.
    ///
    /// The outer error is the records', and ends the run. The inner one is the checkpoint's, and the
    /// run goes on without it.
    pub fn save(
        &mut self,
        job: &Job,
        checkpoint: PendingCheckpoint,
    ) -> Result<io::Result<PathBuf>, WriteError> {
        let mark = self.records.as_mut().map(Records::mark).transpose()?;
        let folder = (self.folder.as_mut()).expect("a pending checkpoint has a folder");
        let path = folder.path().to_owned();
        let added = folder.add(checkpoint.0, |mut file| {
            let header = Header {
                job: job.encode(inputs::is_small),
                fingerprint: self.fingerprint,
                records: mark.flatten(),
                corrections: self.corrections,
                inputs: inputs::store(&job.scenario, &path)?,
            };
            format::write_back(&mut file, &header)?;
            // Records that are kept and have no checkpoint stay for good, so the slow step goes first.
            durable::settle(file)?;
            self.records.iter_mut().try_for_each(Records::keep)
        });
        Ok(added.map(|()| path))
    }

    /// Completes the records of a run that has ended well. Storage that is only dropped keeps its
    /// checkpoints, and the partial records that they refer to.
    pub fn finish(self) -> Result<Leftovers, WriteError> {
        let (folder, finished) = (self.folder, self.records.map(Records::finish).transpose());
        match finished {
            Ok(csv) => Ok(Leftovers {
                folder,
                csv: csv.flatten(),
            }),
            // A reader that has gone wants no more records, so there is nothing to resume.
            Err(WriteError::Closed) => {
                Leftovers { folder, csv: None }.remove();
                Err(WriteError::Closed)
            }
            Err(error) => Err(error),
        }
    }
}

/// The file of a checkpoint, to which the kernel's stored form is being written. Unless it is
/// [saved](Storage::save), dropping this removes it.
pub struct PendingCheckpoint(Replacement);

impl PendingCheckpoint {
    /// What has been written. It can be read whatever becomes of the file.
    pub fn state(&self) -> io::Result<Blob> {
        let parts = Blob::of_file(self.0.file().try_clone()?)?.split_at(format::FRONT_BYTES);
        Ok(parts.ok_or(io::ErrorKind::UnexpectedEof)?.1)
    }
}

impl Write for PendingCheckpoint {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The checkpoints of a run that has ended well. They are needed until its result is safe, so
/// dropping this keeps them.
#[must_use]
pub struct Leftovers {
    folder: Option<Folder>,
    /// The records behind a waveform, to which the checkpoints refer.
    csv: Option<Destination>,
}

impl Leftovers {
    /// Removes the checkpoints, and then what they refer to.
    pub fn remove(mut self) {
        if let Some(mut folder) = self.folder {
            folder.is_obsolete = true;
        }
        if let Some(csv) = self.csv.as_mut().and_then(Destination::replacement) {
            csv.discard();
        }
    }
}

/// A name that no other run has, though one program may start several in a second.
fn folder_name(model: &str) -> String {
    static RUNS: AtomicU64 = AtomicU64::new(0);
    let now = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
    let (model, now) = (model.replace('/', "_"), now.replace([':', '-'], ""));
    match RUNS.fetch_add(1, Ordering::Relaxed) {
        0 => format!("{model}-{now}-{}", process::id()),
        earlier => format!("{model}-{now}-{}-{earlier}", process::id()),
    }
}

/// What a checkpoint file holds.
struct Stored {
    header: Header,
    job: Job,
    checkpoint: Checkpoint,
}

impl Stored {
    fn load(file: &Path) -> Result<Self, String> {
        let whole = File::open(file).and_then(Blob::of_file);
        let (header, state) = format::read(whole.map_err(|error| error.to_string())?)?;
        let mut job = Job::decode(&header.job).ok_or("it is damaged or needs a newer Warpwise")?;
        let checkpoint = Checkpoint::open(state).map_err(|e| printable(&e.to_string()))?;
        for (key, input) in &header.inputs {
            let input = input.load(file.parent().unwrap_or(Path::new(".")))?;
            Arc::make_mut(&mut job.scenario)
                .files
                .insert(key.clone(), input);
        }
        Ok(Self {
            job,
            checkpoint,
            header,
        })
    }

    /// Tells the user if the model is no longer the one that its run began with.
    fn warn_of_changes(&self, site: &Site<'_>) -> Result<(), InputError> {
        let model = &self.job.scenario.model;
        let corrections = site.catalog.corrections(model)?;
        let missed = corrections.get(self.header.corrections as usize..);
        if let Some(missed) = missed.filter(|missed| !missed.is_empty()) {
            (site.note)(&format!(
                "warning: model `{model}` has been corrected since this run began, so the \
                 statistics from before the checkpoint may be off: {}; run it afresh to be sure",
                missed.join("; ")
            ));
        } else if site.catalog.fingerprint(model)? != self.header.fingerprint {
            (site.note)(&format!(
                "warning: another build of model `{model}` made this checkpoint; the answer \
                 holds only if the model's behaviour and types are unchanged"
            ));
        }
        Ok(())
    }

    /// What sets its run apart from one of `simulation`, if anything does.
    fn difference(
        &self,
        simulation: &Simulation,
        fingerprint: u64,
        records: Option<&Path>,
    ) -> Option<&'static str> {
        let has_same_records = match (&self.header.records, records) {
            (Some(mark), Some(path)) => mark.is_for(path),
            (None, _) if self.job.records => {
                return Some("records that went to a pipe or a device");
            }
            (mark, records) => mark.is_none() && records.is_none(),
        };
        if !simulation.is_scenario_of(&self.checkpoint) {
            Some("another scenario")
        } else if self.header.fingerprint != fingerprint {
            Some("another build of the model")
        } else {
            (!has_same_records).then_some("other --records")
        }
    }
}
