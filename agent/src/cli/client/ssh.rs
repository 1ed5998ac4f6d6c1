//! The way to a remote agent.

use std::env;
use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use ssh2::{Channel, ErrorCode, MethodType, Session};

use super::known_hosts::{self, KnownKeys, Verdict};
use super::target::Target;
use crate::cli::terminal;

const LOGIN_TIMEOUT: Duration = Duration::from_secs(30);
const LIBSSH2_ERROR_FILE: ErrorCode = ErrorCode::Session(-16);
const DEFAULT_IDENTITIES: [&str; 3] = ["id_ed25519", "id_ecdsa", "id_rsa"];
/// Key types, best first, with their signature algorithms.
const HOST_KEY_TYPES: [(&str, &str); 5] = [
    ("ssh-ed25519", "ssh-ed25519"),
    ("ecdsa-sha2-nistp256", "ecdsa-sha2-nistp256"),
    ("ecdsa-sha2-nistp384", "ecdsa-sha2-nistp384"),
    ("ecdsa-sha2-nistp521", "ecdsa-sha2-nistp521"),
    ("ssh-rsa", "rsa-sha2-512,rsa-sha2-256"),
];

/// The options that go with `--host`.
#[derive(clap::Args)]
pub struct SshArgs {
    /// Log in with this private key [default: ssh-agent, the keys in ~/.ssh, then a password
    /// from SEGUE_PASSWORD or the terminal]
    #[arg(long, short, value_name = "FILE", requires = "host")]
    identity: Option<PathBuf>,

    /// The trusted host keys [default: ~/.ssh/known_hosts and /etc/ssh/ssh_known_hosts]
    #[arg(long, env = "SEGUE_KNOWN_HOSTS", value_name = "FILE")]
    known_hosts: Option<PathBuf>,

    /// Trust and record the key of a host that is not known yet. A changed key is still refused
    #[arg(long, requires = "host")]
    accept_new_host_key: bool,
}

impl SshArgs {
    /// Opens the `netconf` subsystem of a host whose key is trusted.
    pub fn open(&self, target: &Target) -> anyhow::Result<Channel> {
        let name = known_hosts::name(&target.host, target.port);
        let files = match &self.known_hosts {
            Some(file) => vec![file.clone()],
            None => vec![
                in_ssh_folder("known_hosts"),
                "/etc/ssh/ssh_known_hosts".into(),
            ],
        };
        let known = KnownKeys::read(&files, &name)?;
        let session = handshake(target, &name, &known)?;
        let (key, _) = session.host_key().context("the host presented no key")?;
        self.verify(&name, key, &known, &files[0])?;
        self.log_in(&session, &target.user, &name)?;
        let mut channel = session.channel_session()?;
        (channel.subsystem("netconf"))
            .with_context(|| format!("{name} speaks SSH but not NETCONF; check the port"))?;
        // A large commit may take any time.
        session.set_timeout(0);
        Ok(channel)
    }

    fn verify(&self, name: &str, key: &[u8], known: &KnownKeys, file: &Path) -> anyhow::Result<()> {
        let fingerprint = known_hosts::fingerprint(key);
        match known.judge(key) {
            Verdict::Trusted => return Ok(()),
            Verdict::Revoked(place) => bail!("the host key of {name} is revoked at {place}"),
            Verdict::Changed(place) => bail!(
                "the host key of {name} has changed: it is {fingerprint}, not the one at {place}\n\
                 Somebody may be intercepting the connection. If the key was really replaced, \
                 delete that line and connect again."
            ),
            Verdict::Unknown => {}
        }
        let unknown = format!("{name} is not a known host. Its key is {fingerprint}");
        let accepted = self.accept_new_host_key
            || terminal::is_interactive()
                && terminal::ask(&format!("{unknown}\nTrust it (yes/no)?"))? == "yes";
        ensure!(
            accepted,
            "{unknown}\nCompare that with `ssh-keygen -lf` of the host key in the agent's state \
             folder, then add --accept-new-host-key."
        );
        append(file, &known_hosts::line(name, key))
            .with_context(|| format!("cannot record the host key in {}", file.display()))?;
        terminal::tell(format!("Added {name} to {}: {fingerprint}", file.display()));
        Ok(())
    }

