//! `segue-bgp`, `segue-controller`, and the policies' requests.

use std::collections::HashMap;

use segue_bgp::wire::{
    Affinities, CodePoints, Diversity, IncludeRoute, Liveness, LivenessKind, Metric, MetricType,
    PolicyId, Request, RequestParameters,
};
use segue_bgp::{Config, Local, Neighbor, Password, Wish};
use segue_controller::{Link, NodeId, Topology};
use segue_datastore::{Change, Delta, Node};
use segue_policy::Protocol;

use super::{bfd, parse_all};

pub const BGP: &str = "segue-bgp:bgp";
const CONTROLLER: &str = "segue-controller:controller";

/// What a commit makes of one thing. `None` means that it is gone.
pub enum Update {
    Speaker(Option<Config>),
    Request(PolicyId, Option<Wish>),
    Group(String, Diversity),
    Controller(Option<Node>),
}

/// The updates that `delta` amounts to, given the configuration that it leads to.
pub fn updates(config: &Node, delta: &Delta) -> Vec<Update> {
    let mut updates: Vec<_> = delta.changes.iter().filter_map(request_update).collect();
    if touches(delta, "segue-bgp") {
        updates.push(Update::Speaker(config.child(BGP).and_then(speaker)));
    }
    if touches(delta, "segue-controller") {
        updates.push(Update::Controller(config.child(CONTROLLER).cloned()));
    }
    updates
}

pub fn touches(delta: &Delta, module: &str) -> bool {
    delta
        .changes
        .iter()
        .any(|change| change.schema().module().name == module)
}

/// The request in the old and the new record, if `change` is to a policy.
pub fn requests(change: &Change) -> [Option<&Node>; 2] {
    let is_policy =
        change.schema().name == "policy" && change.schema().module().name == "segue-sr-policy";
    [&change.old, &change.new].map(|record| record.as_ref().filter(|_| is_policy)?.child("request"))
}

fn request_update(change: &Change) -> Option<Update> {
    let record = change.new.as_ref().or(change.old.as_ref())?;
    if record.name() == "disjoint-group" && change.schema().module().name == "segue-sr-policy" {
        let diversity = change.new.as_ref().map(diversity).unwrap_or_default();
        return Some(Update::Group(record.parse("name")?, diversity));
    }
    let [old, new] = requests(change);
    (old != new).then_some(())?;
    Some(Update::Request(policy_id(record)?, new.and_then(wish)))
}

pub fn policy_id(node: &Node) -> Option<PolicyId> {
    Some(PolicyId {
        color: node.parse("color")?,
        endpoint: node.parse("endpoint")?,
    })
}

fn speaker(top: &Node) -> Option<Config> {
    let neighbors = top
        .entries("neighbor")
        .map(|entry| Some((entry.parse("address")?, neighbor(entry)?)));
    Some(Config {
        local: Local {
            asn: top.parse("as")?,
            router_id: top.parse("router-id")?,
            code_points: code_points(top)?,
        },
        listen_port: top.parse("listen-port")?,
        stale_time: top.parse("stale-time")?,
        neighbors: neighbors.collect::<Option<_>>()?,
    })
}

fn neighbor(entry: &Node) -> Option<Neighbor> {
    Some(Neighbor {
        peer_as: entry.parse("peer-as")?,
        port: entry.parse("port")?,
        local_address: entry.parse("local-address"),
        passive: entry.parse("passive")?,
        hold_time: entry.parse("hold-time")?,
        password: entry.parse("password").map(Password),
        max_paths: entry.parse("max-paths")?,
        ignore_unknown_sub_tlvs: entry.parse("ignore-unknown-sub-tlvs")?,
        send_requests: entry.parse("send-requests")?,
    })
}

fn code_points(top: &Node) -> Option<CodePoints> {
    Some(CodePoints {
        bfd_parameters: top.parse("code-points/bfd-parameters")?,
        sbfd_parameters: top.parse("code-points/sbfd-parameters")?,
        path_attributes: top.parse("code-points/path-attributes")?,
        synchronization: top.parse("code-points/synchronization")?,
        metric: top.parse("code-points/metric")?,
        include_route: top.parse("code-points/include-route")?,
        load_balance: top.parse("code-points/load-balance")?,
        request_parameters: top.parse("code-points/request-parameters")?,
    })
}

