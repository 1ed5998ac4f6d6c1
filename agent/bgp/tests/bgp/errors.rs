//! Which faults withdraw a route, which end the session, and which are no fault (RFC 7606).

use segue_bgp::wire::*;

use crate::{INTERNAL, hex};

const NLRI: &str = "60 00000001 00000064 c0000204";
const REACH: &str = "800e16 0001 49 04 c0000201 00 60 00000001 00000064 c0000204";
const BASICS: &str = "400101 00  400200";
const TUNNEL: &str = "c01704 000f0000";

fn update(attributes: &[&str]) -> Result<Update, Notification> {
    let attributes = hex(&attributes.concat());
    let length = (attributes.len() as u16).to_be_bytes();
    Update::decode(&[&[0, 0], &length, &attributes[..]].concat(), INTERNAL)
}

fn tunnel(sub_tlvs: &str) -> Result<SrPolicy, String> {
    let sub_tlvs = hex(sub_tlvs);
    let tunnel = [&[0, 15, 0, sub_tlvs.len() as u8], &sub_tlvs[..]].concat();
    SrPolicy::decode(&tunnel, &CodePoints::default()).map_err(|fault| fault.to_string())
}

#[test]
fn a_bad_attribute_withdraws_the_route() {
    let cases = [
        (
            ["400101 03 400200", TUNNEL],
            "ORIGIN has an undefined value",
        ),
        (["c00101 00 400200", TUNNEL], "ORIGIN has the wrong flags"),
        (["400200", TUNNEL], "ORIGIN is missing"),
        (
            ["400101 00 400202 0200", TUNNEL],
            "AS_PATH has a segment that is empty or of an unknown type",
        ),
        (
            ["400101 00 400204 0201 fde8", TUNNEL],
            "AS_PATH is too short",
        ),
        ([BASICS, ""], "Tunnel Encapsulation attribute is missing"),
        (
            [BASICS, "c01705 000f0000"],
            "the last attribute is too short",
        ),
        (
            ["400101 00 400200 400505 0000000064", TUNNEL],
            "LOCAL_PREF is too long",
        ),
        (["400101 00 400200 c00800", TUNNEL], "COMMUNITIES is empty"),
        (
            ["400101 00 400200 c01004 01020304", TUNNEL],
            "EXTENDED_COMMUNITIES is too short",
        ),
    ];
    for ([first, second], fault) in cases {
        let update = update(&[REACH, first, second]).unwrap();
        assert_eq!(update.announced.len(), 1);
        assert_eq!(update.attributes.unwrap_err().to_string(), fault);
    }
}

#[test]
fn an_nlri_of_the_wrong_length_withdraws_its_companions() {
    let update = update(&["800e18 0001 49 04 c0000201 00 08 01", NLRI, BASICS, TUNNEL]).unwrap();
    assert_eq!(update.announced.len(), 1);
    assert_eq!(update.attributes.unwrap_err().part, "an NLRI");
}

#[test]
fn the_session_ends_where_the_routes_cannot_be_found() {
    let cases: [(&[&str], u8); 6] = [
        (&[REACH, REACH, BASICS, TUNNEL], 1),
        (&["400101 07 400200", TUNNEL], 1),
        (&["800e15 0001 49 03 c00002 00", NLRI, BASICS, TUNNEL], 9),
        (&["800e0b 0001 49 04 c0000201 00 60 00", BASICS, TUNNEL], 9),
        (&["800f02 0001"], 9),
        (&[REACH, BASICS, "406300", TUNNEL], 2),
    ];
    for (attributes, subcode) in cases {
        let notification = update(attributes).unwrap_err();
        assert_eq!(
            (notification.code, notification.subcode),
            (3, subcode),
            "{attributes:?}"
        );
    }
    let overlong = Update::decode(&hex("0000 0001"), INTERNAL);
    assert_eq!(overlong, Err(Notification::MALFORMED_ATTRIBUTE_LIST));
    let bad_prefix = Update::decode(&hex("0000 0000 21 0000000000"), INTERNAL);
    assert_eq!(bad_prefix, Err(Notification::INVALID_NETWORK_FIELD));
}

