//! Lowers the weighted cost of conflict-free paths on a grid whose steps have tolls.
//!
//! Each agent in turn takes its cheapest path among the others' reservations, so the paths never conflict.
//! An agent that the others force onto costly steps is planned ahead of those that park in its way.

use rustc_hash::FxHashMap;

use super::grid_graph::{Agent, GridGraph, NONE};
use super::reservations::ReservationTable;
use super::search::path_through;
use crate::Result;
use crate::base::budget::Deadline;
use crate::search::{BestFirst, Interval, SafeIntervals, SpaceTime, Span};

/// The most times that each agent is planned again. One that moves may open a cheaper path to an earlier one.
const MAX_ROUNDS: usize = 4;
/// A path replaces another only if it is this many steps cheaper. Less is rounding error.
const MIN_GAIN: f64 = 1e-6;
/// An agent goes ahead of others only if it pays this many steps more in tolls than it would alone.
const MIN_AVOIDABLE_TOLL: f64 = 2.0;
/// It goes ahead of at most this many. A larger group seldom finds paths for all.
const MAX_BLOCKERS: usize = 16;

/// The extra cost of each step between two places, in time steps. It is the same in both directions.
pub(super) struct Tolls<'a> {
    graph: &'a GridGraph<'a>,
    /// For each place, in the order of its sides.
    by_side: Vec<[f64; 4]>,
}

impl<'a> Tolls<'a> {
    /// `toll` takes the positions of two neighbouring places.
    pub fn new(graph: &'a GridGraph, toll: impl Fn(&[f64], &[f64]) -> f64, deadline: &Deadline) -> Result<Self> {
        let mut by_side = vec![[0.0; 4]; graph.places()];
        for place in 0..graph.places() as u32 {
            deadline.step()?;
            // The first two sides face +x and +y, and the other two are their opposites.
            for (side, &next) in graph.sides(place)[..2].iter().enumerate().filter(|(_, next)| **next != NONE) {
                let toll = toll(&graph.position(place), &graph.position(next));
                (by_side[place as usize][side], by_side[next as usize][side + 2]) = (toll, toll);
            }
        }
        Ok(Self { graph, by_side })
    }

    /// The toll of a step. A wait has none.
    fn between(&self, from: u32, to: u32) -> f64 {
        let side = self.graph.sides(from).iter().position(|&next| next == to);
        side.map_or(0.0, |side| self.by_side[from as usize][side])
    }

    fn cost_of(&self, path: &[u32]) -> f64 {
        path.windows(2).map(|step| 1.0 + self.between(step[0], step[1])).sum()
    }

    /// The least cost from each place to `goal`, with no other agents.
    fn costs_to(&self, goal: u32, deadline: &Deadline) -> Result<Vec<f64>> {
        let mut costs = vec![f64::INFINITY; self.graph.places()];
        costs[goal as usize] = 0.0;
        let mut tree = BestFirst::<u32>::starting_at(goal);
        while let Some((node, so_far)) = tree.pop(deadline)? {
            let place = tree[node];
            for next in self.graph.neighbours(place) {
                let cost = so_far + 1.0 + self.between(place, next);
                if cost < costs[next as usize] {
                    costs[next as usize] = cost;
                    tree.push(None, next, cost);
                }
            }
        }
        Ok(costs)
    }

    /// The cheapest path of an agent that is not in the `table`, given the least cost from each place to its goal.
    fn cheapest(
        &self,
        agent: &Agent,
        estimates: &[f64],
        table: &ReservationTable,
        deadline: &Deadline,
    ) -> Result<Option<Vec<u32>>> {
        let earliest = f64::from(table.vacated_at(agent.goal));
        let mut space = TolledGrid { tolls: self, table, goal: agent.goal, estimates, earliest };
        Ok(SafeIntervals::default().search(&mut space, agent.start as usize, 0.0, deadline)?.map(path_through))
    }

