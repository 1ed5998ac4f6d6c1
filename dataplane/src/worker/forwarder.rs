//! A forwarding thread: receive a batch, process it, transmit it, and sleep when there is none.

use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::attachments::{Attachments, Lane, Port};
use super::egress::Egress;
use super::liveness::Monitor;
use super::signal::{Desk, Outbox};
use crate::clock;
use crate::control::{Event, HEARTBEAT, Probe};
use crate::io::Intake;
use crate::io::host::Host;
use crate::pipeline::{Batch, Origin, Pipeline, Sender};
use crate::spec::MAIN_TABLE;
use crate::tables::Reader;

/// How often a busy thread looks at what is not in a ring: BFD's sockets, and the host's frames.
const GLANCE: Duration = Duration::from_micros(500);

/// How long a thread with a memif port keeps looking for frames after the last.
const SPIN: Duration = Duration::from_micros(100);

const COUNT_OVERFLOW: Duration = Duration::from_millis(250);

/// Well within the 15 s or more for which Linux trusts a neighbour.
const REPORT_NEIGHBOURS: Duration = Duration::from_secs(2);

/// Something to do at intervals.
#[derive(Default)]
struct Periodic(Duration);

impl Periodic {
    #[inline]
    fn is_due(&mut self, now: Duration, interval: Duration) -> bool {
        let due = now >= self.0;
        if due {
            self.0 = now + interval;
        }
        due
    }
}

pub struct Forwarder {
    count: usize,
    desk: Arc<Desk>,
    batch: Batch,
    egress: Egress,
    /// Only the first forwarder has one.
    bfd: Option<Monitor>,
    /// It also reads what the host sends, into this.
    scratch: Vec<u8>,
    host_has_sent: bool,
    /// Its device was deleted, and would be readable until the attachments bring a new one.
    host_is_gone: bool,
    last_frame: Duration,
    glance: Periodic,
    overflow: Periodic,
    neighbours: Periodic,
}

impl Forwarder {
    /// Forwarder `index` of `count`.
    pub fn new(
        index: usize,
        count: usize,
        reader: Reader,
        desk: Arc<Desk>,
        outbox: Arc<Outbox>,
    ) -> Self {
        Self {
            count,
            desk,
            batch: Batch::new(),
            bfd: (index == 0).then(|| Monitor::new(reader.clone(), outbox.clone())),
            egress: Egress::new(index, Pipeline::new(reader), outbox),
            scratch: Vec::new(),
            host_has_sent: false,
            host_is_gone: false,
            last_frame: Duration::ZERO,
            glance: Periodic::default(),
            overflow: Periodic::default(),
            neighbours: Periodic::default(),
        }
    }

    pub fn run(mut self) {
        let mut attachments = Arc::default();
        loop {
            attachments = self.serve(&attachments);
        }
    }

    /// Forwards until other attachments are delivered, and returns them.
    fn serve(&mut self, attachments: &Attachments) -> Arc<Attachments> {
        let (index, count, desk) = (self.egress.index, self.count, self.desk.clone());
        let own = attachments
            .ports
            .iter()
            .flat_map(|port| port.lanes_of(index, count).map(|lane| (&**port, lane)));
        let lanes: Vec<(&Port, &Lane)> = own.collect();
        let spin = if lanes.iter().any(|(port, _)| port.prefers_polling) {
            SPIN
        } else {
            Duration::ZERO
        };

        // The queues' files come first, in the order of `lanes`, and the host's and the bell last.
        let queues = lanes
            .iter()
            .flat_map(|(_, lane)| &lane.files)
            .map(AsFd::as_fd);
        let sockets = attachments
            .bfd
            .iter()
            .filter(|_| index == 0)
            .map(AsFd::as_fd);
        let host = attachments.host.as_deref().filter(|_| index == 0);
        self.host_is_gone = false;
        let bell = desk.bell.as_fd();
        let files =
            (queues.chain(sockets)).chain([host.and_then(Host::file).unwrap_or(bell), bell]);
        let mut files: Vec<_> = files
            .map(|file| PollFd::from_borrowed_fd(file, PollFlags::IN))
            .collect();

        let mut may_sleep = false;
        loop {
            desk.turns.store(desk.turns.load(Relaxed) + 1, Relaxed);
            if let Some(next) = desk.collect() {
                self.count_losses(&lanes);
                return next;
            }
            let now = clock::now();
            let mut busy = self.receive(&lanes, attachments, now);
            if self.host_has_sent {
                busy |= self.receive_from_host(host, attachments, now);
                if self.host_is_gone {
                    let at = files.len() - 2;
                    files[at] = PollFd::from_borrowed_fd(bell, PollFlags::IN);
                }
            }
            for Probe { table, packet } in desk.take_probes() {
                self.egress.outbox.expect_answers(&packet);
                self.batch.sender = Sender::Host { table };
                (self.batch.push(Origin::Local, packet.len())).copy_from_slice(&packet);
                self.forward(attachments, now);
            }
            self.run_timers(&lanes, attachments, now);
            if busy {
                (self.last_frame, may_sleep) = (now, false);
                // A memif ring would overflow meanwhile.
                if let Some(pause) = self
                    .egress
                    .moderation
                    .take_pause()
                    .filter(|_| spin.is_zero())
                {
                    thread::sleep(pause.min(self.sleep_time()));
                }
            } else if may_sleep || spin.is_zero() {
                self.wait(&lanes, &mut files, self.sleep_time());
                continue;
            } else if now >= self.last_frame + spin {
                // One more turn will catch a frame that came just before its sender saw this.
                lanes
                    .iter()
                    .for_each(|(_, lane)| lane.lock().request_wakeup());
                (may_sleep, self.glance) = (true, Periodic::default());
            }
            if self.glance.is_due(now, GLANCE) {
                self.wait(&lanes, &mut files, Duration::ZERO);
            }
        }
    }

