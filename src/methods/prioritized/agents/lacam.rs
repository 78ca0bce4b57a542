//! A complete search over the configurations of a whole crowd (LaCAM, Okumura 2023).
//!
//! It goes depth first, and PIBT makes each successor. When the search comes back to a configuration, it fixes the
//! moves of ever more agents, so that in the end every successor is tried.

use std::rc::Rc;

use rand::RngExt;
use rand::seq::SliceRandom;
use rustc_hash::FxHashMap;

use super::grid_graph::{Agent, GridGraph};
use super::pibt::Pibt;
use super::search::without_final_waits;
use crate::Result;
use crate::base::budget::Deadline;
use crate::query::Random;

/// The search restarts once it stores `MAX_STORED` agent positions, or has about `NODES_PER_PATH_STEP` nodes per step
/// of the longest single-agent path. The second limit doubles at each restart.
const MAX_STORED: usize = 1 << 25;
const NODES_PER_PATH_STEP: usize = 32;
/// With up to this many agents only the memory limit restarts the search, so that it can be exhaustive.
const MAX_EXHAUSTIVE_AGENTS: usize = 8;
/// The chance of going back to the start after meeting a known configuration.
const RESTART_PROBABILITY: f64 = 0.001;
/// In an exhaustive search, the first node limit is `MAX_STORED` divided by this.
const POSITIONS_PER_EXHAUSTIVE_NODE: usize = 16;
/// Added to the longest path's length, so that short paths still get a useful node limit.
const EXTRA_PATH_STEPS: usize = 32;

struct Node {
    places: Rc<[u32]>,
    parent: Option<usize>,
    /// The agents by priority: those that have been away from their goals longest come first.
    order: Vec<u32>,
    /// A tree of fixed moves in breadth-first order, and how many of its branches have been tried.
    fixed: Vec<MoveConstraint>,
    tried: usize,
}

/// A constraint that fixes the next place of agent `order[depth - 1]`, in addition to the constraints of its parent.
#[derive(Clone, Copy, Default)]
struct MoveConstraint {
    parent: u32,
    depth: u32,
    place: u32,
}

pub(super) enum Progress {
    Found(Vec<Vec<u32>>),
    /// Every configuration that can be reached was tried.
    Exhausted,
    Unfinished,
}

pub(super) struct Lacam<'a> {
    graph: &'a GridGraph<'a>,
    agents: &'a [Agent<'a>],
    pibt: Pibt<'a>,
    nodes: Vec<Node>,
    known: FxHashMap<Rc<[u32]>, usize>,
    open: Vec<usize>,
    max_nodes: usize,
}

impl<'a> Lacam<'a> {
    pub fn new(graph: &'a GridGraph, agents: &'a [Agent], random: Random) -> Self {
        let longest = agents.iter().map(Agent::shortest).max().unwrap_or(0) as usize;
        let max_nodes = if agents.len() <= MAX_EXHAUSTIVE_AGENTS {
            MAX_STORED / POSITIONS_PER_EXHAUSTIVE_NODE
        } else {
            NODES_PER_PATH_STEP * (longest + EXTRA_PATH_STEPS)
        };
        let pibt = Pibt::new(graph, agents, random);
        let mut search =
            Self { graph, agents, pibt, nodes: Vec::new(), known: FxHashMap::default(), open: Vec::new(), max_nodes };
        search.restart();
        search
    }

    /// Forgets all but the start.
    pub fn restart(&mut self) {
        (self.nodes, self.open) = (Vec::new(), Vec::new());
        self.known.clear();
        let mut order = Vec::from_iter(0..self.agents.len() as u32);
        order.sort_by_cached_key(|&agent| std::cmp::Reverse(self.agents[agent as usize].shortest()));
        self.add(self.agents.iter().map(|agent| agent.start).collect(), None, order);
    }

    fn add(&mut self, places: Rc<[u32]>, parent: Option<usize>, order: Vec<u32>) {
        self.open.push(self.nodes.len());
        self.known.insert(places.clone(), self.nodes.len());
        self.nodes.push(Node { places, parent, order, fixed: vec![MoveConstraint::default()], tried: 0 });
    }

    /// Searches on, for up to `steps` of the crowd.
    pub fn run(&mut self, steps: u64, deadline: &Deadline) -> Result<Progress> {
        for _ in 0..steps {
            deadline.step()?;
            if self.nodes.len() > self.max_nodes.min(MAX_STORED / self.agents.len()) {
                self.max_nodes = self.max_nodes.saturating_mul(2);
                self.restart();
            }
            let Some(&index) = self.open.last() else { return Ok(Progress::Exhausted) };
            let node = &mut self.nodes[index];
            if node.places.iter().zip(self.agents).all(|(&place, agent)| place == agent.goal) {
                return Ok(Progress::Found(self.paths_to(index)));
            }
            let Some(&last) = node.fixed.get(node.tried) else {
                self.open.pop();
                continue;
            };
            if let Some(&agent) = node.order.get(last.depth as usize) {
                let first = node.fixed.len();
                let branch = |place| MoveConstraint { parent: node.tried as u32, depth: last.depth + 1, place };
                node.fixed.extend(self.graph.moves(node.places[agent as usize]).map(branch));
                node.fixed[first..].shuffle(&mut self.pibt.random);
            }
            node.tried += 1;
            let fixed = std::iter::successors(Some(last), |fixed| Some(node.fixed[fixed.parent as usize]));
            let fixed =
                fixed.take(last.depth as usize).map(|fixed| (node.order[fixed.depth as usize - 1], fixed.place));
            let Some(next) = self.pibt.step(&node.places, &node.order, fixed) else { continue };
            if let Some(&known) = self.known.get(next) {
                self.open.push(if self.pibt.random.random_bool(RESTART_PROBABILITY) { 0 } else { known });
                continue;
            }
            let (mut order, mut arrived): (Vec<u32>, Vec<u32>) =
                node.order.iter().partition(|&&agent| next[agent as usize] != self.agents[agent as usize].goal);
            order.append(&mut arrived);
            let next = next.into();
            self.add(next, Some(index), order);
        }
        Ok(Progress::Unfinished)
    }

    fn paths_to(&self, last: usize) -> Vec<Vec<u32>> {
        let nodes =
            Vec::from_iter(std::iter::successors(Some(&self.nodes[last]), |node| Some(&self.nodes[node.parent?])));
        (0..self.agents.len())
            .map(|agent| without_final_waits(nodes.iter().rev().map(|node| node.places[agent]).collect()))
            .collect()
    }
}
