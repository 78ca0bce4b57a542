//! A regular grid of configurations around the start, evaluated a block at a time as a search reaches it.

use rustc_hash::FxHashMap;

use super::axes::{Axes, Index, SIDE};
use super::prefetch::Prefetcher;
use crate::Result;
use crate::compute::motion::{BLOCKED, Evaluation, block_points};
use crate::query::PlanningContext;

/// Clearances are capped at this fraction of a step. Two clearances of over half a step prove the edge between their
/// points, and a higher cap only makes the kernel test more spheres.
const RANGE: f32 = 0.6;
/// The rounding tolerance by which a point may exceed a joint limit.
const LIMIT_SLACK: f32 = 1e-5;

pub(super) struct Lattice<'a, 'b> {
    context: &'a PlanningContext<'a>,
    /// The source of evaluated blocks when the backend is a GPU.
    prefetcher: Option<&'b mut Prefetcher<'a>>,
    pub axes: Axes<'a>,
    numbers: FxHashMap<Index, u32>,
    /// Each block's lowest index.
    corners: Vec<Index>,
    /// The points' evaluations, block by block. A point's index here is its number.
    pub evaluations: Vec<Evaluation>,
}

impl<'a, 'b> Lattice<'a, 'b> {
    pub fn new(context: &'a PlanningContext<'a>, prefetcher: Option<&'b mut Prefetcher<'a>>, axes: Axes<'a>) -> Self {
        Self { context, prefetcher, axes, numbers: FxHashMap::default(), corners: Vec::new(), evaluations: Vec::new() }
    }

    fn dofs(&self) -> usize {
        self.axes.dofs.len()
    }

    pub fn index(&self, point: u32) -> Index {
        let corner = self.corners[point as usize >> (2 * self.dofs())];
        std::array::from_fn(|axis| if axis < self.dofs() { corner[axis] + (point >> (2 * axis) & 3) as i32 } else { 0 })
    }

    pub fn configuration(&self, point: u32) -> impl Iterator<Item = f32> {
        self.axes.configuration(self.index(point))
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

    /// The number of the point at `index`. Its block is evaluated if that has not been done yet.
    pub fn point(&mut self, index: Index) -> Result<u32> {
        let index = self.axes.wrapped(index);
        let corner = index.map(|at| at & !3);
        let block = match self.numbers.get(&corner) {
            Some(&block) => block,
            None => self.add_block(corner)?,
        };
        Ok((0..self.dofs())
            .fold(block << (2 * self.dofs()), |point, axis| point | ((index[axis] & 3) as u32) << (2 * axis)))
    }

    /// Evaluates a block, and gives its number.
    fn add_block(&mut self, corner: Index) -> Result<u32> {
        let axes = &self.axes;
        let number = self.corners.len() as u32;
        self.numbers.insert(corner, number);
        self.corners.push(corner);
        let lowest = Vec::from_iter(axes.configuration(corner));
        let mut block = match &mut self.prefetcher {
            Some(prefetcher) => prefetcher.evaluations(axes, &self.corners)?,
            None => self.context.collision.evaluate(&block_points(&lowest, &axes.steps), RANGE * axes.motion)?,
        };
        for (axis, dof) in axes.dofs.iter().enumerate().filter(|(_, dof)| dof.period == 0.0) {
            let limits = dof.low - LIMIT_SLACK..=dof.high + LIMIT_SLACK;
            for step in
                (0..SIDE as usize).filter(|&step| !limits.contains(&(lowest[axis] + step as f32 * axes.steps[axis])))
            {
                for point in (0..block.len()).filter(|point| point >> (2 * axis) & 3 == step) {
                    block[point].clearance = BLOCKED;
                }
            }
        }
        self.evaluations.extend(block);
        Ok(number)
    }
}