    /// Plans a `group` of agents again, in order, and keeps the new paths if their sum is cheaper. Says whether it was.
    fn replan(
        &self,
        group: &[u32],
        agents: &[Agent],
        paths: &mut [Vec<u32>],
        table: &mut ReservationTable,
        deadline: &Deadline,
    ) -> Result<bool> {
        group.iter().for_each(|&number| table.remove(number, &paths[number as usize]));
        let mut gain: f64 = group.iter().map(|&number| self.cost_of(&paths[number as usize])).sum();
        let mut found = Vec::new();
        for &number in group {
            let agent = &agents[number as usize];
            let Some(path) = self.cheapest(agent, &self.costs_to(agent.goal, deadline)?, table, deadline)? else {
                break;
            };
            gain -= self.cost_of(&path);
            table.insert(number, &path);
            found.push((number, path));
        }
        let is_cheaper = found.len() == group.len() && gain > MIN_GAIN;
        if is_cheaper {
            found.into_iter().for_each(|(number, path)| paths[number as usize] = path);
        } else {
            found.iter().for_each(|(number, path)| table.remove(*number, path));
            group.iter().for_each(|&number| table.insert(number, &paths[number as usize]));
        }
        Ok(is_cheaper)
    }

    /// Replaces `paths` by cheaper ones. They stay conflict-free even if time runs out.
    pub fn lower_costs(&self, agents: &[Agent], paths: &mut [Vec<u32>], deadline: &Deadline) -> Result<()> {
        let mut table = ReservationTable::new(self.graph.places());
        let mut ideals = Vec::new();
        for agent in agents {
            let estimates = self.costs_to(agent.goal, deadline)?;
            ideals.push(self.cheapest(agent, &estimates, &table, deadline)?.unwrap_or_default());
        }
        (0..).zip(&*paths).for_each(|(number, path)| table.insert(number, path));
        let parked = FxHashMap::from_iter(agents.iter().map(|agent| agent.goal).zip(0u32..));
        let toll_of = |path: &[u32]| self.cost_of(path) - (path.len() - 1) as f64;
        for _ in 0..MAX_ROUNDS {
            let mut has_changed = false;
            for (number, ideal) in (0..).zip(&ideals).filter(|(_, ideal)| !ideal.is_empty()) {
                if self.cost_of(&paths[number as usize]) < self.cost_of(ideal) + MIN_GAIN {
                    continue;
                }
                has_changed |= self.replan(&[number], agents, paths, &mut table, deadline)?;
                if toll_of(&paths[number as usize]) > toll_of(ideal) + MIN_AVOIDABLE_TOLL {
                    // The agent, and those that park on its ideal path. The deepest go first, so none shuts another out.
                    let group = Vec::from_iter(ideal.iter().rev().filter_map(|place| parked.get(place).copied()));
                    has_changed |=
                        group.len() <= 1 + MAX_BLOCKERS && self.replan(&group, agents, paths, &mut table, deadline)?;
                }
            }
            if !has_changed {
                break;
            }
        }
        Ok(())
    }
}

/// The grid with its tolls and the others' reservations, as one agent sees it.
struct TolledGrid<'a> {
    tolls: &'a Tolls<'a>,
    table: &'a ReservationTable,
    goal: u32,
    /// The least cost from each place to the goal.
    estimates: &'a [f64],
    /// When the last other agent has left the goal.
    earliest: f64,
}

impl SpaceTime for TolledGrid<'_> {
    const IS_LAZY: bool = false;

    fn neighbours(&self, place: usize, mut visit: impl FnMut(usize, f64)) {
        self.tolls.graph.neighbours(place as u32).for_each(|next| visit(next as usize, 1.0));
    }

    fn intervals(&self, place: usize, from: f64) -> impl Iterator<Item = Interval> {
        let intervals = self.table.reservations(place as u32).intervals(from as u32);
        let free = intervals.filter(|&(_, _, occupant_count)| occupant_count == 0);
        free.map(|(number, span, _)| Interval { number, span, penalty: 0.0 })
    }

    fn departure(&mut self, edge: [usize; 2], _: f64, [first, _]: Span) -> Result<Option<(f64, f64)>> {
        let [from, to] = edge.map(|place| place as u32);
        let is_open = self.table.oncoming([from, to], first as u32 + 1).next().is_none();
        Ok(is_open.then(|| (first, self.tolls.between(from, to))))
    }

    fn rank(&self, place: usize, time: f64, paid: f64) -> Option<f64> {
        Some((time + self.estimates[place]).max(self.earliest) + paid)
    }

    fn penalty_to_stay(&self, place: usize, until: f64) -> Option<f64> {
        (place == self.goal as usize && self.table.visitors_from(self.goal, (until + 1.0) as u32).next().is_none())
            .then_some(0.0)
    }
}
