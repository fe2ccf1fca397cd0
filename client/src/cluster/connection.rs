//! A coordinator's services as plain calls, over the network or within its own process.

use std::pin::Pin;

use tonic::codegen::{StdError, http, tokio_stream};
use tonic::{Code, Status, Streaming, body::Body};
use tower::{Service, ServiceExt, util::BoxCloneSyncService};
use warpwise_input::Blob;
use warpwise_proto::inputs::Staged;
use warpwise_proto::v1::{self, resume_request::Part};
use warpwise_proto::{ConnectError, Security, status, transport};

/// One type for both transports, so that each call is compiled once.
type Transport = BoxCloneSyncService<http::Request<Body>, http::Response<Body>, Status>;

/// The answer to a call.
pub type Reply<T> = Pin<Box<dyn Future<Output = Result<T, Status>> + Send>>;

/// A connection to a coordinator. Cheap to clone.
#[derive(Clone)]
pub struct Connection(warpwise_proto::Client<Transport>);

/// Declares methods that each make one gRPC call, and give its answer or one field of that.
macro_rules! calls {
    ($($name:ident($($argument:ident: $kind:ty),*) -> $answer:ty
        = $service:ident.$rpc:ident($request:expr) $(.$field:ident)?;)*) => {$(
        #[doc = concat!("Calls `", stringify!($rpc), "`, which its `.proto` file describes.")]
        pub fn $name(&self, $($argument: $kind),*) -> Reply<$answer> {
            let mut service = self.0.$service();
            Box::pin(async move { Ok(service.$rpc($request).await?.into_inner()$(.$field)?) })
        }
    )*};
}

impl Connection {
    /// Connects to the coordinator at `HOST:PORT`, or says within seconds why it cannot.
    pub async fn open(address: &str, security: &Security) -> Result<Self, ConnectError> {
        let client = warpwise_proto::Client::connect_with(address, security).await?;
        Ok(Self::over(client.into_channel()))
    }

    /// Reaches a coordinator through any transport, such as its own services within its process.
    pub fn over<S>(service: S) -> Self
    where
        S: Service<http::Request<Body>, Response = http::Response<Body>, Future: Send>,
        S: Clone + Send + Sync + 'static,
        S::Error: Into<StdError>,
    {
        let service = service.map_err(|error| Status::from_error(error.into()));
        Self(warpwise_proto::Client::over(Transport::new(service)))
    }

    calls! {
        status() -> v1::ClusterStatus = cluster.get_status(v1::GetStatusRequest {});
        health() -> v1::ClusterHealth = cluster.get_health(v1::GetHealthRequest {});

        start_run(request: v1::RunRequest) -> Streaming<v1::RunEvent> = runs.run(request);
        resume_run(request: v1::RunRequest, checkpoint: Blob) -> Streaming<v1::RunEvent>
            = runs.resume(resumption(request, checkpoint));
        replicate(request: v1::ReplicateRequest) -> Streaming<v1::Replication>
            = runs.replicate(request);
        profile(request: v1::ProfileRequest) -> v1::ProfileResponse = runs.profile(request);
        runs() -> Vec<v1::RunHistory> = runs.list_runs(v1::ListRunsRequest {}).runs;
        run_history(id: u64) -> v1::RunHistory = runs.get_run(v1::RunId { id });
        recommend(request: v1::RecommendRequest) -> v1::Recommendation = advisor.recommend(request);

        start_sweep(plan: v1::Plan) -> v1::Sweep = sweeps.start_sweep(plan);
        watch_sweep(id: u64) -> Streaming<v1::SweepEvent> = sweeps.watch_sweep(v1::SweepId { id });
        cancel_sweep(id: u64) -> v1::Sweep = sweeps.cancel_sweep(v1::SweepId { id });
        sweep(id: u64) -> v1::SweepReport = sweeps.get_sweep(v1::SweepId { id });
        sweeps() -> Vec<v1::Sweep> = sweeps.list_sweeps(v1::ListSweepsRequest {}).sweeps;
        trials(sweep_id: Option<u64>, skip: u64, limit: Option<u64>) -> Streaming<v1::Trial>
            = sweeps.list_trials(v1::ListTrialsRequest { sweep_id, skip, limit });
        propose(request: v1::ProposeRequest) -> v1::Proposal = sweeps.propose_sweep(request);

        network(version: u64) -> v1::Network = registry.get_network(v1::NetworkVersion { version });
        networks() -> Vec<v1::Network> = registry.list_networks(v1::ListNetworksRequest {}).networks;
        activate_network(version: u64) -> v1::Network
            = registry.activate_network(v1::NetworkVersion { version });
        train_network(seed: Option<u64>) -> v1::Network
            = registry.train_network(v1::TrainNetworkRequest { seed });
        import_cases(file: v1::InputFile) -> v1::Imported = registry.import_cases(file);
        forget_imports() -> u32 = registry.forget_imports(v1::ForgetImportsRequest {}).files;
        export_cases(version: Option<u64>) -> Streaming<v1::CasesPiece>
            = registry.export_cases(v1::ExportCasesRequest { version });
    }

    /// Sends the coordinator the large files that it lacks, and gives the scenario for a request.
    pub async fn stage(&self, staged: &Staged) -> Result<v1::Scenario, Status> {
        match staged.send(self.0.inputs()).await {
            Ok(()) => Ok(staged.message()),
            // An earlier coordinator keeps no files, and none keeps those of a `recommend` credential.
            Err(status)
                if matches!(status.code(), Code::Unimplemented | Code::PermissionDenied) =>
            {
                super::check_size(staged.scenario()).map_err(status::invalid)?;
                Ok(staged.scenario().clone().into())
            }
            Err(status) => Err(status),
        }
    }

    /// A sweep's report, and the network that it trained if it has.
    pub async fn sweep_and_network(
        &self,
        id: u64,
    ) -> Result<(v1::SweepReport, Option<v1::Network>), Status> {
        let report = self.sweep(id).await?;
        let network = match (report.sweep.as_ref()).and_then(|sweep| sweep.network_version) {
            Some(version) => Some(self.network(version).await?),
            None => None,
        };
        Ok((report, network))
    }
}

/// The request, and then the checkpoint in pieces.
fn resumption(
    request: v1::RunRequest,
    mut checkpoint: Blob,
) -> impl tokio_stream::Stream<Item = v1::ResumeRequest> + Send {
    // If it cannot be read, the coordinator finds it cut short.
    let next = move || checkpoint.take_front(transport::PIECE_BYTES as u64).ok();
    let pieces = std::iter::from_fn(next)
        .take_while(|bytes| !bytes.is_empty())
        .map(Part::Checkpoint);
    let parts = [Part::Run(request)].into_iter().chain(pieces);
    tokio_stream::iter(parts.map(|part| v1::ResumeRequest { part: Some(part) }))
}
