//! Frames that the black-box tests cannot make: those of tunnels, and those that lie.

mod joining;

use super::*;
use crate::pipeline::{Batch, Origin};
use crate::wire::ethernet;

const ACK: u8 = 0x10;
const GRE: u8 = 47;

/// One header of a packet that is built from the inside out.
#[derive(Clone, Copy, PartialEq)]
enum Wrap {
    Tcp,
    Udp,
    Ipv4,
    Ipv6,
    Srh,
    Vxlan,
    Gre,
}
use Wrap::*;

/// How a frame differs from the first of a flow.
#[derive(Clone, Copy)]
struct Variation {
    index: u16,
    sequence: u32,
    flags: u8,
    finished: bool,
}

/// Builds a frame, and says where its TCP header starts. Every address is made of ones.
fn build(stack: &[Wrap], payload: &[u8], how: Variation) -> (Vec<u8>, usize) {
    let (mut packet, mut next) = (payload.to_vec(), 0);
    for (position, wrap) in stack.iter().enumerate() {
        let len = packet.len() as u16;
        let (mut header, protocol) = match wrap {
            Tcp => (
                [
                    &[0; 4][..],
                    &how.sequence.to_be_bytes(),
                    &[0, 0, 0, 0, 0x50, how.flags],
                    &[0; 6],
                ]
                .concat(),
                TCP,
            ),
            Udp => ([0, 0, len + 8, 0].map(u16::to_be_bytes).concat(), UDP),
            Ipv4 => (
                [
                    &[0x45, 0][..],
                    &(len + 20).to_be_bytes(),
                    &how.index.to_be_bytes(),
                    &[0x40, 0, 64, next, 0, 0],
                    &[1; 8],
                ]
                .concat(),
                IPV4,
            ),
            Ipv6 => (
                [
                    &[0x60, 0, 0, 0][..],
                    &len.to_be_bytes(),
                    &[next, 64],
                    &[1; 32],
                ]
                .concat(),
                IPV6,
            ),
            Srh => (
                [&[next, 2, 4, 0, 0, 0, 0, 0][..], &[1; 16]].concat(),
                ROUTING,
            ),
            Vxlan => (
                [&[0; 4][..], &(len + 30).to_be_bytes(), &[0; 24]].concat(),
                UDP,
            ),
            Gre => (vec![0, 0, 8, 0], GRE),
        };
        if *wrap == Ipv4 {
            let checksum = !sum(&header);
            put(&mut header, 10, checksum);
        }
        (packet, next) = ([header, packet].concat(), protocol);
        if let TCP | UDP = protocol {
            let addresses = if stack[position + 1] == Ipv4 { 8 } else { 32 };
            let pseudo =
                checksum::sum(&[1; 32][..addresses]) + u64::from(protocol) + packet.len() as u64;
            let whole = checksum::finish(pseudo + checksum::sum(&packet));
            let field = if protocol == TCP {
                TCP_CHECKSUM
            } else {
                UDP_CHECKSUM
            };
            put(
                &mut packet,
                field,
                if how.finished {
                    whole
                } else {
                    !checksum::finish(pseudo)
                },
            );
        }
    }
    let ethertype = if next == IPV4 {
        ethernet::IPV4
    } else {
        ethernet::IPV6
    };
    let frame = [&[0; 12][..], &ethertype.to_be_bytes(), &packet].concat();
    let start = frame.len() - payload.len() - 20;
    (frame, start)
}

const WHOLE: Variation = Variation {
    index: 0,
    sequence: u32::MAX - 150,
    flags: ACK | TCP_CWR | TCP_FIN_PSH,
    finished: false,
};

/// A finished segment in the middle of a flow of 100 octets to each.
fn nth(index: usize) -> Variation {
    Variation {
        index: index as u16,
        sequence: WHOLE.sequence.wrapping_add(100 * index as u32),
        flags: ACK,
        finished: true,
    }
}

const STACKS: [&[Wrap]; 5] = [
    &[Tcp, Ipv4],
    &[Tcp, Ipv6, Srh, Ipv6],
    &[Tcp, Ipv4, Srh, Ipv6, Ipv6],
    &[Tcp, Ipv6, Vxlan, Ipv4],
    &[Tcp, Ipv4, Gre, Ipv6],
];

fn gso(start: usize) -> Offload {
    let (checksum_start, checksum_offset) = (start as u16, TCP_CHECKSUM as u16);
    Offload {
        flags: NEEDS_CHECKSUM,
        gso_type: GSO_TCP_IPV4 | GSO_ECN,
        segment_size: 100,
        checksum_start,
        checksum_offset,
        ..Offload::default()
    }
}

#[test]
fn segments_are_what_the_sender_would_have_made_one_by_one() {
    let payload: Vec<u8> = (0..=250).collect();
    for stack in STACKS {
        let (frame, start) = build(stack, &payload, WHOLE);
        let mut batch = Batch::default();
        segment(&frame, &gso(start), &mut batch, Origin::Local).unwrap();

        assert_eq!(batch.len(), 3);
        let flags = [ACK | TCP_CWR, ACK, ACK | TCP_FIN_PSH];
        for (index, part) in payload.chunks(100).enumerate() {
            let sequence = WHOLE.sequence.wrapping_add(100 * index as u32);
            let how = Variation {
                index: index as u16,
                sequence,
                flags: flags[index],
                finished: true,
            };
            assert_eq!(batch.frames()[index].bytes(), build(stack, part, how).0);
        }
    }
}

fn segments(frame: &[u8], offload: Offload) -> Option<Vec<Vec<u8>>> {
    let mut batch = Batch::default();
    segment(frame, &offload, &mut batch, Origin::Local)?;
    Some(Vec::from_iter(
        batch.frames().iter().map(|it| it.bytes().to_vec()),
    ))
}

