//! Which tables get a route, and which of several routes is the best.

use std::net::IpAddr;
use std::sync::Arc;

use crate::edge::{BASICS, Route, changes, described, edge, import};
use crate::network::{Network, address};

const PREFIX: &str = "10.0.0.0/8";
const NO_CHANGE: [&str; 0] = [];

#[test]
fn a_route_goes_to_each_vpn_that_imports_one_of_its_targets() {
    let mut network = edge(1, None);
    import(&mut network, "blue", &[2, 3]);
    let route = Route::vpn(PREFIX, 5);
    for (targets, expected) in [
        (vec![1], &["red 10.0.0.0/8 fc00:0:5:d::"][..]),
        (
            vec![2, 3],
            &["blue 10.0.0.0/8 fc00:0:5:d::", "red 10.0.0.0/8 gone"],
        ),
        (vec![9], &["blue 10.0.0.0/8 gone"]),
        (
            vec![3, 1],
            &[
                "blue 10.0.0.0/8 fc00:0:5:d::",
                "red 10.0.0.0/8 fc00:0:5:d::",
            ],
        ),
        (vec![1, 3], &[]),
    ] {
        network.inject(
            1,
            &route.clone().with(|it| it.targets = targets).announcement(),
        );
        assert_eq!(changes(&mut network), expected);
    }
    network.inject(1, &route.withdrawal());
    assert_eq!(
        changes(&mut network),
        ["blue 10.0.0.0/8 gone", "red 10.0.0.0/8 gone"]
    );
}

#[test]
fn new_targets_take_effect_with_no_word_from_the_neighbor() {
    let mut network = edge(1, None);
    let route = Route::vpn(PREFIX, 5).with(|route| route.targets = vec![2, 3]);
    network.inject(1, &route.announcement());
    network.inject(1, &route.with(|route| route.rd = None).announcement());
    assert_eq!(changes(&mut network), ["main 10.0.0.0/8 fc00:0:5:d::"]);
    for (targets, expected) in [
        (&[1, 2][..], &["red 10.0.0.0/8 fc00:0:5:d::"][..]),
        (&[3], &[]),
        (&[], &["red 10.0.0.0/8 gone"]),
        (&[2], &["red 10.0.0.0/8 fc00:0:5:d::"]),
    ] {
        import(&mut network, "red", targets);
        assert_eq!(changes(&mut network), expected);
    }
    import(&mut network, "red", &[]);
    import(&mut network, "red", &[2]);
    assert_eq!(
        changes(&mut network).len(),
        1,
        "a VPN made anew is told again"
    );
}

#[test]
fn a_unicast_route_needs_a_color_or_a_sid_and_a_routable_prefix() {
    let mut network = edge(1, None);
    let plain =
        Route::vpn(PREFIX, 5).with(|route| (route.rd, route.prefix_sid) = (None, String::new()));
    let colored = plain
        .clone()
        .with(|route| route.colors = vec![(7, 3), (0, 0), (9, 1), (9, 2)]);
    network.inject(1, &colored.announcement());
    let way = network.speakers[0]
        .take_routes(9, |_| true)
        .remove(0)
        .way
        .unwrap();
    assert_eq!(
        Vec::from_iter(way.colors.iter().map(|it| (it.value, it.color_only))),
        [(9, 2), (7, 0)]
    );

    network.inject(1, &plain.announcement());
    assert_eq!(changes(&mut network), ["main 10.0.0.0/8 gone"]);
    assert_eq!(
        network.status(0, 1).last_error,
        None,
        "a full table has many such"
    );
    for prefix in [
        "224.0.0.0/4",
        "127.0.0.1/32",
        "fe80::/64",
        "ff00::/8",
        "::/0",
    ] {
        let route = colored
            .clone()
            .with(|route| route.prefix = prefix.parse().unwrap());
        network.inject(1, &route.announcement());
    }
    assert_eq!(changes(&mut network), ["main ::/0 2001:db8::5"]);
}

