//! Nanoseconds a packet in the pipeline, without I/O, and microseconds for a change of the tables.
//!
//! Only `Pipeline::process` is timed, on batches of 64. Every packet of a case is first checked
//! against the frame that it should become, and every verdict is checked during the run.

#[path = "../tests/dataplane/kit/mod.rs"]
#[allow(dead_code)]
mod kit;

use std::net::{Ipv4Addr, Ipv6Addr};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use criterion::{Criterion, criterion_group, criterion_main};
use ipnet::{IpNet, Ipv6Net};
use kit::*;
use segue_dataplane::clock;
use segue_dataplane::pipeline::{Batch, Origin, Pipeline, Verdict};
use segue_dataplane::spec::*;
use segue_dataplane::tables::Writer;

const THREE: [&str; 3] = ["fc00:0:4:1::", "fc00:0:6:1::", "fc00:0:5:d6::"];
const MANY: usize = 100_000;
const SOURCES: usize = 65_000;

/// The pipeline never blocks, so a batch that takes this long shared its core, and is not counted.
const PREEMPTED: Duration =
    Duration::from_micros(if cfg!(debug_assertions) { 100_000 } else { 100 });

/// Frames that leave by one port. Only the octets that differ from the first frame's are kept,
/// as streaming whole frames would flush the cache in a way that a receive ring does not.
struct Load {
    template: Vec<u8>,
    positions: Vec<usize>,
    /// For each frame, its octets at `positions`.
    variants: Vec<u8>,
    egress: u32,
}

impl Load {
    /// Checks that each packet becomes what it is paired with, but for a flow label that we add.
    fn new(
        node: &mut Node,
        egress: u32,
        cases: impl IntoIterator<Item = (Vec<u8>, Vec<u8>)>,
    ) -> Self {
        node.now = clock::now();
        let check = |(packet, expected): (Vec<u8>, Vec<u8>)| {
            let sent = node.forward(&packet, egress);
            assert_eq!(
                if sent.len() > packet.len() {
                    unlabelled(&sent)
                } else {
                    sent
                },
                expected
            );
            arriving(WEST, &packet).1
        };
        let frames: Vec<_> = cases.into_iter().map(check).collect();
        let template = frames[0].clone();
        let varies = |&at: &usize| at == 0 || frames.iter().any(|frame| frame[at] != template[at]);
        let positions: Vec<_> = (0..template.len()).filter(varies).collect();
        let variants = frames
            .iter()
            .flat_map(|frame| positions.iter().map(|&at| frame[at]))
            .collect();
        Self {
            template,
            positions,
            variants,
            egress,
        }
    }

    fn measure(&self, criterion: &mut Criterion, name: &str, pipeline: &mut Pipeline) {
        let (mut variants, mut batch) = (
            self.variants.chunks(self.positions.len()).cycle(),
            Batch::new(),
        );
        let mut time_batch = || {
            batch.clear();
            for variant in variants.by_ref().take(Batch::SIZE) {
                let frame = batch.push(
                    Origin::Port {
                        ifindex: WEST,
                        tagged: false,
                    },
                    self.template.len(),
                );
                frame.copy_from_slice(&self.template);
                self.positions
                    .iter()
                    .zip(variant)
                    .for_each(|(&at, &octet)| frame[at] = octet);
            }
            let (now, start) = (clock::now(), Instant::now());
            pipeline.process(&mut batch, now);
            let time = start.elapsed();
            assert!(batch.frames().iter().all(|frame| frame.verdict()
                == Verdict::Transmit {
                    ifindex: self.egress
                }));
            time
        };
        criterion.bench_function(name, |bencher| {
            bencher.iter_custom(|packets| {
                let batches = packets.div_ceil(Batch::SIZE as u64);
                let undisturbed =
                    std::iter::repeat_with(&mut time_batch).filter(|&time| time < PREEMPTED);
                let time: Duration = undisturbed.take(batches as usize).sum();
                time.mul_f64(packets as f64 / (batches * Batch::SIZE as u64) as f64)
            });
        });
    }
}

/// A packet at the first of three segments, and the same at the second.
fn in_transit(source: Ipv6Addr, sid: Ipv6Addr, next: Ipv6Addr) -> (Vec<u8>, Vec<u8>) {
    let at = |left, hop_limit| {
        tunnel(
            source,
            &[sid, next, address(THREE[2])],
            left,
            hop_limit,
            &host_packet(64),
        )
    };
    (at(2, 64), at(1, 63))
}

