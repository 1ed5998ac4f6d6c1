//! Paths that share no link, node or SRLG, with the least sum of their objectives.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use segue_bgp::wire::Diversity;

use crate::budget::Budget;
use crate::{Demand, LinkId, Measure, NoPath, NodeId, Path, Topology, flow, search};

/// Something that two paths may have to keep to themselves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Resource {
    Node(NodeId),
    Srlg(u32),
    /// Both directions, named by the lower of the two.
    Link(LinkId),
}

/// One member's best path while it keeps off some resources.
struct Choice {
    banned: Vec<Resource>,
    path: Path,
    uses: BTreeSet<Resource>,
}

pub(crate) struct Group<'a> {
    pub topology: &'a Topology,
    pub diversity: Diversity,
    /// A demand appears once for each path that it is to get. All have the same source.
    pub members: Vec<&'a Demand>,
}

impl Group<'_> {
    /// A path for each member.
    pub fn solve(&self, budget: &mut Budget) -> Result<Vec<Path>, NoPath> {
        let alone = self
            .members
            .iter()
            .map(|demand| self.choose(demand, Vec::new(), budget));
        let alone = alone.collect::<Result<Vec<_>, _>>()?;
        if self.conflict(&alone).is_none() {
            return Ok(paths(&alone));
        }
        match self.by_flow(budget)? {
            Some(paths) if self.flow_is_optimal() => Ok(paths),
            Some(paths) => self.resolve_conflicts(alone, budget).or(Ok(paths)),
            None => self.resolve_conflicts(alone, budget),
        }
    }

    /// Fails if no disjoint paths exist. Gives `None` if those found break some other constraint.
    fn by_flow(&self, budget: &mut Budget) -> Result<Option<Vec<Path>>, NoPath> {
        if !self.diversity.link && !self.diversity.node {
            return Ok(None);
        }
        let found = flow::disjoint(self.topology, &self.members, self.diversity.node, budget)?;
        let choice = |(links, demand)| {
            Some(self.choice(Vec::new(), Path::along(self.topology, demand, links)?))
        };
        let choices: Option<Vec<_>> = found
            .into_iter()
            .zip(self.members.iter().copied())
            .map(choice)
            .collect();
        Ok(choices
            .filter(|choices| self.conflict(choices).is_none())
            .as_deref()
            .map(paths))
    }

    fn flow_is_optimal(&self) -> bool {
        self.members.iter().all(|demand| {
            demand.objective == self.members[0].objective
                && !(demand.loose && demand.objective == Measure::Sids)
        })
    }

    /// Conflict-based search. Where two paths share a resource one must give it up, so try both,
    /// always going on from the cheapest set of choices. The first without a conflict is the best.
    fn resolve_conflicts(
        &self,
        start: Vec<Rc<Choice>>,
        budget: &mut Budget,
    ) -> Result<Vec<Path>, NoPath> {
        // Among equals the newest comes first, which reaches a solution sooner.
        let mut serial = u64::MAX;
        let mut open = BTreeMap::from([((0, serial), start)]);
        while let Some((_, choices)) = open.pop_first() {
            let sizes: usize = choices.iter().map(|choice| choice.uses.len()).sum();
            budget.spend(sizes * choices.len())?;
            let Some((rivals, resource)) = self.conflict(&choices) else {
                return Ok(paths(&choices));
            };
            for member in rivals {
                let banned = [&choices[member].banned[..], &[resource]].concat();
                let mut choices = choices.clone();
                choices[member] = match self.choose(self.members[member], banned, budget) {
                    Err(NoPath::Unreachable) => continue,
                    choice => choice?,
                };
                serial -= 1;
                open.insert((self.cost(&choices), serial), choices);
            }
        }
        Err(NoPath::NotDiverse)
    }

    fn cost(&self, choices: &[Rc<Choice>]) -> u64 {
        let objectives = self.members.iter().map(|demand| demand.objective);
        choices
            .iter()
            .zip(objectives)
            .map(|(choice, objective)| choice.path.total(objective))
            .sum()
    }

    fn choose(
        &self,
        demand: &Demand,
        banned: Vec<Resource>,
        budget: &mut Budget,
    ) -> Result<Rc<Choice>, NoPath> {
        budget.spend(self.topology.size() + banned.len())?;
        let is_usable = |link| {
            demand.admits(self.topology, link)
                && !self
                    .resources(link)
                    .any(|resource| banned.contains(&resource))
        };
        let usable: Vec<_> = self.topology.links().map(is_usable).collect();
        let path = search::best(self.topology, demand, &usable, budget)?;
        Ok(self.choice(banned, path))
    }

    fn choice(&self, banned: Vec<Resource>, path: Path) -> Rc<Choice> {
        let uses = path
            .links
            .iter()
            .flat_map(|&link| self.resources(link))
            .collect();
        Rc::new(Choice { banned, path, uses })
    }

    /// What going over `link` takes. The two directions of a link share their risks.
    fn resources(&self, link: LinkId) -> impl Iterator<Item = Resource> {
        let opposite = self.topology.opposite(link).unwrap_or(link);
        let srlgs = self.topology[link]
            .srlgs
            .union(&self.topology[opposite].srlgs);
        let places = [
            Resource::Node(self.topology[link].to),
            Resource::Link(link.min(opposite)),
        ];
        places
            .into_iter()
            .chain(srlgs.map(|&srlg| Resource::Srlg(srlg)))
    }

    /// Two members, and a resource that they share but must not.
    fn conflict(&self, choices: &[Rc<Choice>]) -> Option<([usize; 2], Resource)> {
        let mut pairs = (0..choices.len()).flat_map(|b| (0..b).map(move |a| [a, b]));
        pairs.find_map(|[a, b]| {
            let mut shared = choices[a].uses.intersection(&choices[b].uses);
            let resource = shared
                .find(|&&resource| self.is_exclusive(resource, self.members[a], self.members[b]))?;
            Some(([a, b], *resource))
        })
    }

    fn is_exclusive(&self, resource: Resource, a: &Demand, b: &Demand) -> bool {
        match resource {
            Resource::Node(node) => self.diversity.node && !(a.target == node && b.target == node),
            Resource::Srlg(_) => self.diversity.srlg,
            // Without the last case, one demand's lists could be all the same path.
            Resource::Link(_) => self.diversity.link || self.diversity.node || std::ptr::eq(a, b),
        }
    }
}

fn paths(choices: &[Rc<Choice>]) -> Vec<Path> {
    choices.iter().map(|choice| choice.path.clone()).collect()
}
