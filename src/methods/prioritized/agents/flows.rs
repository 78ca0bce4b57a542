//! Congestion-aware guidance: spreads the agents' routes over the map, so that few meet head on.
//!
//! Each agent in turn takes the route that is cheapest given the traffic flow of the others' routes, so one-way lanes
//! emerge. The resulting costs to the goals then guide PIBT instead of the distances.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::grid_graph::{Agent, GridGraph, NONE};
use crate::Result;
use crate::base::budget::Deadline;
use crate::base::threads;

/// What a step costs where nobody else goes.
const STEP_COST: u32 = 8;
/// The cost of meeting another agent head on, in steps. Sharing a place with one costs one step.
const HEAD_ON_COST: f32 = 10.0;
/// Within this many steps of its goal an agent ignores the flows. Otherwise, once pushed off its goal, it would take a
/// long one-way loop back.
const NEAR_GOAL_STEPS: u32 = 10;
/// How many times each agent chooses its route.
const ROUNDS: usize = 3;

struct Flows<'a> {
    graph: &'a GridGraph<'a>,
    /// The number of routes that leave each place through each side.
    counts: Vec<[u32; 4]>,
    /// The cost that each route through a place adds to a step onto that place.
    crowding: f32,
}

/// Copies of `agents` whose distance tables hold congestion-aware costs instead.
pub(super) fn guided<'a>(graph: &GridGraph, agents: &[Agent<'a>], deadline: &Deadline) -> Result<Vec<Agent<'a>>> {
    // The longer the ways, the less likely that two are at one place at one time.
    let mean = agents.iter().map(|agent| agent.shortest() as f32).sum::<f32>() / agents.len() as f32;
    let counts = vec![[0; 4]; graph.places()];
    let mut flows = Flows { graph, counts, crowding: STEP_COST as f32 / mean.max(1.0) };
    let mut routes: Vec<Vec<(u32, usize)>> = vec![Vec::new(); agents.len()];
    let mut costs = vec![NONE; graph.places()];
    for (index, agent) in agents.iter().enumerate().cycle().take(ROUNDS * agents.len()) {
        deadline.step()?;
        routes[index].iter().for_each(|&(place, side)| flows.counts[place as usize][side] -= 1);
        routes[index] = flows.cheapest_route(agent, &mut costs);
        routes[index].iter().for_each(|&(place, side)| flows.counts[place as usize][side] += 1);
    }
    let guide = |agent: &Agent<'a>| {
        let mut costs = vec![NONE; graph.places()];
        let step = |to: u32, side: usize| match agent.distance(to) < NEAR_GOAL_STEPS {
            true => STEP_COST,
            false => flows.cost(graph.sides(to)[side], opposite(side)),
        };
        flows.fill_costs(&mut costs, agent.goal, None, |_| 0, step);
        // PIBT needs a gradient everywhere, so if a cost overflows 16 bits the agent keeps its plain distances.
        let narrowed = costs.into_iter().map(|cost| u16::try_from(cost).ok().or((cost == NONE).then_some(u16::MAX)));
        deadline.step().map(|()| agent.with_distances(narrowed.collect()))
    };
    threads::try_map(agents, guide)
}

/// The side that faces `side`. Sides are numbered +x, +y, -x, -y.
fn opposite(side: usize) -> usize {
    side ^ 2
}

impl Flows<'_> {
    fn cost(&self, from: u32, side: usize) -> u32 {
        let leaving = &self.counts[self.graph.sides(from)[side] as usize];
        let oncoming = HEAD_ON_COST * self.crowding * leaving[opposite(side)] as f32;
        STEP_COST + (oncoming + self.crowding * leaving.iter().sum::<u32>() as f32) as u32
    }

    /// Fills in the `costs` from `root` by A*, as far as `target` if there is one. It keeps no tree and ranks by whole
    /// numbers, which makes it quicker than `BestFirst`.
    fn fill_costs(
        &self,
        costs: &mut [u32],
        root: u32,
        target: Option<u32>,
        estimate: impl Fn(u32) -> u32,
        step: impl Fn(u32, usize) -> u32,
    ) {
        costs.fill(NONE);
        costs[root as usize] = 0;
        let mut open = BinaryHeap::from([Reverse((estimate(root), root))]);
        while let Some(Reverse((rank, place))) = open.pop().filter(|&Reverse((_, place))| Some(place) != target) {
            let cost = costs[place as usize];
            let is_current = rank == cost + estimate(place);
            for (side, next) in
                self.graph.sides(place).into_iter().enumerate().filter(|&(_, next)| is_current && next != NONE)
            {
                let onwards = cost + step(place, side);
                if onwards < costs[next as usize] {
                    costs[next as usize] = onwards;
                    open.push(Reverse((onwards + estimate(next), next)));
                }
            }
        }
    }

    /// Each place that an agent's cheapest way leaves, and by which side.
    fn cheapest_route(&self, agent: &Agent, costs: &mut [u32]) -> Vec<(u32, usize)> {
        let estimate = |place: u32| STEP_COST * agent.distance(place);
        self.fill_costs(costs, agent.start, Some(agent.goal), estimate, |from, side| self.cost(from, side));
        let before = |&(place, _): &(u32, usize)| {
            let entries = self.graph.sides(place).into_iter().enumerate().map(|(side, from)| (from, opposite(side)));
            let reached = entries.filter(|&(from, _)| from != NONE && costs[from as usize] < costs[place as usize]);
            reached.min_by_key(|&(from, side)| costs[from as usize] + self.cost(from, side))
        };
        std::iter::successors(Some((agent.goal, 0)), before).skip(1).collect()
    }
}
