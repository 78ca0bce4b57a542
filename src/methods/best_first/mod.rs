//! Hierarchical best-first search (Barraquand and Latombe 1989, section 4): follow the potential over
//! a grid of configurations, fill each local minimum until the search escapes it, and halve the step when a grid is
//! exhausted.

mod axes;
mod lattice;
mod prefetch;

use rustc_hash::FxHashSet;

use pollster::block_on;

use crate::compute::Cpu;
use crate::compute::motion::{Candidate, Evaluation, MotionKernels, Root};
use crate::model::System;
use crate::query::targets::{NO_GOAL, find_goals};
use crate::query::{Outcome, PlanningContext, Query, Stop, discretize, improve};
use crate::search::BestFirst;
use crate::{Arbitration, Result};
use axes::{Axes, MAX_DOFS};
use lattice::Lattice;
use prefetch::Prefetcher;

/// The coarsest grid has about this many steps across the world.
const COARSEST_GRID_STEPS: usize = 96;
/// Within this many steps of a goal, the search may use edges that the clearances at their ends do not prove free.
const NEAR_GOAL_STEPS: f32 = 2.0;
/// The most points that are kept, at about 20 bytes each.
const MAX_POINTS: usize = 1 << 27;
/// For this many expansions from the start, edges between free points are trusted too, as they are near a goal.
const TRUSTED_EXPANSIONS: usize = 32;
const POPS_PER_PAUSE: usize = 256;
/// For workspace targets: how many goal configurations are wanted, and the most rounds spent on finding them.
const GOALS: usize = 32;
const GOAL_ROUNDS: usize = 64;

pub(crate) struct Settings {
    pub arbitration: Arbitration,
}

pub(crate) fn why_unsupported(system: &System) -> Option<String> {
    let count = system.dofs.len();
    (count > MAX_DOFS).then(|| format!("it handles up to {MAX_DOFS} degrees of freedom, and the scene has {count}"))
}

pub(crate) fn plan(query: &Query, goals: &[Vec<f64>], settings: Settings) -> Outcome {
    if let Some(proven) = query.straight_to(goals)? {
        return Ok(proven);
    }
    let mut space = discretize(query)?;
    let grid = space.grid;
    // The search reads the potential on the CPU, so that is where it is built.
    let host = Cpu::new();
    let on_host = Query { kernels: if query.kernels.is_device() { &host } else { query.kernels }, ..query.clone() };
    if block_on(space.add_potential(&on_host, goals, settings.arbitration))? {
        return Err(Stop::exhausted(grid.cell, "no passage between the start and the goal is as wide as the robot"));
    }
    let context = &PlanningContext::new(query, &space.model)?;
    let mut random = query.random();
    let mut ends = [&[query.system.start()], goals].concat();
    for _ in 0..if query.system.has_targets() { GOAL_ROUNDS } else { 0 } {
        if ends.len() <= GOALS {
            ends.extend(block_on(find_goals(context, &mut random))?);
        }
    }
    if ends.len() == 1 {
        return Err(Stop::gave_up(NO_GOAL));
    }
    let mut roots = block_on(context.roots(&ends, true, &mut random))?.into_iter();
    let start = roots.next().flatten();
    let ends = &Vec::from_iter(roots.flatten());
    let start = start.filter(|_| !ends.is_empty());
    let start = &start.ok_or_else(|| Stop::gave_up("an end lies in a place that is too tight for the grid"))?;

    let guide_model = query.kernels.is_device().then(|| space.model.potential_alone());
    let guide = guide_model.as_ref().map(|model| host.load(model, &query.deadline)).transpose()?;
    let mut prefetcher =
        guide.as_deref().map(|guide| Prefetcher::new(context, guide, ends.iter().chain([start]).collect()));
    let across = grid.dims.size.into_iter().max().unwrap_or(1);
    for level in (0..=(across / COARSEST_GRID_STEPS).max(1).ilog2().min(3)).rev() {
        if let Some(prefetcher) = &mut prefetcher {
            prefetcher.begin_grid(level == 0);
        }
        let axes = Axes::new(&context.model.dofs, &start.q, grid.cell as f32 * (1 << level) as f32);
        let lattice = Lattice::new(context, prefetcher.as_mut(), axes);
        let mut search = Search { context, lattice, start, ends, finest: level == 0, refused: FxHashSet::default() };
        while let Some((mut points, end)) = search.run()? {
            let inner = points.iter().flat_map(|&point| search.lattice.configuration(point));
            let path = inner.chain(end.q.iter().copied()).collect();
            points.push(points[points.len() - 1]);
            match block_on(improve::finish(context, &Candidate { roots: [start, end], path }))? {
                Ok(proven) => return Ok(proven),
                Err(edge) => search.refused.insert([points[edge], points[edge + 1]]),
            };
        }
    }
    Err(Stop::exhausted(grid.cell, "every configuration that can be reached from the start was searched"))
}

