//! A fast first pass over a spatial step: the separating-direction argument of `sweep.rs`, for seven intervals at once.
//! It does not search for the direction that separates two parts, but uses the direction from the second part to the
//! first. It can only accept an interval, and leaves what it cannot prove to the sweep.

use fearless_simd::{Level, f64x8, mask64x8, prelude::*};

use super::lanes::{self, LANES, Poses, Vector, body_bit, dot, earlier, extent, later, minus, turned, way_from};
use crate::Result;
use crate::base::budget::Deadline;
use crate::base::simd::dispatch;
use crate::geometry::{Core, Node, Part};
use crate::model::System;
use crate::verify::contact::{Nearest, TOUCH};
use crate::verify::pairs::{Collider, CollisionPair};

/// The intervals between the instants.
const INTERVALS: u32 = LANES as u32 - 1;
/// An unproven interval is subdivided and screened again while it is longer than this fraction of the step.
const MIN_INTERVAL_FRACTION: f64 = 1e-2;
/// Extra distance, in metres, that the screen demands beyond a pair's required gap, so that nothing here depends on
/// rounding or on what counts as touching.
const EXTRA_GAP: f64 = 100.0 * TOUCH;
/// The clock is read once in this many tests.
const TESTS_PER_DEADLINE_CHECK: usize = 1024;

/// Two subtrees of a pair's solids that are not proven apart.
#[derive(Clone, Copy)]
pub(in crate::verify) struct UnprovenPair<'a> {
    pub pair: &'a CollisionPair<'a>,
    pub trees: [&'a [Node]; 2],
    /// A bit for each interval in which they are not yet proven apart.
    intervals: u32,
    /// A bit for each of the unproven intervals in which the parts are so close that shorter intervals would not help.
    close: u32,
}

impl<'a> UnprovenPair<'a> {
    pub fn new(pair: &'a CollisionPair<'a>, trees: [&'a [Node]; 2]) -> Self {
        Self { pair, trees, intervals: (1 << INTERVALS) - 1, close: 0 }
    }
}

/// The unproven pairs of one span of the step. `span` is its beginning and its width.
struct Task {
    /// The index of the task's first pair on the stack. Its pairs end where those of the next task begin.
    first: usize,
    span: [f64; 2],
    is_for_sweep: bool,
}

pub(in crate::verify) struct Screen<'a> {
    system: &'a System<'a>,
    ends: [&'a [f64]; 2],
    deadline: &'a Deadline,
    /// The poses of the joints, and then of the bodies, at eight instants.
    poses: Vec<Poses>,
    tasks: Vec<Task>,
    stack: Vec<UnprovenPair<'a>>,
    /// The pairs that the last task left unproven.
    left: Vec<UnprovenPair<'a>>,
    tests: usize,
    is_active: bool,
}

impl<'a> Screen<'a> {
    /// Creates the screen for one step. An inactive screen handles no pair.
    pub(super) fn new(
        system: &'a System<'a>,
        ends: [&'a [f64]; 2],
        pairs: &'a [CollisionPair<'a>],
        is_active: bool,
        deadline: &'a Deadline,
    ) -> Self {
        let taken = if is_active { pairs } else { &[] };
        // Splitting subtrees roughly doubles the number of pairs.
        let mut unproven = Vec::with_capacity(2 * taken.len());
        unproven.extend(taken.iter().filter_map(|pair| Some(UnprovenPair::new(pair, trees_of(pair)?))));
        let tasks = Vec::from_iter(unproven.first().map(|_| Task { first: 0, span: [0.0, 1.0], is_for_sweep: false }));
        Self {
            system,
            ends,
            deadline,
            poses: Vec::new(),
            tasks,
            left: Vec::with_capacity(unproven.len()),
            stack: unproven,
            tests: 0,
            is_active,
        }
    }

    /// Whether the screen handles a pair. The sweep must prove every other pair over the whole step.
    pub fn takes(&self, pair: &CollisionPair) -> bool {
        self.is_active && trees_of(pair).is_some()
    }

