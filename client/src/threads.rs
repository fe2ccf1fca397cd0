//! Drives a run on the threads of this process, with no runtime, no registry and no socket.
//!
//! One thread hosts the nodes and writes their output. The caller's thread reports progress,
//! triggers checkpoints and checks for interrupts, so that a blocked output holds up none of those.

use std::cell::RefCell;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};
use std::{panic, thread};

use warpwise_kernel::host::{CheckpointWriter, Handle, NoPeers, NodeGroup, Part, SaveError};
use warpwise_kernel::{Configuration, Simulation};
use warpwise_run::storage::Storage;
use warpwise_run::{Job, Lifecycle};

use crate::{Client, Error, Event, Finished};

const TICK: Duration = Duration::from_millis(100);

pub(crate) fn run(
    client: &Client,
    job: &Job,
    simulation: &Simulation,
    configuration: Configuration,
    storage: &mut Storage,
    observe: &mut dyn FnMut(Event),
) -> Result<Finished, Error> {
    let group = simulation.node_group(&configuration, 0, job.records)?;
    let (handle, nodes) = (group.handle(), configuration.layout.nodes());
    let mut lifecycle: Lifecycle = Lifecycle::new(job.options.recovery_settings(), None);
    lifecycle.start(Instant::now());
    let end = simulation.end();
    observe(Event::Started { end });

    let part = thread::scope(|scope| {
        // The scope waits for the nodes, so a panic in `observe` has to end them.
        let _cancel = CancelOnDrop(&handle);
        let (saved, saves) = mpsc::channel();
        let hosting = move || host(group, nodes, job, storage, &saved);
        let hosting = (thread::Builder::new().spawn_scoped(scope, hosting))
            .map_err(|error| Error::Failed(format!("cannot start the run: {error}")))?;
        loop {
            // An interrupted run takes no more checkpoints, so one that is due would stay so.
            let due = lifecycle
                .checkpoint_due()
                .filter(|_| !client.is_interrupted());
            match saves.recv_timeout(due.map_or(TICK, |due| TICK.min(due - Instant::now()))) {
                Ok(event) => {
                    lifecycle.checkpoint_done(Instant::now());
                    observe(event);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
            if client.is_interrupted() {
                handle.cancel();
            } else if lifecycle.poll_checkpoint(Instant::now()) {
                handle.checkpoint();
            }
            let progress = handle.progress();
            observe(Event::Progress {
                gvt: progress.gvt,
                committed: progress.statistics.committed(),
                restored: progress.restored,
            });
        }
        (hosting.join()).unwrap_or_else(|panic| panic::resume_unwind(panic))
    })?;
    Ok(Finished::new(simulation.outcome([part])?, configuration))
}

struct CancelOnDrop<'a>(&'a Handle);

impl Drop for CancelOnDrop<'_> {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// Runs the nodes and stores what they emit. The first write that fails cancels the run.
fn host(
    group: NodeGroup,
    nodes: u32,
    job: &Job,
    storage: &mut Storage,
    saved: &Sender<Event>,
) -> Result<Part, Error> {
    let (handle, storage) = (group.handle(), RefCell::new(Ok(storage)));
    let store = |write: &mut dyn FnMut(&mut Storage) -> Result<(), Error>| {
        let mut storage = storage.borrow_mut();
        if let Ok(Err(error)) = storage.as_mut().map(|storage| write(storage)) {
            handle.cancel();
            *storage = Err(error);
        }
    };
    let mut saving = None;
    let part = group.run_saving(
        NoPeers,
        &mut |batch| store(&mut |storage| Ok(storage.write_records(batch.csv().as_bytes())?)),
        &mut |piece| {
            let mut piece = Some(piece);
            store(&mut |storage| {
                let writer = saving.get_or_insert_with(|| {
                    CheckpointWriter::new(storage.begin_checkpoint(), nodes)
                });
                let is_whole = piece.take().is_some_and(|piece| writer.add(piece));
                let event = match saving.take_if(|_| is_whole).map(CheckpointWriter::finish) {
                    None => return Ok(()),
                    Some(Ok(checkpoint)) => Event::of_save(storage.save(job, checkpoint)?),
                    Some(Err(SaveError::Io(error))) => Event::of_save(Err(error)),
                    Some(Err(SaveError::Node(cause))) => Event::NotSaved { cause },
                };
                let _ = saved.send(event);
                Ok(())
            });
        },
    );
    storage.into_inner()?;
    Ok(part?)
}
