//! Progress on stderr: a bar on a terminal, and a line every few seconds anywhere else.

use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::output::note;

const LINE_INTERVAL: Duration = Duration::from_secs(2);
/// GVT that stands still for this long is called out, to tell a stalled run from a slow one.
const STALL: Duration = Duration::from_secs(5);
const BAR_STEPS: u64 = 1000;

/// Shows how far some work has come. It leaves no trace on a terminal.
pub struct Meter {
    bar: Option<ProgressBar>,
    started: Instant,
    last_line: Instant,
}

impl Meter {
    pub fn start() -> Self {
        Self {
            bar: None,
            started: Instant::now(),
            last_line: Instant::now(),
        }
    }

    /// Shows `status`, with the time left if `done`, the share of the work so far, is known.
    pub fn show(&mut self, status: &str, done: Option<f64>) {
        let left = done.and_then(|done| time_left(self.started.elapsed(), done));
        let line = match left {
            Some(left) => format!("{status}, {} left", humantime::format_duration(left)),
            None => status.to_owned(),
        };
        if io::stderr().is_terminal() {
            let bar = self.bar.get_or_insert_with(new_bar);
            bar.set_position((done.unwrap_or(0.0) * BAR_STEPS as f64) as u64);
            bar.set_message(line);
        } else if self.last_line.elapsed() >= LINE_INTERVAL {
            self.last_line = Instant::now();
            note(line);
        }
    }

    /// Writes a line that stays, above the bar.
    pub fn note(&self, line: &str) {
        match &self.bar {
            Some(bar) => bar.suspend(|| note(line)),
            None => note(line),
        }
    }
}

/// Shows a run's GVT, rate and time left.
pub struct RunMeter {
    meter: Meter,
    end: Option<f64>,
    gvt: f64,
    gvt_moved: Instant,
}

impl RunMeter {
    /// For a run that starts now and ends at the simulated time `end`.
    pub fn start(end: Option<f64>) -> Self {
        Self {
            meter: Meter::start(),
            end,
            gvt: 0.0,
            gvt_moved: Instant::now(),
        }
    }

    pub fn show(&mut self, gvt: f64, committed: u64) {
        if gvt > self.gvt {
            (self.gvt, self.gvt_moved) = (gvt, Instant::now());
        }
        let rate = committed as f64 / self.meter.started.elapsed().as_secs_f64();
        let mut status = match self.end {
            Some(end) => format!("GVT {:.3} of {end} s", gvt.min(end)),
            None => format!("GVT {gvt:.3} s"),
        };
        status += &format!(", {} events/s", abbreviated(rate));
        let still = self.gvt_moved.elapsed();
        if still >= STALL {
            status += &format!(", GVT has not moved for {} s", still.as_secs());
        }
        self.meter.show(&status, self.end.map(|end| gvt / end));
    }
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:20} {wide_msg}").expect("a valid template");
    ProgressBar::new(BAR_STEPS)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}

fn time_left(elapsed: Duration, done: f64) -> Option<Duration> {
    let seconds = elapsed.as_secs_f64() * (1.0 - done) / done;
    Duration::try_from_secs_f64(seconds.ceil())
        .ok()
        .filter(|left| !left.is_zero())
}

fn abbreviated(count: f64) -> String {
    match count {
        1e6.. => format!("{:.2}M", count / 1e6),
        1e3.. => format!("{:.1}k", count / 1e3),
        _ => format!("{count:.0}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_left_follows_the_pace_so_far() {
        let left = |done| time_left(Duration::from_secs(10), done);
        assert_eq!(left(0.25), Some(Duration::from_secs(30)));
        assert_eq!([left(0.0), left(1.0), left(f64::NAN)], [None; 3]);
    }
}
