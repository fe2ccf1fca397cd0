//! A connection to a coordinator.

use tonic::transport::Channel;

use crate::{
    Role, Security,
    transport::{ConnectError, MAX_MESSAGE_BYTES},
    v1::{
        advisor_client::AdvisorClient, cluster_client::ClusterClient, cluster_server,
        membership_client::MembershipClient, registry_client::RegistryClient,
        runs_client::RunsClient, sweeps_client::SweepsClient,
    },
};

/// A connection to a coordinator, which all its services share. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Client {
    channel: Channel,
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

    /// Runs and profiles.
    pub fn runs(&self) -> RunsClient<Channel> {
        RunsClient::new(self.channel.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES)
    }

    /// Sweeps and their trials.
    pub fn sweeps(&self) -> SweepsClient<Channel> {
        SweepsClient::new(self.channel.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES)
    }

    /// The trained networks.
    pub fn registry(&self) -> RegistryClient<Channel> {
        RegistryClient::new(self.channel.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES)
    }

    /// Recommendations.
    pub fn advisor(&self) -> AdvisorClient<Channel> {
        AdvisorClient::new(self.channel.clone())
    }

    /// The state of the cluster.
    pub fn cluster(&self) -> ClusterClient<Channel> {
        ClusterClient::new(self.channel.clone())
    }

    /// Registration, for workers.
    pub fn membership(&self) -> MembershipClient<Channel> {
        MembershipClient::new(self.channel.clone())
    }
}
