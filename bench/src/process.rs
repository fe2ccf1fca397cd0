//! Times one process from spawn to exit, and kills it if it hangs.

use std::{
    ffi::OsString,
    io::{self, Read},
    process::{Command, Stdio},
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::{Duration, Instant},
};

use wait4::Wait4;

pub struct Sample {
    pub seconds: f64,
    /// The peak resident size of the largest process among it and its children.
    pub peak_bytes: u64,
    /// Committed events, if it says.
    pub events: Option<f64>,
    pub digest: Option<String>,
}

/// `None` if the process failed or ran out of time.
pub fn time(command: &[OsString], timeout: Duration) -> io::Result<Option<Sample>> {
    // Peers leave statistics files where they run.
    let scratch = tempfile::tempdir()?;
    let began = Instant::now();
    let mut child = Command::new(&command[0])
        .args(&command[1..])
        .current_dir(&scratch)
        .env_remove("WARPWISE_COORDINATOR")
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()?;
    let pid = child.id();
    let (running, ended) = mpsc::channel::<()>();
    thread::spawn(move || {
        // SIGTERM first, so that `mpirun` takes its ranks with it.
        for (wait, signal) in [(timeout, "TERM"), (Duration::from_secs(5), "KILL")] {
            if ended.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                let kill = format!("kill -s {signal} {pid}");
                let _ = Command::new("sh").args(["-c", &kill]).status();
            }
        }
    });
    let mut output = Vec::new();
    if let Some(mut stdout) = child.stdout.take() {
        stdout.read_to_end(&mut output)?;
    }
    let exit = child.wait4()?;
    let took = began.elapsed();
    drop(running);

    let output = String::from_utf8_lossy(&output);
    let events = field(&output, "committed").or_else(|| field(&output, "Net Events Processed"));
    Ok((exit.status.success() && took < timeout).then(|| Sample {
        seconds: took.as_secs_f64(),
        peak_bytes: exit.rusage.maxrss,
        events: events.and_then(|events| events.parse().ok()),
        digest: field(&output, "digest").map(str::to_owned),
    }))
}

/// The word after `name`, in JSON or in plain text.
fn field<'a>(output: &'a str, name: &str) -> Option<&'a str> {
    let (_, rest) = output.split_once(name)?;
    rest.split(|c: char| !c.is_ascii_alphanumeric())
        .find(|word| !word.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shell(script: &str) -> Option<Sample> {
        time(
            &["sh", "-c", script].map(OsString::from),
            Duration::from_secs(2),
        )
        .unwrap()
    }

    #[test]
    fn a_sample_has_what_the_process_printed() {
        let sample = shell(r#"echo '{"digest": "0a1b", "committed": 42}'"#).unwrap();
        assert_eq!(
            (sample.events, sample.digest.as_deref()),
            (Some(42.0), Some("0a1b"))
        );
    }

    #[test]
    fn a_process_that_fails_or_hangs_gives_no_sample() {
        assert!(shell("exit 1").is_none());
        assert!(shell("exec sleep 1000").is_none());
    }
}
