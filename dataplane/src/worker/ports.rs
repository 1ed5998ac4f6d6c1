//! The thread that keeps the open sockets in step with the tables.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};
use std::{io, mem};

use super::attach::{Attached, Attacher, Wanted};
use super::attachments::Attachments;
use super::closing::close_all;
use super::resolver::Resolver;
use super::signal::{Desk, Job, Outbox};
use crate::control::{Event, Memif, Options, PortStatus, Report, Request};
use crate::io::host::Host;
use crate::io::memif::Tap;
use crate::io::progress;
use crate::io::xdp::Selection;
use crate::spec;
use crate::tables::Reader;

/// How often what failed is tried again, and memif connections are checked.
const RETRY: Duration = Duration::from_millis(250);

/// How often each driver is asked for what Linux sends no news of.
const INSPECT: Duration = Duration::from_secs(1);

struct Entry {
    wanted: Wanted,
    attached: io::Result<Attached>,
}

pub struct Ports {
    reader: Reader,
    attacher: Attacher,
    desks: Vec<Arc<Desk>>,
    outbox: Arc<Outbox>,
    /// By interface index.
    entries: HashMap<u32, Entry>,
    ports_stamp: Option<u64>,
    next_inspection: Instant,
    off_xdp: Vec<String>,
    memifs: Vec<Memif>,
    taps: BTreeMap<String, io::Result<Tap>>,
    lent: Attachments,
    /// Why BFD's sockets are not all open.
    bfd_fault: Option<String>,
    reported: BTreeMap<String, PortStatus>,
}

impl Ports {
    pub fn new(
        reader: Reader,
        options: &Options,
        desks: Vec<Arc<Desk>>,
        outbox: Arc<Outbox>,
    ) -> Self {
        Self {
            attacher: Attacher::new(options.io, desks.len(), reader.clone()),
            reader,
            desks,
            outbox,
            entries: HashMap::new(),
            ports_stamp: None,
            next_inspection: Instant::now(),
            off_xdp: Vec::new(),
            memifs: Vec::new(),
            taps: BTreeMap::new(),
            lent: Attachments::default(),
            bfd_fault: None,
            reported: BTreeMap::new(),
        }
    }

    pub fn run(mut self, inbox: &Receiver<Job>, mut resolver: Resolver) {
        let mut next_retry = Instant::now();
        loop {
            progress::step();
            let wake = resolver
                .next_review()
                .map_or(next_retry, |review| review.min(next_retry));
            let first = inbox
                .recv_timeout(wake.saturating_duration_since(Instant::now()))
                .ok();
            let mut to_confirm = None;
            for job in first.into_iter().chain(inbox.try_iter()) {
                progress::step();
                match job {
                    Job::Agent(Request::Apply(number)) => to_confirm = Some(number),
                    Job::Agent(Request::Memifs(memifs)) => {
                        (self.memifs, self.ports_stamp) = (memifs, None)
                    }
                    Job::Agent(Request::OffXdp(names)) => {
                        (self.off_xdp, self.ports_stamp) = (names, None)
                    }
                    Job::Agent(Request::Stop) => return self.stop(),
                    Job::Agent(Request::Probe(_)) => {}
                    Job::Resolve(neighbour) => resolver.ask(neighbour),
                }
            }
            if resolver.review(&self.reader) {
                self.lent.neighbours.clone_from(&resolver.answers);
                self.lend();
            }
            let retry = Instant::now() >= next_retry;
            self.follow_tables(retry);
            if retry {
                self.lent.bfd.look_for_others();
                next_retry = Instant::now() + RETRY;
            }
            if let Some(number) = to_confirm {
                // Packets may be waiting for a neighbour that has just arrived.
                self.desks.iter().for_each(|desk| desk.bell.ring());
                self.outbox.report(Report::Applied(number));
            }
        }
    }

    fn follow_tables(&mut self, retry: bool) {
        let stamps = self.reader.read().stamps();
        if let Err(error) = self.attacher.refresh_claims() {
            tracing::error!(%error, "cannot tell the XDP program which prefixes are ours");
        }
        if Instant::now() >= self.next_inspection {
            self.next_inspection = Instant::now() + INSPECT;
            for attached in self
                .entries
                .values_mut()
                .flat_map(|entry| &mut entry.attached)
            {
                progress::step();
                attached.inspect();
            }
        }
        let unwell = |entry: &Entry| entry.attached.as_ref().map_or(true, Attached::has_ended);
        let lost = |tap: &io::Result<Tap>| tap.as_ref().map_or(true, Tap::is_deleted);
        let failing = retry && (self.entries.values().any(unwell) || self.taps.values().any(lost));
        if retry && self.lent.host.as_deref().is_some_and(Host::is_deleted) {
            self.open_host();
            self.lend();
        }
        if self.ports_stamp != Some(stamps.ports) || failing {
            self.ports_stamp = Some(stamps.ports);
            self.follow_ports();
            self.report();
        }
        // After the ports, so that a new worker's sessions have a way out from the start.
        if self.lent.bfd_stamp != Some(stamps.bfd) || (retry && self.bfd_fault.is_some()) {
            self.lent.bfd_stamp = Some(stamps.bfd);
            let fault = (self.lent.bfd.open(&self.reader))
                .err()
                .map(|error| error.to_string());
            if let Some(fault) = fault.as_ref().filter(|_| fault != self.bfd_fault) {
                tracing::error!("BFD {fault}");
            }
            self.bfd_fault = fault;
            self.lend();
        }
    }

