//! One agent's way among the others: A* over safe intervals (Phillips and Likhachev 2011) in whole
//! time steps, in which an interval that is not safe may be entered at a price (Li and others 2022).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::seq::SliceRandom;
use rustc_hash::FxHashMap;

use super::grid_graph::{Agent, GridGraph, NONE};
use super::reservations::{Interval, ReservationTable};
use crate::Result;
use crate::base::budget::Deadline;
use crate::query::Random;

/// The distance left counts one part in this many more than the time spent. After a delay the search
/// then looks back only a few steps for a way round, and not over all the equally short ways.
const PATIENCE: u64 = 4;

/// What a way may cost.
#[derive(Clone, Copy)]
pub(super) enum Conflicts {
    /// No conflict, and no arrival after this time.
    ClearBy(u32),
    /// Each conflict counts as this many steps.
    Penalized(u32),
}

#[derive(Clone, Copy)]
struct Node {
    place: u32,
    time: u32,
    fines: u32,
    interval: Interval,
    parent: u32,
    /// Whether the agent stays here for good.
    is_last: bool,
}

impl Node {
    fn state(&self) -> u64 {
        u64::from(self.place) << 32 | u64::from(self.interval.number)
    }

    fn cost(&self) -> u32 {
        self.time.saturating_add(self.fines)
    }
}

/// The memory of a search, kept for the next.
#[derive(Default)]
pub(super) struct Search {
    nodes: Vec<Node>,
    /// Ranks, with the newest node first among equals.
    open: BinaryHeap<(Reverse<u32>, u32)>,
    cheapest: FxHashMap<u64, u32>,
    /// The intervals that all searches so far have looked at.
    pub work: u64,
}

impl Search {
    /// A way for an agent that is not in the table. With fines there always is one.
    pub fn path(
        &mut self,
        (graph, table): (&GridGraph, &ReservationTable),
        agent: &Agent,
        terms: Conflicts,
        random: &mut Random,
        deadline: &Deadline,
    ) -> Result<Option<Vec<u32>>> {
        deadline.check()?;
        self.nodes.clear();
        self.open.clear();
        self.cheapest.clear();
        let mut sides = [0, 1, 2, 3];
        sides.shuffle(random);
        let (latest, penalty) = match terms {
            Conflicts::ClearBy(latest) => (latest, None),
            Conflicts::Penalized(penalty) => (NONE, Some(penalty)),
        };
        let vacated = table.reservations(agent.goal).visits.last().map_or(0, |visit| visit.time + 1);
        if vacated > latest {
            return Ok(None);
        }
        // A way with no conflict cannot end before the last visitor has left the goal.
        let earliest = if penalty.is_none() { vacated } else { 0 };
        let offer = |search: &mut Self, parent: u32, place: u32, time: u32, interval: Interval, conflicts: u32| {
            search.work += 1;
            if conflicts > 0 && penalty.is_none() {
                return;
            }
            let paid = search.nodes.get(parent as usize).map_or(0, |parent| parent.fines);
            let fines = paid.saturating_add(conflicts.saturating_mul(penalty.unwrap_or(0)));
            let node = Node { place, time, fines, interval, parent, is_last: false };
            let cheapest = search.cheapest.entry(node.state()).or_insert(NONE);
            if node.cost() < *cheapest {
                *cheapest = node.cost();
                search.push(node, agent.distance(place), earliest);
            }
        };
        offer(self, NONE, agent.start, 0, table.reservations(agent.start).interval(0, 0), 0);

        let mut turns: u32 = 0;
        while let Some((_, index)) = self.open.pop() {
            let node = self.nodes[index as usize];
            if node.is_last {
                return Ok(Some(self.way_to(index)));
            } else if self.cheapest[&node.state()] < node.cost() {
                continue;
            }
            turns += 1;
            if turns.is_multiple_of(1024) {
                deadline.check()?;
            }
            let here = table.reservations(node.place);
            let Interval { until, next, .. } = node.interval;
            let later = here.visits.len() as u32 - next;
            if node.place == agent.goal && (later == 0 || penalty.is_some()) {
                let fines = node.fines.saturating_add(later.saturating_mul(penalty.unwrap_or(0)));
                self.push(Node { fines, is_last: true, ..node }, 0, earliest);
            }
            let last = until.saturating_add(1);
            if penalty.is_some() && until != NONE {
                let interval = here.interval(last, next);
                offer(self, index, node.place, last, interval, interval.company);
            }
            for place in sides.map(|side| graph.sides(node.place)[side]).into_iter().filter(|&place| place != NONE) {
                let there = table.reservations(place);
                let mut time = node.time + 1;
                let mut first = there.first_from(time);
                let end = last.min(latest.saturating_sub(agent.distance(place)));
                while time <= end && time != NONE {
                    let interval = there.interval(time, first);
                    // Only one who leaves at the last moment can meet another on the way in.
                    let oncoming =
                        if time == last { here.at(time, next).filter(|visit| visit.from == place).count() } else { 0 };
                    offer(self, index, place, time, interval, interval.company + oncoming as u32);
                    (time, first) = (interval.until.saturating_add(1), interval.next);
                }
            }
        }
        Ok(None)
    }

    fn push(&mut self, node: Node, distance: u32, earliest: u32) {
        let total = u64::from((node.time + distance).max(earliest)) + u64::from(node.fines);
        let rank = (PATIENCE * total + u64::from(distance)).try_into().unwrap_or(u32::MAX);
        self.open.push((Reverse(rank), self.nodes.len() as u32));
        self.nodes.push(node);
    }

    fn way_to(&self, last: u32) -> Vec<u32> {
        let mut node = &self.nodes[last as usize];
        let mut path = vec![node.place; node.time as usize + 1];
        while let Some(parent) = self.nodes.get(node.parent as usize) {
            path[parent.time as usize..node.time as usize].fill(parent.place);
            node = parent;
        }
        trimmed(path)
    }
}

/// A way without the waits at its end.
pub(super) fn trimmed(mut path: Vec<u32>) -> Vec<u32> {
    path.truncate(path.windows(2).rposition(|step| step[0] != step[1]).map_or(1, |step| step + 2));
    path
}
