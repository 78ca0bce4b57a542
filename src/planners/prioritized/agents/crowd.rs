//! All agents' ways and the conflicts among them, and the large neighbourhood searches that change them.

use std::collections::BTreeSet;

use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom, SliceRandom};

use super::floor::{Agent, Floor};
use super::search::{Search, Terms};
use super::table::Table;
use crate::Result;
use crate::budget::Deadline;
use crate::planners::query::Random;

/// How many steps a conflict counts as at first, and at most. A low fine keeps searches small.
const FINES: [u32; 2] = [32, 1 << 12];

/// The fine doubles when this many groups in a row have removed no conflict.
const STALL: u32 = 32;

const GROUP_SIZES: [usize; 3] = [2, 4, 8];

/// Costs are lowered until they are within this factor of the bound, or the work is done.
const GOOD_ENOUGH: f64 = 1.05;
const WORK_AN_AGENT: u64 = 100_000;
const MOST_WORK: u64 = 30_000_000;

pub(super) struct Crowd<'a> {
    pub floor: &'a Floor<'a>,
    pub agents: &'a [Agent],
    pub table: Table,
    /// Empty for an agent that has none at present.
    pub ways: Vec<Vec<u32>>,
    /// Those that each agent is in conflict with.
    pub rivals: Vec<Vec<u32>>,
    pub random: Random,
    /// The agents that have rivals, and the number of such pairs.
    troubled: BTreeSet<u32>,
    pairs: usize,
    /// The sum of the ways' steps.
    cost: u64,
    search: Search,
}

impl<'a> Crowd<'a> {
    pub fn new(floor: &'a Floor, agents: &'a [Agent], random: Random) -> Self {
        let (table, none) = (Table::new(floor.places()), vec![Vec::new(); agents.len()]);
        let (troubled, search) = Default::default();
        Self { floor, agents, table, ways: none.clone(), rivals: none, random, troubled, pairs: 0, cost: 0, search }
    }

    pub fn into_ways(self) -> Vec<Vec<u32>> {
        self.ways
    }

    /// Two agents that are in conflict.
    pub fn conflict(&self) -> Option<[usize; 2]> {
        self.troubled.last().map(|&agent| [agent, self.rivals[agent as usize][0]].map(|agent| agent as usize))
    }

    /// Takes those of some ways without conflicts that end at their goals, and says how many do.
    pub fn adopt(&mut self, ways: Vec<Vec<u32>>, deadline: &Deadline) -> Result<usize> {
        for ((way, own), agent) in ways.into_iter().zip(self.agents).zip(0..) {
            deadline.check()?;
            if way.last() == Some(&own.goal) {
                self.enter(agent, way, Vec::new());
            }
        }
        Ok(self.ways.iter().filter(|way| !way.is_empty()).count())
    }

    /// Gives a way to each agent that has none. Short ways go first: they have the least room for detours.
    pub fn complete(&mut self, deadline: &Deadline) -> Result<()> {
        let mut order =
            Vec::from_iter((0..self.agents.len() as u32).filter(|&agent| self.ways[agent as usize].is_empty()));
        order.sort_by_key(|&agent| self.agents[agent as usize].shortest);
        order.into_iter().try_for_each(|agent| self.plan_fined(agent, FINES[0], deadline))
    }

    /// Plans groups again until no conflict is left.
    pub fn repair(&mut self, deadline: &Deadline) -> Result<()> {
        let (mut fine, mut stalled) = (FINES[0], 0);
        while let Some(&agent) = self.troubled.iter().choose(&mut self.random) {
            let (size, before) = (self.group_size(), self.pairs);
            let mut group = self.around_conflict(agent, size);
            group.shuffle(&mut self.random);
            self.replan(&group, |crowd| {
                for &agent in &group {
                    crowd.plan_fined(agent, fine, deadline)?;
                    if crowd.pairs > before {
                        return Ok(false);
                    }
                }
                Ok(true)
            })?;
            stalled = if self.pairs < before { 0 } else { stalled + 1 };
            if stalled == STALL {
                (fine, stalled) = ((2 * fine).min(FINES[1]), 0);
            }
        }
        Ok(())
    }