    fn log_in(&self, session: &Session, user: &str, name: &str) -> anyhow::Result<()> {
        if let Some(identity) = &self.identity {
            ensure!(
                try_identity(session, user, identity)?,
                "{name} refused the key {} for {user}\nAdd its public half to the file that the \
                 agent's --authorized-keys names, or leave out --identity to use a password.",
                identity.display()
            );
            return Ok(());
        }
        let password = match env::var("SEGUE_PASSWORD") {
            Ok(password) => password,
            Err(_) if try_default_keys(session, user) => return Ok(()),
            Err(_) if terminal::is_interactive() => {
                terminal::ask_secret(&format!("Password of {user} at {name}:"))?
            }
            Err(_) => bail!(
                "{name} accepts none of your SSH keys for {user}\n\
                 Name one with --identity, or set SEGUE_PASSWORD."
            ),
        };
        ensure!(
            session.userauth_password(user, &password).is_ok(),
            "{name} refused the password of {user}\n\
             That of admin is in the file admin-password in the agent's state folder."
        );
        Ok(())
    }
}

fn handshake(target: &Target, name: &str, known: &KnownKeys) -> anyhow::Result<Session> {
    let stream = connect(target).map_err(|error| {
        anyhow::anyhow!(
            "cannot reach {name}: {error}\nCheck the name and the port. An agent listens on \
             127.0.0.1:8300 only, unless it is started with --listen."
        )
    })?;
    stream.set_nodelay(true)?;
    let mut types = HOST_KEY_TYPES;
    types.sort_by_key(|(key_type, _)| !known.has_type(key_type));
    let mut session = Session::new()?;
    session.method_pref(
        MethodType::HostKey,
        &types.map(|(_, names)| names).join(","),
    )?;
    session.set_timeout(LOGIN_TIMEOUT.as_millis() as u32);
    session.set_tcp_stream(stream);
    (session.handshake())
        .with_context(|| format!("no SSH handshake with {name}; check the port"))?;
    Ok(session)
}

fn connect(target: &Target) -> io::Result<TcpStream> {
    let mut result = Err(io::ErrorKind::NotFound.into());
    for address in (&*target.host, target.port).to_socket_addrs()? {
        result = result.or_else(|_| TcpStream::connect_timeout(&address, LOGIN_TIMEOUT));
    }
    result
}

fn try_default_keys(session: &Session, user: &str) -> bool {
    let from_agent = || -> Result<bool, ssh2::Error> {
        let mut agent = session.agent()?;
        agent.connect()?;
        agent.list_identities()?;
        Ok((agent.identities()?.iter()).any(|key| agent.userauth(user, key).is_ok()))
    };
    let mut files = DEFAULT_IDENTITIES.into_iter().map(in_ssh_folder);
    from_agent().unwrap_or(false)
        || files.any(|file| try_identity(session, user, &file).unwrap_or(false))
}

/// Returns whether the host accepted the key.
fn try_identity(session: &Session, user: &str, file: &Path) -> anyhow::Result<bool> {
    File::open(file).with_context(|| format!("cannot read the key {}", file.display()))?;
    // Without a passphrase, OpenSSL would ask for one by itself.
    let attempt =
        |passphrase: &str| session.userauth_pubkey_file(user, None, file, Some(passphrase));
    let is_locked = |result: &Result<(), ssh2::Error>| {
        (result.as_ref()).is_err_and(|error| error.code() == LIBSSH2_ERROR_FILE)
    };
    let mut result = attempt("");
    if is_locked(&result) && terminal::is_interactive() {
        let question = format!("Passphrase of {}:", file.display());
        result = attempt(&terminal::ask_secret(&question)?);
    }
    ensure!(
        !is_locked(&result),
        "{} is not a private key, or needs a passphrase\n\
         Name the file without .pub, or load it with ssh-add and leave out --identity.",
        file.display()
    );
    Ok(result.is_ok())
}

fn in_ssh_folder(name: &str) -> PathBuf {
    env::home_dir().unwrap_or_default().join(".ssh").join(name)
}

fn append(file: &Path, line: &str) -> io::Result<()> {
    let folder = file.parent().unwrap_or(Path::new(""));
    DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(folder)?;
    let unfinished = fs::read(file).is_ok_and(|old| old.last().is_some_and(|last| *last != b'\n'));
    let mut file = File::options().create(true).append(true).open(file)?;
    write!(file, "{}{line}", if unfinished { "\n" } else { "" })
}
