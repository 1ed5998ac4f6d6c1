//! OpenSSH's `known_hosts` files: patterns, negation, hashed names and `@revoked`.

use std::path::PathBuf;
use std::{fs, io};

use anyhow::Context;
use base64ct::{Base64, Base64Unpadded, Encoding};
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};

/// What the files say of one host.
#[derive(Default)]
pub struct KnownKeys(Vec<KnownKey>);

struct KnownKey {
    key: Vec<u8>,
    revoked: bool,
    /// `file:line`
    place: String,
}

/// The standing of the key that a host presented.
#[derive(Debug, PartialEq)]
pub enum Verdict<'a> {
    Trusted,
    Unknown,
    /// The host has another key at this place.
    Changed(&'a str),
    Revoked(&'a str),
}

impl KnownKeys {
    /// Reads the entries for `host`, as [`name`] spells it. A missing file is an empty one.
    pub fn read(files: &[PathBuf], host: &str) -> anyhow::Result<Self> {
        let mut keys = Self::default();
        for file in files {
            let text = match fs::read(file) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
                read => read.with_context(|| format!("cannot read {}", file.display()))?,
            };
            keys.add(
                &file.to_string_lossy(),
                &String::from_utf8_lossy(&text),
                host,
            );
        }
        Ok(keys)
    }

    fn add(&mut self, file: &str, text: &str, host: &str) {
        for (number, line) in (1..).zip(text.lines()) {
            let (revoked, hosts, key) = match Vec::from_iter(line.split_whitespace())[..] {
                ["@revoked", hosts, _, key, ..] => (true, hosts, key),
                [hosts, _, key, ..] if !hosts.starts_with(['#', '@']) => (false, hosts, key),
                _ => continue,
            };
            if let (true, Ok(key)) = (covers(hosts, host), Base64::decode_vec(key)) {
                let place = format!("{file}:{number}");
                self.0.push(KnownKey {
                    key,
                    revoked,
                    place,
                });
            }
        }
    }

    /// Whether we could check a key of this type, so that it is worth asking for first.
    pub fn has_type(&self, name: &str) -> bool {
        (self.0.iter()).any(|known| !known.revoked && key_type(&known.key) == name)
    }

    pub fn judge(&self, key: &[u8]) -> Verdict<'_> {
        let (revoked, trusted): (Vec<_>, Vec<_>) = self.0.iter().partition(|known| known.revoked);
        if let Some(known) = revoked.iter().find(|known| known.key == key) {
            Verdict::Revoked(&known.place)
        } else if trusted.iter().any(|known| known.key == key) {
            Verdict::Trusted
        } else {
            (trusted.first()).map_or(Verdict::Unknown, |known| Verdict::Changed(&known.place))
        }
    }
}

/// How the files spell a host and port.
pub fn name(host: &str, port: u16) -> String {
    match port {
        22 => host.to_lowercase(),
        _ => format!("[{}]:{port}", host.to_lowercase()),
    }
}

/// The line that trusts `key` for `host`.
pub fn line(host: &str, key: &[u8]) -> String {
    format!("{host} {} {}\n", key_type(key), Base64::encode_string(key))
}

/// The fingerprint that `ssh-keygen -l` prints.
pub fn fingerprint(key: &[u8]) -> String {
    let digest = Base64Unpadded::encode_string(&Sha256::digest(key));
    format!("{} SHA256:{digest}", key_type(key))
}

/// A key begins with its type, after a length.
fn key_type(key: &[u8]) -> &str {
    let name = key.split_first_chunk().and_then(|(length, rest)| {
        str::from_utf8(rest.get(..u32::from_be_bytes(*length) as usize)?).ok()
    });
    let name = name.filter(|name| name.bytes().all(|byte| byte.is_ascii_graphic()));
    name.unwrap_or("unknown")
}

fn covers(hosts: &str, host: &str) -> bool {
    if let Some(hashed) = hosts.strip_prefix("|1|") {
        return hash_matches(hashed, host).is_some();
    }
    let matches = |pattern: &str| glob(pattern.to_lowercase().as_bytes(), host.as_bytes());
    let mut negated = hosts
        .split(',')
        .filter_map(|pattern| pattern.strip_prefix('!'));
    hosts.split(',').any(matches) && !negated.any(matches)
}

fn hash_matches(hashed: &str, host: &str) -> Option<()> {
    let (salt, hash) = hashed.split_once('|')?;
    let mac = Hmac::<sha1::Sha1>::new_from_slice(&Base64::decode_vec(salt).ok()?).ok()?;
    let hash = Base64::decode_vec(hash).ok()?;
    mac.chain_update(host).verify_slice(&hash).ok()
}

fn glob(pattern: &[u8], text: &[u8]) -> bool {
    match (pattern, text) {
        ([], _) => text.is_empty(),
        ([b'*', rest @ ..], _) => (0..=text.len()).any(|skipped| glob(rest, &text[skipped..])),
        ([wanted, rest @ ..], [found, text @ ..]) => {
            (*wanted == b'?' || wanted == found) && glob(rest, text)
        }
        (_, []) => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_and_markers_decide_as_in_openssh() {
        let (ours, other) = (&b"\0\0\0\x01a1"[..], &b"\0\0\0\x01a2"[..]);
        let cases = [
            (line("[pe1.lab]:830", ours), Verdict::Trusted),
            (line("x,[PE?.*]:830", ours), Verdict::Trusted),
            (line("*", other) + &line("*", ours), Verdict::Trusted),
            (line("pe1.lab", ours), Verdict::Unknown),
            (line("*,![pe1*", ours), Verdict::Unknown),
            (line("#x,*", ours), Verdict::Unknown),
            (line("@cert-authority *", ours), Verdict::Unknown),
            (line("@revoked *", other), Verdict::Unknown),
            (line("*", other), Verdict::Changed("f:1")),
            (
                line("*", ours) + &line("@revoked *", ours),
                Verdict::Revoked("f:2"),
            ),
        ];
        for (text, verdict) in cases {
            let mut keys = KnownKeys::default();
            keys.add("f", &text, &name("PE1.lab", 830));
            assert_eq!(keys.judge(ours), verdict, "{text}");
        }
    }
}
