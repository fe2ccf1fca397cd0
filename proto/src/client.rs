//! A connection to a coordinator.

use tonic::client::GrpcService;
use tonic::codegen::StdError;

use crate::transport::{ConnectError, MAX_MESSAGE_BYTES};
use crate::v1::advisor_client::AdvisorClient;
use crate::v1::cluster_client::ClusterClient;
use crate::v1::cluster_server;
use crate::v1::inputs_client::InputsClient;
use crate::v1::membership_client::MembershipClient;
use crate::v1::registry_client::RegistryClient;
use crate::v1::runs_client::RunsClient;
use crate::v1::sweeps_client::SweepsClient;
use crate::{Channel, Role, Security};

/// A connection to a coordinator, which all its services share. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Client<T = Channel> {
    channel: T,
}

impl Client {
    /// Connects to the coordinator at `HOST:PORT`, or says within seconds why it cannot.
    pub async fn connect(address: &str) -> Result<Self, ConnectError> {
        Self::connect_with(address, &Security::default()).await
    }

    /// Like [`Client::connect`], over TLS if `security` has credentials.
    pub async fn connect_with(address: &str, security: &Security) -> Result<Self, ConnectError> {
        let (who, service) = ("the coordinator", cluster_server::SERVICE_NAME);
        let channel = security
            .dial(Role::Coordinator, who, address, service)
            .await?;
        Ok(Self { channel })
    }

    /// The channel, for a caller that wraps it.
    pub fn into_channel(self) -> Channel {
        self.channel
    }
}

impl<T> Client<T>
where
    T: GrpcService<tonic::body::Body, ResponseBody = tonic::body::Body> + Clone,
    T::Error: Into<StdError>,
{
    /// A client of services in this process, or of any other transport.
    pub fn over(channel: T) -> Self {
        Self { channel }
    }

    /// Runs and profiles.
    pub fn runs(&self) -> RunsClient<T> {
        RunsClient::new(self.channel.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES)
    }

    /// Input files by their hash.
    pub fn inputs(&self) -> InputsClient<T> {
        InputsClient::new(self.channel.clone())
    }

    /// Sweeps and their trials.
    pub fn sweeps(&self) -> SweepsClient<T> {
        SweepsClient::new(self.channel.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES)
    }

    /// The trained networks.
    pub fn registry(&self) -> RegistryClient<T> {
        RegistryClient::new(self.channel.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES)
    }

    /// Recommendations.
    pub fn advisor(&self) -> AdvisorClient<T> {
        AdvisorClient::new(self.channel.clone())
    }

    /// The state of the cluster.
    pub fn cluster(&self) -> ClusterClient<T> {
        ClusterClient::new(self.channel.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES)
    }

    /// Registration, for workers.
    pub fn membership(&self) -> MembershipClient<T> {
        MembershipClient::new(self.channel.clone())
    }
}