fn wish(node: &Node) -> Option<Wish> {
    let mask = |leaf| node.parse(leaf).unwrap_or(0);
    let bound = |entry: &Node| {
        Some(Metric::at_most(
            metric_type(entry, "type")?,
            entry.parse("value")?,
        ))
    };
    let objective = Metric::objective(metric_type(node, "optimize")?);
    let included: Vec<_> = parse_all(node, "include-node");
    let request = Request {
        parameters: Some(RequestParameters {
            loose: node.parse("loose")?,
            bidirectional: node.parse("bidirectional")?,
            ..RequestParameters::default()
        }),
        affinities: Some(Affinities {
            exclude_any: mask("exclude-any"),
            include_any: mask("include-any"),
            include_all: mask("include-all"),
        }),
        synchronization: None,
        metrics: [objective]
            .into_iter()
            .chain(node.entries("bound").filter_map(bound))
            .collect(),
        include: included.into_iter().map(IncludeRoute::node).collect(),
        max_segment_lists: node.parse("max-segment-lists"),
    };
    Some(Wish {
        request,
        group: node.parse("disjoint-group"),
    })
}

pub fn metric_type(node: &Node, leaf: &str) -> Option<MetricType> {
    match node.text(leaf)? {
        "igp" => Some(MetricType::IGP),
        "te" => Some(MetricType::TE),
        "hop-count" => Some(MetricType::HOP_COUNT),
        "sid-depth" => Some(MetricType::SID_DEPTH),
        _ => None,
    }
}

fn diversity(group: &Node) -> Diversity {
    let kinds = group.texts("diversity");
    let [link, node, srlg] = ["link", "node", "srlg"].map(|kind| kinds.contains(&kind));
    Diversity { link, node, srlg }
}

/// The controller's topology, and the preference of its paths.
pub fn network(top: &Node) -> Option<(Topology, u32)> {
    let names = top.entries("node").filter_map(|entry| entry.text("name"));
    let ids: HashMap<_, _> = names.zip((0..).map(NodeId::new)).collect();
    let nodes = top
        .entries("node")
        .map(topology_node)
        .collect::<Option<_>>()?;
    let links = top
        .entries("link")
        .map(|entry| link(entry, &ids))
        .collect::<Option<_>>()?;
    Some((Topology::new(nodes, links), top.parse("preference")?))
}

fn topology_node(entry: &Node) -> Option<segue_controller::Node> {
    Some(segue_controller::Node {
        address: entry.parse("address")?,
        router_id: entry.parse("router-id"),
        sid: entry.parse("sid")?,
        liveness: liveness(entry),
    })
}

fn link(entry: &Node, ids: &HashMap<&str, NodeId>) -> Option<Link> {
    Some(Link {
        from: *ids.get(entry.text("from")?)?,
        to: *ids.get(entry.text("to")?)?,
        sid: entry.parse("sid")?,
        underlay: entry.parse("underlay")?,
        enabled: entry.parse("enabled")?,
        igp_metric: entry.parse("igp-metric")?,
        te_metric: entry.parse("te-metric")?,
        admin_groups: entry.parse("admin-groups")?,
        srlgs: parse_all(entry, "srlg"),
    })
}

fn liveness(entry: &Node) -> Option<Liveness> {
    let configured = bfd::liveness(entry)?;
    let (your_discriminator, required_min_rx) =
        (configured.your_discriminator, configured.required_min_rx);
    let kind = match configured.protocol {
        Protocol::Bfd => LivenessKind::Bfd {
            your_discriminator,
            required_min_rx,
        },
        Protocol::Sbfd => LivenessKind::Sbfd {
            your_discriminator: your_discriminator?,
            required_min_rx: Some(required_min_rx),
        },
    };
    Some(Liveness {
        kind,
        detect_multiplier: configured.detect_multiplier,
        my_discriminator: configured.my_discriminator,
        desired_min_tx: configured.desired_min_tx,
        required_min_echo_rx: configured.required_min_echo_rx,
    })
}
