//! What a demand means, worked out by listing every loop-free path.

use std::collections::BTreeSet;
use std::net::Ipv6Addr;

use segue_bgp::wire::Diversity;
use segue_controller::{Demand, Link, LinkId, Measure, NodeId, Topology};

use crate::node;

pub const NODES: usize = 6;

pub struct Oracle {
    pub links: Vec<Link>,
    pub topology: Topology,
}

impl Oracle {
    pub fn new(mut links: Vec<Link>) -> Self {
        for (index, link) in links.iter_mut().enumerate() {
            link.sid = Ipv6Addr::from_bits(link.sid.to_bits() + index as u128);
        }
        let topology = Topology::new((0..NODES).map(node).collect(), links.clone());
        Self { links, topology }
    }

    fn link(&self, id: LinkId) -> &Link {
        &self.links[id.index()]
    }

    fn all_paths(&self, from: NodeId, to: NodeId, avoid: &[NodeId]) -> Vec<Vec<LinkId>> {
        if from == to {
            return vec![Vec::new()];
        }
        let avoid = [avoid, &[from]].concat();
        let mut paths = Vec::new();
        for (index, link) in self.links.iter().enumerate() {
            if link.enabled && link.from == from && !avoid.contains(&link.to) {
                let rests = self.all_paths(link.to, to, &avoid).into_iter();
                paths.extend(rests.map(|rest| [vec![LinkId::new(index)], rest].concat()));
            }
        }
        paths
    }

    fn sum(&self, path: &[LinkId], metric: fn(&Link) -> u32) -> u64 {
        path.iter()
            .map(|&id| u64::from(metric(self.link(id))))
            .sum()
    }

    /// The way that the IGP takes, if there is exactly one.
    fn igp_path(&self, from: NodeId, to: NodeId) -> Option<Vec<LinkId>> {
        let cost = |path: &Vec<LinkId>| self.sum(path, |link| link.igp_metric);
        let mut paths = self.all_paths(from, to, &[]);
        paths.retain(|path| path.iter().all(|&id| !self.link(id).underlay));
        let least = paths.iter().map(cost).min()?;
        paths.retain(|path| cost(path) == least);
        paths.pop().filter(|_| paths.is_empty())
    }

    /// The links that a packet with these SIDs goes over, if that is certain.
    pub fn forward(&self, mut at: NodeId, sids: &[Ipv6Addr]) -> Option<Vec<LinkId>> {
        let mut taken = Vec::new();
        for sid in sids {
            let link = self
                .links
                .iter()
                .position(|link| link.sid == *sid)
                .map(LinkId::new);
            let owner = link
                .map(|id| self.link(id).from)
                .or(self.topology.find((*sid).into()))?;
            taken.extend(self.igp_path(at, owner)?.into_iter().chain(link));
            at = link.map_or(owner, |id| self.link(id).to);
        }
        Some(taken)
    }

    /// The length of the shortest list, of all that name some of the links, that gives `path`.
    fn fewest_sids(&self, demand: &Demand, path: &[LinkId]) -> u64 {
        let lists = (0..1u32 << path.len()).map(|named| {
            let links = path
                .iter()
                .enumerate()
                .filter(|(index, _)| named >> index & 1 == 1);
            let sids = links.map(|(_, &id)| self.link(id).sid);
            sids.chain([node(demand.target.index()).sid])
                .collect::<Vec<_>>()
        });
        let exact = lists.filter(|sids| self.forward(demand.source, sids).as_deref() == Some(path));
        exact.map(|sids| sids.len() as u64).min().unwrap()
    }

    pub fn measure(&self, demand: &Demand, path: &[LinkId], measure: Measure) -> u64 {
        match measure {
            Measure::Igp => self.sum(path, |link| link.igp_metric),
            Measure::Te => self.sum(path, |link| link.te_metric),
            Measure::Hops => path.len() as u64,
            Measure::Sids if demand.loose => self.fewest_sids(demand, path),
            Measure::Sids => path.len() as u64 + 1,
        }
    }

    fn nodes(&self, path: &[LinkId]) -> Vec<NodeId> {
        path.iter().map(|&id| self.link(id).to).collect()
    }

    fn meets(&self, demand: &Demand, path: &[LinkId]) -> bool {
        let admitted = |&id: &LinkId| {
            let (groups, filter) = (self.link(id).admin_groups, demand.affinities);
            let includes = filter.include_any == 0 || groups & filter.include_any != 0;
            self.link(id).enabled
                && includes
                && groups & filter.exclude_any == 0
                && !groups & filter.include_all == 0
        };
        let within = |path: &[LinkId], skip| {
            let mut bounds = demand
                .bounds
                .iter()
                .filter(|(measure, _)| Some(*measure) != skip);
            path.iter().all(admitted)
                && bounds.all(|&(measure, limit)| self.measure(demand, path, measure) <= limit)
        };
        let nodes = [vec![demand.source], self.nodes(path)].concat();
        let places: Option<Vec<_>> = demand
            .via
            .iter()
            .map(|via| nodes.iter().position(|node| node == via))
            .collect();
        let back: Option<Vec<_>> = path.iter().map(|&id| self.topology.opposite(id)).collect();
        places.is_some_and(|places| places.is_sorted())
            && within(path, None)
            && (!demand.bidirectional
                || back.is_some_and(|back| within(&back, Some(Measure::Sids))))
    }

    /// Every path that meets `demand`, with its cost, cheapest first.
    pub fn solutions(&self, demand: &Demand) -> Vec<(u64, Vec<LinkId>)> {
        let paths = self
            .all_paths(demand.source, demand.target, &[])
            .into_iter();
        let meeting = paths.filter(|path| self.meets(demand, path));
        let mut costed: Vec<_> = meeting
            .map(|path| (self.measure(demand, &path, demand.objective), path))
            .collect();
        costed.sort();
        costed
    }

    pub fn are_diverse(&self, a: &[LinkId], b: &[LinkId], diversity: Diversity) -> bool {
        let links = |path: &[LinkId]| -> BTreeSet<_> {
            path.iter()
                .flat_map(|&id| [Some(id), self.topology.opposite(id)])
                .flatten()
                .collect()
        };
        let srlgs = |path| -> BTreeSet<_> {
            links(path)
                .into_iter()
                .flat_map(|id| self.link(id).srlgs.clone())
                .collect()
        };
        let (a_nodes, b_nodes) = (self.nodes(a), self.nodes(b));
        let is_common_end = |node| a_nodes.last() == Some(node) && b_nodes.last() == Some(node);
        let share_node = a_nodes
            .iter()
            .any(|node| b_nodes.contains(node) && !is_common_end(node));
        let share_link = !links(a).is_disjoint(&links(b));
        let share_srlg = !srlgs(a).is_disjoint(&srlgs(b));
        !(diversity.link && share_link
            || diversity.node && (share_node || share_link)
            || diversity.srlg && share_srlg)
    }

    /// The least total cost of one path from each of `options`, diverse from each other and `chosen`.
    pub fn cheapest_diverse(
        &self,
        options: &[Vec<(u64, Vec<LinkId>)>],
        chosen: &[&[LinkId]],
        diversity: Diversity,
    ) -> Option<u64> {
        let Some((first, rest)) = options.split_first() else {
            return Some(0);
        };
        let totals = first.iter().filter_map(|(cost, path)| {
            chosen
                .iter()
                .all(|other| self.are_diverse(path, other, diversity))
                .then_some(())?;
            Some(cost + self.cheapest_diverse(rest, &[chosen, &[path]].concat(), diversity)?)
        });
        totals.min()
    }
}