    /// Forwards one batch from each queue, and says whether there was any.
    fn receive(
        &mut self,
        lanes: &[(&Port, &Lane)],
        attachments: &Attachments,
        now: Duration,
    ) -> bool {
        let mut busy = false;
        for (port, lane) in lanes {
            let mut intake = Intake {
                batch: &mut self.batch,
                pipeline: &self.egress.pipeline,
                ifindex: port.ifindex,
            };
            busy |= lane.lock().receive(&mut intake);
            if !self.batch.is_empty() {
                self.batch.is_only_copy = port.keeps_frames;
                self.forward(attachments, now);
            }
        }
        busy
    }

    /// The same from the host.
    fn receive_from_host(
        &mut self,
        host: Option<&Host>,
        attachments: &Attachments,
        now: Duration,
    ) -> bool {
        if let Some(host) = host.filter(|_| !self.host_is_gone)
            && let Err(error) = host.receive(&mut self.batch, &mut self.scratch)
        {
            tracing::error!(%error, "cannot read what the host sends");
            self.host_is_gone = true;
        }
        self.host_has_sent = self.batch.is_full();
        if self.batch.is_empty() {
            return false;
        }
        self.batch.sender = Sender::Host { table: MAIN_TABLE };
        self.forward(attachments, now);
        true
    }

    fn forward(&mut self, attachments: &Attachments, now: Duration) {
        let intercept = |packet: &[u8]| {
            self.bfd
                .as_mut()
                .is_some_and(|bfd| bfd.intercept(packet, &attachments.bfd))
        };
        self.egress
            .forward(&mut self.batch, attachments, now, intercept);
    }

    fn run_timers(&mut self, lanes: &[(&Port, &Lane)], attachments: &Attachments, now: Duration) {
        self.egress.release_held(attachments, now);
        if let Some(bfd) = &mut self.bfd {
            bfd.run(attachments, &mut self.batch, &self.egress.pipeline, now);
            if !self.batch.is_empty() {
                self.forward(attachments, now);
            }
        }
        if self.overflow.is_due(now, COUNT_OVERFLOW) {
            self.count_losses(lanes);
        }
        if self.egress.index == 0 && self.neighbours.is_due(now, REPORT_NEIGHBOURS) {
            let announce = |ifindex, address| {
                self.egress
                    .outbox
                    .announce(Event::NeighbourInUse { ifindex, address })
            };
            self.egress
                .pipeline
                .reader()
                .read()
                .drain_used_neighbours(announce);
        }
    }

    fn count_losses(&self, lanes: &[(&Port, &Lane)]) {
        for (_, lane) in lanes {
            let (reason, lost) = lane.lock().take_losses();
            self.egress.pipeline.count_drop(reason, lost);
        }
    }

    /// Until the next timer, but never so long that the thread would seem to hang.
    fn sleep_time(&self) -> Duration {
        let bfd = self.bfd.as_ref().and_then(Monitor::next_wake);
        let timer = bfd.into_iter().chain(self.egress.held.next_review()).min();
        timer
            .map_or(HEARTBEAT, |at| at.saturating_sub(clock::now()))
            .min(HEARTBEAT)
    }

    fn wait(&mut self, lanes: &[(&Port, &Lane)], files: &mut [PollFd<'_>], timeout: Duration) {
        if poll(files, Timespec::try_from(timeout).ok().as_ref()).unwrap_or(0) == 0 {
            return;
        }
        let mut events = files.iter().map(PollFd::revents);
        for (_, lane) in lanes {
            let events = events
                .by_ref()
                .take(lane.files.len())
                .fold(PollFlags::empty(), |all, one| all | one);
            if events.contains(PollFlags::ERR) {
                lane.lock().clear_error();
            }
            if events.contains(PollFlags::IN) {
                lane.lock().woken();
            }
        }
        if events.next_back().is_some_and(|bell| !bell.is_empty()) {
            self.desk.bell.silence();
        }
        self.host_has_sent |= events.next_back().is_some_and(|host| !host.is_empty());
        if let Some(bfd) = &mut self.bfd {
            bfd.sockets_are_readable |= events.any(|socket| !socket.is_empty());
        }
    }
}
