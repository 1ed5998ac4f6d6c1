//! The supervisor's thread: listens to the worker, and replaces it when it falls silent.

use std::fs::File;
use std::io;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::thread;
use std::time::{Duration, Instant};

use super::process::Process;
use super::{Ending, Shared};
use crate::control::{Event, HEARTBEAT, Options, Report};
use crate::seqpacket::wait_readable;
use crate::tables;

/// Heartbeats that a worker may miss.
const HUNG_AFTER: u32 = 5;

/// Heartbeats that it may miss while it is ready to run, as a new one would get no more time. Its
/// processor time proves nothing: a virtual machine counts what its host has taken away.
const STARVED_AFTER: u32 = 50;

/// The least time between two starts, so that a worker that cannot run does not take a core.
const RESTART_INTERVAL: Duration = Duration::from_millis(250);

pub struct Watch {
    pub options: Options,
    pub environment: Vec<(String, String)>,
    pub region: File,
    pub shared: Arc<Shared>,
    pub events: SyncSender<Event>,
    /// The agent has missed an event and has not been told yet.
    pub lost: bool,
}

impl Watch {
    pub fn run(mut self, mut process: Process) {
        let mut started = None;
        loop {
            let fault = self.listen(&process);
            let ending = self.shared.lock().ending;
            match ending {
                Some(Ending::Leave) => return,
                Some(Ending::Stop) => return process.stop(),
                None => tracing::error!(pid = process.pid(), "the worker {fault}; replacing it"),
            }
            self.bury(&mut process);
            match self.respawn(&mut started) {
                Some(successor) => process = successor,
                None => return,
            }
            self.shared.lock().status.restarts += 1;
            self.introduce(&process);
            self.lost = true;
        }
    }

    pub fn spawn(&self) -> io::Result<Process> {
        // The last worker may have died while reading, which would keep commits waiting.
        tables::release_readers(&self.region).map_err(io::Error::other)?;
        Process::spawn(&self.options, &self.environment, &self.region)
    }

    pub fn introduce(&self, process: &Process) {
        let mut state = self.shared.lock();
        state.status.pid = Some(process.pid());
        state.channel = Some(process.channel.clone());
        state.send_all();
    }

    fn bury(&self, process: &mut Process) {
        process.kill();
        let mut state = self.shared.lock();
        (state.status.pid, state.channel) = (None, None);
        state.status.ports.clear();
    }

    /// A new worker, unless the supervisor is ended first.
    fn respawn(&self, started: &mut Option<Instant>) -> Option<Process> {
        while self.shared.lock().ending.is_none() {
            if let Some(started) = started {
                thread::sleep(RESTART_INTERVAL.saturating_sub(started.elapsed()));
            }
            *started = Some(Instant::now());
            match self.spawn() {
                Ok(process) => return Some(process),
                Err(error) => tracing::error!(%error, "cannot start the worker"),
            }
        }
        None
    }

    /// Handles reports until the supervisor is ended or the worker fails, and says how it did.
    fn listen(&mut self, process: &Process) -> &'static str {
        // Counted one by one rather than by the clock, so that the agent's own pauses do not count.
        let mut missed = 0;
        // Other reports do not put it off: they come from threads that may not be the stuck one.
        let mut due = Instant::now() + HEARTBEAT;
        let until = |due: Instant| due.saturating_duration_since(Instant::now());
        while self.catch_up() {
            match process.channel.receive() {
                Ok(Some((Report::Alive, _))) => (missed, due) = (0, Instant::now() + HEARTBEAT),
                Ok(Some((report, _))) => self.handle(report),
                Ok(None) if wait_readable(&*process.channel, until(due)) => {}
                Ok(None) => {
                    (missed, due) = (missed + 1, Instant::now() + HEARTBEAT);
                    if missed >= STARVED_AFTER || (missed >= HUNG_AFTER && !process.is_runnable()) {
                        return "hangs";
                    }
                }
                Err(_) => return "died",
            }
        }
        "is no longer wanted"
    }

    /// Says what could not be said before, to either side. False once the supervisor is ended.
    fn catch_up(&mut self) -> bool {
        self.lost = self.lost && self.events.try_send(Event::Lost).is_err();
        let mut state = self.shared.lock();
        if state.behind {
            state.send_all();
        }
        state.ending.is_none()
    }

    fn handle(&mut self, report: Report) {
        match report {
            Report::Hello(_) | Report::Alive => {}
            Report::Applied(number) => {
                self.shared.lock().applied = number;
                self.shared.applied.notify_all();
            }
            Report::PortRemoved(name) => _ = self.shared.lock().status.ports.remove(&name),
            Report::Answer(mark, answer) => {
                if let Some(inbox) = self.shared.lock().probes.get(&mark) {
                    inbox.deliver(answer);
                }
            }
            Report::Event(event) => {
                if let Event::Port(port) = &event {
                    self.shared
                        .lock()
                        .status
                        .ports
                        .insert(port.name.clone(), port.clone());
                }
                self.lost |= self.events.try_send(event).is_err();
            }
        }
    }
}
