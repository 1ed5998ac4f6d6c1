//! Who may log in: `admin`, and the users of `ietf-system` (RFC 7317).

mod keys;
mod password;
mod secrets;

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use russh::keys::PublicKey;
use russh::keys::ssh_key::authorized_keys::Entry;
use segue_datastore::Node;
use tracing::warn;

pub use keys::check_authorized_keys;
pub use secrets::host_keys;

use crate::StartError;

/// The user that always exists, and that NACM never restricts.
pub const ADMIN: &str = "admin";
/// Every wrong password takes this long, whether or not its user exists.
pub const REFUSAL_TIME: Duration = Duration::from_millis(500);

/// The credentials of `admin` that lie outside the configuration.
pub struct Admin {
    password: String,
    authorized_keys: Option<PathBuf>,
    /// The owner of the state folder, who can read the password anyway.
    uid: u32,
}

impl Admin {
    pub fn load(state_dir: &Path, authorized_keys: Option<PathBuf>) -> Result<Self, StartError> {
        if let Some(path) = &authorized_keys {
            let fault =
                read_keys(path).and_then(|keys| keys.into_iter().collect::<io::Result<Vec<_>>>());
            fault.map_err(|source| StartError::AuthorizedKeys {
                path: path.clone(),
                source,
            })?;
        }
        Ok(Self {
            password: secrets::admin_password(state_dir)?,
            authorized_keys,
            uid: fs::metadata(state_dir)?.uid(),
        })
    }

    /// Reads the file each time, so that a key is revoked by removing its line.
    fn has_key(&self, key: &PublicKey) -> bool {
        let Some(path) = &self.authorized_keys else {
            return false;
        };
        let keys =
            read_keys(path).inspect_err(|error| warn!(%error, "cannot read {}", path.display()));
        keys.is_ok_and(|keys| {
            keys.iter()
                .flatten()
                .any(|known| known.key_data() == key.key_data())
        })
    }
}

fn read_keys(path: &Path) -> io::Result<Vec<io::Result<PublicKey>>> {
    let text = fs::read_to_string(path)?;
    let lines = text
        .trim_start_matches('\u{feff}')
        .lines()
        .map(str::trim)
        .zip(1..);
    Ok(lines
        .filter(|(line, _)| !line.is_empty() && !line.starts_with('#'))
        .map(|(line, number)| {
            parse_key(line).map_err(|why| io::Error::other(format!("line {number}: {why}")))
        })
        .collect())
}

fn parse_key(line: &str) -> Result<PublicKey, &'static str> {
    let entry: Entry = line.parse().map_err(|_| "not a public key")?;
    // Ignoring `from=` or `command=` would let a key do more than its owner was granted.
    let forbids_what_we_lack = |option: &str| option == "restrict" || option.starts_with("no-");
    if !entry.config_opts().iter().all(forbids_what_we_lack) {
        return Err("options other than `restrict` and `no-...` are not supported");
    }
    Ok(entry.public_key().clone())
}

/// What a user logged in with.
pub enum Credential {
    /// The hash that the password matched, or none for the first password of `admin`.
    Password(Option<String>),
    Key(Box<PublicKey>),
}

/// The accounts at one moment.
pub struct Accounts {
    admin: Arc<Admin>,
    authentication: Option<Node>,
}

impl Accounts {
    pub fn new(admin: Arc<Admin>, running: &Node) -> Self {
        let authentication = running.at("ietf-system:system/authentication").cloned();
        Self {
            admin,
            authentication,
        }
    }

    fn user(&self, name: &str) -> Option<&Node> {
        self.authentication.as_ref()?.entry("user", &[name])
    }

    /// An unknown name is often a password typed in the wrong place.
    pub fn loggable<'a>(&self, name: &'a str) -> &'a str {
        if self.exists(name) { name } else { "(unknown)" }
    }

    fn exists(&self, name: &str) -> bool {
        name == ADMIN || self.user(name).is_some()
    }

    pub fn password_hash(&self, name: &str) -> Option<&str> {
        self.user(name)?.text("password")
    }

    /// Says if what was accepted earlier has been neither changed nor removed.
    pub fn still_accepts(&self, name: &str, credential: &Credential) -> bool {
        match credential {
            Credential::Password(hash) => self.password_hash(name) == hash.as_deref(),
            Credential::Key(key) => self.accepts_key(name, key),
        }
    }

    /// A password configured for `admin` replaces the one in the state folder.
    pub fn accepts_password(&self, name: &str, given: &str) -> bool {
        match self.password_hash(name) {
            Some(hash) => password::verify(given, hash),
            None => name == ADMIN && password::equal(given, &self.admin.password),
        }
    }

    pub fn accepts_key(&self, name: &str, key: &PublicKey) -> bool {
        let is_this_key =
            |entry| keys::public_key(entry).is_some_and(|known| known.key_data() == key.key_data());
        self.user(name)
            .is_some_and(|user| user.entries("authorized-key").any(is_this_key))
            || (name == ADMIN && self.admin.has_key(key))
    }

    /// The user that a process with `uid` acts as on the Unix socket.
    pub fn local_user(&self, uid: u32) -> Option<String> {
        if uid == 0 || uid == self.admin.uid {
            return Some(ADMIN.to_owned());
        }
        // A Linux account that happens to be called admin has shown no right to recover.
        login_name(uid).filter(|name| name != ADMIN && self.exists(name))
    }
}

fn login_name(uid: u32) -> Option<String> {
    fs::read_to_string("/etc/passwd")
        .ok()?
        .lines()
        .find_map(|line| {
            let mut fields = line.split(':');
            let name = fields.next()?;
            (fields.nth(1)?.parse() == Ok(uid)).then(|| name.to_owned())
        })
}
