//! The reverse of cutting: a flow's TCP segments become one long frame, so that Linux pays for one
//! packet. Segments are joined only if cutting that frame would give them back as they were.

use std::io::IoSlice;
use std::iter;

use zerocopy::IntoBytes;

use super::tcp::Segment;
use super::{GSO_TCP_IPV4, GSO_TCP_IPV6, NEEDS_CHECKSUM, Offload, TCP_CHECKSUM, put, sum};
use crate::io::ETHERNET_LEN;

/// The most packets that [`join`] takes: a bit for each in a `u64`.
pub const MAX_PACKETS: usize = u64::BITS as usize;

/// How many parcels back a segment looks for its flow.
const REACH: usize = 16;

/// Of a joined frame. Linux cuts a longer one in software, or refuses it.
const LONGEST: usize = u16::MAX as usize;

/// Linux's `TCP_MIN_GSO_SIZE`. Asked for smaller segments, it makes them of this size.
const SMALLEST_PAYLOAD: usize = 8;

const LONGEST_HEADERS: usize = ETHERNET_LEN + 40 + 60;

/// What Linux is handed at once: a packet, or several segments behind one set of headers.
pub struct Parcel<'a> {
    burst: &'a [&'a [u8]],
    /// A bit for each position in `burst`.
    members: u64,
    pub offload: Offload,
    /// What replaces the members' own headers. Empty for a lone packet.
    headers: [u8; LONGEST_HEADERS],
    headers_len: usize,
}

impl Parcel<'_> {
    /// How many packets it stands for.
    pub fn packets(&self) -> usize {
        self.members.count_ones() as usize
    }

    /// Its octets.
    pub fn parts(&self) -> impl Iterator<Item = IoSlice<'_>> {
        let headers = (self.headers_len > 0).then(|| &self.headers[..self.headers_len]);
        let remove_lowest = |&bits: &u64| Some(bits & (bits - 1)).filter(|&rest| rest != 0);
        let payloads = iter::successors(Some(self.members), remove_lowest)
            .map(|bits| &self.burst[bits.trailing_zeros() as usize][self.headers_len..]);
        headers.into_iter().chain(payloads).map(IoSlice::new)
    }

    /// Its octets, behind the header that tells Linux how to cut them.
    pub fn message(&self) -> impl Iterator<Item = IoSlice<'_>> {
        iter::once(IoSlice::new(self.offload.as_bytes())).chain(self.parts())
    }
}

/// Makes parcels of packets whose link headers are `link_len` long: Ethernet's, or none. Each flow
/// keeps its order, but a segment may overtake packets of other flows.
pub fn join<'a>(burst: &'a [&'a [u8]], link_len: usize) -> Vec<Parcel<'a>> {
    assert!(burst.len() <= MAX_PACKETS);
    let mut runs: Vec<Run<'_>> = Vec::with_capacity(burst.len());
    for (position, &packet) in burst.iter().enumerate() {
        let (segment, member) = (Segment::parse(packet, link_len), 1 << position);
        let joined = segment.is_some_and(|segment| {
            let mut recent = runs.iter_mut().rev().take(REACH);
            let latest = recent.find(|run| run.may_share_flow(&segment));
            latest.is_some_and(|run| run.extend(segment, member))
        });
        if !joined {
            runs.push(Run {
                packet,
                ends: segment.map(|segment| [segment; 2]),
                members: member,
                len: packet.len(),
            });
        }
    }
    runs.iter().map(|run| run.parcel(burst)).collect()
}

/// A parcel that may still grow.
struct Run<'a> {
    /// The first.
    packet: &'a [u8],
    /// The first and last, if they are plain TCP.
    ends: Option<[Segment<'a>; 2]>,
    members: u64,
    len: usize,
}

impl<'a> Run<'a> {
    fn may_share_flow(&self, segment: &Segment<'_>) -> bool {
        match &self.ends {
            Some([first, _]) => first.shares_flow(segment),
            // It may be a fragment of the flow, or have an extension header.
            None => segment.shares_addresses(self.packet),
        }
    }

    fn extend(&mut self, next: Segment<'a>, member: u64) -> bool {
        let Some([first, last]) = &mut self.ends else {
            return false;
        };
        let size = first.payload().len();
        // Linux will trust the checksum of what we join, so damage must stay apart.
        let fits = last.payload().len() == size
            && size >= SMALLEST_PAYLOAD
            && (1..=size).contains(&next.payload().len())
            && self.len + next.payload().len() <= LONGEST
            && next.follows(last)
            && (!self.members.is_power_of_two() || first.is_intact())
            && next.is_intact();
        if fits {
            *last = next;
            self.members |= member;
            self.len += next.payload().len();
        }
        fits
    }

    fn parcel(&self, burst: &'a [&'a [u8]]) -> Parcel<'a> {
        let mut parcel = Parcel {
            burst,
            members: self.members,
            offload: Offload::default(),
            headers: [0; _],
            headers_len: 0,
        };
        if let Some([first, last]) = self.ends.filter(|_| parcel.packets() > 1) {
            parcel.headers_len = first.headers().len();
            parcel.offload = self.describe(first, last, &mut parcel.headers[..parcel.headers_len]);
        }
        parcel
    }

    /// Writes the headers of the joined frame.
    fn describe(&self, first: Segment<'_>, last: Segment<'_>, headers: &mut [u8]) -> Offload {
        headers.copy_from_slice(first.headers());
        let (ip, tcp) = headers[first.ip_at..].split_at_mut(first.tcp_at - first.ip_at);
        let tcp_len = (self.len - first.tcp_at) as u16;
        if first.is_ipv4() {
            put(ip, 2, tcp_len + ip.len() as u16);
            put(ip, 10, 0);
            put(ip, 10, !sum(ip));
        } else {
            put(ip, 4, tcp_len);
        }
        tcp[13] = last.flags();
        put(tcp, TCP_CHECKSUM, first.pseudo_header(tcp_len));
        Offload {
            flags: NEEDS_CHECKSUM,
            gso_type: match first.is_ipv4() {
                true => GSO_TCP_IPV4,
                false => GSO_TCP_IPV6,
            },
            header_len: headers.len() as u16,
            segment_size: first.payload().len() as u16,
            checksum_start: first.tcp_at as u16,
            checksum_offset: TCP_CHECKSUM as u16,
        }
    }
}
