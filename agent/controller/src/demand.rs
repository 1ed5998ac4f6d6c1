//! What one request asks for, in terms of the topology.

use segue_bgp::wire::Affinities;

use crate::{LinkId, NodeId, Topology};

/// The most SIDs that a list may have, whatever the request allows.
pub const MAX_SIDS: u64 = 16;

/// A quantity that can be minimised or bounded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Measure {
    /// The sum of IGP metrics.
    Igp,
    /// The sum of TE metrics.
    Te,
    /// The number of links.
    Hops,
    /// The number of SIDs.
    Sids,
}

impl Measure {
    /// The measures that are sums over links.
    pub(crate) const ADDITIVE: [Self; 3] = [Self::Igp, Self::Te, Self::Hops];
    pub(crate) const ALL: [Self; 4] = [Self::Igp, Self::Te, Self::Hops, Self::Sids];

    /// What `link` adds, if its SID is needed.
    pub(crate) fn of(self, topology: &Topology, link: LinkId) -> u64 {
        match self {
            Self::Igp => topology[link].igp_metric.into(),
            Self::Te => topology[link].te_metric.into(),
            Self::Hops | Self::Sids => 1,
        }
    }
}

/// A wish for loop-free paths between two nodes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Demand {
    /// The headend.
    pub source: NodeId,
    /// The endpoint.
    pub target: NodeId,
    /// Nodes to visit, in order.
    pub via: Vec<NodeId>,
    /// Which links are acceptable.
    pub affinities: Affinities,
    /// What to minimise.
    pub objective: Measure,
    /// Maxima that a path must keep to.
    pub bounds: Vec<(Measure, u64)>,
    /// Where the IGP has no choice but to follow the path, leave it to the IGP.
    pub loose: bool,
    /// The affinities and bounds must also hold on the way back, over the same links.
    pub bidirectional: bool,
    /// The most paths wanted.
    pub max_lists: usize,
}

impl Demand {
    /// One strict path of least IGP metric.
    pub fn new(source: NodeId, target: NodeId) -> Self {
        Self {
            source,
            target,
            via: Vec::new(),
            affinities: Affinities::default(),
            objective: Measure::Igp,
            bounds: Vec::new(),
            loose: false,
            bidirectional: false,
            max_lists: 1,
        }
    }

    /// The tightest bound on each measure, by the measure's position in [`Measure::ALL`].
    pub(crate) fn limits(&self) -> [Option<u64>; 4] {
        let bounds = self.bounds.iter().chain(&[(Measure::Sids, MAX_SIDS)]);
        Measure::ALL.map(|measure| {
            let of_measure = bounds.clone().filter(|(bounded, _)| *bounded == measure);
            of_measure.map(|(_, limit)| *limit).min()
        })
    }

    pub(crate) fn admits(&self, topology: &Topology, link: LinkId) -> bool {
        let passes = |link: LinkId| {
            topology[link].enabled && self.affinities.admit(topology[link].admin_groups)
        };
        passes(link) && (!self.bidirectional || topology.opposite(link).is_some_and(passes))
    }
}
