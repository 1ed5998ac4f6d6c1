//! Whatever is joined, cutting gives back the packets that went in.

use super::*;

const PLAIN: [&[Wrap]; 2] = [&[Tcp, Ipv4], &[Tcp, Ipv6]];

fn flow(stack: &[Wrap], count: usize) -> Vec<Vec<u8>> {
    let packet = |index| build(stack, &[index as u8; 100], nth(index)).0;
    (0..count).map(packet).collect()
}

fn tcp_at(packet: &[u8]) -> usize {
    ETHERNET_LEN + if packet[ETHERNET_LEN] == 0x45 { 20 } else { 40 }
}

/// Makes the checksums right again after a change.
fn mend(packet: &mut [u8], tcp_at: usize) {
    let (ip, tcp) = packet[ETHERNET_LEN..].split_at_mut(tcp_at - ETHERNET_LEN);
    let addresses = if ip.len() == 20 { 12 } else { 8 };
    if ip.len() == 20 {
        put(ip, 10, 0);
        put(ip, 10, checksum::finish(checksum::sum(ip)));
    }
    put(tcp, TCP_CHECKSUM, 0);
    let pseudo = checksum::sum(&ip[addresses..]) + u64::from(TCP) + tcp.len() as u64;
    put(
        tcp,
        TCP_CHECKSUM,
        checksum::finish(pseudo + checksum::sum(tcp)),
    );
}

/// The number of packets in each parcel, and what a card would make of the parcels.
fn round_trip(packets: &[Vec<u8>]) -> (Vec<usize>, Vec<Vec<u8>>) {
    let burst: Vec<&[u8]> = packets.iter().map(Vec::as_slice).collect();
    let (parcels, mut batch) = (join(&burst, ETHERNET_LEN), Batch::default());
    for parcel in &parcels {
        let frame: Vec<u8> = parcel.parts().flat_map(|part| part.to_vec()).collect();
        if parcel.offload.is_none() {
            (batch.push(Origin::Local, frame.len())).copy_from_slice(&frame);
        } else {
            assert!(tcp::Segment::parse(&frame, ETHERNET_LEN).is_some());
            segment(&frame, &parcel.offload, &mut batch, Origin::Local).unwrap();
        }
    }
    let frames = batch.frames().iter().map(|frame| frame.bytes().to_vec());
    (
        parcels.iter().map(Parcel::packets).collect(),
        frames.collect(),
    )
}

#[track_caller]
fn assert_joined(packets: &[Vec<u8>], counts: &[usize]) {
    assert_eq!(round_trip(packets), (counts.to_vec(), packets.to_vec()));
}

#[test]
fn a_run_ends_with_a_short_or_pushed_segment() {
    for stack in PLAIN {
        let mut packets = flow(stack, 8);
        let flags = ACK | TCP_FIN_PSH;
        packets[2] = build(stack, &[2; 100], Variation { flags, ..nth(2) }).0;
        packets[5] = build(stack, &[5; 99], nth(5)).0;
        let sequence = nth(6).sequence - 1;
        packets[6] = build(stack, &[6; 100], Variation { sequence, ..nth(6) }).0;
        assert_joined(&packets, &[3, 3, 1, 1]);
    }
}

#[test]
fn loss_repeats_and_reordering_stay_as_they_were() {
    for stack in PLAIN {
        let flow = flow(stack, 9);
        let packets = [0, 1, 3, 4, 2, 5, 6, 6, 7].map(|index| flow[index].clone());
        assert_joined(&packets, &[2, 2, 1, 2, 2]);
    }
}

#[test]
fn no_bit_of_a_segment_is_lost_or_mended() {
    for stack in PLAIN {
        let flow = flow(stack, 3);
        let tcp_at = tcp_at(&flow[0]);
        for (changed, bit) in (0..3).flat_map(|n| (0..8 * (tcp_at + 22)).map(move |bit| (n, bit))) {
            let mut packets = flow.clone();
            packets[changed][bit / 8] ^= 1 << (bit % 8);
            assert_eq!(round_trip(&packets).1, packets, "damage to bit {bit}");
            mend(&mut packets[changed], tcp_at);
            assert_eq!(round_trip(&packets).1, packets, "a change of bit {bit}");
        }
    }
}

#[test]
fn congestion_marks_stay_on_their_own_segments() {
    for stack in PLAIN {
        let mut packets = flow(stack, 8);
        let tcp_at = tcp_at(&packets[0]);
        for (index, packet) in packets.iter_mut().enumerate() {
            let ecn = if let 2 | 3 = index { 0b11 } else { 0b10 };
            packet[ETHERNET_LEN + 1] = if stack[1] == Ipv4 { ecn } else { ecn << 4 };
            packet[tcp_at + 13] |= if index > 5 { TCP_CWR } else { 0 };
            mend(packet, tcp_at);
        }
        assert_joined(&packets, &[2, 2, 2, 1, 1]);
    }
}

#[test]
fn mixed_flows_are_joined_each_in_its_order() {
    let [four, six] = PLAIN.map(|stack| flow(stack, 4));
    let mut other_port = six.clone();
    for packet in &mut other_port {
        packet[ETHERNET_LEN + 41] = 1;
        mend(packet, ETHERNET_LEN + 40);
    }
    let flows = [four, six, other_port];
    let mixed: Vec<_> = (0..12).map(|n| flows[n % 3][n / 3].clone()).collect();
    assert_eq!(round_trip(&mixed), (vec![4; 3], flows.concat()));
}

#[test]
fn no_segment_overtakes_what_may_be_of_its_flow() {
    let bare_ack = build(PLAIN[1], &[], nth(2)).0;
    let behind_a_header = build(&[Tcp, Srh, Ipv6], &[0; 100], nth(9)).0;
    for between in [bare_ack, behind_a_header] {
        let mut packets = flow(PLAIN[1], 4);
        packets.insert(2, between);
        assert_joined(&packets, &[2, 1, 2]);
    }
}

#[test]
fn a_joined_frame_stays_under_64_kb() {
    for stack in PLAIN {
        let packet = |index: usize| {
            let sequence = 1400 * index as u32;
            build(
                stack,
                &[7; 1400],
                Variation {
                    sequence,
                    ..nth(index)
                },
            )
            .0
        };
        assert_joined(&(0..MAX_PACKETS).map(packet).collect::<Vec<_>>(), &[46, 18]);
    }
}

#[test]
fn segments_smaller_than_linux_cuts_stay_apart() {
    for (size, counts) in [(7, &[1, 1][..]), (8, &[2])] {
        let packet = |index| {
            let sequence = (size * index) as u32;
            build(
                PLAIN[0],
                &vec![7; size],
                Variation {
                    sequence,
                    ..nth(index)
                },
            )
            .0
        };
        assert_joined(&[packet(0), packet(1)], counts);
    }
}

#[test]
fn tunnels_and_scraps_pass_untouched() {
    for stack in &STACKS[1..] {
        assert_joined(&flow(stack, 2), &[1, 1]);
    }
    for stack in PLAIN {
        for len in 0..flow(stack, 1)[0].len() {
            let mut packets = flow(stack, 2);
            packets.iter_mut().for_each(|packet| packet.truncate(len));
            assert_joined(&packets, &[1, 1]);
        }
    }
}
