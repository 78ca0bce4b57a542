//! Plans one agent's path among the others' reservations, by safe interval path planning (SIPP) in whole time steps.

use std::cell::Cell;

use rand::seq::SliceRandom;

use super::grid_graph::{Agent, GridGraph, NONE};
use super::reservations::ReservationTable;
use crate::Result;
use crate::base::budget::Deadline;
use crate::query::Random;
use crate::search::{Interval, SafeIntervals, SpaceTime, Span};

/// The extra weight of the remaining distance in the search's priority. After a delay the search then backtracks only a
/// few steps for a way round, instead of expanding all the equally short paths.
const EXTRA_HEURISTIC_WEIGHT: f64 = 0.25;

/// How a search treats conflicts with other agents.
#[derive(Clone, Copy)]
pub(super) enum Conflicts {
    /// No conflict, and no arrival after this time.
    ClearBy(u32),
    /// Each conflict counts as this many steps.
    Penalized(u32),
}

#[derive(Default)]
pub(super) struct Search {
    memory: SafeIntervals,
    /// The number of intervals that all searches so far have examined.
    pub work: u64,
}

impl Search {
    /// A path for an agent that is not in the table. With a penalty there always is one.
    pub fn path(
        &mut self,
        graph: &GridGraph,
        table: &ReservationTable,
        agent: &Agent,
        conflicts: Conflicts,
        random: &mut Random,
        deadline: &Deadline,
    ) -> Result<Option<Vec<u32>>> {
        deadline.step()?;
        let mut sides = [0, 1, 2, 3];
        sides.shuffle(random);
        // A path with no conflict cannot end before the last visitor has left the goal.
        let (arrival, penalty) = match conflicts {
            Conflicts::ClearBy(latest) => ([table.vacated_at(agent.goal), latest].map(f64::from), f64::INFINITY),
            Conflicts::Penalized(penalty) => ([0.0, f64::INFINITY], penalty.into()),
        };
        if arrival[0] > arrival[1] {
            return Ok(None);
        }
        let mut space = ReservedGrid { graph, table, agent, sides, arrival, penalty, work: Cell::new(0) };
        let stops = self.memory.search(&mut space, agent.start as usize, 0.0, deadline)?;
        self.work += space.work.get();
        Ok(stops.map(path_through))
    }
}

/// The grid with the others' reservations, as one agent sees it.
struct ReservedGrid<'a> {
    graph: &'a GridGraph<'a>,
    table: &'a ReservationTable,
    agent: &'a Agent<'a>,
    /// The order in which neighbours are tried.
    sides: [usize; 4],
    /// The earliest and the latest time at which the agent may arrive at its goal to stay.
    arrival: Span,
    /// The cost of each conflict, in time steps.
    penalty: f64,
    work: Cell<u64>,
}

impl ReservedGrid<'_> {
    fn penalty_for(&self, conflicts: usize) -> f64 {
        if conflicts == 0 { 0.0 } else { conflicts as f64 * self.penalty }
    }
}

impl SpaceTime for ReservedGrid<'_> {
    const IS_LAZY: bool = false;

    fn neighbours(&self, place: usize, mut visit: impl FnMut(usize, f64)) {
        // Waiting while another passes through is a move into the place's next interval.
        let stay = self.penalty.is_finite().then_some(place as u32);
        let sides = self.sides.map(|side| self.graph.sides(place as u32)[side]);
        stay.into_iter().chain(sides).filter(|&next| next != NONE).for_each(|next| visit(next as usize, 1.0));
    }

    fn intervals(&self, place: usize, from: f64) -> impl Iterator<Item = Interval> {
        self.table.reservations(place as u32).intervals(from as u32).map(|(number, span, occupant_count)| {
            self.work.set(self.work.get() + 1);
            Interval { number, span, penalty: self.penalty_for(occupant_count) }
        })
    }

    fn departure(&mut self, [from, to]: [usize; 2], _: f64, [first, last]: Span) -> Result<Option<(f64, f64)>> {
        // Only an agent that leaves at the last moment of its interval can collide head on with one that is arriving.
        let oncoming =
            if first == last { self.table.oncoming([from as u32, to as u32], first as u32 + 1).count() } else { 0 };
        Ok(Some((first, self.penalty_for(oncoming))).filter(|(_, penalty)| penalty.is_finite()))
    }

    fn rank(&self, place: usize, time: f64, penalty: f64) -> Option<f64> {
        let distance = f64::from(self.agent.distance(place as u32));
        let [earliest, latest] = self.arrival;
        (time + distance <= latest)
            .then(|| (time + distance).max(earliest) + penalty + EXTRA_HEURISTIC_WEIGHT * distance)
    }

    fn penalty_to_stay(&self, place: usize, until: f64) -> Option<f64> {
        let later = || self.table.visitors_from(self.agent.goal, (until + 1.0) as u32).count();
        (place == self.agent.goal as usize).then(|| self.penalty_for(later())).filter(|penalty| penalty.is_finite())
    }
}

/// The place at each time step, from the times at which places are reached and left.
pub(super) fn path_through(stops: Vec<(f64, usize)>) -> Vec<u32> {
    let mut path = Vec::new();
    for (time, place) in stops {
        path.resize(time as usize + 1, place as u32);
    }
    without_final_waits(path)
}

/// A path without the waits at its end.
pub(super) fn without_final_waits(mut path: Vec<u32>) -> Vec<u32> {
    path.truncate(path.windows(2).rposition(|step| step[0] != step[1]).map_or(1, |step| step + 2));
    path
}
