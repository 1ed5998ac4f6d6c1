use crate::*;

fn selected(paths: Vec<CandidatePath>) -> Policies {
    let mut policies = Policies::default();
    let (own, others): (Vec<_>, _) = paths
        .into_iter()
        .partition(|path| path.origin == Origin::Configuration);
    policies.configure(key(1), Some((settings(), own)));
    others
        .into_iter()
        .for_each(|path| policies.learn(Learned::Path(key(1), path)));
    policies.select(&World::default(), Instant::now());
    policies
}

#[test]
fn each_criterion_decides_only_when_the_earlier_ones_tie() {
    let from = |asn, address: &str, discriminator| CandidatePath {
        originator: Originator {
            asn,
            address: address.parse().unwrap(),
        },
        ..learned(discriminator, 100)
    };
    let cases = [
        (
            learned(1, 200),
            configured("a", 100),
            "has a higher preference",
        ),
        (
            configured("a", 100),
            learned(9, 100),
            "is configured, which wins a tie in preference",
        ),
        (
            from(1, "192.0.2.9", 1),
            from(2, "192.0.2.1", 2),
            "has a lower originator",
        ),
        (
            from(1, "::1", 1),
            from(1, "0.0.0.2", 2),
            "has a lower originator",
        ),
        (
            learned(2, 100),
            learned(1, 100),
            "has a higher discriminator",
        ),
    ];
    for (winner, loser, why) in cases {
        for paths in [
            vec![winner.clone(), loser.clone()],
            vec![loser.clone(), winner.clone()],
        ] {
            let policies = selected(paths);
            assert_eq!(policies.get(key(1)).unwrap().paths()[0].path, winner);
            assert_eq!(
                reasons(&policies, 1),
                [
                    "the best valid path",
                    &format!("standby: the active path {why}")
                ]
            );
        }
    }
}

#[test]
fn a_policy_lasts_while_either_source_has_it() {
    let mut policies = selected(vec![configured("a", 100), learned(7, 100)]);
    policies.configure(key(1), None);
    policies.select(&World::default(), Instant::now());
    assert_eq!(
        policies.get(key(1)).unwrap().paths()[0].path.id(),
        PathId::Learned(7)
    );

    policies.learn(Learned::Withdrawn(key(1), 7));
    assert_eq!(
        policies.select(&World::default(), Instant::now()).policies,
        [key(1)]
    );
    assert!(policies.get(key(1)).is_none());
}

#[test]
fn standings_follow_the_workers_choice() {
    let policies = selected(vec![configured("a", 200), configured("b", 100)]);
    let policy = policies.get(key(1)).unwrap();
    let dead = Standing::Invalid(PathFault::NoValidList(ListFault::SessionNotUp));
    assert_eq!(
        policy.standings(Some(1), |path, _| path.preference == 100),
        [dead.clone(), Standing::Active]
    );
    assert_eq!(
        policy.standings(Some(1), |_, _| true),
        [Standing::WaitingToRestore, Standing::ActiveUntilRestore]
    );
    assert_eq!(policy.standings(None, |_, _| false), [dead.clone(), dead]);
}

#[test]
fn urgent_policies_come_first() {
    let mut policies = Policies::default();
    for (color, priority) in [(1, Some(200)), (2, None), (3, Some(5))] {
        let signalled = Some(Box::new(Signalled {
            priority,
            ..Default::default()
        }));
        policies.learn(Learned::Path(
            key(color),
            CandidatePath {
                signalled,
                ..learned(1, 100)
            },
        ));
    }
    assert_eq!(
        policies.select(&World::default(), Instant::now()).policies,
        [key(3), key(2), key(1)]
    );
}

#[test]
fn a_path_whose_route_returns_waits_behind_the_others() {
    let primary = CandidatePath {
        lists: vec![list(&["fd00::1"])],
        ..configured("a", 200)
    };
    let settings = Settings {
        wait_to_restore: 500,
        ..settings()
    };
    let mut policies = Policies::default();
    policies.configure(
        key(1),
        Some((settings, vec![primary, configured("b", 100)])),
    );
    let start = Instant::now();
    policies.select(&World::default(), start);

    let world = World {
        routes: vec![net("::/0")],
        ..World::default()
    };
    policies.reachability_changed(net("fd00::/16"));
    policies.select(&world, start);
    assert_eq!(reasons(&policies, 1)[0], "standby: waiting to restore");
    assert_eq!(
        policies.get(key(1)).unwrap().valid_paths().count(),
        2,
        "it is a last resort"
    );

    let end = start + Duration::from_millis(500);
    assert_eq!(policies.deadline(), Some(end));
    assert_eq!(policies.select(&world, end).policies, [key(1)]);
    assert_eq!(reasons(&policies, 1)[0], "the best valid path");
    assert_eq!(policies.deadline(), None);
}

#[test]
fn surplus_learned_paths_wait_in_reserve_and_return_best_first() {
    let mut policies = selected((1..=100).map(|n| learned(n, n * 37 % 101)).collect());
    let preferences = |policies: &Policies| -> Vec<u32> {
        policies
            .get(key(1))
            .unwrap()
            .paths()
            .iter()
            .map(|judged| judged.path.preference)
            .collect()
    };
    assert_eq!(preferences(&policies), (37..=100).rev().collect::<Vec<_>>());
    assert_eq!(policies.get(key(1)).unwrap().paths_in_reserve(), 36);

    for n in (1..=100).filter(|n| n * 37 % 101 > 10) {
        policies.learn(Learned::Withdrawn(key(1), n));
    }
    assert_eq!(preferences(&policies), (1..=10).rev().collect::<Vec<_>>());
    assert_eq!(policies.get(key(1)).unwrap().paths_in_reserve(), 0);
}
