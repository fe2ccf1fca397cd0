//! How every Warpwise connection is made, so that both ends agree on limits and nobody waits
//! for a dead peer for ever.

use std::error::Error;
use std::net::SocketAddr;
use std::ops::Deref;
use std::time::Duration;
use std::{io, iter};

use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream, lookup_host};
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_stream::StreamExt;
use tokio_util::sync::CancellationToken;
use tonic::transport::server::{Router, TcpIncoming};
use tonic::transport::{ClientTlsConfig, Endpoint, Server, Uri};
use tonic::{Code, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;
use tower::ServiceExt;

use crate::heartbeat::{Channel, Responder};
use crate::liveness::{SILENT, Watched};
use crate::v1::heartbeat_server::HeartbeatServer;

/// The largest request that a coordinator takes, input files included.
pub const MAX_REQUEST_BYTES: usize = 64 << 20;

/// The largest message that anyone else takes: a request, and room for what is added to it.
pub const MAX_MESSAGE_BYTES: usize = MAX_REQUEST_BYTES + (1 << 20);

/// The largest checkpoint that a coordinator resumes from.
pub const MAX_CHECKPOINT_BYTES: u64 = 1 << 40;

/// Streams cut their payload into pieces of this size, well below gRPC's usual 4 MiB limit.
pub const PIECE_BYTES: usize = 1 << 20;

/// How long a connection may be silent before the daemon at its other end counts as lost.
pub const DAEMON_SILENCE: Duration = Duration::from_secs(7);

/// The same for a coordinator's callers, which may be laptops on a poor network.
pub const CLIENT_SILENCE: Duration = Duration::from_secs(30);

/// How often a peer that sends no heartbeats is pinged, so that it has something to answer.
const PING_INTERVAL: Duration = Duration::from_secs(3);
/// The answer to a ping may wait behind any amount of data, so its lateness must decide nothing.
const PING_TIMEOUT: Duration = Duration::from_secs(24 * 3600);

/// How long the round trips that open a connection may take in all, if none of them is silent.
pub(crate) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a stopping server waits for its clients to take their last messages.
const GRACE: Duration = Duration::from_secs(1);
const STREAM_WINDOW: u32 = 8 << 20;
/// Far above a stream's window, so that streams which nobody reads do not starve the others.
const CONNECTION_WINDOW: u32 = 1 << 30;
const HTTP2_FRAME_BYTES: u32 = 256 << 10;

/// Why a daemon could not be reached.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ConnectError {
    /// The address is malformed. This is bad input.
    #[error("`{0}` is not an address; write HOST:PORT, such as 127.0.0.1:7070")]
    Address(String),
    /// Nothing that speaks the protocol answers at the address.
    #[error("cannot reach {role} at {address}: {cause}; check the address and that it is running")]
    Unreachable {
        /// Who was expected there.
        role: String,
        /// The address as given.
        address: String,
        /// What went wrong.
        cause: String,
    },
    /// Something answers at the address, but it is another program or has other credentials.
    #[error("cannot reach {role} at {address}: {cause}")]
    Mismatch {
        /// Who was expected there.
        role: String,
        /// The address as given.
        address: String,
        /// What went wrong.
        cause: String,
    },
}

/// Why a daemon could not listen.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ListenError {
    /// The address is malformed. This is bad input.
    #[error(
        "`{0}` is not an address to listen on; write HOST:PORT, where the host 127.0.0.1 keeps it to this machine"
    )]
    Address(String),
    /// The system refused the address.
    #[error("cannot listen on {address}: {cause}; choose another address")]
    Bind {
        /// The address as given.
        address: String,
        /// What the system said.
        cause: io::Error,
    },
    /// The address is beyond loopback and nothing would protect it. This is bad input.
    #[error(
        "{0} is beyond loopback, where anyone could use this cluster; make credentials with \
         `warpwise credentials DIR` and give --credentials, or accept the risk with --insecure"
    )]
    Exposed(String),
    /// The daemon was given another role's credential. This is bad input.
    #[error("--credentials: a {needed} needs the `{needed}` credential, not the `{given}` one")]
    Role {
        /// The daemon's role.
        needed: &'static str,
        /// The credential's role.
        given: &'static str,
    },
}

impl ListenError {
    /// Whether the fault lies in the daemon's options as written.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Bind { .. })
    }
}

