//! All agents' paths and the conflicts among them, and the large neighbourhood searches that change them.

use std::collections::BTreeSet;

use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom, SliceRandom};

use super::grid_graph::{Agent, GridGraph};
use super::reservations::ReservationTable;
use super::search::{Conflicts, Search};
use crate::Result;
use crate::base::budget::Deadline;
use crate::query::Random;

/// The initial and the maximum cost of a conflict, in time steps. A low penalty keeps the searches small.
const INITIAL_PENALTY: u32 = 32;
const MAX_PENALTY: u32 = 1 << 12;

/// The penalty doubles after this many consecutive replanned groups have removed no conflict.
const STALLS_BEFORE_DOUBLING: u32 = 32;

/// The number of agents that are replanned together is drawn from these.
const GROUP_SIZES: [usize; 3] = [2, 4, 8];

/// Improvement stops once the sum of costs is within this factor of its lower bound, or the work budget is spent.
const TARGET_SUBOPTIMALITY: f64 = 1.05;
const WORK_PER_AGENT: u64 = 160_000;
/// `solve_if_promising` gives up after this many tenths of its budget if there are more conflicts than agents.
const TENTHS_BEFORE_CONFLICT_CHECK: u32 = 2;
/// It gives up after this many tenths if some agent still has no path.
const TENTHS_BEFORE_PATH_CHECK: u32 = 4;
/// The agent to improve is the most delayed of this many random ones.
const TOURNAMENT_SIZE: usize = 4;

pub(super) struct Crowd<'a> {
    pub graph: &'a GridGraph<'a>,
    pub agents: &'a [Agent<'a>],
    pub table: ReservationTable,
    /// Each agent's place at each time step. Empty for an agent that currently has no path.
    pub paths: Vec<Vec<u32>>,
    /// For each agent, the agents that it conflicts with.
    pub conflicts: Vec<Vec<u32>>,
    pub random: Random,
    /// The agents that have conflicts, and the number of such pairs.
    conflicted: BTreeSet<u32>,
    conflict_count: usize,
    /// The sum of the paths' steps.
    pub cost: u64,
    /// The current cost of a conflict, and how many consecutive groups have removed no conflict.
    penalty: u32,
    stalled: u32,
    search: Search,
}

impl<'a> Crowd<'a> {
    pub fn new(graph: &'a GridGraph, agents: &'a [Agent], random: Random) -> Self {
        let table = ReservationTable::new(graph.places());
        let none = vec![Vec::new(); agents.len()];
        Self {
            graph,
            agents,
            table,
            paths: none.clone(),
            conflicts: none,
            random,
            conflicted: BTreeSet::new(),
            conflict_count: 0,
            cost: 0,
            penalty: INITIAL_PENALTY,
            stalled: 0,
            search: Search::default(),
        }
    }

    /// Two agents that are in conflict.
    pub fn conflict(&self) -> Option<[usize; 2]> {
        self.conflicted.last().map(|&agent| [agent, self.conflicts[agent as usize][0]].map(|agent| agent as usize))
    }

    /// The same crowd with other paths, which have no conflicts.
    pub fn with_paths(&self, paths: Vec<Vec<u32>>, deadline: &Deadline) -> Result<Self> {
        let mut crowd = Self::new(self.graph, self.agents, self.random.clone());
        for (path, agent) in paths.into_iter().zip(0..) {
            deadline.step()?;
            crowd.insert_path(agent, path, Vec::new());
        }
        Ok(crowd)
    }

    /// Sets the conflict penalty to its maximum, so that existing paths are kept wherever possible.
    pub fn maximize_conflict_penalty(&mut self) {
        self.penalty = MAX_PENALTY;
    }

    /// Gives a path to each agent that has none, then replans groups until no conflict is left. Returns false if that
    /// takes more than `work` examined intervals; a later call resumes.
    pub fn solve(&mut self, work: u64, deadline: &Deadline) -> Result<bool> {
        let work_limit = self.search.work.saturating_add(work);
        let mut order = Vec::from_iter((0..self.agents.len()).filter(|&agent| self.paths[agent].is_empty()));
        // Short paths go first: they have the least slack for detours.
        order.sort_by_cached_key(|&agent| self.agents[agent].shortest());
        for agent in order {
            if self.search.work > work_limit {
                return Ok(false);
            }
            self.plan_penalized(agent as u32, self.penalty, deadline)?;
        }
        while self.search.work <= work_limit
            && let Some(&agent) = self.conflicted.iter().choose(&mut self.random)
        {
            let penalty = self.penalty;
            let size = self.group_size();
            let before = self.conflict_count;
            let mut group = self.around_conflict(agent, size);
            group.shuffle(&mut self.random);
            self.replan(&group, |crowd| {
                for &agent in &group {
                    crowd.plan_penalized(agent, penalty, deadline)?;
                    if crowd.conflict_count > before {
                        return Ok(false);
                    }
                }
                Ok(true)
            })?;
            self.stalled = if self.conflict_count < before { 0 } else { self.stalled + 1 };
            if self.stalled == STALLS_BEFORE_DOUBLING {
                (self.penalty, self.stalled) = ((2 * penalty).min(MAX_PENALTY), 0);
            }
        }
        Ok(self.conflict_count == 0)
    }

