//! Link- or node-disjoint paths from one source, of least total cost, as a minimum-cost flow.
//!
//! This takes polynomial time, and a later path can undo part of an earlier one. But it knows
//! nothing of bounds, nodes to visit or SRLGs, so its paths must be checked.

use std::collections::VecDeque;

use crate::budget::Budget;
use crate::{Demand, LinkId, NoPath, NodeId, Topology};

/// Costs are scaled up and 1 is added, so that the cheapest flow has no loop even at metric 0.
const SCALE: i128 = 1 << 32;

/// An arc of the residual graph. Arcs `2n` and `2n + 1` undo each other.
struct Arc {
    to: usize,
    room: usize,
    cost: i128,
    link: Option<LinkId>,
}

/// Each node is an entry and an exit, with an arc between them that limits the paths through it.
struct Flow {
    arcs: Vec<Arc>,
    leaving: Vec<Vec<usize>>,
}

fn entry(node: NodeId) -> usize {
    2 * node.index()
}

fn exit(node: NodeId) -> usize {
    2 * node.index() + 1
}

/// The links of a path for each of `demands`, whose source and objective are taken from the first.
pub(crate) fn disjoint(
    topology: &Topology,
    demands: &[&Demand],
    node_diverse: bool,
    budget: &mut Budget,
) -> Result<Vec<Vec<LinkId>>, NoPath> {
    budget.spend(topology.size() * demands.len())?;
    let mut flow = Flow::new(topology, demands, node_diverse);
    let source = exit(demands[0].source);
    for _ in demands {
        flow.augment(source, budget)?;
    }
    let mut paths = vec![Vec::new(); demands.len()];
    for _ in demands {
        let links = flow.take_path(source);
        let end = links.last().map(|&link| topology[link].to);
        let mut waiting = paths.iter_mut().zip(demands);
        if let Some((path, _)) =
            waiting.find(|(path, demand)| path.is_empty() && end == Some(demand.target))
        {
            *path = links;
        }
    }
    Ok(paths)
}

impl Flow {
    fn new(topology: &Topology, demands: &[&Demand], node_diverse: bool) -> Self {
        let mut flow = Self {
            arcs: Vec::new(),
            leaving: vec![Vec::new(); 2 * topology.node_count() + 1],
        };
        for node in (0..topology.node_count()).map(NodeId::new) {
            let ending_here = demands
                .iter()
                .filter(|demand| demand.target == node)
                .count();
            let through = if node_diverse {
                usize::from(ending_here == 0)
            } else {
                demands.len()
            };
            flow.add(entry(node), exit(node), through, 0, None);
            flow.add(entry(node), flow.sink(), ending_here, 0, None);
        }
        for link in topology.links() {
            let room = demands
                .iter()
                .any(|demand| demand.admits(topology, link))
                .into();
            let cost = i128::from(demands[0].objective.of(topology, link)) * SCALE + 1;
            flow.add(
                exit(topology[link].from),
                entry(topology[link].to),
                room,
                cost,
                Some(link),
            );
        }
        flow
    }

    fn sink(&self) -> usize {
        self.leaving.len() - 1
    }

    fn add(&mut self, from: usize, to: usize, room: usize, cost: i128, link: Option<LinkId>) {
        for (from, to, room, cost) in [(from, to, room, cost), (to, from, 0, -cost)] {
            self.leaving[from].push(self.arcs.len());
            self.arcs.push(Arc {
                to,
                room,
                cost,
                link,
            });
        }
    }

    /// Sends one more unit by the cheapest way. Costs can be negative, so this is Bellman-Ford.
    fn augment(&mut self, source: usize, budget: &mut Budget) -> Result<(), NoPath> {
        let mut costs = vec![i128::MAX; self.leaving.len()];
        let mut came_by = vec![None; self.leaving.len()];
        let mut queue = VecDeque::from([(source, 0)]);
        costs[source] = 0;
        while let Some((vertex, cost)) = queue.pop_front() {
            if cost > costs[vertex] {
                continue;
            }
            budget.spend(self.leaving[vertex].len())?;
            for &index in &self.leaving[vertex] {
                let arc = &self.arcs[index];
                if arc.room > 0 && cost + arc.cost < costs[arc.to] {
                    (costs[arc.to], came_by[arc.to]) = (cost + arc.cost, Some(index));
                    queue.push_back((arc.to, cost + arc.cost));
                }
            }
        }
        let mut last = Some(came_by[self.sink()].ok_or(NoPath::NotDiverse)?);
        while let Some(index) = last {
            self.arcs[index].room -= 1;
            self.arcs[index ^ 1].room += 1;
            last = came_by[self.arcs[index ^ 1].to];
        }
        Ok(())
    }

    /// Removes one unit of the flow, and gives the links that it ran over.
    fn take_path(&mut self, source: usize) -> Vec<LinkId> {
        let mut links = Vec::new();
        let mut vertex = source;
        while let Some(&index) = self.leaving[vertex]
            .iter()
            .find(|&&index| self.carries_flow(index))
        {
            self.arcs[index ^ 1].room -= 1;
            links.extend(self.arcs[index].link);
            vertex = self.arcs[index].to;
        }
        links
    }

    fn carries_flow(&self, index: usize) -> bool {
        index.is_multiple_of(2) && self.arcs[index ^ 1].room > 0
    }
}
