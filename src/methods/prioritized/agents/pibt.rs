//! First paths for a huge crowd, by priority inheritance with backtracking (Okumura and others 2022).
//!
//! All agents advance one time step at a time. Those longest on their way choose first, and push others aside.

use std::cmp::Reverse;

use rand::RngExt;
use smallvec::SmallVec;

use super::grid_graph::{Agent, GridGraph, NONE};
use super::search::trimmed;
use crate::Result;
use crate::base::budget::Deadline;
use crate::query::Random;

/// It stops after this many steps in which the crowd as a whole got no nearer its goals.
const STALL: u32 = 64;

/// The longest chain of agents that push each other, which bounds the recursion.
const LONGEST_CHAIN: u32 = 512;

struct Step<'a> {
    graph: &'a GridGraph<'a>,
    agents: &'a [Agent],
    random: Random,
    /// Each agent's place, now and next.
    places: [Vec<u32>; 2],
    /// Each place's agent, now and next.
    holders: [Vec<u32>; 2],
}

/// Ways without conflicts. Some may end short of their goals.
pub(super) fn paths(graph: &GridGraph, agents: &[Agent], random: Random, deadline: &Deadline) -> Result<Vec<Vec<u32>>> {
    let places = [agents.iter().map(|agent| agent.start).collect(), vec![NONE; agents.len()]];
    let mut step = Step { graph, agents, random, places, holders: [(); 2].map(|()| vec![NONE; graph.places()]) };
    agents.iter().zip(0..).for_each(|(agent, index)| step.holders[0][agent.start as usize] = index);
    let mut paths = Vec::from_iter(agents.iter().map(|agent| vec![agent.start]));
    let mut order = Vec::from_iter(0..agents.len());
    let mut under_way = vec![0u32; agents.len()];
    let mut least = u64::MAX;
    let mut stalled = 0;
    while least > 0 && stalled < STALL {
        deadline.check()?;
        order.sort_by_key(|&agent| Reverse((under_way[agent], agents[agent].shortest)));
        for &agent in &order {
            if step.places[1][agent] == NONE {
                step.choose(agent, 0);
            }
        }
        step.places[0].iter().for_each(|&place| step.holders[0][place as usize] = NONE);
        step.places[0].fill(NONE);
        step.places.swap(0, 1);
        step.holders.swap(0, 1);
        let mut left = 0;
        for (agent, &place) in step.places[0].iter().enumerate() {
            paths[agent].push(place);
            under_way[agent] = if place == agents[agent].goal { 0 } else { under_way[agent] + 1 };
            left += u64::from(agents[agent].distance(place));
        }
        (least, stalled) = if left < least { (left, 0) } else { (least, stalled + 1) };
    }
    Ok(paths.into_iter().map(trimmed).collect())
}

impl Step<'_> {
    /// Gives an agent its next place. False if it could only stay, whoever wanted that place.
    fn choose(&mut self, agent: usize, chain: u32) -> bool {
        let here = self.places[0][agent];
        let rank = |place: u32| {
            let is_held = self.holders[0][place as usize] != NONE;
            (self.agents[agent].distance(place), is_held, self.random.random::<u16>(), place)
        };
        let mut moves: SmallVec<[_; 5]> = self.graph.moves(here).filter(|_| chain < LONGEST_CHAIN).map(rank).collect();
        moves.sort_unstable();
        for (.., place) in moves {
            let holder = Some(self.holders[0][place as usize]).filter(|&holder| holder != NONE && place != here);
            let holder = holder.map(|holder| (holder as usize, self.places[1][holder as usize]));
            if self.holders[1][place as usize] != NONE || holder.is_some_and(|(_, next)| next == here) {
                continue;
            }
            (self.places[1][agent], self.holders[1][place as usize]) = (place, agent as u32);
            if holder.is_none_or(|(holder, next)| next != NONE || self.choose(holder, chain + 1)) {
                return true;
            }
        }
        (self.places[1][agent], self.holders[1][here as usize]) = (here, agent as u32);
        false
    }
}
