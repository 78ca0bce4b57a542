//! Who is where, and when. A way lists an agent's place at each time, and it stays at the last for ever.

use super::grid_graph::NONE;

#[derive(Clone, Copy)]
pub(super) struct Visit {
    pub time: u32,
    pub agent: u32,
    /// Where the agent was one step earlier.
    pub from: u32,
}

#[derive(Clone)]
pub(super) struct Reservations {
    /// In order of time. Several may have the same.
    pub visits: Vec<Visit>,
    /// When an agent comes to stay, and which. That is its last visit. No two agents share a goal.
    pub parked: (u32, u32),
}

/// A time of one visit or more, or all the time between two such.
#[derive(Clone, Copy)]
pub(super) struct Interval {
    /// Tells it from the other intervals of its place.
    pub number: u32,
    /// Its last time, or [`NONE`].
    pub until: u32,
    /// How many agents are there.
    pub company: u32,
    /// The index of the first visit after it.
    pub next: u32,
}

impl Reservations {
    /// The index of the first visit at `time` or later.
    pub fn first_from(&self, time: u32) -> u32 {
        self.visits.partition_point(|visit| visit.time < time) as u32
    }

    /// The visits at `time`, whose [`first_from`](Self::first_from) is `first`.
    pub fn at(&self, time: u32, first: u32) -> impl Iterator<Item = &Visit> {
        self.visits[first as usize..].iter().take_while(move |visit| visit.time == time)
    }

    /// The interval that holds `time`, whose [`first_from`](Self::first_from) is `first`.
    pub fn interval(&self, time: u32, first: u32) -> Interval {
        let visitors = self.at(time, first).count() as u32;
        let parked = u32::from(self.parked.0 < time);
        let until = match visitors {
            0 => self.visits.get(first as usize).map_or(NONE, |visit| visit.time - 1),
            _ => time,
        };
        Interval { number: 2 * first + visitors.min(1), until, company: visitors + parked, next: first + visitors }
    }
}

pub(super) struct ReservationTable(Vec<Reservations>);

impl ReservationTable {
    pub fn new(places: usize) -> Self {
        Self(vec![Reservations { visits: Vec::new(), parked: (NONE, NONE) }; places])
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
                reservations.parked = (time, agent);
            }
        }
    }

    pub fn remove(&mut self, agent: u32, path: &[u32]) {
        for (&place, time) in path.iter().zip(0..) {
            let reservations = &mut self.0[place as usize];
            let first = reservations.first_from(time) as usize;
            let others = reservations.visits[first..].iter().take_while(|visit| visit.agent != agent).count();
            reservations.visits.remove(first + others);
            if reservations.parked.1 == agent {
                reservations.parked = (NONE, NONE);
            }
        }
    }

    /// The agents that a step from one place to another, which ends at `time`, would meet.
    pub fn met(&self, [from, to]: [u32; 2], time: u32) -> impl Iterator<Item = u32> {
        let left = self.reservations(from);
        let reached = self.reservations(to);
        let oncoming = left.at(time, left.first_from(time)).filter(move |visit| visit.from == to && from != to);
        let visitors = reached.at(time, reached.first_from(time)).chain(oncoming).map(|visit| visit.agent);
        visitors.chain((reached.parked.0 < time).then_some(reached.parked.1))
    }

    /// The agents that come to a place at `time` or later.
    pub fn visitors_from(&self, place: u32, time: u32) -> impl DoubleEndedIterator<Item = u32> {
        let reservations = self.reservations(place);
        reservations.visits[reservations.first_from(time) as usize..].iter().map(|visit| visit.agent)
    }

    /// The agents that a way which is not in the table would meet, each once.
    pub fn conflicts(&self, path: &[u32]) -> Vec<u32> {
        let passing = path.windows(2).zip(1..).flat_map(|(step, time)| self.met([step[0], step[1]], time));
        let mut conflicts = Vec::from_iter(passing.chain(self.visitors_from(path[path.len() - 1], path.len() as u32)));
        conflicts.sort_unstable();
        conflicts.dedup();
        conflicts
    }
}
