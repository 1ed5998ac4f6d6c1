//! Speaker 0 asks for paths, and speaker 1 stands in for the controller.

use segue_bgp::RequestState::{self, Answered, Pending, Unanswered};
use segue_bgp::wire::{Diversity, SrPolicy};
use segue_bgp::{ReoptimizeError, Wish};

use crate::network::{Network, address, path};
use crate::policy;

fn asking() -> Network {
    let mut network = Network::star(2);
    network.reconfigure(0, |config| {
        config
            .neighbors
            .get_mut(&address(1).into())
            .unwrap()
            .send_requests = true
    });
    network.speakers[0].set_request(policy(1), Some(Wish::default()));
    network
}

fn state(network: &Network) -> RequestState {
    network.speakers[0].request(policy(1)).unwrap().state
}

/// What the controller has heard since it last looked; `None` is a cancellation.
fn heard(network: &mut Network) -> Vec<Option<SrPolicy>> {
    network.settle();
    let changes = network.speakers[1].take_requests(usize::MAX).into_iter();
    changes
        .map(|change| change.request.map(|request| request.content))
        .collect()
}

fn answer(network: &mut Network, path: Option<SrPolicy>) {
    network.speakers[1].answer(address(0).into(), address(0), policy(1), path.as_ref());
    network.settle();
}

#[test]
fn a_request_goes_only_to_the_chosen_neighbor_and_is_never_a_path() {
    let mut network = asking();
    let [Some(request)] = &heard(&mut network)[..] else {
        panic!("one request expected")
    };
    assert_ne!(request.request.parameters.unwrap().id, 0);
    assert_eq!(state(&network), Pending);
    assert!(!network.speakers[1].has_paths() && !network.speakers[2].has_requests());

    network.speakers[0].set_request(policy(1), None);
    assert_eq!(heard(&mut network), [None]);
}

#[test]
fn an_unanswered_request_is_repeated_at_growing_intervals() {
    let mut network = asking();
    heard(&mut network);
    let mut times = Vec::new();
    for second in 1..=1200 {
        network.pass(1);
        times.extend(heard(&mut network).iter().map(|_| second));
    }
    assert_eq!((state(&network), times[0]), (Unanswered, 3));
    let gaps: Vec<_> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    assert!(gaps[..5].is_sorted_by(|a, b| a < b), "{gaps:?}");
    assert!((225..=301).contains(gaps.last().unwrap()), "{gaps:?}");
}

#[test]
fn an_answer_stops_the_repeats_until_it_is_withdrawn() {
    let mut network = asking();
    heard(&mut network);
    answer(&mut network, Some(path(200)));
    network.pass(600);
    assert_eq!((state(&network), heard(&mut network)), (Answered, vec![]));

    answer(&mut network, None);
    assert_eq!(state(&network), Unanswered);
    network.pass(3);
    assert_eq!(heard(&mut network).len(), 1);
}

#[test]
fn reoptimizing_sends_the_current_path_with_the_r_flag() {
    let mut network = asking();
    heard(&mut network);
    assert_eq!(
        network.speakers[0].reoptimize(policy(1)),
        Err(ReoptimizeError::NoPath)
    );
    assert_eq!(
        network.speakers[0].reoptimize(policy(2)),
        Err(ReoptimizeError::NoRequest)
    );
    answer(&mut network, Some(path(200)));
    network.speakers[0].reoptimize(policy(1)).unwrap();
    let request = heard(&mut network).remove(0).unwrap();
    assert!(request.request.parameters.unwrap().reoptimize);
    assert_eq!(
        (state(&network), request.segment_lists),
        (Pending, path(200).segment_lists)
    );

    network.pass(3);
    assert_eq!(
        state(&network),
        Answered,
        "silence means that the path stands"
    );
}

#[test]
fn every_member_of_a_group_names_all_members() {
    let mut network = asking();
    let diversity = Diversity {
        node: true,
        ..Diversity::default()
    };
    let member = Wish {
        group: Some("pair".into()),
        ..Wish::default()
    };
    network.speakers[0].set_diversity("pair", diversity);
    let mut set = |color, wish: Option<&Wish>| {
        network.speakers[0].set_request(policy(color), wish.cloned());
        let groups = heard(&mut network)
            .into_iter()
            .flatten()
            .map(|content| content.request.synchronization.unwrap());
        groups
            .inspect(|group| assert_eq!(group.diversity, diversity))
            .map(|group| group.request_ids)
            .collect::<Vec<_>>()
    };
    assert_eq!(set(1, Some(&member)), [[1]]);
    assert_eq!(set(2, Some(&member)), [[1, 2], [1, 2]]);
    assert!(set(2, Some(&member)).is_empty());
    assert_eq!(set(1, None), [[2]]);
}

#[test]
fn requests_end_with_the_session_and_return_with_it() {
    let mut network = asking();
    heard(&mut network);
    answer(&mut network, Some(path(200)));
    network.inject(1, &[0; 19]);
    assert_eq!(
        (state(&network), heard(&mut network)),
        (Unanswered, vec![None])
    );
    network.pass(2);
    assert!(matches!(heard(&mut network)[..], [Some(_)]));

    network.change_neighbors(0, |neighbor| neighbor.send_requests = false);
    assert_eq!(heard(&mut network), [None]);
}

#[test]
fn a_neighbor_that_is_not_reading_is_owed_only_the_latest_of_each_route() {
    let mut network = Network::established(1);
    network.silent = true;
    for round in 1..=1000 {
        let mut answer = |color, path: Option<SrPolicy>| {
            network.speakers[1].answer(address(0).into(), address(0), policy(color), path.as_ref());
        };
        answer(1, Some(path(round)));
        answer(1 + round, Some(path(round)));
        answer(1 + round, None);
    }
    network.silent = false;
    network.settle();
    assert_eq!(network.status(0, 1).counters.updates, 1);
    let change = network.speakers[0].take_paths(1).remove(0);
    assert_eq!(change.path.unwrap().content, path(1000));
}
