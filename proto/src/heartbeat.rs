//! Keeps bytes flowing both ways on every connection, for [`liveness`](crate::liveness) to see.
//!
//! HTTP/2's pings cannot do that, because each end waits for the answer to one before it sends the
//! next. They serve only for a peer that is not Warpwise.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};
use std::time::Duration;

use http_body_util::BodyExt;
use tokio::sync::Notify;
use tokio::time::{Instant, MissedTickBehavior, interval_at};
use tokio_stream::wrappers::{IntervalStream, ReceiverStream};
use tokio_stream::{Stream, StreamExt};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;
use tonic::body::Body;
use tonic::codegen::{BoxFuture, Service, http};
use tonic::{Request, Response, Status, Streaming, transport};

use crate::v1::Beat;
use crate::v1::heartbeat_client::HeartbeatClient;
use crate::v1::heartbeat_server::Heartbeat;

const PERIOD: Duration = Duration::from_secs(1);

fn beats() -> impl Stream<Item = Beat> + Unpin {
    let mut ticks = interval_at(Instant::now() + PERIOD, PERIOD);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    IntervalStream::new(ticks).map(|_| Beat {})
}

/// Answers heartbeats until the token is cancelled, so that they do not hold up a stopping server.
pub(crate) struct Responder(pub(crate) CancellationToken);

#[tonic::async_trait]
impl Heartbeat for Responder {
    type ExchangeStream = ReceiverStream<Result<Beat, Status>>;

    async fn exchange(
        &self,
        request: Request<Streaming<Beat>>,
    ) -> Result<Response<Self::ExchangeStream>, Status> {
        let (mut theirs, mut ours) = (request.into_inner(), beats());
        let (sender, stream) = tokio::sync::mpsc::channel(1);
        let exchange = async move {
            loop {
                tokio::select! {
                    Some(beat) = ours.next() => drop(sender.try_send(Ok(beat))),
                    next = theirs.message() => if !matches!(next, Ok(Some(_))) {
                        return;
                    },
                }
            }
        };
        tokio::spawn(self.0.clone().run_until_cancelled_owned(exchange));
        Ok(Response::new(stream.into()))
    }
}

/// A connection to a daemon, which the next call opens again if it breaks. Cheap to clone.
///
/// It exchanges heartbeats for as long as it, a clone or the answer to a call exists.
#[derive(Clone, Debug)]
pub struct Channel {
    inner: transport::Channel,
    caller: Arc<Caller>,
}

#[derive(Debug)]
struct Caller {
    shared: Arc<Shared>,
    _task: AbortOnDropHandle<()>,
}

#[derive(Debug)]
struct Shared {
    /// Is told of each call, after which there may be a new connection to keep alive.
    called: Notify,
    last_heard: Mutex<Instant>,
}

impl Shared {
    fn last_heard(&self) -> MutexGuard<'_, Instant> {
        (self.last_heard.lock()).unwrap_or_else(PoisonError::into_inner)
    }

    async fn exchange(self: Arc<Self>, mut client: HeartbeatClient<transport::Channel>) {
        loop {
            self.called.notified().await;
            // A request's body outlives its call, and would keep the connection open for ever.
            let wanted = Arc::downgrade(&self);
            let ours = beats().take_while(move |_| wanted.strong_count() > 0);
            let Ok(mut answer) = client.exchange(ours).await else {
                continue;
            };
            loop {
                tokio::select! {
                    biased;
                    beat = answer.get_mut().message() => match beat {
                        Ok(Some(_)) => *self.last_heard() = Instant::now(),
                        _ => break,
                    },
                    // A call on this connection is no reason to open another once it breaks.
                    () = self.called.notified() => {}
                }
            }
        }
    }
}

impl Channel {
    pub(crate) fn new(inner: transport::Channel) -> Self {
        let shared = Arc::new(Shared {
            called: Notify::new(),
            last_heard: Mutex::new(Instant::now()),
        });
        let task = tokio::spawn(Arc::clone(&shared).exchange(HeartbeatClient::new(inner.clone())));
        let _task = AbortOnDropHandle::new(task);
        let caller = Arc::new(Caller { shared, _task });
        Self { inner, caller }
    }

    /// The time since the daemon's last heartbeat arrived.
    pub fn silence(&self) -> Duration {
        self.caller.shared.last_heard().elapsed()
    }
}

impl Service<http::Request<Body>> for Channel {
    type Response = http::Response<Body>;
    type Error = transport::Error;
    type Future = BoxFuture<Self::Response, Self::Error>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        self.caller.shared.called.notify_one();
        let (response, caller) = (self.inner.call(request), Arc::clone(&self.caller));
        let hold = move |frame| {
            let _until_the_answer_ends = &caller;
            frame
        };
        Box::pin(async move { Ok(response.await?.map(|body| Body::new(body.map_frame(hold)))) })
    }
}
