//! A coordinator and workers that a test can kill and start again.

use std::process::{self, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};

use crate::lab::{Lab, Process, until};

pub struct Daemons<'a> {
    lab: &'a Lab,
    /// The flag by which commands find the coordinator.
    pub flag: String,
    address: String,
    pub coordinator: Option<Process>,
    pub workers: Vec<Option<Process>>,
}

impl<'a> Daemons<'a> {
    /// With nothing started. The address is on a loopback host of its own, so that no other test
    /// can take the port while the coordinator is away.
    pub fn new(lab: &'a Lab, workers: usize) -> Self {
        static MADE: AtomicU32 = AtomicU32::new(1);
        let [.., high, low] = process::id().to_be_bytes();
        let made = MADE.fetch_add(1, Ordering::Relaxed);
        let address = format!("127.{made}.{high}.{low}:17070");
        Self {
            lab,
            flag: format!("--coordinator {address}"),
            address,
            coordinator: None,
            workers: (0..workers).map(|_| None).collect(),
        }
    }

    /// With the workers started before the coordinator, and all registered.
    pub fn start(lab: &'a Lab, workers: usize) -> Self {
        let mut daemons = Self::new(lab, workers);
        (0..workers).for_each(|number| daemons.start_worker(number));
        daemons.start_coordinator();
        daemons.until_registered(workers);
        daemons
    }

    /// Kills the coordinator if there is one, and starts another on its folder and address.
    pub fn start_coordinator(&mut self) {
        self.coordinator = None;
        let line = format!("coordinator --listen {} --data registry", self.address);
        self.coordinator = Some(self.spawn(&line));
    }

    /// Kills worker `w{number}` if there is one, and starts another of that name.
    pub fn start_worker(&mut self, number: usize) {
        self.workers[number] = None;
        let line = format!("worker {} --threads 2 --name w{number}", self.flag);
        self.workers[number] = Some(self.spawn(&line));
    }

    pub fn worker(&self, number: usize) -> u32 {
        self.workers[number].as_ref().unwrap().0.id()
    }

    pub fn until_registered(&self, workers: usize) {
        until("the workers are registered", || {
            let status = self
                .lab
                .command(&format!("status --json {}", self.flag))
                .output();
            let status = serde_json::from_slice::<serde_json::Value>(&status.unwrap().stdout);
            status.is_ok_and(|status| status["workers"].as_array().unwrap().len() == workers)
        });
    }

    fn spawn(&self, line: &str) -> Process {
        let log = (std::fs::File::options().create(true).append(true))
            .open(self.lab.path("daemons.log"))
            .unwrap();
        let mut command = self.lab.command(line);
        Process(command.stdout(Stdio::null()).stderr(log).spawn().unwrap())
    }
}

impl Drop for Daemons<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            println!("{}", self.lab.read("daemons.log"));
        }
    }
}
