//! Hierarchical best-first search (Barraquand and Latombe 1989, section 4): follow the potential over
//! a grid of configurations, fill each local minimum until it spills, and halve the grid when it is exhausted.

mod lattice;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use crate::compute::motion::Evaluation;
use crate::model::System;
use crate::query::attraction::attraction;
use crate::query::targets::find_goals;
use crate::query::{Candidate, Discretization, Outcome, PlanningContext, Proven, Query, Root, discretize};
use crate::{Result, Status};
use lattice::{Lattice, MOST_DOFS};

/// The coarsest grid has about this many steps across the world.
const COARSEST: usize = 96;
/// A point this many steps from an end may use edges that its clearance does not vouch for.
const NEAR: f32 = 2.0;
/// The most points that are kept, at about 17 bytes each.
const MOST_POINTS: usize = 1 << 27;

pub(crate) fn why_unsupported(system: &System) -> Option<String> {
    let count = system.dofs.len();
    (count > MOST_DOFS).then(|| format!("it handles up to {MOST_DOFS} degrees of freedom, and the scene has {count}"))
}

pub(crate) fn plan(query: &Query, goals: &[Vec<f64>]) -> Result<Outcome> {
    if let Some(proven) = query.straight_to(goals)? {
        return Ok(Outcome::Solved(proven));
    }
    let Discretization { model, grid, excess } = discretize(query)?;
    let (attraction, cut_off) = attraction(query, &grid, excess, goals)?;
    if cut_off {
        return Ok(query.exhausted(grid.cell, "no passage between the start and the goal is as wide as the robot"));
    }
    let model = model.attracted(&attraction);
    let context = PlanningContext::new(query, &model)?;
    let mut random = query.random();
    let mut goals = goals.to_vec();
    for _ in 0..if goals.is_empty() { 64 } else { 0 } {
        if goals.len() < 32 {
            goals.extend(find_goals(&context, &mut random)?);
        }
    }
    let mut roots = context.roots(&[&[query.system.start()], &goals[..]].concat(), true, &mut random)?.into_iter();
    let start: Option<Root> = roots.next().flatten();
    let ends: Vec<Root> = roots.flatten().collect();
    let Some(start) = start.filter(|_| !ends.is_empty()) else {
        let reason = match goals.is_empty() {
            true => "no free configuration was found that meets the targets",
            false => "an end lies in a place that is too tight for the grid",
        };
        return Ok(Outcome::Failed(Status::GaveUp, reason.into()));
    };

    let across = grid.dims.size.into_iter().max().unwrap_or(1);
    for level in (0..=(across / COARSEST).max(1).ilog2().min(3)).rev() {
        let lattice = Lattice::new(&context, &start.q, grid.cell as f32 * (1 << level) as f32);
        let mut search = Search {
            context: &context,
            lattice,
            start: &start,
            ends: &ends,
            finest: level == 0,
            refused: FxHashSet::default(),
        };
        loop {
            match search.run()? {
                Ending::Solved(proven) => return Ok(Outcome::Solved(proven)),
                Ending::Refused => {}
                Ending::Exhausted => break,
                Ending::Full => {
                    return Ok(Outcome::Failed(
                        Status::GaveUp,
                        format!("the search reached its limit of {MOST_POINTS} configurations"),
                    ));
                }
            }
        }
    }
    Ok(query.exhausted(grid.cell, "every configuration that can be reached from the start was searched"))
}

enum Ending {
    Solved(Proven),
    /// The verifier refused an edge, so the search must run again without it.
    Refused,
    Exhausted,
    Full,
}

/// The search on one grid.
struct Search<'a> {
    context: &'a PlanningContext<'a>,
    lattice: Lattice<'a>,
    start: &'a Root,
    ends: &'a [Root],
    finest: bool,
    /// Edges, from point to point, that the verifier refused.
    refused: FxHashSet<[u32; 2]>,
}

impl Search<'_> {
    fn run(&mut self) -> Result<Ending> {
        const UNSEEN: u8 = u8::MAX;
        let first = self.lattice.point([0; MOST_DOFS])?;
        // For each point, the direction of the step that reached it.
        let mut steps = vec![UNSEEN; self.lattice.evaluations.len()];
        steps[first as usize] = 0;
        // Among equal potentials the newest goes first, which crosses plateaus and does not flood them.
        let mut open: BinaryHeap<(Reverse<u32>, u32)> = BinaryHeap::from([(Reverse(0), first)]);
        let mut expanded: u32 = 0;
        while let Some((_, point)) = open.pop() {
            expanded += 1;
            if expanded.is_multiple_of(32) {
                self.context.query.deadline.check()?;
                if steps.len() > MOST_POINTS {
                    return Ok(Ending::Full);
                }
            }
            let index = self.lattice.index(point);
            let end = self.ends.iter().find(|end| self.lattice.steps_to(index, &end.q) <= NEAR);
            if let Some(end) = end
                && let Some(ending) = self.arrive(point, first, &steps, end)?
            {
                return Ok(ending);
            }
            let trusting = self.finest || end.is_some() || expanded < 32;
            let Evaluation { clearance, potential } = self.lattice.evaluations[point as usize];
            let mut is_minimum = true;
            for direction in 0..2 * self.start.q.len() {
                let next = self.lattice.neighbour(point, index, direction)?;
                steps.resize(self.lattice.evaluations.len(), UNSEEN);
                let there = self.lattice.evaluations[next as usize];
                is_minimum &= there.clearance <= 0.0 || there.potential >= potential;
                // Two clearances that together span the step prove the edge between them.
                let sure = clearance + there.clearance >= self.lattice.motion;
                if steps[next as usize] == UNSEEN
                    && (sure || trusting && there.clearance > 0.0)
                    && !self.refused.contains(&[point, next])
                {
                    steps[next as usize] = direction as u8;
                    open.push((Reverse(there.potential.to_bits()), next));
                }
            }
            if is_minimum {
                self.context.query.met_minimum(self.lattice.configuration(index));
            }
        }
        Ok(Ending::Exhausted)
    }

    /// Tries to finish with an edge from `point` to `end`. Gives None if the search should go on.
    fn arrive(&mut self, point: u32, first: u32, steps: &[u8], end: &Root) -> Result<Option<Ending>> {
        let mut edge: Vec<f32> = self.lattice.configuration(self.lattice.index(point)).collect();
        for (axis, dof) in self.context.model.dofs.iter().enumerate() {
            edge.push(dof.unwrapped(edge[axis], end.q[axis]));
        }
        if self.refused.contains(&[point, point])
            || !self.context.collision.check_edges(&edge, self.context.sampling())?[0]
        {
            return Ok(None);
        }
        let mut points = vec![point, point];
        while let Some(&last) = points.last().filter(|&&last| last != first) {
            points.push(self.lattice.neighbour(
                last,
                self.lattice.index(last),
                usize::from(steps[last as usize] ^ 1),
            )?);
        }
        points.reverse();
        let inner =
            points[..points.len() - 1].iter().flat_map(|&point| self.lattice.configuration(self.lattice.index(point)));
        let path = inner.chain(end.q.iter().copied()).collect();
        Ok(Some(match self.context.finish(&Candidate { roots: [self.start, end], path })? {
            Ok(proven) => Ending::Solved(proven),
            Err(edge) => {
                self.refused.insert([points[edge], points[edge + 1]]);
                Ending::Refused
            }
        }))
    }
}
