//! A daemon's `--http` server, under the same rules of exposure and credentials as its gRPC.

use std::net::{Ipv4Addr, SocketAddr};

use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::get;
use tonic::Status;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use warpwise_client::Error;
use warpwise_proto::transport::Serving;
use warpwise_proto::{Role, Security};

use warpwise_view::dashboard::guard::guarded;

/// The text format that Prometheus reads.
const EXPOSITION: &str = "text/plain; version=0.0.4; charset=utf-8";

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct Http {
    /// Serve Prometheus metrics at /metrics, and on a coordinator the dashboard; port 0 takes a free one
    #[arg(long, value_name = "HOST:PORT")]
    http: Option<String>,
}

/// The bound address, if the user gave one, not yet answering.
pub struct HttpServer {
    security: Security,
    bound: Option<(TcpIncoming, SocketAddr)>,
    /// The address as the user wrote it.
    asked: String,
}

impl Http {
    /// Takes the address for a daemon of the role `me`, so that a bad one fails before it starts.
    pub async fn bind(&self, security: &Security, me: Role) -> Result<HttpServer, Error> {
        let refused = |error| Error::listening("--http", &error);
        let mut bound = None;
        if let Some(address) = &self.http {
            bound = Some(security.listen(me, address).await.map_err(refused)?);
        }
        Ok(HttpServer {
            security: security.clone(),
            bound,
            asked: self.http.clone().unwrap_or_default(),
        })
    }
}

impl HttpServer {
    /// Where a browser finds it.
    pub fn url(&self) -> Option<String> {
        let (_, address) = self.bound.as_ref()?;
        let (name, port) = (Role::Coordinator.dns_name(), address.port());
        Some(match self.security {
            Security::Tls(_) => format!("https://{name}:{port}/"),
            _ => format!("http://{}/", reachable(*address)),
        })
    }

    /// Answers until the result is dropped. With credentials every role of the cluster may read
    /// the `metrics`, and only a client the `dashboard`.
    #[must_use]
    pub fn serve(self, metrics: Router, dashboard: Option<Router>) -> Option<Serving> {
        let (incoming, address) = self.bound?;
        let guard = |pages, roles| guarded(pages, &self.security, roles, &self.asked);
        // Prometheus asks by host name, which the guard would refuse on an open plain-text port.
        let mut pages = match self.security {
            Security::Insecure if !address.ip().is_loopback() => metrics,
            _ => guard(metrics, &Role::ALL[..]),
        };
        if let Some(dashboard) = dashboard {
            pages = pages.merge(guard(dashboard, &[Role::Client]));
        }
        let tls = matches!(self.security, Security::Tls(_));
        tracing::info!(%address, tls, "serving HTTP");
        let mut server = self.security.server().accept_http1(true);
        let server = server.add_routes(Routes::from(pages));
        Some(Serving::http(server, incoming))
    }
}

/// `address` as this machine can call it, should it stand for every interface.
pub fn reachable(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    address
}

/// The page `/metrics`.
pub fn metrics<F>(scrape: impl Fn() -> F + Clone + Send + Sync + 'static) -> Router
where
    F: Future<Output = Result<String, Status>> + Send + 'static,
{
    let page = move || async move {
        let (status, text) = match scrape().await {
            Ok(text) => (StatusCode::OK, text),
            Err(why) => (StatusCode::SERVICE_UNAVAILABLE, why.message().to_owned()),
        };
        let headers = [
            (header::CONTENT_TYPE, EXPOSITION),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        ];
        (status, headers, text)
    };
    Router::new().route("/metrics", get(page))
}