fn one_flow(criterion: &mut Criterion) {
    let (packet, advanced) = in_transit(address(HEADEND), address(SID), address(NEXT));
    let (interface, next_hop, flavors) =
        (|| String::from("east"), address("fe80::1"), Flavors::NONE);
    let (v6, v4, v4_hop) = (
        host_packet(64),
        host_packet_v4(64, 0),
        Ipv4Addr::new(10, 9, 0, 2),
    );
    let forwarded = || (packet.clone(), advanced.clone());
    let ending = |inner: &[u8]| {
        (
            tunnel(HEADEND, &[THREE[0], THREE[1], SID], 0, 64, inner),
            with_hop_limit(inner, 63),
        )
    };
    let bound = |source| (packet.clone(), tunnel(source, &THREE, 2, 64, &advanced));
    let steered = |inner: &[u8]| {
        (
            inner.to_vec(),
            tunnel(NODE, &THREE, 2, 64, &with_hop_limit(inner, 63)),
        )
    };
    let popped = (
        tunnel(HEADEND, &[SID, NEXT], 1, 64, &v6),
        ipv6(HEADEND, NEXT, 63, 41, &v6),
    );
    let shifted = (
        ipv6(HEADEND, "fc00:0:3:1:9:d6::", 64, 41, &v6),
        ipv6(HEADEND, NEXT, 63, 41, &v6),
    );
    let packed = |destination, left, hop_limit| {
        ipv6(
            HEADEND,
            destination,
            hop_limit,
            43,
            &srh(&[SID, "::9:d6"], left, 41, &v6),
        )
    };
    let replaced = (packed(SID, 1, 64), packed("fc00:0:9:d6::3", 0, 63));
    for (name, behavior, egress, case) in [
        ("End", END, EAST, forwarded()),
        (
            "End.X",
            Behavior::EndX {
                interface: interface(),
                next_hop,
                flavors,
            },
            EAST,
            forwarded(),
        ),
        (
            "End.T",
            Behavior::EndT {
                table: 100,
                flavors,
            },
            EAST,
            forwarded(),
        ),
        (
            "End.IL",
            Behavior::EndIl {
                connection: "lambda".into(),
                flavors,
            },
            EAST,
            forwarded(),
        ),
        (
            "End with PSP",
            Behavior::End {
                flavors: Flavors::PSP,
            },
            EAST,
            popped,
        ),
        (
            "End with NEXT-CSID",
            Behavior::End {
                flavors: Flavors::NEXT_CSID,
            },
            EAST,
            shifted,
        ),
        (
            "End with REPLACE-CSID",
            Behavior::End {
                flavors: Flavors::REPLACE_CSID,
            },
            EAST,
            replaced,
        ),
        (
            "End.DX6",
            Behavior::EndDx6 {
                interface: interface(),
                next_hop,
            },
            EAST,
            ending(&v6),
        ),
        (
            "End.DX4",
            Behavior::EndDx4 {
                interface: interface(),
                next_hop: v4_hop,
            },
            EAST,
            ending(&v4),
        ),
        (
            "End.DT6",
            Behavior::EndDt6 { table: MAIN_TABLE },
            WEST,
            ending(&v6),
        ),
        (
            "End.DT4",
            Behavior::EndDt4 { table: MAIN_TABLE },
            WEST,
            ending(&v4),
        ),
        (
            "End.B6.Encaps",
            Behavior::EndB6Encaps(BINDING),
            EAST,
            bound(NODE),
        ),
        (
            "End.B6.Encaps.Relay",
            Behavior::EndB6EncapsRelay(BINDING, Relay::default()),
            EAST,
            bound("fc00:0:3:1:1::"),
        ),
        ("H.Encaps", END, EAST, steered(&v6)),
        ("H.Encaps of IPv4", END, EAST, steered(&v4)),
    ] {
        let mut node = if name.starts_with('H') {
            Node::headend(false)
        } else {
            Node::new()
        };
        node.commit(|writer| {
            let layer2 = Layer2::RemoteMac(gateway_mac(EAST));
            writer.set_connection(
                "lambda",
                &Connection {
                    interface: interface(),
                    layer2,
                    ..connection()
                },
            )?;
            writer.set_route(100, net("fc00::/16"), &via(EAST))?;
            writer.set_neighbour(EAST, v4_hop.into(), gateway_mac(EAST))?;
            writer.set_policy(POLICY, &policy(&THREE))?;
            writer.set_sid(&sid(SID, behavior))
        });
        Load::new(&mut node, egress, [case]).measure(
            criterion,
            &format!("one flow/{name}"),
            &mut node.pipeline,
        );
    }
}

