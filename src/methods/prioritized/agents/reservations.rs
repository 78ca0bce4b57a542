//! The space-time reservation table. A path lists an agent's place at each time step, and the agent then stays at the
//! last place for ever.

use super::grid_graph::NONE;
use crate::search::Span;

#[derive(Clone, Copy)]
pub(super) struct Visit {
    pub time: u32,
    pub agent: u32,
    /// Where the agent was one step earlier.
    pub from: u32,
}

#[derive(Clone)]
pub(super) struct Reservations {
    /// Sorted by time. Several visits may have the same time.
    pub visits: Vec<Visit>,
    /// The agent that ends its path here. No two agents share a goal.
    pub parked: Parked,
}

/// An agent that stays at a place for ever from `time` on.
#[derive(Clone, Copy)]
pub(super) struct Parked {
    time: u32,
    agent: u32,
}

const NOBODY: Parked = Parked { time: NONE, agent: NONE };

impl Reservations {
    /// The index of the first visit at `time` or later.
    pub fn first_from(&self, time: u32) -> u32 {
        self.visits.partition_point(|visit| visit.time < time) as u32
    }

    fn at(&self, time: u32) -> impl Iterator<Item = &Visit> {
        self.visits[self.first_from(time) as usize..].iter().take_while(move |visit| visit.time == time)
    }

    /// The place's intervals from `time` on: each time step that has visits, and each gap between those. An item is the
    /// interval's number, its first and last time, and how many agents are there.
    pub fn intervals(&self, time: u32) -> impl Iterator<Item = (u32, Span, usize)> {
        let mut next = Some((time, self.first_from(time) as usize));
        std::iter::from_fn(move || {
            let (time, first) = next?;
            let visitors = self.visits[first..].iter().take_while(|visit| visit.time == time).count();
            let until = if visitors > 0 { Some(time) } else { self.visits.get(first).map(|visit| visit.time - 1) };
            next = until.map(|until| (until + 1, first + visitors));
            let span = [time.into(), until.map_or(f64::INFINITY, f64::from)];
            Some(((2 * first + visitors.min(1)) as u32, span, visitors + usize::from(self.parked.time < time)))
        })
    }
}

pub(super) struct ReservationTable(Vec<Reservations>);

impl ReservationTable {
    pub fn new(places: usize) -> Self {
        Self(vec![Reservations { visits: Vec::new(), parked: NOBODY }; places])
    }

    pub fn reservations(&self, place: u32) -> &Reservations {
        &self.0[place as usize]
    }

    pub fn insert(&mut self, agent: u32, path: &[u32]) {
        for (&place, time) in path.iter().zip(0u32..) {
            let reservations = &mut self.0[place as usize];
            let visit = Visit { time, agent, from: path[time.saturating_sub(1) as usize] };
            reservations.visits.insert(reservations.first_from(time) as usize, visit);
            if time as usize + 1 == path.len() {
                reservations.parked = Parked { time, agent };
            }
        }
    }

    pub fn remove(&mut self, agent: u32, path: &[u32]) {
        for (&place, time) in path.iter().zip(0..) {
            let reservations = &mut self.0[place as usize];
            let first = reservations.first_from(time) as usize;
            let others = reservations.visits[first..].iter().take_while(|visit| visit.agent != agent).count();
            reservations.visits.remove(first + others);
            if reservations.parked.agent == agent {
                reservations.parked = NOBODY;
            }
        }
    }

    /// When the last visitor has left a place.
    pub fn vacated_at(&self, place: u32) -> u32 {
        self.reservations(place).visits.last().map_or(0, |visit| visit.time + 1)
    }

    /// The agents that traverse the edge in the opposite direction during the step that ends at `time`.
    pub fn oncoming(&self, [from, to]: [u32; 2], time: u32) -> impl Iterator<Item = u32> {
        self.reservations(from).at(time).filter(move |visit| visit.from == to && from != to).map(|visit| visit.agent)
    }

    /// The agents that a step from one place to another, which ends at `time`, would meet.
    pub fn conflicting_agents(&self, step: [u32; 2], time: u32) -> impl Iterator<Item = u32> {
        let reached = self.reservations(step[1]);
        let visitors = reached.at(time).map(|visit| visit.agent).chain(self.oncoming(step, time));
        visitors.chain((reached.parked.time < time).then_some(reached.parked.agent))
    }

    /// The agents that come to a place at `time` or later.
    pub fn visitors_from(&self, place: u32, time: u32) -> impl DoubleEndedIterator<Item = u32> {
        let reservations = self.reservations(place);
        reservations.visits[reservations.first_from(time) as usize..].iter().map(|visit| visit.agent)
    }

    /// The agents that a path which is not in the table would meet, each once.
    pub fn conflicts(&self, path: &[u32]) -> Vec<u32> {
        let passing =
            path.windows(2).zip(1..).flat_map(|(step, time)| self.conflicting_agents([step[0], step[1]], time));
        let mut conflicts = Vec::from_iter(passing.chain(self.visitors_from(path[path.len() - 1], path.len() as u32)));
        conflicts.sort_unstable();
        conflicts.dedup();
        conflicts
    }
}