/// The search on one grid.
struct Search<'a, 'b> {
    context: &'a PlanningContext<'a>,
    lattice: Lattice<'a, 'b>,
    start: &'a Root,
    ends: &'a [Root],
    finest: bool,
    /// Edges that the verifier rejected, as pairs of points. `[p, p]` stands for the edge from `p` to a goal.
    refused: FxHashSet<[u32; 2]>,
}

impl<'a> Search<'a, '_> {
    /// The lattice points from the start to one that has a free edge to a goal, and that goal.
    fn run(&mut self) -> Outcome<Option<(Vec<u32>, &'a Root)>> {
        let query = self.context.query;
        let mut tree = BestFirst::<u32>::starting_at(self.lattice.point([0; MAX_DOFS])?);
        let mut is_seen = vec![false; self.lattice.evaluations.len()];
        is_seen[tree[0] as usize] = true;
        for pops in 1.. {
            let Some((node, _)) = tree.pop(&query.deadline)? else { break };
            if pops % POPS_PER_PAUSE == 0 {
                query.pause()?;
            }
            if is_seen.len() > MAX_POINTS {
                return Err(Stop::gave_up(format!("the search reached its limit of {MAX_POINTS} configurations")));
            }
            let point = tree[node];
            let index = self.lattice.index(point);
            let end = self.ends.iter().find(|end| self.lattice.axes.steps_to(index, &end.q) <= NEAR_GOAL_STEPS);
            if let Some(end) = end
                && self.reaches(point, end)?
            {
                return Ok(Some((tree.path(node).copied().collect(), end)));
            }
            let trusting = self.finest || end.is_some() || pops < TRUSTED_EXPANSIONS;
            let Evaluation { clearance, potential } = self.lattice.evaluations[point as usize];
            let mut is_minimum = true;
            for direction in 0..2 * self.start.q.len() {
                let next = self.lattice.neighbour(point, index, direction)?;
                is_seen.resize(self.lattice.evaluations.len(), false);
                let there = self.lattice.evaluations[next as usize];
                is_minimum &= there.clearance <= 0.0 || there.potential >= potential;
                // An edge is proven free if the clearances at its two ends add up to its motion.
                let is_free =
                    clearance + there.clearance >= self.lattice.axes.motion || trusting && there.clearance > 0.0;
                if !is_seen[next as usize] && is_free && !self.refused.contains(&[point, next]) {
                    is_seen[next as usize] = true;
                    tree.push(Some(node), next, there.potential.into());
                }
            }
            if is_minimum {
                query.met_minimum(self.lattice.configuration(point));
            }
        }
        Ok(None)
    }

    fn reaches(&self, point: u32, end: &Root) -> Result<bool> {
        let mut edge: Vec<f32> = self.lattice.configuration(point).collect();
        for (axis, dof) in self.context.model.dofs.iter().enumerate() {
            edge.push(dof.unwrapped(edge[axis], end.q[axis]));
        }
        Ok(!self.refused.contains(&[point, point])
            && self.context.collision.check_edges(&edge, self.context.sampling())?[0])
    }
}