    fn follow_ports(&mut self) {
        let tables = self.reader.read();
        let want = |port: spec::Port| {
            let (wiring, changes_mtu) = (
                tables.wiring(port.ifindex),
                self.off_xdp.contains(&port.name),
            );
            let selection = Selection::of(&tables, &port, &wiring);
            (
                port.ifindex,
                Wanted::new(port, wiring, selection, changes_mtu),
            )
        };
        let wanted: BTreeMap<_, _> = tables.ports().into_iter().map(want).collect();
        drop(tables);

        let changed_taps: HashSet<String> = self.changed_taps();
        let stale = self.entries.extract_if(|ifindex, entry| {
            match (wanted.get(ifindex), &mut entry.attached) {
                (Some(new), Ok(attached)) if !changed_taps.contains(&new.link.name) => {
                    attached.has_ended() || !self.attacher.adapt(attached, &entry.wanted, new)
                }
                _ => true,
            }
        });
        // Before their successors open, or for a moment both would take each packet.
        let stale: Vec<_> = stale.filter_map(|(_, entry)| entry.attached.ok()).collect();
        self.close(stale);

        for name in &changed_taps {
            progress::step();
            self.taps.remove(name);
        }
        for memif in &self.memifs {
            progress::step();
            self.taps
                .entry(memif.interface.clone())
                .or_insert_with(|| Tap::create(memif.clone()));
        }

        for (ifindex, wanted) in wanted {
            progress::step();
            if let Some(entry) = self.entries.get_mut(&ifindex) {
                entry.wanted = wanted;
                continue;
            }
            let attached = match self
                .taps
                .get(&wanted.link.name)
                .map(Result::as_ref)
                .transpose()
            {
                Ok(tap) => self.attacher.attach(&wanted, tap),
                Err(error) => Err(io::Error::other(error.to_string())),
            };
            if attached.is_ok() && self.lent.host.is_none() {
                self.open_host();
            }
            self.entries.insert(ifindex, Entry { wanted, attached });
            // Each port forwards as soon as it is open, as the next may take a while.
            self.lend();
        }
    }

    fn open_host(&mut self) {
        let host = Host::open()
            .inspect_err(|error| tracing::error!(%error, "cannot pass packets to the host"));
        self.lent.host = host.ok().map(Arc::new);
    }

    /// The names of the TAP devices that must be made, removed, or made again.
    fn changed_taps(&self) -> HashSet<String> {
        let is_current = |name: &&String| {
            self.taps.get(*name).is_some_and(|tap| {
                tap.as_ref()
                    .is_ok_and(|tap| self.memifs.contains(&tap.config) && !tap.is_deleted())
            })
        };
        let names = self
            .taps
            .keys()
            .chain(self.memifs.iter().map(|memif| &memif.interface));
        names.filter(|name| !is_current(name)).cloned().collect()
    }

    /// Closes ports here, and not on a forwarding thread.
    fn close(&mut self, ports: Vec<Attached>) {
        if !ports.is_empty() {
            self.lend();
            close_all(ports);
        }
    }

    fn stop(mut self) {
        let attached = self.entries.drain().flat_map(|(_, entry)| entry.attached);
        let all = attached.collect();
        self.close(all);
    }

    fn lend(&mut self) {
        let attached = self
            .entries
            .values()
            .filter_map(|entry| entry.attached.as_ref().ok());
        let mut ports: Vec<_> = attached.map(|attached| attached.port.clone()).collect();
        ports.sort_by_key(|port| port.ifindex);
        let attachments = Arc::new(Attachments {
            ports,
            ..self.lent.clone()
        });
        self.desks
            .iter()
            .for_each(|desk| desk.deliver(attachments.clone()));
    }

    fn report(&mut self) {
        let down = |name: &String, reason: String| PortStatus {
            name: name.clone(),
            mode: None,
            reason: Some(reason),
        };
        let taps = self
            .taps
            .iter()
            .filter_map(|(name, tap)| Some(down(name, tap.as_ref().err()?.to_string())));
        let entries = self.entries.values().map(
            |Entry {
                 wanted: Wanted { link, up, .. },
                 attached,
             }| match attached {
                Err(error) => down(&link.name, error.to_string()),
                Ok(_) if !up => down(&link.name, "the link is down".into()),
                Ok(Attached { mode, note, .. }) => PortStatus {
                    name: link.name.clone(),
                    mode: Some(*mode),
                    reason: note.clone(),
                },
            },
        );
        let current = taps
            .chain(entries)
            .map(|status| (status.name.clone(), status))
            .collect();

        let mut before = mem::replace(&mut self.reported, current);
        for (name, status) in &self.reported {
            if before.remove(name).as_ref() != Some(status) {
                let state = status.mode.map_or("down", |mode| mode.name());
                tracing::info!(port = ?name, reason = status.reason, "port is {state}");
                self.outbox
                    .report(Report::Event(Event::Port(status.clone())));
            }
        }
        before
            .into_keys()
            .for_each(|name| self.outbox.report(Report::PortRemoved(name)));
    }
}
