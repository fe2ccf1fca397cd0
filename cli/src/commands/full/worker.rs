//! `warpwise worker`

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::Duration;
use std::{env, io, thread};

use serde_json::json;
use tokio::runtime::Builder;
use warpwise_client::cluster::Background;
use warpwise_kernel::host::running_executable;
use warpwise_proto::Role;
use warpwise_worker::{Options, Worker};

use crate::http::{self, Http};
use crate::signals::stop_signal;
use crate::{Error, Session, values};

/// Carries a worker's name to the process that takes its place.
const REPLACES_VARIABLE: &str = "WARPWISE_REPLACES_WORKER";

#[derive(clap::Args)]
pub struct Args {
    /// Where to listen; port 0 takes a free one
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:0")]
    listen: String,

    /// Allow listening beyond loopback without credentials, open to whoever can connect
    #[arg(long)]
    insecure: bool,

    #[command(flatten)]
    http: Http,

    /// Where the coordinator and other workers reach this one [default: where it listens]
    #[arg(long, value_name = "HOST:PORT")]
    advertise: Option<String>,

    /// The threads that it offers, to recommendations and to `--threads all` [default: the cores that
    /// its affinity and cgroup allow]
    #[arg(long, value_name = "N", value_parser = values::nodes)]
    threads: Option<u32>,

    /// Its memory budget in a run that names none [default: 80% of what its machine or cgroup allows]
    #[arg(long, value_name = "SIZE", value_parser = values::memory)]
    memory: Option<u64>,

    /// The speed of its cores beside the other workers', such as 0.5; it gets a part of each model to
    /// match [default: 1, or by a benchmark where processors differ]
    #[arg(long, value_name = "FACTOR", value_parser = values::speed)]
    speed: Option<f64>,

    /// Its name in status and messages [default: worker-N]
    #[arg(long)]
    name: Option<String>,

    /// Workers with the same value never time trials at once; set it for virtual machines that
    /// share a host [default: detected]
    #[arg(long, value_name = "NAME")]
    machine: Option<String>,

    /// After SIGTERM or Ctrl-C, how long its runs get to end or to move to other workers
    #[arg(long, value_name = "TIME", default_value = "60s")]
    #[arg(value_parser = values::time_limit)]
    drain_timeout: Duration,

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
    (options.memory, options.speed) = (args.memory, args.speed);
    options.name = args.name;
    options.machine = args.machine;
    options.replaces = env::var(REPLACES_VARIABLE).ok();
    if args.attached {
        exit_when_stdin_closes();
    } else {
        session.logging.start();
    }
    let serving = async {
        let mut stop = std::pin::pin!(stop_signal()?);
        let server = args.http.bind(&options.security, Role::Worker).await?;
        let metrics = http::metrics(|| async { Ok(warpwise_worker::metrics()) });
        let _http = server.serve(metrics, None);
        let announced = options.replaces.is_some();
        let worker = tokio::select! {
            () = &mut stop => return Ok(()),
            worker = Worker::start(session.catalog.clone(), options) => worker?,
        };
        let (name, address) = (worker.name().to_owned(), worker.address().to_string());
        if !announced {
            let text = format!("{name} listening on {address}");
            session.print(json!({ "name": name, "address": address }), text)?;
        }
        tokio::select! {
            biased;
            // Ctrl-C reaches the parent too, which ends its workers once it has stopped its work.
            () = stop, if !args.attached => drain(worker, args.drain_timeout).await,
            () = worker.needs_restart() => {
                tracing::warn!("a model hung or crashed, so the worker starts afresh");
                worker.shutdown().await;
                Err(start_afresh(&name))
            }
        }
    };
    let background = match warpwise_worker::io_threads() {
        1 => Background::start(&mut Builder::new_current_thread())?,
        threads => Background::start(Builder::new_multi_thread().worker_threads(threads))?,
    };
    background.runtime().block_on(serving)
}

async fn drain(worker: Worker, limit: Duration) -> Result<(), Error> {
    let again = stop_signal()?;
    tracing::info!("draining; a second signal stops the worker at once");
    tokio::select! {
        () = worker.drain() => {}
        () = again => {}
        () = tokio::time::sleep(limit) => tracing::warn!("runs were still going at --drain-timeout"),
    }
    worker.shutdown().await;
    Ok(())
}

/// Replaces this process under the same id, so that no supervisor notices. Returns only on failure.
fn start_afresh(name: &str) -> Error {
    let mut arguments = env::args_os();
    let error = Command::new(running_executable())
        .arg0(arguments.next().unwrap_or_default())
        .args(arguments)
        .env(REPLACES_VARIABLE, name)
        .exec();
    Error::Failed(format!("cannot start the worker afresh: {error}"))
}

fn exit_when_stdin_closes() {
    thread::spawn(|| {
        // An error means that the parent is gone, just as the end of the input does.
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        // A model may be stuck inside the ordinary `exit`.
        signal_hook::low_level::exit(0);
    });
}
