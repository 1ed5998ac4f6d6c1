//! A node with three ports: hosts to the west, the SRv6 core to the east, and an unnumbered link.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use ipnet::{IpNet, Ipv6Net};
use segue_dataplane::DropReason;
use segue_dataplane::pipeline::{Batch, Frame, Origin, Pipeline, Tracer, Verdict};
use segue_dataplane::spec::*;
use segue_dataplane::tables::{TableError, Writer};

use super::{address, checked, ipv4, udp};

pub const WEST: u32 = 1;
pub const EAST: u32 = 2;
pub const OPTICAL: u32 = 3;
pub const REMOTE_MAC: Mac = [2, 0, 0, 0, 6, 1];

/// The node's own address.
pub const NODE: &str = "2001:db8::3";
/// A headend to the west.
pub const HEADEND: &str = "2001:db8::1";
/// A router in the core.
pub const TRANSIT: &str = "fc00:0:4::";
pub const SID: &str = "fc00:0:3:1::";
/// A SID in the core.
pub const NEXT: &str = "fc00:0:9:d6::";
/// The segments of [`POLICY`].
pub const SEGMENTS: [&str; 2] = ["fc00:0:4:1::", "fc00:0:5:d6::"];
pub const POLICY: PolicyKey = PolicyKey {
    color: 100,
    endpoint: IpAddr::V6(Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 5)),
};
pub const BINDING: Binding = Binding {
    policy: POLICY,
    source_address: None,
    reduced: false,
};
pub const END: Behavior = Behavior::End {
    flavors: Flavors::NONE,
};

pub fn net(text: &str) -> IpNet {
    text.parse().unwrap()
}

pub fn sid_prefix(sid: impl Display) -> Ipv6Net {
    Ipv6Net::new(address(sid), 64).unwrap()
}

pub fn sid(at: impl Display, behavior: Behavior) -> Sid {
    Sid {
        prefix: sid_prefix(at),
        block_length: 32,
        behavior,
    }
}

pub fn list(sids: &[impl Display], weight: u32, session: Option<u32>) -> SegmentList {
    SegmentList {
        sids: sids.iter().map(address).collect(),
        weight,
        session,
    }
}

pub fn policy(sids: &[impl Display]) -> Policy {
    Policy {
        paths: vec![Path {
            lists: vec![list(sids, 1, None)],
        }],
        drop_upon_invalid: false,
    }
}

pub fn settings() -> Settings {
    Settings {
        source_address: Some(address(NODE)),
        icmp_rate: u32::MAX,
        ..Settings::default()
    }
}

pub fn port(ifindex: u32) -> Port {
    Port {
        ifindex,
        name: ["west", "east", "optical"][ifindex as usize - 1].into(),
        mac: [2, 0, 0, 0, 0, ifindex as u8],
        mtu: 1500,
        up: true,
        external: false,
        forwards_ipv4: true,
        forwards_ipv6: true,
        ipv4_address: (ifindex == WEST).then_some(Ipv4Addr::new(10, 0, 0, 1)),
    }
}

/// The one neighbour on a port.
pub fn gateway(ifindex: u32) -> NextHop {
    NextHop {
        ifindex,
        gateway: Some(address("fe80::1").into()),
        weight: 1,
    }
}

pub fn gateway_mac(ifindex: u32) -> Mac {
    [2, 0, 0, 0, 1, ifindex as u8]
}

pub fn via(ifindex: u32) -> Route {
    Route::Via(vec![gateway(ifindex)])
}

pub fn connection() -> Connection {
    Connection {
        enabled: true,
        interface: "optical".into(),
        layer2: Layer2::RemoteMac(REMOTE_MAC),
        vlan_id: None,
        mtu: None,
    }
}

/// A packet of this length from a host in the west to one in the steered prefix.
pub fn host_packet(length: usize) -> Vec<u8> {
    checked(
        "2001:db8:a::1",
        "2001:db8:b::1",
        17,
        &udp(1000, 2000, length - 40),
    )
}

/// The same in IPv4.
pub fn host_packet_v4(length: usize, flags: u16) -> Vec<u8> {
    ipv4(
        "10.0.0.2",
        "10.2.0.1",
        64,
        17,
        flags,
        &udp(1000, 2000, length - 20),
    )
}

pub fn frame(to: Mac, from: Mac, packet: &[u8]) -> Vec<u8> {
    let ethertype = if packet.first().is_some_and(|first| first >> 4 == 4) {
        [8, 0]
    } else {
        [0x86, 0xdd]
    };
    [&to[..], &from, &ethertype, packet].concat()
}

/// The frame in which a packet comes from a port's neighbour.
pub fn arriving(ifindex: u32, packet: &[u8]) -> (Origin, Vec<u8>) {
    (
        Origin::Port {
            ifindex,
            tagged: false,
        },
        frame(port(ifindex).mac, gateway_mac(ifindex), packet),
    )
}

