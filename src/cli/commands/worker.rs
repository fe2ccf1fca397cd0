//! `warpwise worker`

use std::{future, io, process, thread};

use serde_json::json;
use tokio::runtime::Builder;
use warpwise_worker::{Options, Worker};

use crate::cli::error::Error;
use crate::cli::session::{Session, block_on, stop_signal};
use crate::cli::values;

#[derive(clap::Args)]
pub struct Args {
    /// Where to listen; port 0 takes a free one
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:0")]
    listen: String,

    /// Allow listening beyond loopback without credentials, open to whoever can connect
    #[arg(long)]
    insecure: bool,

    /// Where the coordinator and other workers reach this one [default: where it listens]
    #[arg(long, value_name = "HOST:PORT")]
    advertise: Option<String>,

    /// The most threads that a recommendation gives this worker [default: its cores]
    #[arg(long, value_name = "N", value_parser = values::nodes, allow_negative_numbers = true)]
    threads: Option<u32>,

    /// Its name in status and messages [default: worker-N]
    #[arg(long)]
    name: Option<String>,

    /// Workers with the same value never time trials at once; set it for virtual machines that
    /// share a host [default: detected]
    #[arg(long, value_name = "NAME")]
    machine: Option<String>,

    /// Belong to the parent process: keep quiet, and live exactly as long as stdin is open
    #[arg(long, hide = true)]
    attached: bool,
}

pub fn run(session: &Session, args: Args) -> Result<(), Error> {
    let coordinator = session.coordinator.as_ref().ok_or_else(|| {
        Error::Input("a worker needs --coordinator HOST:PORT, or WARPWISE_COORDINATOR".into())
    })?;
    let mut options = Options::new(coordinator);
    options.listen = args.listen;
    options.security = session.security(args.insecure)?;
    options.advertise = args.advertise;
    options.threads = args.threads;
    options.name = args.name;
    options.machine = args.machine;
    if args.attached {
        exit_when_stdin_closes();
    } else {
        session.logging.start();
    }
    block_on(&mut Builder::new_current_thread(), async {
        let stop = stop_signal()?;
        let worker = Worker::start(session.catalog.clone(), options).await?;
        let (name, address) = (worker.name(), worker.address().to_string());
        session.format.print(
            json!({ "name": name, "address": address }),
            format_args!("{name} listening on {address}"),
        )?;
        if args.attached {
            // Ctrl-C reaches the parent too, which ends its workers once it has stopped its work.
            return future::pending().await;
        }
        let result = tokio::select! {
            () = stop => Ok(()),
            lost = worker.lost() => Err(lost.into()),
        };
        worker.shutdown().await;
        result
    })
}

fn exit_when_stdin_closes() {
    thread::spawn(|| {
        // An error means that the parent is gone, just as the end of the input does.
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        process::exit(0);
    });
}
