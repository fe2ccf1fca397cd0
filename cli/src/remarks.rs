//! Shows what the readers of input have to say. A command may read a file many times, and gives
//! each warning once.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use warpwise_input::listener::{Listener, Remark};
use warpwise_input::print::printable;

use crate::output::note;
use crate::progress::Meter;

/// Writes a line to stderr, unless it is a warning that has been given before.
pub fn note_once(line: &str) {
    static GIVEN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let mut given = GIVEN.lock().unwrap_or_else(PoisonError::into_inner);
    if !line.starts_with("warning: ") || given.insert(line.to_owned()) {
        note(line);
    }
}

/// Shows warnings, and progress through large files.
pub fn on_stderr() -> Listener {
    let meter = Mutex::new(None::<Meter>);
    Arc::new(move |remark| {
        let mut meter = meter.lock().unwrap_or_else(PoisonError::into_inner);
        match remark {
            Remark::Progress { file, done } if done < 1.0 => {
                let status = format!("reading {}: {:.0} %", printable(file), 100.0 * done);
                meter.get_or_insert_default().show(&status, done);
            }
            Remark::Progress { .. } => *meter = None,
            Remark::Warning(warning) => {
                *meter = None;
                note_once(&format!("warning: {warning}"));
            }
        }
    })
}