pub fn configure(writer: &mut Writer) -> Result<(), TableError> {
    writer.set_settings(&settings())?;
    writer.set_local_address(address(NODE).into())?;
    for ifindex in [WEST, EAST, OPTICAL] {
        writer.set_port(&port(ifindex))?;
        writer.set_neighbour(ifindex, address("fe80::1").into(), gateway_mac(ifindex))?;
    }
    writer.set_route(MAIN_TABLE, net("fc00::/16"), &via(EAST))?;
    writer.set_route(MAIN_TABLE, net("2001:db8::/32"), &via(WEST))?;
    writer.set_route(MAIN_TABLE, net("10.0.0.0/8"), &via(WEST))?;
    writer.set_connection("lambda", &connection())?;
    writer.set_policy(POLICY, &policy(&SEGMENTS))
}

fn outcomes(frames: &[Frame]) -> Vec<(Verdict, Vec<u8>)> {
    frames
        .iter()
        .map(|frame| (frame.verdict(), frame.bytes().to_vec()))
        .collect()
}

pub struct Node {
    pub writer: Writer,
    pub pipeline: Pipeline,
    pub batch: Batch,
    pub now: Duration,
}

impl Node {
    pub fn new() -> Self {
        let writer = Writer::create().unwrap();
        let pipeline = Pipeline::new(writer.reader().for_thread(0));
        let mut node = Self {
            writer,
            pipeline,
            batch: Batch::new(),
            now: Duration::from_secs(1000),
        };
        node.commit(configure);
        node
    }

    /// A node whose [`SID`] has this behaviour.
    pub fn with(behavior: Behavior) -> Self {
        let mut node = Self::new();
        node.commit(|writer| writer.set_sid(&sid(SID, behavior)));
        node
    }

    /// A node that steers the destinations of the host packets into [`POLICY`].
    pub fn headend(reduced: bool) -> Self {
        let mut node = Self::new();
        for prefix in ["2001:db8:b::/48", "10.2.0.0/16"] {
            node.commit(|writer| {
                writer.set_steering(
                    net(prefix),
                    &Steering {
                        policy: POLICY,
                        reduced,
                    },
                )
            });
        }
        node
    }

    pub fn commit(&mut self, change: impl FnOnce(&mut Writer) -> Result<(), TableError>) {
        change(&mut self.writer).unwrap();
        self.writer.publish();
    }

    /// All that comes of one frame.
    pub fn process(&mut self, frame: (Origin, Vec<u8>)) -> Vec<(Verdict, Vec<u8>)> {
        self.process_batch(&[frame])
    }

    pub fn process_batch(&mut self, frames: &[(Origin, Vec<u8>)]) -> Vec<(Verdict, Vec<u8>)> {
        self.batch.clear();
        for (origin, frame) in frames {
            self.batch.push(*origin, frame.len()).copy_from_slice(frame);
        }
        self.pipeline.process(&mut self.batch, self.now);
        outcomes(self.batch.frames())
    }

    /// [`Self::process`], checked against a trace, which takes no shortcut. Fragments cannot be compared, as
    /// the two keep theirs apart and number them differently.
    pub fn process_and_trace(
        &mut self,
        (origin, frame): (Origin, Vec<u8>),
    ) -> Vec<(Verdict, Vec<u8>)> {
        let (reader, mut tracer) = (self.writer.reader(), Tracer::default());
        let real = self.process((origin, frame.clone()));
        let trace = tracer.trace(&reader.read(), origin, &frame, self.now);
        if !trace
            .notes
            .iter()
            .any(|note| matches!(note.stage, "fragment" | "reassemble"))
            && trace.dropped != Some(DropReason::BadFragment)
        {
            assert_eq!(outcomes(trace.frames), real, "{frame:02x?}");
        }
        real
    }

    /// The verdict on a packet from the west.
    pub fn verdict(&mut self, packet: &[u8]) -> Verdict {
        self.process(arriving(WEST, packet))[0].0
    }

    /// The packets that come of one, which must all go to the neighbour on `egress`.
    #[track_caller]
    pub fn forward_all(&mut self, packet: &[u8], egress: u32) -> Vec<Vec<u8>> {
        let mut packets = Vec::new();
        for (verdict, bytes) in self.process(arriving(WEST, packet)) {
            assert_eq!(verdict, Verdict::Transmit { ifindex: egress });
            assert_eq!(
                bytes,
                frame(gateway_mac(egress), port(egress).mac, &bytes[14..])
            );
            packets.push(bytes[14..].to_vec());
        }
        packets
    }

    /// The same where there must be just one.
    #[track_caller]
    pub fn forward(&mut self, packet: &[u8], egress: u32) -> Vec<u8> {
        let mut packets = self.forward_all(packet, egress);
        assert_eq!(packets.len(), 1);
        packets.remove(0)
    }

    /// The drop counters that are not 0.
    pub fn drops(&self) -> BTreeMap<&'static str, u64> {
        let reader = self.writer.reader();
        let counted = reader
            .read()
            .drops()
            .filter(|&(_, count)| count > 0)
            .collect::<Vec<_>>();
        counted
            .into_iter()
            .map(|(reason, count)| (reason.name(), count))
            .collect()
    }
}
