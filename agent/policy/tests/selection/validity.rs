use crate::*;

fn add(policies: &mut Policies, color: u32, lists: Vec<SegmentList>) {
    policies.configure(
        key(color),
        Some((
            settings(),
            vec![CandidatePath {
                lists,
                ..configured("a", 100)
            }],
        )),
    );
}

#[test]
fn an_invalid_list_says_why() {
    let unsupported = Segments::Unsupported("segment type A is SR-MPLS".into());
    let cases = [
        (list(&[]), "the segment list is empty"),
        (list(&["fc00::1"; 17]), "17 segments are more than 16"),
        (
            SegmentList {
                weight: 0,
                ..list(&["fc00::1"])
            },
            "the weight is 0",
        ),
        (
            list(&["fd00::1", "fc00::1"]),
            "no route to the first SID, fd00::1",
        ),
        (
            SegmentList {
                segments: unsupported,
                ..list(&[])
            },
            "segment type A is SR-MPLS",
        ),
    ];
    for (list, why) in cases {
        let mut policies = Policies::default();
        add(&mut policies, 1, vec![list]);
        policies.select(&World::default(), Instant::now());
        assert_eq!(
            reasons(&policies, 1),
            [format!("no segment list is valid: {why}")]
        );
    }
}

#[test]
fn one_valid_list_is_enough_and_only_its_first_sid_must_resolve() {
    let mut policies = Policies::default();
    add(
        &mut policies,
        1,
        vec![list(&["fd00::1"]), list(&["fc00::1", "fd00::1"])],
    );
    policies.select(&World::default(), Instant::now());
    let path = policies.get(key(1)).unwrap().valid_paths().next().unwrap();
    assert_eq!(
        path.valid_lists()
            .map(|(index, _)| index)
            .collect::<Vec<_>>(),
        [1]
    );
}

#[test]
fn a_disabled_policy_uses_no_learned_path() {
    let mut policies = Policies::default();
    policies.configure(
        key(1),
        Some((
            Settings {
                enabled: false,
                ..settings()
            },
            vec![],
        )),
    );
    policies.learn(Learned::Path(key(1), learned(1, 100)));
    policies.select(&World::default(), Instant::now());
    assert_eq!(reasons(&policies, 1), ["the policy is disabled"]);
}

#[test]
fn a_learned_path_waits_for_a_source_address() {
    let mut policies = Policies::default();
    policies.learn(Learned::Path(key(1), learned(1, 100)));
    policies.select(
        &World {
            has_source: false,
            ..World::default()
        },
        Instant::now(),
    );
    assert_eq!(reasons(&policies, 1), ["/srv6/source-address is not set"]);
    policies.environment_changed();
    assert_eq!(
        policies.select(&World::default(), Instant::now()).policies,
        [key(1)]
    );
}

#[test]
fn a_route_touches_only_the_policies_that_start_under_it() {
    let mut policies = Policies::default();
    for color in 1..=100 {
        add(
            &mut policies,
            color,
            vec![list(&[&format!("fd00:{color}::1")])],
        );
    }
    policies.select(&World::default(), Instant::now());

    let world = World {
        routes: vec![net("fd00:42::/32")],
        ..World::default()
    };
    policies.reachability_changed(net("fd00:42::/32"));
    assert_eq!(policies.select(&world, Instant::now()).policies, [key(42)]);
    assert_eq!(world.lookups.get(), 1);

    policies.reachability_changed(net("fd00:42::/32"));
    assert_eq!(
        policies.select(&world, Instant::now()),
        Selection::default(),
        "the verdict is the same"
    );
}

#[test]
fn a_redefined_list_reaches_its_users_and_their_index() {
    let named = |name: &str| SegmentList {
        name: Some(name.into()),
        ..list(&["fc00::1"])
    };
    let mut policies = Policies::default();
    for (color, name) in [(1, "x"), (2, "xy"), (3, "x")] {
        add(&mut policies, color, vec![named(name)]);
    }
    policies.select(&World::default(), Instant::now());

    policies.redefine_list(&"x".into(), &["fd00::1".parse().unwrap()].into());
    assert_eq!(
        policies.select(&World::default(), Instant::now()).policies,
        [key(1), key(3)]
    );
    policies.reachability_changed(net("fd00::/16"));
    let world = World {
        routes: vec![net("::/0")],
        ..World::default()
    };
    assert_eq!(
        policies.select(&world, Instant::now()).policies,
        [key(1), key(3)]
    );
}

#[test]
fn a_sid_that_is_to_be_verified_must_resolve() {
    let mut policies = Policies::default();
    add(
        &mut policies,
        1,
        vec![SegmentList {
            verify: 0b100,
            ..list(&["fc00::1", "fe00::1", "fd00::1"])
        }],
    );
    policies.select(&World::default(), Instant::now());
    assert_eq!(
        reasons(&policies, 1),
        ["no segment list is valid: no route to fd00::1, which is to be verified"]
    );

    policies.reachability_changed(net("fd00::/16"));
    policies.select(
        &World {
            routes: vec![net("fc00::/7")],
            ..World::default()
        },
        Instant::now(),
    );
    assert_eq!(reasons(&policies, 1), ["the best valid path"]);
}