    /// The next parts that the sweep must prove, and over which span. None when all others are proven.
    pub fn next(&mut self, nearest: &mut Nearest) -> Result<Option<(&[UnprovenPair<'a>], [f64; 2])>> {
        while let Some(Task { first, span: [from, width], is_for_sweep }) = self.tasks.pop() {
            self.left.clear();
            if is_for_sweep {
                self.left.extend(self.stack.drain(first..));
                return Ok(Some((&self.left, [from, width])));
            }
            let duration = width / f64::from(INTERVALS);
            self.test_pairs(first, from, duration, nearest)?;
            // The sweep proves each pair over one span, from its first unproven interval to its last.
            let run = |candidate: &UnprovenPair| {
                let close = if duration > MIN_INTERVAL_FRACTION { candidate.close } else { candidate.intervals };
                close.checked_ilog2().map_or(0, |last| (2 << last) - (1 << close.trailing_zeros()))
            };
            let mut add =
                |intervals: u32, is_for_sweep: bool, unproven: &mut dyn Iterator<Item = &UnprovenPair<'a>>| {
                    let first = self.stack.len();
                    let span = [
                        from + duration * f64::from(intervals.trailing_zeros()),
                        duration * f64::from(intervals.count_ones()),
                    ];
                    self.stack.extend(unproven.map(|candidate| UnprovenPair::new(candidate.pair, candidate.trees)));
                    self.tasks.push(Task { first, span, is_for_sweep });
                };
            self.left.iter_mut().for_each(|candidate| candidate.close = run(candidate));
            let finer = |candidate: &UnprovenPair| candidate.intervals & !candidate.close;
            let any_finer = self.left.iter().fold(0, |all, candidate| all | finer(candidate));
            for interval in (0..INTERVALS).rev().map(|interval| 1 << interval).filter(|own| any_finer & own != 0) {
                add(interval, false, &mut self.left.iter().filter(|candidate| finer(candidate) & interval != 0));
            }
            self.left.retain(|candidate| candidate.close != 0);
            self.left.sort_unstable_by_key(|candidate| candidate.close);
            for same in self.left.chunk_by(|a, b| a.close == b.close) {
                add(same[0].close, true, &mut same.iter());
            }
        }
        Ok(None)
    }

    /// Tests the pairs on the stack from `first` on, in intervals of this `duration`. The unproven ones go to `left`.
    fn test_pairs(&mut self, first: usize, from: f64, duration: f64, nearest: &mut Nearest) -> Result<()> {
        let system = self.system;
        let shares = std::array::from_fn(|lane| from + duration * lane as f64);
        self.poses.resize(system.tree.joints.len() + system.bodies.len(), Poses::default());
        let needed_bodies = self.stack[first..].iter().fold(0, |bits, UnprovenPair { pair, .. }| {
            bits | body_bit(pair.body) | if let Collider::Body(other) = pair.other { body_bit(other) } else { 0 }
        });
        dispatch!(Level::new(), simd => {
            lanes::place(simd, system, (self.ends, shares), needed_bodies, &mut self.poses);
            let (joints, bodies) = self.poses.split_at(system.tree.joints.len());
            while self.stack.len() > first && let Some(mut candidate) = self.stack.pop() {
                loop {
                    self.tests += 1;
                    self.deadline.check_every(TESTS_PER_DEADLINE_CHECK, self.tests)?;
                    test(simd, [joints, bodies], &mut candidate, duration, nearest);
                    if candidate.intervals == 0 {
                        break;
                    }
                    let Some(is_second) = side_to_split(&candidate, duration) else {
                        self.left.push(candidate);
                        break;
                    };
                    let [a, b] = candidate.trees;
                    let [first, second] = match is_second {
                        true => [[a, &b[1..]], [a, &b[b[0].second as usize..]]],
                        false => [[&a[1..], b], [&a[a[0].second as usize..], b]],
                    };
                    self.stack.push(UnprovenPair { trees: second, ..candidate });
                    candidate.trees = first;
                }
            }
            Ok(())
        })
    }
}

/// The trees of a pair's two solids. A map has none.
fn trees_of<'a>(pair: &CollisionPair<'a>) -> Option<[&'a [Node]; 2]> {
    let [Part::Tree(first), Part::Tree(second)] = pair.roots else { return None };
    Some([first, second])
}

/// Chooses the larger of two parts to split: true for the second. None if shorter intervals will help more than smaller
/// parts. A mesh is never split here, because the sweep has its convex hulls, and nor is a smaller part that it meets.
#[inline(always)]
fn side_to_split(&UnprovenPair { pair, trees, close, .. }: &UnprovenPair, duration: f64) -> Option<bool> {
    let size = |node: &Node, has_mesh: bool| if node.second == 0 || has_mesh { 0.0 } else { node.radius };
    let first = size(&trees[0][0], pair.meshes[0].is_some());
    let second = size(&trees[1][0], pair.meshes[1].is_some());
    let least = if close == 0 { pair.acceleration * duration * duration } else { 0.0 };
    let mesh_size = |side: usize| if pair.meshes[side].is_some() { trees[side][0].radius } else { 0.0 };
    let least = least.max(mesh_size(0)).max(mesh_size(1));
    (first > least || second > least).then_some(second > first)
}