#[test]
fn repeated_and_unknown_optional_attributes_are_discarded() {
    let update = update(&[REACH, BASICS, "400101 09", "c06301 00", "400601 00", TUNNEL]).unwrap();
    assert_eq!(update.attributes.unwrap().origin, 0);
}

#[test]
fn end_of_rib_and_other_families_carry_no_routes() {
    for attributes in ["", "800f03 0002 49", "800f05 0002 01 08 20"] {
        let update = update(&[attributes]).unwrap();
        assert_eq!((update.announced, update.withdrawn), (vec![], vec![]));
    }
}

#[test]
fn a_malformed_sub_tlv_is_named() {
    let cases = [
        ("0c05 0000 000000", "Preference sub-TLV is too short"),
        ("0d03 0000 00", "Binding SID sub-TLV is too short"),
        ("0f03 000000", "Priority sub-TLV is too long"),
        (
            "1412 2000 fc000000000000000000000000000001",
            "SRv6 Binding SID sub-TLV is too short",
        ),
        (
            "150e 010000000003 000186a0 000186a0",
            "BFD Parameters sub-TLV is too short",
        ),
        (
            "1612 000000000003 00000005 000186a0 000186a0",
            "S-BFD Parameters sub-TLV is too long",
        ),
        ("800005 00 0d02 0000", "Segment Type B sub-TLV is too short"),
        (
            "800005 00 0102 0000",
            "a Segment sub-TLV has the wrong length",
        ),
        (
            "800009 00",
            "SR Policy tunnel has a sub-TLV that runs past its end",
        ),
        ("810000", "Candidate Path Name sub-TLV is too short"),
        ("6f05 0001 000000", "Synchronization sub-TLV is too short"),
        (
            "7102 000c",
            "Include Route sub-TLV has neither a SID nor an NAI",
        ),
    ];
    for (sub_tlvs, fault) in cases {
        assert_eq!(tunnel(sub_tlvs), Err(fault.into()));
    }
}

#[test]
fn there_must_be_exactly_one_tunnel_of_type_sr_policy() {
    for attribute in ["0008 0000", "000f 0000 000f 0000"] {
        assert!(SrPolicy::decode(&hex(attribute), &CodePoints::default()).is_err());
    }
}

#[test]
fn only_the_first_of_a_kind_counts_and_reserved_bits_are_ignored() {
    let sbfd = "160e f8ffffffff03 00000005 000186a0";
    let path =
        tunnel(&["0c06 ffff 00000007 0c01 00", sbfd, "1501 00", "0601 00"].concat()).unwrap();
    let kind = LivenessKind::Sbfd {
        your_discriminator: 5,
        required_min_rx: None,
    };
    assert_eq!(
        (path.preference, path.liveness.unwrap().kind),
        (Some(7), kind)
    );
    assert_eq!(path.unknown, []);
}

#[test]
fn a_bad_header_is_reported_with_its_field() {
    let error = |rest: &str| Frame::parse(&hex(&("ff".repeat(16) + rest))).unwrap_err();
    assert_eq!(
        error("0014 04"),
        Notification::BAD_MESSAGE_LENGTH.with_data([0, 20])
    );
    assert_eq!(
        error("1001 02"),
        Notification::BAD_MESSAGE_LENGTH.with_data([16, 1])
    );
    assert_eq!(
        error("0013 09"),
        Notification::BAD_MESSAGE_TYPE.with_data([9])
    );
    assert_eq!(
        Frame::parse(&[0; 19]).unwrap_err(),
        Notification::NOT_SYNCHRONIZED
    );
}

#[test]
fn an_open_is_checked() {
    let subcode = |open| {
        Open::decode(&hex(open))
            .map(drop)
            .map_err(|error| error.subcode)
    };
    assert_eq!(subcode("03 fde8 005a c0000201 00"), Err(1));
    assert_eq!(subcode("04 fde8 005a 00000000 00"), Err(3));
    assert_eq!(subcode("04 fde8 005a c0000201 02 0100"), Err(4));
    assert_eq!(subcode("04 fde8 0002 c0000201 00"), Err(6));
    assert_eq!(subcode("04 fde8 005a c0000201 03 0202 41"), Err(0));
    assert_eq!(
        subcode("04 fde8 005a c0000201 ff ff 0009 02 0006 4104 0000fde8"),
        Ok(())
    );
}
