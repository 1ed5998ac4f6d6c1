//! After the tour: T1's NETCONF server, carried to the host's loopback.

use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::path::Path;
use std::{env, fs, io, thread};

use super::namespace::Namespace;
use super::network::SegueNode;
use crate::cli::terminal;

const AGENT: (Ipv4Addr, u16) = (Ipv4Addr::LOCALHOST, 8300);

/// Serves until the user presses Enter.
pub fn until_told(t1: &SegueNode) -> anyhow::Result<()> {
    let listener = TcpListener::bind(AGENT).or_else(|_| TcpListener::bind((AGENT.0, 0)))?;
    let address = listener.local_addr()?;
    let namespace = t1.namespace.try_clone()?;
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            // The client reports a connection that fails.
            let _ = carry(client, &namespace);
        }
    });
    let state_dir = &t1.keeper.state_dir;
    let password = fs::read_to_string(state_dir.join("admin-password"))?;
    let (password, segue) = (password.trim(), quoted(&env::current_exe()?));
    terminal::print(&format!(
        "\nT1's NETCONF server is at {address}, for the user admin with the password {password}\n\
         In another terminal, try:\n\n    \
         {segue} show sids --state-dir {}\n    \
         ssh -o NoHostAuthenticationForLocalhost=yes -p {} -s admin@{} netconf\n\n\
         Press Enter to remove the network.\n",
        quoted(state_dir),
        address.port(),
        address.ip(),
    ))?;
    io::stdin().read_line(&mut String::new())?;
    Ok(())
}

fn carry(client: TcpStream, namespace: &Namespace) -> anyhow::Result<()> {
    let agent = namespace.enter(|| Ok(TcpStream::connect(AGENT)?))?;
    for (mut from, mut to) in [(client.try_clone()?, agent.try_clone()?), (agent, client)] {
        to.set_nodelay(true)?;
        thread::spawn(move || {
            let _ = io::copy(&mut from, &mut to);
            to.shutdown(Shutdown::Write)
        });
    }
    Ok(())
}

/// A path as a shell reads it.
fn quoted(path: &Path) -> String {
    let text = path.to_string_lossy();
    if text
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c))
    {
        return text.into_owned();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}
