//! Where a process may listen, how it proves who it is, and whom its services answer.

use std::net::SocketAddr;

use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Extensions, Request, Status};

use crate::transport;
use crate::{Channel, ConnectError, Credentials, ListenError, Role};

/// How a process protects its connections.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Security {
    /// Plain text, and a daemon listens only on loopback.
    #[default]
    Loopback,
    /// Plain text on any address. Whoever reaches a daemon may do everything.
    Insecure,
    /// Mutual TLS within the cluster of these credentials, with every caller's role checked.
    Tls(Credentials),
}

impl Security {
    /// Binds `address` for a daemon of the role `me`, and returns the connections to come and the
    /// address that was bound. Nothing is bound if it refuses.
    pub async fn listen(
        &self,
        me: Role,
        address: &str,
    ) -> Result<(TcpIncoming, SocketAddr), ListenError> {
        if let Self::Tls(credentials) = self
            && credentials.role() != me
        {
            let (needed, given) = (me.name(), credentials.role().name());
            return Err(ListenError::Role { needed, given });
        }
        transport::bind(address, |resolved| self.check_exposure(address, resolved)).await
    }

    fn check_exposure(&self, address: &str, resolved: &[SocketAddr]) -> Result<(), ListenError> {
        let is_local = |socket: &SocketAddr| socket.ip().to_canonical().is_loopback();
        if matches!(self, Self::Loopback) && !resolved.iter().all(is_local) {
            return Err(ListenError::Exposed(address.to_owned()));
        }
        Ok(())
    }

    /// A server whose flow control and TLS match those of [`Security::dial`].
    pub fn server(&self) -> Server {
        let server = transport::server();
        match self {
            Self::Loopback | Self::Insecure => server,
            Self::Tls(credentials) => (server.tls_config(credentials.server_tls()))
                .expect("loading the credentials built this same configuration"),
        }
    }

    /// Connects to the daemon at `address` and checks that it serves the gRPC service `service`.
    /// Fails within seconds, naming the daemon as `who`. With credentials it must prove that it is
    /// a `peer`.
    pub async fn dial(
        &self,
        peer: Role,
        who: &str,
        address: &str,
        service: &str,
    ) -> Result<Channel, ConnectError> {
        let tls = match self {
            Self::Loopback | Self::Insecure => None,
            Self::Tls(credentials) => Some(credentials.client_tls(peer)),
        };
        transport::dial(tls, who, address, service).await
    }

    /// The check of [`Self::only`], on the extensions of a plain HTTP request.
    pub fn admits(&self, roles: &'static [Role], extensions: &Extensions) -> Result<(), Status> {
        let request = Request::from_parts(Default::default(), extensions.clone(), ());
        self.role_check(roles).call(request).map(drop)
    }

    /// Lets only callers with one of `roles` reach `service`. Without credentials nobody has a
    /// role and everybody may call.
    pub fn only<S>(&self, roles: &'static [Role], service: S) -> InterceptedService<S, RoleCheck> {
        InterceptedService::new(service, self.role_check(roles))
    }

    fn role_check(&self, roles: &'static [Role]) -> RoleCheck {
        let roles = matches!(self, Self::Tls(_)).then_some(roles);
        RoleCheck { roles }
    }
}

/// Checks a caller's role before its request is read. See [`Security::only`].
#[derive(Clone, Copy, Debug)]
pub struct RoleCheck {
    roles: Option<&'static [Role]>,
}

impl Interceptor for RoleCheck {
    fn call(&mut self, request: Request<()>) -> Result<Request<()>, Status> {
        // A browser that holds a client's certificate for the dashboard presents it for any site.
        if request.metadata().contains_key("origin") {
            return Err(Status::permission_denied(
                "web pages may not call this service",
            ));
        }
        let Some(roles) = self.roles else {
            return Ok(request);
        };
        let role = (request.peer_certs())
            .and_then(|chain| Role::of(chain.first()?))
            .ok_or_else(|| Status::unauthenticated("the caller's certificate names no role"))?;
        if roles.contains(&role) {
            return Ok(request);
        }
        let needed: Vec<_> = roles.iter().map(|role| role.name()).collect();
        Err(Status::permission_denied(format!(
            "the `{}` credential may not make this call; it takes the `{}` credential",
            role.name(),
            needed.join("` or `")
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Only the decision is tested, so these addresses never reach a socket.
    #[test]
    fn plain_text_stays_on_loopback_unless_it_is_asked_for() {
        let check = |security: Security, addresses: &[&str]| {
            let resolved: Vec<_> = addresses.iter().map(|a| a.parse().unwrap()).collect();
            security.check_exposure("host:1", &resolved)
        };
        let local = [
            "127.0.0.1:1",
            "127.8.0.1:1",
            "[::1]:1",
            "[::ffff:127.0.0.1]:1",
        ];
        check(Security::Loopback, &local).unwrap();
        for exposed in ["0.0.0.0:1", "[::]:1", "192.0.2.1:1", "[2001:db8::1]:1"] {
            let refusal = check(Security::Loopback, &[local[0], exposed]).unwrap_err();
            assert!(refusal.is_bad_input() && refusal.to_string().contains("--insecure"));
            check(Security::Insecure, &[exposed]).unwrap();
        }
    }

    #[test]
    fn a_role_check_refuses_a_web_page() {
        let mut request = Request::new(());
        request
            .metadata_mut()
            .insert("origin", "null".parse().unwrap());
        let refusal = RoleCheck { roles: None }.call(request).unwrap_err();
        assert_eq!(refusal.code(), tonic::Code::PermissionDenied);
    }

    #[test]
    fn a_role_check_refuses_a_caller_without_a_certificate() {
        let roles = Some(&Role::ALL[..]);
        let refusal = RoleCheck { roles }.call(Request::new(())).unwrap_err();
        assert_eq!(refusal.code(), tonic::Code::Unauthenticated);
    }
}
