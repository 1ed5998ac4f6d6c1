//! Packets that must be discarded, and change nothing.

use super::*;

type Damage = fn(&mut Vec<u8>);

/// Delivers to the headend the tail's last packet, claiming Down and damaged.
fn refusal(network: &mut Network, damage: Damage) -> Discard {
    let mut packet = network.last_sent(TAIL);
    packet.bytes[1] ^= 0x80;
    damage(&mut packet.bytes);
    let before = network.status(HEAD, 1);
    let discard = network.deliver(HEAD, &packet).unwrap_err();
    assert_eq!(
        SessionStatus {
            discarded: before.discarded,
            ..network.status(HEAD, 1)
        },
        before
    );
    discard
}

fn authenticated(kind: Kind) -> Network {
    let (mut head, mut tail) = (headend(kind, 1), tail_end(2));
    head.key = Key::new(7, b"secret").unwrap();
    tail.key = head.key;
    let mut network = match kind {
        Kind::Bfd => Network::classic(head, tail),
        Kind::Sbfd => Network::seamless(head),
    };
    network.cut();
    network.run(MS);
    assert_eq!(network.health(), (State::Up, 0));
    network
}

#[test]
fn each_check_of_rfc_5880_6_8_6_discards() {
    let mut network = Network::classic(headend(Kind::Bfd, 1), tail_end(2));
    let cases: [(Damage, Discard); 10] = [
        (|packet| packet[0] = 0x40, Discard::Malformed),
        (|packet| packet[3] = 23, Discard::Malformed),
        (|packet| packet[3] = 25, Discard::Malformed),
        (|packet| packet.truncate(23), Discard::Malformed),
        (|packet| packet[1] |= 0x04, Discard::Malformed),
        (|packet| packet[2] = 0, Discard::Malformed),
        (|packet| packet[1] |= 0x01, Discard::Malformed),
        (|packet| packet[7] = 0, Discard::Malformed),
        (
            |packet| (packet[1], packet[11]) = (0x80, 0),
            Discard::Malformed,
        ),
        (|packet| packet[11] = 9, Discard::NoSession),
    ];
    for (index, (damage, expected)) in cases.into_iter().enumerate() {
        assert_eq!(refusal(&mut network, damage), expected, "case {index}");
    }
    let signed = authenticated(Kind::Bfd).last_sent(TAIL);
    assert_eq!(network.deliver(HEAD, &signed), Err(Discard::Authentication));
}

#[test]
fn the_hash_covers_the_packet_with_the_key_in_its_place() {
    let control =
        Control::parse(b"\x20\xc0\x03\x18\0\0\0\x01\0\0\0\x02\0\0\x27\x10\0\0\x27\x10\0\0\0\0")
            .unwrap()
            .0;
    let sealed = Key::new(7, b"secret").unwrap().seal(&control, 0x0102_0304);
    let hex: String = sealed.iter().map(|octet| format!("{octet:02x}")).collect();
    // The hash is what Python's hashlib gives.
    let expected = [
        "20c403340000000100000002000027100000271000000000051c070001020304",
        "310221dcceb6bec431bd98645e2eb85ce98b050b",
    ];
    assert_eq!(hex, expected.concat());
}

#[test]
fn forged_unsigned_and_replayed_packets_fail_authentication() {
    for kind in [Kind::Bfd, Kind::Sbfd] {
        let mut network = authenticated(kind);
        let cases: [Damage; 4] = [
            |_| {},
            |packet| packet[31] = packet[31].wrapping_add(1),
            |packet| (packet[1], packet[3]) = (0xc0, 24),
            |packet| packet[1] ^= 0x80,
        ];
        for damage in cases {
            assert_eq!(refusal(&mut network, damage), Discard::Authentication);
        }
        assert_eq!(network.status(HEAD, 1).discarded, 4);
    }
}

#[test]
fn sequence_numbers_may_skip_three_times_the_multiplier() {
    for (skip, expected) in [(9, Ok(())), (10, Err(Discard::Authentication))] {
        let mut network = authenticated(Kind::Bfd);
        let tail = &network.records[TAIL].sent;
        let mut packet = tail
            .iter()
            .rfind(|packet| packet.at < network.now - MS)
            .unwrap()
            .clone();
        let sequence = u32::from_be_bytes(packet.bytes[28..32].try_into().unwrap());
        let key = Key::new(7, b"secret").unwrap();
        packet.bytes = key
            .seal(&packet.control(), sequence.wrapping_add(skip))
            .to_vec();
        assert_eq!(network.deliver(HEAD, &packet), expected);
    }
}

#[test]
fn keys_must_agree_in_id_and_secret() {
    for key in [
        Key::new(8, b"secret"),
        Key::new(7, b"secreT"),
        Some(Key::NONE),
    ] {
        let mut network = authenticated(Kind::Sbfd);
        network.reflect(true, 3_300, key.unwrap());
        assert_eq!(
            network.deliver(TAIL, &network.last_sent(HEAD)),
            Err(Discard::Authentication)
        );
    }
    assert_eq!((Key::new(1, b""), Key::new(1, &[0; 21])), (None, None));
}

#[test]
fn a_reflector_answers_only_probes_from_allowed_sources() {
    let mut network = Network::seamless(headend(Kind::Sbfd, 1));
    let probe = network.last_sent(HEAD);
    let from_reflector = Packet {
        ports: (REFLECTOR_PORT, REFLECTOR_PORT),
        ..probe.clone()
    };
    assert_eq!(
        network.deliver(TAIL, &from_reflector),
        Err(Discard::Malformed)
    );
    let mut answer = probe.clone();
    answer.bytes[1] &= !packet::DEMAND;
    assert_eq!(network.deliver(TAIL, &answer), Err(Discard::Malformed));

    for (prefix, expected) in [
        ("2001:db8::/64", Ok(())),
        ("2001:db9::/32", Err(Discard::SourceRefused)),
    ] {
        let reflector = ReflectorConfig::new(REFLECTOR, true, 3_300, Key::NONE);
        let allowed = AllowedSource::new(REFLECTOR, prefix.parse().unwrap());
        network.engines[TAIL].set_reflectors([reflector].into_iter(), [allowed].into_iter());
        assert_eq!(network.deliver(TAIL, &probe), expected);
    }
}

#[test]
fn a_reflector_does_not_answer_the_unspecified_address() {
    let mut network = Network::seamless(headend(Kind::Sbfd, 1));
    let probe = Datagram {
        source: SocketAddrV6::new(Ipv6Addr::UNSPECIFIED, SOURCE_PORT, 0, 0),
        destination: SocketAddrV6::new(address(TAIL), REFLECTOR_PORT, 0, 0),
        payload: &network.last_sent(HEAD).bytes,
    };
    assert_eq!(
        network.engines[TAIL].receive(probe, network.now, &mut network.records[TAIL]),
        Err(Discard::Malformed)
    );
}

#[test]
fn polls_from_a_very_slow_peer_leave_no_timers_behind() {
    let mut network = Network::classic(headend(Kind::Bfd, 1), tail_end(2));
    let mut poll = network.last_sent(TAIL);
    poll.bytes[1] |= packet::POLL;
    poll.bytes[12..20].fill(0xff);
    network.cut();
    for _ in 0..100 {
        network.deliver(HEAD, &poll).unwrap();
        network.run(10 * MS);
    }
    network.configure(HEAD, &[]);
    assert_eq!(network.engines[HEAD].next_wake(), None);
}
