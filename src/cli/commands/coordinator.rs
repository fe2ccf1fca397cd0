//! `warpwise coordinator`

use serde_json::json;
use tokio::runtime::Builder;
use warpwise_coordinator::{Coordinator, Data};
use warpwise_proto::Role;
use warpwise_view::dashboard;

use crate::cli::error::Error;
use crate::cli::monitor::{self, Http};
use crate::cli::session::{Session, block_on, stop_signal};

#[derive(clap::Args)]
pub struct Args {
    /// Where to listen; port 0 takes a free one
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:7070")]
    listen: String,

    /// Allow listening beyond loopback without credentials, open to whoever can connect
    #[arg(long)]
    insecure: bool,

    #[command(flatten)]
    http: Http,
}

pub fn run(session: &Session, args: Args) -> Result<(), Error> {
    session.logging.start();
    let mut options = session.options(Data::Exclusive(session.data_folder()?));
    options.listen = args.listen;
    let security = session.security(args.insecure)?;
    options.security = security.clone();
    block_on(&mut Builder::new_multi_thread(), async {
        let stop = stop_signal()?;
        let monitor = args.http.bind(&security, Role::Coordinator).await?;
        let coordinator = Coordinator::start(session.catalog.clone(), options).await?;
        let metrics = coordinator.metrics();
        let (address, url) = (coordinator.address().to_string(), monitor.url());
        let pages = dashboard::pages(
            coordinator.services(),
            session.catalog.clone(),
            monitor::reachable(coordinator.address()).to_string(),
            &security,
        );
        let _http = monitor.serve(
            monitor::metrics(move || metrics.clone().scrape()),
            Some(pages),
        );
        let mut text = format!("coordinator listening on {address}");
        if let Some(url) = &url {
            text += &format!("\ndashboard at {url}");
        }
        session
            .format
            .print(json!({ "address": address, "dashboard": url }), text)?;
        stop.await;
        coordinator.shutdown().await;
        Ok(())
    })
}
