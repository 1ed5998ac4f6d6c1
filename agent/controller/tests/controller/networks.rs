//! Networks chosen to be awkward, or too large for brute force.

use segue_bgp::wire::Diversity;
use segue_controller::{Demand, Link, LinkId, Measure, NoPath, NodeId, Path, Topology, compute};

use crate::{both_ways, link, node, topology};

const NONE: Diversity = Diversity {
    link: false,
    node: false,
    srlg: false,
};
const LINK: Diversity = Diversity { link: true, ..NONE };
const NODE: Diversity = Diversity { node: true, ..NONE };
const SRLG: Diversity = Diversity { srlg: true, ..NONE };

fn to(target: usize) -> Demand {
    Demand::new(NodeId::new(0), NodeId::new(target))
}

fn loose_to(target: usize) -> Demand {
    Demand {
        loose: true,
        ..to(target)
    }
}

fn solve(
    topology: &Topology,
    demands: &[Demand],
    diversity: Diversity,
) -> Result<Vec<Path>, NoPath> {
    let lists: Result<Vec<_>, _> = compute(topology, demands, diversity).into_iter().collect();
    lists.map(|lists| lists.concat())
}

/// The nodes after the headend on each path, sorted.
fn routes(topology: &Topology, paths: &[Path]) -> Vec<Vec<usize>> {
    let nodes = |path: &Path| {
        path.links
            .iter()
            .map(|&link| topology[link].to.index())
            .collect()
    };
    let mut routes: Vec<_> = paths.iter().map(nodes).collect();
    routes.sort();
    routes
}

/// The shortest path, 0-1-2-3, leaves no second one. Each link is an SRLG of its own.
fn trap() -> Topology {
    let mut links = both_ways([(0, 1, 1), (1, 2, 1), (2, 3, 1), (0, 2, 5), (1, 3, 5)]);
    for (index, link) in links.iter_mut().enumerate() {
        link.srlgs.insert(index as u32 / 2);
    }
    topology(links)
}

fn grid(side: usize) -> Vec<Link> {
    let metric = |a: usize, b: usize| (1 + (a * 7 + b * 13) % 5) as u32;
    let nodes = 0..side * side;
    let across = nodes
        .clone()
        .filter(|a| a % side + 1 < side)
        .map(|a| (a, a + 1));
    let down = nodes.filter(|a| a / side + 1 < side).map(|a| (a, a + side));
    both_ways(across.chain(down).map(|(a, b)| (a, b, metric(a, b))))
}

#[test]
fn a_disjoint_pair_is_found_though_the_shortest_path_is_in_none() {
    let trap = trap();
    assert_eq!(
        routes(&trap, &solve(&trap, &[to(3)], NONE).unwrap()),
        [[1, 2, 3]]
    );
    for diversity in [LINK, NODE, SRLG] {
        for demands in [
            vec![to(3), to(3)],
            vec![Demand {
                max_lists: 3,
                ..to(3)
            }],
        ] {
            assert_eq!(
                routes(&trap, &solve(&trap, &demands, diversity).unwrap()),
                [[1, 3], [2, 3]]
            );
        }
        assert_eq!(
            solve(&trap, &[to(3), to(3), to(3)], diversity),
            Err(NoPath::NotDiverse)
        );
    }
}

#[test]
fn a_member_that_has_no_path_does_not_hold_up_its_group() {
    let hopeless = Demand {
        bounds: vec![(Measure::Hops, 1)],
        ..to(3)
    };
    let results = compute(&trap(), &[hopeless, to(3)], LINK);
    assert_eq!(results[0], Err(NoPath::Unreachable));
    assert_eq!(results[1].as_ref().unwrap()[0].total(Measure::Igp), 3);
}

#[test]
fn an_underlay_link_is_always_named_and_an_igp_hop_only_when_strict() {
    let optical = Link {
        underlay: true,
        ..link(1, 3, 1)
    };
    let mut links = both_ways((0..4).map(|a| (a, a + 1, 10)));
    links.push(optical.clone());
    let topology = topology(links);
    let sids = |demand| solve(&topology, &[demand], NONE).unwrap().remove(0).sids;
    assert_eq!(
        sids(to(4)),
        [
            link(0, 1, 0).sid,
            optical.sid,
            link(3, 4, 0).sid,
            node(4).sid
        ]
    );
    assert_eq!(sids(loose_to(4)), [optical.sid, node(4).sid]);
    assert_eq!(
        sids(Demand {
            bidirectional: true,
            ..loose_to(4)
        }),
        [node(4).sid]
    );
}

#[test]
fn parallel_links_are_paired_with_their_like() {
    let risky = |from, to| Link {
        srlgs: [7].into(),
        ..link(from, to, 1)
    };
    let underlay = Link {
        underlay: true,
        ..link(1, 0, 1)
    };
    let topology = topology(vec![
        link(0, 1, 1),
        risky(0, 1),
        underlay,
        risky(1, 0),
        link(1, 0, 1),
    ]);
    let opposite = |link| topology.opposite(LinkId::new(link)).map(LinkId::index);
    assert_eq!([0, 1, 2].map(opposite), [Some(4), Some(3), None]);
}

#[test]
fn a_list_never_has_more_than_sixteen_sids() {
    let line = topology(both_ways((0..20).map(|a| (a, a + 1, 1))));
    assert_eq!(solve(&line, &[to(15)], NONE).unwrap()[0].sids.len(), 16);
    assert_eq!(solve(&line, &[to(16)], NONE), Err(NoPath::Unreachable));
    assert_eq!(
        solve(&line, &[loose_to(20)], NONE).unwrap()[0].sids.len(),
        1
    );
}

#[test]
fn a_large_network_gets_its_answers() {
    let grid = topology(grid(15));
    let count =
        |demands: &[Demand], diversity| solve(&grid, demands, diversity).map(|paths| paths.len());
    assert_eq!(
        count(
            &[Demand {
                max_lists: 255,
                ..loose_to(224)
            }],
            NONE
        ),
        Ok(8)
    );
    assert_eq!(
        count(
            &[Demand {
                objective: Measure::Sids,
                ..loose_to(224)
            }],
            NONE
        ),
        Ok(1)
    );
    assert_eq!(
        count(
            &[Demand {
                via: [14, 210].map(NodeId::new).into(),
                ..loose_to(224)
            }],
            NONE
        ),
        Ok(1)
    );
    assert_eq!(count(&[loose_to(224), loose_to(224)], NODE), Ok(2));
    assert_eq!(
        count(&[loose_to(224), loose_to(220), loose_to(100)], LINK),
        Err(NoPath::NotDiverse)
    );
}

#[test]
fn a_hopeless_search_ends_at_the_limit_on_work() {
    // No loop-free path visits the dead end, but only trying every path would show that.
    let mut links = grid(8);
    links.extend(both_ways([(36, 64, 1)]));
    let demand = Demand {
        via: vec![NodeId::new(64)],
        ..loose_to(63)
    };
    assert_eq!(
        solve(&topology(links), &[demand], NONE),
        Err(NoPath::TooHard)
    );
}
