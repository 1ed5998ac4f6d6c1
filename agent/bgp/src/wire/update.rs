//! UPDATE messages (RFC 4271 4.3, RFC 4760), and which faults end a session (RFC 7606).

use std::net::IpAddr;

use super::attributes::{
    MANDATORY, MP_REACH_NLRI, MP_UNREACH_NLRI, OPTIONAL, RawAttribute, TRANSITIVE, is_recognized,
};
use super::message::put_message;
use super::nlri::{AFI_IPV4, AFI_IPV6, SAFI_SR_POLICY, put_address};
use super::octets::{Reader, put_long, put_short};
use super::{
    Attributes, Families, MAX_MESSAGE, Malformed, MessageType, Nlri, Notification, Peering,
};

/// The SR Policy routes of one UPDATE. Routes of other families are skipped.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Update {
    /// The routes that it withdraws.
    pub withdrawn: Vec<Nlri>,
    /// The routes that it announces.
    pub announced: Vec<Nlri>,
    /// The attributes of the announced routes. An error means: treat those as withdrawn.
    pub attributes: Result<Attributes, Malformed>,
    /// The family for which it is the End-of-RIB marker (RFC 4724 2), if any.
    pub end_of_rib: Families,
}

/// An announcement does not fit in one message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the UPDATE would be longer than {MAX_MESSAGE} octets")]
pub struct TooLong;

impl Update {
    /// Reads a message body. It fails only where the routes themselves cannot be found.
    pub fn decode(body: &[u8], peering: Peering) -> Result<Self, Notification> {
        let (raw, mut fault) = split_attributes(attribute_block(body)?)?;
        let mut routes = |kind| match raw.iter().find(|attribute| attribute.kind == kind) {
            Some(attribute) => read_routes(attribute, &mut fault)
                .map_err(|_| blame(Notification::OPTIONAL_ATTRIBUTE_ERROR, attribute)),
            None => Ok(Vec::new()),
        };
        let (announced, withdrawn) = (routes(MP_REACH_NLRI)?, routes(MP_UNREACH_NLRI)?);
        let has = |kind| raw.iter().any(|attribute| attribute.kind == kind);
        let missing = MANDATORY.iter().find(|(kind, _)| !has(*kind));
        let attributes = match (fault, missing) {
            (Some(fault), _) => Err(fault),
            (_, Some((_, name))) if !announced.is_empty() => {
                Err(Malformed::new(name, "is missing"))
            }
            _ => Attributes::decode(&raw, peering),
        };
        // RFC 7606 5.2: the damage may have hidden routes that would have to be withdrawn.
        if attributes.is_err() && !has(MP_REACH_NLRI) {
            return Err(Notification::MALFORMED_ATTRIBUTE_LIST);
        }
        Ok(Self {
            withdrawn,
            announced,
            attributes,
            end_of_rib: end_of_rib(&raw),
        })
    }

    /// Appends a message that announces `nlri`.
    pub fn encode_announcement(
        nlri: Nlri,
        next_hop: IpAddr,
        attributes: &Attributes,
        peering: Peering,
        out: &mut Vec<u8>,
    ) -> Result<(), TooLong> {
        let start = out.len();
        put_update(out, |out| {
            put_routes(out, MP_REACH_NLRI, nlri, |out| {
                put_short(out, |out| put_address(out, next_hop));
                out.push(0);
            });
            attributes.encode(peering, out);
        });
        if out.len() - start > MAX_MESSAGE {
            out.truncate(start);
            return Err(TooLong);
        }
        Ok(())
    }

    /// Appends a message that withdraws `nlri`.
    pub fn encode_withdrawal(nlri: Nlri, out: &mut Vec<u8>) {
        put_update(out, |out| put_routes(out, MP_UNREACH_NLRI, nlri, |_| {}));
    }
}

fn end_of_rib(attributes: &[RawAttribute]) -> Families {
    let ends = |afi: u16| {
        let [high, low] = afi.to_be_bytes();
        matches!(attributes, [only] if only.kind == MP_UNREACH_NLRI && only.value == [high, low, SAFI_SR_POLICY])
    };
    Families {
        ipv4: ends(AFI_IPV4),
        ipv6: ends(AFI_IPV6),
    }
}