#[test]
fn the_best_route_is_chosen_across_neighbors_and_distinguishers() {
    let mut network = edge(2, None);
    let from =
        |node, others: &str| Route::vpn(PREFIX, node).with(|route| route.others = others.into());
    let ever_better = [
        (1, from(5, "400101 00 40020a 0202 00000001 00000002")),
        (2, from(6, "400101 02 400206 0201 00000001")),
        (1, from(7, "400101 00 400206 0201 00000001 800404 00000009")),
        (2, from(8, "400101 00 400206 0201 00000001 800404 00000008")),
        (2, from(9, BASICS)),
        (1, from(10, BASICS)),
        (
            2,
            from(11, "400101 02 400206 0201 00000001 400504 000000c8"),
        ),
    ];
    let best = |route: &Route| [format!("red {PREFIX} fc00:0:{:x}:d::", route.node)];
    for (neighbor, route) in &ever_better {
        network.inject(*neighbor, &route.announcement());
        assert_eq!(changes(&mut network), best(route));
    }
    for pair in ever_better.windows(2).rev() {
        network.inject(pair[1].0, &pair[1].1.withdrawal());
        assert_eq!(changes(&mut network), best(&pair[0].1));
    }
}

#[test]
fn sets_and_reflectors_count_as_the_decision_process_says() {
    // Each pair has the better route last, where its distinguisher would lose a tie.
    for (worse, better) in [
        // A set counts as one AS.
        (
            "40020a 0202 00000001 00000002",
            "40020e 0103 00000001 00000002 00000003",
        ),
        // Paths that start with a set are from our own AS, so their MEDs compare.
        (
            "400206 0101 00000001 800404 00000009",
            "400206 0101 00000002",
        ),
        (
            "400200 800904 0a000002",
            "400200 800904 0a000001 800a08 0000000100000002",
        ),
        (
            "400200 800904 0a000001 800a08 0000000100000002",
            "400200 800904 0a000001 800a04 00000009",
        ),
    ] {
        let mut network = edge(1, None);
        for (node, others) in [(5, worse), (6, better)] {
            let route =
                Route::vpn(PREFIX, node).with(|it| it.others = format!("400101 00 {others}"));
            network.inject(1, &route.announcement());
        }
        assert_eq!(
            changes(&mut network),
            ["red 10.0.0.0/8 fc00:0:6:d::"],
            "{better}"
        );
    }
}

#[test]
fn a_route_whose_sid_cannot_be_reached_gives_way_to_one_whose_sid_can() {
    let mut network = edge(1, None);
    for route in [
        Route::vpn(PREFIX, 5),
        Route::vpn(PREFIX, 6),
        Route::vpn("::/0", 5),
    ] {
        network.inject(1, &route.announcement());
    }
    assert_eq!(changes(&mut network)[0], "red 10.0.0.0/8 fc00:0:5:d::");
    let speaker = &mut network.speakers[0];
    for (reachable, best) in [(&[6][..], 6), (&[], 5), (&[6], 6), (&[5, 6], 5)] {
        let resolves =
            |sid| matches!(sid, IpAddr::V6(sid) if reachable.contains(&sid.segments()[2]));
        speaker.review_routes(resolves);
        assert_eq!(
            described(&speaker.take_routes(9, resolves)),
            [format!("red {PREFIX} fc00:0:{best}:d::")]
        );
        speaker.review_routes(resolves);
        assert!(!speaker.has_routes());
    }
}

#[test]
fn routes_share_their_way_and_what_came_and_went_unread_is_forgotten() {
    let mut network = edge(2, None);
    network.inject(1, &Route::vpn(PREFIX, 5).announcement());
    network.inject(2, &Route::vpn("::/0", 5).announcement());
    let ways = network.speakers[0].take_routes(9, |_| true);
    assert!(Arc::ptr_eq(
        ways[0].way.as_ref().unwrap(),
        ways[1].way.as_ref().unwrap()
    ));

    let brief = Route::vpn("192.0.2.0/24", 5);
    network.inject(1, &[brief.announcement(), brief.withdrawal()].concat());
    assert!(!network.speakers[0].has_routes());
    assert_eq!(changes(&mut network), NO_CHANGE);
}

