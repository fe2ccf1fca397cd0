//! `Registry`: the trained networks.

use tonic::{Request, Response};
use warpwise_proto::v1::{
    ListNetworksRequest, ListNetworksResponse, Network, NetworkVersion, TrainNetworkRequest,
    registry_server::Registry,
};

use super::{Reply, Service};

#[tonic::async_trait]
impl Registry for Service {
    async fn list_networks(&self, _: Request<ListNetworksRequest>) -> Reply<ListNetworksResponse> {
        let networks = self.lab.store.ask(|db| db.networks()).await?;
        Ok(Response::new(ListNetworksResponse { networks }))
    }

    async fn get_network(&self, request: Request<NetworkVersion>) -> Reply<Network> {
        let version = request.into_inner().version;
        let network = self.lab.store.ask(move |db| db.network(version));
        network.await.map(Response::new)
    }

    async fn activate_network(&self, request: Request<NetworkVersion>) -> Reply<Network> {
        let version = request.into_inner().version;
        let network = self.lab.store.ask(move |db| db.activate_network(version));
        network.await.map(Response::new)
    }

    async fn train_network(&self, request: Request<TrainNetworkRequest>) -> Reply<Network> {
        let seed = request.into_inner().seed;
        let (network, _) = self.lab.trainer.train(seed, None).await?;
        Ok(Response::new(network))
    }
}
