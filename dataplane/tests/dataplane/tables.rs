//! What survives an abort, an adoption and churn.

use ipnet::{IpNet, Ipv6Net};
use segue_dataplane::bfd::{AllowedSource, Key, Liveness, ReflectorConfig, SessionConfig};
use segue_dataplane::pipeline::Verdict;
use segue_dataplane::spec::*;
use segue_dataplane::tables::{TableError, Writer};

use crate::kit::*;

fn packets(writer: &Writer, at: &str) -> Option<u64> {
    writer
        .reader()
        .read()
        .sid_status(sid_prefix(at))
        .map(|status| status.traffic.packets)
}

pub fn through(sid: &str, next: impl ToString) -> Vec<u8> {
    tunnel(
        HEADEND,
        &[sid.to_string(), next.to_string()],
        1,
        9,
        &host_packet(60),
    )
}

/// One of everything, under keys that depend on `id`.
fn set_everything(writer: &mut Writer, id: u32) -> Result<(), TableError> {
    let (name, own) = (format!("port{id}"), address(format!("3fff::{id}")));
    let key = PolicyKey {
        color: id,
        ..POLICY
    };
    writer.set_port(&Port {
        ifindex: id,
        name: name.clone(),
        ..port(WEST)
    })?;
    writer.set_local_address(own.into())?;
    writer.set_neighbour(id, own.into(), REMOTE_MAC)?;
    writer.set_route(
        id,
        net("::/0"),
        &Route::Via(vec![gateway(id), gateway(id + 1)]),
    )?;
    writer.set_connection(
        &name,
        &Connection {
            interface: name.clone(),
            ..connection()
        },
    )?;
    writer.set_session(&SessionConfig::peer(id, own, None))?;
    writer.set_reflector(&ReflectorConfig::new(id, true, 3300, Key::NONE))?;
    writer.set_allowed_source(&AllowedSource::new(id, Ipv6Net::from(own)))?;
    writer.set_policy(
        key,
        &Policy {
            paths: vec![Path {
                lists: vec![list(&SEGMENTS, 1, Some(id))],
            }],
            ..Policy::default()
        },
    )?;
    writer.set_steering(
        IpNet::V6(own.into()),
        &Steering {
            policy: key,
            reduced: false,
        },
    )?;
    let behaviors = [
        Behavior::EndDt6 { table: id },
        Behavior::EndDx6 {
            interface: name.clone(),
            next_hop: own,
        },
        Behavior::EndIl {
            connection: name,
            flavors: Flavors::NONE,
        },
        Behavior::EndB6EncapsRelay(
            Binding {
                policy: key,
                source_address: Some(own),
                reduced: false,
            },
            Relay::default(),
        ),
    ];
    (1..).zip(behaviors).try_for_each(|(function, behavior)| {
        writer.set_sid(&sid(format!("fc00:0:{id}:{function}::"), behavior))
    })
}

#[test]
fn churn_does_not_grow_the_tables() {
    let mut node = Node::new();
    let mut sizes = Vec::new();
    for id in 10..70 {
        node.commit(|writer| {
            writer.mark_all_stale()?;
            set_everything(writer, id)?;
            set_everything(writer, id)?;
            writer.remove_stale()
        });
        sizes.push(node.writer.size());
    }
    // The order of removal moves the peak by a few lines. A leak would add one each round.
    assert!(sizes[59] - sizes[10] < 16 * 64, "{sizes:?}");
    let reader = node.writer.reader();
    let tables = reader.read();
    assert_eq!(
        (
            tables.ports().len(),
            tables.claimed_prefixes().count(),
            tables.local_addresses().count()
        ),
        (1, 5, 1)
    );
    assert_eq!(
        (
            tables.sessions().count(),
            tables.reflectors().count(),
            tables.allowed_sources().count()
        ),
        (1, 1, 1)
    );
    assert_eq!(
        Vec::from_iter(tables.tunnel_sources()),
        [address("3fff::69")]
    );
}

#[test]
fn staged_changes_are_seen_by_the_writer_alone() {
    let (mut node, far) = (Node::new(), address("3fff::1"));
    let stamps = node.writer.staged().stamps();
    node.writer
        .set_route(MAIN_TABLE, net("3fff::/20"), &via(EAST))
        .unwrap();
    node.writer.remove_port(WEST).unwrap();
    assert!(node.writer.staged().resolves(far) && !node.writer.reader().read().resolves(far));
    assert_ne!(node.writer.staged().stamps(), stamps);
    node.writer.abort();
    node.commit(configure);
    assert!(!node.writer.reader().read().resolves(far));
    assert_eq!(node.writer.reader().read().stamps(), stamps);
}