/// The address with this number in the /64s after `base`.
fn numbered(base: &str, number: usize) -> Ipv6Addr {
    (u128::from(address(base)) + ((number as u128) << 64)).into()
}

/// 100,000 End SIDs and 100,000 routes, and a relay SID with 65,000 entries.
fn large_node() -> Node {
    let relay = Relay {
        max_entries: SOURCES as u32,
        idle_timeout: 3600,
        ..Relay::default()
    };
    let mut node = Node::with(Behavior::EndB6EncapsRelay(BINDING, relay));
    node.commit(|writer| {
        writer.set_policy(POLICY, &policy(&THREE))?;
        (0..MANY).try_for_each(|number| {
            writer.set_sid(&sid(numbered("fc00:0:10::", number), END))?;
            writer.set_route(
                MAIN_TABLE,
                IpNet::V6(Ipv6Net::new_assert(numbered("fc00:100::", number), 64)),
                &via(EAST),
            )
        })
    });
    node
}

fn at_scale(criterion: &mut Criterion) {
    let (mut node, mut random) = (large_node(), Random(1));
    let cases = (0..4 * MANY).map(|_| {
        in_transit(
            address(HEADEND),
            numbered("fc00:0:10::", random.below(MANY)),
            numbered("fc00:100::", random.below(MANY)),
        )
    });
    Load::new(&mut node, EAST, cases).measure(criterion, "at scale/End", &mut node.pipeline);

    // The first round of sources is in order, so each gets its number as its argument.
    let sources = (1..=SOURCES).chain((0..3 * SOURCES).map(|_| 1 + random.below(SOURCES)));
    let cases = sources.map(|number| {
        let (packet, advanced) = in_transit(
            numbered("2001:db8:1::", number),
            address(SID),
            address(NEXT),
        );
        (
            packet,
            tunnel(format!("fc00:0:3:1:{number:x}::"), &THREE, 2, 64, &advanced),
        )
    });
    let mut load = Load::new(&mut node, EAST, cases);
    load.variants.drain(..SOURCES * load.positions.len());
    load.measure(
        criterion,
        "at scale/End.B6.Encaps.Relay",
        &mut node.pipeline,
    );
}

fn change_policy(writer: &mut Writer, color: u32, segments: &Policy) {
    writer
        .set_policy(PolicyKey { color, ..POLICY }, segments)
        .unwrap();
    writer.publish();
}

fn with_commits(criterion: &mut Criterion) {
    let (mut node, segments) = (Node::with(END), policy(&THREE));
    node.commit(|writer| {
        (1..=MANY as u32)
            .try_for_each(|color| writer.set_policy(PolicyKey { color, ..POLICY }, &segments))
    });
    println!(
        "100,000 policies take {} kB in each copy",
        node.writer.size() / 1000
    );
    let mut random = Random(1);
    criterion.bench_function("tables/one of 100,000 policies", |bencher| {
        bencher.iter(|| change_policy(&mut node.writer, 1 + random.below(MANY) as u32, &segments));
    });

    let load = Load::new(
        &mut node,
        EAST,
        [in_transit(address(HEADEND), address(SID), address(NEXT))],
    );
    load.measure(criterion, "commits/End, none", &mut node.pipeline);
    let stop = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !stop.load(Relaxed) {
                change_policy(&mut node.writer, 1 + random.below(MANY) as u32, &segments);
                std::thread::sleep(Duration::from_millis(10));
            }
        });
        load.measure(criterion, "commits/End, 100 a second", &mut node.pipeline);
        stop.store(true, Relaxed);
    });
}

criterion_group! {
    name = benches;
    config = Criterion::default().warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_millis(600)).nresamples(2000);
    targets = one_flow, at_scale, with_commits
}
criterion_main!(benches);