#[test]
fn a_looped_route_is_not_taken_and_the_rest_go_with_their_session() {
    let mut network = edge(1, None);
    let ours = Route::vpn("::/0", 5).with(|route| route.others += "800904 c0000201");
    network.inject(
        1,
        &[ours.announcement(), Route::vpn(PREFIX, 5).announcement()].concat(),
    );
    assert_eq!(changes(&mut network), ["red 10.0.0.0/8 fc00:0:5:d::"]);
    network.speakers[1].shut_down(network.now);
    network.settle();
    assert_eq!(changes(&mut network), ["red 10.0.0.0/8 gone"]);
}

fn limit_imports(network: &mut Network, limit: u32) {
    let speaker = &mut network.speakers[0];
    let mut options = speaker.options().clone();
    options.max_imported_routes = limit;
    speaker.configure_with(speaker.config().cloned(), options, network.now);
}

fn imported_and_waiting(network: &Network) -> (usize, usize) {
    let status = network.speakers[0].import_status();
    (status.imported, status.waiting)
}

fn numbered(number: u8, node: u16) -> Route {
    Route::vpn(&format!("{number}.0.0.0/8"), node).with(|route| route.rd = Some(1))
}

#[test]
fn routes_beyond_the_limit_on_imports_wait_for_room() {
    let mut network = edge(1, None);
    import(&mut network, "blue", &[1]);
    limit_imports(&mut network, 3);
    (1..=3).for_each(|number| network.inject(1, &numbered(number, 5).announcement()));
    assert_eq!(changes(&mut network).len(), 3);
    assert_eq!(imported_and_waiting(&network), (3, 2));

    // A route that is in changes, one that waits changes unseen, and the main table is not limited.
    (2..=3).for_each(|number| network.inject(1, &numbered(number, 6).announcement()));
    network.inject(1, &numbered(4, 5).with(|it| it.rd = None).announcement());
    let expected = ["blue 2.0.0.0/8 fc00:0:6:d::", "main 4.0.0.0/8 fc00:0:5:d::"];
    assert_eq!(changes(&mut network), expected);

    network.inject(1, &numbered(1, 5).withdrawal());
    let expected = [
        "blue 1.0.0.0/8 gone",
        "blue 3.0.0.0/8 fc00:0:6:d::",
        "red 1.0.0.0/8 gone",
        "red 2.0.0.0/8 fc00:0:6:d::",
    ];
    assert_eq!(changes(&mut network), expected);
    assert_eq!(imported_and_waiting(&network), (3, 1));

    limit_imports(&mut network, 4);
    assert_eq!(changes(&mut network), ["red 3.0.0.0/8 fc00:0:6:d::"]);
    limit_imports(&mut network, 1);
    assert_eq!(changes(&mut network), NO_CHANGE);
    assert_eq!(imported_and_waiting(&network), (4, 0));
    assert_eq!(network.status(0, 1).counters.sessions, 1);
}

#[test]
fn new_targets_are_held_to_the_limit_on_imports_and_nothing_waits_in_vain() {
    let mut network = edge(1, None);
    limit_imports(&mut network, 3);
    (1..=3).for_each(|number| network.inject(1, &numbered(number, 5).announcement()));
    import(&mut network, "blue", &[1]);
    assert_eq!(imported_and_waiting(&network), (3, 3));
    import(&mut network, "blue", &[]);
    assert_eq!(imported_and_waiting(&network), (3, 0));

    import(&mut network, "blue", &[1]);
    import(&mut network, "red", &[]);
    assert_eq!(imported_and_waiting(&network), (3, 0));
    let blue = (1..=3).map(|number| format!("blue {number}.0.0.0/8 fc00:0:5:d::"));
    assert_eq!(changes(&mut network), Vec::from_iter(blue));

    network.inject(1, &numbered(4, 5).announcement());
    network.inject(1, &numbered(5, 5).announcement());
    network.inject(1, &numbered(5, 5).withdrawal());
    assert_eq!(imported_and_waiting(&network), (3, 1));
    network.speakers[0].reset(address(1).into(), "", network.now);
    assert_eq!(imported_and_waiting(&network), (0, 0));
}
