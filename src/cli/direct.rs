//! A run on the threads of this process: no runtime, no registry and no socket.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{io, thread};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use warpwise_kernel::host::Alone;
use warpwise_kernel::{Configuration, Outcome, RunError, Simulation};

use super::error::Error;
use super::files::Destination;
use super::progress::RunMeter;

const TICK: Duration = Duration::from_millis(100);

/// Runs a configuration of one worker, showing progress and writing any records.
pub fn run(
    simulation: &Simulation,
    configuration: &Configuration,
    mut records: Option<&mut Destination>,
) -> Result<Outcome, Error> {
    let failed = |error: io::Error| Error::Failed(format!("cannot start the run: {error}"));
    let share = simulation.share(configuration, 0, records.is_some())?;
    let interrupted = Arc::new(AtomicBool::new(false));
    if let Some(records) = &mut records {
        // Only a partial file needs clearing up; any other run can just be killed.
        catch_first_signal(&interrupted).map_err(failed)?;
        records.write(simulation.records_header().as_bytes())?;
    }

    let handle = &share.handle();
    let mut written = Ok(());
    let part = thread::scope(|scope| {
        let (_running, ended) = mpsc::channel::<()>();
        let watch = move || {
            let mut meter = RunMeter::start(Some(simulation.end()));
            while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                if interrupted.load(Ordering::Relaxed) {
                    handle.cancel();
                }
                let progress = handle.progress();
                meter.show(progress.gvt, progress.statistics.committed());
            }
        };
        thread::Builder::new()
            .spawn_scoped(scope, watch)
            .map_err(failed)?;
        Ok::<_, Error>(share.run(&Alone, &mut |batch| {
            if let (Ok(()), Some(records)) = (&written, &mut records) {
                written = records
                    .write(batch.csv().as_bytes())
                    .inspect_err(|_| handle.cancel());
            }
        }))
    })?;
    written?;
    match part {
        Err(RunError::Cancelled) => Err(Error::Interrupted),
        part => Ok(simulation.conclude([part?])?),
    }
}

/// The first Ctrl-C or SIGTERM sets `caught`. A second one kills, in case a handler never returns.
fn catch_first_signal(caught: &Arc<AtomicBool>) -> io::Result<()> {
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_default(signal, Arc::clone(caught))?;
        flag::register(signal, Arc::clone(caught))?;
    }
    Ok(())
}