/// Checks that `address` is `HOST:PORT` and nothing more.
pub fn parse_address(address: &str) -> Result<Uri, ConnectError> {
    let is_plain = |uri: &Uri| {
        let has_host = uri.host().is_some_and(|host| !host.is_empty());
        has_host && uri.port().is_some() && !address.contains(['/', '?', '#', '@'])
    };
    let uri = format!("http://{address}").parse().ok().filter(is_plain);
    uri.ok_or_else(|| ConnectError::Address(address.to_owned()))
}

pub(crate) async fn dial(
    tls: Option<ClientTlsConfig>,
    role: &str,
    address: &str,
    service: &str,
) -> Result<Channel, ConnectError> {
    let mut uri = parse_address(address)?;
    // A daemon that refuses a handshake just hangs up, so the reason can only be suggested.
    let mut hint = "if it has credentials, give --credentials too";
    if tls.is_some() {
        hint = "both ends need credentials of the same cluster";
        let secure = format!("https://{address}").parse();
        uri = secure.map_err(|_| ConnectError::Address(address.to_owned()))?;
    }
    let endpoint = Endpoint::from(uri)
        .connect_timeout(HANDSHAKE_TIMEOUT)
        .initial_stream_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .http2_keep_alive_interval(PING_INTERVAL)
        .keep_alive_while_idle(true)
        .keep_alive_timeout(PING_TIMEOUT);
    let mut connector = HttpConnector::new();
    connector.enforce_http(false);
    connector.set_nodelay(true);
    connector.set_connect_timeout(Some(DAEMON_SILENCE));
    let connector = connector.map_response(|socket: TokioIo<TcpStream>| {
        TokioIo::new(Watched::new(socket.into_inner(), DAEMON_SILENCE))
    });
    let unreachable = |cause| ConnectError::Unreachable {
        role: role.to_owned(),
        address: address.to_owned(),
        cause,
    };
    let mismatch = |cause| ConnectError::Mismatch {
        role: role.to_owned(),
        address: address.to_owned(),
        cause,
    };
    let silence = |time| unreachable(format!("no answer within {time:?}"));
    let attempt = async {
        let endpoint = match tls {
            Some(tls) => (endpoint.tls_config(tls)).map_err(|e| mismatch(root_cause(&e)))?,
            None => endpoint,
        };
        let connected = endpoint.connect_with_connector(connector).await;
        let channel = connected.map(Channel::new).map_err(|error| {
            use io::ErrorKind::{
                BrokenPipe, ConnectionReset, InvalidData, TimedOut, UnexpectedEof,
            };
            let cause = root_cause(&error);
            match io_error_kind(&error) {
                Some(TimedOut) => silence(DAEMON_SILENCE),
                // Something took the connection, and then hung up or could not be understood or trusted.
                Some(BrokenPipe | ConnectionReset | InvalidData | UnexpectedEof) => {
                    mismatch(format!("the handshake failed ({cause}); {hint}"))
                }
                _ => unreachable(cause),
            }
        })?;
        let service = service.to_owned();
        let mut health = HealthClient::new(channel.clone());
        let cause = match health.check(HealthCheckRequest { service }).await {
            Ok(_) => return Ok(channel),
            Err(status) if matches!(status.code(), Code::NotFound | Code::Unimplemented) => {
                "something else answers there; check the address".to_owned()
            }
            Err(status) if cause(&status).contains(SILENT) => return Err(silence(DAEMON_SILENCE)),
            // The gRPC decoder reports this when it is given HTML.
            Err(status) if status.message().contains("compression flag") => {
                "a web page answers there; give the gRPC address, and not that of --http".to_owned()
            }
            Err(status) => format!("no gRPC answer ({}); {hint}", cause(&status)),
        };
        Err(mismatch(cause))
    };
    (timeout(HANDSHAKE_TIMEOUT, attempt).await).unwrap_or_else(|_| Err(silence(HANDSHAKE_TIMEOUT)))
}

