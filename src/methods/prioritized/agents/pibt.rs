//! One time step for a whole crowd, by priority inheritance with backtracking (PIBT, Okumura and others 2022).
//!
//! Agents choose in order, and push those in their way aside. Two that cannot pass in a corridor back out of it
//! together, as far as a junction (Okumura 2023).

use rand::RngExt;
use smallvec::SmallVec;

use super::grid_graph::{Agent, GridGraph, NONE};
use crate::query::Random;

/// The longest chain of agents that push each other, which bounds the recursion.
const LONGEST_CHAIN: u32 = 512;

pub(super) struct Pibt<'a> {
    graph: &'a GridGraph<'a>,
    agents: &'a [Agent<'a>],
    pub random: Random,
    /// Each agent's place, now and next.
    places: [Vec<u32>; 2],
    /// Each place's agent, now and next.
    holders: [Vec<u32>; 2],
}

impl<'a> Pibt<'a> {
    pub fn new(graph: &'a GridGraph, agents: &'a [Agent], random: Random) -> Self {
        let none = |count: usize| [vec![NONE; count], vec![NONE; count]];
        Self { graph, agents, random, places: none(agents.len()), holders: none(graph.places()) }
    }

    /// Everyone's place a step after `now`, if each agent in `fixed` can go to the place given there.
    pub fn step(&mut self, now: &[u32], order: &[u32], fixed: impl Iterator<Item = (u32, u32)>) -> Option<&[u32]> {
        for (places, holders) in self.places.iter_mut().zip(&mut self.holders) {
            places.iter().filter(|&&place| place != NONE).for_each(|&place| holders[place as usize] = NONE);
            places.fill(NONE);
        }
        self.places[0].copy_from_slice(now);
        now.iter().zip(0..).for_each(|(&place, agent)| self.holders[0][place as usize] = agent);
        for (agent, place) in fixed {
            if !self.claim(agent as usize, place) {
                return None;
            }
        }
        let all_move =
            order.iter().all(|&agent| self.places[1][agent as usize] != NONE || self.choose(agent as usize, 0));
        all_move.then_some(&self.places[1])
    }

    fn holder(&self, place: u32) -> Option<usize> {
        Some(self.holders[0][place as usize]).filter(|&holder| holder != NONE).map(|holder| holder as usize)
    }

    /// Takes a place for the next step, unless another has, or is coming from there to the agent's own.
    fn claim(&mut self, agent: usize, place: u32) -> bool {
        let is_oncoming = self.holder(place).is_some_and(|holder| self.places[1][holder] == self.places[0][agent]);
        let is_free = self.holders[1][place as usize] == NONE && !is_oncoming;
        if is_free {
            (self.places[1][agent], self.holders[1][place as usize]) = (place, agent as u32);
        }
        is_free
    }

    /// Gives an agent its next place. False if it could only stay, whoever wanted that place.
    fn choose(&mut self, agent: usize, chain: u32) -> bool {
        let here = self.places[0][agent];
        let neighbours: SmallVec<[_; 4]> = self.graph.neighbours(here).filter_map(|near| self.holder(near)).collect();
        let lots: u64 = self.random.random();
        let rank = |(index, place): (usize, u32)| {
            // Of equal moves, the best is the least in the neighbours' way.
            let hinders = |&&other: &&usize| {
                self.places[0][other] != place && self.agents[other].distance(place) < self.agents[other].distance(here)
            };
            let hindrance = neighbours.iter().filter(hinders).count();
            (self.agents[agent].distance(place), hindrance as u8, (lots >> (12 * index)) as u16 & 0xfff, place)
        };
        let mut moves: SmallVec<[_; 5]> = self.graph.moves(here).enumerate().map(rank).collect();
        moves.sort_unstable();
        let follower = self.partner_to_swap_with(agent, moves[0].3, &neighbours);
        if follower.is_some() {
            moves.reverse();
        }
        for (index, (.., place)) in moves.into_iter().enumerate().filter(|_| chain < LONGEST_CHAIN) {
            if !self.claim(agent, place) {
                continue;
            }
            if self.holder(place).is_none_or(|holder| self.places[1][holder] != NONE || self.choose(holder, chain + 1))
            {
                if let Some(follower) = follower.filter(|&follower| index == 0 && self.places[1][follower] == NONE) {
                    self.claim(follower, here);
                }
                return true;
            }
        }
        (self.places[1][agent], self.holders[1][here as usize]) = (here, agent as u32);
        false
    }

    /// The neighbour that an agent should draw after it while it backs away from the place that it `wants`.
    fn partner_to_swap_with(&self, agent: usize, wants: u32, neighbours: &[usize]) -> Option<usize> {
        let here = self.places[0][agent];
        let must_swap = |&other: &usize| match self.places[0][other] == wants {
            true => self.places[1][other] == NONE && self.pushing_fails([agent, other], [here, wants]),
            // One step on, this neighbour would be pushing the agent.
            false => self.pushing_fails([other, agent], [here, wants]),
        };
        let ahead = self.holder(wants);
        let mut others = ahead.into_iter().chain(neighbours.iter().copied().filter(|&other| Some(other) != ahead));
        (wants != here).then(|| others.find(must_swap))?.filter(|_| self.leads_to_junction([wants, here]))
    }

    /// The ways on from the second of two places, but for dead ends in which an agent has arrived.
    fn ways_on(&self, [behind, here]: [u32; 2]) -> impl Iterator<Item = u32> {
        let is_taken = |place: u32| {
            self.graph.neighbours(place).count() == 1
                && self.holder(place).is_some_and(|own| self.agents[own].goal == place)
        };
        self.graph.neighbours(here).filter(move |&near| near != behind && !is_taken(near))
    }

    /// Whether one agent would push the other along a corridor to where they are still in each other's way.
    fn pushing_fails(&self, agents: [usize; 2], mut places: [u32; 2]) -> bool {
        let [pusher, pushed] = agents.map(|agent| &self.agents[agent]);
        let gains = |agent: &Agent, [from, to]: [u32; 2]| agent.distance(to) < agent.distance(from);
        while gains(pusher, places) {
            let mut ways = self.ways_on(places);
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
            let mut ways = self.ways_on(places);
            match (ways.next(), ways.next()) {
                (Some(next), None) => places = [places[1], next],
                (first, _) => return first.is_some(),
            }
        }
        false
    }
}
