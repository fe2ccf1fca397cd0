//! Shows a run as it goes, and says how to resume it if it fails.

use std::path::{Path, PathBuf};

use warpwise_client::{Error, Event, Finished, Leftovers, Options};

use crate::finished::Heading;
use crate::output::note;
use crate::progress::Meter;
use crate::session::Session;

/// Turns a run's events into lines on stderr.
#[derive(Default)]
pub struct Follower {
    meter: Meter,
    /// Whether the run is to take checkpoints.
    could_save: bool,
    /// Where the latest checkpoint is.
    folder: Option<PathBuf>,
    /// Whether the latest checkpoint could not be stored.
    is_failing: bool,
    /// What to say once the run has started.
    announcement: Option<String>,
}

impl Follower {
    pub fn new(options: &Options) -> Self {
        Self {
            could_save: options.recovery_settings().checkpoint_every.is_some(),
            ..Self::default()
        }
    }

    pub fn resuming(folder: PathBuf, events: u64) -> Self {
        Self {
            folder: Some(folder),
            announcement: Some(format!("resuming from a checkpoint of {events} events")),
            ..Self::default()
        }
    }

    pub fn show(&mut self, event: Event) {
        match event {
            Event::Started { end, .. } => {
                self.meter = Meter::for_run(end);
                self.announcement.take().inspect(|line| note(line));
            }
            Event::Progress {
                restored: Some(done),
                ..
            } => self.meter.show_restoring(done),
            Event::Progress { gvt, committed, .. } => self.meter.show_run(gvt, committed),
            Event::Recovering { message, .. } => self.meter.went_back(&message),
            Event::Saved { folder, .. } => {
                if std::mem::take(&mut self.is_failing) || self.folder.is_none() {
                    (self.meter).note(&format!("keeping checkpoints in {}", folder.display()));
                }
                self.folder = Some(folder);
            }
            Event::NotSaved { cause, .. } if !self.is_failing => {
                self.is_failing = true;
                self.meter.note(&format!(
                    "warning: cannot store a checkpoint: {cause}; the run goes on without it"
                ));
            }
            #[cfg(feature = "cluster")]
            Event::Recommended(pick) => {
                (self.meter).note(&crate::commands::full::recommend::headline(&pick));
            }
            _ => {}
        }
    }

    /// Prints the result and then removes the checkpoints, or passes on why there is no result.
    pub fn end(
        self,
        session: &Session,
        heading: Heading,
        result: Result<(Finished, Leftovers), Error>,
    ) -> Result<(), Error> {
        drop(self.meter);
        let result = result.and_then(|(finished, leftovers)| {
            heading
                .print(session, &finished)
                .map(|()| leftovers.remove())
        });
        // A run that is refused before it starts is as it was.
        if matches!(result, Ok(_) | Err(Error::ReaderGone))
            || self.announcement.is_some() && matches!(result, Err(Error::Input(_)))
        {
            return result;
        }
        let was_interrupted = matches!(result, Err(Error::Interrupted));
        if let Some(folder) = &self.folder {
            let command = resume_command(session, folder);
            note(format_args!("to go on from the last checkpoint: {command}"));
        } else if was_interrupted && self.could_save {
            note("it had saved no checkpoint yet; --checkpoint-every says how often it does");
        }
        match was_interrupted {
            true => Err(Error::Failed("interrupted; the run was cancelled".into())),
            false => result,
        }
    }
}

/// In words that a shell takes as they are.
fn resume_command(session: &Session, folder: &Path) -> String {
    let program = std::env::args_os().next().unwrap_or("warpwise".into());
    let folder = std::path::absolute(folder).unwrap_or_else(|_| folder.to_owned());
    let mut words = vec![program, "resume".into(), folder.into()];
    if let Some(address) = &session.coordinator {
        words.extend(["--coordinator".into(), address.into()]);
        if let Some(credentials) = &session.credentials {
            words.extend(["--credentials".into(), credentials.into()]);
        }
    }
    let words: Vec<_> = words.iter().map(|word| word.to_string_lossy()).collect();
    shlex::try_join(words.iter().map(AsRef::as_ref)).unwrap_or_default()
}
