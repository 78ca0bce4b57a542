//! Chooses the neighbourhoods of the large neighbourhood search: groups of agents to replan together. A group's first
//! member is the agent that it was chosen for.

use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};

use super::crowd::Crowd;

/// The maximum number of random walks that collect a group's members.
const MAX_WALKS: usize = 10;
/// Half of the walks start at most this many time steps before a conflict.
const NEAR_CONFLICT_STEPS: usize = 4;
/// The length of a walk around a conflict, in time steps.
const CONFLICT_WALK_STEPS: usize = 8;

struct Group {
    members: Vec<u32>,
    size: usize,
}

impl Group {
    fn is_full(&self) -> bool {
        self.members.len() >= self.size
    }

    fn admit(&mut self, agents: impl IntoIterator<Item = u32>) {
        for agent in agents {
            if !self.is_full() && !self.members.contains(&agent) {
                self.members.push(agent);
            }
        }
    }
}

impl Crowd<'_> {
    /// A group of `agent`, agents that chains of conflicts link to it, and then agents that keep those from stepping
    /// aside.
    pub(super) fn around_conflict(&mut self, agent: u32, size: usize) -> Vec<u32> {
        let mut group = Group { members: vec![agent], size };
        let mut last = agent;
        for _ in 0..2 * size {
            last = self.conflicts[last as usize].choose(&mut self.random).copied().unwrap_or(agent);
            group.admit([last]);
        }
        let involved = group.members.clone();
        for _ in 0..MAX_WALKS {
            if group.is_full() {
                break;
            }
            let agent = involved[self.random.random_range(0..involved.len())];
            let path = &self.paths[agent as usize];
            let meets = |&time: &usize| {
                self.table.conflicting_agents([path[time - 1], path[time]], time as u32).any(|other| other != agent)
            };
            let conflict_time = (1..path.len()).filter(meets).choose(&mut self.random).unwrap_or(path.len() - 1);
            // The cause is mostly near the conflict, but may be anywhere before it.
            let max_lookback =
                if self.random.random() { conflict_time.min(NEAR_CONFLICT_STEPS) } else { conflict_time };
            let time = conflict_time - self.random.random_range(0..=max_lookback);
            self.walk(agent, time, time + CONFLICT_WALK_STEPS, usize::MAX, &mut group);
        }
        group.members
    }

    /// An agent and those who stand in the way of its arriving sooner.
    pub(super) fn around_delay(&mut self, agent: u32, size: usize) -> Vec<u32> {
        let mut group = Group { members: vec![agent], size };
        let own = &self.agents[agent as usize];
        group.admit(self.table.visitors_from(own.goal, own.shortest()).rev().take(size / 2 + 1));
        for walk in 0..MAX_WALKS {
            let agent = if walk == 0 { agent } else { group.members[self.random.random_range(0..group.members.len())] };
            let arrival = self.paths[agent as usize].len() - 1;
            let time = self.random.random_range(0..=arrival);
            self.walk(agent, time, arrival, arrival, &mut group);
        }
        group.members
    }

    /// Leaves an agent's path at `from` and wanders until `until`, only where it could still arrive before `arrival`.
    /// Those that it meets join the group.
    fn walk(&mut self, agent: u32, from: usize, until: usize, arrival: usize, group: &mut Group) {
        let own = &self.agents[agent as usize];
        let mut place = self.paths[agent as usize][from];
        for time in from + 1..=until {
            let moves = self.graph.moves(place).filter(|&next| time + (own.distance(next) as usize) < arrival);
            let Some(next) = moves.choose(&mut self.random).filter(|_| !group.is_full()) else { return };
            group.admit(self.table.conflicting_agents([place, next], time as u32));
            place = next;
        }
    }
}
