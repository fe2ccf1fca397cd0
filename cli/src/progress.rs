//! Progress on stderr: a bar on a terminal, and a line every few seconds anywhere else.

use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use warpwise_input::print::abbreviated;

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
    /// Used only if the work is a run.
    run: RunStatus,
}

impl Default for Meter {
    fn default() -> Self {
        Self {
            bar: None,
            started: Instant::now(),
            last_line: Instant::now(),
            run: RunStatus::default(),
        }
    }
}

impl Meter {
    /// Shows `status`, with the time left after `done`, the share of the work so far.
    pub fn show(&mut self, status: &str, done: f64) {
        self.draw(with_time_left(status, self.started.elapsed(), done), done);
    }

    /// Shows that `done` of `total` like `things` are done.
    pub fn count(&mut self, done: usize, total: usize, things: &str) {
        let share = done as f64 / total as f64;
        self.show(&format!("{done} of {total} {things}"), share);
    }

    /// For a run that starts now and ends at the simulated time `end`.
    pub fn for_run(end: f64) -> Self {
        let mut meter = Self::default();
        meter.run.end = end;
        meter
    }

    /// Shows the run's GVT, rate and time left.
    pub fn show_run(&mut self, gvt: f64, committed: u64) {
        let line = self.run.describe(self.started.elapsed(), gvt, committed);
        self.draw(line, gvt / self.run.end);
    }

    /// Shows that the share `done` of a checkpoint has been read. GVT does not move meanwhile.
    pub fn show_restoring(&mut self, done: f64) {
        self.run.gvt_moved = self.started.elapsed();
        self.draw(
            format!("restoring the checkpoint, {:.0}% read", 100.0 * done),
            done,
        );
    }

    /// Says why the run has gone back, so that the lower GVT does not pass for a stall.
    pub fn went_back(&mut self, why: &str) {
        self.note(why);
        (self.run.gvt, self.run.gvt_moved) = (0.0, self.started.elapsed());
    }

    fn draw(&mut self, line: String, done: f64) {
        if io::stderr().is_terminal() {
            let bar = self.bar.get_or_insert_with(new_bar);
            bar.set_position((done * BAR_STEPS as f64) as u64);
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

/// Puts a run's progress into words. It reads no clock: times count from the start of the run.
#[derive(Default)]
struct RunStatus {
    end: f64,
    gvt: f64,
    gvt_moved: Duration,
    /// Two earlier times and counts of events. The rate is taken since the older.
    marks: [(Duration, u64); 2],
}

impl RunStatus {
    fn describe(&mut self, now: Duration, gvt: f64, committed: u64) -> String {
        if gvt > self.gvt {
            (self.gvt, self.gvt_moved) = (gvt, now);
        }
        if now - self.marks[1].0 >= LINE_INTERVAL {
            self.marks = [self.marks[1], (now, committed)];
        }
        let (then, before) = self.marks[0];
        let rate = committed.saturating_sub(before) as f64 / (now - then).as_secs_f64().max(1e-9);
        let (end, events) = (self.end, abbreviated(rate));
        let status = format!("GVT {:.3} of {end} s, {events} events/s", gvt.min(end));
        let still = now - self.gvt_moved;
        if still < STALL {
            return with_time_left(&status, now, gvt / self.end);
        }
        let sign = match rate > 0.0 {
            true => "though events still run",
            false => "and no event is finishing",
        };
        let seconds = still.as_secs();
        format!("{status}, stalled: GVT has not moved for {seconds} s, {sign}")
    }
}

fn with_time_left(status: &str, elapsed: Duration, done: f64) -> String {
    match time_left(elapsed, done) {
        Some(left) => format!("{status}, {} left", humantime::format_duration(left)),
        None => status.to_owned(),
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

#[cfg(test)]
mod tests {
    use super::*;

    /// The line after 20 s of a run to 100 s, from GVT and events at each second.
    fn line_after(progress: impl Fn(u64) -> (f64, u64)) -> String {
        let mut status = RunStatus {
            end: 100.0,
            ..RunStatus::default()
        };
        let mut line = String::new();
        for second in 1..=20 {
            let (gvt, committed) = progress(second);
            line = status.describe(Duration::from_secs(second), gvt, committed);
        }
        line
    }

    #[test]
    fn a_slow_run_shows_gvt_rate_and_time_left() {
        assert_eq!(
            line_after(|s| (s as f64 / 16.0, 3 * s)),
            "GVT 1.250 of 100 s, 3 events/s, 26m 20s left"
        );
    }

    #[test]
    fn a_stalled_run_says_so_and_promises_no_end() {
        assert_eq!(
            line_after(|s| (s.min(10) as f64, 5000 * s.min(10))),
            "GVT 10.000 of 100 s, 0 events/s, stalled: GVT has not moved for 10 s, and no event is finishing"
        );
        assert_eq!(
            line_after(|s| (s.min(10) as f64, 5000 * s)),
            "GVT 10.000 of 100 s, 5.0k events/s, stalled: GVT has not moved for 10 s, though events still run"
        );
    }

    #[test]
    fn time_left_follows_the_rate_so_far() {
        let left = |done| time_left(Duration::from_secs(10), done);
        assert_eq!(left(0.25), Some(Duration::from_secs(30)));
        assert_eq!([left(0.0), left(1.0), left(f64::NAN)], [None; 3]);
    }
}