    /// Plans groups again for a lower cost, which cannot go below `bound`. No conflict arises, even if time runs out.
    pub fn improve(&mut self, bound: u64, deadline: &Deadline) -> Result<()> {
        let enough = self.search.work + MOST_WORK.min(WORK_AN_AGENT * self.agents.len() as u64);
        while self.cost as f64 > GOOD_ENOUGH * bound as f64 && self.search.work < enough {
            // The most delayed of a few, so that the worst are tried often but not always.
            let drawn = [(); 4].map(|()| self.random.random_range(0..self.agents.len()));
            let delay = |agent: usize| self.ways[agent].len() as u32 - 1 - self.agents[agent].shortest;
            let agent = drawn.into_iter().fold(drawn[0], |a, b| if delay(b) > delay(a) { b } else { a }) as u32;
            let size = self.group_size();
            let mut group = self.around_delay(agent, size);
            group[1..].shuffle(&mut self.random);
            let delay = |agent: usize| self.ways[agent].len() as u32 - 1 - self.agents[agent].shortest;
            let mut slack = group.iter().map(|&agent| delay(agent as usize)).fold(0, u32::saturating_add);
            self.search.work += group.iter().map(|&agent| self.ways[agent as usize].len() as u64).sum::<u64>();
            self.replan(&group, |crowd| {
                for &agent in &group {
                    let latest = crowd.agents[agent as usize].shortest.saturating_add(slack);
                    let Some(way) = crowd.find(agent, Terms::ClearBy(latest), deadline)? else { return Ok(false) };
                    slack = latest - (way.len() as u32 - 1);
                    crowd.enter(agent, way, Vec::new());
                }
                Ok(true)
            })?;
        }
        Ok(())
    }

    fn group_size(&mut self) -> usize {
        GROUP_SIZES.choose(&mut self.random).copied().unwrap_or(1)
    }

    /// Takes a group's ways away for `plan` to give new ones. The old come back unless it says to keep those.
    fn replan(&mut self, group: &[u32], plan: impl FnOnce(&mut Self) -> Result<bool>) -> Result<()> {
        let old = Vec::from_iter(group.iter().map(|&agent| self.leave(agent)));
        let verdict = plan(self);
        if !matches!(verdict, Ok(true)) {
            group.iter().for_each(|&agent| drop(self.leave(agent)));
            // In reverse, each finds just those rivals that it had when it left.
            for (&agent, (way, rivals)) in group.iter().zip(old).rev() {
                self.enter(agent, way, rivals);
            }
        }
        verdict.map(drop)
    }

    fn find(&mut self, agent: u32, terms: Terms, deadline: &Deadline) -> Result<Option<Vec<u32>>> {
        self.search.way((self.floor, &self.table), &self.agents[agent as usize], terms, &mut self.random, deadline)
    }

    fn plan_fined(&mut self, agent: u32, fine: u32, deadline: &Deadline) -> Result<()> {
        // A search that allows no conflict is much the cheaper, and mostly enough.
        let own = &self.agents[agent as usize];
        let vacated = self.table.diary(own.goal).visits.last().map_or(0, |visit| visit.time + 1);
        if let Some(way) = self.find(agent, Terms::ClearBy(own.shortest.max(vacated) + fine), deadline)? {
            self.enter(agent, way, Vec::new());
        } else if let Some(way) = self.find(agent, Terms::Fined(fine), deadline)? {
            let rivals = self.table.rivals(&way);
            self.enter(agent, way, rivals);
        }
        Ok(())
    }

    fn enter(&mut self, agent: u32, way: Vec<u32>, rivals: Vec<u32>) {
        for &rival in &rivals {
            self.rivals[rival as usize].push(agent);
            self.troubled.extend([agent, rival]);
        }
        self.table.insert(agent, &way);
        self.pairs += rivals.len();
        self.cost += way.len().saturating_sub(1) as u64;
        (self.ways[agent as usize], self.rivals[agent as usize]) = (way, rivals);
    }

    /// Takes out an agent's way, and gives it with the rivals that it had.
    fn leave(&mut self, agent: u32) -> (Vec<u32>, Vec<u32>) {
        let [way, rivals] = [&mut self.ways, &mut self.rivals].map(|lists| std::mem::take(&mut lists[agent as usize]));
        for rival in &rivals {
            let theirs = &mut self.rivals[*rival as usize];
            theirs.retain(|&other| other != agent);
            if theirs.is_empty() {
                self.troubled.remove(rival);
            }
        }
        self.troubled.remove(&agent);
        self.table.remove(agent, &way);
        self.pairs -= rivals.len();
        self.cost -= way.len().saturating_sub(1) as u64;
        (way, rivals)
    }
}
