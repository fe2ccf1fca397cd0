//! A run that is certain to be under way when a test disturbs it, and the answer that it must give.

use std::fs;
use std::io::{BufRead, BufReader, Lines};
use std::process::ChildStderr;

use serde_json::Value;

use crate::lab::{Lab, Process, until};

const RUN: &str = "run epidemic";
const RECORDS: &str = "out/records.csv";

/// The sequential run's.
pub struct Answer {
    outcome: Value,
    records: String,
}

impl Answer {
    pub fn of(lab: &Lab) -> Self {
        Self {
            outcome: lab.json(&format!("{RUN} --records seq.csv")),
            records: lab.read("seq.csv"),
        }
    }

    #[track_caller]
    pub fn check(&self, lab: &Lab, outcome: &Value) {
        for field in ["digest", "committed", "summary"] {
            assert_eq!(outcome[field], self.outcome[field], "{field}");
        }
        assert!(lab.read(RECORDS) == self.records, "the records differ");
        assert_eq!(fs::read_dir(lab.path("out")).unwrap().count(), 1);
    }
}

pub struct LongRun {
    pub process: Process,
    stderr: Lines<BufReader<ChildStderr>>,
}

impl LongRun {
    /// Starts the run, which `flags` must spread over workers. A link delay keeps it from ending
    /// soon, however fast the machine.
    pub fn start(lab: &Lab, flags: &str) -> Self {
        let _ = fs::remove_dir_all(lab.path("out"));
        fs::create_dir(lab.path("out")).unwrap();
        let line = format!("{RUN} --link-delay 2ms {flags} --records {RECORDS} --json");
        Self::spawn(lab, &line)
    }

    pub fn spawn(lab: &Lab, line: &str) -> Self {
        let mut process = Process(lab.command(line).spawn().unwrap());
        let stderr = BufReader::new(process.0.stderr.take().unwrap()).lines();
        Self { process, stderr }
    }

    /// Returns once a third of the records have come.
    pub fn under_way(lab: &Lab, answer: &Answer, flags: &str) -> Self {
        let mut run = Self::start(lab, flags);
        until("a third of the records have come", || {
            assert!(!run.has_ended());
            let files = fs::read_dir(lab.path("out")).unwrap();
            let sizes = files.filter_map(|file| Some(file.ok()?.metadata().ok()?.len()));
            sizes.sum::<u64>() >= answer.records.len() as u64 / 3
        });
        run
    }

    pub fn has_ended(&mut self) -> bool {
        self.process.0.try_wait().unwrap().is_some()
    }

    /// Waits for the line of stderr that has `words`.
    #[track_caller]
    pub fn says(&mut self, words: &str) -> String {
        let lines = self.stderr.by_ref().map(Result::unwrap);
        let found = lines
            .inspect(|line| println!("{line}"))
            .find(|line| line.contains(words));
        found.unwrap_or_else(|| panic!("the run did not say `{words}`"))
    }

    pub fn exit_status(&mut self) -> Option<i32> {
        self.process.0.wait().unwrap().code()
    }

    /// Waits for the end of a run that must succeed.
    pub fn outcome(mut self) -> Value {
        self.stderr.for_each(|line| println!("{}", line.unwrap()));
        assert!(self.process.0.wait().unwrap().success());
        serde_json::from_reader(self.process.0.stdout.take().unwrap()).unwrap()
    }
}
