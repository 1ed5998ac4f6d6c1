//! One SSH connection: logging in, and channels that carry NETCONF and nothing else.

use std::net::SocketAddr;
use std::sync::Arc;

use russh::server::{
    self, Auth, ChannelOpenHandle, Msg, PublicKeyOffer, Session, VerifiedPublicKey,
};
use russh::{Channel, ChannelId, ChannelMsg, ChannelOpenFailure, Error, MethodKind, Pty};
use tokio::sync::{OwnedSemaphorePermit, watch};
use tokio::time::{Instant, sleep_until, timeout};
use tracing::warn;

use super::stall::Stall;
use super::{Link, Peer, Seat};
use crate::auth::{Credential, REFUSAL_TIME};
use crate::session;
use crate::shared::Shared;

const SUBSYSTEM: &str = "netconf";

pub struct Handler {
    shared: Arc<Shared>,
    address: SocketAddr,
    /// This connection's place among those that are logging in.
    login: Option<OwnedSemaphorePermit>,
    failures: usize,
    user: Option<(String, Credential)>,
    channels: watch::Sender<()>,
    stall: Stall,
}

impl Handler {
    pub fn new(
        shared: Arc<Shared>,
        address: SocketAddr,
        login: OwnedSemaphorePermit,
        channels: watch::Sender<()>,
        stall: Stall,
    ) -> Self {
        Self {
            shared,
            address,
            login: Some(login),
            failures: 0,
            user: None,
            channels,
            stall,
        }
    }

    fn conclude(
        &mut self,
        user: &str,
        method: &str,
        accepted: Option<Credential>,
    ) -> Result<Auth, Error> {
        self.stall.set_refused(accepted.is_none());
        if let Some(credential) = accepted {
            self.user = Some((user.to_owned(), credential));
            self.login = None;
            return Ok(Auth::Accept);
        }
        let user = self.shared.accounts().loggable(user);
        warn!(user, address = %self.address, method, "login failed");
        self.failures += 1;
        if self.failures >= self.shared.limits.login_attempts {
            warn!(address = %self.address, "closed: too many failed logins (--max-login-attempts)");
            return Err(Error::NotAuthenticated);
        }
        Ok(try_again())
    }
}

fn try_again() -> Auth {
    Auth::Reject {
        proceed_with_methods: Some(
            [MethodKind::PublicKey, MethodKind::Password]
                .as_slice()
                .into(),
        ),
        partial_success: false,
    }
}

/// Forwarding of every kind is refused by the trait's own defaults.
impl server::Handler for Handler {
    type Error = Error;

    async fn auth_password(&mut self, user: &str, password: &str) -> Result<Auth, Error> {
        self.stall.set_refused(false);
        let refuse_at = Instant::now() + REFUSAL_TIME;
        let (accounts, name, password) =
            (self.shared.accounts(), user.to_owned(), password.to_owned());
        let credential = Credential::Password(accounts.password_hash(user).map(String::from));
        let check =
            tokio::task::spawn_blocking(move || accounts.accepts_password(&name, &password));
        let accepted = check.await.unwrap_or(false);
        if !accepted {
            sleep_until(refuse_at).await;
        }
        self.conclude(user, "password", accepted.then_some(credential))
    }

    async fn auth_publickey_offered(
        &mut self,
        user: &str,
        offer: PublicKeyOffer<'_>,
    ) -> Result<Auth, Error> {
        let known = self.shared.accounts().accepts_key(user, offer.public_key);
        self.stall.set_refused(!known);
        Ok(if known { Auth::Accept } else { try_again() })
    }

    async fn auth_publickey(
        &mut self,
        user: &str,
        key: VerifiedPublicKey<'_>,
    ) -> Result<Auth, Error> {
        let accepted = self.shared.accounts().accepts_key(user, key.public_key);
        let credential = Credential::Key(Box::new(key.public_key.clone()));
        self.conclude(user, "publickey", accepted.then_some(credential))
    }

    async fn channel_open_session(
        &mut self,
        channel: Channel<Msg>,
        reply: ChannelOpenHandle,
        _: &mut Session,
    ) -> Result<(), Error> {
        let (user, credential) = self.user.as_ref().ok_or(Error::NotAuthenticated)?;
        if !self.shared.accounts().still_accepts(user, credential) {
            warn!(user, address = %self.address, "closed: its login has been revoked");
            return Err(Error::NotAuthenticated);
        }
        let Ok(seat) = self.shared.ssh_seats.clone().try_acquire_owned() else {
            warn!(user, address = %self.address, "refused: too many sessions (--max-sessions)");
            reply.reject(ChannelOpenFailure::ResourceShortage).await;
            return Ok(());
        };
        reply.accept().await;
        let peer = Peer {
            user: user.clone(),
            host: Some(self.address.ip().to_canonical()),
        };
        let (shared, in_use) = (self.shared.clone(), self.channels.subscribe());
        tokio::spawn(async move {
            serve_channel(shared, peer, Arc::new(seat), channel).await;
            drop(in_use);
        });
        Ok(())
    }

    async fn subsystem_request(
        &mut self,
        channel: ChannelId,
        name: &str,
        session: &mut Session,
    ) -> Result<(), Error> {
        match name {
            SUBSYSTEM => session.channel_success(channel),
            _ => session.channel_failure(channel),
        }
    }

    async fn shell_request(
        &mut self,
        channel: ChannelId,
        session: &mut Session,
    ) -> Result<(), Error> {
        session.channel_failure(channel)
    }

    async fn exec_request(
        &mut self,
        channel: ChannelId,
        _: &[u8],
        session: &mut Session,
    ) -> Result<(), Error> {
        session.channel_failure(channel)
    }

    async fn env_request(
        &mut self,
        channel: ChannelId,
        _: &str,
        _: &str,
        session: &mut Session,
    ) -> Result<(), Error> {
        session.channel_failure(channel)
    }

    async fn x11_request(
        &mut self,
        channel: ChannelId,
        _: bool,
        _: &str,
        _: &str,
        _: u32,
        session: &mut Session,
    ) -> Result<(), Error> {
        session.channel_failure(channel)
    }

    /// Some clients ask for a terminal before the subsystem, and give up without one. None is made.
    async fn pty_request(
        &mut self,
        channel: ChannelId,
        _: &str,
        _: u32,
        _: u32,
        _: u32,
        _: u32,
        _: &[(Pty, u32)],
        session: &mut Session,
    ) -> Result<(), Error> {
        session.channel_success(channel)
    }
}

async fn serve_channel(shared: Arc<Shared>, peer: Peer, seat: Seat, channel: Channel<Msg>) {
    let (mut incoming, outgoing) = channel.split();
    let subsystem = async {
        loop {
            if let ChannelMsg::RequestSubsystem { name, .. } = incoming.wait().await?
                && name == SUBSYSTEM
            {
                return Some(());
            }
        }
    };
    if let Ok(Some(())) = timeout(shared.limits.login_time(), subsystem).await {
        let (link, output) = Link::new(shared.input_pool.clone());
        let remote = link.remote().clone();
        session::spawn(shared, peer, seat.clone(), link);
        let read = async {
            while let Some(message) = incoming.wait().await {
                match message {
                    ChannelMsg::Data { data } => remote.deliver(&data),
                    ChannelMsg::Eof => remote.end_input(),
                    ChannelMsg::Close => break,
                    _ => {}
                }
            }
        };
        output.carry(read, outgoing.make_writer()).await;
    }
    // Errors here mean that the client has gone already.
    drop(incoming);
    let _ = outgoing.exit_status(0).await;
    let _ = outgoing.eof().await;
    let _ = outgoing.close().await;
}
