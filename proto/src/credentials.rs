//! A cluster's credentials: how they are made, stored and read, and the role that each carries.
//!
//! A credential is a folder with a format version, the certificate of the cluster's authority, a
//! certificate that the authority signed, and its key. The role is that certificate's DNS name.

use std::fmt;
use std::fs::{self, DirBuilder, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose,
};
use rustls_pki_types::CertificateDer;
use rustls_pki_types::pem::PemObject;
use tonic::transport::{Certificate, ClientTlsConfig, Identity, Server, ServerTlsConfig};
use warpwise_input::durable;
use webpki::EndEntityCert;

use crate::transport::HANDSHAKE_TIMEOUT;

const FORMAT: &str = "warpwise-credentials 1";
const FORMAT_FILE: &str = "format";
const AUTHORITY_FILE: &str = "ca.pem";
const CERTIFICATE_FILE: &str = "cert.pem";
const KEY_FILE: &str = "key.pem";

/// What the holder of a credential is to the cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Serves clients and assigns shares to workers.
    Coordinator,
    /// Joins the coordinator and opens links to other workers.
    Worker,
    /// Calls every public service.
    Client,
    /// Asks for recommendations and nothing else.
    Recommend,
}

impl Role {
    /// Every role.
    pub const ALL: [Self; 4] = [
        Self::Coordinator,
        Self::Worker,
        Self::Client,
        Self::Recommend,
    ];

    /// Its name in messages, which is also that of its folder.
    pub fn name(self) -> &'static str {
        match self {
            Self::Coordinator => "coordinator",
            Self::Worker => "worker",
            Self::Client => "client",
            Self::Recommend => "recommend",
        }
    }

    /// The name in its certificate. It is the same on every host, and never looked up.
    pub fn dns_name(self) -> String {
        format!("{}.warpwise.invalid", self.name())
    }

    /// The role that `certificate` claims. Whether to believe it is for TLS to decide.
    pub(crate) fn of(certificate: &CertificateDer) -> Option<Self> {
        let certificate = EndEntityCert::try_from(certificate).ok()?;
        let name = certificate.valid_dns_names().next()?;
        Self::ALL.into_iter().find(|role| role.dns_name() == name)
    }
}

/// Why credentials could not be made or read. It never quotes a file's content.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CredentialsError {
    /// The folder to make is there already.
    #[error("{0} exists, and credentials are never overwritten; name a new folder")]
    Exists(PathBuf),
    /// The folder could not be written.
    #[error("cannot write credentials to {0}: {1}")]
    Write(PathBuf, io::Error),
    /// The keys or certificates could not be generated.
    #[error("cannot generate credentials: {0}")]
    Generate(String),
    /// The folder holds no usable credential.
    #[error(
        "{0} is not a credential: {1}; name one role's folder as `warpwise credentials DIR` made \
         it, such as DIR/client"
    )]
    Unusable(PathBuf, String),
}

/// One role's credential, read and checked.
#[derive(Clone)]
pub struct Credentials {
    role: Role,
    authority: Certificate,
    identity: Identity,
}

/// Leaves the key out.
impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Credentials({})", self.role.name())
    }
}

