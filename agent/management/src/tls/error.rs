//! What is wrong with a certificate, and the cure.

use std::path::PathBuf;

use rustls::{AlertDescription, CertificateError, Error};
use x509_cert::der::Decode;
use x509_cert::{Certificate, Version};

/// A file of certificates or a key is unusable.
#[derive(Debug, thiserror::Error)]
#[error("cannot use {}: {fault}; {cure}", path.display())]
pub struct TlsError {
    pub(super) path: PathBuf,
    pub(super) fault: String,
    pub(super) cure: &'static str,
}

/// rustls does not say what is wrong with a key, so this lists all that ring takes.
pub(super) const UNUSABLE_KEY: &str = "it is damaged, or not one of these: RSA of 2,048, 3,072 or \
    4,096 bits, with the exponent 65537 and not for PSS alone; ECDSA on the named curve P-256 or \
    P-384, saved with its public key; Ed25519";

/// Why rustls refuses the node's own certificate.
pub(super) fn certificate_fault(der: &[u8], why: &CertificateError) -> String {
    match Certificate::from_der(der).map(|it| it.tbs_certificate().version()) {
        Ok(Version::V1 | Version::V2) => {
            "the first certificate is not X.509 version 3; issue it with a subjectAltName".into()
        }
        _ => format!(
            "the first certificate has a part that is not supported, such as an unusual critical extension ({why})"
        ),
    }
}

/// What an operator can do about a handshake that failed.
pub fn handshake_cure(error: &Error) -> &'static str {
    use AlertDescription::{BadCertificate, CertificateExpired, CertificateUnknown, UnknownCA};
    use CertificateError::{
        BadSignature, Expired, ExpiredContext, NotValidYet, NotValidYetContext, UnknownIssuer,
        UnsupportedSignatureAlgorithmContext, UnsupportedSignatureAlgorithmForPublicKeyContext,
    };

    match error {
        Error::NoCertificatesPresented => {
            "give the client a certificate that an authority of --tls-client-ca has signed"
        }
        Error::InvalidCertificate(UnknownIssuer | BadSignature) => {
            "add the authority that signed the client's certificate to --tls-client-ca, or have the client send its whole chain"
        }
        Error::InvalidCertificate(
            Expired | ExpiredContext { .. } | NotValidYet | NotValidYetContext { .. },
        ) => "renew the client's certificate, or set this host's clock",
        Error::InvalidCertificate(
            UnsupportedSignatureAlgorithmContext { .. }
            | UnsupportedSignatureAlgorithmForPublicKeyContext { .. },
        ) => {
            "sign the client's chain with SHA-256 or SHA-384, and keys of RSA, P-256, P-384 or Ed25519"
        }
        Error::InvalidCertificate(_) => {
            "a client's certificate must be X.509 version 3, allow client authentication, have no unusual critical extension, and not be an authority's own"
        }
        Error::AlertReceived(CertificateExpired) => {
            "renew this node's certificate, or set the client's clock"
        }
        Error::AlertReceived(UnknownCA | BadCertificate | CertificateUnknown) => {
            "have the client trust this node's certificate (--tls-cert, or tls-cert.pem in the state folder), and connect to a name that is in it"
        }
        _ => "this port speaks TLS 1.2 or 1.3, with ECDHE; SSH is at --listen",
    }
}
