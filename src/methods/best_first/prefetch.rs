//! Has a device test the blocks that a search is likely to reach, so that the search seldom waits for it.
//!
//! One bit per point is read back. The CPU computes the potentials, and only for the blocks that the search does reach.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::axes::{Axes, Index, SIDE};
use crate::Result;
use crate::compute::motion::{BLOCKED, CollisionKernels, Evaluation, PointBits, Root, block_points};
use crate::query::PlanningContext;

/// A point is "wide" if its clearance is at least this fraction of a step. Two wide points prove the edge between them.
const WIDE: f32 = 0.5;
/// On a coarse grid, points that are free but not wide count as blocked, unless they are within this many steps of the
/// start or a goal. Elsewhere the search cannot use them.
const NEAR_END: f32 = 2.0 * SIDE as f32;

/// The first fetch has this many points for each invocation that keeps the device busy.
const FIRST_POINTS_PER_WIDTH: usize = 4;
/// Each later fetch has `GROWTH` times the points of the last, so the waits grow with the logarithm of the search.
/// After `SLOW_GROWTH_FETCHES`, which on a desktop GPU bring under 5 MB, the factor is `LATE_GROWTH`: that wastes more,
/// and waits less.
const GROWTH: f64 = 1.45;
const SLOW_GROWTH_FETCHES: usize = 11;
const LATE_GROWTH: f64 = 3.0;
/// The most blocks in a fetch, which bounds the time and memory that choosing them takes.
const MAX_BLOCKS: usize = 1 << 20;

/// Blocks are fetched in order of their potential plus this weight times their distance from the searched blocks.
const DISTANCE_WEIGHT: f32 = 0.6;
/// This many blocks are expanded for each call that works out potentials.
const BLOCKS_PER_STEP: usize = 16;

pub(super) struct Prefetcher<'a> {
    context: &'a PlanningContext<'a>,
    /// Gives the potentials, on the CPU.
    guide: &'a dyn CollisionKernels,
    /// The start and the goals.
    ends: Vec<&'a Root>,
    /// The points of the next fetch, and the fetches so far on all grids.
    points: usize,
    fetch_count: usize,
    /// Whether the current grid is the finest, on which the search may use every free point.
    is_finest: bool,
    blocks: FxHashMap<Index, Fetched>,
    fetches: Vec<PointBits>,
}

/// Where a block's results are: the index of its fetch, and the offsets of its "wide" and "free" bits if they were
/// tested.
#[derive(Clone, Copy)]
struct Fetched {
    fetch: u32,
    first_wide: Option<u32>,
    first_free: Option<u32>,
}

/// A block that may be fetched.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    /// The bit patterns of non-negative floats, which sort in the same order as their values.
    priority: u32,
    potential: u32,
    /// How many blocks it lies from one that was searched.
    hops: u32,
    corner: Index,
}

impl<'a> Prefetcher<'a> {
    pub fn new(context: &'a PlanningContext<'a>, guide: &'a dyn CollisionKernels, ends: Vec<&'a Root>) -> Self {
        Self {
            context,
            guide,
            ends,
            points: FIRST_POINTS_PER_WIDTH * context.collision.width(),
            fetch_count: 0,
            is_finest: false,
            blocks: FxHashMap::default(),
            fetches: Vec::new(),
        }
    }

    /// Forgets the blocks, for a search on another grid. The fetches go on growing.
    pub fn begin_grid(&mut self, is_finest: bool) {
        self.is_finest = is_finest;
        self.blocks.clear();
        self.fetches.clear();
    }

    /// The evaluations of the last of the blocks that the search has `reached`. Their clearances are lower bounds.
    pub fn evaluations(&mut self, axes: &Axes, reached: &[Index]) -> Result<Vec<Evaluation>> {
        let corner = reached[reached.len() - 1];
        if !self.blocks.contains_key(&corner) {
            self.fetch(axes, reached)?;
        }
        let block = self.blocks[&corner];
        let points = block_points(&Vec::from_iter(axes.configuration(corner)), &axes.steps);
        let mut evaluations = self.guide.evaluate(&points, 0.0)?;
        for (point, evaluation) in evaluations.iter_mut().enumerate() {
            evaluation.clearance = self.clearance(axes, block, point);
        }
        Ok(evaluations)
    }

