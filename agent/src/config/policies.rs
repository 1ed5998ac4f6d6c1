//! `segue-sr-policy`.

use std::net::Ipv6Addr;
use std::sync::Arc;

use segue_dataplane::spec::Steering;
use segue_datastore::Node;
use segue_policy::{CandidatePath, Origin, Originator, PolicyKey, SegmentList, Segments, Settings};

use super::bfd;

/// The top-level container.
pub const TOP: &str = "segue-sr-policy:sr-policy";

/// The policy that a node's `color` and `endpoint` name.
pub fn key(node: &Node) -> Option<PolicyKey> {
    Some(PolicyKey {
        color: node.parse("color")?,
        endpoint: node.parse("endpoint")?,
    })
}

/// Reads a policy, with the SIDs of the lists that it refers to.
pub fn policy(config: &Node, entry: &Node) -> Option<(Settings, Vec<CandidatePath>)> {
    let settings = Settings {
        name: entry.text("name").map(Arc::from),
        enabled: entry.parse("enabled")?,
        drop_upon_invalid: entry.parse("drop-upon-invalid")?,
        wait_to_restore: entry.parse("wait-to-restore")?,
    };
    let top = config.child(TOP)?;
    Some((
        settings,
        entry
            .entries("candidate-path")
            .filter_map(|path| candidate_path(top, path))
            .collect(),
    ))
}

fn candidate_path(top: &Node, entry: &Node) -> Option<CandidatePath> {
    let mut lists = Vec::with_capacity(entry.count("segment-list"));
    lists.extend(
        entry
            .entries("segment-list")
            .filter_map(|list| segment_list(top, list)),
    );
    Some(CandidatePath {
        origin: Origin::Configuration,
        originator: Originator::LOCAL,
        discriminator: entry.parse("discriminator")?,
        preference: entry.parse("preference")?,
        name: Some(entry.text("name")?.into()),
        lists,
        liveness: bfd::liveness(entry).map(Box::new),
        signalled: None,
    })
}

fn segment_list(top: &Node, reference: &Node) -> Option<SegmentList> {
    let name = reference.text("name")?;
    Some(SegmentList {
        name: Some(name.into()),
        verify: 0,
        weight: reference.parse("weight")?,
        segments: Segments::Srv6(sids(top.entry("segment-list", &[name])?)),
    })
}

/// The SIDs of a segment list. The datastore keeps its entries in ascending index.
pub fn sids(list: &Node) -> Arc<[Ipv6Addr]> {
    list.entries("segment")
        .filter_map(|segment| segment.parse("sid"))
        .collect()
}

/// Reads a steering entry.
pub fn steering(entry: &Node) -> Option<Steering> {
    Some(Steering {
        policy: key(entry)?,
        reduced: entry.parse("reduced")?,
    })
}
