//! Tracing: the real pipeline, with notes and without effects.

use segue_dataplane::pipeline::{Trace, Tracer, describe};
use segue_dataplane::spec::*;

use crate::kit::*;

#[test]
fn a_trace_tells_each_step_and_changes_nothing() {
    let mut node = Node::with(Behavior::EndB6EncapsRelay(BINDING, Relay::default()));
    let (origin, frame) = arriving(
        WEST,
        &tunnel(HEADEND, &[SID, NEXT], 1, 9, &host_packet(100)),
    );
    let (reader, mut tracer) = (node.writer.reader(), Tracer::default());
    let Trace { notes, frames, .. } = tracer.trace(&reader.read(), origin, &frame, node.now);
    let notes: Vec<_> = notes
        .iter()
        .map(|note| format!("{}: {}", note.stage, note.detail))
        .collect();
    assert_eq!(
        notes,
        [
            "sid: fc00:0:3:1::/64 is End.B6.Encaps.Relay",
            "policy: color 100 endpoint 2001:db8::5: valid path 1 by preference, segments fc00:0:4:1::, fc00:0:5:d6::",
            "relay: 2001:db8::1 has the argument 1",
            "advance: the next segment is fc00:0:9:d6::",
            "encapsulate: from fc00:0:3:1:1:: to fc00:0:4:1::",
            "route: fc00:0:4:1:: matches fc00::/16 in table 254",
            "next-hop: fe80::1",
        ]
    );
    assert_eq!(
        reader
            .read()
            .sid_status(sid_prefix(SID))
            .unwrap()
            .traffic
            .packets,
        0
    );
    assert_eq!(reader.read().relay_entries(sid_prefix(SID), node.now), []);
    reader
        .read()
        .drain_used_neighbours(|_, address| panic!("{address} is marked as used"));
    assert_eq!(
        node.process((origin, frame)),
        [(frames[0].verdict(), frames[0].bytes().to_vec())]
    );
}

#[test]
fn headers_are_described_to_the_innermost() {
    let packet = error(
        TRANSIT,
        (2, 0, 1400),
        &tunnel(NODE, &SEGMENTS, 1, 9, &host_packet_v4(100, 0)),
    );
    assert_eq!(
        describe(&arriving(WEST, &packet).1, true),
        [
            "Ethernet 02:00:00:00:01:01 > 02:00:00:00:00:01",
            "IPv6 fc00:0:4:: > 2001:db8::3 hop-limit 64 length 228",
            "ICMPv6 Packet Too Big mtu 1400, quoting",
            "IPv6 2001:db8::3 > fc00:0:4:1:: hop-limit 9 length 180",
            "SRH <fc00:0:4:1::, fc00:0:5:d6::> segments-left 1",
            "IPv4 10.0.0.2 > 10.2.0.1 ttl 64 length 100",
            "UDP 1000 > 2000",
            "72 more octets",
        ]
    );
}
