//! One time step for a whole crowd, by priority inheritance with backtracking (PIBT, Okumura and others 2022).
//!
//! Agents choose in order, and push those in their way aside. Two that cannot pass in a corridor back out of it
//! together, as far as a junction (Okumura 2023).

use rand::RngExt;
use smallvec::SmallVec;

use super::grid_graph::{Agent, GridGraph, NONE};
use crate::query::Random;

/// The longest chain of agents that push each other, which bounds the recursion.
const MAX_CHAIN: u32 = 512;

/// Indices of the current and the next time step.
const NOW: usize = 0;
const NEXT: usize = 1;
/// Each of an agent's five possible moves gets this many bits of one random word, to break ties.
const TIE_BREAKER_BITS: usize = 12;

pub(super) struct Pibt<'a> {
    graph: &'a GridGraph<'a>,
    agents: &'a [Agent<'a>],
    pub random: Random,
    /// Each agent's place, at the times [`NOW`] and [`NEXT`].
    places: [Vec<u32>; 2],
    /// The agent on each place, at the times [`NOW`] and [`NEXT`].
    occupants: [Vec<u32>; 2],
}

impl<'a> Pibt<'a> {
    pub fn new(graph: &'a GridGraph, agents: &'a [Agent], random: Random) -> Self {
        let none = |count: usize| [vec![NONE; count], vec![NONE; count]];
        Self { graph, agents, random, places: none(agents.len()), occupants: none(graph.places()) }
    }

    /// Everyone's place a step after `now`, if each agent in `fixed` can go to the place given there.
    pub fn step(&mut self, now: &[u32], order: &[u32], fixed: impl Iterator<Item = (u32, u32)>) -> Option<&[u32]> {
        for (places, occupants) in self.places.iter_mut().zip(&mut self.occupants) {
            places.iter().filter(|&&place| place != NONE).for_each(|&place| occupants[place as usize] = NONE);
            places.fill(NONE);
        }
        self.places[NOW].copy_from_slice(now);
        now.iter().zip(0..).for_each(|(&place, agent)| self.occupants[NOW][place as usize] = agent);
        for (agent, place) in fixed {
            if !self.claim(agent as usize, place) {
                return None;
            }
        }
        let all_move =
            order.iter().all(|&agent| self.places[NEXT][agent as usize] != NONE || self.choose(agent as usize, 0));
        all_move.then_some(&self.places[NEXT])
    }

    fn occupant(&self, place: u32) -> Option<usize> {
        Some(self.occupants[NOW][place as usize]).filter(|&occupant| occupant != NONE).map(|occupant| occupant as usize)
    }

    /// Reserves a place for the next step. Fails if another agent has reserved it, or if two agents would swap places.
    fn claim(&mut self, agent: usize, place: u32) -> bool {
        let is_oncoming =
            self.occupant(place).is_some_and(|occupant| self.places[NEXT][occupant] == self.places[NOW][agent]);
        let is_free = self.occupants[NEXT][place as usize] == NONE && !is_oncoming;
        if is_free {
            (self.places[NEXT][agent], self.occupants[NEXT][place as usize]) = (place, agent as u32);
        }
        is_free
    }

    /// Chooses an agent's next place. Returns false if it had to stay, even though another agent may want its place.
    fn choose(&mut self, agent: usize, chain: u32) -> bool {
        let here = self.places[NOW][agent];
        let neighbours: SmallVec<[_; 4]> = self.graph.neighbours(here).filter_map(|near| self.occupant(near)).collect();
        let tie_breakers: u64 = self.random.random();
        let rank = |(index, place): (usize, u32)| {
            // Ties go to the move that hinders the fewest neighbours.
            let hinders = |&&other: &&usize| {
                self.places[NOW][other] != place
                    && self.agents[other].distance(place) < self.agents[other].distance(here)
            };
            let hindrance = neighbours.iter().filter(hinders).count();
            (
                self.agents[agent].distance(place),
                hindrance as u8,
                (tie_breakers >> (TIE_BREAKER_BITS * index)) as u16 & ((1 << TIE_BREAKER_BITS) - 1),
                place,
            )
        };
        let mut moves: SmallVec<[_; 5]> = self.graph.moves(here).enumerate().map(rank).collect();
        moves.sort_unstable();
        let (.., best_place) = moves[0];
        let follower = self.partner_to_swap_with(agent, best_place, &neighbours);
        if follower.is_some() {
            moves.reverse();
        }
        for (index, (.., place)) in moves.into_iter().enumerate().filter(|_| chain < MAX_CHAIN) {
            if !self.claim(agent, place) {
                continue;
            }
            if self
                .occupant(place)
                .is_none_or(|occupant| self.places[NEXT][occupant] != NONE || self.choose(occupant, chain + 1))
            {
                if let Some(follower) = follower.filter(|&follower| index == 0 && self.places[NEXT][follower] == NONE) {
                    self.claim(follower, here);
                }
                return true;
            }
        }
        (self.places[NEXT][agent], self.occupants[NEXT][here as usize]) = (here, agent as u32);
        false
    }

    /// The neighbour that must swap with `agent`, if any. The agent then backs away from `wanted_place` and pulls that
    /// neighbour along.
    fn partner_to_swap_with(&self, agent: usize, wanted_place: u32, neighbours: &[usize]) -> Option<usize> {
        let here = self.places[NOW][agent];
        let must_swap = |&other: &usize| match self.places[NOW][other] == wanted_place {
            true => self.places[NEXT][other] == NONE && self.pushing_fails([agent, other], [here, wanted_place]),
            // One step on, this neighbour would be pushing the agent.
            false => self.pushing_fails([other, agent], [here, wanted_place]),
        };
        let ahead = self.occupant(wanted_place);
        let mut others = ahead.into_iter().chain(neighbours.iter().copied().filter(|&other| Some(other) != ahead));
        (wanted_place != here).then(|| others.find(must_swap))?.filter(|_| self.leads_to_junction([wanted_place, here]))
    }

    /// The places that continue the move from `behind` to `here`, except dead ends whose agent is at its goal.
    fn onward_places(&self, [behind, here]: [u32; 2]) -> impl Iterator<Item = u32> {
        let is_taken = |place: u32| {
            self.graph.neighbours(place).count() == 1
                && self.occupant(place).is_some_and(|own| self.agents[own].goal == place)
        };
        self.graph.neighbours(here).filter(move |&near| near != behind && !is_taken(near))
    }

    /// Whether one agent would push the other along a corridor to where they are still in each other's way.
    fn pushing_fails(&self, agents: [usize; 2], mut places: [u32; 2]) -> bool {
        let [pusher, pushed] = agents.map(|agent| &self.agents[agent]);
        let gains = |agent: &Agent, [from, to]: [u32; 2]| agent.distance(to) < agent.distance(from);
        while gains(pusher, places) {
            let mut ways = self.onward_places(places);
            match (ways.next(), ways.next()) {
                (Some(next), None) => places = [places[1], next],
                (None, _) => break,
                _ => return false,
            }
        }
        gains(pushed, [places[1], places[0]]) && (pusher.goal == places[0] || gains(pusher, places))
    }

    fn leads_to_junction(&self, mut places: [u32; 2]) -> bool {
        let origin = places[0];
        while places[1] != origin {
            let mut ways = self.onward_places(places);
            match (ways.next(), ways.next()) {
                (Some(next), None) => places = [places[1], next],
                (first, _) => return first.is_some(),
            }
        }
        false
    }
}