    fn clearance(&self, axes: &Axes, block: Fetched, point: usize) -> f32 {
        let bits = &self.fetches[block.fetch as usize];
        let is_set = |first: Option<u32>| first.is_some_and(|first| bits.get(first as usize + point));
        if is_set(block.first_wide) {
            WIDE * axes.motion
        } else if is_set(block.first_free) {
            f32::MIN_POSITIVE
        } else {
            BLOCKED
        }
    }

    fn fetch(&mut self, axes: &Axes, reached: &[Index]) -> Result<()> {
        self.context.query.pause()?;
        let mut tests = Vec::new();
        for corner in self.likely_blocks(axes, reached)? {
            let mut test = |clearance: f32| {
                let first = tests.len() / (axes.dofs.len() + 1) * axes.points_per_block();
                tests.extend(axes.configuration(corner).chain([clearance]));
                first as u32
            };
            let is_near_end = || self.ends.iter().any(|end| axes.steps_to(centre_of(corner), &end.q) <= NEAR_END);
            let first_wide = (!self.is_finest).then(|| test(WIDE * axes.motion));
            let first_free = (self.is_finest || is_near_end()).then(|| test(0.0));
            self.blocks.insert(corner, Fetched { fetch: self.fetches.len() as u32, first_wide, first_free });
        }
        self.fetches.push(self.context.collision.test_blocks(&tests, &axes.steps)?);
        self.fetch_count += 1;
        let growth = if self.fetch_count < SLOW_GROWTH_FETCHES { GROWTH } else { LATE_GROWTH };
        self.points = ((self.points as f64 * growth) as usize).min(MAX_BLOCKS * axes.points_per_block());
        Ok(())
    }

    /// The last of `reached`, and then new blocks by a best-first search outwards from all of those.
    fn likely_blocks(&self, axes: &Axes, reached: &[Index]) -> Result<Vec<Index>> {
        let wanted = self.points / axes.points_per_block();
        let missing = reached[reached.len() - 1];
        let mut blocks = vec![missing];
        let mut seen = FxHashSet::from_iter(reached.iter().copied());
        let mut open = BinaryHeap::new();
        let mut fresh = Vec::from_iter(reached.iter().map(|&corner| (corner, 0, f32::MAX)));
        while blocks.len() < wanted && !(fresh.is_empty() && open.is_empty()) {
            self.context.query.deadline.step()?;
            open.extend(self.candidates(axes, &std::mem::take(&mut fresh))?.into_iter().map(Reverse));
            for Reverse(block) in std::iter::from_fn(|| open.pop()).take(BLOCKS_PER_STEP) {
                match self.blocks.get(&block.corner) {
                    Some(&fetched) if self.is_blocked(axes, fetched) => continue,
                    None if block.corner != missing => blocks.push(block.corner),
                    _ => {}
                }
                let beside = axes.blocks_beside(block.corner).filter(|&corner| seen.insert(corner));
                fresh.extend(beside.map(|corner| (corner, block.hops + 1, f32::from_bits(block.potential))));
            }
        }
        Ok(blocks)
    }

    /// Ranks some blocks, each given with its hops and with the potential of the block that it was found from.
    fn candidates(&self, axes: &Axes, blocks: &[(Index, u32, f32)]) -> Result<Vec<Candidate>> {
        let block_motion = SIDE as f32 * axes.motion;
        let centres = blocks.iter().flat_map(|&(corner, ..)| axes.configuration(centre_of(corner)));
        let evaluations = self.guide.evaluate(&Vec::from_iter(centres), 0.0)?;
        let candidate = |(&(corner, hops, before), centre): (&(Index, u32, f32), Evaluation)| {
            // A centre that lies in an obstacle has no useful potential, though the block may have free points.
            let potential = centre.potential.min(before + block_motion);
            let priority = potential + DISTANCE_WEIGHT * block_motion * hops as f32;
            Candidate { priority: priority.to_bits(), potential: potential.to_bits(), hops, corner }
        };
        Ok(blocks.iter().zip(evaluations).map(candidate).collect())
    }

    fn is_blocked(&self, axes: &Axes, block: Fetched) -> bool {
        (0..axes.points_per_block()).all(|point| self.clearance(axes, block, point) == BLOCKED)
    }
}

fn centre_of(corner: Index) -> Index {
    corner.map(|at| at + SIDE / 2)
}
