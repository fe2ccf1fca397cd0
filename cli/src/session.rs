//! What every command is given: a client and the output format.

use std::fmt::Display;
use std::io::{self, Write};
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
#[cfg(feature = "cluster")]
use warpwise_client::cluster::{Connection, Needs};
use warpwise_client::{Client, Error};
use warpwise_input::durable;

type Register = fn(i32, Arc<AtomicBool>) -> io::Result<signal_hook::SigId>;

#[derive(Clone)]
pub struct Session {
    pub client: Client,
    /// Whether results are printed as JSON.
    pub json: bool,
    #[cfg(feature = "cluster")]
    pub logging: crate::logging::Logging,
    /// The user's `--handler-timeout`, which the client's catalog already has.
    pub handler_timeout: Option<std::time::Duration>,
}

impl Deref for Session {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Session {
    /// Prints the form of a result that the user asked for. A reader that has gone is no error.
    pub fn print(&self, json: serde_json::Value, text: impl Display) -> Result<(), Error> {
        let mut stdout = io::stdout().lock();
        let written = match self.json {
            true => writeln!(stdout, "{json:#}"),
            false => writeln!(stdout, "{}", text.to_string().trim_end()),
        };
        match written
            .and_then(|()| stdout.flush())
            .and_then(|()| durable::settle(&stdout))
        {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Error::Failed(format!("cannot write the result: {error}")))
            }
            _ => Ok(()),
        }
    }

    /// The client, which from now on Ctrl-C or SIGTERM interrupts.
    pub fn interruptible(&self) -> Result<&Client, Error> {
        self.on_signals(flag::register)
    }

    /// As [`interruptible`](Self::interruptible), but a second signal kills the process, in case
    /// the run's records are blocked.
    pub fn for_run(&self) -> Result<&Client, Error> {
        self.on_signals(flag::register_conditional_default)?;
        self.interruptible()
    }

    fn on_signals(&self, register: Register) -> Result<&Client, Error> {
        for signal in [SIGINT, SIGTERM] {
            register(signal, Arc::clone(&self.interrupt))
                .map_err(|error| Error::Failed(format!("cannot watch for signals: {error}")))?;
        }
        Ok(&self.client)
    }

    /// [`Client::with_cluster`], until a signal comes.
    #[cfg(feature = "cluster")]
    pub fn with_cluster<T>(
        &self,
        needs: Needs,
        work: impl AsyncFnOnce(&Connection) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.interruptible()?.with_cluster(needs, work)
    }

    /// One call that needs no workers.
    #[cfg(feature = "cluster")]
    pub fn ask<T>(
        &self,
        call: impl FnOnce(&Connection) -> warpwise_client::cluster::Reply<T>,
    ) -> Result<T, Error> {
        self.with_cluster(Needs::Registry, async |client| Ok(call(client).await?))
    }
}
