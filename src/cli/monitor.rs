//! A daemon's `--http` server, under the same rules of exposure and credentials as its gRPC.

use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::get;
use tonic::Status;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use warpwise_proto::transport::Serving;
use warpwise_proto::{ListenError, Role, Security};

use super::error::Error;

/// The text format that Prometheus reads.
const EXPOSITION: &str = "text/plain; version=0.0.4; charset=utf-8";

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct Http {
    /// Serve Prometheus metrics at /metrics on this address; port 0 takes a free one
    #[arg(long, value_name = "HOST:PORT")]
    http: Option<String>,
}

/// The bound address, if the user gave one, not yet answering.
pub struct Monitor {
    security: Security,
    bound: Option<(TcpIncoming, String)>,
}

impl Http {
    /// Takes the address for a daemon of the role `me`, so that a bad one fails before it starts.
    pub async fn bind(&self, security: &Security, me: Role) -> Result<Monitor, Error> {
        let refused = |error: ListenError| match error {
            ListenError::Role { .. } => Error::Input(error.to_string()),
            _ => Error::new(error.is_bad_input(), format_args!("--http: {error}")),
        };
        let mut bound = None;
        if let Some(address) = &self.http {
            let (incoming, address) = security.listen(me, address).await.map_err(refused)?;
            bound = Some((incoming, address.to_string()));
        }
        let security = security.clone();
        Ok(Monitor { security, bound })
    }
}

impl Monitor {
    /// Answers with `pages` until the result is dropped. With credentials, the handshake admits
    /// every role of the cluster and nobody else.
    #[must_use]
    pub fn serve(self, pages: Router) -> Option<Serving> {
        let (incoming, address) = self.bound?;
        let tls = matches!(self.security, Security::Tls(_));
        tracing::info!(address, tls, "serving HTTP");
        let mut server = self.security.server().accept_http1(true);
        let server = server.add_routes(Routes::from(pages));
        Some(Serving::spawn(server, incoming, Default::default()))
    }
}

/// The page `/metrics`, to which other pages can be added.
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
