use crate::*;

fn zeroes(protocol: Protocol) -> Liveness {
    Liveness {
        protocol,
        detect_multiplier: 0,
        my_discriminator: Some(0),
        your_discriminator: Some(0),
        desired_min_tx: 0,
        required_min_rx: 0,
        required_min_echo_rx: None,
        peer_address: None,
        authentication: None,
    }
}

#[test]
fn signalled_values_are_raised_to_what_can_be_honoured() {
    let mut remarks = vec![];
    let honoured = zeroes(Protocol::Bfd)
        .honoured(key(1).endpoint, &mut remarks)
        .unwrap();
    assert_eq!(
        (
            honoured.detect_multiplier,
            honoured.desired_min_tx,
            honoured.required_min_rx
        ),
        (3, 3300, 3300)
    );
    assert_eq!(
        (honoured.my_discriminator, honoured.your_discriminator),
        (None, None)
    );
    assert_eq!(remarks.len(), 3);
}

#[test]
fn a_path_runs_unmonitored_without_a_reflector_or_an_ipv6_peer() {
    for (protocol, endpoint) in [
        (Protocol::Sbfd, "2001:db8::5"),
        (Protocol::Bfd, "192.0.2.4"),
        (Protocol::Bfd, "::"),
    ] {
        let mut remarks = vec![];
        assert_eq!(
            zeroes(protocol).honoured(endpoint.parse().unwrap(), &mut remarks),
            None
        );
        assert!(remarks[0].starts_with("not monitored"), "{remarks:?}");
    }
}