    /// Like [`solve`](Self::solve), and gives up early on a crowd that is too dense for it.
    pub fn solve_if_promising(&mut self, work: u64, deadline: &Deadline) -> Result<bool> {
        for tenths in 1..=10 {
            if self.solve(work / 10, deadline)? {
                return Ok(true);
            } else if tenths >= TENTHS_BEFORE_CONFLICT_CHECK && self.conflict_count > self.agents.len()
                || tenths >= TENTHS_BEFORE_PATH_CHECK && self.paths.iter().any(Vec::is_empty)
            {
                break;
            }
        }
        Ok(false)
    }

    /// Replans groups of agents to lower the sum of costs, whose lower bound is `bound`. Stops after `work`, or at the
    /// deadline if that is None. The paths stay conflict-free even if time runs out.
    pub fn improve(&mut self, bound: u64, work: Option<u64>, deadline: &Deadline) -> Result<()> {
        let work_limit = self.search.work + work.unwrap_or(0).min(WORK_PER_AGENT * self.agents.len() as u64);
        while self.cost > bound
            && (work.is_none()
                || self.cost as f64 > TARGET_SUBOPTIMALITY * bound as f64 && self.search.work < work_limit)
        {
            // The most delayed of a few, so that the worst are tried often but not always.
            let drawn = [(); TOURNAMENT_SIZE].map(|()| self.random.random_range(0..self.agents.len()));
            let delay = |agent: usize| self.paths[agent].len() as u32 - 1 - self.agents[agent].shortest();
            let agent = drawn.into_iter().fold(drawn[0], |a, b| if delay(b) > delay(a) { b } else { a }) as u32;
            let size = self.group_size();
            let mut group = self.around_delay(agent, size);
            group[1..].shuffle(&mut self.random);
            let delay = |agent: usize| self.paths[agent].len() as u32 - 1 - self.agents[agent].shortest();
            let mut slack = group.iter().map(|&agent| delay(agent as usize)).fold(0, u32::saturating_add);
            self.search.work += group.iter().map(|&agent| self.paths[agent as usize].len() as u64).sum::<u64>();
            self.replan(&group, |crowd| {
                for &agent in &group {
                    let latest = crowd.agents[agent as usize].shortest().saturating_add(slack);
                    let Some(path) = crowd.find_path(agent, Conflicts::ClearBy(latest), deadline)? else {
                        return Ok(false);
                    };
                    slack = latest - (path.len() as u32 - 1);
                    crowd.insert_path(agent, path, Vec::new());
                }
                Ok(true)
            })?;
        }
        Ok(())
    }

    fn group_size(&mut self) -> usize {
        GROUP_SIZES.choose(&mut self.random).copied().unwrap_or(1)
    }

    /// Removes a group's paths and calls `plan` to replace them. The old paths are restored unless it returns true.
    fn replan(&mut self, group: &[u32], plan: impl FnOnce(&mut Self) -> Result<bool>) -> Result<()> {
        let old = Vec::from_iter(group.iter().map(|&agent| self.remove_path(agent)));
        let accepted = plan(self);
        if !matches!(accepted, Ok(true)) {
            for &agent in group {
                self.remove_path(agent);
            }
            // In reverse order, each agent regains exactly the conflicts that it had when it was removed.
            for (&agent, (path, conflicts)) in group.iter().zip(old).rev() {
                self.insert_path(agent, path, conflicts);
            }
        }
        accepted.map(drop)
    }

    fn find_path(&mut self, agent: u32, conflict_policy: Conflicts, deadline: &Deadline) -> Result<Option<Vec<u32>>> {
        self.search.path(
            self.graph,
            &self.table,
            &self.agents[agent as usize],
            conflict_policy,
            &mut self.random,
            deadline,
        )
    }

    fn plan_penalized(&mut self, agent: u32, penalty: u32, deadline: &Deadline) -> Result<()> {
        // A search that allows no conflict is much the cheaper, and mostly enough.
        let own = &self.agents[agent as usize];
        let vacated = self.table.vacated_at(own.goal);
        if let Some(path) =
            self.find_path(agent, Conflicts::ClearBy(own.shortest().max(vacated) + penalty), deadline)?
        {
            self.insert_path(agent, path, Vec::new());
        } else if let Some(path) = self.find_path(agent, Conflicts::Penalized(penalty), deadline)? {
            let conflicts = self.table.conflicts(&path);
            self.insert_path(agent, path, conflicts);
        }
        Ok(())
    }

    fn insert_path(&mut self, agent: u32, path: Vec<u32>, conflicts: Vec<u32>) {
        for &other in &conflicts {
            self.conflicts[other as usize].push(agent);
            self.conflicted.extend([agent, other]);
        }
        self.table.insert(agent, &path);
        self.conflict_count += conflicts.len();
        self.cost += path.len().saturating_sub(1) as u64;
        (self.paths[agent as usize], self.conflicts[agent as usize]) = (path, conflicts);
    }

    /// Takes out an agent's path, and gives it with the conflicts that it had.
    fn remove_path(&mut self, agent: u32) -> (Vec<u32>, Vec<u32>) {
        let [path, conflicts] =
            [&mut self.paths, &mut self.conflicts].map(|lists| std::mem::take(&mut lists[agent as usize]));
        for other in &conflicts {
            let theirs = &mut self.conflicts[*other as usize];
            theirs.retain(|&other| other != agent);
            if theirs.is_empty() {
                self.conflicted.remove(other);
            }
        }
        self.conflicted.remove(&agent);
        self.table.remove(agent, &path);
        self.conflict_count -= conflicts.len();
        self.cost -= path.len().saturating_sub(1) as u64;
        (path, conflicts)
    }
}
