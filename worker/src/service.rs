//! The worker's two gRPC services.

use std::sync::Arc;

use tokio::sync::mpsc;
use tokio_stream::{StreamExt, wrappers::ReceiverStream};
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming, codegen::BoxStream};
use warpwise_kernel::Catalog;
use warpwise_proto::{
    convert::invalid,
    v1::{
        Batch, ProbeRequest, ProbeResponse, ShareCommand, ShareEvent, host_server::Host,
        link_server::Link,
    },
};

use crate::{
    link::{Links, PEER_KEY},
    share,
};

/// Events that may wait for the coordinator before the share has to.
const EVENTS_AHEAD: usize = 4;

pub(crate) struct Service {
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) links: Arc<Links>,
    pub(crate) stopping: CancellationToken,
}

#[tonic::async_trait]
impl Host for Service {
    type RunShareStream = ReceiverStream<Result<ShareEvent, Status>>;

    async fn run_share(
        &self,
        request: Request<Streaming<ShareCommand>>,
    ) -> Result<Response<Self::RunShareStream>, Status> {
        let (events, stream) = mpsc::channel(EVENTS_AHEAD);
        let (catalog, links) = (Arc::clone(&self.catalog), Arc::clone(&self.links));
        let stopping = self.stopping.clone();
        tokio::spawn(async move {
            let hosted = tokio::select! {
                biased;
                () = stopping.cancelled() => Err(Status::unavailable("it was stopped")),
                () = events.closed() => return,
                hosted = share::host(catalog, &links, request.into_inner(), &events) => hosted,
            };
            if let Err(status) = hosted {
                let _ = events.send(Err(status)).await;
            }
        });
        Ok(Response::new(stream.into()))
    }

    async fn probe(
        &self,
        request: Request<ProbeRequest>,
    ) -> Result<Response<ProbeResponse>, Status> {
        let ProbeRequest { id, peer } = request.into_inner();
        let peer = peer.ok_or_else(|| invalid("the probe names no peer"))?;
        let link = self.links.open(id, &peer).await?;
        let latency = link.latency().await;
        let latency_s = latency
            .map_err(|cause| share::lost_link(&peer, cause))?
            .as_secs_f64();
        Ok(Response::new(ProbeResponse { latency_s }))
    }
}

#[tonic::async_trait]
impl Link for Service {
    type ExchangeStream = BoxStream<Batch>;

    async fn exchange(
        &self,
        request: Request<Streaming<Batch>>,
    ) -> Result<Response<Self::ExchangeStream>, Status> {
        let peer = (request.metadata().get(PEER_KEY))
            .and_then(|id| id.to_str().ok()?.parse().ok())
            .ok_or_else(|| invalid(format!("the metadata `{PEER_KEY}` must be a worker's id")))?;
        let batches = self.links.accept(peer, request.into_inner());
        Ok(Response::new(Box::pin(batches.map(Ok))))
    }
}
