//! The paths that meet one demand, best first: A* over loop-free partial paths.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use crate::budget::Budget;
use crate::path::Progress;
use crate::{Demand, LinkId, Measure, NoPath, NodeId, Path, Topology};

/// The steps charged for keeping a label, which bounds memory as well as time.
const LABEL_STEPS: usize = 16;

/// A partial path, as its last link and the label before it.
struct Label {
    progress: Progress,
    came_by: Option<(usize, LinkId)>,
}

/// The least possible objective, then hops; then the label nearest to its end; then the label.
type Priority = Reverse<(u64, u64, Reverse<u64>, usize)>;

pub(crate) struct Search<'a> {
    topology: &'a Topology,
    demand: &'a Demand,
    usable: &'a [bool],
    limits: [Option<u64>; 4],
    /// For each measure that matters and each stage, the least that remains from each node.
    remaining: Vec<(Measure, Vec<Vec<Option<u64>>>)>,
    labels: Vec<Label>,
    queue: BinaryHeap<Priority>,
    /// The labels already extended at each node and stage, if those that they beat are dropped.
    settled: Option<HashMap<(NodeId, usize), Vec<usize>>>,
}

/// The best path for `demand` over the `usable` links.
pub(crate) fn best(
    topology: &Topology,
    demand: &Demand,
    usable: &[bool],
    budget: &mut Budget,
) -> Result<Path, NoPath> {
    let first = |drop_beaten: bool, budget: &mut Budget| {
        let mut search = Search::new(topology, demand, usable, budget)?;
        search.settled = drop_beaten.then(HashMap::new);
        search.next(budget)
    };
    if demand.via.is_empty() {
        return first(true, budget);
    }
    // A beaten label may be the only one that leaves the way to a later node free. So dropping
    // them is no longer exact, and is kept for when the full search takes too long.
    match budget.with_half(|budget| first(false, budget)) {
        Err(NoPath::TooHard) => first(true, budget).or(Err(NoPath::TooHard)),
        result => result,
    }
}

impl<'a> Search<'a> {
    pub fn new(
        topology: &'a Topology,
        demand: &'a Demand,
        usable: &'a [bool],
        budget: &mut Budget,
    ) -> Result<Self, NoPath> {
        let mut search = Self {
            topology,
            demand,
            usable,
            limits: demand.limits(),
            remaining: Vec::new(),
            labels: Vec::new(),
            queue: BinaryHeap::new(),
            settled: None,
        };
        for measure in Measure::ADDITIVE {
            if measure == Measure::Hops || search.matters(measure) {
                budget.spend(topology.size() * (demand.via.len() + 1))?;
                search
                    .remaining
                    .push((measure, search.least_remaining(measure)));
            }
        }
        search.offer(Progress::start(demand), None);
        Ok(search)
    }

    /// The next best path.
    pub fn next(&mut self, budget: &mut Budget) -> Result<Path, NoPath> {
        while let Some(Reverse((.., label))) = self.queue.pop() {
            if self.labels[label].progress.has_arrived(self.demand) {
                let mut links: Vec<_> = self.trail(label).collect();
                links.reverse();
                return Path::along(self.topology, self.demand, links).ok_or(NoPath::Unreachable);
            }
            if self.settle(label, budget)? {
                self.extend(label, budget)?;
            }
        }
        Err(NoPath::Unreachable)
    }

    fn matters(&self, measure: Measure) -> bool {
        measure == self.demand.objective || self.limits[measure as usize].is_some()
    }

    fn least_remaining(&self, measure: Measure) -> Vec<Vec<Option<u64>>> {
        let mut stages: Vec<Vec<Option<u64>>> = Vec::new();
        for &goal in self.demand.via.iter().chain([&self.demand.target]).rev() {
            let beyond = stages.last().map_or(Some(0), |next| next[goal.index()]);
            let cost = |link| measure.of(self.topology, link);
            let to_goal = self.topology.distances_to(goal, self.usable, cost);
            stages.push(
                to_goal
                    .into_iter()
                    .map(|distance| Some(distance? + beyond?))
                    .collect(),
            );
        }
        stages.reverse();
        stages
    }

    /// The links of a label, last first.
    fn trail(&self, label: usize) -> impl Iterator<Item = LinkId> {
        let steps = std::iter::successors(self.labels[label].came_by, |&(before, _)| {
            self.labels[before].came_by
        });
        steps.map(|(_, link)| link)
    }

    fn extend(&mut self, label: usize, budget: &mut Budget) -> Result<(), NoPath> {
        let (topology, demand, progress) =
            (self.topology, self.demand, self.labels[label].progress);
        let mut visited: Vec<_> = self.trail(label).map(|link| topology[link].from).collect();
        visited.push(progress.node);
        for link in topology.links_from(progress.node) {
            budget.spend(LABEL_STEPS + visited.len())?;
            if !self.usable[link.index()] || visited.contains(&topology[link].to) {
                continue;
            }
            let next = progress.step(topology, demand, link);
            let too_soon =
                next.node == demand.target || demand.via[next.stage..].contains(&next.node);
            if next.has_arrived(demand) || !too_soon {
                self.offer(next, Some((label, link)));
            }
        }
        Ok(())
    }

    /// Queues a label, unless even its best continuation breaks a bound.
    fn offer(&mut self, progress: Progress, came_by: Option<(usize, LinkId)>) {
        let mut at_best = progress;
        for (measure, stages) in &self.remaining {
            let Some(remaining) = stages[progress.stage][progress.node.index()] else {
                return;
            };
            at_best.totals[*measure as usize] += remaining;
        }
        let hops = at_best.totals[Measure::Hops as usize];
        if !self.demand.loose {
            at_best.totals[Measure::Sids as usize] = hops + 1;
        }
        if at_best.is_within(&self.limits) {
            let objective = at_best.totals[self.demand.objective as usize];
            let depth = Reverse(progress.totals[Measure::Hops as usize]);
            self.queue
                .push(Reverse((objective, hops, depth, self.labels.len())));
            self.labels.push(Label { progress, came_by });
        }
    }

    /// Says whether a label is worth extending, and if so remembers it.
    fn settle(&mut self, label: usize, budget: &mut Budget) -> Result<bool, NoPath> {
        let progress = &self.labels[label].progress;
        let place = (progress.node, progress.stage);
        let rivals = self
            .settled
            .as_ref()
            .and_then(|settled| settled.get(&place));
        budget.spend(rivals.map_or(0, Vec::len))?;
        if rivals
            .into_iter()
            .flatten()
            .any(|&rival| self.beats(&self.labels[rival].progress, progress))
        {
            return Ok(false);
        }
        if let Some(settled) = &mut self.settled {
            settled.entry(place).or_default().push(label);
        }
        Ok(true)
    }

    /// Whether `a` does at least as well as `b`, however they go on.
    fn beats(&self, a: &Progress, b: &Progress) -> bool {
        let mut totals = a.totals;
        // From another anchor, the same way onwards can need one more SID.
        totals[Measure::Sids as usize] += u64::from(a.anchor != b.anchor);
        let no_worse = |measure: Measure| {
            !self.matters(measure) || totals[measure as usize] <= b.totals[measure as usize]
        };
        let no_worse_back =
            |index: usize| self.limits[index].is_none() || a.back[index] <= b.back[index];
        Measure::ALL.into_iter().all(no_worse) && (0..a.back.len()).all(no_worse_back)
    }
}
