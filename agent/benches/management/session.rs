//! A NETCONF session over libssh2, which, unlike ncclient, does not poll.

use std::net::{SocketAddr, TcpStream};

use anyhow::{Result, ensure};
use segue_netconf::client::Client;

pub struct Login {
    pub address: SocketAddr,
    pub user: String,
    pub password: String,
}

impl Login {
    pub fn connect(&self) -> Result<Session> {
        let stream = TcpStream::connect(self.address)?;
        stream.set_nodelay(true)?;
        let mut ssh = ssh2::Session::new()?;
        ssh.set_tcp_stream(stream);
        ssh.handshake()?;
        ssh.userauth_password(&self.user, &self.password)?;
        let mut channel = ssh.channel_session()?;
        channel.subsystem("netconf")?;
        Ok(Session(Client::new(channel)?))
    }
}

pub struct Session(Client<ssh2::Channel>);

impl Session {
    /// Returns the reply, which must not be an error.
    pub fn call(&mut self, operation: &str) -> Result<String> {
        let reply = self.0.call(operation)?;
        let start = &reply[..reply.len().min(1000)];
        ensure!(!start.contains("rpc-error>"), "the server refused: {start}");
        Ok(reply)
    }

    /// Sends an edit of the candidate, and commits it.
    pub fn commit(&mut self, edit: &str) -> Result<()> {
        self.call(edit)?;
        self.call("<commit/>").map(drop)
    }
}
