//! `Registry`: the trained networks, and the cases that they learn from.

use tonic::{Request, Response};
use warpwise_advisor::write_cases;
use warpwise_proto::transport::pieces;
use warpwise_proto::v1::{
    CasesPiece, ExportCasesRequest, ForgetImportsRequest, ForgetImportsResponse, Imported,
    InputFile, ListNetworksRequest, ListNetworksResponse, Network, NetworkVersion,
    TrainNetworkRequest, registry_server::Registry,
};

use super::{Reply, Service, Stream};
use crate::{actor, advice::Versioned, lessons};

#[tonic::async_trait]
impl Registry for Service {
    type ExportCasesStream = Stream<CasesPiece>;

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
        let seed = request.into_inner().seed.unwrap_or(1);
        let (network, _) = self.lab.trainer.train(seed, None).await?;
        Ok(Response::new(network))
    }

    async fn import_cases(&self, request: Request<InputFile>) -> Reply<Imported> {
        let imported = lessons::import(&self.lab.store, request.into_inner().into());
        imported.await.map(Response::new)
    }

    async fn forget_imports(
        &self,
        _: Request<ForgetImportsRequest>,
    ) -> Reply<ForgetImportsResponse> {
        let files = self.lab.store.ask(|db| db.forget_imports()).await?;
        Ok(Response::new(ForgetImportsResponse { files }))
    }

    async fn export_cases(
        &self,
        request: Request<ExportCasesRequest>,
    ) -> Reply<Stream<CasesPiece>> {
        let (store, version) = (self.lab.store.clone(), request.into_inner().version);
        self.stream_within(&self.streams.listings, |outlet| async move {
            let lessons = match version {
                Some(version) => Versioned::numbered(&store, version)
                    .await?
                    .advisor
                    .lessons()
                    .clone(),
                None => {
                    let (mut lessons, _) = lessons::gather(&store).await?;
                    lessons.with_corpus = false;
                    lessons
                }
            };
            let table = actor::compute(move || Ok(write_cases(lessons.all()))).await?;
            for (csv, _) in pieces(table) {
                outlet.send(CasesPiece { csv }).await?;
            }
            Ok(())
        })
    }
}
