//! Who is at the other end of a connection. Each request says so anew.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use data_encoding::BASE64;
use parking_lot::Mutex;
use segue_management::{Connection, Credential, Denied, Session};
use subtle::ConstantTimeEq;
use tokio::sync::Notify;
use tokio::task::spawn_blocking;
use tokio::time::sleep;
use tokio_rustls::rustls::pki_types::CertificateDer;
use tracing::warn;

use crate::site::Site;

/// The time for the last refusal to go out before its connection is closed.
const LAST_WORD: Duration = Duration::from_millis(250);

/// What a request has brought to log in with.
#[derive(Clone)]
pub struct Password {
    pub user: String,
    pub password: String,
}

impl Password {
    /// From the `Authorization` header of RFC 7617.
    pub fn from_basic(header: &[u8]) -> Option<Self> {
        let (scheme, token) = str::from_utf8(header).ok()?.split_once(' ')?;
        let token = scheme
            .eq_ignore_ascii_case("basic")
            .then_some(token.trim())?;
        let pair = String::from_utf8(BASE64.decode(token.as_bytes()).ok()?).ok()?;
        let (user, password) = pair.split_once(':')?;
        Some(Self {
            user: user.into(),
            password: password.into(),
        })
    }
}

/// One connection.
pub struct Client {
    site: Site,
    address: SocketAddr,
    /// As the handshake has verified it. Empty if the client has no certificate.
    chain: Vec<CertificateDer<'static>>,
    /// The last password that was right, so that its hash is computed only once.
    proven: Mutex<Option<(Password, Arc<Credential>)>>,
    /// Passwords are checked one at a time: calls at once share a check, and guess no faster.
    turn: Arc<tokio::sync::Mutex<()>>,
    has_logged_in: AtomicBool,
    refusals: AtomicUsize,
    out_of_attempts: Notify,
}

/// A user who has proved who they are.
#[derive(Clone)]
pub struct Login {
    client: Arc<Client>,
    user: String,
    /// `None` for a certificate.
    credential: Option<Arc<Credential>>,
}

impl Client {
    pub(crate) fn new(
        site: Site,
        address: SocketAddr,
        chain: Vec<CertificateDer<'static>>,
    ) -> Self {
        Self {
            site,
            address,
            chain,
            proven: Mutex::default(),
            turn: Arc::default(),
            has_logged_in: AtomicBool::new(false),
            refusals: AtomicUsize::new(0),
            out_of_attempts: Notify::new(),
        }
    }

    /// What the connection belongs to.
    pub fn site(&self) -> &Site {
        &self.site
    }

    /// Logs in with `password`, or else with the client's certificate.
    pub async fn log_in(self: &Arc<Self>, password: Option<Password>) -> Result<Login, Denied> {
        let (user, credential) = match password {
            Some(password) => (password.user.clone(), Some(self.check(password).await?)),
            None if self.chain.is_empty() => return Err(Denied::Credentials),
            None => {
                let user = self.certified_user().map_err(|cure| {
                    warn!(address = %self.address, "TLS login failed: {cure}");
                    self.count_refusal();
                    Denied::Credentials
                });
                (user?, None)
            }
        };
        self.has_logged_in.store(true, Relaxed);
        Ok(Login {
            client: self.clone(),
            user,
            credential,
        })
    }

    fn certified_user(&self) -> Result<String, String> {
        (self.site.tls).user(&self.site.management.accounts(), &self.chain)
    }

    async fn check(self: &Arc<Self>, given: Password) -> Result<Arc<Credential>, Denied> {
        let turn = self.turn.clone().lock_owned().await;
        if let Some(credential) = self.remembered(&given) {
            return Ok(credential);
        }
        let client = self.clone();
        let check = spawn_blocking(move || {
            // The check goes on even if its call is cancelled.
            let _turn = turn;
            let management = &client.site.management;
            if client.refusals.load(Relaxed) >= management.limits().login_attempts.max(1) {
                return Err(Denied::Credentials);
            }
            match management.check_password(&given.user, &given.password, Some(client.address.ip()))
            {
                Ok(credential) => Ok(client
                    .proven
                    .lock()
                    .insert((given, credential.into()))
                    .1
                    .clone()),
                Err(Denied::Credentials) => {
                    client.count_refusal();
                    Err(Denied::Credentials)
                }
                Err(other) => Err(other),
            }
        });
        check.await.unwrap_or(Err(Denied::Busy))
    }

    fn remembered(&self, given: &Password) -> Option<Arc<Credential>> {
        let proven = self.proven.lock();
        let (known, credential) = proven.as_ref()?;
        let is_same = known.user == given.user
            && bool::from(known.password.as_bytes().ct_eq(given.password.as_bytes()));
        let is_good =
            is_same && (self.site.management.accounts()).still_accepts(&known.user, credential);
        is_good.then(|| credential.clone())
    }

    fn count_refusal(&self) {
        if self.refusals.fetch_add(1, Relaxed) + 1 >= self.site.management.limits().login_attempts {
            self.out_of_attempts.notify_one();
        }
    }

    /// Returns when the connection is to be closed, with the reason.
    pub(crate) async fn outstay(&self) -> &'static str {
        let never_logged_in = async {
            sleep(self.site.management.limits().login_time()).await;
            if self.has_logged_in.load(Relaxed) {
                std::future::pending::<()>().await;
            }
        };
        tokio::select! {
            () = never_logged_in => "no login in time (--login-timeout)",
            () = self.out_of_attempts.notified() => {
                sleep(LAST_WORD).await;
                "too many failed logins (--max-login-attempts)"
            }
        }
    }
}

impl Login {
    /// The user's name.
    pub fn user(&self) -> &str {
        &self.user
    }

    /// Says if the same password or certificate would still log the user in.
    pub fn is_current(&self) -> bool {
        match &self.credential {
            Some(credential) => {
                (self.client.site.management.accounts()).still_accepts(&self.user, credential)
            }
            None => (self.client.certified_user()).is_ok_and(|user| user == self.user),
        }
    }

    /// A session for one request.
    pub fn session(&self, connection: Arc<dyn Connection>) -> Session {
        let Client { site, address, .. } = &*self.client;
        (site.management).open_unlisted(&self.user, Some(address.ip()), connection)
    }
}
