//! The argument of `--host`.

use std::net::Ipv6Addr;
use std::str::FromStr;

const DEFAULT_USER: &str = "admin";
const DEFAULT_PORT: u16 = 8300;

/// `[USER@]HOST[:PORT]`, with an IPv6 address in brackets if a port follows.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    pub user: String,
    pub host: String,
    pub port: u16,
}

impl FromStr for Target {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (user, place) = text.rsplit_once('@').unwrap_or((DEFAULT_USER, text));
        let is_address = place.ends_with(']') || place.parse::<Ipv6Addr>().is_ok();
        let (host, port) = match place.rsplit_once(':').filter(|_| !is_address) {
            Some((host, port)) => (host, port.parse().ok()),
            None => (place, Some(DEFAULT_PORT)),
        };
        let host = host.trim_start_matches('[').trim_end_matches(']');
        let is_name = !host.is_empty() && host.bytes().all(|byte| byte.is_ascii_graphic());
        let port = port.filter(|_| is_name && !user.is_empty());
        Ok(Self {
            user: user.into(),
            host: host.into(),
            port: port.ok_or("write it like pe1, admin@pe1:830 or [2001:db8::1]:830")?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_is_read() {
        for (text, user, host, port) in [
            ("pe1", "admin", "pe1", 8300),
            ("a@b@pe1:830", "a@b", "pe1", 830),
            ("2001:db8::1:830", "admin", "2001:db8::1:830", 8300),
            ("[::1]", "admin", "::1", 8300),
            ("me@[::1]:22", "me", "::1", 22),
        ] {
            let target: Target = text.parse().unwrap();
            assert_eq!(
                (&*target.user, &*target.host, target.port),
                (user, host, port)
            );
        }
        for text in ["", "pe1:", "pe1:70000", "@pe1", "pe 1"] {
            assert!(text.parse::<Target>().is_err(), "{text}");
        }
    }
}
