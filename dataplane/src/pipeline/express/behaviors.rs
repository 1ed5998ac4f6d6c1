//! The plain case of the endpoints. `None` means that the packet is not plain, and is untouched.

use super::{IP, PAYLOAD, require};
use crate::pipeline::Frame;
use crate::pipeline::behaviors::csid;
use crate::pipeline::pass::{Live, Mode, Pass};
use crate::spec::Flavors;
use crate::tables::records::Sid;
use crate::wire::srh::{self, SrhHeader};
use crate::wire::{Address, Family, Header, Ipv4Header, Ipv6Header, protocol};

/// A frame that `identify` has passed, taken apart.
pub(super) struct Parts<'f> {
    pub ip: &'f mut Ipv6Header,
    pub payload: &'f mut [u8],
}

impl<'f> Parts<'f> {
    /// Only of a packet that may be forwarded once more.
    #[inline(always)]
    pub fn of(frame: &'f mut Frame) -> Option<Self> {
        let (headers, payload) = frame.bytes_mut().split_at_mut_checked(PAYLOAD)?;
        let ip = Ipv6Header::at_mut(headers, IP)?;
        (ip.hop_limit > 1).then_some(Self { ip, payload })
    }

    #[inline(always)]
    pub fn length(&self) -> usize {
        Ipv6Header::LEN + self.payload.len()
    }

    /// Whether it has no header in or behind which an encapsulation limit could be.
    #[inline(always)]
    pub fn nests_freely(&self) -> bool {
        let srh = srh_of(self.ip, self.payload);
        !protocol::is_extension(srh.map_or(self.ip.next_header, |srh| srh.next_header))
    }

    /// The next segment, and how many are left after it.
    #[inline(always)]
    pub fn next_segment(&self) -> Option<(Address, u8)> {
        let header = srh_of(self.ip, self.payload)?;
        let left = header.segments_left.checked_sub(1)?;
        require(left <= header.last_entry && header.last_entry < header.length / 2)?;
        let segment = self
            .payload
            .get(srh::length(left.into())..)?
            .first_chunk()?;
        let segment = Address::v6(u128::from_be_bytes(*segment));
        segment.is_routable().then_some((segment, left))
    }

    #[inline(always)]
    fn readdress(&mut self, destination: Address) {
        self.ip.hop_limit -= 1;
        self.ip.destination.set(destination.bits);
    }

    #[inline(always)]
    pub fn advance(&mut self, (destination, left): (Address, u8)) {
        self.readdress(destination);
        self.payload[SrhHeader::SEGMENTS_LEFT_AT] = left;
    }
}

/// The SRH, if it comes first and is whole.
#[inline(always)]
pub(super) fn srh_of<'f>(ip: &Ipv6Header, payload: &'f [u8]) -> Option<&'f SrhHeader> {
    let header = SrhHeader::at(payload, 0)?;
    require(ip.next_header == protocol::ROUTING && header.routing_type == srh::ROUTING_TYPE)?;
    (header.total_length() <= payload.len()).then_some(header)
}

/// What a packet will be looked up by next, as far as a glance can tell.
#[inline(always)]
pub(super) fn next_destination(frame: &Frame) -> Option<Address> {
    let (ip, mut payload) = (
        Ipv6Header::at(frame.bytes(), IP)?,
        frame.bytes().get(PAYLOAD..)?,
    );
    let mut next_header = ip.next_header;
    if let Some(header) = srh_of(ip, payload) {
        if let Some(left) = header.segments_left.checked_sub(1) {
            let segment = payload.get(srh::length(left.into())..)?.first_chunk()?;
            return Some(Address::v6(u128::from_be_bytes(*segment)));
        }
        (next_header, payload) = (header.next_header, &payload[header.total_length()..]);
    }
    Some(match Family::from_protocol(next_header)? {
        Family::V4 => Address::v4(Ipv4Header::at(payload, 0)?.destination),
        Family::V6 => Address::v6(Ipv6Header::at(payload, 0)?.destination.get()),
    })
}

impl<'a> Pass<'a, Live<'a>> {
    /// End, End.X, End.T and End.IL.
    #[inline(never)]
    pub(super) fn express_end(&mut self, frame: &mut Frame, sid: &Sid) -> Option<()> {
        let mut packet = Parts::of(frame)?;
        let length = packet.length();
        let exit;
        if let Some(next) = csid::shift(sid, packet.ip.destination.get()).map(Address::v6) {
            let has_options = matches!(
                packet.ip.next_header,
                protocol::HOP_BY_HOP | protocol::DESTINATION_OPTIONS
            );
            require(!has_options && next.is_routable())?;
            exit = self.exit_to_segment(sid, next, length)?;
            packet.readdress(next);
        } else {
            let (next, left) = packet.next_segment()?;
            require(!sid.flavors.contains(Flavors::REPLACE_CSID))?;
            if left == 0 && sid.flavors.contains(Flavors::PSP) {
                return self.express_pop(frame, sid, next);
            }
            exit = self.exit_to_segment(sid, next, length)?;
            packet.advance((next, left));
        }
        self.mode.count(sid.counter, 1, length);
        exit.take(frame, Family::V6);
        Some(())
    }

    /// The same with PSP, at the penultimate segment.
    #[inline(never)]
    fn express_pop(&mut self, frame: &mut Frame, sid: &Sid, next: Address) -> Option<()> {
        let packet = Parts::of(frame)?;
        let popped = *SrhHeader::at(packet.payload, 0)?;
        let exit = self.exit_to_segment(sid, next, packet.length() - popped.total_length())?;
        self.mode.count(sid.counter, 1, packet.length());
        let mut ip = *packet.ip;
        (ip.next_header, ip.hop_limit) = (popped.next_header, ip.hop_limit - 1);
        ip.payload_length -= popped.total_length() as u16;
        ip.destination.set(next.bits);
        frame.pull(popped.total_length());
        *Ipv6Header::at_mut(exit.take(frame, Family::V6), 0)? = ip;
        Some(())
    }
}
