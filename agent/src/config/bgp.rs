//! `segue-bgp`, `segue-controller`, and the policies' requests.

use std::collections::HashMap;

use segue_bgp::wire::{
    Affinities, CodePoints, Diversity, Family, FamilySet, IncludeRoute, Liveness, LivenessKind,
    Loopback, Metric, MetricType, PolicyId, Request, RequestParameters, RouteTarget,
};
use segue_bgp::{Config, Local, Neighbor, NeighborOptions, Options, Password, Wish};
use segue_controller::{Link, NodeId, Topology};
use segue_datastore::{Change, Delta, Node};
use segue_policy::Protocol;

use super::{bfd, parse_all};

pub const BGP: &str = "segue-bgp:bgp";
pub const CONTROLLER: &str = "segue-controller:controller";

/// What a commit makes of one thing. `None` means that it is gone.
pub enum Update {
    Speaker(Option<Config>, Options),
    Request(PolicyId, Option<Wish>),
    Group(String, Diversity),
    Controller(Option<Node>),
}

/// The updates that `delta` amounts to, given the configuration that it leads to.
pub fn updates(config: &Node, delta: &Delta) -> Vec<Update> {
    let mut updates: Vec<_> = delta.changes.iter().filter_map(request_update).collect();
    if touches(delta, "segue-bgp") {
        let top = config.child(BGP);
        let options = top.map(options).unwrap_or_default();
        updates.push(Update::Speaker(top.and_then(speaker), options));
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

/// Whether `change` is to a record called `name` in `module`.
pub(crate) fn is_record(change: &Change, module: &str, name: &str) -> bool {
    change.schema().name == name && change.schema().module().name == module
}

/// The request in the old and the new record, if `change` is to a policy.
pub fn requests(change: &Change) -> [Option<&Node>; 2] {
    let is_policy = is_record(change, "segue-sr-policy", "policy");
    [&change.old, &change.new].map(|record| record.as_ref().filter(|_| is_policy)?.child("request"))
}

fn request_update(change: &Change) -> Option<Update> {
    let record = change.new.as_ref().or(change.old.as_ref())?;
    if is_record(change, "segue-sr-policy", "disjoint-group") {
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

fn options(top: &Node) -> Options {
    let of_neighbor = |entry: &Node| {
        let mut options = NeighborOptions::default();
        let is_graceful = entry.parse("graceful-restart") == Some(true);
        options.families = families(entry);
        options.ttl_security = entry.parse("ttl-security");
        options.restart_time = top.parse("restart-time").filter(|_| is_graceful);
        options.shutdown =
            (entry.child("shutdown")).map(|node| node.parse("message").unwrap_or_default());
        Some((entry.parse("address")?, options))
    };
    let mut options = Options::default();
    options.listen = top.parse("listen") == Some(true);
    options.max_imported_routes =
        (top.parse("max-imported-routes")).unwrap_or(options.max_imported_routes);
    options.neighbors = top.entries("neighbor").filter_map(of_neighbor).collect();
    options
}

/// The families that a neighbour is offered.
pub(crate) fn families(neighbor: &Node) -> FamilySet {
    let named = |name| match name {
        "ipv4-unicast" => Family::Ipv4Unicast.into(),
        "ipv6-unicast" => Family::Ipv6Unicast.into(),
        "ipv4-vpn" => Family::Ipv4Vpn.into(),
        "ipv6-vpn" => Family::Ipv6Vpn.into(),
        _ => FamilySet::SR_POLICY,
    };
    neighbor.texts("family").into_iter().map(named).collect()
}

pub(crate) fn route_targets(bgp: &Node, leaf: &str) -> Vec<RouteTarget> {
    parse_all(bgp, leaf)
}

/// Why a neighbour cannot be sent this shutdown message. YANG counts only its characters.
pub fn message_fault(message: &str) -> Option<&'static str> {
    (message.len() > 255).then_some("a shutdown message has at most 255 octets in UTF-8")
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

/// Reads a policy's `request`, or an entry of `on-demand`.
pub(crate) fn wish(node: &Node) -> Option<Wish> {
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
    let may_have_group = node.schema().child("disjoint-group").is_some();
    Some(Wish {
        request,
        group: may_have_group
            .then(|| node.parse("disjoint-group"))
            .flatten(),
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
    let mut topology = Topology::new(nodes, links);
    for (entry, id) in top.entries("node").zip((0..).map(NodeId::new)) {
        if let Some(timers) = loopback(entry) {
            topology.set_loopback(id, timers);
        }
    }
    Some((topology, top.parse("preference")?))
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

fn loopback(entry: &Node) -> Option<Loopback> {
    let timers = bfd::loopback(entry)?;
    let interval = timers.desired_min_tx.max(timers.required_min_rx);
    let mut loopback = Loopback::new(timers.detect_multiplier, interval);
    loopback.my_discriminator = timers.my_discriminator.unwrap_or(0);
    Some(loopback)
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
