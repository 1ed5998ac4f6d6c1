//! Turning a packet into the ICMP error about it.

use std::sync::atomic::Ordering::Relaxed;

use super::message::HOP_LIMIT;
use crate::DropReason::{IcmpRateLimited, NoRoute};
use crate::pipeline::Frame;
use crate::pipeline::fault::{Report, Result, ensure};
use crate::pipeline::frame::Progress;
use crate::pipeline::pass::{Mode, Pass, Step};
use crate::region::Ref;
use crate::tables::records::{Adjacency, Table, route};
use crate::wire::icmp::{IcmpHeader, v4, v6};
use crate::wire::{
    Address, Family, Header, Ipv4Header, Ipv6Header, MIN_MTU, checksum, header_chain, protocol,
};

/// The longest ICMPv4 error (RFC 1812 4.3.2.3).
const MAX_IPV4_ERROR: usize = 576;
/// The source for a node with no IPv4 address (RFC 7600 4.8).
const DUMMY_IPV4_ADDRESS: [u8; 4] = [192, 0, 0, 8];

impl<'a, M: Mode> Pass<'a, M> {
    /// Tells the packet's source. Where no error may be sent, the frame gets no verdict.
    pub(in crate::pipeline) fn report(
        &mut self,
        frame: &mut Frame,
        mut report: Report,
    ) -> Result<Step<'a>> {
        if frame.progress.inner_length != 0 {
            let overhead = frame.len() - frame.progress.inner_length as usize;
            frame.pull(overhead);
            frame.progress.family = frame.progress.inner_family;
            report = self.as_seen_from_outside(report, overhead);
        }
        let source = frame.source()?;
        if frame.progress.own || !source.is_routable() || !may_cause_error(frame)? {
            self.mode
                .note("icmp", || "no error may be sent about this packet".into());
            return Ok(Step::Done);
        }
        self.limit_rate()?;
        let table = match frame.progress.return_table {
            table if table.is_null() => self.main,
            table => self.view.get(table),
        };
        let header = if source.family == Family::V4 {
            report.icmpv4()
        } else {
            report.icmpv6()
        };
        self.mode.note("icmp", || {
            format!(
                "type {} code {} is sent to {source}",
                header.kind, header.code
            )
        });
        match source.family {
            Family::V4 => wrap_ipv4(frame, header, self.ipv4_source(table, source))?,
            Family::V6 => {
                let ours = self.view.source_address();
                ensure(ours != 0, NoRoute)?;
                frame.truncate(MIN_MTU - Ipv6Header::LEN - IcmpHeader::LEN);
                frame.push_header(header);
                frame.originate(ours, source.bits, protocol::ICMPV6)?;
            }
        }
        Ok(Step::Lookup(table))
    }

    /// What an error about a tunnel means for the packet inside (RFC 2473 8.2, 8.3).
    pub(super) fn as_seen_from_outside(&self, report: Report, overhead: usize) -> Report {
        match report {
            _ if report.kind == v6::TOO_BIG => {
                Report::too_big(usize::from(report.parameter).saturating_sub(overhead))
            }
            Report::TIME_EXCEEDED if self.view.root.settings.propagate_hop_limit.is_set() => report,
            _ => Report::ADDRESS_UNREACHABLE,
        }
    }

    /// Takes a token from the bucket that all threads share (RFC 4443 2.4 f). The bucket is kept as
    /// the time at which it will be full again.
    pub(in crate::pipeline) fn limit_rate(&self) -> Result {
        let settings = &self.view.root.settings;
        let interval = 1_000_000_000u64
            .checked_div(settings.icmp_rate.into())
            .ok_or(IcmpRateLimited)?;
        let now = self.now.as_nanos() as u64;
        let empty = now + interval * u64::from(settings.icmp_burst.max(1));
        // Beyond what another thread's clock explains, the debt is from settings that have changed.
        let take = |due: u64| match due.max(now) + interval {
            due if due <= empty => Some(due),
            due if due > empty + interval + 1_000_000_000 => Some(now + interval),
            _ => None,
        };
        let due = &self.view.region.header().icmp_due;
        let allowed = if M::LIVE {
            due.fetch_update(Relaxed, Relaxed, take).is_ok()
        } else {
            true
        };
        ensure(allowed, IcmpRateLimited)
    }

    /// The address of the port towards `destination`, or else of the one that the packet came by.
    fn ipv4_source(&self, table: &Table, destination: Address) -> [u8; 4] {
        let view = self.view;
        let found = table.routes.lookup(view.window, destination);
        let egress = found
            .filter(|(_, found)| found.kind == route::SINGLE)
            .map(|(_, found)| view.get(view.get(Ref::<Adjacency>::at(found.target)).port));
        let mut addresses = egress
            .into_iter()
            .chain([self.ingress])
            .map(|port| port.ipv4_address);
        addresses
            .find(|&address| address != [0; 4])
            .unwrap_or(DUMMY_IPV4_ADDRESS)
    }
}

/// Errors about errors would never end (RFC 4443 2.4 e, RFC 1812 4.3.2.7).
fn may_cause_error(frame: &Frame) -> Result<bool> {
    let packet = frame.bytes();
    if frame.progress.family == Family::V4 {
        let ip = frame.ipv4()?;
        let kind = packet.get(ip.header_length());
        let is_error =
            ip.protocol == protocol::ICMP && kind.is_none_or(|kind| v4::ERRORS.contains(kind));
        return Ok(!is_error && !ip.has(Ipv4Header::OFFSET));
    }
    Ok(match header_chain(packet).last() {
        Some((protocol::ICMPV6, offset)) => packet
            .get(offset)
            .is_none_or(|&kind| kind >= v6::ECHO_REQUEST && kind != v6::REDIRECT),
        _ => true,
    })
}

fn wrap_ipv4(frame: &mut Frame, header: IcmpHeader, source: [u8; 4]) -> Result {
    let destination = frame.ipv4()?.source;
    frame.truncate(MAX_IPV4_ERROR - Ipv4Header::LEN - IcmpHeader::LEN);
    frame.push_header(header);
    let sum = checksum::finish(checksum::sum(frame.bytes()));
    frame.header_mut::<IcmpHeader>(0)?.checksum.set(sum);
    frame.push_header(Ipv4Header {
        version_and_length: 0x45,
        traffic_class: 0xc0,
        total_length: ((Ipv4Header::LEN + frame.len()) as u16).into(),
        identification: sum.into(),
        flags_and_offset: 0.into(),
        ttl: HOP_LIMIT,
        protocol: protocol::ICMP,
        checksum: 0.into(),
        source,
        destination,
    });
    Ipv4Header::fill_checksum(&mut frame.bytes_mut()[..Ipv4Header::LEN]);
    frame.progress = Progress {
        own: true,
        ..Progress::new(Family::V4)
    };
    Ok(())
}
