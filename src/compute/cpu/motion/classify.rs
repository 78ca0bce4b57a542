//! Whether sixteen cells of configurations are empty, full or mixed. Twin of `shaders/classify.wgsl`.

use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};

use super::clearance::Surroundings;
use super::lanes::{Frame, LANES, Point, load, norm, place, transform};
use super::loaded::Loaded;
use super::pairs::Descent;
use crate::compute::motion::{BLOCKED, BOX, BodyRecord, Finding, PrimitiveRecord, Tiling};
use crate::geometry::Class;

const EMPTY: f32 = Class::Empty as u8 as f32;
const PROMISING: f32 = Class::Promising as u8 as f32;
const MIXED: f32 = Class::Mixed as u8 as f32;
const FULL: f32 = Class::Full as u8 as f32;

/// Keeps a count of cells finite where the last joint moves nothing.
const MIN_STEP: f32 = 1e-20;

struct Cells<'a, S: Simd> {
    simd: S,
    loaded: &'a Loaded<'a>,
    tiling: &'a Tiling,
    frames: &'a [Frame],
    /// The worst class that any leaf sphere has shown so far, and for how many neighbouring cells on each side along
    /// the last axis that class also holds.
    verdict: f32x16<S>,
    stacked: f32x16<S>,
    near: u32x16<S>,
    /// The bit of the current test if it tests a swept volume, and otherwise 0.
    swept: u32,
}

/// How far a point can move within its cell, and how much farther for each cell along the last axis.
#[derive(Clone, Copy)]
struct Motion<S: Simd> {
    within: f32x16<S>,
    step: f32x16<S>,
}

/// Classifies one cell per lane. Every lane runs all of `tests`, which is the union of the tests that the cells need.
#[inline(always)]
pub(super) fn classify<S: Simd>(
    simd: S,
    loaded: &Loaded,
    tiling: &Tiling,
    frames: &[Frame],
    tests: u32,
) -> [Finding; LANES] {
    let verdict = f32x16::splat(simd, EMPTY);
    let stacked = f32x16::splat(simd, tiling.max_stacked);
    let mut cells = Cells { simd, loaded, tiling, frames, verdict, stacked, near: u32x16::splat(simd, 0), swept: 0 };
    cells.run_tests(tests);
    let classes = cells.verdict.to_array();
    let stacked = cells.stacked.to_array();
    let near = cells.near.to_array();
    std::array::from_fn(|lane| Finding { class: classes[lane] as u16, stacked: stacked[lane] as u16, near: near[lane] })
}

#[inline(always)]
fn box_signed_distance<S: Simd>([x, y, z]: Point<S>) -> f32x16<S> {
    norm([x.max(0.0), y.max(0.0), z.max(0.0)]) + x.max(y).max(z).min(0.0)
}

/// A lower and an upper bound on the signed distance. They differ only for a cone.
#[inline(always)]
fn primitive_bounds<S: Simd>(simd: S, primitive: &PrimitiveRecord, point: &Point<S>) -> [f32x16<S>; 2] {
    let rows = &primitive.to_local;
    let [a, b, c] = primitive.size;
    let x = transform(&rows[0], point);
    let y = transform(&rows[1], point);
    let z = transform(&rows[2], point);
    let above = z.abs() - c;
    if primitive.kind == BOX {
        return [box_signed_distance([x.abs() - a, y.abs() - b, above]) - primitive.rounding; 2];
    }
    let across = x.mul_add(x, y * y).sqrt();
    let never = f32x16::splat(simd, BLOCKED);
    let outer = box_signed_distance([across - a.max(b), above, never]);
    if a == b {
        return [outer - primitive.rounding; 2];
    }
    let slant = (across - z.mul_add((b - a) / (2.0 * c), (a + b) / 2.0)) * primitive.slant;
    let inner = box_signed_distance([across - a.min(b), above, never]);
    let within = slant.max(above);
    [outer.max(slant) - primitive.rounding, within.simd_lt(0.0).select(within, inner) - primitive.rounding]
}

