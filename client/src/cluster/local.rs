//! A cluster that lasts for one call: a coordinator in this process, and workers on loopback.
//!
//! The command line's workers are processes of its own executable. Each one's stdin is a pipe that
//! only this process holds open, so the worker exits however this process ends, SIGKILL included.
//! In a program that uses the client as a library, the workers run inside its own process.

use std::io;
use std::process::Stdio;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};
use tokio::time::timeout;
use warpwise_coordinator::{Coordinator, Data};
use warpwise_kernel::host::running_executable;
use warpwise_worker::{Options, Worker};

use crate::{Client, Error};

const MOST_WORKERS: u32 = 64;
const START_TIMEOUT: Duration = Duration::from_secs(30);

pub struct LocalCluster {
    coordinator: Coordinator,
    processes: Vec<Child>,
    workers: Vec<Worker>,
}

impl LocalCluster {
    pub async fn start(client: &Client, data: Data) -> Result<Self, Error> {
        let (catalog, options) = (client.catalog.clone(), client.coordinator_options(data));
        Ok(Self {
            coordinator: Coordinator::start(catalog, options).await?,
            processes: Vec::new(),
            workers: Vec::new(),
        })
    }

    pub fn address(&self) -> String {
        self.coordinator.address().to_string()
    }

    /// Starts `count` workers side by side and waits until all have registered.
    pub async fn add_workers(&mut self, client: &Client, count: u32) -> Result<(), Error> {
        if count > MOST_WORKERS {
            return Err(Error::Input(format!(
                "{count} `workers` are more than the {MOST_WORKERS} that one command starts; use \
                 more threads, or start a cluster and name it with --coordinator"
            )));
        }
        if !client.worker_processes {
            for _ in 0..count {
                let worker = Worker::start(client.catalog.clone(), Options::new(self.address()));
                self.workers.push(worker.await?);
            }
            return Ok(());
        }
        timeout(START_TIMEOUT, self.spawn(count))
            .await
            .unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()))
            .map_err(|error| Error::Failed(format!("cannot start a worker process: {error}")))
    }

    async fn spawn(&mut self, count: u32) -> io::Result<()> {
        let mut announcements = Vec::new();
        for _ in 0..count {
            let mut worker = Command::new(running_executable())
                .args(["worker", "--attached", "--coordinator", &self.address()])
                .env_remove("WARPWISE_CREDENTIALS")
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .kill_on_drop(true)
                .spawn()?;
            announcements.extend(worker.stdout.take().map(BufReader::new));
            self.processes.push(worker);
        }
        for mut stdout in announcements {
            let mut line = String::new();
            if stdout.read_line(&mut line).await? == 0 {
                return Err(io::Error::other("it ended before it had registered"));
            }
            // Whatever a model prints must not block it, nor get into the command's result.
            tokio::spawn(async move { tokio::io::copy(&mut stdout, &mut tokio::io::sink()).await });
        }
        Ok(())
    }

    /// The coordinator goes first, so that it blames no trial for the loss of the workers.
    pub async fn stop(self) {
        self.coordinator.shutdown().await;
        for worker in self.workers {
            worker.shutdown().await;
        }
        for mut worker in self.processes {
            // This fails only if the worker has already been reaped.
            let _ = worker.kill().await;
        }
    }
}