#[test]
fn each_segment_repeats_the_counter_of_accurate_ecn() {
    let (stack, flags) = (STACKS[0], ACK | TCP_CWR);
    let (frame, start) = build(stack, &[7; 300], Variation { flags, ..WHOLE });
    let offload = Offload {
        gso_type: GSO_TCP_IPV4,
        ..gso(start)
    };
    let expected = (0..3).map(|n| build(stack, &[7; 100], Variation { flags, ..nth(n) }).0);
    assert_eq!(segments(&frame, offload), Some(expected.collect()));
}

#[test]
fn a_frame_that_was_gathered_with_no_checksum_pending_is_cut() {
    const DATA_VALID: u8 = 2;
    let payload: Vec<u8> = (0..=250).collect();
    for (stack, gso_type, other_type) in [
        (&[Tcp, Ipv4][..], GSO_TCP_IPV4, GSO_UDP),
        (&[Tcp, Ipv6, Srh, Ipv6], GSO_TCP_IPV6, GSO_UDP),
        (&[Udp, Ipv4], GSO_UDP, GSO_TCP_IPV4),
        (&[Udp, Ipv6], GSO_UDP, GSO_TCP_IPV6),
    ] {
        let frame = build(stack, &payload, nth(0)).0;
        let offload = |gso_type| Offload {
            flags: DATA_VALID,
            gso_type,
            segment_size: 100,
            ..Offload::default()
        };
        let parts = payload.chunks(100).enumerate();
        let expected = parts.map(|(index, part)| build(stack, part, nth(index)).0);
        assert_eq!(
            segments(&frame, offload(gso_type)),
            Some(expected.collect())
        );
        assert_eq!(segments(&frame, offload(other_type)), None);
    }
}

#[test]
fn big_tcp_is_cut_like_any_other() {
    let payload: Vec<u8> = (0..500_000).map(|number| (number % 251) as u8).collect();
    let how = Variation {
        flags: ACK,
        ..WHOLE
    };
    for stack in &[&[Tcp, Ipv4][..], &[Tcp, Ipv6], &[Tcp, Ipv6, Srh, Ipv6]] {
        // As Linux makes it: the outer length is 0, and the pseudo-header has the true one.
        let (mut frame, mut start) = build(stack, &[], how);
        let pseudo = !checksum::finish(payload.len() as u64);
        update(&mut frame, start + TCP_CHECKSUM, |sum| add(sum, pseudo));
        frame.extend(&payload);
        if stack.ends_with(&[Ipv4]) {
            put(&mut frame, ETHERNET_LEN + 2, 0);
        } else {
            put(&mut frame, ETHERNET_LEN + 4, 0);
            let next = std::mem::replace(&mut frame[ETHERNET_LEN + 6], HOP_BY_HOP);
            let (at, len) = (ETHERNET_LEN + 40, frame.len() as u32 - 46);
            frame.splice(at..at, [[next, 0, 0xc2, 4], len.to_be_bytes()].concat());
            start += 8;
        }
        let mut batch = Batch::default();
        segment(&frame, &gso(start), &mut batch, Origin::Local).unwrap();

        assert_eq!(batch.len(), 5000);
        for (index, part) in payload.chunks(100).enumerate() {
            let expected = build(stack, part, nth(index)).0;
            assert_eq!(batch.frames()[index].bytes(), expected);
        }
    }
}

#[test]
fn only_a_checksum_that_looks_unfinished_is_touched() {
    for stack in &STACKS[..3] {
        let finished = build(
            stack,
            b"odd",
            Variation {
                finished: true,
                ..WHOLE
            },
        )
        .0;
        let mut frame = build(stack, b"odd", WHOLE).0;
        finish_if_unfinished(&mut frame);
        assert_eq!(frame, finished);

        *frame.last_mut().unwrap() ^= 1;
        assert_eq!(
            finish_if_unfinished(&mut frame),
            None,
            "damage is not hidden"
        );
    }
}

#[test]
fn a_checksum_behind_an_srh_is_for_the_last_segment() {
    let on_its_way = |finished| {
        let mut frame = build(&[Tcp, Srh, Ipv6], b"odd", Variation { finished, ..WHOLE }).0;
        let (destination, segments_left) = (ETHERNET_LEN + 24, ETHERNET_LEN + 43);
        (frame[destination], frame[segments_left]) = (0xfc, 1);
        frame
    };
    let mut frame = on_its_way(false);
    finish_if_unfinished(&mut frame);
    assert_eq!(frame, on_its_way(true));
}

#[test]
fn sctp_gets_a_crc() {
    assert_eq!(crc32c(b"123456789"), 0xe306_9283);
}

#[test]
fn no_frame_or_header_causes_a_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    let frames = STACKS.map(|stack| build(stack, &[0; 120], WHOLE));
    let (mut batch, mut refused) = (Batch::default(), 0);
    for _ in 0..20_000 {
        let (mut frame, start) = random.choice(&frames).unwrap().clone();
        let mut offload = gso(start);
        frame[random.usize(..start + 20)] = random.u8(..);
        offload.flags = random.u8(..4).min(NEEDS_CHECKSUM);
        match random.u8(..4) {
            0 => frame.truncate(random.usize(..frame.len())),
            1 => offload.as_mut_bytes()[random.usize(..10)] = random.u8(..),
            2 => offload.gso_type = random.u8(..6),
            _ => {}
        }
        refused += usize::from(segment(&frame, &offload, &mut batch, Origin::Local).is_none());
        batch.clear();
        finish_if_unfinished(&mut frame);
    }
    assert!((1_000..19_000).contains(&refused), "{refused}");
}