impl<S: Simd> Cells<'_, S> {
    #[inline(always)]
    fn run_tests(&mut self, tests: u32) {
        let model = self.loaded.model;
        let bodies = &model.bodies[self.tiling.bodies[0] as usize..][..self.tiling.bodies[1] as usize];
        let primitives = model.primitives.len();
        let surrounded = model.header.bounded_axes > 0 || !self.loaded.squared.is_empty();
        for (index, body) in bodies.iter().enumerate().rev().filter(|(_, body)| body.rests == 0) {
            let word = index / 32 % 2;
            let bit = u32::from(index < 64) << (index % 32);
            let centre = place(self.simd, &self.frames[body.frame as usize], &model.spheres[body.root as usize].centre);
            let root = (centre, self.motion(body.chain, &centre));
            for obstacle in 0..primitives + usize::from(surrounded) {
                let primitive = model.primitives.get(obstacle);
                let test = tests & Tiling::obstacle_test(index, obstacle, primitives);
                if test != 0 && primitive.is_none_or(|primitive| primitive.exempt[word] & bit == 0) {
                    self.swept = if body.chain & self.tiling.free == 0 { 0 } else { test };
                    if self.test_body(body, root, primitive) {
                        return;
                    }
                }
            }
        }
        let mut descent = Descent::new();
        for (index, pair) in model.pairs.iter().enumerate() {
            let [a, b] = [&bodies[pair.bodies[0] as usize], &bodies[pair.bodies[1] as usize]];
            let test = tests & Tiling::pair_test(index);
            self.swept = if (a.chain | b.chain) & self.tiling.free == 0 { 0 } else { test };
            if test != 0 && self.test_pair([a, b], pair.margin, &mut descent) {
                return;
            }
        }
    }

    /// How far the joints of `chain` can move `point`.
    #[inline(always)]
    fn motion(&self, mut chain: u32, point: &Point<S>) -> Motion<S> {
        let simd = self.simd;
        let mut within = f32x16::splat(simd, self.tiling.slack);
        let mut step = f32x16::splat(simd, MIN_STEP);
        while chain != 0 {
            let joint = chain.trailing_zeros() as usize;
            chain &= chain - 1;
            let [turn, slide, step_turn, step_slide] = self.tiling.sweeps[joint];
            if turn == 0.0 {
                within += slide;
                step += step_slide;
                continue;
            }
            let [x, y] = self.across(joint, point, 1.0);
            let lever = x.mul_add(x, y * y).sqrt();
            within = lever.mul_add(turn, within);
            step = lever.mul_add(step_turn, step);
        }
        Motion { within, step }
    }

    /// The two coordinates perpendicular to a joint's axis of a point (`w` = 1) or a direction (`w` = 0).
    #[inline(always)]
    fn across(&self, joint: usize, vector: &Point<S>, w: f32) -> [f32x16<S>; 2] {
        let simd = self.simd;
        let mut x = f32x16::splat(simd, 0.0);
        let mut y = f32x16::splat(simd, 0.0);
        for (k, row) in self.frames[joint + 1].iter().enumerate() {
            let off = vector[k] - load(simd, &row[3]) * w;
            x = off.mul_add(load(simd, &row[0]), x);
            y = off.mul_add(load(simd, &row[1]), y);
        }
        [x, y]
    }

    /// An upper bound on how much closer the joints of `chain` can bring `point` to a box. The box lies behind the
    /// tangent plane at its nearest point, so only motion along that plane's normal counts, plus a second-order term
    /// for the curvature of the arc and for the rotations of earlier joints.
    #[inline(always)]
    fn max_approach(&self, mut chain: u32, point: &Point<S>, primitive: &PrimitiveRecord) -> f32x16<S> {
        let mut normal = [f32x16::splat(self.simd, 0.0); 3];
        for (axis, row) in primitive.to_local.iter().enumerate() {
            let half = primitive.size[axis];
            let local = transform(row, point);
            let away = local - local.max(-half).min(half);
            for k in 0..3 {
                normal[k] = away.mul_add(row[k], normal[k]);
            }
        }
        let length = norm(normal).max(MIN_STEP);
        let mut sum = f32x16::splat(self.simd, self.tiling.slack);
        let mut turned = 0.0;
        while chain != 0 {
            let joint = chain.trailing_zeros() as usize;
            chain &= chain - 1;
            let [turn, slide, step_turn, _] = self.tiling.sweeps[joint];
            let [x, y] = self.across(joint, point, 1.0);
            let [u, v] = self.across(joint, &normal, 0.0);
            let bent = x.mul_add(x, y * y).sqrt() * (turned + turn / 2.0);
            sum += ((x * v - y * u).abs() / length + bent) * turn + slide;
            turned += turn + self.tiling.max_stacked * step_turn;
        }
        sum
    }

    /// Whether a subtree whose bounding sphere has this gap may hold a leaf that changes a classification. The gap
    /// bounds the penetration depth only if `is_signed`.
    #[inline(always)]
    fn may_change_class(&self, gap: f32x16<S>, moved: Motion<S>, is_signed: bool) -> bool {
        if self.swept != 0 {
            return (gap.simd_le(moved.within) & (self.near & self.swept).simd_eq(0)).any_true();
        }
        let worst = self.tiling.worst as f32;
        let zero = f32x16::splat(self.simd, 0.0);
        let deep = if worst == FULL && is_signed { -moved.within } else { zero };
        let deeper = if is_signed { deep - (self.stacked + 1.0) * moved.step } else { zero };
        let deeper = self.stacked.simd_lt(self.tiling.max_stacked).select(deeper, f32x16::splat(self.simd, BLOCKED));
        let blocked = self.verdict.simd_lt(worst).select(deep, deeper);
        let touched = self.verdict.simd_lt(MIXED).select(zero, blocked);
        let clear = self.stacked.mul_add(moved.step, moved.within);
        gap.simd_le(self.verdict.simd_lt(PROMISING).select(clear, touched)).any_true()
    }

    /// Updates the classifications with one leaf sphere, given bounds on its centre's distance and how much that
    /// distance can shrink. Returns true once no further test can change them.
    #[inline(always)]
    fn apply_leaf(
        &mut self,
        [least, most]: [f32x16<S>; 2],
        radius: f32,
        core: f32,
        moved: Motion<S>,
        nearer: f32x16<S>,
    ) -> bool {
        let simd = self.simd;
        let gap = least - radius;
        if self.swept != 0 {
            self.near = gap.simd_le(nearer).select(self.near | self.swept, self.near);
            return false;
        }
        let worst = self.tiling.worst as f32;
        let depth = if worst == FULL { -most + core - moved.within } else { -most + (radius - self.tiling.slack) };
        let is_clear = gap.simd_gt(nearer);
        let mut class = is_clear.select(f32x16::splat(simd, EMPTY), f32x16::splat(simd, PROMISING));
        class = gap.simd_le(0.0).select(f32x16::splat(simd, MIXED), class);
        class = depth.simd_gt(0.0).select(f32x16::splat(simd, worst), class);
        let spare = is_clear.select(gap - nearer, depth.max(0.0));
        let cells = (spare / moved.step).min(self.tiling.max_stacked).floor();
        let joined = is_clear.select(self.stacked.min(cells), self.stacked.max(cells));
        self.stacked =
            class.simd_gt(self.verdict).select(cells, class.simd_eq(self.verdict).select(joined, self.stacked));
        self.verdict = self.verdict.max(class);
        (self.verdict.simd_ge(worst) & self.stacked.simd_ge(self.tiling.max_stacked)).all_true()
    }

    /// An upper bound on the signed distance to the bounds and to what the field shows.
    #[inline(always)]
    fn surroundings_upper_bound(&self, point: &Point<S>) -> f32x16<S> {
        let simd = self.simd;
        let header = &self.loaded.model.header;
        let walls = Surroundings { header, squared: &[] }.distance(simd, point, true);
        let [outside, inside] = self.loaded.potentials[..] else { return walls };
        let mut index = i32x16::splat(simd, 0);
        let mut off = f32x16::splat(simd, 0.0);
        for k in (0..3).rev() {
            let at = point[k] * (1.0 / header.lattice_cell);
            let nearest = at.round_ties_even().max(0.0).min((header.lattice[k] - 1) as f32);
            off += (at - nearest) * (at - nearest);
            index = index * header.lattice[k] as i32 + nearest.to_int::<i32x16<S>>();
        }
        // At most one of the two is above zero.
        let mut squares = [0.0; LANES];
        for (square, &at) in squares.iter_mut().zip(index.as_array()) {
            *square = outside[at as usize] as f32 - inside[at as usize] as f32;
        }
        let squares = f32x16::load_array(simd, squares);
        let away = squares.abs().sqrt();
        walls.min((squares.simd_lt(0.0).select(-away, away) + off.sqrt()) * header.lattice_cell - header.margin)
    }

    /// Judges a body against a primitive or else the surroundings, given its root's place and motion.
    #[inline(always)]
    fn test_body(
        &mut self,
        body: &BodyRecord,
        root: (Point<S>, Motion<S>),
        primitive: Option<&PrimitiveRecord>,
    ) -> bool {
        let simd = self.simd;
        let model = self.loaded.model;
        let surroundings = Surroundings { header: &model.header, squared: self.loaded.squared };
        let mut index = body.root;
        let end = model.spheres[body.root as usize].skip;
        let (mut centre, mut moved) = root;
        loop {
            let sphere = &model.spheres[index as usize];
            let is_leaf = sphere.skip == index + 1;
            let [least, most] = match primitive {
                Some(primitive) => primitive_bounds(simd, primitive, &centre),
                None => [surroundings.distance(simd, &centre, is_leaf); 2],
            };
            let near = self.may_change_class(least - sphere.radius, moved, primitive.is_some());
            if near && is_leaf {
                let most = if primitive.is_some() { most } else { self.surroundings_upper_bound(&centre) };
                // Only a cell that may yet be clear gains by the closer bound.
                let is_open =
                    self.swept != 0 || (self.verdict.simd_lt(PROMISING) & least.simd_gt(sphere.radius)).any_true();
                let nearer = match primitive {
                    Some(primitive) if is_open && primitive.kind == BOX => {
                        self.max_approach(body.chain, &centre, primitive).min(moved.within)
                    }
                    _ => moved.within,
                };
                if self.apply_leaf([least, most], sphere.radius, sphere.core, moved, nearer) {
                    return true;
                }
            }
            index = if near { index + 1 } else { sphere.skip };
            if index == end {
                return false;
            }
            centre = place(simd, &self.frames[body.frame as usize], &model.spheres[index as usize].centre);
            moved = self.motion(body.chain, &centre);
        }
    }

    /// Only the joints between two bodies count, and either body can be seen as the one that moves.
    #[inline(always)]
    fn test_pair(&mut self, [a, b]: [&BodyRecord; 2], margin: f32, descent: &mut Descent) -> bool {
        let simd = self.simd;
        let model = self.loaded.model;
        let mut at = [a.root, b.root];
        let between = a.chain ^ b.chain;
        loop {
            let spheres = [&model.spheres[at[0] as usize], &model.spheres[at[1] as usize]];
            let p = place(simd, &self.frames[a.frame as usize], &spheres[0].centre);
            let q = place(simd, &self.frames[b.frame as usize], &spheres[1].centre);
            let apart = norm([p[0] - q[0], p[1] - q[1], p[2] - q[2]]) - margin;
            let radius = spheres[0].radius + spheres[1].radius;
            let one = self.motion(between, &p);
            let other = self.motion(between, &q);
            let is_less = one.within.simd_le(other.within);
            let moved = Motion { within: one.within.min(other.within), step: is_less.select(one.step, other.step) };
            if self.may_change_class(apart - radius, moved, true) {
                if descent.split(&model.spheres, &mut at) {
                    continue;
                }
                if self.apply_leaf([apart; 2], radius, spheres[0].core + spheres[1].core, moved, moved.within) {
                    return true;
                }
            }
            let Some(next) = descent.resume() else { return false };
            at = next;
        }
    }
}
