//! Follows Linux's links, addresses, routes and neighbours, whoever changes them.

mod mirror;
mod routes;

use std::io;
use std::net::IpAddr;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use ipnet::IpNet;
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::retry_on_intr;

use crate::{Address, Link, Neighbour, Route};
use mirror::Mirror;

const RETRY: Duration = Duration::from_millis(100);

/// A real difference from what earlier events said. `None` means that the object is gone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Link {
        ifindex: u32,
        link: Option<Link>,
    },
    Address {
        address: Address,
        present: bool,
    },
    /// The best usable route to a prefix. Hooks, the `local` table and link-local prefixes are
    /// left out, and a unicast route has at least one next hop.
    Route {
        table: u32,
        prefix: IpNet,
        route: Option<Route>,
    },
    Neighbour {
        ifindex: u32,
        address: IpAddr,
        neighbour: Option<Neighbour>,
    },
    /// The events before this one came from reading everything again, so something may have come
    /// and gone without one. Only [`Host`](crate::Host) cares.
    Reread,
}

/// A thread that turns the kernel's notifications into [`Event`]s. Dropping it stops the thread.
pub struct Monitor {
    mirror: Arc<Mutex<Mirror>>,
    _stop: UnixStream,
}

impl Monitor {
    /// Reads all that Linux has now, as the first events. From then on the thread calls `wake`,
    /// with no lock held, whenever there are events to [`take`](Self::take).
    pub fn start(wake: impl Fn() + Send + 'static) -> io::Result<Self> {
        let mut mirror = Mirror::open()?;
        mirror.catch_up()?;
        mirror.events.retain(|event| *event != Event::Reread);
        let notifications = mirror.as_fd().try_clone_to_owned()?;
        let mirror = Arc::new(Mutex::new(mirror));
        let (stop, stopped) = UnixStream::pair()?;
        let shared = Arc::clone(&mirror);
        thread::Builder::new()
            .name("linux-monitor".into())
            .spawn(move || follow(&shared, &notifications, &stopped, wake))?;
        Ok(Self {
            mirror,
            _stop: stop,
        })
    }

    /// Returns the events not yet taken, in order. They include the effects of every change
    /// made before this call, so a commit can publish its own routes before it replies.
    pub fn take(&self) -> Vec<Event> {
        let mut mirror = lock(&self.mirror);
        if let Err(error) = mirror.catch_up() {
            tracing::warn!(%error, "cannot read Linux's network state");
        }
        std::mem::take(&mut mirror.events)
    }
}

fn follow(mirror: &Mutex<Mirror>, notifications: &OwnedFd, stopped: &UnixStream, wake: impl Fn()) {
    while wait(notifications, stopped) {
        while let Err(error) = { lock(mirror).catch_up() } {
            tracing::warn!(%error, "cannot read Linux's network state");
            thread::sleep(RETRY);
        }
        if !lock(mirror).events.is_empty() {
            wake();
        }
    }
}

/// Returns false once the monitor is dropped.
fn wait(notifications: &OwnedFd, stopped: &UnixStream) -> bool {
    let mut watched = [
        PollFd::new(notifications, PollFlags::IN),
        PollFd::new(stopped, PollFlags::IN),
    ];
    retry_on_intr(|| poll(&mut watched, None)).is_ok() && watched[1].revents().is_empty()
}

fn lock(mirror: &Mutex<Mirror>) -> MutexGuard<'_, Mirror> {
    mirror.lock().unwrap_or_else(PoisonError::into_inner)
}
