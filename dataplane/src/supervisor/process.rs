//! One worker process, started by this agent or by an earlier one.

use std::fs::{self, File};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::process::{Pid, PidfdFlags, Signal, pidfd_open, pidfd_send_signal};

use crate::control::{Channel, Identity, Options, Report, Request};
use crate::seqpacket::wait_readable;

/// How long a worker may take to start, or to go once it has been told to.
const PATIENCE: Duration = Duration::from_secs(10);

/// How long a worker that is already running may take to greet a new agent.
const GREETING: Duration = Duration::from_secs(2);

/// A worker that an earlier agent left running.
#[derive(Debug)]
pub struct Orphan {
    process: Process,
    identity: Identity,
    region: File,
}

impl Orphan {
    /// Looks for one in the state folder, which the caller must already have locked. A worker that
    /// does not answer is killed.
    pub fn find(state_dir: &Path) -> Option<Self> {
        let found = Channel::connect(state_dir).and_then(|channel| {
            let pid = channel.peer()?;
            Ok((channel, pid, pidfd_open(pid, PidfdFlags::empty())?))
        });
        let (channel, pid, handle) = found
            .inspect_err(|error| match error.kind() {
                io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused => {}
                _ => tracing::warn!(%error, "cannot look for a running worker"),
            })
            .ok()?;
        let mut process = Process {
            pid,
            handle,
            child: None,
            channel: Arc::new(channel),
        };
        match greeting(&process.channel, GREETING) {
            Ok((identity, region)) => Some(Self {
                process,
                identity,
                region,
            }),
            Err(error) => {
                tracing::warn!(pid = process.pid(), %error, "killing a worker that cannot be adopted");
                process.kill();
                None
            }
        }
    }

    /// The region that it forwards from.
    pub fn region(&self) -> &File {
        &self.region
    }

    /// Stops it, and returns when it has gone.
    pub fn stop(mut self) {
        self.process.stop();
    }

    /// The process, if it is just what the agent would start; otherwise it is stopped.
    pub(super) fn adopt(mut self, options: &Options, region: &File) -> Option<Process> {
        let inode = |file| rustix::fs::fstat(file).map(|stat| (stat.st_dev, stat.st_ino));
        if self.identity == Identity::of(options) && inode(&self.region) == inode(region) {
            tracing::info!(pid = self.process.pid(), "adopted the running worker");
            return Some(self.process);
        }
        tracing::info!(
            pid = self.process.pid(),
            "replacing a worker of another version or options"
        );
        self.process.stop();
        None
    }
}

fn greeting(channel: &Channel, timeout: Duration) -> io::Result<(Identity, File)> {
    wait_readable(channel, timeout);
    match channel.receive()? {
        Some((Report::Hello(identity), Some(region))) => Ok((identity, region.into())),
        _ => Err(io::Error::new(
            io::ErrorKind::TimedOut,
            "the worker does not answer",
        )),
    }
}

#[derive(Debug)]
pub struct Process {
    pid: Pid,
    /// A pidfd: unlike the number, it cannot come to mean another process.
    handle: OwnedFd,
    child: Option<Child>,
    pub channel: Arc<Channel>,
}

impl Process {
    /// Runs `segue worker` with the region as its standard input.
    pub fn spawn(
        options: &Options,
        environment: &[(String, String)],
        region: &File,
    ) -> io::Result<Self> {
        // Not the binary's path: an upgrade may have put one with another table layout there.
        let mut child = Command::new("/proc/self/exe")
            .arg0("segue")
            .args(["worker", "--io", options.io.name(), "--workers"])
            .arg(options.workers.to_string())
            .arg("--state-dir")
            .arg(&options.state_dir)
            .envs(environment.iter().cloned())
            .stdin(region.try_clone()?)
            .stdout(Stdio::null())
            .process_group(0)
            .spawn()?;
        let pid = Pid::from_child(&child);
        match connect(pid, &options.state_dir) {
            Ok((handle, channel)) => Ok(Self {
                pid,
                handle,
                child: Some(child),
                channel: Arc::new(channel),
            }),
            Err(error) => {
                _ = child.kill();
                _ = child.wait();
                Err(error)
            }
        }
    }

    pub fn pid(&self) -> u32 {
        self.pid.as_raw_nonzero().get().unsigned_abs()
    }

    /// Asks it to exit, and kills it if it does not.
    pub fn stop(&mut self) {
        if self.channel.send(&Request::Stop, None).is_ok() {
            wait_readable(&self.handle, PATIENCE);
        }
        self.kill();
    }

    /// Returns once it has let go of its ports and of the tables.
    pub fn kill(&mut self) {
        let signalled = pidfd_send_signal(&self.handle, Signal::KILL);
        if !wait_readable(&self.handle, PATIENCE) {
            tracing::error!(pid = self.pid(), ?signalled, "the worker does not end");
        }
        if let Some(child) = &mut self.child {
            _ = child.try_wait();
        }
    }

    /// Whether a thread is running, or waiting for a processor or a disk.
    pub fn is_runnable(&self) -> bool {
        let threads = fs::read_dir(format!("/proc/{}/task", self.pid()));
        (threads.into_iter().flatten().flatten())
            .filter_map(|thread| fs::read_to_string(thread.path().join("stat")).ok())
            // The state follows the name.
            .any(|stat| (stat.rsplit(") ").next()).is_some_and(|it| it.starts_with(['R', 'D'])))
    }
}

fn connect(pid: Pid, state_dir: &Path) -> io::Result<(OwnedFd, Channel)> {
    let handle = pidfd_open(pid, PidfdFlags::empty())?;
    let deadline = Instant::now() + PATIENCE;
    let channel = loop {
        match Channel::connect(state_dir) {
            Ok(channel) if channel.peer()? == pid => break channel,
            Err(error) if Instant::now() > deadline => {
                let message = format!("it did not answer within {PATIENCE:?}: {error}");
                return Err(io::Error::new(io::ErrorKind::TimedOut, message));
            }
            _ if Instant::now() > deadline => {
                return Err(io::Error::other("another worker has the control socket"));
            }
            _ if wait_readable(&handle, Duration::from_millis(1)) => {
                return Err(io::Error::other("the worker exited as it started"));
            }
            _ => {}
        }
    };
    greeting(&channel, PATIENCE)?;
    Ok((handle, channel))
}