impl Credentials {
    /// Makes the new folder `folder`, and in it a folder per role for a new cluster. The
    /// authority's key is not kept, so nobody can sign a further credential.
    pub fn create(folder: &Path) -> Result<(), CredentialsError> {
        let issued = issue().map_err(|error| CredentialsError::Generate(error.to_string()))?;
        let unwritable = |error| CredentialsError::Write(folder.to_owned(), error);
        private_folder(folder).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => CredentialsError::Exists(folder.to_owned()),
            _ => unwritable(error),
        })?;
        let written = issued.iter().try_for_each(|one| one.write(folder));
        let written = written.and_then(|()| durable::sync_folder_of(folder));
        written.map_err(|error| {
            // The folder is this call's own, and half a set is of no use.
            let _ = fs::remove_dir_all(folder);
            unwritable(error)
        })
    }

    /// Reads one role's folder.
    pub fn load(folder: &Path) -> Result<Self, CredentialsError> {
        Self::read(folder).map_err(|cause| CredentialsError::Unusable(folder.to_owned(), cause))
    }

    fn read(folder: &Path) -> Result<Self, String> {
        let read = |name: &str| {
            fs::read(folder.join(name)).map_err(|error| format!("cannot read `{name}`: {error}"))
        };
        if read(FORMAT_FILE)?.trim_ascii() != FORMAT.as_bytes() {
            return Err(format!("this version reads only the format `{FORMAT}`"));
        }
        let (authority, certificate) = (read(AUTHORITY_FILE)?, read(CERTIFICATE_FILE)?);
        let parse = |pem: &[u8]| CertificateDer::from_pem_slice(pem).ok();
        if parse(&authority).is_none_or(|der| webpki::anchor_from_trusted_cert(&der).is_err()) {
            return Err(format!("`{AUTHORITY_FILE}` holds no certificate"));
        }
        let role = parse(&certificate).and_then(|der| Role::of(&der));
        let this = Self {
            role: role.ok_or(format!("`{CERTIFICATE_FILE}` holds no role's certificate"))?,
            authority: Certificate::from_pem(authority),
            identity: Identity::from_pem(certificate, read(KEY_FILE)?),
        };
        Server::builder()
            .tls_config(this.server_tls())
            .map_err(|_| format!("`{KEY_FILE}` is not the key of `{CERTIFICATE_FILE}`"))?;
        Ok(this)
    }

    /// The role that it gives its holder.
    pub(crate) fn role(&self) -> Role {
        self.role
    }

    /// For a server that takes only callers of its own cluster.
    pub(crate) fn server_tls(&self) -> ServerTlsConfig {
        ServerTlsConfig::new()
            .identity(self.identity.clone())
            .client_ca_root(self.authority.clone())
            .timeout(HANDSHAKE_TIMEOUT)
    }

    /// For a caller that talks only to a `peer` of its own cluster.
    pub(crate) fn client_tls(&self, peer: Role) -> ClientTlsConfig {
        ClientTlsConfig::new()
            .identity(self.identity.clone())
            .ca_certificate(self.authority.clone())
            .domain_name(peer.dns_name())
    }
}

/// A new credential, as the names and contents of its files.
struct Issued {
    role: Role,
    files: [(&'static str, String); 4],
}

impl Issued {
    fn write(&self, parent: &Path) -> io::Result<()> {
        let folder = parent.join(self.role.name());
        private_folder(&folder)?;
        let mut private = OpenOptions::new();
        private.write(true).create_new(true).mode(0o600);
        self.files.iter().try_for_each(|(name, content)| {
            let mut file = private.open(folder.join(name))?;
            file.write_all(content.as_bytes())?;
            durable::settle(&file)
        })?;
        durable::sync_folder_of(&folder.join(KEY_FILE))?;
        durable::sync_folder_of(&folder)
    }
}

fn private_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().mode(0o700).create(path)
}

fn issue() -> Result<Vec<Issued>, rcgen::Error> {
    let mut params = CertificateParams::default();
    (params.distinguished_name).push(DnType::CommonName, "Warpwise cluster");
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let key = KeyPair::generate()?;
    let authority = params.self_signed(&key)?.pem();
    let issuer = Issuer::new(params, key);

    let issue_one = |role: Role| {
        let mut params = CertificateParams::new([role.dns_name()])?;
        (params.distinguished_name).push(DnType::CommonName, role.dns_name());
        params.is_ca = IsCa::ExplicitNoCa;
        params.use_authority_key_identifier_extension = true;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
        if matches!(role, Role::Coordinator | Role::Worker) {
            (params.extended_key_usages).push(ExtendedKeyUsagePurpose::ServerAuth);
        }
        let key = KeyPair::generate()?;
        let files = [
            (AUTHORITY_FILE, authority.clone()),
            (CERTIFICATE_FILE, params.signed_by(&key, &issuer)?.pem()),
            (KEY_FILE, key.serialize_pem()),
            (FORMAT_FILE, format!("{FORMAT}\n")),
        ];
        Ok(Issued { role, files })
    };
    Role::ALL.into_iter().map(issue_one).collect()
}
