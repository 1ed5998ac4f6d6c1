use crate::*;

fn bound(discriminator: u32, prefix: &str, demanded: bool) -> CandidatePath {
    let binding_sids = vec![BindingSid {
        prefix: net(prefix),
        behavior: BindingBehavior::Encaps,
    }];
    let signalled = Signalled {
        binding_sids,
        specified_bsid_only: demanded,
        ..Default::default()
    };
    CandidatePath {
        signalled: Some(Box::new(signalled)),
        ..learned(discriminator, 100)
    }
}

fn holders(policies: &Policies) -> Vec<u32> {
    policies.binding_sids().map(|(_, key)| key.color).collect()
}

#[test]
fn an_overlapping_sid_passes_to_the_next_policy_when_released() {
    for (first, second) in [
        ("fc00:1::/64", "fc00:1::/64"),
        ("fc00:1::/64", "fc00:1::5/128"),
        ("fc00:1::5/128", "fc00:1::/64"),
    ] {
        let mut policies = Policies::default();
        policies.learn(Learned::Path(key(2), bound(1, first, true)));
        policies.select(&World::default(), Instant::now());
        policies.learn(Learned::Path(key(1), bound(1, second, true)));
        policies.select(&World::default(), Instant::now());
        assert_eq!(holders(&policies), [2]);
        assert_eq!(
            reasons(&policies, 1),
            ["the path demands a Binding SID, and none is available"]
        );

        policies.learn(Learned::Withdrawn(key(2), 1));
        assert_eq!(
            policies
                .select(&World::default(), Instant::now())
                .binding_sids,
            [net(first), net(second)].into()
        );
        assert_eq!(holders(&policies), [1]);
        assert_eq!(reasons(&policies, 1), ["the best valid path"]);
    }
}

#[test]
fn paths_of_one_policy_share_a_sid() {
    let mut policies = Policies::default();
    policies.learn(Learned::Path(key(1), bound(1, "fc00:1::/64", true)));
    policies.learn(Learned::Path(key(1), bound(2, "fc00:1::/64", true)));
    policies.select(&World::default(), Instant::now());
    assert_eq!(policies.get(key(1)).unwrap().valid_paths().count(), 2);

    policies.learn(Learned::Withdrawn(key(1), 2));
    assert!(
        policies
            .select(&World::default(), Instant::now())
            .binding_sids
            .is_empty()
    );
    assert_eq!(holders(&policies), [1]);
}

#[test]
fn a_configured_sid_evicts_a_learned_one_but_not_its_path() {
    let mut policies = Policies::default();
    policies.learn(Learned::Path(key(1), bound(1, "fc00:1::5/128", false)));
    policies.select(&World::default(), Instant::now());

    policies.availability_changed(net("fc00:1::/64"));
    policies.select(
        &World {
            configured_sids: vec![net("fc00:1::/64")],
            ..World::default()
        },
        Instant::now(),
    );
    assert!(holders(&policies).is_empty());
    let path = policies.get(key(1)).unwrap().valid_paths().next().unwrap();
    assert_eq!(
        path.clashes()[0].1.to_string(),
        "clashes with the configured SID fc00:1::"
    );
}

#[test]
fn an_invalid_path_keeps_its_sid_only_to_drop() {
    for (drop_upon_invalid, expected) in [(false, vec![]), (true, vec![1])] {
        let mut path = bound(1, "fc00:1::/64", false);
        path.signalled.as_mut().unwrap().drop_upon_invalid = drop_upon_invalid;
        let mut policies = Policies::default();
        policies.learn(Learned::Path(key(1), path));
        policies.select(
            &World {
                routes: vec![],
                ..World::default()
            },
            Instant::now(),
        );
        assert_eq!(holders(&policies), expected);
    }
}

#[test]
fn learned_relays_are_bounded_and_the_next_takes_a_place_that_comes_free() {
    let mut policies = Policies::default();
    for color in 1..=1025 {
        let mut path = bound(1, &format!("fc00:{color}::/64"), false);
        path.signalled.as_mut().unwrap().binding_sids[0].behavior = BindingBehavior::Relay {
            argument_length: 16,
        };
        policies.learn(Learned::Path(key(color), path));
    }
    policies.select(&World::default(), Instant::now());
    assert_eq!(holders(&policies).len(), 1024);
    assert_eq!(
        policies.get(key(1025)).unwrap().paths()[0].clashes()[0].1,
        Clash::TooManyRelays
    );

    policies.learn(Learned::Withdrawn(key(1), 1));
    policies.select(&World::default(), Instant::now());
    assert_eq!(holders(&policies), Vec::from_iter(2..=1025));
}
