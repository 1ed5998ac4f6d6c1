//! Call home (RFC 8071): the node makes the TCP connection, and is then the SSH server on it.

use std::fmt;
use std::io::{self, ErrorKind};
use std::net::{Ipv6Addr, SocketAddr};
use std::num::NonZeroU16;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpStream, lookup_host};
use tokio::time::{sleep, timeout};
use tracing::{debug, info, warn};

use super::ssh::Service;

const CONNECT_TIME: Duration = Duration::from_secs(10);
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// A manager that waits for the node's call, written as `HOST:PORT`.
#[derive(Clone, Debug)]
pub struct Manager {
    /// Without brackets, which the resolver does not take around an address with a zone.
    host: String,
    port: NonZeroU16,
}

impl Manager {
    fn parse(text: &str) -> Option<Self> {
        let (host, port) = text.rsplit_once(':')?;
        let is_name = |c: char| c.is_ascii_alphanumeric() || ".-_".contains(c);
        let host = match host.strip_prefix('[') {
            Some(rest) => rest.strip_suffix(']').filter(|zoned| {
                let address = zoned.split_once('%').map_or(*zoned, |(address, _)| address);
                address.parse::<Ipv6Addr>().is_ok()
            }),
            None => (!host.is_empty() && host.chars().all(is_name)).then_some(host),
        };
        Some(Self {
            host: host?.into(),
            port: port.parse().ok()?,
        })
    }

    async fn addresses(&self) -> io::Result<impl Iterator<Item = SocketAddr>> {
        lookup_host((self.host.as_str(), self.port.get())).await
    }
}

impl FromStr for Manager {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::parse(text)
            .ok_or("write it as manager.example:4334, 192.0.2.1:4334 or [2001:db8::1]:4334")
    }
}

impl fmt::Display for Manager {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port } = self;
        match host.contains(':') {
            true => write!(f, "[{host}]:{port}"),
            false => write!(f, "{host}:{port}"),
        }
    }
}

/// Keeps one connection to `manager`, for ever.
pub async fn keep_calling(ssh: Arc<Service>, manager: Manager) {
    let (mut pause, mut last_failure) = (FIRST_PAUSE, None);
    loop {
        match call(&ssh, &manager).await {
            Ok(()) => (pause, last_failure) = (FIRST_PAUSE, None),
            // A manager that is away for a week costs one line of the log.
            Err(failure) if last_failure.as_ref() == Some(&failure) => {
                debug!(%manager, "cannot call home: {failure}")
            }
            Err(failure) => {
                warn!(%manager, "cannot call home, and will keep trying: {failure}");
                last_failure = Some(failure);
            }
        }
        sleep(pause).await;
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}

/// Returns when the connection has ended. `Err` says why it led to no login, and the cure.
async fn call(ssh: &Service, manager: &Manager) -> Result<(), String> {
    let (stream, address) = connect(manager).await?;
    debug!(%manager, %address, "calling home");
    if !ssh.serve_call(stream, address).await {
        return Err("it did not log in; it must be a NETCONF call-home client over SSH, know this node's host key, and have a user's password or key".into());
    }
    info!(%manager, "the call home has ended, and is made again");
    Ok(())
}

/// Tries each address that the name has today.
async fn connect(manager: &Manager) -> Result<(TcpStream, SocketAddr), String> {
    let addresses = manager.addresses().await;
    let addresses = addresses
        .map_err(|error| format!("{error}; check the name, or give --call-home an address"))?;
    let mut failure = io::Error::other("the name has no address");
    for address in addresses {
        let attempt = timeout(CONNECT_TIME, TcpStream::connect(address)).await;
        match attempt.unwrap_or_else(|late| Err(late.into())) {
            Ok(stream) => return Ok((stream, address)),
            Err(error) => failure = error,
        }
    }
    let cure = match failure.kind() {
        ErrorKind::ConnectionRefused => {
            "start the manager, or give --call-home the port that it listens on"
        }
        _ => "check the route to the manager, and any firewall on the way",
    };
    Err(format!("{failure}; {cure}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_link_local_manager_is_found_by_the_name_of_its_link() {
        let manager: Manager = "[fe80::1%lo]:4334".parse().unwrap();
        assert_eq!(manager.to_string(), "[fe80::1%lo]:4334");
        let found = Vec::from_iter(manager.addresses().await.unwrap());
        assert_eq!(found, ["[fe80::1%1]:4334".parse().unwrap()]);
    }
}
