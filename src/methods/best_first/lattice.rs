//! A regular grid of configurations around the start, evaluated a block at a time as a search reaches it.

use rustc_hash::FxHashMap;

use crate::Result;
use crate::compute::motion::{BLOCKED, Evaluation};
use crate::query::PlanningContext;

/// The most degrees of freedom that a lattice has.
pub(super) const MOST_DOFS: usize = 4;
/// A block has this many points along each axis.
const SIDE: i32 = 4;
/// Clearances are measured up to this share of a step. Two of over a half span an edge, and a longer range makes the
/// kernel open more spheres.
const RANGE: f32 = 0.6;

/// A batch has up to this many times the backend's width.
const MOST_AHEAD: usize = 32;

/// A point's steps from the start along each axis.
pub(super) type Index = [i32; MOST_DOFS];

pub(super) struct Lattice<'a> {
    context: &'a PlanningContext<'a>,
    origin: &'a [f32],
    /// How far a body moves in one step along any axis, in metres.
    pub motion: f32,
    steps: Vec<f32>,
    /// The steps in a full turn along each axis that wraps, and otherwise 0.
    turns: Vec<i32>,
    numbers: FxHashMap<Index, u32>,
    /// Each block's lowest index.
    corners: Vec<Index>,
    /// Block by block. A point's place here is its number.
    pub evaluations: Vec<Evaluation>,
}

impl<'a> Lattice<'a> {
    pub fn new(context: &'a PlanningContext<'a>, origin: &'a [f32], motion: f32) -> Self {
        let dofs = &context.model.dofs;
        let turns: Vec<i32> =
            dofs.iter().map(|dof| (dof.period * dof.reach / motion / SIDE as f32).ceil() as i32 * SIDE).collect();
        let step = |i: usize| match turns[i] {
            0 => (motion / dofs[i].reach).min((dofs[i].high - dofs[i].low).max(1e-6) / 4.0),
            turn => dofs[i].period / turn as f32,
        };
        let steps = (0..dofs.len()).map(step).collect();
        Self {
            context,
            origin,
            motion,
            steps,
            turns,
            numbers: FxHashMap::default(),
            corners: Vec::new(),
            evaluations: Vec::new(),
        }
    }

    fn dofs(&self) -> usize {
        self.origin.len()
    }

    pub fn index(&self, point: u32) -> Index {
        let corner = self.corners[point as usize >> (2 * self.dofs())];
        std::array::from_fn(|axis| if axis < self.dofs() { corner[axis] + (point >> (2 * axis) & 3) as i32 } else { 0 })
    }

    pub fn configuration(&self, index: Index) -> impl Iterator<Item = f32> {
        (0..self.dofs()).map(move |axis| self.origin[axis] + index[axis] as f32 * self.steps[axis])
    }

    /// How many steps lie between a point and a configuration, along the axis that has the most.
    pub fn steps_to(&self, index: Index, q: &[f32]) -> f32 {
        let axes = self.configuration(index).zip(q).zip(&self.context.model.dofs).zip(&self.steps);
        axes.map(|(((here, &there), dof), step)| (dof.unwrapped(here, there) - here).abs() / step).fold(0.0, f32::max)
    }

    fn wrapped(&self, mut index: Index) -> Index {
        index
            .iter_mut()
            .zip(&self.turns)
            .filter(|(_, turn)| **turn > 0)
            .for_each(|(at, turn)| *at = at.rem_euclid(*turn));
        index
    }

    /// The point one step from `point`, which lies at `index`. `direction` is twice the axis, plus 1 for upwards.
    pub fn neighbour(&mut self, point: u32, mut index: Index, direction: usize) -> Result<u32> {
        let axis = direction / 2;
        let step = (direction % 2) as i32 * 2 - 1;
        if (0..SIDE).contains(&((index[axis] & 3) + step)) {
            return Ok(point.wrapping_add_signed(step << (2 * axis)));
        }
        index[axis] += step;
        self.point(index)
    }

    /// The number of the point at `index`, evaluated.
    pub fn point(&mut self, index: Index) -> Result<u32> {
        let index = self.wrapped(index);
        let corner = index.map(|at| at & !3);
        let block = match self.numbers.get(&corner) {
            Some(&block) => block,
            None => self.evaluate_around(corner)?,
        };
        Ok((0..self.dofs())
            .fold(block << (2 * self.dofs()), |point, axis| point | ((index[axis] & 3) as u32) << (2 * axis)))
    }

    /// Whether a block has a point within the joint limits, or one step from them.
    fn is_within_limits(&self, corner: Index) -> bool {
        let [low, high] = [-1, SIDE].map(|offset| self.configuration(corner.map(|at| at + offset)));
        let mut axes = low.zip(high).zip(&self.context.model.dofs);
        axes.all(|((low, high), dof)| dof.period > 0.0 || low <= dof.high && high >= dof.low)
    }

    /// Evaluates a block, and as many around it as make a worthwhile batch for the backend.
    fn evaluate_around(&mut self, corner: Index) -> Result<u32> {
        let dofs = self.dofs();
        let first_block = self.corners.len();
        let first_point = self.evaluations.len();
        // On a GPU each wait costs more than many points, so there the batches grow with the search.
        let least = self.context.collision.width();
        let batch =
            if least > 1 << (2 * dofs + 2) { (2 * first_point).clamp(least, MOST_AHEAD * least) } else { least };
        let across = (batch as f32).powf(1.0 / dofs as f32) / SIDE as f32;
        let reach = (across / 2.0 + 0.01) as i32;
        let width = 2 * reach + 1;
        let around = (0..width.pow(dofs as u32)).map(|number| {
            let offset = |axis: usize| if axis < dofs { number / width.pow(axis as u32) % width - reach } else { 0 };
            std::array::from_fn(|axis| corner[axis] + SIDE * offset(axis))
        });
        let around = Vec::from_iter(around.filter(|&corner| self.is_within_limits(corner)));
        for corner in std::iter::once(corner).chain(around) {
            let corner = self.wrapped(corner);
            let number = self.corners.len() as u32;
            if *self.numbers.entry(corner).or_insert(number) == number {
                self.corners.push(corner);
            }
        }
        let corners = Vec::from_iter(self.corners[first_block..].iter().flat_map(|&corner| self.configuration(corner)));
        self.evaluations.extend(self.context.collision.evaluate_blocks(&corners, &self.steps, RANGE * self.motion)?);
        let size = 1 << (2 * dofs);
        for (block, corner) in self.evaluations[first_point..].chunks_mut(size).zip(corners.chunks(dofs)) {
            for (axis, dof) in self.context.model.dofs.iter().enumerate().filter(|(_, dof)| dof.period == 0.0) {
                let value = |step: usize| corner[axis] + step as f32 * self.steps[axis];
                for step in
                    (0..SIDE as usize).filter(|&step| !(dof.low - 1e-5..=dof.high + 1e-5).contains(&value(step)))
                {
                    (0..size).filter(|at| at >> (2 * axis) & 3 == step).for_each(|at| block[at].clearance = BLOCKED);
                }
            }
        }
        Ok(first_block as u32)
    }
}
