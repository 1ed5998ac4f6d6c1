//! Packets, octet by octet.

use std::fmt::Display;
use std::net::{Ipv4Addr, Ipv6Addr};

pub fn address(text: impl Display) -> Ipv6Addr {
    text.to_string().parse().unwrap()
}

pub fn address_at(packet: &[u8], offset: usize) -> Ipv6Addr {
    <[u8; 16]>::try_from(&packet[offset..offset + 16])
        .unwrap()
        .into()
}

pub fn checksum(bytes: &[u8]) -> u16 {
    let mut sum = 0;
    for pair in bytes.chunks(2) {
        sum += u32::from(pair[0]) << 8 | u32::from(*pair.get(1).unwrap_or(&0));
        sum = (sum & 0xffff) + (sum >> 16);
    }
    !sum as u16
}

pub fn ipv6(
    source: impl Display,
    destination: impl Display,
    hop_limit: u8,
    next: u8,
    payload: &[u8],
) -> Vec<u8> {
    let [high, low] = (payload.len() as u16).to_be_bytes();
    let fixed = [0x60, 0, 0, 0, high, low, next, hop_limit];
    [
        &fixed[..],
        &address(source).octets(),
        &address(destination).octets(),
        payload,
    ]
    .concat()
}

/// An SRH. `segments` are in the order of visit.
pub fn srh(segments: &[impl Display], segments_left: u8, next: u8, payload: &[u8]) -> Vec<u8> {
    let count = segments.len() as u8;
    let list: Vec<u8> = segments
        .iter()
        .rev()
        .flat_map(|sid| address(sid).octets())
        .collect();
    [
        &[next, 2 * count, 4, segments_left, count - 1, 0, 0, 0][..],
        &list,
        payload,
    ]
    .concat()
}

/// An IPv6 packet with a full SRH around `inner`, addressed to the segment that `left` follow.
pub fn tunnel(
    source: impl Display,
    segments: &[impl Display],
    left: u8,
    hop_limit: u8,
    inner: &[u8],
) -> Vec<u8> {
    let active = &segments[segments.len() - 1 - usize::from(left)];
    let next = if inner[0] >> 4 == 4 { 4 } else { 41 };
    ipv6(
        source,
        active,
        hop_limit,
        43,
        &srh(segments, left, next, inner),
    )
}

/// An IPv6 packet whose ICMPv6 or UDP message gets its checksum.
pub fn checked(
    source: impl Display,
    destination: impl Display,
    next: u8,
    message: &[u8],
) -> Vec<u8> {
    let mut packet = ipv6(source, destination, 64, next, message);
    let pseudo = [&packet[8..40], &packet[4..6], &[0, next], message].concat();
    let at = if next == 17 { 46 } else { 42 };
    packet[at..at + 2].copy_from_slice(&checksum(&pseudo).to_be_bytes());
    packet
}

pub fn icmp(kind: u8, code: u8, parameter: u32, body: &[u8]) -> Vec<u8> {
    [&[kind, code, 0, 0][..], &parameter.to_be_bytes(), body].concat()
}

/// An ICMPv6 error that quotes as much of `invoking` as fits.
pub fn error(
    source: impl Display,
    (kind, code, parameter): (u8, u8, u32),
    invoking: &[u8],
) -> Vec<u8> {
    let quote = &invoking[..invoking.len().min(1232)];
    checked(
        source,
        address_at(invoking, 8),
        58,
        &icmp(kind, code, parameter, quote),
    )
}

/// A UDP message of `length` octets, without its checksum.
pub fn udp(source_port: u16, destination_port: u16, length: usize) -> Vec<u8> {
    let header = [source_port, destination_port, length as u16, 0].map(u16::to_be_bytes);
    header
        .into_iter()
        .flatten()
        .chain((8..length).map(|index| index as u8))
        .collect()
}

pub fn ipv4(
    source: &str,
    destination: &str,
    ttl: u8,
    protocol: u8,
    flags: u16,
    payload: &[u8],
) -> Vec<u8> {
    let words = [
        0x4500,
        20 + payload.len() as u16,
        7,
        flags,
        u16::from_be_bytes([ttl, protocol]),
        0,
    ];
    let addresses = [source, destination].map(|text| text.parse::<Ipv4Addr>().unwrap().octets());
    let mut packet = [
        words.map(u16::to_be_bytes).as_flattened(),
        addresses.as_flattened(),
        payload,
    ]
    .concat();
    seal_ipv4(&mut packet);
    packet
}

pub fn seal_ipv4(packet: &mut [u8]) {
    packet[10..12].fill(0);
    let sum = checksum(&packet[..usize::from(packet[0] & 0xf) * 4]);
    packet[10..12].copy_from_slice(&sum.to_be_bytes());
}

pub fn with_hop_limit(packet: &[u8], hop_limit: u8) -> Vec<u8> {
    let mut packet = packet.to_vec();
    if packet[0] >> 4 == 4 {
        packet[8] = hop_limit;
        seal_ipv4(&mut packet);
    } else {
        packet[7] = hop_limit;
    }
    packet
}

/// A packet with this ECN field, and no DSCP or flow label.
pub fn with_ecn(packet: &[u8], ecn: u8) -> Vec<u8> {
    let mut packet = packet.to_vec();
    if packet[0] >> 4 == 4 {
        packet[1] = ecn;
        seal_ipv4(&mut packet);
    } else {
        packet[1] = ecn << 4;
    }
    packet
}

/// A tunnel packet without its flow label, which must be there but cannot be foreseen.
pub fn unlabelled(packet: &[u8]) -> Vec<u8> {
    assert_ne!(
        [packet[1] & 0xf, packet[2], packet[3]],
        [0; 3],
        "no flow label"
    );
    [&[packet[0], packet[1] & 0xf0, 0, 0], &packet[4..]].concat()
}

/// A capture file of Ethernet frames.
pub fn pcap(frames: &[Vec<u8>]) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65535, 1]
        .map(u32::to_le_bytes)
        .concat();
    for frame in frames {
        file.extend(
            [0, 0, frame.len() as u32, frame.len() as u32]
                .map(u32::to_le_bytes)
                .concat(),
        );
        file.extend(frame);
    }
    file
}