#[test]
fn a_first_sid_resolves_only_by_a_port_that_is_up() {
    let mut node = Node::with(Behavior::EndIl {
        connection: "lambda".into(),
        flavors: Flavors::NONE,
    });
    let both = Route::Via(vec![gateway(EAST), gateway(OPTICAL)]);
    node.commit(|writer| writer.set_route(MAIN_TABLE, net("3fff::/20"), &both));
    let resolving =
        |node: &Node| [SID, NEXT, "3fff::1"].map(|sid| node.writer.staged().resolves(address(sid)));
    assert_eq!(resolving(&node), [true, true, true]);
    node.commit(|writer| {
        writer.set_port(&Port {
            up: false,
            ..port(OPTICAL)
        })
    });
    assert_eq!(resolving(&node), [false, true, true]);
    node.commit(|writer| writer.remove_port(EAST));
    assert_eq!(resolving(&node), [false, false, false]);
}

#[test]
fn a_cross_connect_follows_its_interface_to_a_new_index() {
    let next_hop = address("fe80::1");
    let mut node = Node::with(Behavior::EndX {
        interface: "east".into(),
        next_hop,
        flavors: Flavors::NONE,
    });
    node.commit(|writer| {
        writer.set_port(&Port {
            ifindex: 9,
            ..port(EAST)
        })
    });
    node.commit(|writer| writer.remove_port(EAST));
    assert_eq!(
        node.verdict(&through(SID, NEXT)),
        Verdict::Unresolved {
            ifindex: 9,
            next_hop: next_hop.into()
        }
    );
    node.commit(|writer| writer.set_neighbour(9, next_hop.into(), REMOTE_MAC));
    assert_eq!(
        node.verdict(&through(SID, NEXT)),
        Verdict::Transmit { ifindex: 9 }
    );
}

#[test]
fn a_counter_outlives_a_change_but_not_a_removal() {
    let mut node = Node::with(END);
    node.forward(&through(SID, NEXT), EAST);
    node.commit(|writer| {
        writer.set_sid(&sid(
            SID,
            Behavior::End {
                flavors: Flavors::PSP,
            },
        ))
    });
    assert_eq!(packets(&node.writer, SID), Some(1));
    node.writer.remove_sid(sid_prefix(SID)).unwrap();
    node.writer.abort();
    assert_eq!(packets(&node.writer, SID), Some(1));
    node.commit(|writer| writer.remove_sid(sid_prefix(SID)));
    node.commit(|writer| writer.set_sid(&sid(SID, END)));
    assert_eq!(packets(&node.writer, SID), Some(0));
}

#[test]
fn an_adopted_region_keeps_the_state_of_what_stays() {
    let stays = |writer: &mut Writer| {
        configure(writer)?;
        writer.set_session(&SessionConfig::peer(7, address(NEXT), None))?;
        writer.set_sid(&sid(
            SID,
            Behavior::EndB6EncapsRelay(BINDING, Relay::default()),
        ))
    };
    let mut node = Node::new();
    node.commit(stays);
    node.commit(|writer| writer.set_sid(&sid("fc00:0:3:2::", END)));
    node.writer
        .reader()
        .read()
        .session(7)
        .unwrap()
        .1
        .set_liveness(Liveness::Live);
    let sent = node.forward(&through(SID, NEXT), EAST);
    // The writer dies with a change half made.
    set_everything(&mut node.writer, 10).unwrap();
    node.writer = Writer::adopt(node.writer.file().try_clone().unwrap()).unwrap();

    node.writer.mark_all_stale().unwrap();
    stays(&mut node.writer).unwrap();
    node.commit(Writer::remove_stale);
    assert_eq!(node.forward(&through(SID, NEXT), EAST), sent);
    let counts = [SID, "fc00:0:3:2::", "fc00:0:10:1::"].map(|at| packets(&node.writer, at));
    assert_eq!(counts, [Some(2), None, None]);
    assert_eq!(
        node.writer.reader().read().session(7).unwrap().1.liveness(),
        Liveness::Live
    );
}

#[test]
fn what_cannot_be_forwarded_with_is_refused() {
    let mut writer = Writer::create().unwrap();
    let refusal = writer
        .set_policy(POLICY, &policy(&[NEXT; 17]))
        .unwrap_err()
        .to_string();
    assert_eq!(
        refusal,
        "policy color 100 endpoint 2001:db8::5: a segment list has 17 SIDs, not 1 to 16"
    );
    let odd = Sid {
        block_length: 40,
        ..sid(
            SID,
            Behavior::End {
                flavors: Flavors::REPLACE_CSID,
            },
        )
    };
    assert!(matches!(writer.set_sid(&odd), Err(TableError::Invalid(_))));
    let not_a_region = std::fs::File::open(std::env::current_exe().unwrap()).unwrap();
    assert!(matches!(
        Writer::adopt(not_a_region),
        Err(TableError::Layout)
    ));
}
