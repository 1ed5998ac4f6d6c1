//! The host keys and the first password, made on the first start and kept in the state folder.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use russh::keys::key::safe_rng;
use russh::keys::ssh_key::private::RsaKeypair;
use russh::keys::ssh_key::{self, LineEnding};
use russh::keys::{Algorithm, EcdsaCurve, HashAlg, PrivateKey};
use tracing::info;

use super::password;
use crate::StartError;

const RSA_BITS: usize = 3072;

type MakeKey = fn() -> ssh_key::Result<PrivateKey>;

const HOST_KEYS: [(&str, MakeKey); 3] = [
    ("ssh_host_ed25519_key", || {
        PrivateKey::random(&mut safe_rng(), Algorithm::Ed25519)
    }),
    ("ssh_host_ecdsa_key", || {
        PrivateKey::random(
            &mut safe_rng(),
            Algorithm::Ecdsa {
                curve: EcdsaCurve::NistP256,
            },
        )
    }),
    ("ssh_host_rsa_key", || {
        Ok(RsaKeypair::random(&mut safe_rng(), RSA_BITS)?.into())
    }),
];

/// Reads the host keys, making those that are missing.
pub fn host_keys(state_dir: &Path) -> Result<Vec<PrivateKey>, StartError> {
    let load = |(name, make)| {
        let path = state_dir.join(name);
        host_key(&path, make).map_err(|source| StartError::Secret { path, source })
    };
    HOST_KEYS.into_iter().map(load).collect()
}

fn host_key(path: &Path, make: MakeKey) -> io::Result<PrivateKey> {
    let text = read_or_make(path, || {
        let key = make().map_err(io::Error::other)?;
        let public = key.public_key().to_openssh().map_err(io::Error::other)?;
        fs::write(path.with_extension("pub"), public + "\n")?;
        Ok(key
            .to_openssh(LineEnding::LF)
            .map_err(io::Error::other)?
            .to_string())
    })?;
    let key = PrivateKey::from_openssh(text).map_err(io::Error::other)?;
    if key.is_encrypted() {
        return Err(io::Error::other("the key has a passphrase"));
    }
    info!(
        "host key {} {}",
        key.algorithm(),
        key.fingerprint(HashAlg::Sha256)
    );
    Ok(key)
}

/// Reads the password of `admin`, making one if there is none.
pub fn admin_password(state_dir: &Path) -> Result<String, StartError> {
    let path = state_dir.join("admin-password");
    let text = read_or_make(&path, || {
        info!("the password of admin is in {}", path.display());
        Ok(password::random_text(24) + "\n")
    });
    text.and_then(|text| match text.lines().next() {
        Some(line) if !line.is_empty() => Ok(line.to_owned()),
        _ => Err(io::Error::other("its first line is empty")),
    })
    .map_err(|source| StartError::Secret { path, source })
}

fn read_or_make(path: &Path, make: impl FnOnce() -> io::Result<String>) -> io::Result<String> {
    match fs::read_to_string(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            let text = make()?;
            write_private(path, &text)?;
            Ok(text)
        }
        result => result,
    }
}

/// Writes a file that only its owner can read, and that a crash leaves whole or absent.
fn write_private(path: &Path, text: &str) -> io::Result<()> {
    let draft = path.with_extension("new");
    let _ = fs::remove_file(&draft);
    let mut file = OpenOptions::new()
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(&draft)?;
    file.write_all(text.as_bytes())?;
    file.sync_all()?;
    fs::rename(&draft, path)?;
    path.parent()
        .map_or(Ok(()), |folder| File::open(folder)?.sync_all())
}
