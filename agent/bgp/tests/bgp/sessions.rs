//! Sessions coming up, staying up and going down.

use std::time::Duration;

use segue_bgp::SessionState::{Active, Established};
use segue_bgp::wire::{Families, Open};

use crate::network::{AS, Network, address};

#[test]
fn a_collision_keeps_the_connection_made_by_the_higher_identifier() {
    let mut network = Network::star(1);
    network.silent = true;
    network.settle();
    assert_eq!(network.wires.len(), 2);
    network.silent = false;
    network.pass(60);
    let [[(dialer, _), _]] = network.wires[..] else {
        panic!("one connection should remain")
    };
    assert_eq!(dialer, 1);
    for status in [network.status(0, 1), network.status(1, 0)] {
        assert_eq!(
            (status.state, status.counters.sessions, status.last_error),
            (Established, 1, None)
        );
    }
}

#[test]
fn two_passive_speakers_wait_until_one_turns_active() {
    let mut network = Network::star(1);
    for speaker in [0, 1] {
        network.change_neighbors(speaker, |neighbor| neighbor.passive = true);
    }
    network.pass(60);
    assert_eq!(network.status(0, 1).state, Active);
    network.change_neighbors(0, |neighbor| neighbor.passive = false);
    network.settle();
    assert_eq!(network.status(1, 0).state, Established);
}

#[test]
fn keepalives_hold_a_session_and_silence_ends_it_after_the_lower_hold_time() {
    let mut network = Network::star(1);
    network.change_neighbors(1, |neighbor| neighbor.hold_time = 9);
    network.settle();
    network.pass(300);
    assert_eq!(network.status(0, 1).hold_time, Some(Duration::from_secs(9)));
    assert_eq!(network.status(0, 1).counters.sessions, 1);

    network.silent = true;
    network.pass(8);
    assert_eq!(network.status(0, 1).state, Established);
    network.pass(1);
    assert_eq!(
        network.status(0, 1).last_error.unwrap(),
        "sent hold timer expired (4/0)"
    );

    network.silent = false;
    network.pass(5);
    assert_eq!(network.status(0, 1).state, Established);
}

#[test]
fn a_hold_time_of_zero_needs_no_keepalives() {
    let mut network = Network::star(1);
    network.change_neighbors(1, |neighbor| neighbor.hold_time = 0);
    network.settle();
    assert_eq!(network.status(0, 1).state, Established);
    assert_eq!(network.speakers[0].deadline(network.now), None);
}

#[test]
fn four_octet_as_numbers_reach_the_other_end() {
    let mut network = Network::star(1);
    network.reconfigure(1, |config| config.local.asn = 4_200_000_001);
    network.change_neighbors(1, |neighbor| neighbor.passive = true);
    network.settle();
    let refusal = "sent bad peer AS (2/2): it is in AS 4200000001, but peer-as is 65000";
    assert_eq!(network.status(0, 1).last_error.unwrap(), refusal);
    assert_eq!(
        network.status(1, 0).last_error.unwrap(),
        "received bad peer AS (2/2)"
    );

    network.change_neighbors(0, |neighbor| neighbor.peer_as = 4_200_000_001);
    network.settle();
    assert_eq!(network.status(0, 1).state, Established);
}

#[test]
fn a_neighbor_without_sr_policy_or_with_our_identifier_is_told_so() {
    let cases = [
        (Families::default(), address(1), "no SR Policy family"),
        (Families::BOTH, address(0), "is also ours"),
    ];
    for (families, router_id, error) in cases {
        let mut network = Network::star(1);
        network.change_neighbors(1, |neighbor| neighbor.passive = true);
        network.silent = true;
        network.settle();
        let mut open = Vec::new();
        Open {
            asn: AS,
            hold_time: 90,
            router_id,
            families,
            four_octet_as: true,
        }
        .encode(&mut open);
        network.inject(1, &open);
        assert!(network.status(0, 1).last_error.unwrap().contains(error));
    }
}

#[test]
fn strangers_and_second_connections_are_refused() {
    let mut network = Network::established(1);
    for from in [1, 7] {
        let accepted =
            network.speakers[0].accept(address(from).into(), address(0).into(), network.now);
        assert_eq!(accepted, None);
    }
}

#[test]
fn only_the_sessions_that_a_change_affects_are_reset() {
    let mut network = Network::established(2);
    network.change_neighbors(0, |neighbor| {
        (neighbor.max_paths, neighbor.send_requests) = (5, true)
    });
    network.reconfigure(0, |config| {
        config
            .neighbors
            .get_mut(&address(2).into())
            .unwrap()
            .hold_time = 30
    });
    network.pass(5);
    assert_eq!(network.status(1, 0).counters.sessions, 1);
    assert_eq!(network.status(2, 0).counters.sessions, 2);

    network.speakers[0].configure(None, network.now);
    network.settle();
    assert_eq!(
        network.status(1, 0).last_error.unwrap(),
        "received peer de-configured (6/3)"
    );
}

#[test]
fn garbage_ends_the_session_with_a_notification() {
    let mut network = Network::established(1);
    network.inject(1, &[0; 19]);
    assert_eq!(
        network.status(1, 0).last_error.unwrap(),
        "received connection not synchronized (1/1)"
    );
}
