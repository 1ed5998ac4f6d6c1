//! Datagrams and the passing of time, against sessions and reflectors with and without keys.
#![no_main]

use std::net::{Ipv6Addr, SocketAddrV6};

use libfuzzer_sys::fuzz_target;
use segue_dataplane::bfd::*;

const PEER: Ipv6Addr = Ipv6Addr::LOCALHOST;
const PORTS: [u16; 3] = [MULTIHOP_PORT, REFLECTOR_PORT, 65_535];

#[derive(Default)]
struct World([SharedSession; 6]);

impl World {
    /// All that a discarded packet must leave alone.
    fn statuses(&self) -> [SessionStatus; 6] {
        self.0.each_ref().map(|shared| SessionStatus {
            discarded: 0,
            ..shared.status()
        })
    }
}

impl Effects for World {
    fn send(&mut self, _: Route<'_>, packet: &[u8]) {
        assert_eq!(usize::from(packet[3]), packet.len());
        assert_ne!(packet[1] & 0x30, 0x30, "Poll and Final together");
    }

    fn shared(&self, discriminator: u32) -> Option<&SharedSession> {
        self.0.get(discriminator as usize - 1)
    }

    fn changing(&mut self, config: &SessionConfig, _: &SessionStatus, new: &SessionStatus) {
        assert!(
            !config.key.is_set() || new.state == State::Down,
            "a forgery was accepted"
        );
    }
}

fn configure(engine: &mut Engine, world: &mut World) {
    let keys = [Key::NONE, Key::new(1, b"secret").unwrap()];
    let along =
        |kind, number| SessionConfig::along(kind, number, PEER, (1, PEER.into()), &[PEER]).unwrap();
    let mut sessions = Vec::new();
    for (first, key) in [1, 4].into_iter().zip(keys) {
        let mut three = [
            SessionConfig::peer(first, PEER, None),
            along(Kind::Bfd, first + 1),
            along(Kind::Sbfd, first + 2),
        ];
        three[2].your_discriminator = 1;
        three
            .iter_mut()
            .for_each(|session| (session.key, session.wait_to_restore_ms) = (key, 100));
        sessions.extend(three);
    }
    engine.set_sessions(sessions.iter(), 0, world);
    let reflectors = [1, 2]
        .into_iter()
        .zip(keys)
        .map(|(number, key)| ReflectorConfig::new(number, true, 3_300, key));
    engine.set_reflectors(reflectors, std::iter::empty());
}

fuzz_target!(|input: &[u8]| {
    let (mut engine, mut world, mut now, mut input) = (Engine::new(0), World::default(), 0, input);
    configure(&mut engine, &mut world);
    while let Some((&[port, pause, len], rest)) = input.split_first_chunk() {
        let payload;
        (payload, input) = rest.split_at(rest.len().min(len.into()));
        let source = SocketAddrV6::new(PEER, PORTS[usize::from(port / 3 % 3)], 0, 0);
        let destination = SocketAddrV6::new(PEER, PORTS[usize::from(port % 3)], 0, 0);

        let before = world.statuses();
        if engine
            .receive(
                Datagram {
                    source,
                    destination,
                    payload,
                },
                now,
                &mut world,
            )
            .is_err()
        {
            assert_eq!(world.statuses(), before);
        }
        now += Micros::from(pause).pow(3);
        engine.poll(now, 1_000, &mut world);
    }
});
