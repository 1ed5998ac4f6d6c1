//! Network namespaces without names: they end with the last process that holds them.

use std::fs::{self, File};
use std::os::fd::{AsFd, BorrowedFd};
use std::{panic, thread};

use anyhow::anyhow;
use nix::sched::{CloneFlags, setns, unshare};
use nix::unistd::{getegid, geteuid};

/// Makes an ordinary user the root of a new user namespace. Call it before any thread starts.
pub fn gain_privileges() -> anyhow::Result<()> {
    let (user, group) = (geteuid(), getegid());
    if user.is_root() {
        return Ok(());
    }
    unshare(CloneFlags::CLONE_NEWUSER).map_err(not_allowed)?;
    fs::write("/proc/self/setgroups", "deny").map_err(not_allowed)?;
    fs::write("/proc/self/uid_map", format!("0 {user} 1")).map_err(not_allowed)?;
    fs::write("/proc/self/gid_map", format!("0 {group} 1")).map_err(not_allowed)
}

fn not_allowed(error: impl std::fmt::Display) -> anyhow::Error {
    anyhow!(
        "cannot make the demo's private namespaces: {error}\n\
         Run it with sudo or, in a container, with CAP_SYS_ADMIN and CAP_NET_ADMIN."
    )
}

pub struct Namespace(File);

impl Namespace {
    pub fn new() -> anyhow::Result<Self> {
        on_new_thread(|| {
            unshare(CloneFlags::CLONE_NEWNET).map_err(not_allowed)?;
            // Link-local addresses, and so neighbour discovery, then work at once.
            fs::write("/proc/sys/net/ipv6/conf/default/accept_dad", "0").map_err(not_allowed)?;
            Ok(Self(File::open("/proc/thread-self/ns/net")?))
        })
    }

    pub fn try_clone(&self) -> std::io::Result<Self> {
        self.0.try_clone().map(Self)
    }

    /// Runs `work` inside. The sockets and processes that it makes stay there.
    pub fn enter<T: Send>(
        &self,
        work: impl FnOnce() -> anyhow::Result<T> + Send,
    ) -> anyhow::Result<T> {
        on_new_thread(|| {
            setns(&self.0, CloneFlags::CLONE_NEWNET)?;
            work()
        })
    }
}

impl AsFd for Namespace {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// From a user namespace there is no way back to the host's network, so the caller never leaves it.
fn on_new_thread<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(work).join())
        .unwrap_or_else(|cause| panic::resume_unwind(cause))
}