/// A bit for each lane.
#[inline(always)]
fn bits<S: Simd>(holds: mask64x8<S>) -> u32 {
    holds.to_bitmask() as u32
}

/// Drops the intervals throughout which two parts keep their required distance, and marks those in which they are
/// close.
#[inline(always)]
fn test<S: Simd>(
    simd: S,
    [joints, bodies]: [&[Poses]; 2],
    candidate: &mut UnprovenPair,
    duration: f64,
    nearest: &mut Nearest,
) {
    let pair = candidate.pair;
    let [a, b] = [&candidate.trees[0][0], &candidate.trees[1][0]];
    let own = &bodies[pair.body];
    let other = if let Collider::Body(other) = pair.other { Some(&bodies[other]) } else { None };
    let centre = own.place(simd, &a.centre);
    let is_ball = |node: &Node| matches!(node.bound.core, Core::Point(_));
    // The vector from the second part to the first part's centre, the axes in which it is given, how much of its length
    // lies inside the parts, and whether the remainder is exactly their gap.
    let (way, axes, radii, is_exact): (Vector<S>, _, _, _) = if let Some(other) = other {
        let [x, y, z] = other.place(simd, &b.centre);
        ([centre[0] - x, centre[1] - y, centre[2] - z], None, a.radius + b.radius, is_ball(a) && is_ball(b))
    } else if let Some((way, pose)) = way_from(&b.bound.core, &centre) {
        (way, Some(pose), a.radius + b.bound.radius, is_ball(a))
    } else {
        (minus(&centre, &b.centre), None, a.radius + b.radius, is_ball(a) && is_ball(b))
    };
    let squared = dot(&way, &way);
    let required = if pair.required > 0.0 { pair.required } else { 0.0 };
    let mut floor = nearest.floor(pair.measured, required) + EXTRA_GAP;
    let is_far = bits(squared.simd_ge((radii + floor + pair.speed * duration / 2.0).powi(2)));
    candidate.intervals &= !(is_far & is_far >> 1);
    if candidate.intervals == 0 {
        return;
    }
    if is_exact && pair.measured && a.second == 0 && b.second == 0 {
        let gap = squared.reduce_min().sqrt() - radii;
        if gap > required && gap < nearest.distance {
            nearest.distance = gap;
            floor = nearest.floor(true, required) + EXTRA_GAP;
        }
    }

    // From here on, lane `i` holds the interval that begins at instant `i`. A joint that carries both bodies turns the
    // direction with them. The gaps hold for any direction that is no longer than 1.
    let mut way = if let Some(pose) = axes { turned(pose, &way) } else { way };
    if let Some(joint) = pair.carrier {
        way = joints[joint].in_own_axes(simd, &way);
    }
    let sum = [way[0] + later(way[0]), way[1] + later(way[1]), way[2] + later(way[2])];
    let scale = (dot(&sum, &sum) + EXTRA_GAP * EXTRA_GAP).sqrt().recip();
    let first = [sum[0] * scale, sum[1] * scale, sum[2] * scale];
    let mut gaps = [f64x8::splat(simd, 0.0); 2];
    for (gap, mut outwards) in gaps.iter_mut().zip([first, [earlier(first[0]), earlier(first[1]), earlier(first[2])]]) {
        if let Some(joint) = pair.carrier {
            outwards = joints[joint].turn(simd, &outwards);
        }
        let inwards = [-outwards[0], -outwards[1], -outwards[2]];
        let near_side = if is_ball(a) { dot(&centre, &inwards) + a.radius } else { own.extent(simd, a, &inwards) };
        let far_side = if let Some(other) = other { other.extent(simd, b, &outwards) } else { extent(b, &outwards) };
        *gap = -(near_side + far_side);
    }
    let sag = pair.sag(duration);
    candidate.intervals &= !(bits(gaps[0].simd_ge(floor + sag)) & bits(gaps[1].simd_ge(floor + sag)) >> 1);
    let is_apart = bits(squared.simd_ge((radii + floor).powi(2)));
    let is_promising = match is_exact {
        true => is_apart & is_apart >> 1,
        false => is_apart | is_apart >> 1 | bits(gaps[0].simd_ge(floor)) | bits(gaps[1].simd_ge(floor)) >> 1,
    };
    candidate.close = candidate.intervals & !is_promising;
}
