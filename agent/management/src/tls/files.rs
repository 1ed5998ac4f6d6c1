//! PEM files: the operator's, and those that the first start makes.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{fs, io};

use rcgen::{CertificateParams, DnType, KeyPair};
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use segue_datastore::file::text_of;
use tracing::warn;
use x509_cert::Certificate;
use x509_cert::der::Decode;

use super::error::TlsError;
use crate::secrets::read_or_make;

pub struct Pem {
    path: PathBuf,
    text: Vec<u8>,
    cure: &'static str,
}

impl Pem {
    pub fn read(path: &Path, cure: &'static str) -> Result<Self, TlsError> {
        // Only the remarks around its blocks can be in another encoding.
        let decoded = |bytes: Vec<u8>| text_of(&bytes).map_or(bytes, String::into_bytes);
        Self::new(path, cure, fs::read(path).map(decoded))
    }

    fn new(path: &Path, cure: &'static str, text: io::Result<Vec<u8>>) -> Result<Self, TlsError> {
        let path = path.to_owned();
        match text {
            Ok(text) => Ok(Self { path, text, cure }),
            Err(error) => Err(TlsError {
                path,
                fault: error.to_string(),
                cure,
            }),
        }
    }

    pub fn fault(&self, fault: impl Display) -> TlsError {
        TlsError {
            path: self.path.clone(),
            fault: fault.to_string(),
            cure: self.cure,
        }
    }

    /// At least one. One that has expired is no error, as the node must still start and forward.
    pub fn certificates(&self) -> Result<Vec<CertificateDer<'static>>, TlsError> {
        let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&self.text).collect();
        let all = all.map_err(|error| self.fault(error))?;
        for (der, number) in all.iter().zip(1..) {
            let certificate = Certificate::from_der(der).map_err(|error| {
                self.fault(format_args!("certificate {number} is damaged ({error})"))
            })?;
            let end = certificate.tbs_certificate().validity().not_after;
            if end.to_system_time() < SystemTime::now() {
                warn!(
                    "certificate {number} of {} expired at {end}; renew it",
                    self.path.display()
                );
            }
        }
        match all.is_empty() {
            true => Err(self.fault("it holds no certificate")),
            false => Ok(all),
        }
    }

    pub fn private_key(&self) -> Result<PrivateKeyDer<'static>, TlsError> {
        PrivateKeyDer::from_pem_slice(&self.text).map_err(|error| match error {
            _ if String::from_utf8_lossy(&self.text).contains("ENCRYPTED") => {
                self.fault("the key has a passphrase")
            }
            pem::Error::NoItemsFound => self.fault("it holds no private key that can be read"),
            error => self.fault(error),
        })
    }
}

/// The certificate and the key in the state folder.
pub fn self_signed(state_dir: &Path, addresses: &[IpAddr]) -> Result<(Pem, Pem), TlsError> {
    let file = |name, make: &dyn Fn() -> Result<String, rcgen::Error>| {
        let cure = "remove tls-cert.pem and tls-key.pem there, to have new ones made";
        let path = state_dir.join(name);
        let text = read_or_make(&path, || make().map_err(io::Error::other));
        Pem::new(&path, cure, text.map(String::into_bytes))
    };
    let key = file("tls-key.pem", &|| Ok(KeyPair::generate()?.serialize_pem()))?;
    let certificate = file("tls-cert.pem", &|| {
        let mut parameters = CertificateParams::new(Vec::from_iter(own_names(addresses)))?;
        parameters
            .distinguished_name
            .push(DnType::CommonName, "Segue");
        let key = KeyPair::from_pem(&String::from_utf8_lossy(&key.text))?;
        Ok(parameters.self_signed(&key)?.pem())
    })?;
    Ok((certificate, key))
}

fn own_names(addresses: &[IpAddr]) -> BTreeSet<String> {
    let host = fs::read_to_string("/proc/sys/kernel/hostname")
        .inspect_err(|error| warn!(%error, "the certificate will lack the host's name"));
    let host = host
        .iter()
        .map(|name| name.trim())
        .filter(|name| name.is_ascii() && !name.is_empty());
    let addresses = addresses.iter().filter(|address| !address.is_unspecified());
    (host
        .chain(["localhost", "127.0.0.1", "::1"])
        .map(String::from))
    .chain(addresses.map(IpAddr::to_string))
    .collect()
}
