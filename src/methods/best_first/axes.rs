//! The shape of a regular grid of configurations around the start, which is cut into blocks.

use crate::compute::motion::DofRecord;

/// The most degrees of freedom that a lattice has.
pub(super) const MAX_DOFS: usize = 4;
/// A block has this many points along each axis.
pub(super) const SIDE: i32 = 4;

/// A lattice point's integer coordinates, in steps from the start along each axis.
pub(super) type Index = [i32; MAX_DOFS];

pub(super) struct Axes<'a> {
    pub dofs: &'a [DofRecord],
    origin: &'a [f32],
    /// How far a body moves in one step along any axis, in metres.
    pub motion: f32,
    pub steps: Vec<f32>,
    /// The steps in a full turn along each axis that wraps, and otherwise 0.
    turns: Vec<i32>,
}

impl<'a> Axes<'a> {
    pub fn new(dofs: &'a [DofRecord], origin: &'a [f32], motion: f32) -> Self {
        let turns: Vec<i32> =
            dofs.iter().map(|dof| (dof.period * dof.reach / motion / SIDE as f32).ceil() as i32 * SIDE).collect();
        let step = |i: usize| match turns[i] {
            0 => (motion / dofs[i].reach).min((dofs[i].high - dofs[i].low).max(1e-6) / 4.0),
            turn => dofs[i].period / turn as f32,
        };
        Self { dofs, origin, motion, steps: (0..dofs.len()).map(step).collect(), turns }
    }

    pub fn points_per_block(&self) -> usize {
        1 << (2 * self.dofs.len())
    }

    pub fn configuration(&self, index: Index) -> impl Iterator<Item = f32> {
        (0..self.dofs.len()).map(move |axis| self.origin[axis] + index[axis] as f32 * self.steps[axis])
    }

    /// The distance from a lattice point to a configuration, in steps along the axis where it is greatest.
    pub fn steps_to(&self, index: Index, q: &[f32]) -> f32 {
        let axes = self.configuration(index).zip(q).zip(self.dofs).zip(&self.steps);
        axes.map(|(((here, &there), dof), step)| (dof.unwrapped(here, there) - here).abs() / step).fold(0.0, f32::max)
    }

    pub fn wrapped(&self, mut index: Index) -> Index {
        for (at, turn) in index.iter_mut().zip(&self.turns).filter(|(_, turn)| **turn > 0) {
            *at = at.rem_euclid(*turn);
        }
        index
    }

    /// The blocks that share a face with the one at `corner`, and have a point within the joint limits or a step from
    /// them.
    pub fn blocks_beside(&self, corner: Index) -> impl Iterator<Item = Index> {
        let beside = move |direction: usize| {
            let mut next = corner;
            next[direction / 2] += if direction % 2 == 1 { SIDE } else { -SIDE };
            self.wrapped(next)
        };
        (0..2 * self.dofs.len()).map(beside).filter(|next| {
            let [low, high] = [-1, SIDE].map(|offset| self.configuration(next.map(|at| at + offset)));
            low.zip(high)
                .zip(self.dofs)
                .all(|((low, high), dof)| dof.period > 0.0 || low <= dof.high && high >= dof.low)
        })
    }
}