/// Finds the attributes between the two fields of IPv4 unicast routes, which are only checked.
fn attribute_block(body: &[u8]) -> Result<&[u8], Notification> {
    let mut reader = Reader::new("UPDATE", body);
    let (Ok(withdrawn), Ok(attributes)) = (reader.take_long(), reader.take_long()) else {
        return Err(Notification::MALFORMED_ATTRIBUTE_LIST);
    };
    for field in [withdrawn, reader.take_rest()] {
        let prefixes = Reader::new("prefix", field).repeated(|reader| match reader.u8()? {
            bits @ 0..=32 => reader.take(bits.div_ceil(8).into()).map(drop),
            _ => Err(reader.fault("is too long")),
        });
        prefixes.map_err(|_| Notification::INVALID_NETWORK_FIELD)?;
    }
    Ok(attributes)
}

/// The first attribute of each type, and the fault that cut the list short, if one did.
fn split_attributes(
    block: &[u8],
) -> Result<(Vec<RawAttribute<'_>>, Option<Malformed>), Notification> {
    let mut reader = Reader::new("the last attribute", block);
    let mut attributes = Vec::with_capacity(8);
    let mut seen = [false; 256];
    while !reader.is_empty() {
        let attribute = match RawAttribute::decode(&mut reader) {
            Ok(attribute) => attribute,
            Err(fault) => return Ok((attributes, Some(fault))),
        };
        if !std::mem::replace(&mut seen[usize::from(attribute.kind)], true) {
            attributes.push(attribute);
        } else if matches!(attribute.kind, MP_REACH_NLRI | MP_UNREACH_NLRI) {
            return Err(Notification::MALFORMED_ATTRIBUTE_LIST);
        }
        if attribute.flags & OPTIONAL == 0 && !is_recognized(attribute.kind) {
            return Err(blame(Notification::UNRECOGNIZED_WELL_KNOWN, &attribute));
        }
    }
    Ok((attributes, None))
}

/// Reads MP_REACH_NLRI or MP_UNREACH_NLRI. An NLRI that can be skipped is noted in `fault`.
fn read_routes(
    attribute: &RawAttribute,
    fault: &mut Option<Malformed>,
) -> Result<Vec<Nlri>, Malformed> {
    let mut reader = Reader::new("multiprotocol attribute", attribute.value);
    if attribute.flags & (OPTIONAL | TRANSITIVE) != OPTIONAL {
        return Err(reader.fault("has the wrong flags"));
    }
    let (afi @ (AFI_IPV4 | AFI_IPV6), SAFI_SR_POLICY) = (reader.u16()?, reader.u8()?) else {
        return Ok(Vec::new());
    };
    if attribute.kind == MP_REACH_NLRI {
        let (next_hop, _reserved) = (reader.take_short()?, reader.u8()?);
        if !matches!(next_hop.len(), 4 | 16 | 32) {
            return Err(reader.fault("has a next hop of the wrong length"));
        }
    }
    let routes = reader.repeated(|reader| Nlri::decode(reader, afi))?;
    if attribute.kind == MP_REACH_NLRI && routes.contains(&None) {
        *fault = Some(Malformed::new(
            "an NLRI",
            "has the wrong length for its family",
        ));
    }
    Ok(routes.into_iter().flatten().collect())
}

/// `notification`, quoting the attribute at fault.
fn blame(notification: Notification, attribute: &RawAttribute) -> Notification {
    let mut data = Vec::new();
    attribute.encode(&mut data);
    notification.with_data(data)
}

fn put_update(out: &mut Vec<u8>, attributes: impl FnOnce(&mut Vec<u8>)) {
    put_message(out, MessageType::Update, |out| {
        put_long(out, |_no_ipv4_withdrawals| {});
        put_long(out, attributes);
    });
}

fn put_routes(out: &mut Vec<u8>, kind: u8, nlri: Nlri, next_hop: impl FnOnce(&mut Vec<u8>)) {
    out.extend([OPTIONAL, kind]);
    put_short(out, |out| {
        out.extend(nlri.afi().to_be_bytes());
        out.push(SAFI_SR_POLICY);
        next_hop(out);
        nlri.encode(out);
    });
}