fn io_error_kind(error: &(dyn Error + 'static)) -> Option<io::ErrorKind> {
    iter::successors(Some(error), |&error| error.source())
        .find_map(|error| Some(error.downcast_ref::<io::Error>()?.kind()))
}

/// Binds the first that it can of the sockets that `address` stands for, if they pass `check`.
pub(crate) async fn bind(
    address: &str,
    check: impl FnOnce(&[SocketAddr]) -> Result<(), ListenError>,
) -> Result<(TcpIncoming, SocketAddr), ListenError> {
    parse_address(address).map_err(|_| ListenError::Address(address.to_owned()))?;
    let refused = |cause| ListenError::Bind {
        address: address.to_owned(),
        cause,
    };
    let resolved = Vec::from_iter(lookup_host(address).await.map_err(refused)?);
    check(&resolved)?;
    let listener = TcpListener::bind(&*resolved).await.map_err(refused)?;
    let bound = listener.local_addr().map_err(refused)?;
    let incoming = TcpIncoming::from(listener)
        .with_nodelay(Some(true))
        .with_keepalive(Some(CLIENT_SILENCE));
    Ok((incoming, bound))
}

/// A server whose flow control matches that of [`Security::dial`](crate::Security::dial).
pub(crate) fn server() -> Server {
    Server::builder()
        .initial_stream_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_frame_size(HTTP2_FRAME_BYTES)
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(PING_TIMEOUT))
}

/// A server's task. Dropping it tells the server to stop.
#[derive(Debug)]
pub struct Serving {
    stopping: CancellationToken,
    task: JoinHandle<Result<(), tonic::transport::Error>>,
}

impl Serving {
    /// Serves web pages. A browser may keep a connection open and silent for as long as it likes.
    pub fn http(server: Router, incoming: TcpIncoming) -> Self {
        Self::spawn(server, incoming, Duration::MAX, CancellationToken::new())
    }

    /// Serves gRPC until `stopping` is cancelled, and hangs up on a caller after `silence`.
    pub fn grpc(
        server: Router,
        incoming: TcpIncoming,
        silence: Duration,
        stopping: CancellationToken,
    ) -> Self {
        let server = server.add_service(HeartbeatServer::new(Responder(stopping.clone())));
        Self::spawn(server, incoming, silence, stopping)
    }

    fn spawn(
        server: Router,
        incoming: TcpIncoming,
        silence: Duration,
        stopping: CancellationToken,
    ) -> Self {
        let incoming = incoming.map(move |socket| socket.map(|open| Watched::new(open, silence)));
        let stopped = stopping.clone().cancelled_owned();
        let task = tokio::spawn(server.serve_with_incoming_shutdown(incoming, stopped));
        Self { stopping, task }
    }

    /// Stops the server and frees its address, even if a client never reads its last message.
    pub async fn stop(mut self) {
        self.stopping.cancel();
        if timeout(GRACE, &mut self.task).await.is_err() {
            self.task.abort();
            let _ = (&mut self.task).await;
        }
    }
}

impl Drop for Serving {
    fn drop(&mut self) {
        self.stopping.cancel();
    }
}

/// Cuts a value into pieces of [`PIECE_BYTES`], each with whether another follows it.
pub fn pieces(value: impl Deref<Target: AsRef<[u8]>>) -> impl Iterator<Item = (Vec<u8>, bool)> {
    let length = (*value).as_ref().len();
    (0..length).step_by(PIECE_BYTES).map(move |from| {
        let to = length.min(from + PIECE_BYTES);
        ((*value).as_ref()[from..to].to_vec(), to < length)
    })
}

/// What went wrong with a call, in words: the peer's message, or the transport's root cause.
pub fn cause(status: &Status) -> String {
    status
        .source()
        .map_or_else(|| status.message().to_owned(), root_cause)
}

fn root_cause(mut error: &(dyn Error + 'static)) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    let cause = error.to_string();
    // HTTP/2 reports a closed connection with no type to match on.
    if cause.contains("broken pipe") {
        return "the connection closed or went silent".to_owned();
    }
    cause
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_a_host_and_a_port_and_nothing_more() {
        for good in ["127.0.0.1:7070", "localhost:1", "[::1]:7070"] {
            assert!(parse_address(good).is_ok(), "{good}");
        }
        let bad = [
            "",
            "host",
            ":80",
            "h:",
            "h:70000",
            "http://h:1",
            "h:1/x",
            "u@h:1",
            "a b:1",
        ];
        for bad in bad {
            assert!(parse_address(bad).is_err(), "{bad}");
        }
    }
}
