//! Certificates: the node's own, and those that log clients in (RFC 7589).

mod clients;
mod error;
mod files;
mod names;

use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::danger::ClientCertVerifier;
use tracing::info;

pub use error::{TlsError, handshake_cure};

use self::clients::{Clients, provider};
use self::error::{UNUSABLE_KEY, certificate_fault};
use self::files::Pem;
use crate::accounts::Accounts;

/// The node's side of TLS.
#[derive(Clone)]
pub struct Tls {
    config: Arc<ServerConfig>,
    /// Lets in a client that has no certificate.
    lenient_config: ServerConfig,
    /// Each trusted authority, with a verifier that trusts it alone.
    authorities: Vec<(CertificateDer<'static>, Arc<dyn ClientCertVerifier>)>,
}

impl Tls {
    /// With the certificate of `--tls-cert`.
    pub fn load(chain: &Path, key: &Path, authorities: Option<&Path>) -> Result<Self, TlsError> {
        let chain = Pem::read(
            chain,
            "--tls-cert takes the node's certificate and then its issuers, as PEM",
        )?;
        let key = Pem::read(
            key,
            "--tls-key takes the private key of --tls-cert, as PEM with no passphrase",
        )?;
        Self::new(&chain, &key, authorities)
    }

    /// With the certificate in the state folder, which is made for `addresses` if there is none.
    pub fn self_signed(
        state_dir: &Path,
        addresses: &[IpAddr],
        authorities: Option<&Path>,
    ) -> Result<Self, TlsError> {
        let (chain, key) = files::self_signed(state_dir, addresses)?;
        Self::new(&chain, &key, authorities)
    }

    fn new(chain: &Pem, key: &Pem, authorities: Option<&Path>) -> Result<Self, TlsError> {
        let clients = authorities.map_or_else(|| Ok(Clients::none()), Clients::read)?;
        let certificates = chain.certificates()?;
        let config = |clients| {
            config(clients, certificates.clone(), key.private_key()?).map_err(|error| match error {
                rustls::Error::InconsistentKeys(_) => key.fault(
                    "it is not the key of the certificate that comes first, which must be the node's own",
                ),
                rustls::Error::InvalidCertificate(why) => {
                    chain.fault(certificate_fault(&certificates[0], &why))
                }
                rustls::Error::General(_) => key.fault(UNUSABLE_KEY),
                error => key.fault(error),
            })
        };
        let tls = Self {
            config: Arc::new(config(clients.demanding)?),
            lenient_config: config(clients.lenient)?,
            authorities: clients.authorities,
        };
        info!("TLS certificate {}", names::fingerprint(&certificates[0]));
        Ok(tls)
    }

    /// For a server of HTTP, whose clients may log in with a password instead of a certificate.
    pub fn http_config(&self, protocol: &[u8]) -> Arc<ServerConfig> {
        let mut config = self.lenient_config.clone();
        config.alpn_protocols = vec![protocol.to_vec()];
        Arc::new(config)
    }

    /// For a server that demands a certificate of each client.
    pub fn server_config(&self) -> Arc<ServerConfig> {
        self.config.clone()
    }

    /// The user that a client is, given the chain that a handshake has verified. `Err` has the cure.
    pub fn user(&self, accounts: &Accounts, chain: &[CertificateDer]) -> Result<String, String> {
        let (own, issuers) = chain
            .split_first()
            .ok_or("the client sent no certificate")?;
        let vouching = self.authorities.iter().filter(|(_, verifier)| {
            verifier
                .verify_client_cert(own, issuers, UnixTime::now())
                .is_ok()
        });
        let authorities: Vec<&[u8]> = vouching.map(|(root, _)| &root[..]).collect();
        names::user(accounts, own, &authorities)
    }
}

fn config(
    clients: Arc<dyn ClientCertVerifier>,
    chain: Vec<CertificateDer<'static>>,
    key: PrivateKeyDer<'static>,
) -> Result<ServerConfig, rustls::Error> {
    let mut config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(clients)
        .with_single_cert(chain, key)?;
    // A resumed session would outlive the client's certificate.
    config.session_storage = Arc::new(rustls::server::NoServerSessionStorage {});
    config.send_tls13_tickets = 0;
    Ok(config)
}
